"""One schema for slices whose types vary, under which each value stays the key that it was."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from fast._base.messages import option
from fast._reading.faults import InputError, quoted
from fast._reading.values.key_types import is_text, key_type_of
from fast._rows.whole_rows import folded


def key_types(fields: Iterable[pa.Field]) -> dict[str, str]:
    """Name the types of columns as `--key-type` does, by folded name."""
    return {folded(field.name): name for field in fields if (name := key_type_of(field.type))}


def common(names: Sequence[str], slices: Iterable[Sequence[pa.Array]], file: str) -> pa.Schema:
    kinds = [pa.null()] * len(names)
    for columns in slices:
        for place, column in enumerate(columns):
            if column.null_count < len(column):
                if (wider := _wider(kinds[place], column.type)) is None:
                    raise InputError(
                        f"{file}: column {quoted(names[place])} holds both {kinds[place]} and {column.type}, "
                        "and an Arrow stream has one type for each. Give it one with " + option("key_type") + "."
                    )
                kinds[place] = wider
    return pa.schema(zip(names, kinds, strict=True))


def conformed(columns: Sequence[pa.Array], schema: pa.Schema) -> pa.RecordBatch:
    """Cast a slice to the schema. Arrow refuses a cast that would change a value."""
    cast = [
        pa.nulls(len(column), kind) if column.null_count == len(column) else column.cast(kind)
        for column, kind in zip(columns, schema.types, strict=True)
    ]
    return pa.RecordBatch.from_arrays(cast, schema=schema)


def _wider(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    names = {key_type_of(first), key_type_of(second)}
    if names == {"integer", "text"}:  # A whole number and its plain spelling are one key.
        return first if is_text(first) else second
    if "decimal" in names and names & {"float", "float32"}:
        return None
    try:
        schemas = [pa.schema([("", kind)]) for kind in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None
