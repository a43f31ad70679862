"""The one-cell tower. This layout and its estimators go beyond the paper: they are this project's own.

It keeps the paper's geometric levels and its harmonics, but a key touches a single cell. Cells, single
harmonics, atoms and x² are exact at any count. Any other function needs an integral over all
frequencies, which is exact while no cell is more than `MAX_CELL` times the cells' greatest common divisor.
`reference.sampled` integrates any others.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import Any

from mpmath import mp

from reference import exact, storage
from reference._arguments import Number, checked_factor, finite, updates, whole
from reference.catalogue import Statistic, evaluate
from reference.functions import Function
from reference.keys import key_hash
from reference.law import versine
from reference.measures import Atom
from reference.storage import LEVELS

MAX_CELL = 256
"""The limit of the exact integral, whose integrand oscillates as fast as the cells are large."""
MAX_NODES = 2**14
GUARD_BITS = 16
SATURATED = 2**32
"""The greatest load F̂/w. The last level is then almost full, and no level can tell a greater one."""

Tally = tuple[tuple[tuple[int, int], ...], ...]
"""For each level, the pairs (|X|, number of such cells) with X ≠ 0. The estimators need nothing else."""


def place(h: int, width: int) -> tuple[int, int, int]:
    """The level, column and sign of the key with hash h."""
    return min(64 - h.bit_length(), LEVELS - 1), (h >> 1) % width, -1 if h % 2 else 1


def hit_chance(level: int, width: int) -> Number:
    """p_j, the chance that a key lands in one given cell of level j."""
    return mp.ldexp(1, -min(level + 1, LEVELS - 1)) / width


def tally(cells: Sequence[Sequence[int]]) -> Tally:
    """Count the non-zero cells of each level by size."""
    return tuple(tuple(sorted(Counter(abs(x) for x in row if x).items())) for row in cells)


def level_sums(levels: Tally, gamma: Number) -> list[Number]:
    """S_j = Σ (1 − cos γX) over the cells of each level j."""
    return [mp.fsum(n * versine(gamma, x) for x, n in level) for level in levels]


def score(harmonic: Number, sums: Sequence[Number], width: int) -> Number:
    """Σ_j (λ_j / sinh λ_j)(S_j − w(1 − exp(−λ_j))), where λ_j = p_j F.

    The second product is written as 2wλ / (1 + exp λ), which does not cancel when λ is small.
    """
    rates = [hit_chance(j, width) * harmonic for j in range(LEVELS)]
    seen = mp.fsum(s * rate / mp.sinh(rate) for s, rate in zip(sums, rates, strict=True) if s)
    return seen - 2 * width * mp.fsum(rate / (1 + mp.exp(rate)) for rate in rates)


def first_guess(sums: Sequence[Number], width: int) -> Number:
    """Scale up the levels from the first that is less than half full."""
    first = next((j for j in range(LEVELS) if sums[j] < width / 2), LEVELS - 1)
    share = width * mp.fsum(hit_chance(j, width) for j in range(first, LEVELS))
    return max(mp.fsum(sums), mp.fsum(sums[first:]) / share)


def bracket(sums: Sequence[Number], width: int) -> Number:
    """Halve or double the first guess, until the score's one root lies between it and its double."""
    most = mp.mpf(SATURATED * width) / 2
    low = min(first_guess(sums, width), most)
    while score(low, sums, width) < 0:
        low /= 2
    while score(2 * low, sums, width) > 0:
        low = min(2 * low, most)
    return low


def solve(sums: Sequence[Number], width: int) -> Number:
    """F̂, the root of the score. A saturated sketch, whose root is too great or missing, gives the greatest F̂."""
    if not any(sums):
        return mp.zero
    if score(SATURATED * width, sums, width) >= 0:
        return mp.mpf(SATURATED * width)
    low = bracket(sums, width)
    return low * mp.findroot(lambda t: score(low * t, sums, width) / min(low, width), (1, 2), solver="anderson")


def correction(levels: Tally, width: int, gamma: Number) -> Number:
    """D(γ) = F̂(γ) − Σ_j S_j(γ), the part of the harmonic moment that collisions hide."""
    sums = level_sums(levels, gamma)
    return solve(sums, width) - mp.fsum(sums)


