"""Group labels: one Arrow type for each kind of value."""

import functools
import uuid
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.messages import option
from fast._keys.values import is_missing
from fast._rows.sources import Slice

Label = tuple[Any, ...]
"""One Python value for each label column, with None for a null."""

_FIRST_DAY, _DAY_AFTER_LAST = -719_162, 2_932_897  # of the years 1 to 9999, counted from 1970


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
    if isinstance(values, pa.Array):
        return arrow.decoded(values)
    are_objects = isinstance(values, list) or values.dtype == object
    if are_objects and uuid.UUID in set(map(type, values)):
        return _uuids(values)
    array = pa.array(values, from_pandas=True)
    if are_objects and _standard_type(array.type) is not None:
        # Arrow would quietly turn a time into a date, or text into bytes, to give a column one type.
        given = {value for value in set(values) if not (is_missing(value) or value != value)}
        if given != set(array.unique().drop_null().to_pylist()):
            raise TypeError("they have several types")
    return array


def _uuids(values: Any) -> pa.Array:
    if not all(isinstance(value, uuid.UUID) or is_missing(value) or value != value for value in values):
        raise TypeError("they have several types")
    storage = pa.array([value.bytes if isinstance(value, uuid.UUID) else None for value in values], pa.binary(16))
    return pa.ExtensionArray.from_storage(pa.uuid(), storage)


def _check_years(array: pa.Array) -> None:
    """Python has no value for a date outside these years."""
    ticks, valid = arrow.numbers(array), arrow.validity(array)
    ticks = ticks if valid is None else ticks[valid]
    day = 1 if pa.types.is_date(array.type) else 86_400 * 10**6
    if len(ticks) and not _FIRST_DAY * day <= int(ticks.min()) <= int(ticks.max()) < _DAY_AFTER_LAST * day:
        raise ValueError("a label that is a date must lie in the years 1 to 9999")


def _standard(values: Any, name: str) -> pa.Array:
    try:
        array = as_arrow(values)
        kind = _standard_type(array.type)
        if kind is None:
            raise TypeError(f"they have the type {array.type}")
        array = array if array.type == kind else array.cast(kind)
        if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
            _check_years(array)
    except (ValueError, TypeError, OverflowError, pa.ArrowException) as error:
        raise ValueError(f"the values of {name!r} cannot label groups: {error}") from None
    if pa.types.is_floating(kind):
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


def _common_field(one: pa.Field, other: pa.Field) -> pa.Field:
    kinds, test = {one.type, other.type} - {pa.null()}, pa.types
    if len(kinds) < 2:
        return one.with_type(next(iter(kinds), pa.null()))
    if pa.string() in kinds and any(map(test.is_integer, kinds)):
        return one.with_type(pa.string())  # As with keys, the "7" of a CSV file is the 7 of a typed one.
    numbers = all(test.is_integer(kind) or test.is_floating(kind) for kind in kinds)
    if not numbers and not all(map(test.is_decimal, kinds)):
        raise ValueError(
            f"the labels in {one.name!r} are {one.type} on one side and {other.type} on the other. Give them one type, "
            "which for files is done as in " + option("key_type", {one.name: "date"})
        )
    return pa.unify_schemas([pa.schema([one]), pa.schema([other])], promote_options="permissive")[0]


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
