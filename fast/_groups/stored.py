"""Sums and estimates over a column of stored sketches, for engines that hand one over in batches.

A row's result depends on that row alone: `SketchGroups` would bring a whole batch to its narrowest width, so each
layout is taken apart from the others. So is each piece of a large batch.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.errors import RowError
from fast._base.types import Array, Floats, Ints
from fast._estimators.derived import when_empty
from fast._functions.catalogue import Estimable, function
from fast._groups.groups import SketchGroups
from fast._storage.group_files import COLUMN

_LAYOUT_BYTES = 32  # A sketch's header gives its kind, parameters and seed in so many.
_PIECE_BYTES = 2**23  # of stored sketches at once, which take several times as much when they are read


def sums(stored: pa.Array, owners: Ints, count: int) -> pa.Array:
    """For each of `count` owners, the sum of its rows. Nulls are skipped, and an owner of no sketch gets null."""
    stored = _binary(stored)
    present, layouts = _present(stored), _layouts(stored)
    seen = np.zeros(count, np.int64)
    seen[owners[present]] = layouts[present]
    is_mixed = np.isin(owners, owners[present][seen[owners[present]] != layouts[present]])
    pieces = _pieces(np.bincount(owners, _sizes(stored), count))[owners]
    parts = _alike(present, np.where(is_mixed, -1 - owners, layouts), pieces)
    return _placed((_groups(stored, rows, owners[rows]) for rows in parts), count)


def differences(left: pa.Array, right: pa.Array) -> pa.Array:
    """Row by row, one sketch less the other, or null if either is."""
    left, right = _binary(left), _binary(right)
    present = np.intersect1d(_present(left), _present(right))
    parts = _alike(present, _layouts(left), _layouts(right), _pieces(_sizes(left) + _sizes(right)))
    return _placed((_groups(left, rows, rows) - _groups(right, rows, rows) for rows in parts), len(left))


def estimates(stored: pa.Array, functions: Sequence[Estimable], *, intervals: bool) -> Floats:
    """`found[column, row]`, for the columns that `estimate_names` gives. A null is an empty sketch.

    An undefined answer is NaN.
    """
    stored = _binary(stored)
    empty = np.repeat([when_empty(function(each)) for each in functions], 4 if intervals else 1)
    found = np.tile(empty[:, None], len(stored))
    for rows in _alike(_present(stored), _layouts(stored), _pieces(_sizes(stored))):
        table = _groups(stored, rows, rows).estimate(*functions, intervals=intervals)
        found[:, rows] = [column.to_numpy() for column in table.columns[1:]]
    return found


def estimate_names(by: Sequence[str], functions: Sequence[Estimable], *, intervals: bool) -> list[str]:
    """The columns that `SketchGroups.estimate` puts after the labels. Bad functions are refused."""
    by = by or ["label"]
    return list(SketchGroups(by).estimate(*functions, intervals=intervals).column_names[len(by) :])


def _binary(stored: pa.Array) -> pa.Array:
    if isinstance(stored, pa.ChunkedArray):
        return pa.chunked_array(map(_binary, stored.chunks), pa.large_binary()).combine_chunks()
    return arrow.decoded(stored).cast(pa.large_binary())


def _present(stored: pa.Array) -> Ints:
    return np.flatnonzero(np.asarray(stored.is_valid()))


def _layouts(stored: pa.Array) -> Ints:
    """Equal numbers for the rows that have equal layouts."""
    headers = pc.binary_slice(stored, 0, _LAYOUT_BYTES).dictionary_encode(null_encoding="encode")
    return arrow.numbers(headers.indices).astype(np.int64)


def _sizes(stored: pa.Array) -> Ints:
    return arrow.numbers(pc.binary_length(stored).fill_null(0))


def _pieces(sizes: Array) -> Ints:
    return np.asarray(sizes.cumsum(dtype=np.int64) // _PIECE_BYTES)


def _alike(rows: Ints, *codes: Ints) -> list[Ints]:
    """The rows in order, in parts that agree in all the codes."""
    table = np.array(codes)
    rows = rows[np.lexsort(table[:, rows])]
    return np.split(rows, 1 + np.flatnonzero(np.diff(table[:, rows]).any(axis=0))) if len(rows) else []


def _groups(stored: pa.Array, rows: Ints, owners: Ints) -> SketchGroups:
    with _no_row_numbers():
        return SketchGroups.from_table(pa.table({"owner": owners, COLUMN: stored.take(rows)}), "owner")


def _placed(parts: Iterable[SketchGroups], count: int) -> pa.Array:
    """The sketches at the places that their labels give, and null elsewhere."""
    if not (tables := [part.to_table() for part in parts]):
        return pa.nulls(count, pa.large_binary())
    table = pa.concat_tables(tables, promote_options="permissive")
    source = np.full(count, -1)
    source[table["owner"].to_numpy()] = np.arange(len(table))
    return _binary(table[COLUMN]).take(pa.array(source, mask=source < 0))


@contextlib.contextmanager
def _no_row_numbers() -> Iterator[None]:
    """A row's number in a batch would tell the user nothing."""
    try:
        yield
    except RowError as error:
        raise ValueError(error.reason) from None
