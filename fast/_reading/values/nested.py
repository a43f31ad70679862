"""Build columns of lists, maps and structs from parsed values, with the types of another file or with JSON's own."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.types import Array
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.values import json_values, key_types, literals
from fast._rows.whole_rows import folded

Built = tuple[pa.Array, Mask]
"""A column, and the rows that did not fit its type."""

_UNREADABLE = object()


def from_keys(values: Sequence[Any]) -> pa.Array:
    """Make a column of what `json_values.as_key` gave. An object is the map of its fields that are not null."""
    kinds = sorted(set(map(type, values)) - {type(None)}, key=str)
    if len(kinds) > 1:
        return _union(values, kinds)
    if kinds == [list]:
        return _lists(values, from_keys(_flat(values)))
    if kinds == [dict]:
        pairs = [None if value is None else [pair for pair in value.items() if pair[1] is not None] for value in values]
        names, items = ([pair[side] for pair in _flat(pairs)] for side in (0, 1))
        return _maps(pairs, arrays.from_texts(names), from_keys(items))
    return json_values.column(values, kinds[0] if kinds else type(None))


def struct_from_keys(values: Sequence[dict[bytes, Any] | None], names: Sequence[str]) -> pa.Array:
    """Make a struct of objects that have no fields but `names`."""
    fields = [from_keys([value.get(name) if value else None for value in values]) for name in map(str.encode, names)]
    return _struct(values, fields, names)


def from_text(text: pa.Array, key_type: str) -> Built:
    """Read each text as JSON, or else as a database spells a value of this nested type."""
    kind, values = key_types.arrow_type(key_type), []
    for value in text.to_pylist():
        try:
            values.append(literals.parse(value, kind) if value and value.strip() else None)
        except ValueError:
            values.append(_UNREADABLE)
    if key_type == "list":
        values = [value if value is None or isinstance(value, list) else _UNREADABLE for value in values]
    return _typed(values, kind)


def _typed(values: Sequence[Any], kind: pa.DataType) -> Built:
    key_type = key_types.key_type_of(kind)
    if key_type is None or key_type not in key_types.NESTED:
        read = json_values.as_key if key_type is None else json_values.as_text
        leaves, bad = _attempted(read, values)
        if key_type is None:
            return from_keys(leaves), bad
        column, unfit = key_types.convert(arrays.from_texts(leaves), key_type, ".")
        return column, bad | unfit
    kind = key_type.arrow
    if key_type == "list":
        lists, bad = _attempted(_list, values)
        items, unfit = _typed(_flat(lists), kind.value_type)
        return _lists(lists, items), bad | _any_in_row(lists, unfit)
    if key_type == "map":
        pairs, bad = _attempted(_pairs, values)
        names, unfit_names = _typed([pair[0] for pair in _flat(pairs)], kind.key_type)
        items, unfit = _typed([pair[1] for pair in _flat(pairs)], kind.item_type)
        if names.null_count:  # Arrow builds no map with a null key, so leave those rows out and start again.
            keyless = _any_in_row(pairs, arrays.missing(names))
            return _typed([_UNREADABLE if lost else value for value, lost in zip(values, keyless, strict=True)], kind)
        return _maps(pairs, names, items), bad | _any_in_row(pairs, unfit | unfit_names)
    own = [field.name for field in kind]
    places = {folded(name): at for at, name in enumerate(own)} | {name: at for at, name in enumerate(own)}
    rows, bad = _attempted(lambda value: _by_place(value, places), values)
    fields = [_typed([row.get(at) if row else None for row in rows], field.type) for at, field in enumerate(kind)]
    return _struct(rows, [field for field, _ in fields], own), np.logical_or.reduce([bad, *(f for _, f in fields)])


def _attempted(read: Callable[[Any], Any], values: Sequence[Any]) -> tuple[list[Any], Mask]:
    """Apply `read` to the values that are not null. One that it refuses becomes null, and is marked."""
    results, bad = [None] * len(values), np.zeros(len(values), np.bool_)
    for row, value in enumerate(values):
        if value is _UNREADABLE:
            bad[row] = True
        elif value is not None:
            try:
                results[row] = read(value)
            except ValueError:
                bad[row] = True
    return results, bad


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError("not a list")
    return value


def _pairs(value: Any) -> list[Any]:
    """Writers give a map as an object, as a list of pairs, or as a list of objects with a key and a value."""
    if isinstance(value, dict):
        return list(value.items())
    pairs = [
        (pair["key"], pair["value"]) if isinstance(pair, dict) and pair.keys() == {"key", "value"} else pair
        for pair in _list(value)
    ]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise ValueError("not a map")
    return pairs


def _by_place(value: Any, places: dict[str, int]) -> dict[int, Any]:
    if not isinstance(value, dict):
        raise ValueError("not an object")
    filled = [(name, field) for name, field in value.items() if field is not None]
    row = {places.get(name, places.get(folded(name), -1)): field for name, field in filled}
    if -1 in row or len(row) < len(filled):
        raise ValueError("it has other fields")
    return row


def _flat(lists: Sequence[Any]) -> list[Any]:
    return list(chain.from_iterable(filter(None, lists)))


def _offsets(lists: Sequence[Any]) -> Array:
    return np.cumsum([0, *(len(items) if items else 0 for items in lists)], dtype=np.int32)


def _nulls(values: Sequence[Any]) -> pa.Array:
    return arrays.from_mask(np.array([value is None for value in values], np.bool_))


def _any_in_row(lists: Sequence[Any], marked: Mask) -> Mask:
    return np.diff(np.append(0, marked.cumsum())[_offsets(lists)]).astype(np.bool_)


def _lists(lists: Sequence[Any], items: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(arrow.from_numbers(_offsets(lists)), items, mask=_nulls(lists))


def _maps(pairs: Sequence[Any], names: pa.Array, items: pa.Array) -> pa.Array:
    return pa.MapArray.from_arrays(arrow.from_numbers(_offsets(pairs)), names, items, mask=_nulls(pairs))


def _struct(rows: Sequence[Any], fields: list[pa.Array], names: Sequence[str]) -> pa.Array:
    if not fields:  # As a key, a struct of no fields is an empty map.
        return _maps([None if row is None else [] for row in rows], arrays.from_texts([]), pa.nulls(0))
    return pa.StructArray.from_arrays(fields, list(names), mask=_nulls(rows))


def _union(values: Sequence[Any], kinds: list[type]) -> pa.Array:
    codes = np.array([0 if value is None else kinds.index(type(value)) for value in values], np.int8)
    offsets, members = np.empty(len(values), np.int32), []
    for code in range(len(kinds)):
        rows = np.flatnonzero(codes == code)
        offsets[rows] = np.arange(len(rows))
        members.append(from_keys([values[row] for row in rows.tolist()]))
    return pa.UnionArray.from_dense(arrow.from_numbers(codes), arrow.from_numbers(offsets), members)
