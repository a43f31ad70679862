"""The frequencies from 0 to π as bands, each with an equispaced grid, and the mass that a term puts on its nodes.

Band d ends at π / 16^d, and smooth windows blend it with its neighbours. A grid of period P cannot tell a count from
that count plus P, which is called aliasing. So a band whose period is not well past the cells is *sampled*: its period
and its offset are drawn from the sketch's seed, and no stream can be made to alias on most of the draws.
"""

import functools
import hashlib
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.jit import float_kernel
from fast._base.types import FloatRows, Floats, Ints
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.transform import Grid, grid_sums
from fast._functions.terms import ABSOLUTE, Kinked, Segments, Smooth

RATIO = 16
_OVERHANG = Fraction(1, 32)  # how far a window reaches past 0 or π, as a share of its band
_FEW_STEPS, _FEW_KINKS = 64, 3  # more than these go through an FFT
_BLOCK = np.arange(64.0)


class Band(NamedTuple):
    """One grid for one band. The last band of an integral reaches down to 0.

    A sampled band has the sketch's `seed`, and `draw` tells its independent draws apart. Any other has no seed.
    """

    depth: int
    nodes: int
    is_last: bool
    seed: int | None = None
    draw: int = 0

    @property
    def grid(self) -> Grid:
        return _grid(self.depth, self.nodes, self.seed, self.draw)

    @property
    def period(self) -> int:
        """The grid's period in counts or, for a sampled band, the least that can be drawn."""
        return 2 * self.nodes * RATIO**self.depth if self.seed is None else least_period(self.depth, self.nodes)

    @property
    def is_whole(self) -> bool:
        """Whether it is a fixed grid for all the frequencies."""
        return self.seed is None and self.is_last and not self.depth

    def densities(self, term: Smooth | Kinked) -> tuple[Floats, Floats]:
        """The mass at each node from the term's own density there, and from what folds onto it from above π.

        A kink past half the period is left out of the band, where it only rounds a corner. A step is always kept.
        """
        if isinstance(term, Smooth):
            return _smooth_masses(self, term)
        resolved = term.knots < self.period / 2
        kinks = Segments(np.zeros(resolved.sum(), np.int64), term.knots[resolved], term.weights[resolved])
        steps = term.steps.some(term.steps.starts < (self.period / 2 if self.seed is None else math.inf))
        factors = np.full(self.nodes, term.slope + term.weights[~resolved].sum())
        for segments in (kinks, steps):
            _add_waves(segments, self.grid, factors)
        own, images = _absolute_masses(self)
        return factors * own, factors * images


def least_period(depth: int, nodes: int) -> int:
    """A sampled band's period is uniform from this to twice this, so that its nodes always cover its window."""
    return int(nodes * 15 // 16 * RATIO**depth)


def depth_for(period: Floats, top_period: float) -> Ints:
    """The first depth at which a grid's period reaches `period`, if it is `top_period` at depth 0."""
    return np.ceil(np.log2(np.maximum(period / top_period, 1)) / math.log2(RATIO)).astype(np.int64)


def drawn(seed: int, depth: int, nodes: int, draw: int) -> tuple[Fraction, Fraction]:
    """Two numbers that are uniform from 0 to 1, from another hash function than the keys'."""
    digest = hashlib.blake2b(f"{seed} {depth} {nodes} {draw}".encode(), digest_size=32).digest()
    return Fraction(int.from_bytes(digest[:16]), 2**128), Fraction(int.from_bytes(digest[16:]), 2**128)


@functools.lru_cache(maxsize=256)
def _grid(depth: int, nodes: int, seed: int | None, draw: int) -> Grid:
    top = Fraction(1, 2 * RATIO**depth)
    if seed is None:
        return Grid(top / nodes, top / nodes, nodes)
    stretch, offset = drawn(seed, depth, nodes, draw)
    step = 1 / (least_period(depth, nodes) * (1 + stretch))
    return Grid(offset * step - _OVERHANG * top, step, nodes)


@functools.lru_cache(maxsize=64)
def _shares(band: Band) -> tuple[Floats, Floats]:
    """Each node's share of dγ, and its frequency folded into (0, π].

    The integrand is even about 0 and about π. So there a sampled band's window falls off evenly on both sides.
    """
    gammas, overhang = band.grid.gammas, float(_OVERHANG)
    place = gammas / math.pi * float(RATIO**band.depth)
    if band.depth:
        window = _fall(place, 1 / 4, 1)
    elif band.seed is None:  # its last node is π itself
        window = np.append(np.ones(band.nodes - 1), 1 / 2)
    else:
        window = _fall(place, 1 - overhang, 1 + overhang)
    if not band.is_last:
        window -= _fall(RATIO * place, 1 / 4, 1)
    elif band.seed is not None:
        window -= _fall(place, -overhang, overhang)
    return 2 * math.pi * float(band.grid.step) * window, np.minimum(np.abs(gammas), 2 * math.pi - gammas)


def _fall(place: Floats, begin: float, end: float) -> Floats:
    """Falls smoothly from 1 to 0."""
    t = np.clip((end - place) / (end - begin), 0, 1)
    return t**3 * (10 + t * (6 * t - 15))


def _smooth_masses(band: Band, term: Smooth) -> tuple[Floats, Floats]:
    shares, gammas = _shares(band)
    (own, images), used = np.zeros((2, band.nodes)), shares > 0
    own[used], images[used] = term.density(gammas[used]), term.images(gammas[used])
    return shares * own, shares * images


@functools.lru_cache(maxsize=64)
def _absolute_masses(band: Band) -> tuple[Floats, Floats]:
    return _smooth_masses(band, ABSOLUTE)


def _add_waves(segments: Segments, grid: Grid, totals: Floats) -> None:
    """Add Σ slope (cos γ start − cos γ end). As a product of sines it stays precise for a short segment far out."""
    if len(segments.slopes) > (_FEW_STEPS if segments.starts.any() else _FEW_KINKS):
        knots, weights = np.append(segments.ends, segments.starts), np.append(segments.slopes, -segments.slopes)
        totals += grid_sums(WeightedRows(np.array([0, len(knots)]), knots, weights), grid)[0]
        return
    for start, end, slope in zip(*(part.tolist() for part in segments), strict=True):
        angles = np.array([grid.half_angles(start + end), grid.half_angles(end - start)])
        within, across = angles[:, 1:] * _BLOCK, angles[:, :1] + angles[:, 1:] * np.arange(0, grid.nodes, len(_BLOCK))
        _add_products(2 * slope, np.sin(within), np.cos(within), np.sin(across), np.cos(across), totals)


@float_kernel
def _add_products(
    weight: float,
    sines: FloatRows,
    cosines: FloatRows,
    block_sines: FloatRows,
    block_cosines: FloatRows,
    totals: Floats,
) -> None:
    """Each of the two angles at a node is that at the start of its block, plus that within the block."""
    size = sines.shape[1] if sines.shape[1] < len(totals) else len(totals)
    for block in range(block_sines.shape[1]):
        part, s, c = totals[block * size :], block_sines[0, block], block_cosines[0, block]
        t, d = weight * block_sines[1, block], weight * block_cosines[1, block]
        for at in range(size):
            part[at] += (s * cosines[0, at] + c * sines[0, at]) * (t * cosines[1, at] + d * sines[1, at])
