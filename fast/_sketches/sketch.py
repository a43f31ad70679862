"""`Sketch`: what both kinds can be asked."""

import math
import os
import pkgutil
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fast._base import layouts
from fast._base.layouts import State
from fast._base.names import public
from fast._base.states import States
from fast._base.types import Floats, Ints
from fast._cells.guard import Guard
from fast._cells.recovery import Recovered
from fast._estimators import exact, overlap, queries
from fast._estimators.results import Estimate, Spectrum
from fast._functions import catalogue
from fast._functions.algebra import Function
from fast._functions.catalogue import L0, L2, Estimable
from fast._functions.statistics import Statistic
from fast._sketches.linear import around
from fast._sketches.updates import Updatable
from fast._storage import format
from fast._storage.atomic import replacing

if TYPE_CHECKING:
    import pyarrow as pa

    from fast._estimators.histogram import Edges


@public
class Sketch(Updatable):
    """The base of `HarmonicSketch` and `SymmetricPoissonTower`.

    `a + b` and `a - b` are the sketches of the summed and subtracted counts, and `k * a`, for a whole number k, that
    of the counts times k. `+=`, `-=`, `*=`, `-a`, `sum` and `==` work too. A sketch can be shared between threads,
    copied and pickled.
    """

    __slots__ = ()

    @property
    def seed(self) -> int:
        """The seed of the hash. Only sketches with one seed can be combined."""
        return self._guard.layout.seed

    @property
    def parameters(self) -> dict[str, int]:
        """The constructor's arguments, the seed among them."""
        return layouts.parameters(self._guard.layout)

    @property
    def cells(self) -> Ints:
        """A read-only int64 copy of the cells."""
        state = self._guard.plain_state()
        cells = np.zeros(state.layout.shape, np.int64)
        cells.ravel()[state.index] = state.values
        cells.flags.writeable = False
        return cells

    @property
    def is_empty(self) -> bool:
        """Whether every cell is 0, and every slot of an exact sketch's table, as they are when every count is."""
        state = self._guard.state()
        return not len(state.index) and not len(state.slots.places)

    @property
    def nbytes(self) -> int:
        """About how much memory the sketch holds."""
        return sys.getsizeof(self) + self._guard.nbytes

    def estimate(self, function: Estimable) -> Estimate:
        """A statistic such as "median", or Σ f(count) for a name such as "l1", a `Function` or a callable.

        One state always gives one answer. Nothing is negative unless the function's measure is signed. A statistic that
        an empty sketch lacks, such as the median, is a `ValueError`.
        """
        found = catalogue.function(function)
        return defined(answered(snapshot(self), found), found.name)

    def histogram(self, edges: "Edges | None" = None) -> "pa.Table":
        """How many keys have `start <= abs(count) < stop`, as an Arrow table with a row for each bin.

        The columns are `start`, `stop`, `keys`, `keys_standard_error`, `keys_low` and `keys_high`. The edges are whole
        numbers from 1 up, by default the powers of two. A last edge of `None` or infinity leaves the last bin open.
        """
        from fast._estimators.histogram import Bins

        frozen = snapshot(self)
        bins = Bins(edges, lambda: largest_count(frozen))
        return bins.table(np.array([[*vars(answered(frozen, each)).values()] for each in bins.functions])[:, :, None])

    def compare(self, other: Self, measure: str) -> Estimate:
        """How the keys of this stream and a later one overlap, or how far apart the two are.

        `measure` is "both", "lost" (in this one only), "new" (in the other only), "retention" (both, over this one's
        keys) or "jaccard" (both, over the keys of either). These take no notice of the counts' sizes or signs.

        Or it is a distance between the streams, each scaled to the same size: "tv", the total variation distance, or
        "cosine", which is 1 − cos. These keep the signs. A distance from an empty sketch is a `ValueError`, and so is a
        share of no keys.
        """
        name = overlap.measure(measure)
        found = Estimate(*compared(self, other, [name])[0].tolist())
        return defined(found, name, "the first sketch" if self.is_empty else "the second sketch")

    def spectrum(self, frequencies: Iterable[float] | None = None) -> Spectrum:
        """The harmonic moments at the given frequencies, or at 128 from where they are quadratic up to π."""
        keys = self._guard.recovered()
        return exact.spectrum(keys, frequencies) if keys else queries.spectrum(self._guard.plain_state(), frequencies)

    def inner_product(self, other: Self) -> Estimate:
        """Σ over keys of the product of the two counts: the size of a join. Its error follows √(L2 × L2)."""
        if both := self._both_recovered(other):
            return exact.inner_product(*both)
        left, right = self._alike(other)
        parts = [(0.5, left), (0.5, right), (-0.5, left - right)]
        return queries.combination(L2, [(weight, sketch._guard.state()) for weight, sketch in parts])

    def union_size(self, other: Self) -> Estimate:
        """The number of keys that are in either stream. No count may be negative, which a sketch cannot check."""
        if both := self._both_recovered(other):
            return exact.union_size(*both)
        left, right = self._alike(other)
        return (left + right).estimate(L0)

    def intersection_size(self, other: Self) -> Estimate:
        """The number of keys that are in both streams, if no count is negative. Its error follows the union."""
        if both := self._both_recovered(other):
            return exact.intersection_size(*both)
        left, right = self._alike(other)
        parts = [(1.0, left), (1.0, right), (-1.0, left + right)]
        return queries.clamped(queries.combination(L0, [(weight, sketch._guard.state()) for weight, sketch in parts]))

    def to_bytes(self) -> bytes:
        """The sketch in its file format. `fast.from_bytes` reads it back."""
        return format.encode(self._guard.state())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes()` to a file, which is replaced whole or not at all. `fast.load` reads it back."""
        data = self.to_bytes()
        with replacing(path) as file:
            file.write(data)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle is a call of a public name, which any release can answer."""
        return pkgutil.resolve_name("fast:from_bytes"), (self.to_bytes(),)

    def __repr__(self) -> str:
        return layouts.describe(self._guard.layout)

    def _both_recovered(self, other: Self) -> tuple[Recovered, Recovered] | None:
        """The keys of both, if both are exact. Sketches that cannot be combined are refused."""
        if not isinstance(other, Sketch):
            raise ValueError(f"expected another sketch, not {type(other).__name__}")
        layouts.common(self._guard.layout, other._guard.layout)
        return (left, right) if (left := self._guard.recovered()) and (right := other._guard.recovered()) else None

    def _alike(self, other: Self) -> tuple[Self, Self]:
        """Plain copies of both in the layout that they share."""
        states = [self._guard.plain_state(), other._guard.plain_state()]
        layout = layouts.common(states[0].layout, states[1].layout)
        left, right = (around(type(self), Guard.holding(state, layout)) for state in states)
        return left, right


def snapshot(sketch: Sketch) -> Recovered | State:
    """What questions are answered from: every key's count if the sketch is exact, and otherwise its cells."""
    return sketch._guard.recovered() or sketch._guard.plain_state()


def answered(frozen: Recovered | State, function: Function | Statistic) -> Estimate:
    """`estimate`, with NaN for an answer that is undefined."""
    return exact.moment(frozen, function) if isinstance(frozen, Recovered) else queries.moment(frozen, function)


def compared(left: Sketch, right: Sketch, measures: Sequence[str]) -> Floats:
    """`compare` for several measures, as `found[measure, field]`, with NaN for one that is undefined."""
    if both := left._both_recovered(right):
        return exact.compare(*both, measures)
    left, right = left._alike(right)
    ours, theirs = (States.of(side._guard.state()) for side in (left, right))
    return overlap.compare(ours, theirs, measures, intervals=True)[:, :, 0]


def largest_count(frozen: Recovered | State) -> int:
    """A size that no count is likely to pass."""
    return int(np.abs(frozen.counts).max(initial=0)) if isinstance(frozen, Recovered) else queries.largest_count(frozen)


def defined(found: Estimate, name: str, which: str = "the sketch") -> Estimate:
    if math.isnan(found.value):
        raise ValueError(f"{name} is undefined, because {which} is empty: no key has a non-zero count")
    return found
