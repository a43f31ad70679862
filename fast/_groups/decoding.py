"""Groups from a table with a column of stored sketches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow, layouts
from fast._base.errors import RowError
from fast._base.layouts import OneCellLayout
from fast._groups.runs import Run
from fast._groups.store import Store
from fast._keys.values import is_missing
from fast._rows import sources
from fast._rows.labels import no_labels, stacked, standard
from fast._rows.memory import opened
from fast._sketches.linear import guard_of
from fast._sketches.loading import from_bytes
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch
from fast._storage import many
from fast._storage.group_files import COLUMN


def read(tables: Iterable[Any], by: Sequence[str], like: Sketch | None) -> Store:
    """The sum of the rows by label. A null stands for an empty sketch."""
    store = None if like is None else Store(by, like)
    bare, done = [no_labels(by)], 0
    for labels, column in _slices(tables, by):
        try:
            data = _as_binary(column)
            valid = arrow.validity(data)
            rows = np.arange(len(data)) if valid is None else np.flatnonzero(valid)
            if valid is not None:
                bare.append(labels.take(np.flatnonzero(~valid)))
            while len(rows):
                store, rows = _add_some(store, labels, data, rows)
        except RowError as error:
            raise RowError(done + error.row, error.reason) from None
        done += len(data)
    store = Store(by, HarmonicSketch(), has_kind=False) if store is None else store
    if len(unknown := stacked(bare)):
        store.add_runs([Run.of_labels(unknown)])
    store.tidy()  # adds up what waits
    return store


def _slices(tables: Iterable[Any], by: Sequence[str]) -> Iterator[tuple[pa.Table, Any]]:
    for table in tables:
        found, read_columns = opened(table)
        for *columns, stored in read_columns(sources.positions(found, [*by, COLUMN])):
            labels = standard(columns, by)
            yield labels.take(np.arange(len(labels))), stored  # a copy, which holds on to none of the caller's memory


def _as_binary(column: Any) -> pa.Array:
    if isinstance(column, pa.Array):
        column = arrow.decoded(column)
        if column.type in (pa.binary(), pa.large_binary(), pa.null()) or pa.types.is_fixed_size_binary(column.type):
            return column.cast(pa.large_binary())
        column = column.to_pylist()
    values = list(column)
    if not set(map(type, values)) <= {bytes, type(None)}:
        values = [_as_bytes(value, row) for row, value in enumerate(values)]
    return pa.array(values, pa.large_binary())


def _as_bytes(value: Any, row: int) -> bytes | None:
    value = value.as_py() if isinstance(value, pa.Scalar) else value
    if is_missing(value) or (isinstance(value, float) and value != value):
        return None
    try:
        return memoryview(value).tobytes()
    except TypeError:
        raise RowError(row, f"a stored sketch is bytes, not {type(value).__name__}") from None


def _add_some(store: Store | None, labels: pa.Table, data: pa.Array, rows: Any) -> tuple[Store, Any]:
    """Add the first of these rows, and with it all that can be read in bulk. Returns the rows that are left."""
    try:
        first = from_bytes(data[rows[0]].as_py())
        layout = guard_of(first).layout
        store = Store(labels.column_names, layout) if store is None else store
        store = store.recast(layouts.common(store.layout, layout))  # Narrows the groups, or refuses.
    except ValueError as error:
        raise RowError(int(rows[0]), str(error)) from None
    if isinstance(layout, OneCellLayout):
        alike = many.have_layout(data, layout)[rows]
        if (found := many.decode(data.take(rows[alike]), layout)) is not None:
            store.add_entries(labels.take(rows[alike]), layout, *found)
            return store, rows[~alike]
        for row in rows[alike].tolist():  # One is damaged: reading each on its own says which, and how.
            _read_row(data, row)
    store.add_sketches(labels[rows[0] : rows[0] + 1], [first])
    return store, rows[1:]


def _read_row(data: pa.Array, row: int) -> None:
    try:
        from_bytes(data[row].as_py())
    except ValueError as error:
        raise RowError(row, str(error)) from None
