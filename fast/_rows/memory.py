"""A data frame, a dict of columns or an Arrow stream, as a `Table`. Its names and values are taken as they are."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import add
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.errors import shown
from fast._base.query import Condition, Query
from fast._rows import sources, whole_rows
from fast._rows.alignment import aligned
from fast._rows.indexes import range_indexes, with_indexes
from fast._rows.labels import as_arrow
from fast._rows.sources import Slice
from fast._rows.tables import KeyColumns, Origin, Table, TypedBatch


class MemoryTable(Table):
    """A table that the caller holds."""

    def __init__(self, table: Any, name: str = "", renames: Mapping[str, str] | None = None) -> None:
        self.name = name
        self._origin = Origin(name)
        try:
            self._own_names, read = opened(table)
        except ValueError as error:
            raise self._origin.blamed(error) from None
        self.names = whole_rows.renamed(self._own_names, renames or {})
        self._opened = self.names, read

    def all_columns(self, query: Query) -> Iterator[Sequence[Any]]:
        yield self._own_names

    def key_columns(self, query: Query) -> KeyColumns:
        found = with_fields(*self._opened, query.roles)[0]
        try:
            named = sources.positions(found, query.roles)
            sources.positions(with_fields(*self._opened, self._tested(query))[0], self._tested(query))
        except ValueError as error:
            raise self._origin.blamed(error) from None
        left_out = {*named, *whole_rows.matching(found, query.ignored)}
        if not (places := named[: len(query.keys)] or whole_rows.key_places(found, left_out)):
            raise self._origin.error("no column is left to be the key")
        return KeyColumns([str(found[at]) for at in places], places)

    def _batches(self, query: Query) -> Iterator[TypedBatch]:
        names, keys = self.key_columns(query)
        found, read = with_fields(*self._opened, (*query.roles, *self._tested(query)))
        deltas = query.roles[len(query.keys) + len(query.labels) :]
        places = [*keys, *sources.positions(found, (*query.labels, *self._tested(query), *deltas))]
        end = len(places) - len(deltas)
        slices = self._slices(partial(read, places))
        roles = ((part[: len(keys)], part[len(keys) : end], part[end] if deltas else None) for part in slices)
        batches = (batch._replace(names=names) for batch in numbered(roles, self._origin, query.delta_scale))
        return _passing(batches, len(query.labels), query.where) if query.where else batches

    def _tested(self, query: Query) -> list[str]:
        """SQL does not mind the case of a name."""
        spellings = {str(name).lower(): name for name in self.names}
        return [name if name in self.names else spellings.get(name.lower(), name) for name in query.tested]

    def _slices(self, read: Callable[[], Iterator[Slice]]) -> Iterator[Slice]:
        return read()


def _passing(batches: Iterable[TypedBatch], labels: int, condition: Condition) -> Iterator[TypedBatch]:
    """The columns that the condition names come after the labels."""
    for batch in batches:
        kept = condition.kept(list(map(as_arrow, batch.labels[labels:])), batch.rows)
        if kept.any():
            yield batch._replace(labels=batch.labels[:labels]).filtered(kept)


def numbered(parts: Iterable[tuple[Slice, Slice, Any]], origin: Origin, scale: int | None) -> Iterator[TypedBatch]:
    """Batches from slices of keys, labels and deltas. Their rows count from 0."""
    done = 0
    try:
        for keys, labels, deltas in parts:
            if len(keys[0]):
                yield TypedBatch(keys, labels, deltas, origin, partial(add, done), scale)
                done += len(keys[0])
    except ValueError as error:
        if not origin.name:
            raise
        raise origin.blamed(error) from None


def opened(table: Any) -> tuple[list[Any], Callable[[Sequence[int]], Iterator[Slice]]]:
    """The names of a table's columns, and a function that reads those at some places. A stream is read just once."""
    named = _named_columns(table)
    if named is None:
        return with_indexes(sources.stream(table))

    def read(places: Sequence[int]) -> Iterator[Slice]:
        columns = [named[at][1] for at in places]
        if any(map(sources.is_single, columns)):
            raise ValueError("each column of a table must be a batch of values, not a single one")
        return aligned([sources.slices(_typed(column)) for column in columns])

    return [name for name, _ in named], read


def with_fields(
    found: list[Any], read: Callable[[Sequence[int]], Iterator[Slice]], wanted: Sequence[str]
) -> tuple[list[Any], Callable[[Sequence[int]], Iterator[Slice]]]:
    """Add to an opened table the fields of structs that are wanted, by names like `after.id`."""
    paths = {name: path for name in wanted if (path := field_path(found, name))}
    if not paths:
        return found, read
    columns = [*((at, "") for at in range(len(found))), *paths.values()]
    names = [*found, *paths]

    def read_fields(places: Sequence[int]) -> Iterator[Slice]:
        for part in read([columns[at][0] for at in places]):
            yield [_field(column, columns[at][1], names[at]) for at, column in zip(places, part, strict=True)]

    return names, read_fields


def field_path(found: Sequence[object], name: str) -> tuple[int, str] | None:
    """Take a name that no column has for a column's place, and the path of a field inside it."""
    for at, column in enumerate(found) if name not in found else ():
        if name.startswith(f"{column}.") and name != f"{column}.":
            return at, name.removeprefix(f"{column}.")
    return None


def _field(column: Any, path: str, name: str) -> Any:
    if not path:
        return column
    values = arrow.decoded(column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True))
    if pa.types.is_null(values.type):
        return values
    fields = [field.name for field in values.type] if pa.types.is_struct(values.type) else []
    if inner := (fields.index(path), "") if path in fields else field_path(fields, path):
        return _field(values.flatten()[inner[0]], inner[1], name)
    raise ValueError(f"there is no column {shown(name)}, and no such field in {values.type}")


def _named_columns(table: Any) -> list[tuple[Any, Any]] | None:
    """The names and columns of a table in memory, a named pandas index among them. None for a stream."""
    if isinstance(table, Mapping):
        return list(table.items())
    named = sources.own_columns(table)
    if named is None:
        return None
    if isinstance(table, pa.Table | pa.RecordBatch):
        return [*named, *range_indexes(table.schema, len(table)).items()]
    if "pandas" not in sources.libraries(table):
        return named
    levels = [(at, name) for at, name in enumerate(table.index.names) if name not in (None, *table.columns)]
    return [*named, *((name, table.index.get_level_values(at)) for at, name in levels)]


def _typed(column: Any) -> Any:
    """pandas holds lists and structs as objects: give them the type that its Parquet file would have."""
    if "pandas" not in sources.libraries(column) or column.dtype != object:
        return column
    if not {list, dict, np.ndarray} & set(map(type, column.to_numpy())):
        return column
    try:
        return pa.array(column)
    except (pa.ArrowException, OverflowError) as error:
        raise ValueError(f"the nested values in column {column.name!r} have no one type: {error}") from None
