"""Estimates of packed groups: exact for those whose keys can be recovered, and from the cells for the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple

import numpy as np

from fast._base import layouts
from fast._base.layouts import OneCellLayout
from fast._base.states import States
from fast._base.types import Floats
from fast._cells import recovery, vector
from fast._cells.packing import Packed
from fast._estimators import exact_many
from fast._estimators.one_cell import many
from fast._functions.algebra import Function
from fast._functions.statistics import Statistic
from fast._sketches.sketch import Sketch, answered, snapshot


def states_of(layout: OneCellLayout, packed: Packed) -> States:
    """The cells alone."""
    starts, (cells, values) = packed.unpacked(layouts.size(layout))
    return States(OneCellLayout(layout.width, layout.seed), starts, cells, values)


def together(
    layout: OneCellLayout, packed: Packed, functions: Sequence[Function | Statistic], intervals: bool
) -> Floats:
    """`found[function, field, group]`, with no Python for any one group."""
    if not layout.exact_up_to:
        return many.moments(states_of(layout, packed), functions, intervals=intervals)
    is_exact, starts, counts = recovery.recover_many(layout, packed)
    found = np.empty((len(functions), 4 if intervals else 1, len(is_exact)))
    found[:, :, is_exact] = exact_many.moments(starts, counts, functions)[:, : found.shape[1]]
    found[:, :, ~is_exact] = many.moments(states_of(layout, packed.filtered(~is_exact)), functions, intervals=intervals)
    return found


def one_by_one(sketches: Iterable[Sketch], functions: Sequence[Function | Statistic], intervals: bool) -> Floats:
    rows = [[astuple(answered(frozen, function)) for function in functions] for frozen in map(snapshot, sketches)]
    return np.reshape(rows, (-1, len(functions), 4)).transpose(1, 2, 0)[:, : 4 if intervals else 1]


def largest_count(layout: OneCellLayout, packed: Packed) -> int:
    """A size that no count is likely to pass."""
    if not layout.exact_up_to:
        return vector.largest(states_of(layout, packed).values)
    is_exact, _, counts = recovery.recover_many(layout, packed)
    return max(vector.largest(counts), vector.largest(states_of(layout, packed.filtered(~is_exact)).values))
