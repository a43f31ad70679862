"""Statistics of the counts, from their moments and distribution. The error of one is that of its linearisation."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fast._base.types import Flags, Floats, Ints
from fast._estimators.distribution import Distribution
from fast._estimators.results import Estimates
from fast._functions.algebra import Function
from fast._functions.catalogue import L0, L1, X_LOG_X, AtLeast
from fast._functions.statistics import Statistic

_WIDEST_RANK = 1.5  # no rank's error is much over this times that of the number of keys
_TAIL_STEPS = 4


class MomentSource(Protocol):
    """What a batch of sketches can estimate, from which the statistics follow."""

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        """The estimates of one function."""

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        """A sum of moments, with a weight for each sketch."""

    @property
    def distribution(self) -> Distribution:
        """The estimated distribution of the sizes."""

    def piecewise(self, slopes: Floats) -> Estimates:
        """The errors of a moment for each sketch, whose function has these slopes on the distribution's segments."""


def answer(moments: MomentSource, asked: Function | Statistic, *, intervals: bool) -> Estimates:
    """The estimates of a moment or a statistic. No sketch may be empty."""
    if isinstance(asked, Function):
        found = moments.moment(asked, intervals=intervals)
        return found.clamped() if isinstance(asked, AtLeast) else found
    return _STATISTICS[asked.kind](moments, asked.share, intervals)


def when_empty(asked: Function | Statistic) -> float:
    """The answer for a sketch with no keys, or NaN where there is none."""
    return 0.0 if isinstance(asked, Function) or asked.kind == "entropy" else math.nan


def _entropy(moments: MomentSource, _: float, intervals: bool) -> Estimates:
    """log L1 − Σ |x| log|x| / L1, in bits. It is at most the logarithm of the number of keys."""
    keys, total, x_log_x = (moments.moment(function, intervals=False).value for function in (L0, L1, X_LOG_X))
    defined = total > 0
    total = np.where(defined, total, 1)
    mean_log, unit = x_log_x / total, 1 / (total * math.log(2))
    linear = moments.linear([((1 + mean_log) * unit, L1), (-unit, X_LOG_X)], intervals=intervals)
    found, most = linear.moved_to((np.log(total) - mean_log) / math.log(2)), np.full(len(total), math.inf)
    if (found.high > np.log2(np.maximum(keys, 1))).any():
        most = np.log2(np.maximum(moments.moment(L0, intervals=True).high, 1))
    return Estimates(*np.where(defined, found.clamped(0, most), 0))


def _mean(moments: MomentSource, _: float, intervals: bool) -> Estimates:
    keys, total = (_at_least_one(moments.moment(function, intervals=False).value) for function in (L0, L1))
    linear = moments.linear([(1 / keys, L1), (-total / keys**2, L0)], intervals=intervals)
    return linear.moved_to(total / keys).clamped(1)


def _gini(moments: MomentSource, _: float, intervals: bool) -> Estimates:
    """1 − Σ above(k)² / (L0 L1), over all k ≥ 1."""
    counts = moments.distribution
    keys, total = _keys_and_total(counts)
    overlap = counts.sums(counts.lengths * counts.above**2) / (keys * total)
    slopes = counts.each(overlap / total) - 2 * counts.above / counts.each(keys * total)
    slopes[counts.firsts] += overlap / keys
    return _around(1 - overlap, moments, slopes, intervals).clamped(0, 1)


def _top_share(moments: MomentSource, share: float, intervals: bool) -> Estimates:
    """The least over t of (L1 − cap(t) + t × share × L0) / L1."""
    counts = moments.distribution
    keys, total = _keys_and_total(counts)
    excess = counts.heights(counts.each(share * keys) - counts.above)
    least = np.minimum.reduceat(excess, counts.firsts)
    cut = np.maximum.reduceat(np.where(excess == counts.each(least), counts.sizes, 0), counts.firsts)
    beyond = counts.sizes > counts.each(cut)
    value = (counts.sums(counts.lengths * counts.above * beyond) + cut * share * keys) / total
    slopes = (beyond - counts.each(value)) / counts.each(total)
    slopes[counts.firsts] += cut * share / total
    return _around(value, moments, slopes, intervals).clamped(share, 1)


def _quantile(moments: MomentSource, share: float, intervals: bool) -> Estimates:
    """The first size past which few enough whole keys are left. Its interval holds the sizes whose rank could do."""
    counts = moments.distribution
    keys = np.rint(_keys_and_total(counts)[0])
    most = keys - np.ceil(share * keys * (1 - 2**-50))  # 0.1 × 30 is 3, though its float is more
    at = counts.crossing(most, np.zeros(len(most)))
    sizes = counts.sizes.astype(np.float64)
    value = sizes[at]
    if not intervals:
        return Estimates.plain(value)
    rank = _rank_errors(moments, share, at, np.ones(len(at), np.bool_))
    shifts = (rank.low - rank.value, -rank.standard_error, rank.standard_error, rank.high - rank.value)
    low, lower, higher, high = (counts.crossing(most, shift) for shift in shifts)
    if share > 0.5:
        low = _end_in_tail(moments, share, most, low, -1)
    elif share < 0.5:
        high = _end_in_tail(moments, share, most, high, +1)
    return Estimates(value, (sizes[higher] - sizes[lower]) / 2, sizes[low], sizes[high])


def _rank_errors(moments: MomentSource, share: float, at: Ints, wanted: Flags) -> Estimates:
    """The error of the number of keys past each sketch's knot, less the share of all its keys that may be there."""
    counts = moments.distribution
    slopes, after = np.zeros(len(counts.sizes)), np.minimum(at + 1, counts.starts[1:] - 1)
    slopes[after] = wanted / counts.lengths[after]
    slopes[counts.firsts] -= wanted * (1 - share)
    return moments.piecewise(slopes)


def _end_in_tail(moments: MomentSource, share: float, most: Floats, end: Ints, side: int) -> Ints:
    """The inner end of the interval, which is on this `side`, for a tail of fewer keys than can be told from none.

    There the error changes steeply with the size, so the error at the estimate says little of another size. So start
    from one as wide as any, and move towards `end` until a size is possible by its own. Stopping early errs wide.
    """
    counts, keys = moments.distribution, moments.moment(L0, intervals=True)
    widest = _WIDEST_RANK * (keys.high - keys.value)
    is_thin = min(share, 1 - share) * keys.value < widest
    excess = is_thin * np.maximum(side * (counts.crossing(most, side * widest) - end), 0)  # in knots
    moving = excess > 0
    for _ in range(_TAIL_STEPS):
        if not moving.any():
            break
        rank = _rank_errors(moments, share, end + side * excess - (moving & (side > 0)), moving)
        less = np.clip(side * (counts.crossing(most, side * (rank.high - rank.value)) - end), 0, excess)
        excess, moving = np.where(moving, less, excess), moving & (less > 0) & (less < excess)
    return np.asarray(end + side * excess)


def _keys_and_total(counts: Distribution) -> tuple[Floats, Floats]:
    return _at_least_one(counts.above[counts.firsts]), _at_least_one(counts.sums(counts.lengths * counts.above))


def _at_least_one(values: Floats) -> Floats:
    """Statistics are only asked of sketches that are not empty, which have a key whatever their estimates say."""
    return np.maximum(values, 1)


def _around(value: Floats, moments: MomentSource, slopes: Floats, intervals: bool) -> Estimates:
    return moments.piecewise(slopes).moved_to(value) if intervals else Estimates.plain(value)


_STATISTICS = {"entropy": _entropy, "mean": _mean, "gini": _gini, "quantile": _quantile, "topshare": _top_share}
