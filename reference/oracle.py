"""The project's concrete oracle: symmetric Poisson multipliers from a key's hash.

This module follows the spec's chapter "The oracle", a function for each step. Unlike the rest of
`reference` it computes in Python floats, because the chapter fixes every binary64 operation.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from mpmath import mp

from reference.keys import key_hash

GOLDEN = 0x9E3779B97F4A7C15
TABLED_DEPTH = 7
"""Levels from -7m to -1 have a table of their own."""
BASE_RATE = 4096.0
"""The rate of the draw that the levels below those stretch."""

Words = Callable[[int], int]


def mix(z: int) -> int:
    """Return SplitMix64's finaliser of z modulo 2**64."""
    z %= 2**64
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB % 2**64
    return z ^ (z >> 31)


def words(h: int, tower: int, m: int) -> Words:
    """Return the function `word(i)` of one key hash in one tower."""
    start = mix(h + (4 * m + tower) * GOLDEN)
    return lambda i: mix(start + i * GOLDEN)


@lru_cache(maxsize=2**17)
def rate(k: int, m: int) -> float:
    """Return exp(-k/m), correctly rounded to binary64."""
    with mp.workprec(256):
        wide = mp.exp(mp.mpf(-k) / m)
    with mp.workprec(53):
        return float(+wide)


def span(lam: float) -> int:
    """Return how far a table reaches from the mode of its law."""
    return 24 + 10 * math.ceil(math.sqrt(lam))


def thresholds(weights: Sequence[float]) -> tuple[int, ...]:
    """Return the table of some weights: their distribution function, in units of 2**-53."""
    sums = list(accumulate(weights))
    return tuple(math.floor(2**53 * (c / sums[-1])) for c in sums)


def invert(table: Sequence[int], word: int) -> int:
    """Return the least n whose threshold is above the word's top 53 bits."""
    return bisect_right(table, word >> 11)


@lru_cache(maxsize=2**12)
def magnitude_table(lam: float) -> tuple[int, ...]:
    """Return the table of |Y|, for a symmetric Poisson Y of rate lam."""
    last = span(lam)
    ratios = [0.0] * (last + 2)
    for n in range(last, 0, -1):
        ratios[n] = lam / (2 * n + lam * ratios[n + 1])
    weights = [1.0, 2 * ratios[1]]
    for n in range(2, last + 1):
        weights.append(weights[n - 1] * ratios[n])
    return thresholds(weights)


@lru_cache(maxsize=2**6)
def count_table(lam: float) -> tuple[int, ...]:
    """Return the table of a Poisson variable of rate lam."""
    mode = math.floor(lam)
    weights = [1.0] * (mode + span(lam) + 1)
    for n in range(mode + 1, len(weights)):
        weights[n] = (weights[n - 1] * lam) / n
    for n in range(mode - 1, -1, -1):
        weights[n] = (weights[n + 1] * (n + 1)) / lam
    return thresholds(weights)


def sign(word: int) -> int:
    """Return -1 for an odd word and +1 for an even one."""
    return -1 if word % 2 else 1


def signed_draw(lam: float, word: int) -> int:
    """Return the symmetric Poisson variable of rate lam that a word selects."""
    return sign(word) * invert(magnitude_table(lam), word)


def total_rate(m: int) -> float:
    """Return the sum of the rates of all levels k >= 0."""
    return 1 / (1 - rate(1, m))


def level_threshold(k: int, m: int) -> int:
    """Return the chance that an arrival lands on level k or above, in units of 2**-63."""
    return math.floor(2**63 * rate(k, m))


def arrival_level(word: int, m: int) -> int:
    """Return the greatest level whose threshold is at least u."""
    u = (word >> 1) + 1
    levels = range(44 * m + 1)  # exp(-44) < 2**-63, so the last has the threshold 0.
    return bisect_left(levels, True, key=lambda k: u > level_threshold(k, m)) - 1


def sparse_multipliers(word: Words, m: int) -> Counter[int]:
    """Return the multipliers of all levels k >= 0, from the arrivals of one Poisson process."""
    multipliers: Counter[int] = Counter()
    for i in range(1, invert(count_table(total_rate(m)), word(0)) + 1):
        multipliers[arrival_level(word(i), m)] += sign(word(i))
    return multipliers


def stretch(lam: float) -> float:
    """Return the factor that takes the smoothed base draw to the variance lam."""
    return math.sqrt((lam - 1 / 12) / (BASE_RATE + 1 / 6))


def scaled_draw(lam: float, first: int, second: int) -> int:
    """Return a near-symmetric-Poisson variable of a large rate, from two words."""
    p, q = second >> 22, second % 2**22
    t = signed_draw(BASE_RATE, first) * 2**43 + (2 * p + 1) - (2 * q + 1) * 2**20
    return round((t * stretch(lam)) * 2.0**-43)


def dense_multiplier(word: Words, k: int, m: int) -> int:
    """Return the multiplier of a level k < 0."""
    if k >= -TABLED_DEPTH * m:
        return signed_draw(rate(k, m), word(2 * k))
    return scaled_draw(rate(k, m), word(2 * k), word(2 * k + 1))


@dataclass(frozen=True)
class HashOracle:
    """The oracle of file format 1, for one seed.

    A level's multiplier does not depend on where the tower is cut:

    >>> oracle = HashOracle(seed=0)
    >>> oracle.multipliers("alice", 0, 2, -20, 4)[16:] == oracle.multipliers("alice", 0, 2, -4, 8)[:8]
    True
    """

    seed: int = 0

    def multipliers(self, key: object, tower: int, m: int, a: int, b: int) -> list[int]:
        """Return the key's multipliers in one tower, for the levels a to b - 1. A null key's are 0."""
        h = key_hash(key, self.seed)
        if h is None:
            return [0] * (b - a)
        word = words(h, tower, m)
        sparse = sparse_multipliers(word, m)
        return [sparse[k] if k >= 0 else dense_multiplier(word, k, m) for k in range(a, b)]