def fourier(values: Sequence[Number]) -> list[Number]:
    """The discrete Fourier transform of 2^k values."""
    if len(values) == 1:
        return list(values)
    even, odd = fourier(values[0::2]), fourier(values[1::2])
    odd = [z * mp.expjpi(mp.mpf(-n) / len(odd)) for n, z in enumerate(odd)]
    return [y + sign * z for sign in (1, -1) for y, z in zip(even, odd, strict=True)]


@lru_cache(maxsize=8)
def correction_series(levels: Tally, width: int, precision: int) -> dict[int, Number]:
    """The c_n of D(γ) = Σ_n c_n (1 − cos nγ).

    D is analytic, even and periodic, so its coefficients fall geometrically. The grid is doubled until
    those of the upper half have half the bits that are asked for, and so the ones left out have them all.
    """
    sizes = [x for level in levels for x, _ in level]
    divisor = math.gcd(*sizes) or 1  # D has the period 2π / divisor.
    levels = tuple(tuple((x // divisor, n) for x, n in level) for level in levels)
    largest = max(sizes, default=0) // divisor
    if largest > MAX_CELL:
        raise ValueError(
            f"the exact integral needs cells of at most {MAX_CELL} times their greatest common divisor, "
            f"but one is {largest} times it; reference.sampled.Sampled integrates any cells"
        )
    occupied = sum(n for level in levels for _, n in level)
    values = {mp.zero: mp.zero}
    nodes = 4 << largest.bit_length()
    while nodes <= MAX_NODES:
        grid = [mp.mpf(k) / nodes for k in range(nodes + 1)]
        values |= {t: correction(levels, width, mp.pi * t) for t in grid if t not in values}
        transform = fourier([values[t] for t in grid + grid[-2:0:-1]])
        series = [-z.real / nodes for z in transform[:nodes]]
        size = occupied + abs(series[0])
        if mp.fsum(series[nodes // 2 :], absolute=True) <= mp.ldexp(size, -precision // 2):
            return {n * divisor: c for n, c in enumerate(series) if n}
        nodes *= 2
    raise ValueError(f"the exact integral did not settle on {MAX_NODES} frequencies")


def moment(levels: Tally, width: int, f: Function) -> Number:
    """Σ f(X) over all cells, plus ∫ D(γ) ν(dγ).

    An atom takes D at its frequency. For any other measure, ∫ (1 − cos nγ) ν(dγ) is its function's value
    at n, so the series of D integrates term by term. The x² part has no correction, as D is O(γ⁴).
    """
    precision = mp.prec
    with mp.extraprec(GUARD_BITS):
        total = mp.fsum(n * f(x) for level in levels for x, n in level)
        for weight, nu in f.terms:
            if isinstance(nu, Atom):
                total += weight * correction(levels, width, nu.frequency())
            else:
                series = correction_series(levels, width, precision)
                total += weight * mp.fsum(c * nu.value(n) for n, c in series.items())
    return +total


def histogram(levels: Tally, width: int) -> dict[int, Number]:
    """The estimated number of keys of each size n: the cells of that size, plus c_n."""
    precision = mp.prec
    with mp.extraprec(GUARD_BITS):
        found = dict(correction_series(levels, width, precision))
        for level in levels:
            for x, n in level:
                found[x] += n
    return found


class HarmonicSketch:
    """32 levels of `width` cells. A key adds its count, with a sign, to one of them.

    >>> sketch = HarmonicSketch()
    >>> sketch.update(["a", "b", "a"], [3, -4, -3])
    >>> [mp.nstr(sketch.estimate(name), 3) for name in ("l0", "l1", "l2")]
    ['1.0', '4.0', '16.0']

    With `exact_up_to` it also has a `table`, from which it takes the true counts while they are few.
    """

    def __init__(self, width: int = 4096, seed: int = 0, *, exact_up_to: int = 0) -> None:
        self.width = whole("width", width, 16, 2**20)
        self.seed = whole("seed", seed, 0, 2**64 - 1)
        levels, columns = storage.shape(storage.ONE_CELL, (self.width,))
        self.cells = [[0] * columns for _ in range(levels)]
        asked = whole("exact_up_to", exact_up_to, 0, exact.SIZES[-1])
        self.exact_up_to = min(size for size in (0, *exact.SIZES) if size >= asked)
        self.table: exact.Table = {}

    def add(self, key: Any, delta: int = 1) -> None:
        """Add `delta` to the count of `key`."""
        self.update([key], [delta])

    def update(self, keys: Iterable[Any], deltas: Any = 1) -> None:
        """Add each delta to the count of its key. An error leaves the cells as they were."""
        hashed = [(key_hash(key, self.seed), delta) for key, delta in updates(keys, deltas)]
        for h, delta in hashed:
            if h is not None:
                level, column, sign = place(h, self.width)
                self.cells[level][column] += sign * delta
        if self.exact_up_to:
            added = [entry for h, x in hashed if h is not None for entry in exact.entries(h, x, self.exact_up_to)]
            self.table = exact.summed([*self.table.items(), *added])

    def recovered(self) -> dict[int, int] | None:
        """The count of every hash, if the table gives counts that account for the cells as well."""
        counts = exact.peel(self.table, self.exact_up_to) if self.exact_up_to else None
        if counts is None:
            return None
        rest = [list(row) for row in self.cells]
        for h, x in counts.items():
            level, column, sign = place(h, self.width)
            rest[level][column] -= sign * x
        return None if any(map(any, rest)) else counts

    @property
    def is_exact(self) -> bool:
        return self.recovered() is not None

    def counts(self, keys: Iterable[Any]) -> list[int]:
        """The count of each key, in an exact sketch."""
        if (counts := self.recovered()) is None:
            raise ValueError(f"this {self!r} is not exact")
        return [0 if (h := key_hash(key, self.seed)) is None else counts.get(h, 0) for key in keys]

    def harmonic(self, gamma: Number) -> Number:
        """F̂(γ), which estimates the harmonic moment f_γ(x)."""
        gamma = finite("gamma", gamma)
        if (counts := self.recovered()) is not None:
            return mp.fsum(versine(gamma, x) for x in counts.values())
        with mp.extraprec(GUARD_BITS):
            estimate = solve(level_sums(tally(self.cells), gamma), self.width)
        return +estimate

    def estimate(self, f: Function | Statistic | str) -> Number:
        """The f-moment, clamped at 0 for a positive function, or a statistic.

        The first integral of a state takes seconds to minutes, in proportion to its largest cell and to
        the precision.
        """
        if (counts := self.recovered()) is not None:
            return evaluate(f, lambda part: part.moment(counts.values()), lambda: Counter(map(abs, counts.values())))
        levels = tally(self.cells)
        return evaluate(f, partial(moment, levels, self.width), partial(histogram, levels, self.width))

    def narrowed(self, width: int) -> "HarmonicSketch":
        """The sketch of the same stream at a width that is no greater."""
        result = HarmonicSketch(whole("width", width, 16, self.width), self.seed, exact_up_to=self.exact_up_to)
        result.table = self.table
        result.cells = [[sum(row[c :: result.width]) for c in range(result.width)] for row in self.cells]
        return result

    def to_bytes(self) -> bytes:
        """The sketch in the file format."""
        parameters = (self.width, self.exact_up_to) if self.exact_up_to else (self.width,)
        return storage.encode(storage.ONE_CELL, parameters, self.seed, self.cells, self.table)

    def __add__(self, other: "HarmonicSketch") -> "HarmonicSketch":
        return self._combined(1, other)

    def __sub__(self, other: "HarmonicSketch") -> "HarmonicSketch":
        return self._combined(-1, other)

    def __neg__(self) -> "HarmonicSketch":
        return self._combined(-2, self)

    def __mul__(self, factor: int) -> "HarmonicSketch":
        """The sketch of the stream with every count multiplied by a whole number."""
        return self._combined(checked_factor(factor) - 1, self)

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, HarmonicSketch):
            return NotImplemented
        return vars(self) == vars(other)

    def __repr__(self) -> str:
        size = f", exact_up_to={self.exact_up_to}" if self.exact_up_to else ""
        return f"HarmonicSketch(width={self.width}, seed={self.seed}{size})"

    def _combined(self, factor: int, other: "HarmonicSketch") -> "HarmonicSketch":
        if not isinstance(other, HarmonicSketch) or self.seed != other.seed:
            raise ValueError(f"cannot combine {self!r} with {other!r}")
        result = self.narrowed(min(self.width, other.width))
        rows = zip(result.cells, other.narrowed(result.width).cells, strict=True)
        result.cells = [[x + factor * y for x, y in zip(*pair, strict=True)] for pair in rows]
        result.exact_up_to = size = min(self.exact_up_to, other.exact_up_to)
        ours = exact.folded(self.table, self.exact_up_to, size)
        result.table = exact.summed(ours + exact.folded(other.table, other.exact_up_to, size, factor))
        return result
