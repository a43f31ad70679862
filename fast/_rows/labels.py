"""Group labels: one Arrow type for each kind of value."""

import datetime as dt
import functools
import numbers
import uuid
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow, odd_times
from fast._base.messages import option
from fast._keys.values import is_missing
from fast._rows.sources import Slice

Label = tuple[Any, ...]
"""One Python value for each label column, with None for a null."""

_SCALARS = (str, bytes, numbers.Number, np.generic, dt.date, dt.time, uuid.UUID)


def _standard_type(kind: pa.DataType) -> pa.DataType | None:
    """The type that labels of this kind are held in, whatever their width or unit."""
    test = pa.types
    if test.is_null(kind) or test.is_boolean(kind) or test.is_uint64(kind) or kind == pa.uuid():
        return kind
    if test.is_integer(kind):
        return pa.int64()
    if test.is_floating(kind):
        return pa.float64()
    if test.is_decimal(kind):
        return pa.decimal128(kind.precision, kind.scale) if kind.precision <= 38 else kind
    if test.is_string(kind) or test.is_large_string(kind):
        return pa.string()
    if test.is_binary(kind) or test.is_large_binary(kind) or test.is_fixed_size_binary(kind):
        return pa.binary()
    if test.is_date(kind):
        return pa.date32()
    if test.is_time(kind):
        return pa.time64("us")
    if test.is_timestamp(kind):
        # In a zone with summer time, Python takes two instants an hour apart for equal.
        return pa.timestamp("us", "UTC" if kind.tz else None)
    return None


def as_arrow(values: Any) -> pa.Array:
    """A column of labels in one Arrow type, which is text if its values have several."""
    if isinstance(values, pa.Array):
        array = arrow.decoded(values)
        is_cut = getattr(array.type, "extension_name", None) == "pandas.interval"
        return _as_text(array.to_pandas().tolist()) if is_cut else array
    if not isinstance(values, list) and values.dtype != object:
        return pa.array(values, from_pandas=True)
    kinds = set(map(type, values))
    if uuid.UUID not in kinds and not any(map(_is_pandas_range, kinds)):
        try:
            array = pa.array(values, from_pandas=True)
            # Arrow would quietly turn a time into a date, or text into bytes, to give a column one type.
            if _standard_type(array.type) is None or _present(set(values)) == set(
                array.unique().drop_null().to_pylist()
            ):
                return array
        except (TypeError, ValueError, OverflowError, pa.ArrowException):
            if len(set(map(type, _present(values)))) < 2:
                raise
    return _uuids(values) if set(map(type, _present(values))) == {uuid.UUID} else _as_text(values)


def _is_pandas_range(kind: type) -> bool:
    return kind.__name__ in ("Interval", "Period") and kind.__module__.startswith("pandas")


def _is_null(value: Any) -> bool:
    return is_missing(value) or bool(value != value)


def _present(values: Iterable[Any]) -> set[Any]:
    return {value for value in values if not _is_null(value)}


def _as_text(values: Iterable[Any]) -> pa.Array:
    """Spell labels as a CSV file does, but for 7.0, which is the label 7."""

    def spelled(value: Any) -> str:
        if isinstance(value, float | np.floating) and float(value).is_integer():
            return str(int(value))
        if not isinstance(value, _SCALARS) and not _is_pandas_range(type(value)):
            raise TypeError(f"one has the type {type(value).__name__}")
        return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)

    return pa.array([None if _is_null(value) else spelled(value) for value in values], pa.string())


def _uuids(values: Any) -> pa.Array:
    storage = pa.array([value.bytes if isinstance(value, uuid.UUID) else None for value in values], pa.binary(16))
    return pa.ExtensionArray.from_storage(pa.uuid(), storage)


def _standard(values: Any, name: str) -> pa.Array:
    try:
        array = as_arrow(values)
        kind = _standard_type(array.type)
        if kind is None:
            raise TypeError(f"they have the type {array.type}")
        if odd_times.are_in(array):  # A label must be a value of Python's.
            return odd_times.as_text(
                array.cast(pa.timestamp(array.type.unit, "UTC")) if getattr(kind, "tz", None) else array
            )
        array = array if array.type == kind else array.cast(kind)
    except (ValueError, TypeError, OverflowError, pa.ArrowException) as error:
        raise ValueError(f"the values of {name!r} cannot label groups: {error}") from None
    if pa.types.is_floating(kind):
        import pyarrow.compute as pc  # A sketch with no labels starts sooner without it.

        return pc.if_else(pc.is_nan(array), None, pc.add(array, 0.0))  # The sum turns -0.0 into 0.0.
    return array


