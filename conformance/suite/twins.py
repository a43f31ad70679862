"""A sketch of the implementation beside the reference's sketch of the same stream."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from mpmath import mp

import reference
from conformance.suite.strategies import INT64_MAX, Combination, Layout
from reference import storage, tolerances
from reference.keys import key_hash

DIGITS = 20
"""The reference's working precision: far finer than any tolerance."""
RETRIES, MOST_MISSES = 8, 2
"""An integral may miss its tolerance under a share `tolerances.MISS` of seeds. So a miss is tried again under this
many other seeds, and fails if more than that many miss too. A correct implementation does so once in 10⁶."""


@dataclass
class Twins:
    """The two sketches, and the stream's counts by key hash."""

    module: ModuleType
    actual: Any
    exact: Any
    counts: Counter[int]

    @classmethod
    def of(cls, module: ModuleType, layout: Layout, rows: list[tuple[Any, int]]) -> "Twins":
        """Build both sketches from one batch, which must fit."""
        twins = cls(module, layout.filled(module, rows), layout.filled(reference, rows), Counter())
        twins._count(rows)
        twins.check_cells()
        return twins

    def update(self, rows: list[tuple[Any, int]], feed: Callable[[Any], object]) -> None:
        """Apply rows to the reference, and `feed` to the implementation, holding it to the rules on range."""
        empty = self.exact - self.exact
        after, reach = self.exact + empty, [[abs(x) for x in row] for row in self.exact.cells]
        for key, delta in rows:
            step = empty + empty
            step.add(key, delta)
            after += step
            reach = [[x + abs(y) for x, y in zip(*pair, strict=True)] for pair in zip(reach, step.cells, strict=True)]
        may_refuse = not fits(reach) or sum(abs(delta) for _, delta in rows) > INT64_MAX
        try:
            feed(self.actual)
        except ValueError:
            if not may_refuse:
                raise
        else:
            self.exact = after
            self._count(rows)
        self.check_cells()

    def check_cells(self) -> None:
        """Equal cells also show that nothing wrapped, since the reference's integers have no bound."""
        assert self.actual.cells.tolist() == self.exact.cells, "the cells differ from the reference's"

    def check_harmonic(self, gamma: float) -> None:
        with mp.workdps(DIGITS):
            allowed = tolerances.for_harmonic(self.exact, gamma)
            assert_close(self.actual.harmonic(gamma), self.exact.harmonic(gamma), allowed)

    def check_estimate(self, f: Combination | str) -> None:
        ours, theirs = (reference.function(f), f) if isinstance(f, str) else (f.of(reference), f.of(self.module))
        actual = self.actual.estimate(theirs)
        with mp.workdps(DIGITS):
            exact = self.exact.estimate(ours)
            if ours is reference.ENTROPY:
                exact = min(exact, mp.log(max(self.actual.estimate("l0").high, 1), 2))
            allowed = tolerances.for_estimate(self.exact, ours, self.counts.values())
            assert_integral(self.module, self.actual, lambda sketch: sketch.estimate(theirs).value, exact, allowed)
        assert actual.low <= actual.value == float(actual) <= actual.high, f"{actual} is out of order"
        assert actual.standard_error >= 0, f"{actual} has no valid standard error"

    def _count(self, rows: list[tuple[Any, int]]) -> None:
        for key, delta in rows:
            if (h := key_hash(key, self.exact.seed)) is not None:
                self.counts[h] += delta


def assert_close(actual: Any, exact: Any, allowed: Any) -> None:
    """Fail unless a result is within the allowed distance of the exact one. A NaN is not."""
    gap = abs(mp.mpmathify(actual) - exact)
    if not gap <= allowed:
        raise AssertionError(
            f"got {actual!r} where reference has {mp.nstr(exact, 17)}: "
            f"off by {mp.nstr(gap, 3)}, but only {mp.nstr(allowed, 3)} is allowed"
        )


def assert_integral(module: ModuleType, sketches: Any, measure: Callable[..., Any], exact: Any, allowed: Any) -> float:
    """`assert_close` for a measure of a sketch or a tuple of them, but for a rare miss.

    It returns the error as a share of what is allowed, which a search can try to raise.
    """
    sketches = sketches if isinstance(sketches, tuple) else (sketches,)
    found = measure(*sketches)
    if not (gap := abs(found - exact)) <= allowed:
        others = zip(*(reseeded(module, sketch, range(101, 101 + RETRIES)) for sketch in sketches), strict=True)
        if mp.isnan(gap) or sum(not abs(measure(*each) - exact) <= allowed for each in others) > MOST_MISSES:
            assert_close(found, exact, allowed)
    return float(gap / allowed) if allowed else 0.0


def reseeded(module: ModuleType, sketch: Any, seeds: Iterable[int]) -> Iterator[Any]:
    """Sketches with the same cells under other seeds. Their exact estimates are the same."""
    data = sketch.to_bytes()
    for seed in seeds:
        yield module.from_bytes(storage.sealed(data[:24] + seed.to_bytes(8, "little") + data[32:-4]))


def fits(cells: list[list[int]]) -> bool:
    """Whether every cell is in the range that the format allows."""
    return all(abs(x) <= INT64_MAX for row in cells for x in row)
