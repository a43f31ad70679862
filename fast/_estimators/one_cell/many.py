"""Estimates of many one-cell towers at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from fast._base.states import States
from fast._base.types import Array, Floats, Ints
from fast._estimators import derived
from fast._estimators.one_cell import moments as one_cell
from fast._estimators.one_cell.estimator import chosen
from fast._estimators.one_cell.heavy import Heavy
from fast._estimators.one_cell.light import Light
from fast._functions.algebra import Function
from fast._functions.statistics import Statistic

_BATCH = 2**16  # cells, so that a batch's arrays stay in cache
_OVERHEADS = {Light: 4, Heavy: 512}  # what else a sketch takes, in cells


def moments(states: States, functions: Sequence[Function | Statistic], *, intervals: bool) -> Floats:
    """`found[function, field, sketch]`. The fields are those of `Estimate`, or without intervals the value alone.

    They are NaN where a statistic is undefined.
    """
    found = np.empty((len(functions), 4 if intervals else 1, states.number))
    found[:] = np.reshape([derived.when_empty(function) for function in functions], (-1, 1, 1))
    for kind, members in batches(np.diff(states.starts), one_cell.are_heavy(states)):
        batch = one_cell.OneCellMoments(kind(chosen(states, members)))
        for answers, function in zip(found, functions, strict=True):
            answers[:, members] = derived.answer(batch, function, intervals=intervals)[: len(answers)]
    return found


def batches(counts: Ints, heavy: Array) -> Iterator[tuple[type[Light | Heavy], Ints]]:
    """The sketches that have cells, a few at a time, with the estimator that they need."""
    for kind, belongs in ((Light, ~heavy & (counts > 0)), (Heavy, heavy)):
        sketches = np.flatnonzero(belongs)
        numbers = np.cumsum(counts[sketches] + _OVERHEADS[kind]) // _BATCH
        for members in np.split(sketches, np.flatnonzero(np.diff(numbers)) + 1) if len(sketches) else []:
            yield kind, members
