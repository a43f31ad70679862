"""The sketches that the paper argues against, small enough to check by eye.

Each is linear, so it takes deletions. Each is sized by the bytes of its counters. The two universal ones
have 32 levels, as ``HarmonicSketch`` has, so that all three are ready for streams of the same length.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Function = Callable[[Integers], NDArray[np.float64]]

LEVELS = 32


def _mix(words: Words) -> Words:
    """SplitMix64's finaliser."""
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return (words ^ (words >> 31)).astype(np.uint64, copy=False)


def _hashes(keys: Integers, seed: int, count: int) -> Words:
    """``count`` unrelated words for each key, as an array of shape (count, keys)."""
    salts = np.random.default_rng(seed).integers(2**64, size=(count, 1), dtype=np.uint64)
    return _mix(_mix(keys.astype(np.uint64)) + salts)


def _levels(words: Words) -> Integers:
    """Level j with probability 2^-(j+1), and the rest on the last level."""
    trailing_zeros = np.bitwise_count(~words & (words - 1))
    return np.asarray(np.minimum(trailing_zeros, LEVELS - 1), np.int64)


def _below(words: Words, bound: int) -> Integers:
    return ((words >> 1) % bound).astype(np.int64)


def _signs(words: Words) -> Integers:
    return 1 - 2 * (words & 1).astype(np.int64)


class L0Sampler:
    """A uniform sample of the live keys, scaled by an estimate of their number.

    A key falls in one bucket of one level. A bucket holds Σx in 8 bytes, and Σxr and Σxr² modulo a prime in
    4 each, where r is the key's fingerprint. It has a lone key if Σx·Σxr² = (Σxr)². Every such bucket of
    every level is a sample, and the empty buckets give the number of keys, so no memory goes unused.
    """

    _PRIME = 2**31 - 1

    def __init__(self, nbytes: int, seed: int) -> None:
        self._seed = seed
        self._width = nbytes // (16 * LEVELS)
        self.sums = np.zeros((LEVELS, self._width), np.int64)
        self.checks = np.zeros((2, LEVELS, self._width), np.int32)
        self.nbytes = self.sums.nbytes + self.checks.nbytes

    def update(self, keys: Integers, deltas: Integers) -> None:
        """Add each delta to its key."""
        level, bucket, fingerprint = _hashes(keys, self._seed, 3)
        where = _levels(level), _below(bucket, self._width)
        np.add.at(self.sums, where, deltas)
        term = deltas % self._PRIME
        for check in self.checks:
            term = term * _below(fingerprint, self._PRIME) % self._PRIME
            wide = check.astype(np.int64)
            np.add.at(wide, where, term)
            check[:] = wide % self._PRIME

    def sample(self) -> Integers:
        """The counts of the keys that are alone in their buckets."""
        first, second = self.checks.astype(np.int64)
        lone = (self.sums % self._PRIME * second - first * first) % self._PRIME == 0
        counts: Integers = self.sums[lone & (self.sums != 0)]
        return counts

    def support(self) -> float:
        """The number of live keys under which the pattern of empty buckets is likeliest."""
        filled = ((self.sums != 0) | self.checks.any(axis=0)).sum(axis=1)
        if not filled.any():
            return 0.0
        chance = 2.0 ** -np.minimum(np.arange(1, LEVELS + 1), LEVELS - 1) / self._width

        def score(log_keys: float) -> float:
            return float(chance @ (filled / -np.expm1(-chance * np.exp(log_keys)) - self._width))

        return float(np.exp(brentq(score, -5, 50)))

    def estimate(self, f: Function) -> float:
        """The number of keys times the mean of ``f`` over the sample."""
        sample = self.sample()
        return self.support() * float(np.mean(f(sample))) if len(sample) else 0.0


