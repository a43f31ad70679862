"""Moments of one-cell towers: Σ f(cell), plus what collisions hide. A lone sketch is a batch of one."""

import functools
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from fast._base.layouts import OneCellLayout, State
from fast._base.states import States
from fast._base.types import INT64_MAX, Array, Floats, Ints
from fast._estimators.one_cell import pairs, solver
from fast._estimators.one_cell.estimator import Estimator, Uneven, chosen, most_light
from fast._estimators.one_cell.heavy import Heavy
from fast._estimators.one_cell.light import Light
from fast._estimators.one_cell.pairs import Spread
from fast._estimators.results import Estimates
from fast._functions.algebra import Function, Terms, is_opaque, is_positive, shared_terms, terms_for
from fast._functions.terms import Atom, Dyadic, Smooth, Square, Term

_NORMAL = 2.1  # over 1.96, since the standard error is itself an estimate
_FEW_CELLS = 3  # and it is a worse one on a narrow sketch: this over the width is added as a share
_WIDEST = 5.0
_NONE: Ints = np.empty(0, np.int64)


def are_heavy(states: States) -> Array:
    """Which sketches need a spectrum: those with many cells, or with cells whose sum could pass int64."""
    heavy = np.diff(states.starts) > most_light(states.layout.width)
    if max(states.values.max(initial=0), -states.values.min(initial=0)) > INT64_MAX // 2:
        huge = np.flatnonzero(np.abs(states.values) > INT64_MAX // 2)
        heavy[np.searchsorted(states.starts, huge, "right") - 1] = True
    return heavy


class OneCellMoments:
    """The moments of the sketches that one estimator holds."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator

    @classmethod
    def of(cls, state: State) -> "OneCellMoments":
        """For one sketch. An empty one is read as a single cell that holds 0."""
        index, values = (state.index, state.values) if len(state.index) else np.zeros((2, 1), np.int64)
        states = _alone(state, index, values)
        return cls((Heavy if are_heavy(states)[0] else Light)(states))

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        if not is_opaque(function):
            return _clamped(self.estimator, terms_for(function, _NONE, 0), intervals)
        found = np.empty((4, self.estimator.states.number))
        for members, part, terms in _decomposed(self.estimator, function):
            found[:, members] = _clamped(part, terms, intervals)
        return Estimates(*found)

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        terms = [(weight * share, term) for weight, function in parts for share, term in terms_for(function, _NONE, 0)]
        return _read(self.estimator, terms, intervals)


def _clamped(estimator: Estimator, terms: Terms, intervals: bool) -> Estimates:
    is_even = is_positive(terms) and not any(_is_uneven(term) for _, term in terms)
    found = _read(estimator, terms, intervals, () if is_even else tuple(terms))
    return found.clamped() if is_positive(terms) else found


def _is_uneven(term: Term) -> bool:
    return isinstance(term, Atom | Dyadic) or term.has_steps or (isinstance(term, Smooth) and term.may_peak)


def _decomposed(estimator: Estimator, function: Function) -> Iterator[tuple[Ints, Estimator, Terms]]:
    """Sketches of like reach share the terms of a callable. One with a cell that those miss gets its own."""
    states = estimator.states

    def some(members: Ints) -> Estimator:
        return estimator if len(members) == states.number else type(estimator)(chosen(states, members))

    bits = pairs.octaves(estimator.largest) + 2
    for reach in np.unique(bits).tolist():
        members = np.flatnonzero(bits == reach)
        part = some(members)
        terms, misfits = shared_terms(function, part.sizes, 2**reach)
        yield members, part, terms
        for sketch in members[np.logical_or.reduceat(misfits, part.states.starts[:-1])]:
            alone = some(np.array([sketch]))
            yield np.array([sketch]), alone, terms_for(function, alone.sizes, 2**reach)


def _read(
    estimator: Estimator, terms: Sequence[tuple[float | Floats, Term]], intervals: bool, uneven: Uneven = ()
) -> Estimates:
    """A sum of terms, whose weights may differ from sketch to sketch."""
    value = scale = numerical = np.zeros(estimator.states.number)
    for weight, term in terms:
        values, errors = estimator.value(term)
        value, scale = value + weight * values, scale + np.abs(weight * values)
        numerical = np.hypot(numerical, weight * errors)
    if not intervals or not terms:
        return Estimates.plain(value)
    drawn, gaps = estimator.pairs(uneven)[0], []
    for weight, term in terms:
        weights = np.repeat(weight, estimator.pair_counts(drawn)) if isinstance(weight, np.ndarray) else weight
        gaps.append(weights * estimator.kept_gaps(term, uneven))
    error, excess = estimator.spread(drawn, functools.reduce(np.add, gaps))
    if len(terms) == 1 and isinstance(term, Atom) and (crowded := values >= estimator.width / 4).any():
        doubled = estimator.value(Atom(2 * term.turns)).values
        error[crowded] = np.abs(weight) * solver.deviations(values[crowded], doubled[crowded], estimator.width)
    return _bounded(value, scale, Spread(np.hypot(error, numerical), excess), estimator.width)


def _bounded(value: Floats, scale: Floats, spread: Spread, width: int) -> Estimates:
    """Where μ collisions are expected the excess kurtosis is 1/μ. One moves the value by error / √μ, and gets room.

    `scale` is the size of what was summed, which sets the rounding error.
    """
    error, excess = spread
    half = error * np.minimum(np.sqrt((_NORMAL * (1 + _FEW_CELLS / width)) ** 2 + excess), _WIDEST) + 1e-13 * scale
    return Estimates(value, error, value - half, value + half)


def _alone(state: State, index: Ints, values: Ints) -> States:
    return States(cast(OneCellLayout, state.layout), np.array([0, len(index)]), index.astype(np.int32), values)


def combination(function: Function, parts: Sequence[tuple[float, State]]) -> Estimates:
    """A weighted sum of one moment over several states, the first two of which decide the others.

    Their errors are not independent, so the same pairs of places are merged in all of them.
    """
    index = np.unique(np.concatenate([state.index for _, state in parts]))
    if not len(index):
        return Estimates.plain(np.zeros(1))
    aligned = np.zeros((len(parts), len(index)), np.int64)
    for values, (_, state) in zip(aligned, parts, strict=True):
        values[np.searchsorted(index, state.index)] = state.values
    batches = [_alone(parts[0][1], index, values) for values in aligned]
    kind = Heavy if any(are_heavy(states)[0] for states in batches) else Light
    sketches, terms = [kind(states) for states in batches], terms_for(function, _NONE, 0)
    span = 2 if all(isinstance(term, Square) for _, term in terms) else 16  # octaves in a stratum
    left, right = (-(-cells.labels(False) // span) for cells in sketches[:2])
    kinds = np.unique(aligned[0], return_inverse=True)[1] * len(index) + np.unique(aligned[1], return_inverse=True)[1]
    drawn = sketches[0].sample(33 * left + right, kinds, 8)
    gaps = [
        weight * share * cells.gaps(term, drawn, drawn.sizes(cells.states.values))
        for (weight, _), cells in zip(parts, sketches, strict=True)
        for share, term in terms
    ]
    readings = np.array(
        [weight * OneCellMoments.of(state).moment(function, intervals=False).value for weight, state in parts]
    )
    spread = sketches[0].spread(drawn, functools.reduce(np.add, gaps))
    return _bounded(readings.sum(axis=0), np.abs(readings).sum(axis=0), spread, sketches[0].width)
