"""The leaves of nested Arrow types and columns: the parts that are no list, map or struct themselves."""

from collections.abc import Callable, Iterator

import pyarrow as pa

MAX_DEPTH = 100


def check_depth(kind: pa.DataType) -> None:
    """Refuse a type that is too deep for code that recurses through it."""
    waiting = [(kind, 0)]
    while waiting:
        kind, depth = waiting.pop()
        if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
            waiting.append((kind.value_type, depth))
        elif kind.num_fields:
            depth += not pa.types.is_union(kind)
            if depth > MAX_DEPTH:
                raise ValueError(f"a key is nested more deeply than the limit of {MAX_DEPTH} levels")
            waiting += [(field.type, depth) for field in _fields(kind)]


def leaf_fields(field: pa.Field) -> Iterator[pa.Field]:
    """Yield the leaves of a field, depth first, which is the order of Parquet's columns."""
    inner = _fields(getattr(field.type, "storage_type", field.type))
    for child in inner:
        yield from leaf_fields(child)
    if not inner:
        yield field


def retyped(field: pa.Field, type_of: Callable[[pa.Field], pa.DataType]) -> pa.Field:
    """Give each leaf a new type. `type_of` sees the leaves in order, but cannot change those of an extension type."""
    kind, test = field.type, pa.types
    if not (inner := _fields(getattr(kind, "storage_type", kind))):
        return field.with_type(type_of(field))
    changed = [retyped(child, type_of) for child in inner]
    if changed == inner or isinstance(kind, pa.BaseExtensionType):
        return field
    if test.is_map(kind):
        return field.with_type(pa.map_(*changed))
    if test.is_struct(kind):
        return field.with_type(pa.struct(changed))
    if test.is_fixed_size_list(kind):
        return field.with_type(pa.list_(changed[0], kind.list_size))
    return field.with_type(pa.large_list(changed[0]) if test.is_large_list(kind) else pa.list_(changed[0]))


def leaves(column: pa.Array) -> Iterator[pa.Array]:
    """Yield the leaves of a column. Those of a slice of lists may hold the items of other rows too."""
    if pa.types.is_struct(column.type):
        for field in column.flatten():
            yield from leaves(field)
    elif column.type.num_fields:
        yield from leaves(column.values)
    else:
        yield column


def with_children(column: pa.Array, kind: pa.DataType, children: list[pa.Array]) -> pa.Array:
    """Rebuild a nested column that starts at offset 0 around new children."""
    return pa.Array.from_buffers(kind, len(column), column.buffers()[: kind.num_buffers], children=children)


def changed_leaves(column: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Apply a change to each leaf."""
    if not column.type.num_fields:
        return change(column)
    column = pa.concat_arrays([column])  # The copy starts at offset 0.
    is_struct = pa.types.is_struct(column.type)
    children = map(column.field, range(column.type.num_fields)) if is_struct else [column.values]
    changed = [changed_leaves(child, change) for child in children]
    kinds = (leaf.type for child in changed for leaf in leaf_fields(pa.field("", child.type)))
    return with_children(column, retyped(pa.field("", column.type), lambda _: next(kinds)).type, changed)


def _fields(kind: pa.DataType) -> list[pa.Field]:
    return [kind.key_field, kind.item_field] if pa.types.is_map(kind) else list(map(kind.field, range(kind.num_fields)))
