"""The benchmarks' inputs.

A linear sketch depends only on each key's final count, so the error benchmarks hold a stream as those counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import ArrayLike, NDArray

import fast

Integers = NDArray[np.int64]


def moment(name: str) -> fast.Function:
    """The named function, which can be called on counts."""
    found = fast.function(name)
    if not isinstance(found, fast.Function):
        raise ValueError(f"{name} is not a moment")
    return found


@dataclass(frozen=True)
class Stream:
    """Distinct keys and their final counts, none of them zero."""

    name: str
    keys: Integers
    counts: Integers

    @classmethod
    def of(cls, name: str, counts: ArrayLike) -> Stream:
        """The stream with these counts on the keys 0, 1, 2 and so on."""
        values = np.asarray(counts, dtype=np.int64)
        values = values[values != 0]
        return cls(name, np.arange(len(values)), values)

    def exact(self, function: str) -> float:
        """The true moment of the named function, or the entropy in bits."""
        if function == "entropy":
            shares = np.abs(self.counts) / np.abs(self.counts).sum(dtype=np.float64)
            return float(-(shares * np.log2(shares)).sum())
        return float(np.sum(moment(function)(self.counts)))

    def error(self, function: str, estimates: Sequence[float]) -> float:
        """The root mean square error of some estimates, relative to the true value unless that is 0."""
        exact = self.exact(function)
        return float(np.sqrt(np.mean((np.asarray(estimates) - exact) ** 2)) / (exact or 1))


def zipf(keys: int, exponent: float) -> Stream:
    """The key of rank r has a count of about (keys / r)^exponent, and every third count is negative."""
    ranks = np.arange(1, keys + 1)
    counts = np.rint((keys / ranks) ** exponent) * np.where(ranks % 3, 1, -1)
    return Stream.of(f"Zipf {exponent:g}", counts)


def gnp_needles(keys: int = 50_000, needles: int = 20) -> Stream:
    """A few odd counts, which hold nearly all of ``gnp``, among many multiples of 2^20."""
    counts = np.random.default_rng(0).integers(1, 64, keys) << 20
    counts[:needles] = 2 * np.arange(needles) + 1
    return Stream.of("gnp needles", counts)


def gold_needles(keys: int = 50_000, needles: int = 20) -> Stream:
    """A few ones, which hold nearly all of ``gold``, among many large Fibonacci numbers."""
    fibonacci = [832_040, 1_346_269]
    while len(fibonacci) < 8:
        fibonacci.append(fibonacci[-2] + fibonacci[-1])
    counts = np.random.default_rng(0).choice(fibonacci, keys)
    counts[:needles] = 1
    return Stream.of("gold needles", counts)


def resonant(keys: int = 10**6) -> Iterator[Stream]:
    """Counts that are multiples of primes near a power of two, which a fixed grid would take as its periods."""
    random, product = np.random.default_rng(0), 509 * 503 * 491 * 479
    yield Stream.of("4 primes × k, k < 100,000", product * random.integers(1, 10**5, keys))
    yield Stream.of("4 primes × k, k ≤ 1,000", product * random.integers(1, 1001, keys))
    yield Stream.of("509 × k, k ≤ 1,000", 509 * random.integers(1, 1001, keys))
    primes = [n for n in range(4096, 2730, -1) if all(n % divisor for divisor in range(2, 65))]
    yield Stream.of("16 primes below 4,096", random.choice([primes[i * len(primes) // 16] for i in range(16)], keys))


def from_parquet(path: Path) -> Stream:
    """The final counts of a file with the columns ``key`` and ``delta``, in the order of its keys."""
    table = pq.read_table(path, columns=["key", "delta"]).drop_null()
    sums = table.group_by("key").aggregate([("delta", "sum")]).sort_by("key")
    return Stream.of(path.stem, sums["delta_sum"].to_numpy())


def random_rows(rows: int, text: bool = False) -> pa.Table:
    """Updates for the speed benchmarks: half as many keys as rows, in random order, with small deltas."""
    random = np.random.default_rng(0)
    ids = random.permutation(rows) // 2
    if text:
        keys = pc.binary_join_element_wise("user-", pa.array(ids).cast(pa.string()), "")
    else:
        keys = random.integers(-(2**63), 2**63, rows // 2 + 1)[ids]
    return pa.table({"key": keys, "delta": random.choice([-2, -1, 1, 2, 3], rows)})
