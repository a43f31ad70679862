"""The oracle's stated distances from the symmetric Poisson law, computed from its tables with no sampling."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from mpmath import mp
from scipy.special import ive

from reference import oracle


def masses(table):
    return [mp.mpf(high - low) / 2**53 for low, high in pairwise((0, *table))]


def distance(first, second):
    """Total variation. What either list lacks of a total of 1 counts as a difference."""
    listed = mp.fsum(abs(p - q) for p, q in zip(first, second, strict=True))
    return (listed + abs(1 - mp.fsum(first)) + abs(1 - mp.fsum(second))) / 2


@pytest.mark.parametrize(("k", "m"), [(-1, 65536), (-1, 128), (-1, 1), (-10, 3), (-5, 1), (-7, 1)])
def test_tabled_levels(k, m):
    with mp.workdps(30):
        rate = mp.exp(mp.mpf(-k) / m)
        drawn = masses(oracle.magnitude_table(oracle.rate(k, m)))
        true = [(2 if n else 1) * mp.exp(-rate) * mp.besseli(n, rate) for n in range(len(drawn))]
        assert distance(drawn, true) < 1e-12


@pytest.mark.parametrize("m", [1, 2, 7, 128, 4096, 65536])
def test_sparse_levels(m):
    """Two steps bound the distance: from the table to a Poisson count, then from one rate to another.

    A Poisson count of arrivals, thinned to a level, is Poisson. Changing its rate by d moves it by at most d.
    """
    with mp.workdps(30):
        total = mp.mpf(oracle.total_rate(m))
        drawn = masses(oracle.count_table(oracle.total_rate(m)))
        true = [mp.exp(-total)]
        for n in range(1, len(drawn)):
            true.append(true[-1] * total / n)
        worst = 0
        for k in {*range(min(44 * m, 300)), *range(0, 50 * m, m)}:
            share = mp.mpf(oracle.level_threshold(k, m) - oracle.level_threshold(k + 1, m)) / 2**63
            worst = max(worst, abs(total * share - mp.exp(mp.mpf(-k) / m)))
        assert distance(drawn, true) + worst < 1e-10


def smoothed_cdf(t):
    """The distribution function of the base draw plus the difference of two uniform variables."""
    magnitudes = np.diff((0, *oracle.magnitude_table(oracle.BASE_RATE))) / 2**53
    pmf = np.concatenate([magnitudes[:0:-1] / 2, magnitudes[:1], magnitudes[1:] / 2])
    below = np.clip(np.floor(t).astype(int) + len(magnitudes) - 1, 0, len(pmf) - 2)
    u = t - np.floor(t)
    return np.cumsum(pmf)[below] - pmf[below] * (1 - u) ** 2 / 2 + pmf[below + 1] * u**2 / 2


@pytest.mark.parametrize(("k", "m"), [(-897, 128), (-15, 2), (-8, 1), (-25, 3), (-10, 1), (-13, 1), (-17, 1)])
def test_scaled_levels(k, m):
    """At these rates the uniform variables are as good as continuous. Higher rates repeat the last shape."""
    rate = oracle.rate(k, m)
    reach = int(9 * rate**0.5)
    z = np.arange(-reach, reach + 1)
    drawn = np.diff(smoothed_cdf(np.append(z - 0.5, reach + 0.5) / oracle.stretch(rate)))
    assert np.sum(np.abs(drawn - ive(np.abs(z), rate))) / 2 < 1e-4


@pytest.mark.parametrize("k", [-64, -61, -58, -55])
@pytest.mark.parametrize("quantile", [0.3, 0.7, 0.95])
def test_the_lowest_levels_fill_the_integers_evenly(k, quantile):
    """There the 53 bits of T run out. The true law is flat over a short stretch, so the counts should be."""
    rate, first = oracle.rate(k, 1), int(quantile * 2**64)
    hits = Counter(oracle.scaled_draw(rate, first, p << 22) for p in range(20_000))
    inner = np.array([hits[z] for z in range(min(hits) + 1, max(hits))])
    assert np.sum(np.abs(inner / inner.sum() - 1 / len(inner))) / 2 < 2**-49 * rate**0.5
