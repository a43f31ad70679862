"""Quadrature rules for integrands that oscillate as fast as the counts are large.

An equispaced grid of period N is exact for a count unless the count is close to a multiple of N. So the frequencies
are cut into bands, each 16 times lower than the last, and each band takes the one of 16 prime periods that stays
furthest from the cells.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.turns import golden_turns
from fast._base.types import Floats, Hashes, Ints
from fast._estimators.quadrature.rows import Rows
from fast._estimators.quadrature.transform import Grid, U, grid_phases, grid_sums
from fast._functions.terms import ABSOLUTE, Kinked, Smooth

RATIO = 16
_CANDIDATES = 16
_DEPTHS = 24  # more than any 64-bit count needs
DYADIC_SPAN = 4  # levels of g_np that share a grid


class Band(NamedTuple):
    """A grid, and each node's share of dγ."""

    grid: Grid
    shares: Floats

    def densities(self, term: Smooth | Kinked) -> tuple[Floats, Floats]:
        """A term's own density at the nodes, and what folds onto them from above π."""
        gammas = self.grid.gammas
        if isinstance(term, Smooth):
            return term.density(gammas), term.images(gammas)
        # A knot past half the period would alias onto a small count. Its cosine averages out in this band anyway.
        resolved = (term.knots < float(1 / self.grid.step) / 2) | np.isin(term.knots, term.sharp)
        knots = Rows(np.array([0, resolved.sum()]), term.knots[resolved], term.weights[resolved])
        factor = term.slope + term.weights[~resolved].sum() + grid_sums(knots, self.grid)[0]
        return factor * ABSOLUTE.density(gammas), factor * ABSOLUTE.images(gammas)


def band(period: int, depth: int, is_last: bool) -> Band:
    """The band `depth` steps down from the top. The last one reaches down to 0."""
    place = np.arange(1, period // 2 + 1, dtype=np.float64) * (2 / period)
    window = (_ramp(place) if depth else 1) - (np.zeros(len(place)) if is_last else _ramp(RATIO * place))
    step = Fraction(1, period * RATIO**depth)
    return Band(Grid(step, period // 2), 2 * math.pi * float(step) * window)


def last_depth(longest: Floats, nodes: int) -> Ints:
    """The depth of the first band whose period reaches `longest`."""
    return np.maximum(np.ceil(np.log2(np.maximum(longest, 1) / (2 * nodes)) / math.log2(RATIO)), 0).astype(np.int64)


def bands(cells: Rows, nodes: int, longest: float, beats: tuple[int, ...] = ()) -> list[Band]:
    """Bands of just under `nodes` nodes each that cover (0, π], down to the first whose period reaches `longest`.

    `beats` are counts at which the density itself oscillates.
    """
    last = int(last_depth(np.array(float(longest)), nodes))
    sizes = np.abs(cells.values)[None]
    periods = (quietest(sizes, cells.weights, np.array([depth]), nodes, beats) for depth in range(last + 1))
    return [band(int(period[0]), depth, depth == last) for depth, period in enumerate(periods)]


def _ramp(place: Floats) -> Floats:
    """Falls smoothly from 1 at 1/4 to 0 at 1."""
    t = np.clip((1 - place) / 0.75, 0, 1)
    return t**3 * (10 + t * (6 * t - 15))


@functools.cache
def _primes(nodes: int) -> list[int]:
    """Spread over the top third below 2 × nodes, so that they resonate with different counts."""
    odd = np.arange(4 * nodes // 3 | 1, 2 * nodes, 2)
    primes = odd[(odd[:, None] % np.arange(3, math.isqrt(2 * nodes) + 1, 2)).all(axis=1)].tolist()
    return [primes[-1 - i * len(primes) // _CANDIDATES] for i in range(_CANDIDATES)]


@functools.cache
def _steps(nodes: int) -> tuple[Hashes, Floats, Floats]:
    """For each depth and candidate, the step as `split` gives it, and half the period."""
    periods = [[prime * RATIO**depth for prime in _primes(nodes)] for depth in range(_DEPTHS)]
    highs = [[2**64 // period for period in row] for row in periods]
    rests = [[2**64 % period / (period << 64) for period in row] for row in periods]
    return np.array(highs, U), np.array(rests), np.array(periods, np.float64) / 2


def quietest(
    sizes: Ints,
    weights: Floats | float,
    depths: Ints,
    nodes: int,
    beats: tuple[int, ...],
    candidates: int = _CANDIDATES,
) -> Ints:
    """For each row of `sizes` and its band's depth, the prime period with the least weight near its multiples.

    A size counts if it lies near ±beat plus a multiple of the period, and half a period or more from that beat.
    """
    highs, rests, halves = _steps(nodes)
    high, rest, nearest = (
        highs[depths, :candidates, None],
        rests[depths, :candidates, None],
        halves[depths, :candidates, None],
    )
    sizes = sizes[:, None, :]
    turns, noise = grid_phases(high, rest, sizes), np.zeros((len(depths), candidates))
    for beat in (0, *beats, *(-beat for beat in beats)):
        off = turns
        if beat:
            off = np.subtract(turns, grid_phases(high, rest, np.array([beat])))
            off -= np.rint(off)
        noise += (weights * (np.abs(sizes - float(beat)) >= nearest) / (1 + (nodes / 4 * off) ** 2)).sum(axis=2)
    return np.asarray(np.array(_primes(nodes), np.int64).take(noise.argmin(axis=1)))


def deepest_level(lowest_bits: Ints) -> Ints:
    """The level of g_np from which all look alike to the counts, given the largest of their lowest set bits."""
    return np.frexp(np.maximum(lowest_bits, 1))[1].astype(np.int64) + 5


def dyadic_grid(level: int, is_last: bool, nodes: int) -> tuple[Grid, Floats]:
    """A grid that samples the atoms of g_np, with each node's mass. `nodes` is a power of two.

    A step of odd / 2^k puts the nodes on level k and the three before it, and meets every odd residue equally often.
    That makes the sample exact for a count on all the levels where its mass lies.
    """
    number = np.arange(1, nodes)
    twos = np.log2(number & -number)
    shares = (twos < DYADIC_SPAN) * 4.0**twos * 2 / nodes
    if is_last:
        shares[twos == 0] *= 2  # all the levels beyond look like the last, and weigh as much
    step = Fraction(int(golden_turns() * 2**level) % 2**level | 1, 2**level)
    return Grid(step, nodes - 1), 2 / 3 * 2.0**-level * shares


def dyadic_grids(values: Ints, nodes: int) -> list[tuple[Grid, Floats]]:
    """All the grids that these counts need."""
    deepest = int(deepest_level((values & -values).max(initial=1)))
    levels = range(DYADIC_SPAN, deepest + DYADIC_SPAN, DYADIC_SPAN)
    return [dyadic_grid(level, level >= deepest, nodes) for level in levels]
