"""Moments of one-cell towers: Σ f(cell), plus what collisions hide. A lone sketch is a batch of one.

Results have a column for each sketch, and the fields of `Estimate` as rows, or the value alone without intervals.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from fast._base.layouts import OneCellLayout, State
from fast._base.states import States
from fast._base.types import INT64_MAX, Array, Floats, Ints
from fast._estimators.one_cell import pairs, solver
from fast._estimators.one_cell.cells import Cells, Uneven, chosen, most_light
from fast._estimators.one_cell.heavy import Heavy
from fast._estimators.one_cell.light import Light
from fast._functions.algebra import Function, Terms, is_opaque, is_positive, shared_terms, terms_for
from fast._functions.catalogue import L0, L1, X_LOG_X, Entropy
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


def moment(cells: Cells, function: Function | Entropy, *, intervals: bool) -> Floats:
    """The estimates of one function."""
    if isinstance(function, Entropy):
        return _entropy(cells, intervals)
    if not is_opaque(function):
        return _clamped(cells, terms_for(function, _NONE, 0), intervals)
    found = np.empty((4 if intervals else 1, cells.states.number))
    for members, part, terms in _decomposed(cells, function):
        found[:, members] = _clamped(part, terms, intervals)
    return found


def _clamped(cells: Cells, terms: Terms, intervals: bool) -> Floats:
    is_even = is_positive(terms) and not any(isinstance(term, Atom | Dyadic) or _may_peak(term) for _, term in terms)
    found = _read(cells, terms, intervals, () if is_even else tuple(terms))
    return np.maximum(found, 0) if is_positive(terms) else found


def _may_peak(term: Term) -> bool:
    return isinstance(term, Smooth) and term.may_peak


def _decomposed(cells: Cells, function: Function) -> Iterator[tuple[Ints, Cells, Terms]]:
    """Sketches of like reach share the terms of a callable. One with a cell that those miss gets its own."""

    def some(members: Ints) -> Cells:
        return cells if len(members) == cells.states.number else type(cells)(chosen(cells.states, members))

    bits = pairs.octaves(cells.largest) + 2
    for reach in np.unique(bits).tolist():
        members = np.flatnonzero(bits == reach)
        part = some(members)
        terms, misfits = shared_terms(function, part.sizes, 2**reach)
        yield members, part, terms
        for sketch in members[np.logical_or.reduceat(misfits, part.states.starts[:-1])]:
            alone = some(np.array([sketch]))
            yield np.array([sketch]), alone, terms_for(function, alone.sizes, 2**reach)


def _read(cells: Cells, terms: Sequence[tuple[float | Floats, Term]], intervals: bool, uneven: Uneven = ()) -> Floats:
    """A sum of terms, whose weights may differ from sketch to sketch."""
    value = scale = np.zeros(cells.states.number)
    for weight, term in terms:
        part = weight * cells.value(term)
        value, scale = value + part, scale + np.abs(part)
    if not intervals or not terms:
        return np.tile(value, (4 if intervals else 1, 1))
    drawn, gaps = cells.pairs(uneven)[0], []
    for weight, term in terms:
        weights = np.repeat(weight, cells.pair_counts(drawn)) if isinstance(weight, np.ndarray) else weight
        gaps.append(weights * cells.kept_gaps(term, uneven))
    spread = cells.spread(drawn, functools.reduce(np.add, gaps))
    if len(terms) == 1 and isinstance(term, Atom) and (crowded := cells.value(term) >= cells.width / 4).any():
        moments, doubled = (cells.value(each)[crowded] for each in (term, Atom(2 * term.turns)))
        spread[0, crowded] = np.abs(weight) * solver.deviations(moments, doubled, cells.width)
    return _bounded(value, scale, spread, cells.width)


def _bounded(value: Floats, scale: Floats, spread: Floats, width: int) -> Floats:
    """Where μ collisions are expected the excess kurtosis is 1/μ. One moves the value by error / √μ, and gets room.

    `scale` is the size of what was summed, which sets the rounding error.
    """
    error, excess = spread
    half = error * np.minimum(np.sqrt((_NORMAL * (1 + _FEW_CELLS / width)) ** 2 + excess), _WIDEST) + 1e-13 * scale
    return np.array([value, error, value - half, value + half])


def _entropy(cells: Cells, intervals: bool) -> Floats:
    """log L1 − Σ |x| log|x| / L1. Its error is that of the moment which is its linearisation."""
    sign, absolute, x_log_x = (terms_for(function, _NONE, 0)[0][1] for function in (L0, L1, X_LOG_X))
    defined = cells.value(absolute) > 0
    total = np.where(defined, cells.value(absolute), 1)
    mean_log = cells.value(x_log_x) / total
    value, unit = (np.log(total) - mean_log) / math.log(2), 1 / (total * math.log(2))
    found = _read(cells, [((1 + mean_log) * unit, absolute), (-unit, x_log_x)], intervals)
    found[2:] += value - found[0]
    found[0] = value
    if (found[-1] > np.log2(np.maximum(cells.value(sign), 1))).any():
        bounded = [0, 2, 3] if intervals else [0]
        found[bounded] = np.minimum(found[bounded], np.log2(np.maximum(moment(cells, L0, intervals=True)[3], 1)))
    return np.where(defined, np.maximum(found, 0), 0)


class OneCellAnalysis:
    """Estimates from one state."""

    def __init__(self, state: State) -> None:
        states = _alone(state, state.index, state.values)
        self._cells = (Heavy if are_heavy(states)[0] else Light)(states) if len(state.index) else None

    def moment(self, function: Function | Entropy, *, intervals: bool = True) -> Floats:
        return moment(self._cells, function, intervals=intervals)[:, 0] if self._cells else np.zeros(4)

    def harmonic(self, turns: Fraction) -> float:
        return float(self._cells.value(Atom(turns))[0]) if self._cells else 0.0


def _alone(state: State, index: Ints, values: Ints) -> States:
    return States(cast(OneCellLayout, state.layout), np.array([0, len(index)]), index.astype(np.int32), values)


def combination(function: Function, parts: Sequence[tuple[float, State]]) -> Floats:
    """A weighted sum of one moment over several states, the first two of which decide the others.

    Their errors are not independent, so the same pairs of places are merged in all of them.
    """
    index = np.unique(np.concatenate([state.index for _, state in parts]))
    if not len(index):
        return np.zeros(4)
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
        [weight * OneCellAnalysis(state).moment(function, intervals=False)[:1] for weight, state in parts]
    )
    spread = sketches[0].spread(drawn, functools.reduce(np.add, gaps))
    return _bounded(readings.sum(axis=0), np.abs(readings).sum(axis=0), spread, sketches[0].width)[:, 0]
