"""`SlidingWindow`: the sum of the last few periods."""

from collections.abc import Iterator
from typing import Any

from fast._base.errors import shown, whole
from fast._base.names import public
from fast._base.steps import at_once, new_lock, setting
from fast._cells.contents import Change, Contents
from fast._cells.guard import Guard
from fast._estimators.results import Estimate
from fast._functions.catalogue import Estimable
from fast._groups.groups import empty_like
from fast._sketches.linear import guard_of
from fast._sketches.loading import from_bytes, sketch_around
from fast._sketches.sketch import Sketch

_Held = tuple[tuple[bytes, ...], Sketch]  # the closed periods as they are stored, and their sum


@public
class SlidingWindow:
    """The sum of the last `periods` sketches, kept by adding the newest and subtracting the oldest.

    The sum is exact however long the window slides. Each period has the kind, parameters and seed of `like`,
    by default `HarmonicSketch()`, and is held compressed. Iteration gives the periods, oldest first.

    Periods come whole, through `push`, or an event at a time: `add` goes to an open period, and `advance` closes it.
    `total` and `estimate` include the open period, beside the closed ones. Threads may share a window.

    >>> import fast
    >>> window = fast.SlidingWindow(2)
    >>> for users in (["ann", "bo"], ["bo"], ["cy"]):
    ...     day = fast.HarmonicSketch()
    ...     _ = day.update(users)
    ...     _ = window.push(day)
    >>> round(window.estimate("l0").value)
    2
    """

    _held: _Held

    def __init__(self, periods: int, like: Sketch | None = None) -> None:
        self.__setstate__((whole("periods", periods, 1, 2**31), ((), empty_like(like))))

    @property
    def periods(self) -> int:
        """How many closed periods a full window holds. `len` tells how many it holds now."""
        return self._periods

    def add(self, key: Any, delta: Any = 1) -> None:
        """`Sketch.add` to the open period."""
        self._open.add(key, delta)

    def advance(self) -> Sketch | None:
        """Close the open period and open an empty one, in one step. Returns the period that drops out, if any.

        An `add` of another thread goes wholly to one period or the other. After an error the window is as it was.
        """
        guard = guard_of(self._open)
        with guard.lock:
            held, oldest = self._pushed(sketch_around(Guard(guard.close().at_rest())))
            at_once([setting(self, "_held", held), *guard.steps_to(Change(Contents(guard.layout)))])
        return oldest

    def push(self, sketch: Sketch) -> Sketch | None:
        """Add a copy of the newest period's sketch, and return the one that drops out, if any.

        Push an empty sketch for a period with no rows. The open period stays open. After an error the window is as it
        was.
        """
        newest = sketch.copy() if isinstance(sketch, Sketch) else None
        if newest is None or newest.parameters != self._open.parameters:
            raise ValueError(f"each period of this window must be a {self._open!r}, not {shown(sketch)}")
        with guard_of(self._open).lock:
            self._held, oldest = self._pushed(newest)
        return oldest

    def total(self) -> Sketch:
        """A new sketch of everything in the window."""
        return self._whole().copy()

    def estimate(self, function: Estimable) -> Estimate:
        """`Sketch.estimate` of everything in the window."""
        return self._whole().estimate(function)

    def __iter__(self) -> Iterator[Sketch]:
        return map(from_bytes, self._held[0])

    def __len__(self) -> int:
        return len(self._held[0])

    def __getstate__(self) -> tuple[Any, ...]:
        with guard_of(self._open).lock:
            held, newest = self._held, self._open.copy()
        return (self._periods, held, *([] if newest.is_empty else [newest]))

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._periods: int = state[0]
        self._held = state[1][0], state[1][1].copy()
        contents = guard_of(state[2] if len(state) > 2 else state[1][1].empty_copy()).at_rest()
        self._open: Sketch = sketch_around(Guard(contents, new_lock(reentrant=True)))  # Its lock is the window's.
        self._last_whole: tuple[int, Sketch] | None = None

    def __repr__(self) -> str:
        return f"<SlidingWindow of {len(self)} of {self._periods} periods of {self._open!r}>"

    def _pushed(self, newest: Sketch) -> tuple[_Held, Sketch | None]:
        stored, total = self._held
        oldest = from_bytes(stored[0]) if len(stored) == self._periods else None
        total = total.copy() if oldest is None else total - oldest
        total += newest
        self._last_whole = None
        return ((*stored, newest.to_bytes())[-self._periods :], total), oldest

    def _whole(self) -> Sketch:
        """The sum of all the periods, which nothing will change. It is kept for the next question."""
        guard = guard_of(self._open)
        with guard.lock:
            guard.settle()
            if self._last_whole is None or self._last_whole[0] != guard.version:
                self._last_whole = guard.version, self._held[1] + sketch_around(Guard(guard.at_rest()))
            return self._last_whole[1]
