"""The half of a sketch that changes: updates, merges and copies, each whole or not at all, from any thread."""

import contextlib
import itertools
import struct
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from fast import _layouts, _queue
from fast._batches import Batch, batches, table_batches
from fast._cells import Cells
from fast._deltas import delta_column, one_delta
from fast._errors import RowError, shown
from fast._layouts import Layout, State
from fast._queue import LONGEST, LONGEST_KEY, pack
from fast._types import INT64_MAX, Hashes, Ints


class LinearState(ABC):
    """Cells that are a linear function of the counts.

    `add` only queues an update that is valid and cannot overflow, so applying the queue later cannot fail. It takes no
    lock, which would double its cost. Whatever reads or changes the cells takes the lock, replaces the queue and
    applies it. An `add` that finds its queue replaced takes its update back, if that came too late, and applies it.
    """

    __slots__ = ("__weakref__", "_cells", "_last_state", "_layout", "_lock", "_queue")
    __array_ufunc__ = None
    _last_state: weakref.ref[State] | None

    def _start(self, layout: Layout) -> None:
        self._layout = layout
        self._cells = Cells(_layouts.size(layout))
        self._lock = threading.Lock()
        self._queue = _queue.Queue(INT64_MAX // self._largest_multiplier())
        self._last_state = None

    @classmethod
    def _blank(cls, layout: Layout) -> Self:
        made = cls.__new__(cls)
        made._start(layout)
        return made

    @classmethod
    def _restore(cls, state: State, layout: Layout | None = None) -> Self:
        """A sketch that holds `state`, in its own layout or a narrower one."""
        made = cls._blank(layout or state.layout)
        made._add_cells(state.index_in(made._layout), state.values)
        return made

    @abstractmethod
    def _apply(self, parts: Iterable[Batch]) -> int:
        """Add batches to the cells, a single one wholly or not at all. Returns the number of null keys."""

    @abstractmethod
    def _largest_multiplier(self) -> int:
        """A bound on how far a delta of 1 can move a cell."""

    def update(self, keys: Any, deltas: Any = 1) -> int:
        """Add each delta to its key's count, and return how many null keys were skipped.

        `keys` is a list, an iterator, or a NumPy, pandas, Polars, Arrow or DuckDB column. For a key of several columns
        it is a table, a tuple of columns or a list of tuples. `deltas` is a column too, or one number for all keys.
        After an error the sketch is as it was.
        """
        return self._consume(batches(keys, deltas))

    def update_table(self, table: Any, key: str | Sequence[str], delta: str | None = None) -> int:
        """`update` from the named columns of a table, data frame, Arrow stream or DuckDB result, read once."""
        return self._consume(table_batches(table, key, delta))

    def add(self, key: Any, delta: Any = 1) -> None:
        """Add `delta` to one key's count. A tuple is a key of several columns, and a null key is skipped."""
        queue = self._queue
        if type(key) is int and type(delta) is int and queue.may_pack:
            try:
                queue.packed.append(record := pack(key, delta))
            except (OverflowError, struct.error):  # one of the two is too large
                pass
            else:
                if (queue is self._queue and len(queue.packed) < LONGEST) or self._was_applied(queue.packed, record):
                    return
        if (type(key) is str and len(key) <= LONGEST_KEY and key.isascii()) or _queue.may_wait(key):
            if type(delta) is not int:
                delta = one_delta(delta)
            if abs(delta) <= queue.largest:
                waiting = queue.others
                waiting += (key, delta)
                if (queue is self._queue and len(waiting) < LONGEST) or self._was_applied(waiting, key, delta):
                    return
        self._absorb(_queue.as_batch([key, one_delta(delta)]))

    def __iadd__(self, other: Self) -> Self:
        return self._merge(other, +1) if isinstance(other, LinearState) else NotImplemented

    def __isub__(self, other: Self) -> Self:
        return self._merge(other, -1) if isinstance(other, LinearState) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return self.copy()._merge(other, +1) if isinstance(other, LinearState) else NotImplemented

    def __radd__(self, other: int) -> Self:
        """Lets `sum` start from 0."""
        return self.copy() if type(other) is int and other == 0 else NotImplemented

    def __sub__(self, other: Self) -> Self:
        return self.copy()._merge(other, -1) if isinstance(other, LinearState) else NotImplemented

    def __neg__(self) -> Self:
        return self.empty_copy() - self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearState):
            return NotImplemented
        left, right = self._state(), other._state()
        return (
            left.layout == right.layout
            and np.array_equal(left.index, right.index)
            and np.array_equal(left.values, right.values)
        )

    __hash__ = None  # type: ignore[assignment]

    def copy(self) -> Self:
        """An equal sketch that changes apart from this one."""
        return self._restore(self._state())

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def empty_copy(self) -> Self:
        """A sketch of the same kind, parameters and seed with nothing in it."""
        return self._blank(self._layout)

    def with_cells(self, cells: Any) -> Self:
        """A sketch of the same kind, parameters and seed that holds `cells`: the way in for cells built elsewhere."""
        made = self.empty_copy()
        given = cells if isinstance(cells, np.ndarray) else np.array(cells, dtype=object)
        if given.shape != made._layout.shape:
            raise ValueError(f"the cells must have the shape {made._layout.shape}, not {given.shape}")
        try:
            values = delta_column(given.ravel())
        except RowError as error:
            raise ValueError(f"cell {error.row} is no 64-bit integer: {shown(given.ravel()[error.row])}") from None
        index = np.flatnonzero(values)
        made._add_cells(index, values[index])
        return made

    def _consume(self, parts: Iterator[Batch]) -> int:
        """One batch goes straight in. More are staged outside the lock, so that a late error undoes nothing."""
        first = list(itertools.islice(parts, 2))
        if len(first) < 2:
            return self._absorb(first[0]) if first else 0
        staged = self.empty_copy()
        skipped = staged._apply(itertools.chain(first, parts))
        with self._settled(changing=True):
            if self._layout == staged._layout:
                self._cells.take(staged._cells)
                return skipped
        self._merge(staged, +1)  # another thread has narrowed this sketch meanwhile
        return skipped

    def _absorb(self, batch: Batch) -> int:
        with self._settled():
            return self._change(batch)

    def _absorb_hashes(self, hashes: Hashes, deltas: Ints) -> None:
        """Add keys that are hashed already, with this sketch's seed."""
        self._absorb(Batch([], deltas, hashes))

    def _add_cells(self, index: Ints, values: Ints) -> None:
        """Add values at flat indices, which may repeat."""
        with self._settled(changing=True):
            self._cells.add(index, values)

    def _merge(self, other: "LinearState", sign: int) -> Self:
        theirs = other._state()
        with self._settled(changing=True):
            layout = _layouts.common(self._layout, theirs.layout)
            index = theirs.index_in(layout)
            if layout == self._layout:
                self._cells.add(index, sign * theirs.values)
            else:
                ours, cells = State(self._layout, *self._cells.nonzero()), Cells(_layouts.size(layout))
                cells.add(np.append(ours.index_in(layout), index), np.append(ours.values, sign * theirs.values))
                self._layout, self._cells = layout, cells
        return self

    def _state(self) -> State:
        """The cells as they are now. While they stay so this is one object, which is what caches go by."""
        with self._settled():
            state = self._last_state() if self._last_state else None
            if state is None:
                state = State(self._layout, *self._cells.nonzero())
                self._last_state = weakref.ref(state)
            return state

    def _was_applied(self, waiting: list[Any], *entries: Any) -> bool:
        """Apply the queue. If these entries came too late for that, take them back."""
        with self._settled():
            return not _queue.withdraw(waiting, entries)

    def _change(self, batch: Batch) -> int:
        self._last_state = None
        return self._apply([batch])

    @contextlib.contextmanager
    def _settled(self, *, changing: bool = False) -> Iterator[None]:
        """Hold the lock, with the queue applied and closed. A new queue then opens, to suit the cells as they are."""
        with self._lock:
            queue, self._queue = self._queue, _queue.CLOSED
            try:
                queue.drain(self._change)
            except BaseException:  # an interrupt, say while a kernel compiles: the updates go on waiting
                self._queue = queue
                raise
            try:
                self._last_state = None if changing else self._last_state
                yield
            finally:
                self._queue = _queue.Queue((INT64_MAX - self._cells.reach) // self._largest_multiplier())