class RecursiveHeavyHitters:
    """UnivMon's method: a CountSketch of each of the nested halves of the keys, and a recursive sum.

    The heaps that UnivMon keeps do not survive deletions. This one is handed the candidate keys when it is
    queried and pays no memory for them, which flatters it.
    """

    def __init__(self, nbytes: int, seed: int, depth: int = 5) -> None:
        self._seed, self._depth = seed, depth
        self.width = nbytes // (8 * LEVELS * depth)
        self.counters = np.zeros((LEVELS, depth, self.width), np.int64)
        self.nbytes = self.counters.nbytes

    def _places(self, keys: Integers, level: int) -> tuple[tuple[Integers, Integers], Integers]:
        """The counters of each key in one level's CountSketch, and its signs there."""
        words = _hashes(keys, self._seed * (LEVELS + 1) + level, self._depth)
        return (np.arange(self._depth)[:, None], _below(words, self.width)), _signs(words)

    def _last_levels(self, keys: Integers) -> Integers:
        return _levels(_hashes(keys, self._seed * (LEVELS + 1) + LEVELS, 1)[0])

    def update(self, keys: Integers, deltas: Integers) -> None:
        """Add each delta to its key, on every level down to the key's last."""
        last = self._last_levels(keys)
        for level in range(last.max(initial=-1) + 1):
            where, signs = self._places(keys[last >= level], level)
            np.add.at(self.counters[level], where, signs * deltas[last >= level])

    def ranked(self, candidates: Integers) -> list[tuple[Integers, NDArray[np.bool_]]]:
        """For each level, the estimated counts from the largest down, and which keys reach the next level."""
        last = self._last_levels(candidates)
        levels = []
        for level in range(last.max(initial=-1) + 1):
            where, signs = self._places(candidates[last >= level], level)
            counts = np.sort(signs * self.counters[level][where], axis=0)[self._depth // 2]
            order = np.argsort(-np.abs(counts), kind="stable")
            levels.append((counts[order], last[last >= level][order] > level))
        return levels

    @staticmethod
    def estimate(f: Function, ranked: list[tuple[Integers, NDArray[np.bool_]]], top: int) -> float:
        """Double the level below, and correct it by the ``top`` heavy hitters of this one."""
        total = 0.0
        for counts, survives in reversed(ranked):
            total = 2 * total + float(np.where(survives[:top], -1, 1) @ f(counts[:top]))
        return max(total, 0.0)


class Ams:
    """The sketch of Alon, Matias and Szegedy for ``l2``, in the form that touches one counter per update."""

    def __init__(self, nbytes: int, seed: int) -> None:
        self._seed = seed
        self.counters = np.zeros(nbytes // 8, np.int64)
        self.nbytes = self.counters.nbytes

    def update(self, keys: Integers, deltas: Integers) -> None:
        """Add each delta to its key."""
        (words,) = _hashes(keys, self._seed, 1)
        np.add.at(self.counters, _below(words, len(self.counters)), _signs(words) * deltas)

    def estimate(self) -> float:
        """The sum of the squared counters."""
        return float(np.sum(self.counters.astype(np.float64) ** 2))


class Cauchy:
    """Indyk's p-stable sketch at p = 1, for ``l1``. Every update touches every counter."""

    _BLOCK = 64

    def __init__(self, nbytes: int, seed: int) -> None:
        self._seed = seed
        self.counters = np.zeros(nbytes // 8)
        self.nbytes = self.counters.nbytes

    def update(self, keys: Integers, deltas: Integers) -> None:
        """Add each delta to its key."""
        for start in range(0, len(keys), self._BLOCK):
            block = slice(start, start + self._BLOCK)
            uniform = _hashes(keys[block], self._seed, len(self.counters)) / 2.0**64
            self.counters += np.tan(np.pi * (uniform - 0.5)) @ deltas[block]

    def estimate(self) -> float:
        """Each counter is ``l1`` times a Cauchy variable, whose median size is 1."""
        return float(np.median(np.abs(self.counters)))
