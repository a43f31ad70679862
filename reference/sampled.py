"""The estimate of a moment at cells of any size, by integrating over random frequencies.

`estimate` on a sketch is exact, and refuses large cells. Here the same integral is sampled, so no stream can
resonate with it, and the result comes with a bound on its own error. Only the integral is in binary64.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from mpmath import mp
from numpy.typing import NDArray

from reference import estimators, frequencies, one_cell
from reference._arguments import Number, positive, whole
from reference.catalogue import Statistic, as_function, evaluate
from reference.frequencies import Floats, Frequencies
from reference.functions import Function
from reference.measures import Atom, Dyadic, Measure
from reference.one_cell import HarmonicSketch
from reference.storage import LEVELS
from reference.tower import SymmetricPoissonTower

STANDARD_ERRORS = 5
"""The bound on the sampling error. A sum over thousands of strata is close to normal, which passes it once in 10⁶."""
FLOOR = 1e-6
"""The share of the integral of the absolute value that is added to the bound, for rounding and what is left out."""
LEAST_PHASE = 2.0**-12
"""Frequencies at which no cell has turned this far are left out: they hold about its square of the integral."""
PRECISION = 160
"""Bits for the sums of f over cells, in which a step is the difference of two caps as large as 2**63."""
_BLOCK = 2**16
"""How many numbers are worked on at once."""


class Integral(NamedTuple):
    """A sampled value, and the bound on its distance from the exact one."""

    value: Number
    error: Number


class Sampled:
    """The estimator of one sketch as it is now, integrated on about `nodes` random frequencies.

    The frequencies come from `seed`, and every function shares them. A tower may be given its cut `zeta`.

    >>> sketch = HarmonicSketch(16)
    >>> sketch.update(range(100), [1, -2] * 50)
    >>> value, error = Sampled(10**15 * sketch).moment("l0")
    >>> abs(value - sketch.estimate("l0")) <= error < value / 100
    True
    """

    def __init__(
        self,
        sketch: HarmonicSketch | SymmetricPoissonTower,
        nodes: int = 2**14,
        seed: int = 0,
        zeta: Number | None = None,
    ) -> None:
        self.sketch = copy(sketch)
        self.sketch.cells = [list(row) for row in sketch.cells]
        self.nodes, self.seed = whole("nodes", nodes, 2**10, 2**24), seed
        self._rows = [Counter(abs(x) for x in row if x) for row in sketch.cells]
        self._sizes = sorted(set().union(*self._rows))
        if self._sizes and self._sizes[-1] >= 2**63:
            raise ValueError(f"a cell must lie strictly between -2**63 and 2**63, but one has size {self._sizes[-1]}")
        self.zeta = None
        if isinstance(sketch, SymmetricPoissonTower):
            self.zeta = sketch.default_zeta() if zeta is None else positive("zeta", zeta, 1)
        elif zeta is not None:
            raise ValueError("only the paper's tower has a cut")
        self._moments: dict[Function, Integral] = {}

    def estimate(self, f: Function | Statistic | str) -> Number:
        """What the sketch's own `estimate` would give, but for the statistics that need a whole histogram."""
        return evaluate(f, lambda part: self.moment(part).value, _no_histogram)

    def moment(self, f: Function | str) -> Integral:
        """The estimate of the f-moment before it is clamped at 0, with a bound on its error."""
        f = as_function(f)
        if f not in self._moments:
            with mp.workprec(PRECISION):
                parts = [
                    Integral(self._exactly(_terms(f, lambda nu: isinstance(nu, Atom)) + Function(f.quadratic)), 0),
                    self._integral(_terms(f, lambda nu: nu.has_density)),
                    self._integral(_terms(f, lambda nu: isinstance(nu, Dyadic))),
                ]
                self._moments[f] = Integral(*map(mp.fsum, zip(*parts, strict=True)))
        return self._moments[f]

    def _exactly(self, f: Function) -> Number:
        if isinstance(self.sketch, SymmetricPoissonTower):
            return self.sketch.frequency_domain(f, self.zeta).real
        if (counts := self.sketch.recovered()) is not None:
            return f.moment(counts.values())
        return one_cell.moment(one_cell.tally(self.sketch.cells), self.sketch.width, f) if f != Function() else 0

    def _integral(self, f: Function) -> Integral:
        """The moment of a function whose terms all have densities, or are all g_np."""
        if not f.terms or not self._sizes:
            return Integral(0, 0)
        if isinstance(self.sketch, HarmonicSketch) and self.sketch.is_exact:
            return Integral(self._exactly(f), 0)
        cut = float(self.zeta or 0)
        if f.has_density:
            at, integrand, sums = self._continuous
            masses = at.weights * frequencies.folded_density(f, at, cut)
        else:
            at, integrand, sums = self._dyadic
            masses = at.weights * float(mp.fsum(weight for weight, _ in f.terms)) * (at.gammas >= cut)
        if isinstance(self.sketch, SymmetricPoissonTower):
            value, error = _stratified_sum(integrand * masses)
            return Integral(f.curvature(self.zeta) * self.sketch.second_moment() + value, error)

        # Each S_j has a known integral, Σ f(X) over its level, so any multiple of it can be taken out of the
        # integrand and added back exactly. The multiples that leave the least variance are used.
        values = {x: f(x) for x in self._sizes}
        seen = [mp.fsum(n * values[x] for x, n in row.items()) for row in self._rows]
        below = f.curvature(mp.mpf(self._lowest)) if f.has_density else 0
        known = [s - below * sum(n * x**2 for x, n in row.items()) for s, row in zip(seen, self._rows, strict=True)]
        multiples = _least_variance(integrand * masses, sums * masses)
        value, error = _stratified_sum((integrand - multiples @ sums) * masses)
        floor = FLOOR * (np.abs(integrand) + np.abs(multiples) @ sums) @ np.abs(masses)
        return Integral(mp.fsum(seen) + mp.fdot(multiples.tolist(), known) + value, error + floor)

    @cached_property
    def _lowest(self) -> float:
        return min(LEAST_PHASE / self._sizes[-1], float(self.zeta or 1))

    @cached_property
    def _continuous(self) -> tuple[Frequencies, Floats, Floats]:
        rng = np.random.default_rng([self.seed, 0])
        return self._spectrum(frequencies.continuous(self.nodes, self._lowest, float(self.zeta or 1), rng))

    @cached_property
    def _dyadic(self) -> tuple[Frequencies, Floats, Floats]:
        sizes = [x for row in self._rows for x in row.elements()]
        return self._spectrum(frequencies.dyadic(self.nodes, sizes, np.random.default_rng([self.seed, 1])))

    def _spectrum(self, at: Frequencies) -> tuple[Frequencies, Floats, Floats]:
        """The integrand at each frequency: Re V for a tower, and otherwise D, with the sums S_j that it comes from."""
        if isinstance(self.sketch, SymmetricPoissonTower):
            return at, harmonics(self.sketch, at).real, np.empty(0)
        sums = np.array([level_sum(row, at) for row in self._rows])
        roots = [solve(part, self.sketch.width) for part in np.array_split(sums, sums.size // _BLOCK + 1, axis=1)]
        return at, np.concatenate(roots) - sums.sum(axis=0), sums


def level_sum(sizes: Counter[int], at: Frequencies) -> Floats:
    """S_j at each frequency, from the number of the level's cells of each size."""
    total = np.zeros(len(at))
    for counts, weights in _blocks(list(sizes), list(sizes.values()), at):
        total += 2 * weights @ np.sin(at.half_angles(counts)) ** 2
    return total


def harmonics(tower: SymmetricPoissonTower, at: Frequencies) -> NDArray[np.complex128]:
    """V at each frequency."""
    product = np.ones(len(at), np.complex128)
    for row in tower.cells:
        by_value = estimators.weights_by_value(row, tower.m, tower.a)
        aggregate = np.zeros(len(at), np.complex128)
        for counts, weights in _blocks(list(by_value), list(by_value.values()), at):
            angles = at.half_angles(counts)
            sines = np.sin(angles)
            aggregate += 2 * (weights @ sines**2 - 1j * (weights @ (sines * np.cos(angles))))
        product *= aggregate
    return product


def solve(sums: Floats, width: int) -> Floats:
    """`one_cell.solve` for each column of sums: Newton's method on ln F, which bisects where it would stray."""
    chances = np.array([[float(one_cell.hit_chance(j, width))] for j in range(LEVELS)])
    roots, most = np.zeros(sums.shape[1]), math.log(one_cell.SATURATED * width)
    left = np.flatnonzero(sums.sum(axis=0) > 1e-100)
    sums = sums[:, left]
    first = np.where(sums < width / 2, np.arange(LEVELS)[:, None], LEVELS - 1).min(axis=0)
    guess = np.maximum(sums.sum(axis=0), 2.0**first * (sums * (np.arange(LEVELS)[:, None] >= first)).sum(axis=0))
    x, low, high = np.minimum(np.log(guess), most), np.full(len(left), -np.inf), np.full(len(left), np.inf)
    while len(left):
        rates = np.minimum(chances * np.exp(x), 300)
        full = -np.expm1(-rates)
        ratios = rates / (full * (2 - full))
        weights = 2 * ratios * (1 - full)  # λ / sinh λ
        terms = weights * (sums - width * full)
        score = terms.sum(axis=0)
        fall = (weights * width * rates * (1 - full) - terms * (1 - 2 * ratios + rates)).sum(axis=0)
        low, high = np.where(score > 0, x, low), np.where(score > 0, high, x)
        moved = np.minimum(x + np.clip(score / np.maximum(fall, 1e-200), -1, 1), most)
        going = (np.abs(moved - x) > 1e-6) & (high - low > 1e-12)
        roots[left] = np.exp(moved)
        x = np.where((low < moved) & (moved < high), moved, (low + high) / 2)
        left, sums, x, low, high = left[going], sums[:, going], x[going], low[going], high[going]
    return roots


def _no_histogram() -> NoReturn:
    raise ValueError("a sampled integral gives moments, the entropy and the mean, but no other statistic")


def _blocks(counts: list[int], weights: list[Number], at: Frequencies) -> Iterator[tuple[list[int], Floats]]:
    step = _BLOCK // len(at) + 1
    for start in range(0, len(counts), step):
        yield counts[start : start + step], np.array(weights[start : start + step], np.float64)


def _terms(f: Function, wanted: Callable[[Measure], bool]) -> Function:
    return Function(terms=tuple((weight, nu) for weight, nu in f.terms if wanted(nu)))


def _stratified_sum(terms: Floats) -> tuple[float, float]:
    """The sum of the terms, and the bound on its error. The two terms of a stratum are independent and alike."""
    variance = np.sum((terms[0::2] - terms[1::2]) ** 2)
    return float(terms.sum()), STANDARD_ERRORS * math.sqrt(variance) + FLOOR * float(np.abs(terms).sum())


def _least_variance(terms: Floats, controls: Floats) -> Floats:
    """The multiples of the rows of `controls` whose sum is closest to `terms` within the strata.

    A multiple is charged for what it adds to the floor, or a control that hardly varies would get a huge one.
    """
    sizes = np.abs(controls).sum(axis=1) + 1e-300
    gaps = (controls[:, 0::2] - controls[:, 1::2]) / sizes[:, None]
    charged = gaps @ gaps.T + FLOOR**2 * np.eye(len(sizes))
    return np.asarray(np.linalg.solve(charged, gaps @ (terms[0::2] - terms[1::2])) / sizes)
