"""Sums of a few steps, such as the bins of a histogram or the rank of a quantile, with their errors.

As separate functions they would give the same answers, but each would take its own integral and sample of pairs.
"""

from dataclasses import dataclass

import numpy as np

from fast._base.types import Floats, Ints
from fast._estimators.one_cell import ramps
from fast._estimators.one_cell.estimator import Estimator
from fast._estimators.one_cell.heavy import Heavy
from fast._estimators.one_cell.light import Light
from fast._estimators.one_cell.pairs import Pairs, Spread
from fast._estimators.one_cell.ramps import Ramps
from fast._functions.terms import Kinked, Term

_OCTAVES = 2 ** np.arange(63)
_LUMP = 1e-3  # a far part that is over this share of the cells, and twice the other error, is no noise


@dataclass(eq=False)
class _Between(Term):
    least: int
    most: int

    def values(self, counts: Ints) -> Floats:
        return np.asarray((self.least <= counts) & (counts <= self.most), np.float64)


def light_spreads(estimator: Light, leasts: Ints, mosts: Ints) -> list[Spread]:
    """The errors of the numbers of keys with a size from each least to its most."""
    drawn, sizes = _sample(estimator, np.append(leasts, mosts[:-1] + 1))
    terms = map(_Between, leasts.tolist(), mosts.tolist())
    return [estimator.spread(drawn, estimator.gaps(term, drawn, sizes)) for term in terms]


def heavy_spreads(estimator: Heavy, begins: Ints, ends: Ints, weights: Floats) -> list[Spread]:
    """For a lone sketch, the error of each sum of ramps, whose weights are `weights[sum, ramp]`."""
    own = Ramps(np.array([0, len(ends)]), begins, ends)
    drawn, sizes = _sample(estimator, np.append(begins + 1, ends))
    hidden = estimator.hidden_ramps(own)
    influences = ramps.influences(estimator.fine_bands, own, 2 * drawn.starts, sizes[:2].T.ravel())
    found, gaps = [], np.empty((len(ends), 3, sizes.shape[1]))
    for gap, begin, end, influence in zip(gaps, begins.tolist(), ends.tolist(), influences, strict=True):
        heights = _ramp(begin, end, sizes)
        gap[:2], gap[2] = heights[2:] - (heights[0] + heights[1]), influence[::2] + influence[1::2]
    for row, far, numerical in zip(weights, weights @ hidden.far, np.sqrt(weights**2 @ hidden.errors**2), strict=True):
        used = row.nonzero()[0]
        error, excess = estimator.spread(drawn, np.asarray(sum(row[ramp] * gaps[ramp] for ramp in used)))
        if abs(far) > max(2 * error[0], _LUMP * len(estimator.sizes)):
            term = Kinked.sum_of([(row[ramp], _ramp_term(int(begins[ramp]), int(ends[ramp]))) for ramp in used])
            (error, excess), far = estimator.spread(drawn, estimator.gaps(term, drawn, sizes)), 0
        found.append(Spread(np.sqrt(error**2 + far**2 + numerical**2), excess))
    return found


def _sample(estimator: Estimator, cuts: Ints) -> tuple[Pairs, Ints]:
    """Pairs from strata that end at each octave and at each cut, and their sizes."""
    drawn = estimator.sample(np.searchsorted(np.union1d(_OCTAVES, cuts), estimator.sizes, "right"), estimator.sizes, 1)
    return drawn, drawn.sizes(estimator.states.values)


def _ramp(begin: int, end: int, counts: Ints) -> Floats:
    if end == begin + 1:
        return np.asarray(counts > begin, np.float64)
    return np.asarray(np.clip(counts - begin, 0, end - begin) / (end - begin))


def _ramp_term(begin: int, end: int) -> Kinked:
    first = int(begin == 0)
    corners, slopes = np.array([begin, end]), np.array([0, 1 / (end - begin), 0])
    return Kinked(corners[first:], slopes[first:], lambda counts: _ramp(begin, end, counts), signed=True)