def standard(columns: Slice, by: Sequence[str]) -> pa.Table:
    """A slice of label columns, or of tuples, as a table in the standard types and with NaN as null."""
    if len(columns) == 1 and isinstance(columns[0], list) and set(map(type, columns[0])) == {tuple}:
        if set(map(len, columns[0])) != {len(by)}:
            raise ValueError(f"each label must have one value for each of {list(by)}")
        columns = list(map(list, zip(*columns[0], strict=True)))
    if len(columns) != len(by):
        raise ValueError(f"the labels must have one column for each of {list(by)}, not {len(columns)}")
    return pa.table(list(map(_standard, columns, by)), names=list(by))


def _clash(one: pa.DataType, other: pa.DataType) -> bool:
    """As with keys, the "7" of a CSV file is the 7 of a typed one, so text and integers do not clash."""
    kinds, test = {one, other} - {pa.null()}, pa.types
    if len(kinds) < 2 or (pa.string() in kinds and any(map(test.is_integer, kinds))):
        return False
    return not (
        all(test.is_integer(kind) or test.is_floating(kind) for kind in kinds) or all(map(test.is_decimal, kinds))
    )


def _common_field(one: pa.Field, other: pa.Field) -> pa.Field:
    kinds = {one.type, other.type} - {pa.null()}
    if _clash(one.type, other.type):
        example = "date" if any(map(pa.types.is_temporal, kinds)) else "text"
        raise ValueError(
            f"the labels in {one.name!r} are {one.type} on one side and {other.type} on the other. Give them one type, "
            "which for files is done as in " + option("key_type", {one.name: example})
        )
    if len(kinds) < 2 or pa.string() in kinds:
        return one.with_type(pa.string() if pa.string() in kinds else next(iter(kinds), pa.null()))
    return pa.unify_schemas([pa.schema([one]), pa.schema([other])], promote_options="permissive")[0]


def clashing(first: pa.Schema, second: pa.Schema) -> list[str]:
    """The label columns whose two types have no common one but text."""
    return [one.name for one, other in zip(first, second, strict=True) if _clash(one.type, other.type)]


def with_text(labels: pa.Table, names: Sequence[str]) -> pa.Table:
    """Standard labels with some columns as text. A column whose type changes within one update is held so."""
    for place, field in enumerate(labels.schema):
        if field.name in names and field.type != pa.string():
            labels = labels.set_column(place, field.name, _as_text(labels.column(place).to_pylist()))
    return labels


def common_schema(first: pa.Schema, second: pa.Schema) -> pa.Schema:
    """The types that hold the labels of both."""
    if first.names != second.names:
        raise ValueError(f"cannot combine groups by {first.names} with groups by {second.names}")
    return first if first == second else pa.schema(map(_common_field, first, second))


def converted(labels: pa.Table, schema: pa.Schema) -> pa.Table:
    """The same labels in the types that `common_schema` chose. Distinct labels stay distinct."""
    if labels.schema == schema:
        return labels
    try:
        columns = [
            pa.nulls(len(labels), kind) if column.type == pa.null() else column.cast(kind)
            for column, kind in zip(labels.columns, schema.types, strict=True)
        ]
    except pa.ArrowInvalid as error:
        raise ValueError(f"no one type holds all the labels exactly: {error}") from None
    return pa.table(columns, schema=schema)


def no_labels(by: Sequence[str]) -> pa.Table:
    """Label columns with no rows, and so with no types yet."""
    return pa.table([pa.nulls(0) for _ in by], names=list(by))


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """Tables of standard labels, one after another, in the types that hold them all."""
    schema = functools.reduce(common_schema, (table.schema for table in tables))
    return pa.concat_tables([converted(table, schema) for table in tables])


def as_tuples(labels: pa.Table) -> Iterator[Label]:
    """The rows of a table of standard labels."""
    return zip(*(column.to_pylist() for column in labels.columns), strict=True)


def as_table(labels: Sequence[Label], schema: pa.Schema) -> pa.Table:
    """The inverse of `as_tuples`."""
    columns = ([label[at] for label in labels] for at in range(len(schema)))
    return pa.table(
        [
            _uuids(values) if kind == pa.uuid() else pa.array(values, kind)
            for values, kind in zip(columns, schema.types, strict=True)
        ],
        schema=schema,
    )


def sort_key(label: Label) -> tuple[tuple[bool, Any], ...]:
    """Order labels by value, with nulls last."""
    return tuple((value is None, value) for value in label)


def unique_names(ours: Iterable[str], theirs: Iterable[str]) -> list[str]:
    """Names for columns of ours beside the user's: each takes trailing underscores until no other has it."""
    taken, names = set(theirs), []
    for name in ours:
        while name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
    return names
