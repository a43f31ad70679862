"""The paper's estimators: U, V, Ψ, and φ, which integrates V above the cut ζ and uses Ψ below it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from typing import cast

import numpy as np

from fast._base.layouts import State, TowerLayout
from fast._base.memo import Memo
from fast._base.turns import Turn
from fast._base.types import Complexes, Floats
from fast._estimators.distribution import Distribution
from fast._estimators.quadrature import stages
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.rows import WeightedRows, harmonic_sums
from fast._estimators.quadrature.transform import Grid, grid_sums
from fast._estimators.results import Estimate, Estimates
from fast._estimators.tower import rule
from fast._estimators.tower.closed_forms import GAMMA, PSI_VARIANCE, PlugIn, default_zeta
from fast._functions.algebra import Function, Terms, is_positive, terms_for
from fast._functions.catalogue import Cap
from fast._functions.terms import Atom

_NODES = 8192
_LADDER = np.unique((2 ** np.arange(0, 62, 0.25)).astype(np.int64))
_SHARED_SIZES = 16
_NORMAL = 1.96

_plug_in = functools.lru_cache(maxsize=8)(PlugIn)


@dataclass(frozen=True)
class Bounded:
    """A value, a bound on its standard deviation, and how far truncation may have lowered or raised it.

    Sums are bounded by Cauchy-Schwarz, as in the paper. If `positive`, the deviation is in proportion to the truth.
    """

    value: float
    deviation: float
    lowered: float
    raised: float
    positive: bool = False

    def __add__(self, other: "Bounded") -> "Bounded":
        return Bounded(
            self.value + other.value,
            self.deviation + other.deviation,
            self.lowered + other.lowered,
            self.raised + other.raised,
        )

    def __mul__(self, factor: float) -> "Bounded":
        biases = (abs(factor) * self.lowered, abs(factor) * self.raised)[:: 1 if factor >= 0 else -1]
        return Bounded(factor * self.value, abs(factor) * self.deviation, biases[0], biases[1])

    def estimate(self) -> Estimate:
        below = above = _NORMAL * self.deviation
        if self.positive and self.value > 0:  # a low value comes with a low deviation, so leave more room above it
            above /= 1 - min(below / self.value, 0.75)
        return Estimate(self.value, self.deviation, self.value - below - self.raised, self.value + above + self.lowered)


class TowerAnalysis:
    """Estimates from one state."""

    def __init__(self, state: State) -> None:
        self.layout = layout = cast(TowerLayout, state.layout)
        columns = layout.b - layout.a
        levels = state.index % columns + layout.a
        starts = np.searchsorted(state.index, columns * np.arange(4))
        self.rows = WeightedRows(starts, state.values.copy(), np.exp(levels / (3 * layout.m)))
        self.magnitudes = np.abs(state.values)
        self.reach = 3 * int(self.magnitudes.max(initial=0))
        read = (levels >= 0) & (levels < layout.m)
        squares = state.values[read].astype(np.float64) ** 2 * np.exp(levels[read] / layout.m)
        self.second_moment = float(squares.sum()) / (3 * layout.m)
        self.zeta = default_zeta(layout.m, layout.a, self.second_moment)
        self._distributions: Memo[float | None, Distribution] = Memo(1)
        self._on_grid = functools.lru_cache(maxsize=64)(functools.partial(_harmonics, self.rows, layout.m))

    @property
    def largest_count(self) -> int:
        """A size that no count is likely to pass. The cells are far larger: each holds copies of many keys."""
        return max(min(self.reach // 3, int(2 * math.sqrt(self.second_moment)) or self.reach, 2**62), 1)

    def aggregates(self, turns: Fraction) -> Complexes:
        return harmonic_sums(self.rows, Turn.of(turns))

    def harmonic(self, turns: Fraction) -> complex:
        return complex(self._on_grid(turns)[0])

    def terms(self, function: Function) -> Terms:
        return terms_for(function, self.magnitudes, self.reach)

    def read(self, terms: Terms, zeta: float | None = None) -> Bounded:
        zeta = self.zeta if zeta is None else zeta
        curvature, above = rule.split_at(terms, zeta)
        below = curvature * self.second_moment
        total = Bounded(below, abs(below) * math.sqrt(PSI_VARIANCE / self.layout.m), 0.0, 0.0)
        for band in rule.bands_for(above, zeta, self.reach // 3, _NODES, self.layout.seed):
            total += self._band(band, above, zeta)
        for grid, masses in rule.atom_masses(above, zeta, self.magnitudes, _NODES):
            total += self._weighted(grid, masses)
        for weight, term in above:
            if isinstance(term, Atom):
                total += self._weighted(term.turns, np.array([weight]))
        return replace(total, positive=is_positive(terms))

    def distribution(self, zeta: float | None) -> Distribution:
        """From a cap at each size on a ladder, and at the sizes that cells most often share."""

        def from_caps() -> Distribution:
            sizes, repeats = np.unique(self.magnitudes, return_counts=True)
            knots = np.union1d(_LADDER, sizes[np.argsort(-repeats, kind="stable")[:_SHARED_SIZES]])
            knots = np.union1d(knots[knots < self.largest_count], [1, self.largest_count])
            caps = [self.read(self.terms(Cap(knot)), zeta).value for knot in knots.tolist()]
            return Distribution(np.array([0, len(knots)]), knots, np.diff(caps, prepend=0) / np.diff(knots, prepend=0))

        return self._distributions.get(zeta, from_caps)

    def _band(self, band: Band, terms: Terms, zeta: float) -> Bounded:
        """V has no probe for aliasing, so a sampled band goes straight to the median of five draws."""
        if band.seed is None:
            return self._weighted(band.grid, rule.band_masses(band, terms, zeta))
        for stage in range(1, len(stages.STAGES)):
            drawn = [(draw.grid, rule.band_masses(draw, terms, zeta)) for draw in stages.draws_of(band, stage)]
            parts = np.array([[masses * self._on_grid(grid).real for grid, masses in drawn]])
            draws = np.array([parts.sum(axis=2), np.zeros(parts.shape[:2]), np.abs(parts).sum(axis=2)])
            values, _, settled = stages.judged(draws, stage, stages.TOLERANCE)
            if settled[0]:
                break
        return replace(self._weighted(*drawn[0]), value=float(values[0]))

    def _weighted(self, where: Grid | Fraction, masses: Floats) -> Bounded:
        found = self._on_grid(where)
        deviations, shortfalls = _plug_in(self.layout.m, self.layout.a, self.layout.b)(np.abs(found))
        lowered, raised = (float(np.maximum(sign * masses, 0) @ shortfalls) for sign in (1, -1))
        return Bounded(float(masses @ found.real), float(np.abs(masses) @ deviations), lowered, raised)


class TowerMoments:
    """A tower with a choice of cut, as a batch of one sketch."""

    def __init__(self, analysis: TowerAnalysis, zeta: float | None) -> None:
        self._analysis, self._zeta = analysis, zeta

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        terms = self._analysis.terms(function)
        found = Estimates(*np.array([astuple(self._analysis.read(terms, self._zeta).estimate())]).T)
        return found.clamped() if is_positive(terms) else found

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        return self.moment(Function("sum", [(float(weight[0]), part) for weight, part in parts]), intervals=intervals)

    @property
    def distribution(self) -> Distribution:
        return self._analysis.distribution(self._zeta)

    def piecewise(self, slopes: Floats) -> Estimates:
        return self.moment(Function("piecewise", [(1.0, self.distribution.term(slopes, 0))]), intervals=True)


def _harmonics(rows: WeightedRows, m: int, where: Grid | Fraction) -> Complexes:
    """V at each node of a grid, or at one frequency."""
    if isinstance(where, Grid):
        aggregates = grid_sums(rows, where, imaginary=True)
    else:
        aggregates = harmonic_sums(rows, Turn.of(where))[:, None]
    return np.asarray(np.prod(aggregates / (m * GAMMA), axis=0))
