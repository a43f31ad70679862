"""`Sketch`: what both kinds can be asked."""

import os
import sys
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from fast import _format, _layouts
from fast._atomic import replacing
from fast._estimators import queries
from fast._functions import catalogue
from fast._functions.catalogue import L0, L2, Estimable
from fast._results import Estimate, Spectrum
from fast._state import LinearState
from fast._types import Ints


class Sketch(LinearState):
    """The base of `HarmonicSketch` and `SymmetricPoissonTower`.

    `a + b` and `a - b` are the sketches of the summed and subtracted counts; `+=`, `-=`, `-a`, `sum` and `==` work too.
    A sketch can be shared between threads, copied and pickled.
    """

    __slots__ = ()

    @property
    def seed(self) -> int:
        """The seed of the hash. Only sketches with one seed can be combined."""
        return self._layout.seed

    @property
    def parameters(self) -> dict[str, int]:
        """The constructor's arguments, the seed among them."""
        return asdict(self._layout)

    @property
    def cells(self) -> Ints:
        """A read-only int64 copy of the cells."""
        state = self._state()
        cells = np.zeros(state.layout.shape, np.int64)
        cells.ravel()[state.index] = state.values
        cells.flags.writeable = False
        return cells

    @property
    def is_empty(self) -> bool:
        """Whether every cell is 0, as it is when every count is."""
        return not len(self._state().index)

    @property
    def nbytes(self) -> int:
        """About how much memory the sketch holds."""
        with self._settled():
            return sum(map(sys.getsizeof, (self, self._cells, self._queue))) + self._cells.nbytes

    def estimate(self, function: Estimable) -> Estimate:
        """Σ f(count) over all keys, for a name such as "l1", a `Function` or a callable; or the entropy.

        One state always gives one answer. Nothing is negative unless the function's measure is signed.
        """
        return queries.moment(self._state(), catalogue.function(function))

    def spectrum(self, frequencies: Iterable[float] | None = None) -> Spectrum:
        """The harmonic moments at the given frequencies, or at 128 from where they are quadratic up to π."""
        return queries.spectrum(self._state(), frequencies)

    def inner_product(self, other: Self) -> Estimate:
        """Σ over keys of the product of the two counts: the size of a join. Its error follows √(L2 × L2)."""
        left, right = self._alike(other)
        parts = [(0.5, left), (0.5, right), (-0.5, left - right)]
        return queries.combination(L2, [(weight, sketch._state()) for weight, sketch in parts])

    def union_size(self, other: Self) -> Estimate:
        """The number of keys that are in either stream. No count may be negative, which a sketch cannot check."""
        left, right = self._alike(other)
        return (left + right).estimate(L0)

    def intersection_size(self, other: Self) -> Estimate:
        """The number of keys that are in both streams, if no count is negative. Its error follows the union."""
        left, right = self._alike(other)
        parts = [(1.0, left), (1.0, right), (-1.0, left + right)]
        return queries.clamped(queries.combination(L0, [(weight, sketch._state()) for weight, sketch in parts]))

    def to_bytes(self) -> bytes:
        """The sketch in its file format. `fast.from_bytes` reads it back."""
        return _format.encode(self._state())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_bytes()` to a file, which is replaced whole or not at all. `fast.load` reads it back."""
        data = self.to_bytes()
        with replacing(path) as file:
            file.write(data)

    def __reduce__(self) -> tuple[Any, ...]:
        from fast import from_bytes

        return from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return _layouts.describe(self._layout)

    def _alike(self, other: Self) -> tuple[Self, Self]:
        """Copies of both in the layout that they share."""
        if not isinstance(other, Sketch):
            raise ValueError(f"expected another sketch, not {type(other).__name__}")
        states = [self._state(), other._state()]
        layout = _layouts.common(states[0].layout, states[1].layout)
        left, right = (self._restore(state, layout) for state in states)
        return left, right
