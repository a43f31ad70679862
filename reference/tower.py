"""The [a, b)-truncated triple Symmetric Poisson Tower: Definition 3 of the paper."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, Protocol, Self

from mpmath import mp

from reference import estimators, storage
from reference._arguments import Number, checked_factor, finite, positive, updates, whole
from reference.catalogue import Bin, Statistic, as_function, evaluate
from reference.functions import Function
from reference.oracle import HashOracle

MAX_SIZES = 256
"""The most sizes in a histogram, each of which takes an estimate of its own."""


class Oracle(Protocol):
    """A source of multipliers that gives the same answer every time it is asked."""

    def multipliers(self, key: Any, tower: int, m: int, a: int, b: int) -> Sequence[int]:
        """Z_{v,k} for the key v and the levels a ≤ k < b of one tower."""


class SymmetricPoissonTower:
    """Three towers of cells X_k = Σ_v x_v Z_{v,k}, with Z_{v,k} ~ SymmetricPoisson(exp(−k/m)).

    `a` and `b` default to −20m and 30m. The multipliers come from `oracle`, by default the project's own
    for `seed`. Estimates have mpmath's current precision.

    >>> tower = SymmetricPoissonTower(m=2, a=-4, b=8)
    >>> tower.update(["a", "b", "a"], [3, -1, -3])
    >>> tower.add("b")
    >>> tower == SymmetricPoissonTower(m=2, a=-4, b=8), mp.nstr(tower.estimate("l1"))
    (True, '0.0')
    """

    def __init__(
        self,
        m: int = 128,
        a: int | None = None,
        b: int | None = None,
        seed: int = 0,
        *,
        oracle: Oracle | None = None,
    ) -> None:
        self.m = whole("m", m, 1, 2**16)
        self.a = whole("a", -20 * self.m if a is None else a, -64 * self.m, 0)
        self.b = whole("b", 30 * self.m if b is None else b, self.m, 128 * self.m)
        self.seed = whole("seed", seed, 0, 2**64 - 1)
        self._given_oracle = oracle
        towers, levels = storage.shape(storage.TOWER, (self.m, self.a, self.b))
        self.cells = [[0] * levels for _ in range(towers)]

    def add(self, key: Any, delta: int = 1) -> None:
        """Add `delta` to the count of `key`."""
        self.update([key], [delta])

    def update(self, keys: Iterable[Any], deltas: Any = 1) -> None:
        """Add each delta to the count of its key. An error leaves the cells as they were."""
        oracle = HashOracle(self.seed) if self._given_oracle is None else self._given_oracle
        cells = self.cells
        for key, delta in updates(keys, deltas):
            multipliers = [oracle.multipliers(key, tower, self.m, self.a, self.b) for tower in range(3)]
            cells = _plus(cells, delta, multipliers)
        self.cells = cells

    def aggregates(self, gamma: Number) -> list[Number]:
        """The three complex U_γ."""
        gamma = finite("gamma", gamma)
        return [mp.mpc(estimators.aggregate(row, self.m, self.a, gamma)) for row in self.cells]

    def harmonic(self, gamma: Number) -> Number:
        """The complex V_γ, which estimates the harmonic moment f_γ(x)."""
        return estimators.harmonic(self.cells, self.m, self.a, finite("gamma", gamma))

    def second_moment(self) -> Number:
        """Ψ averaged over the three towers, which estimates Σ x²."""
        return estimators.second_moment(self.cells, self.m, self.a)

    def default_zeta(self) -> Number:
        """The cut that the estimators use when they are given none."""
        return estimators.default_zeta(self.cells, self.m, self.a)

    def frequency_domain(self, f: Function | str, zeta: Number | None = None) -> Number:
        """The complex φ, with the cut at 0 < ζ ≤ 1."""
        return estimators.frequency_domain(self.cells, self.m, self.a, as_function(f), self._cut(zeta))

    def time_domain(self, f: Function | str, zeta: Number | None = None) -> Number:
        """ψ, which equals Re φ, for a tower of at most 64 levels."""
        return estimators.time_domain(self.cells, self.m, self.a, as_function(f), self._cut(zeta))

    def estimate(self, f: Function | Statistic | str, zeta: Number | None = None) -> Number:
        """The f-moment, which is Re φ clamped at 0 for a positive function, or a statistic.

        Single harmonics and x² work on any tower. Other functions take about a millisecond for each
        distinct sum of three cells, and a tower with more than `estimators.MAX_TERMS` of them is refused.
        """
        return evaluate(f, lambda part: self.frequency_domain(part, zeta).real, lambda: self._histogram(zeta))

    def to_bytes(self) -> bytes:
        """The sketch in the file format, which knows only the project's own oracle."""
        if self._given_oracle is not None:
            raise ValueError("a tower over a caller's oracle cannot be stored")
        return storage.encode(storage.TOWER, (self.m, self.a, self.b), self.seed, self.cells)

    def __add__(self, other: Self) -> Self:
        return self._combined(1, other)

    def __sub__(self, other: Self) -> Self:
        return self._combined(-1, other)

    def __neg__(self) -> Self:
        return self._combined(-2, self)

    def __mul__(self, factor: int) -> Self:
        """The sketch of the stream with every count multiplied by a whole number."""
        return self._combined(checked_factor(factor) - 1, self)

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SymmetricPoissonTower):
            return NotImplemented
        return self._identity() == other._identity() and self.cells == other.cells

    def __repr__(self) -> str:
        oracle = "" if self._given_oracle is None else f", oracle={self._given_oracle!r}"
        return f"SymmetricPoissonTower(m={self.m}, a={self.a}, b={self.b}, seed={self.seed}{oracle})"

    def _histogram(self, zeta: Number | None) -> dict[int, Number]:
        """The estimated number of keys of each size. The last, which no count is likely to pass, takes the rest."""
        largest = max(abs(x) for row in self.cells for x in row)
        last = min(int(2 * mp.sqrt(self.second_moment())) or largest, largest)
        if last > MAX_SIZES:
            raise ValueError(f"a tower's histogram can have {MAX_SIZES} sizes, but this one needs {last}")
        bins = {k: Bin(k, k + 1 if k < last else None) for k in range(1, last + 1)}
        return {k: self.frequency_domain(f, zeta).real for k, f in bins.items()}

    def _cut(self, zeta: Number | None) -> Number:
        return self.default_zeta() if zeta is None else positive("zeta", zeta, 1)

    def _identity(self) -> tuple[int, int, int, int, Oracle | None]:
        return self.m, self.a, self.b, self.seed, self._given_oracle

    def _combined(self, factor: int, other: Self) -> Self:
        if not isinstance(other, SymmetricPoissonTower) or self._identity() != other._identity():
            raise ValueError(f"cannot combine {self!r} with {other!r}")
        result = copy(self)
        result.cells = _plus(self.cells, factor, other.cells)
        return result


def _plus(cells: list[list[int]], factor: int, other: Sequence[Sequence[int]]) -> list[list[int]]:
    """cells + factor × other."""
    return [
        [cell + factor * int(z) for cell, z in zip(row, other_row, strict=True)]
        for row, other_row in zip(cells, other, strict=True)
    ]
