"""Statistics of the counts' sizes, as the spec's chapter "Statistics" defines them. The paper has no counterpart.

Each is computed from a histogram, which gives the number of keys of each size. In an estimated histogram those
numbers are fractions, and some are negative.

>>> sizes = {1: 2, 2: 1, 5: 1, 91: 1}
>>> quantile(sizes, 0.5), mp.nstr(gini(sizes)), mp.nstr(top_share(sizes, 0.01))
(2, '0.736', '0.0455')
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import TypeAlias

from mpmath import mp

from reference._arguments import Number

Histogram: TypeAlias = Mapping[int, Number]


def at_least(histogram: Histogram) -> dict[int, Number]:
    """A(k), the number of keys of size k or more, at 1 and at each size. Between sizes it is that of the next."""
    sizes = sorted({1, *histogram}, reverse=True)
    sums = accumulate(mp.mpf(histogram.get(size, 0)) for size in sizes)
    return dict(sorted(zip(sizes, sums, strict=True)))


def keys(histogram: Histogram) -> Number:
    """L0. A sketch that is not empty has a key, whatever its estimate says."""
    return max(mp.fsum(histogram.values()), 1)


def total(histogram: Histogram) -> Number:
    """L1, likewise."""
    return max(mp.fdot(histogram.items()), 1)


def mean(l0: Number, l1: Number) -> Number:
    """The mean size, from the two moments."""
    return max(l1 / max(l0, 1), mp.one)


def quantile(histogram: Histogram, share: Number) -> int:
    """The least t such that at least this share of the keys have a size of at most t, counting in whole keys."""
    whole = mp.nint(keys(histogram))
    most_above = whole - mp.ceil(share * whole * (1 - mp.ldexp(1, -50)))  # In binary64, 0.1 × 30 is above 3.
    above = at_least(histogram)
    return next((size for size, following in pairwise(above) if above[following] < most_above + 0.5), max(above))


def gini(histogram: Histogram) -> Number:
    """1 − Σ_k A(k)² / (L0 L1)."""
    above = at_least(histogram)
    squares = mp.fsum((size - before) * above[size] ** 2 for before, size in pairwise([0, *above]))
    return clipped(1 - squares / (keys(histogram) * total(histogram)), 0, 1)


def top_share(histogram: Histogram, share: Number) -> Number:
    """The least over t of (L1 − C(t) + t × share × L0) / L1, where C(t) = Σ_{k ≤ t} A(k) is the moment of cap:t."""
    above, l1, top = at_least(histogram), mp.fdot(histogram.items()), share * keys(histogram)
    caps = accumulate((size - before) * above[size] for before, size in pairwise([0, *above]))
    return clipped(min(l1 - cap + t * top for t, cap in zip(above, caps, strict=True)) / total(histogram), share, 1)


def clipped(value: Number, low: Number, high: Number) -> Number:
    """The nearest number from `low` to `high`."""
    return mp.mpf(min(max(value, low), high))
