"""One moment of several related sketches of either kind, and the error of a weighted sum of those."""

import functools
from collections.abc import Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from fast._base.layouts import OneCellLayout
from fast._base.states import States
from fast._base.types import Array, Floats, Ints
from fast._estimators.one_cell import joint, many
from fast._estimators.results import Estimates
from fast._estimators.tower.moments import Bounded, TowerAnalysis
from fast._functions.algebra import Function


class Reading(NamedTuple):
    """A moment of each sketch of a batch. The paper's tower comes as a batch of one, with the bound on its error."""

    function: Function
    states: States
    values: Floats
    bounded: Bounded | None = None


def read(function: Function, states: States) -> Reading:
    """The batch may hold cells of 0."""
    if isinstance(states.layout, OneCellLayout):
        return Reading(function, states, many.moments(states.trimmed(), [function], intervals=False)[0, 0])
    analysis = TowerAnalysis(states.trimmed().state(0))
    bounded = analysis.read(analysis.terms(function))
    return Reading(function, states, np.array([bounded.value]), bounded)


def errors(readings: Sequence[Reading], weightings: Floats) -> list[Estimates]:
    """Estimates of 0 with the errors of each sum, whose weights are `weightings[sum, reading, sketch]`.

    The readings' cells are `aligned`, and those of the first two decide the others.
    """
    bounds = [reading.bounded for reading in readings if reading.bounded]
    if not bounds:
        return joint.errors(readings[0].function, [reading.states for reading in readings], weightings)
    totals = (functools.reduce(Bounded.__add__, map(Bounded.__mul__, bounds, weights[:, 0])) for weights in weightings)
    return [Estimates(*np.array([astuple(total.estimate())]).T).moved_to(np.zeros(1)) for total in totals]


def largest(states: States) -> Ints:
    """The size of each sketch's largest cell, or 0."""
    return _over_sizes(np.maximum, states)


def in_lowest_terms(states: States) -> States:
    """Each sketch divided by the greatest common divisor of its cells, so that proportional ones become equal."""
    divisors = np.maximum(_over_sizes(np.gcd, states), 1)
    return states._replace(values=states.values // at_cells(states, divisors)) if (divisors > 1).any() else states


def at_cells(states: States, values: Array) -> Array:
    """A value for each sketch, repeated for each of its cells."""
    return values.repeat(np.diff(states.starts))


def _over_sizes(operation: np.ufunc, states: States) -> Ints:
    found, used = np.zeros(states.number, np.int64), np.flatnonzero(np.diff(states.starts))
    found[used] = operation.reduceat(np.abs(states.values), states.starts[used])
    return found
