"""True answers, from every key's count."""

import math
import operator
from collections.abc import Iterable, Sequence

import numpy as np

from fast._base.types import Floats, Ints
from fast._cells.recovery import Recovered
from fast._estimators import derived, distances, overlap
from fast._estimators.distribution import Distribution
from fast._estimators.results import Estimate, Estimates, Spectrum
from fast._functions.algebra import Function
from fast._functions.catalogue import ENTROPY, L2, Harmonic
from fast._functions.statistics import Statistic


def moment(keys: Recovered, function: Function | Statistic) -> Estimate:
    """Its fields are NaN if it is undefined."""
    sizes, repeats = np.unique(np.abs(keys.counts), return_counts=True)
    if not len(sizes):
        return Estimate(*[derived.when_empty(function)] * 4)
    if function == ENTROPY:
        return _certain(_entropy(sizes, repeats))
    return derived.answer(_KnownSizes(sizes, repeats), function, intervals=False).one()


class _KnownSizes:
    """The moments of keys that have these sizes, each so many times."""

    def __init__(self, sizes: Ints, repeats: Ints) -> None:
        self._sizes, self._repeats = sizes, repeats

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        return Estimates.plain(np.array([math.fsum(function(self._sizes) * self._repeats)]))

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        return self.moment(Function("sum", [(float(weight[0]), part) for weight, part in parts]), intervals=intervals)

    @property
    def distribution(self) -> Distribution:
        sizes, weights = np.append(self._sizes, 1), np.append(self._repeats, 0.0)
        return Distribution.of_weights(1, np.zeros_like(sizes), sizes, weights)

    def piecewise(self, slopes: Floats) -> Estimates:
        return Estimates.plain(np.zeros(1))


def compare(left: Recovered, right: Recovered, measures: Sequence[str]) -> Floats:
    """`found[measure, field]`."""
    keys = np.array([[len(left.hashes)], [len(right.hashes)], [union_size(left, right).value]])
    values = [
        _distance(name, left, right) if name in distances.NAMES else overlap.linearised(name, keys)[0][0]
        for name in measures
    ]
    return np.array([[value, 0 * value, value, value] for value in values])


def _distance(name: str, left: Recovered, right: Recovered) -> float:
    """In integers of any size, so that proportional counts give exactly 0."""
    if not len(left.hashes) or not len(right.hashes):
        return math.nan
    hashes = np.union1d(left.hashes, right.hashes)
    a, b = (side.counts_of(hashes).astype(object) for side in (left, right))
    if name == "tv":
        ours, theirs = np.abs(a).sum(), np.abs(b).sum()
        return float(np.abs(a * theirs - b * ours).sum() / (2 * ours * theirs))
    product, squares = a @ b, (a @ a) * (b @ b)
    cosine = product / math.sqrt(squares)
    return float((squares - product**2) / squares / (1 + cosine) if product > 0 else min(1 - cosine, 2))


def spectrum(keys: Recovered, frequencies: Iterable[float] | None) -> Spectrum:
    if frequencies is None:
        frequencies = np.geomspace(0.25 / math.sqrt(max(moment(keys, L2).value, 1)), math.pi, 128)
    given = list(frequencies)
    values = np.array([moment(keys, Harmonic(gamma)).value for gamma in given])
    return Spectrum(np.array(given, np.float64), values, np.zeros(len(given)), values.copy(), values.copy())


def inner_product(left: Recovered, right: Recovered) -> Estimate:
    return _certain(sum(map(operator.mul, left.counts.tolist(), right.counts_of(left.hashes).tolist())))


def intersection_size(left: Recovered, right: Recovered) -> Estimate:
    return _certain(_shared(left, right))


def union_size(left: Recovered, right: Recovered) -> Estimate:
    return _certain(len(left.hashes) + len(right.hashes) - _shared(left, right))


def _shared(left: Recovered, right: Recovered) -> int:
    return int(np.count_nonzero(right.counts_of(left.hashes)))


def _entropy(sizes: Ints, repeats: Ints) -> float:
    """Σ share log(1 + rest / size), with the rest taken in integers: it may be a tiny part of the total."""
    total = sum(map(operator.mul, sizes.tolist(), repeats.tolist()))
    logs = np.log1p([(total - size) / size for size in sizes.tolist()]) / math.log(2)
    return math.fsum(sizes / float(total) * repeats * logs)


def _certain(value: float) -> Estimate:
    return Estimate(float(value), 0.0, float(value), float(value))
