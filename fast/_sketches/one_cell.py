"""`HarmonicSketch`: the one-cell tower, this project's extension of the paper."""

from collections.abc import Iterable, Mapping
from typing import Any, Self, cast

import numpy as np

from fast._base.errors import finite, shown
from fast._base.layouts import OneCellLayout
from fast._base.names import public
from fast._base.turns import turns
from fast._base.types import Ints
from fast._cells.guard import Guard
from fast._estimators import exact, queries, sizing
from fast._functions.catalogue import Estimable, Harmonic
from fast._keys import hash_columns
from fast._rows import sources
from fast._rows.batches import batches
from fast._sketches.linear import around
from fast._sketches.sketch import Sketch


@public
class HarmonicSketch(Sketch):
    """A sketch that touches one cell for each update: the one to use in production.

    `width` is a power of two from 16 to 2**20. The relative standard error is at most about 1.30 / √width, and the
    cells take at most 256 × width bytes. Two sketches of different widths combine at the smaller.

    With `exact_up_to`, it also keeps a table of 64 bytes for each of that many keys. Whenever no more keys than that
    have a non-zero count, however many came and went, its answers are exact and `counts` gives any key's own.

    >>> import fast
    >>> sketch = fast.HarmonicSketch()
    >>> sketch.update(["ann", "bo", "cy"], [5, -2, 1])
    0
    >>> sketch.add("cy", -1)
    >>> round(sketch.estimate("l0").value), round(sketch.estimate("l1").value)
    (2, 7)
    """

    __slots__ = ()

    def __init__(self, width: int = 4096, seed: int = 0, *, exact_up_to: int = 0) -> None:
        self._guard = Guard(OneCellLayout.checked(width, seed, exact_up_to))

    @classmethod
    def for_error(
        cls,
        error: float,
        *,
        max_keys: int = 10**6,
        max_count: int = 10**4,
        functions: Iterable[Estimable] = ("l0", "l1", "l2"),
        seed: int = 0,
        exact_up_to: int = 0,
    ) -> Self:
        """The narrowest sketch whose relative standard error is at most `error`, for any stream.

        The bounds and functions do not change the width. They are only checked for overflow and for signed measures.
        """
        return cls(sizing.width_for(error, max_keys, max_count, functions), seed, exact_up_to=exact_up_to)

    @property
    def width(self) -> int:
        """The number of cells in each of the 32 levels."""
        return self._guard.layout.shape[1]

    @property
    def exact_up_to(self) -> int:
        """The number of keys that the table is sized for: a power of two from 128 up, or 0 if there is no table."""
        return cast(OneCellLayout, self._guard.layout).exact_up_to

    @property
    def is_exact(self) -> bool:
        """Whether every count has been recovered, which can happen past `exact_up_to` too. A plain sketch never is."""
        return self._guard.recovered() is not None

    def counts(self, keys: Any) -> Ints:
        """The count of each key, 0 for an absent or null one. `keys` is as in `update`, and the sketch must be exact.

        >>> import fast
        >>> sketch = fast.HarmonicSketch(exact_up_to=1000)
        >>> sketch.update(range(100_000)) + sketch.update(range(2, 100_000), -1)
        0
        >>> sketch.counts([0, 1, 2]).tolist()
        [1, 1, 0]
        """
        if sources.is_single(keys) or isinstance(keys, Mapping):
            raise ValueError(f"counts takes a batch of keys, such as a list, not {shown(keys)}")
        recovered = self._guard.recovered()
        if recovered is None:
            cause = "could not recover its keys: it needs a larger" if self.exact_up_to else "was built without"
            raise ValueError(f"counts needs an exact sketch, and this {self!r} {cause} exact_up_to")
        found = [np.empty(0, np.int64)]
        for batch in batches(keys, 1):
            hashes, present = hash_columns(batch.columns, len(batch.deltas), self.seed)
            found.append(recovered.counts_of(hashes) * (1 if present is None else present))
        return np.concatenate(found)

    def narrowed(self, width: int) -> Self:
        """Exactly the sketch that the same stream gives at a smaller width."""
        state = self._guard.state()
        layout = OneCellLayout.checked(width, self.seed, cast(OneCellLayout, state.layout).exact_up_to)
        if layout.width > state.layout.shape[1]:
            raise ValueError(f"a sketch of width {state.layout.shape[1]} cannot be widened to {width}")
        return around(type(self), Guard.holding(state, layout))

    def harmonic(self, gamma: float) -> float:
        """The estimate of Σ (1 − cos γx) at one frequency, in radians."""
        frequency = finite("gamma", gamma)
        if keys := self._guard.recovered():
            return exact.moment(keys, Harmonic(abs(frequency))).value if frequency else 0.0
        return queries.harmonic(self._guard.plain_state(), turns(frequency))
