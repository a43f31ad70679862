"""The questions that both kinds of sketch answer, in terms of their moments."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from fractions import Fraction

import numpy as np

from fast._base.layouts import OneCellLayout, State
from fast._estimators import derived
from fast._estimators.one_cell import moments as one_cell
from fast._estimators.one_cell.moments import OneCellMoments
from fast._estimators.results import Estimate, Spectrum
from fast._estimators.tower.moments import Bounded, TowerAnalysis, TowerMoments
from fast._functions.algebra import Function
from fast._functions.catalogue import L2, Entropy, Harmonic
from fast._functions.terms import Atom

_SPECTRUM_POINTS = 128
_KEPT = 2  # states whose spectra are kept: ten thousand small sketches must not each hold on to one

one_cell_of = functools.lru_cache(maxsize=_KEPT)(OneCellMoments.of)
tower_of = functools.lru_cache(maxsize=_KEPT)(TowerAnalysis)


def moment(state: State, function: Function | Entropy, zeta: float | None = None) -> Estimate:
    moments = one_cell_of(state) if isinstance(state.layout, OneCellLayout) else TowerMoments(tower_of(state), zeta)
    return derived.answer(moments, function, intervals=True).one()


def harmonic(state: State, turns: Fraction) -> float:
    """A one-cell tower's estimate of Σ (1 − cos γx), without its error."""
    return float(one_cell_of(state).estimator.value(Atom(turns)).values[0])


def combination(function: Function, parts: Sequence[tuple[float, State]]) -> Estimate:
    """A weighted sum of one moment over states of one layout: two, and their sum or difference."""
    if isinstance(parts[0][1].layout, OneCellLayout):
        return one_cell.combination(function, parts).one()
    readings = (tower_of(state).read(tower_of(state).terms(function)) * weight for weight, state in parts)
    return functools.reduce(Bounded.__add__, readings).estimate()


def clamped(estimate: Estimate) -> Estimate:
    return Estimate(max(estimate.value, 0.0), estimate.standard_error, max(estimate.low, 0.0), max(estimate.high, 0.0))


def spectrum(state: State, frequencies: Iterable[float] | None) -> Spectrum:
    if frequencies is None:
        lowest = 0.25 / math.sqrt(max(moment(state, L2).value, 1))
        frequencies = np.geomspace(lowest, math.pi, _SPECTRUM_POINTS)
    given = list(frequencies)
    found = np.array([astuple(moment(state, Harmonic(gamma))) for gamma in given]).reshape(-1, 4)
    return Spectrum(np.array(given, np.float64), *found.T.copy())
