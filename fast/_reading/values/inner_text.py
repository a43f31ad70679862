"""The text in a column, at any depth. The keys of a map are names, like a struct's, and do not count."""

from collections.abc import Callable, Iterator

import pyarrow as pa

from fast._base import nesting
from fast._reading.values.key_types import is_text


def texts(column: pa.Array) -> Iterator[pa.Array]:
    """Yield each column of text that is this one, or is inside it."""
    if is_text(column.type):
        yield column
    elif pa.types.is_nested(column.type):
        for member in _members(_from_start(column)):
            yield from texts(member)


def changed(column: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Apply a change that keeps the type to each column of text."""
    kind = column.type
    if is_text(kind) or not pa.types.is_nested(kind):
        return change(column) if is_text(kind) else column
    column = _from_start(column)
    members = [changed(member, change) for member in _members(column)]
    if pa.types.is_map(kind):
        members = [pa.StructArray.from_arrays([column.keys, *members], fields=list(kind.field(0).type))]
    return nesting.with_children(column, kind, members)


def _from_start(column: pa.Array) -> pa.Array:
    """A copy, whose members hold no more than its own rows do."""
    return pa.concat_arrays([column])


def _members(column: pa.Array) -> list[pa.Array]:
    if pa.types.is_struct(column.type) or pa.types.is_union(column.type):
        return [column.field(at) for at in range(column.type.num_fields)]
    return [column.items if pa.types.is_map(column.type) else column.values]
