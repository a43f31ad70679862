"""The questions that both kinds of sketch answer, in terms of their moments."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import cast

import numpy as np

from fast._base.layouts import OneCellLayout, State
from fast._estimators.one_cell import moments as one_cell
from fast._estimators.one_cell.moments import OneCellAnalysis
from fast._estimators.results import Estimate, Spectrum
from fast._estimators.tower.moments import Bounded, TowerAnalysis
from fast._functions.algebra import Function, Terms, is_positive, terms_for
from fast._functions.catalogue import L0, L1, L2, X_LOG_X, Entropy, Harmonic

_SPECTRUM_POINTS = 128


@functools.lru_cache(maxsize=2)
def analysis_of(state: State) -> OneCellAnalysis | TowerAnalysis:
    """Only the last two are kept: ten thousand small sketches must not each hold on to a spectrum."""
    return OneCellAnalysis(state) if isinstance(state.layout, OneCellLayout) else TowerAnalysis(state)


def terms_in(state: State, function: Function) -> Terms:
    """The function's terms, for a state of the paper's tower."""
    analysis = _tower(state)
    return terms_for(function, analysis.magnitudes, analysis.reach)


def _tower(state: State) -> TowerAnalysis:
    return cast(TowerAnalysis, analysis_of(state))


def moment(state: State, function: Function | Entropy, zeta: float | None = None) -> Estimate:
    analysis = analysis_of(state)
    if isinstance(analysis, OneCellAnalysis):
        return Estimate(*analysis.moment(function).tolist())
    if isinstance(function, Entropy):
        return _entropy(state, zeta)
    terms = terms_in(state, function)
    found = analysis.read(terms, zeta).estimate()
    return clamped(found) if is_positive(terms) else found


def combination(function: Function, parts: Sequence[tuple[float, State]]) -> Estimate:
    """A weighted sum of one moment over states of one layout: two, and their sum or difference."""
    if isinstance(parts[0][1].layout, OneCellLayout):
        return Estimate(*one_cell.combination(function, parts).tolist())
    readings = (_tower(state).read(terms_in(state, function)) * weight for weight, state in parts)
    return functools.reduce(Bounded.__add__, readings).estimate()


def clamped(estimate: Estimate, most: float = math.inf) -> Estimate:
    value, low, high = (min(max(0.0, number), most) for number in (estimate.value, estimate.low, estimate.high))
    return replace(estimate, value=value, low=low, high=high)


def _entropy(state: State, zeta: float | None) -> Estimate:
    """log L1 − Σ |x| log|x| / L1. Its error is that of the moment which is its linearisation."""
    total = moment(state, L1, zeta).value
    if total <= 0:
        return Estimate(0.0, 0.0, 0.0, 0.0)
    mean_log = moment(state, X_LOG_X, zeta).value / total
    value = (math.log(total) - mean_log) / math.log(2)
    linear = moment(state, ((1 + mean_log) * L1 - X_LOG_X) / (total * math.log(2)), zeta)
    found = Estimate(value, linear.standard_error, *(value + end - linear.value for end in (linear.low, linear.high)))
    return clamped(found, math.log2(max(moment(state, L0, zeta).high, 1)))


def spectrum(state: State, frequencies: Iterable[float] | None) -> Spectrum:
    if frequencies is None:
        lowest = 0.25 / math.sqrt(max(moment(state, L2).value, 1))
        frequencies = np.geomspace(lowest, math.pi, _SPECTRUM_POINTS)
    given = list(frequencies)
    found = np.array([astuple(moment(state, Harmonic(gamma))) for gamma in given]).reshape(-1, 4)
    return Spectrum(np.array(given, np.float64), *found.T.copy())
