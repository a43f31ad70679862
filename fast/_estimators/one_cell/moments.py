"""Moments of one-cell towers: Σ f(cell), plus what collisions hide. A lone sketch is a batch of one."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from fast._base.layouts import State
from fast._base.memo import Memo
from fast._base.states import States
from fast._base.types import INT64_MAX, Array, Floats, Ints
from fast._estimators.distribution import Distribution
from fast._estimators.one_cell import pairs, solver, steps
from fast._estimators.one_cell.estimator import Estimator, Uneven, chosen, most_light
from fast._estimators.one_cell.heavy import Heavy
from fast._estimators.one_cell.light import Light
from fast._estimators.one_cell.pairs import Spread
from fast._estimators.results import Estimates
from fast._functions.algebra import Function, Terms, is_opaque, is_positive, shared_terms, terms_for
from fast._functions.bins import Bin
from fast._functions.terms import Atom, Dyadic, Periodic, Smooth, Term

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
        self._bins: Memo[tuple[tuple[int, ...], bool], list[Estimates]] = Memo(1)

    @classmethod
    def of(cls, state: State) -> "OneCellMoments":
        """For one sketch that is not empty."""
        states = States.of(state)
        return cls((Heavy if are_heavy(states)[0] else Light)(states))

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        if isinstance(function, Bin):
            edges = function.edges
            return self._bins.get((edges, intervals), lambda: _bins(self.estimator, edges, intervals))[function.place]
        if not is_opaque(function):
            return _clamped(self.estimator, terms_for(function, _NONE, 0), intervals)
        found = np.empty((4, self.estimator.states.number))
        for members, part, terms in _decomposed(self.estimator, function):
            found[:, members] = _clamped(part, terms, intervals)
        return Estimates(*found)

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        terms = [(weight * share, term) for weight, function in parts for share, term in terms_for(function, _NONE, 0)]
        return _read(self.estimator, terms, intervals)

    @functools.cached_property
    def distribution(self) -> Distribution:
        return self.estimator.distribution()

    def piecewise(self, slopes: Floats) -> Estimates:
        estimator, sketches = self.estimator, np.arange(self.estimator.states.number)
        if isinstance(estimator, Light):
            drawn, sizes = estimator.pairs(())
            owners = np.tile(sketches.repeat(estimator.pair_counts(drawn)), len(sizes))
            gaps = estimator.gaps(_EachOwn(self.distribution, slopes, owners), drawn, sizes)
            return bounded(
                np.zeros(len(sketches)), np.zeros(len(sketches)), estimator.spread(drawn, gaps), estimator.width
            )
        return Estimates(
            *np.concatenate([self._heavy_piecewise(slopes, sketch) for sketch in sketches.tolist()], axis=1)
        )

    def _heavy_piecewise(self, slopes: Floats, sketch: int) -> Estimates:
        counts, alone = self.distribution, _some(self.estimator, np.array([sketch]))
        first, last = counts.starts[sketch : sketch + 2]
        sloped = first + np.flatnonzero(slopes[first:last])
        if not len(sloped):
            return Estimates.plain(np.zeros(1))
        if len(sloped) > 2:
            return _clamped(alone, [(1.0, counts.term(slopes, sketch, has_steps=False))], True)
        begins, ends = np.where(sloped > first, counts.sizes[sloped - 1], 0), counts.sizes[sloped]
        (spread,) = steps.heavy_spreads(cast(Heavy, alone), begins, ends, (slopes[sloped] * (ends - begins))[None])
        return bounded(np.zeros(1), np.zeros(1), spread, alone.width)


def _bins(estimator: Estimator, given: tuple[int, ...], intervals: bool) -> list[Estimates]:
    """The keys from each edge to the next, and then from the last on."""
    edges = np.array(given)
    weights = np.eye(len(edges)) - np.eye(len(edges), k=1)
    above = estimator.at_least(edges)
    values = above - np.append(above[1:], np.zeros_like(above[:1]), axis=0)
    if not intervals:
        return list(map(Estimates.plain, values))
    if isinstance(estimator, Light):
        spreads = steps.light_spreads(estimator, edges, np.append(edges[1:] - 1, INT64_MAX))
    else:
        alone = (cast(Heavy, _some(estimator, np.array([sketch]))) for sketch in range(estimator.states.number))
        each = np.concatenate([steps.heavy_spreads(one, edges - 1, edges, weights) for one in alone], axis=2)
        spreads = [Spread(*spread) for spread in each]
    return [
        bounded(value, np.abs(value), spread, estimator.width) for value, spread in zip(values, spreads, strict=True)
    ]


@dataclass(eq=False)
class _EachOwn(Term):
    """A function for each sketch of a batch. It is only taken at one list of counts, which belong to the `owners`."""

    distribution: Distribution
    slopes: Floats
    owners: Ints

    def values(self, counts: Ints) -> Floats:
        return self.distribution.values(self.slopes, self.owners, counts)


def _some(estimator: Estimator, members: Ints) -> Estimator:
    states = estimator.states
    return estimator if len(members) == states.number else type(estimator)(chosen(states, members))


def _clamped(estimator: Estimator, terms: Terms, intervals: bool) -> Estimates:
    is_even = is_positive(terms) and not any(_is_uneven(term) for _, term in terms)
    found = _read(estimator, terms, intervals, () if is_even else tuple(terms))
    return found.clamped() if is_positive(terms) else found


def _is_uneven(term: Term) -> bool:
    return isinstance(term, Atom | Dyadic | Periodic) or term.has_steps or (isinstance(term, Smooth) and term.may_peak)


def _decomposed(estimator: Estimator, function: Function) -> Iterator[tuple[Ints, Estimator, Terms]]:
    """Sketches of like reach share the terms of a callable. One with a cell that those miss gets its own."""
    bits = pairs.octaves(estimator.largest) + 2
    for reach in np.unique(bits).tolist():
        members = np.flatnonzero(bits == reach)
        part = _some(estimator, members)
        terms, misfits = shared_terms(function, part.sizes, 2**reach)
        yield members, part, terms
        for sketch in members[np.logical_or.reduceat(misfits, part.states.starts[:-1])]:
            alone = _some(estimator, np.array([sketch]))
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
    return bounded(value, scale, Spread(np.hypot(error, numerical), excess), estimator.width)


def bounded(value: Floats, scale: Floats, spread: Spread, width: int) -> Estimates:
    """Where μ collisions are expected the excess kurtosis is 1/μ. One moves the value by error / √μ, and gets room.

    `scale` is the size of what was summed, which sets the rounding error.
    """
    error, excess = spread
    half = error * np.minimum(np.sqrt((_NORMAL * (1 + _FEW_CELLS / width)) ** 2 + excess), _WIDEST) + 1e-13 * scale
    return Estimates(value, error, value - half, value + half)
