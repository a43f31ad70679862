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

from fast._base.types import Floats, Ints
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.transform import Grid, grid_sums
from fast._functions.terms import ABSOLUTE, Kinked, Segments, Smooth

RATIO = 16
_OVERHANG = Fraction(1, 32)  # how far a window reaches past 0 or π, as a share of its band
_FEW_SEGMENTS = 64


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

    def densities(self, term: Smooth | Kinked) -> tuple[Floats, Floats]:
        """The mass at each node from the term's own density there, and from what folds onto it from above π.

        A kink past half the period is left out of the band, where it only rounds a corner. A step is always kept.
        """
        shares, gammas = _shares(self)
        own, images = np.zeros((2, self.nodes))
        density, used = term if isinstance(term, Smooth) else ABSOLUTE, shares > 0
        own[used], images[used] = density.density(gammas[used]), density.images(gammas[used])
        if isinstance(term, Kinked):
            resolved = term.knots < self.period / 2
            kinks = Segments(np.zeros(resolved.sum(), np.int64), term.knots[resolved], term.weights[resolved])
            steps = term.steps.some(term.steps.starts < (self.period / 2 if self.seed is None else math.inf))
            waves = _waves(kinks, self.grid) + _waves(steps, self.grid)
            shares = shares * (term.slope + term.weights[~resolved].sum() + waves)
        return shares * own, shares * images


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
    window = _fall(place, 1 / 4, 1) if band.depth else _fall(place, 1 - overhang, 1 + overhang)
    if not band.is_last:
        window -= _fall(RATIO * place, 1 / 4, 1)
    elif band.seed is not None:
        window -= _fall(place, -overhang, overhang)
    return 2 * math.pi * float(band.grid.step) * window, np.minimum(np.abs(gammas), 2 * math.pi - gammas)


def _fall(place: Floats, begin: float, end: float) -> Floats:
    """Falls smoothly from 1 to 0."""
    t = np.clip((end - place) / (end - begin), 0, 1)
    return t**3 * (10 + t * (6 * t - 15))


def _waves(segments: Segments, grid: Grid) -> Floats:
    """Σ slope (cos γ start − cos γ end). As a product of sines it keeps its precision for a short segment far out."""
    if len(segments.slopes) > _FEW_SEGMENTS:
        knots, weights = np.append(segments.ends, segments.starts), np.append(segments.slopes, -segments.slopes)
        return np.asarray(grid_sums(WeightedRows(np.array([0, len(knots)]), knots, weights), grid)[0])
    total = np.zeros(grid.nodes)
    for start, end, slope in zip(*(part.tolist() for part in segments), strict=True):
        middle, radius = Fraction(start + end, 2), Fraction(end - start, 2)
        total += 2 * slope * np.sin(grid.phases(middle)) * np.sin(grid.phases(radius))
    return total
