"""True answers for many sketches at once, from every key's count."""

import math
from collections.abc import Sequence

import numpy as np

from fast._base.types import Floats, Ints
from fast._estimators import derived
from fast._estimators.distribution import Distribution
from fast._estimators.results import Estimates
from fast._functions.algebra import Function
from fast._functions.catalogue import ENTROPY
from fast._functions.statistics import Statistic


def moments(starts: Ints, counts: Ints, functions: Sequence[Function | Statistic]) -> Floats:
    """`found[function, field, sketch]`, where sketch s has the counts from `starts[s]` on. NaN is undefined."""
    values, has_keys = np.empty((len(functions), len(starts) - 1)), np.diff(starts) > 0
    known = _Known(starts[:-1][has_keys], np.abs(counts))
    for row, function in zip(values, functions, strict=True):
        row[:] = derived.when_empty(function)
        if len(counts):
            is_entropy = function == ENTROPY
            row[has_keys] = known.entropy() if is_entropy else derived.answer(known, function, intervals=False).value
    return np.stack([values, 0 * np.abs(values), values, values], axis=1)


class _Known:
    """The moments of sketches that are not empty. Each has the sizes from its place in `firsts` on."""

    def __init__(self, firsts: Ints, sizes: Ints) -> None:
        self._firsts, self._sizes = firsts, sizes
        self._owners = np.arange(len(firsts)).repeat(np.diff(firsts, append=len(sizes)))
        self._distinct, self._ranks = np.unique(sizes, return_inverse=True)

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        return Estimates.plain(self._sums(np.asarray(function(self._distinct))[self._ranks]))

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        return Estimates.plain(np.sum([weight * self.moment(part, intervals=False).value for weight, part in parts], 0))

    @property
    def distribution(self) -> Distribution:
        number = len(self._firsts)
        owners, sizes = np.append(self._owners, np.arange(number)), np.append(self._sizes, np.ones(number, np.int64))
        return Distribution.of_weights(number, owners, sizes, np.repeat([1.0, 0.0], [len(self._sizes), number]))

    def piecewise(self, slopes: Floats) -> Estimates:
        return Estimates.plain(np.zeros(len(self._firsts)))

    def entropy(self) -> Floats:
        """Σ share log(1 + rest / size). Beside a key with most of the total, the rest is summed and not subtracted."""
        sizes = self._sizes.astype(np.float64)
        totals = self._sums(sizes)[self._owners]
        is_most = sizes > 0.75 * totals
        rests = np.where(is_most, self._sums(sizes * ~is_most)[self._owners], totals - sizes)
        return self._sums(sizes / totals * np.log1p(rests / sizes)) / math.log(2)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts)
