"""Exact laws and higher moments in binary64, for the statistical tests.

Means and variances come from `reference`. A test of a variance also needs the fourth moment, which is here.
A *moment table* of a complex variable Y is the 3 × 3 array of E Y^p conj(Y)^q. All those here are real.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.special import gamma as gamma_function
from scipy.special import ive, ndtr

Floats = NDArray[np.float64]

NORMAL_RATE = 1e6
"""Above this rate the normal law stands in, at a Kolmogorov distance below 1e-7."""


def rates(m: int, a: int, b: int) -> Floats:
    """Return the rates of the levels a to b - 1."""
    return np.exp(-np.arange(a, b) / m)


def symmetric_poisson_cdf(z: NDArray[np.int64], rate: float) -> Floats:
    """Return P(Y <= z) for a symmetric Poisson Y."""
    if rate > NORMAL_RATE:
        return np.asarray(ndtr((z + 0.5) / math.sqrt(rate)))
    reach = 30 + int(10 * math.sqrt(rate))
    table = np.cumsum(ive(np.abs(np.arange(-reach, reach + 1)), rate))
    return np.asarray(table[np.clip(z, -reach, reach) + reach])


def to_uniform(z: NDArray[np.int64], rate: float, rng: np.random.Generator) -> Floats:
    """Spread each value over its step of the distribution function: uniform if z has the law."""
    low, high = symmetric_poisson_cdf(np.stack([z - 1, z]), rate)
    return np.asarray(low + (high - low) * rng.random(z.shape))


def aggregate_moments(counts: Sequence[int], gamma: float, m: int, a: int, b: int) -> Floats:
    """Return the moment table of U, from E exp(ijγX) = exp(-rate f_{jγ})."""
    orders = np.arange(3)
    f = np.array([np.sum(2 * np.sin(j * gamma * np.array(counts) / 2) ** 2) for j in orders])
    levels = []
    for rate in rates(m, a, b):
        # The table of 1 - exp(iγX). Its expansion sums to 0, so expm1 may stand for exp, and cancels less.
        powers = np.expm1(-rate * f[np.abs(orders[:, None] - orders)])
        expansion = np.array([[1, 0, 0], [1, -1, 0], [1, -2, 1]])
        table = expansion @ powers @ expansion.T
        table[0, 0] = 1
        levels.append(scaled(table, rate ** (-1 / 3)))
    return reduce(of_sum, levels)


def harmonic_moments(counts: Sequence[int], gamma: float, m: int, a: int, b: int) -> Floats:
    """Return the moment table of V, the product of three independent copies of U / (-mΓ(-1/3))."""
    return scaled(aggregate_moments(counts, gamma, m, a, b), -1 / (m * gamma_function(-1 / 3))) ** 3


def second_moment_moments(counts: Sequence[int], m: int) -> Floats:
    """Return the moment table of Ψ, averaged over three towers. Cumulant 2j of a cell is rate Σx^2j."""
    levels = []
    for rate in rates(m, 0, m):
        k2, k4, k6, k8 = (rate * sum(x**j for x in counts) for j in (2, 4, 6, 8))
        m4 = k4 + 3 * k2**2
        m6 = k6 + 15 * k4 * k2 + 15 * k2**3
        m8 = k8 + 28 * k6 * k2 + 35 * k4**2 + 210 * k4 * k2**2 + 105 * k2**4
        levels.append(scaled(np.array([[1, k2, m4], [k2, m4, m6], [m4, m6, m8]]), 1 / (3 * m * rate)))
    return reduce(of_sum, 3 * levels)


def scaled(table: Floats, factor: float) -> Floats:
    """Return the moment table of factor × Y."""
    return np.asarray(table * factor ** np.add.outer(range(3), range(3)))


def of_sum(first: Floats, second: Floats) -> Floats:
    """Return the moment table of a sum of two independent variables, by the binomial theorem."""
    total = np.zeros((3, 3))
    for p, q in np.ndindex(3, 3):
        for i, j in np.ndindex(p + 1, q + 1):
            total[p, q] += math.comb(p, i) * math.comb(q, j) * first[i, j] * second[p - i, q - j]
    return total


def variance_of_square(table: Floats, centre: float) -> float:
    """Return the variance of |Y - centre|²."""
    about = of_sum(table, scaled(np.ones((3, 3)), -centre))
    return float(about[2, 2] - about[1, 1] ** 2)
