"""The paper's estimators: U, V, Ψ, and φ, which integrates V above the cut ζ and uses Ψ below it."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from fast._base.layouts import State, TowerLayout
from fast._base.turns import Turn
from fast._base.types import INT64_MAX, Complexes, Floats
from fast._estimators.quadrature import grids
from fast._estimators.quadrature.rows import Rows, harmonic_sums
from fast._estimators.quadrature.transform import Grid, grid_sums
from fast._estimators.results import Estimate
from fast._estimators.tower.closed_forms import GAMMA, PSI_VARIANCE, PlugIn, default_zeta
from fast._functions.algebra import Terms, is_positive
from fast._functions.terms import Atom, Continuous, Dyadic, Kinked, Smooth, Square

_NODES = 8192
_NODES_BELOW_CUT = 256
_NORMAL = 1.96
_MOST_SUMS = 2**13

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


def split_at(terms: Terms, zeta: float) -> tuple[float, Terms]:
    """The multiple of x² that stands in for the measure below ζ, and the terms that reach ζ or beyond."""
    curvature, above = 0.0, []
    for weight, term in terms:
        if isinstance(term, Square):
            curvature += weight
        elif isinstance(term, Atom) and term.gamma < zeta * (1 - 2e-16):
            curvature += weight * term.gamma**2 / 2
        else:
            curvature += weight * term.curvature(zeta) if isinstance(term, Continuous | Dyadic) else 0
            above.append((weight, term))
    return curvature, above


def rule(terms: Terms, zeta: float, cells: Rows, nodes: int) -> Iterator[tuple[Grid | Fraction, Floats]]:
    """Frequencies, as grids or single turns, and the mass that the terms put on each, from ζ up."""
    densities = [(weight, term) for weight, term in terms if isinstance(term, Smooth | Kinked)]
    if densities:
        kinked = [term for _, term in densities if isinstance(term, Kinked)]
        beats = [knot for term in kinked for knot in (term.knots if len(term.knots) <= 3 else term.sharp).tolist()]
        for band in grids.bands(cells, nodes, 2 * math.pi * _NODES_BELOW_CUT / zeta, tuple(beats[-8:])):
            gammas = band.grid.gammas
            above = np.clip((gammas - zeta) / gammas[0] + 0.5, 0, 1)
            own, images = np.sum([weight * np.array(band.densities(term)) for weight, term in densities], axis=0)
            yield band.grid, band.shares * (above * own + images)
    for weight, term in terms:
        if isinstance(term, Atom):
            yield term.turns, np.array([weight])
        elif isinstance(term, Dyadic):
            for grid, masses in grids.dyadic_grids(cells.values, nodes):
                # A node stands for an atom and its mirror image, of which at most one is below the cut.
                turns = np.arange(1, grid.nodes + 1) * float(grid.step) % 1
                yield (
                    grid,
                    weight * masses * np.where(2 * math.pi * np.minimum(turns, 1 - turns) < zeta, 0.5, 1),
                )


class TowerAnalysis:
    """Estimates from one state."""

    def __init__(self, state: State) -> None:
        self.layout = layout = cast(TowerLayout, state.layout)
        columns = layout.b - layout.a
        levels = state.index % columns + layout.a
        starts = np.searchsorted(state.index, columns * np.arange(4))
        self.rows = Rows(starts, state.values.copy(), np.exp(levels / (3 * layout.m)))
        self.magnitudes = np.abs(state.values)
        self.reach = 3 * int(self.magnitudes.max(initial=0))
        read = (levels >= 0) & (levels < layout.m)
        squares = state.values[read].astype(np.float64) ** 2 * np.exp(levels[read] / layout.m)
        self.second_moment = float(squares.sum()) / (3 * layout.m)
        self.zeta = default_zeta(layout.m, layout.a, self.second_moment)
        self._on_grid = functools.lru_cache(maxsize=32)(functools.partial(_harmonics, self.rows, layout.m))

    def aggregates(self, turns: Fraction) -> Complexes:
        return harmonic_sums(self.rows, Turn.of(turns))

    def harmonic(self, turns: Fraction) -> complex:
        return complex(self._on_grid(turns)[0])

    @functools.cached_property
    def _oscillations(self) -> Rows:
        """The counts that a grid must not alias: sums of three cells if they are few, and otherwise the cells."""
        rows = self.rows
        if math.prod((np.diff(rows.starts) + 1).tolist()) > _MOST_SUMS or self.reach > INT64_MAX:
            return rows
        sums, weights = rows.multiplied(lambda part: np.append(part, part.sum() or 1))
        return Rows(np.array([0, len(sums)]), sums, weights)

    def read(self, terms: Terms, zeta: float | None = None) -> Bounded:
        m, a, b = self.layout.m, self.layout.a, self.layout.b
        zeta = self.zeta if zeta is None else zeta
        curvature, above = split_at(terms, zeta)
        below = curvature * self.second_moment
        total = Bounded(below, abs(below) * math.sqrt(PSI_VARIANCE / m), 0.0, 0.0)
        for where, masses in rule(above, zeta, self._oscillations, _NODES):
            found = self._on_grid(where)
            deviations, shortfalls = _plug_in(m, a, b)(np.abs(found))
            lowered, raised = (float(np.maximum(sign * masses, 0) @ shortfalls) for sign in (1, -1))
            total += Bounded(float(masses @ found.real), float(np.abs(masses) @ deviations), lowered, raised)
        return Bounded(total.value, total.deviation, total.lowered, total.raised, is_positive(terms))


def _harmonics(rows: Rows, m: int, where: Grid | Fraction) -> Complexes:
    """V at each node of a grid, or at one frequency."""
    if isinstance(where, Grid):
        aggregates = grid_sums(rows, where, imaginary=True)
    else:
        aggregates = harmonic_sums(rows, Turn.of(where))[:, None]
    return np.asarray(np.prod(aggregates / (m * GAMMA), axis=0))
