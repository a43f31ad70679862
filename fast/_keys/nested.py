"""Lists, maps, structs and unions, taken apart into columns of their entries."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.types import Ints
from fast._keys import tags
from fast._keys.columns import Choice, Column, Members, Nested, Pieces, Words, holds_value

Encoder = Callable[[pa.Array], Column]


def encode(array: pa.Array, inner: Encoder) -> Column:
    """Encode an array of a nested type. `inner` encodes an array of any type."""
    if pa.types.is_union(array.type):
        return _union(array, inner)
    valid = arrow.validity(array)
    if pa.types.is_struct(array.type):
        fields = zip(array.type, array.flatten(), strict=True)
        return Nested(
            tags.where(tags.MAP, valid), [_field(field.name, inner(part), len(part)) for field, part in fields]
        )
    if pa.types.is_map(array.type):
        bounds = arrow.buffer(array, 1, "i4")[array.offset : array.offset + len(array) + 1].astype(np.int64)
        names, values = array.values[bounds[0] : bounds[-1]].flatten()
        entries = [Members(bounds - bounds[0], inner(names), inner(values), may_repeat=True)] if len(values) else []
        return Nested(tags.where(tags.MAP, valid), entries)
    lengths, items = _lengths(array), array.flatten()
    bounds = np.concatenate([[0], lengths.cumsum()])
    places = Words(tags.INTEGER, np.arange(len(items)) - bounds[:-1].repeat(lengths))
    return Nested(tags.where(tags.LIST, valid), [Members(bounds, places, inner(items))] if len(items) else [])


def _lengths(lists: pa.Array) -> Ints:
    from pyarrow import compute

    lengths, valid = arrow.numbers(compute.list_value_length(lists)).astype(np.int64), arrow.validity(lists)
    return lengths if valid is None else lengths * valid


def _field(name: str, values: Column, rows: int) -> Members:
    """One field of a struct: an entry in each row where it is not null."""
    spelled = np.frombuffer(name.encode(), np.uint8)
    names = Pieces(tags.TEXT, np.arange(rows + 1) * len(spelled), np.tile(spelled, rows))
    return Members(np.arange(rows + 1), names, values, holds_value(values, rows))


def _union(array: pa.Array, inner: Encoder) -> Choice:
    """A union's value is that of the member which it holds."""
    span = slice(array.offset, array.offset + len(array))
    codes, members = arrow.buffer(array, 1, "i1")[span], []
    for at, code in enumerate(array.type.type_codes):
        rows = np.flatnonzero(codes == code)
        if len(rows):
            places = arrow.buffer(array, 2, "i4")[span][rows] if array.type.mode == "dense" else rows
            members.append((rows, inner(arrow.decoded(array.field(at)).take(arrow.from_numbers(places)))))
    return Choice(members)
