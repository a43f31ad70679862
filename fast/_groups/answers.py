"""Answers for all the groups at once, as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np
import pyarrow as pa

from fast._base.states import States
from fast._base.types import Floats
from fast._estimators import overlap
from fast._estimators.histogram import Bins
from fast._estimators.one_cell.estimator import chosen
from fast._estimators.results import Estimate
from fast._groups.store import Store
from fast._rows.labels import unique_names
from fast._sketches.linear import guard_of
from fast._sketches.sketch import Sketch, compared

_COMPARED_CELLS = 2**21  # at a time


def table(labels: pa.Table, names: Sequence[str], found: Floats) -> pa.Table:
    """The labels, and then the fields of each answer in `found[answer, field, group]`. An undefined one is null."""
    suffixes = ["", *(f"_{field.name}" for field in fields(Estimate)[1:])][: found.shape[1]]
    columns = [pa.array(np.ascontiguousarray(column), from_pandas=True) for answer in found for column in answer]
    return _beside(labels, [name + suffix for name in names for suffix in suffixes], columns)


def histogram(store: Store, bins: Bins, intervals: bool) -> pa.Table:
    found = bins.table(store.moments(bins.functions, intervals))
    return _beside(
        store.labels().take(np.arange(len(store)).repeat(len(bins.functions))), found.column_names, found.columns
    )


def comparison(ours: Store, theirs: Store | Sketch, measures: Sequence[str], intervals: bool) -> Floats:
    """`found[measure, field, group]`, against groups with the same labels and layout, or against one such sketch."""
    found = np.empty((len(measures), 4 if intervals else 1, len(ours)))
    if ours.is_plain and (isinstance(theirs, Sketch) or theirs.is_plain):
        for some, left, right in _pairs(ours.states(), theirs):
            found[:, :, some] = overlap.compare(left, right, measures, intervals=intervals)
    else:
        others = [theirs] * len(ours) if isinstance(theirs, Sketch) else theirs.sketches()
        for row, (one, other) in enumerate(zip(ours.sketches(), others, strict=True)):
            found[:, :, row] = compared(one, other, measures)[:, : found.shape[1]]
    return found


def _pairs(ours: States, theirs: Store | Sketch) -> Iterator[tuple[slice, States, States]]:
    other = States.of(guard_of(theirs).plain_state()) if isinstance(theirs, Sketch) else theirs.states()
    passes = np.cumsum(np.diff(ours.starts) + np.diff(other.starts)) // _COMPARED_CELLS
    for rows in np.split(np.arange(ours.number), np.flatnonzero(np.diff(passes)) + 1) if ours.number else []:
        right = other.repeated(len(rows)) if isinstance(theirs, Sketch) else chosen(other, rows)
        yield slice(rows[0], rows[-1] + 1), chosen(ours, rows), right


def _beside(labels: pa.Table, names: Sequence[str], columns: Sequence[pa.Array]) -> pa.Table:
    by = labels.column_names
    return pa.table([*labels.columns, *columns], names=[*by, *unique_names(names, by)])
