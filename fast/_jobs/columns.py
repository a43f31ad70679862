"""Picked rows as Arrow columns, in one type under which each value is still the key that it was."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, odd_times, zones
from fast._base.types import Hashes, Ints
from fast._keys import hash_columns, key_columns
from fast._keys.values import is_missing
from fast._reading import arrays
from fast._rows.sources import Slice

_SAMPLE = 1000
_FAILURES = (pa.ArrowException, OverflowError, TypeError, ValueError)


def picked(column: Any, rows: Ints) -> Any:
    """A copy of some rows of a list, a NumPy array or an Arrow array."""
    if isinstance(column, pa.Array):
        return arrow.decoded(column).take(arrow.from_numbers(rows))
    return [column[row] for row in rows.tolist()] if isinstance(column, list) else column[rows]


def hashed(columns: Slice) -> Hashes:
    """The hash of each row of some columns, which is 0 where all are null."""
    encoded = [part for column in columns for part in key_columns(column)]
    hashes, present = hash_columns(encoded, len(columns[0]), 0)
    return hashes if present is None else hashes * present


def sample(column: Any) -> pa.Array:
    """The first values."""
    return as_arrow(column[:_SAMPLE])


def as_arrow(values: Any) -> pa.Array:
    """Python's values become text if no one type holds them."""
    if isinstance(values, pa.Array):
        return arrow.decoded(values)
    with suppress(*_FAILURES):
        array = pa.array(values, from_pandas=True)
        if np.array_equal(hashed([array]), hashed([values])):
            return array
    return _as_text(values if isinstance(values, list) else values.tolist())


def joined(pieces: Sequence[Any]) -> pa.Array:
    """One column from pieces of any types: the first type that suits them all, or else text."""
    parts = list(map(as_arrow, pieces))
    kinds = list(dict.fromkeys(part.type for part in parts if part.type != pa.null())) or [pa.null()]
    for kind in _candidates(kinds):
        with suppress(*_FAILURES):
            return pa.concat_arrays([pa.nulls(0, kind), *(_cast(part, kind) for part in parts)])
    return pa.concat_arrays([_spelled(part) for part in parts])


def ordering(columns: Sequence[pa.Array]) -> Ints:
    """The order of the rows by each column in turn, with nulls last. Nested values are passed over."""
    keys = [_sortable(column) for column in columns if not pa.types.is_nested(column.type)]
    keys = [key for key in keys if key.null_count < len(key)]
    if not keys:
        return np.arange(len(columns[0]))
    table = pa.Table.from_arrays(keys, list(map(str, range(len(keys)))))
    return arrow.numbers(pc.sort_indices(table, [(name, "ascending") for name in table.column_names])).astype(np.int64)


def _candidates(kinds: list[pa.DataType]) -> Iterator[pa.DataType]:
    """Types that were declared come before those that text is read as, which are text or as wide as can be."""
    yield from sorted(kinds, key=lambda kind: (_is_text(kind), pa.types.is_decimal256(kind)))
    with suppress(*_FAILURES):
        schemas = [pa.schema([("", kind)]) for kind in kinds]
        yield pa.unify_schemas(schemas, promote_options="permissive").types[0]


def _cast(part: pa.Array, kind: pa.DataType) -> pa.Array:
    if part.type == kind:
        return part
    if part.null_count == len(part):
        return pa.nulls(len(part), kind)
    cast = part.cast(kind)
    if not np.array_equal(hashed([cast]), hashed([part])):
        raise ValueError("a value would become another key")
    return cast


def _spelled(part: pa.Array) -> pa.Array:
    part = odd_times.as_text(part) if odd_times.are_in(part) else part
    if not isinstance(part, pa.ExtensionArray):
        with suppress(*_FAILURES):
            return zones.printable(part).cast(pa.large_string())
    return _as_text(part.to_pylist())


def _as_text(values: list[Any]) -> pa.Array:
    def text(value: Any) -> bytes | None:
        if is_missing(value) or (isinstance(value, float) and value != value):
            return None
        spelled = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
        return spelled.encode(errors="backslashreplace")

    return arrays.from_texts(list(map(text, values))).cast(pa.large_string())


def _sortable(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ExtensionArray):
        return column.storage
    if pa.types.is_float16(column.type):
        return column.cast(pa.float32())
    if pa.types.is_decimal(column.type) and column.type.bit_width < 128:
        return column.cast(pa.decimal128(column.type.precision, column.type.scale))
    if _is_text(column.type):
        with suppress(pa.ArrowInvalid):  # The ids of a CSV file go 9, 10, 11.
            return column.cast(pa.int64())
    return column


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string())
