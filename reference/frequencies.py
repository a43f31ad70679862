"""Random frequencies for `reference.sampled`, and the mass that a function's measure puts on each.

The frequencies are cut into strata, and each stratum gets two independent draws. Their mean estimates the
stratum's part of an integral without bias, and their difference estimates the variance.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from mpmath import mp
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy.special import sici

from reference._arguments import Number
from reference.densities import Cauchy, Fejer, Logarithm, Power, Uniform, XLogX
from reference.functions import Function
from reference.measures import Measure

Floats: TypeAlias = NDArray[np.float64]

_UNIT = 4 * math.pi / 2**64
_MORE_DYADIC_LEVELS = 24
"""Past the last level at which a cell is still 0, the dyadic levels halve in mass. This many more are kept."""


@dataclass(frozen=True)
class Frequencies:
    """The frequencies γ = 4π (whole + rest) / 2**64, each with its weight. Draws 2i and 2i + 1 share a stratum."""

    whole: NDArray[np.uint64]
    rest: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.whole)

    def __getitem__(self, part: slice) -> "Frequencies":
        return Frequencies(self.whole[part], self.rest[part], self.weights[part])

    @property
    def gammas(self) -> Floats:
        return (self.whole + self.rest) * _UNIT

    def half_angles(self, counts: Sequence[int]) -> Floats:
        """γx/2 for each count and frequency. Whole turns drop out exactly, as the product wraps modulo 2**64."""
        wrapped = np.outer(np.array([x % 2**64 for x in counts], np.uint64), self.whole).view(np.int64)
        return (wrapped + np.outer(np.array(counts, np.float64), self.rest)) * (_UNIT / 2)


def continuous(nodes: int, lowest: float, cut: float, rng: np.random.Generator) -> Frequencies:
    """Frequencies from `lowest` to π, weighted by dγ. No stratum crosses `cut`.

    Half the edges of the strata are evenly spaced, which suits `l0`. The others are evenly spaced in
    logarithm, which suits a density that grows towards 0.
    """
    edges = np.unique([*np.linspace(lowest, math.pi, nodes // 4), *np.geomspace(lowest, math.pi, nodes // 4), cut])
    widths = np.diff(edges).repeat(2)
    draws = (edges[:-1].repeat(2) + widths * rng.random(len(widths))) / _UNIT
    # A float has 53 bits, and a large cell sees the ones below those. So they are drawn too.
    rests, wholes = np.modf([draws, np.spacing(draws) * rng.random(len(widths))])
    return Frequencies(wholes.astype(np.uint64).sum(axis=0), rests.sum(axis=0), widths / 2)


def dyadic(nodes: int, sizes: Sequence[int], rng: np.random.Generator) -> Frequencies:
    """Atoms 2πj/2^k of g_np, for random odd j, weighted by mass. Each level k is one or more strata.

    A level's share of the nodes follows its mass, times the number of cells that are not multiples of 2^k.
    """
    twos = np.array([(x & -x).bit_length() - 1 for x in sizes])
    levels = np.arange(1, twos.max() + _MORE_DYADIC_LEVELS + 1)
    masses = 2 / 3 * 0.5**levels
    shares = masses * (twos[:, None] < levels).sum(axis=0)
    draws = 2 * np.ceil(nodes / 2 * shares / shares.sum()).astype(np.int64)
    numerators = [  # of γ/4π, over 2**128
        (int.from_bytes(rng.bytes(16)) % 2**k | 1) << (127 - k) for k in levels.repeat(draws).tolist()
    ]
    whole = np.array([n >> 64 for n in numerators], np.uint64)
    rest = np.array([n % 2**64 / 2**64 for n in numerators])
    return Frequencies(whole, rest, (masses / np.maximum(draws, 1)).repeat(draws))


def folded_density(f: Function, at: Frequencies, zeta: float = 0) -> Floats:
    """The density of f's measure from ζ up, folded onto (0, π]. Every term of f must have a density."""
    gammas = at.gammas

    def folded(nu: Measure) -> Floats:
        return np.asarray(_density(nu, gammas) * (gammas >= zeta) + _images(nu)(gammas))

    total = np.zeros(len(at))
    caps: dict[int, Number] = defaultdict(mp.mpf)
    for weight, nu in f.terms:
        if isinstance(nu, Fejer):
            caps[nu.cap] += weight
        else:
            total += float(weight) * folded(nu)
    return total + _sum_of_versines(caps, at) * folded(Power(mp.one)) if caps else total


def _sum_of_versines(caps: dict[int, Number], at: Frequencies) -> Floats:
    """Σ weight × (1 − cos γT) over the caps T, summed by parts so that two close caps do not cancel."""
    total = np.zeros(len(at))
    for low, high in pairwise([0, *sorted(caps)]):
        slope = mp.fsum(weight for cap, weight in caps.items() if cap >= high)
        total += 2 * float(slope) * np.sin(at.half_angles([high + low, high - low])).prod(axis=0)
    return total


def _density(nu: Measure, gammas: Floats) -> Floats:
    """`nu.density` on (0, π], in binary64."""
    match nu:
        case Uniform():
            return np.full(len(gammas), 1 / math.pi)
        case Cauchy(r):
            return 2 * float(r) / (math.pi * (gammas**2 + float(r) ** 2))
        case Power(p):
            return float(nu.density(1)) * gammas ** (-1 - float(p))
        case Logarithm():
            si, ci = sici(gammas)
            return 2 / (math.pi * gammas) * (ci * np.sin(gammas) + (math.pi / 2 - si) * np.cos(gammas))
        case XLogX():
            return np.asarray(2 / math.pi * (1 - np.euler_gamma - np.log(gammas)) / gammas**2)
    return np.array([float(nu.density(mp.mpf(gamma))) for gamma in gammas.tolist()])


@lru_cache(maxsize=64)
def _images(nu: Measure) -> Chebyshev:
    """The density that folds onto (0, π] from above π. It is analytic up to 2π, so a few values fix it."""

    def images(gammas: Floats) -> np.ndarray:
        with mp.workprec(40):
            return np.array([float(sum(nu.wrapped_density(2 * mp.pi + x) for x in (g, -g))) for g in gammas.tolist()])

    return Chebyshev.interpolate(images, 11, domain=[0, math.pi])
