"""The total variation and cosine distances: a norm of the difference of two streams that are scaled to one size."""

import math

import numpy as np

from fast._base.states import States
from fast._base.types import Floats
from fast._estimators import sums
from fast._estimators.results import Estimates
from fast._functions.catalogue import L1, L2

NAMES = ("tv", "cosine")
_FACTOR = 2**16  # of the larger stream. The smaller one's is rounded, which moves `tv` by at most 1 / (4 × this).
_GRID_ERROR = 1e-5  # of `l1` on a fixed grid, which no standard error includes
_EXACT_BITS = 53  # of a float


def estimate(name: str, left: States, right: States, *, intervals: bool) -> Estimates:
    """For `aligned` batches in lowest terms. The fields are NaN where a side is empty."""
    function, power = (L1, 1) if name == "tv" else (L2, 2)
    sides = [sums.read(function, side) for side in (left, right)]
    moments = np.array([np.where(side.values > 0, side.values, 1) for side in sides])
    norms = moments ** (1 / power)
    factors = _factors(left, right, norms)
    ours, theirs = factors * norms
    scaled = (sums.at_cells(side, factor) * side.values for side, factor in zip((left, right), factors, strict=True))
    difference = sums.read(function, left._replace(values=np.rint(np.subtract(*scaled)).astype(np.int64)))
    if name == "tv":
        unit = 1 / (ours + theirs)
        value = unit * difference.values
        slack = 2 * unit * np.abs(ours - theirs) + _GRID_ERROR * value
    else:
        unit, slack = 1 / (2 * ours * theirs), np.zeros(left.number)
        value = unit * (difference.values - (ours - theirs) ** 2)
    value = np.clip(value, 0, power)
    found = Estimates.plain(value)
    if intervals:
        errors = _widest(sums.errors([difference, *sides], _slopes(name, value, unit, moments)))
        errors = Estimates(*errors[:2], errors.low - slack, errors.high + slack)
        found = Estimates(*np.where(sums.largest(difference.states) > 0, errors.moved_to(value), 0)).clamped(0, power)
    return Estimates(*np.where((sums.largest(left) > 0) & (sums.largest(right) > 0), found, math.nan))


def _factors(left: States, right: States, norms: Floats) -> Floats:
    """Whole numbers that bring both sides to one norm. Where the scaled cells would pass 2⁵³, they are halved."""
    factors = np.rint(_FACTOR * (norms.max(axis=0) / norms))
    factors /= np.where(factors[0] == factors[1], _FACTOR, 1)
    reach = factors[0] * sums.largest(left) + factors[1] * sums.largest(right)
    return np.asarray(np.ldexp(factors, -np.maximum(np.frexp(reach)[1] - _EXACT_BITS, 0)))


def _slopes(name: str, value: Floats, unit: Floats, moments: Floats) -> Floats:
    """The distance's derivatives by the moments of the difference and of the sides, as `slopes[case, moment, pair]`.

    An error in the ratio of the totals moves `tv` with a slope that the sketches do not show. It lies between
    ±(1 − tv) / 2, so both ends are cases. The cosine has no such slope.
    """
    tilts = [1 - value, value - 1] if name == "tv" else [0 * value]
    return np.array([[unit, (tilt - value) / (2 * moments[0]), (-tilt - value) / (2 * moments[1])] for tilt in tilts])


def _widest(cases: list[Estimates]) -> Estimates:
    value, error, low, high = np.swapaxes(cases, 0, 1)
    return Estimates(value[0], error.max(axis=0), low.min(axis=0), high.max(axis=0))
