"""The questions that both kinds of sketch answer, in terms of their moments."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from fractions import Fraction

import numpy as np

from fast._base.layouts import OneCellLayout, State
from fast._base.memo import Recent
from fast._base.states import States, aligned
from fast._estimators import derived, sums
from fast._estimators.one_cell.moments import OneCellMoments
from fast._estimators.results import Estimate, Spectrum
from fast._estimators.tower.moments import TowerAnalysis, TowerMoments
from fast._functions.algebra import Function
from fast._functions.catalogue import L2, Harmonic
from fast._functions.statistics import Statistic
from fast._functions.terms import Atom

_SPECTRUM_POINTS = 128
_KEPT = 2  # states whose spectra are kept: ten thousand small sketches must not each hold on to one

one_cell_of = Recent(OneCellMoments.of, _KEPT)
tower_of = Recent(TowerAnalysis, _KEPT)


def moment(state: State, function: Function | Statistic, zeta: float | None = None) -> Estimate:
    """Its fields are NaN if it is undefined."""
    if not len(state.index):
        return Estimate(*[derived.when_empty(function)] * 4)
    moments = one_cell_of(state) if isinstance(state.layout, OneCellLayout) else TowerMoments(tower_of(state), zeta)
    return derived.answer(moments, function, intervals=True).one()


def harmonic(state: State, turns: Fraction) -> float:
    """A one-cell tower's estimate of Σ (1 − cos γx), without its error."""
    return float(one_cell_of(state).estimator.value(Atom(turns)).values[0]) if len(state.index) else 0.0


def largest_count(state: State) -> int:
    """A size that no count is likely to pass."""
    if isinstance(state.layout, OneCellLayout):
        return int(np.abs(state.values).max(initial=0))
    return tower_of(state).largest_count


def combination(function: Function, parts: Sequence[tuple[float, State]]) -> Estimate:
    """A weighted sum of one moment over states of one layout: two, and their sum or difference."""
    weights = np.array([[weight] for weight, _ in parts])
    readings = [sums.read(function, states) for states in aligned([States.of(state) for _, state in parts])]
    values = weights * [reading.values for reading in readings]
    found = sums.errors(readings, weights[None])[0].moved_to(values.sum(axis=0)).one()
    rounding = 1e-13 * float(np.abs(values).sum())
    return replace(found, low=found.low - rounding, high=found.high + rounding)


def clamped(estimate: Estimate) -> Estimate:
    return Estimate(max(estimate.value, 0.0), estimate.standard_error, max(estimate.low, 0.0), max(estimate.high, 0.0))


def spectrum(state: State, frequencies: Iterable[float] | None) -> Spectrum:
    if frequencies is None:
        lowest = 0.25 / math.sqrt(max(moment(state, L2).value, 1))
        frequencies = np.geomspace(lowest, math.pi, _SPECTRUM_POINTS)
    given = list(frequencies)
    found = np.array([astuple(moment(state, Harmonic(gamma))) for gamma in given]).reshape(-1, 4)
    return Spectrum(np.array(given, np.float64), *found.T.copy())
