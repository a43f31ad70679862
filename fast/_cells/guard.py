"""`Guard`: a sketch's cells behind a lock, changed whole or not at all, from any thread."""

import contextlib
import itertools
import sys
import threading
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fast._base import layouts
from fast._base.interrupts import uninterrupted
from fast._base.layouts import NO_SLOTS, Layout, OneCellLayout, Slots, State
from fast._base.types import INT64_MAX, Ints
from fast._cells import inbox, tables
from fast._cells.contents import Contents
from fast._cells.queue import CLOSED, LONGEST, Queue, withdraw
from fast._cells.recovery import Recovered
from fast._cells.scaling import scaled
from fast._rows.batches import Batch


class Guard:
    """Holds the cells, and the queue of single updates that are on their way to them.

    An update may join `queue` only if it is valid and cannot overflow, so applying the queue later cannot fail. Joining
    takes no lock, which would double its cost. Whatever reads or changes the cells takes the lock, replaces the queue
    and applies it. So whoever finds the queue replaced after joining it must ask `was_applied`.

    A sketch that is fed many single updates also gets an inbox, which admits the same deltas and is applied with the
    queue. `offer` is the way into it.
    """

    __slots__ = ("_contents", "_inbox", "_last_state", "_lock", "_recovery", "offer", "queue")

    def __init__(self, layout: Layout) -> None:
        self._contents = Contents(layout)
        self._lock = threading.Lock()
        self._last_state: weakref.ref[State] | None = None
        self._recovery: tuple[Recovered | None] | None = None
        self._inbox: inbox.Inbox | None = None
        self.offer: inbox.Offer = inbox.refuse
        self._open_queue()

    @classmethod
    def holding(cls, state: State, layout: Layout | None = None) -> "Guard":
        """Cells equal to `state`, in its own layout or a narrower one."""
        made = cls(layout or state.layout)
        made.add(state.index_in(made.layout), state.values, state.slots_in(made.layout))
        return made

    @property
    def layout(self) -> Layout:
        return self._contents.layout

    @property
    def nbytes(self) -> int:
        with self._settled():
            recovered = (self._recovery and self._recovery[0]) or ()
            held = self._contents.nbytes + sum(array.nbytes for array in recovered)
            held += 0 if self._inbox is None else self._inbox.nbytes
            return sys.getsizeof(self) + sys.getsizeof(self.queue) + held

    def state(self) -> State:
        """The cells and slots as they are now."""
        with self._settled():
            return self._plain_state() if self._contents.table is None else self._contents.state()

    def plain_state(self) -> State:
        """The cells alone, for estimates. While they stay so this is one object, which is what caches go by."""
        with self._settled():
            return self._plain_state()

    def recovered(self) -> Recovered | None:
        """Every key's hash and count, if there is a table and it gives them all."""
        if self._contents.table is None:
            return None
        with self._settled():
            self._recovery = self._recovery or (self._contents.recover(),)
            return self._recovery[0]

    def absorb(self, batches: Iterable[Batch]) -> int:
        """Add all the batches or none, and return the number of null keys.

        One batch goes straight in. More are staged outside the lock, so that a late error undoes nothing.
        """
        parts = iter(batches)
        first = list(itertools.islice(parts, 2))
        if len(first) < 2:
            with self._settled():
                return self._apply(*first) if first else 0
        staged = Contents(self.layout)
        skipped = staged.apply(itertools.chain(first, parts))
        with self._settled():
            if self.layout == staged.layout:
                self._writable().take(staged)
                return skipped
        self.merge(staged.state(), +1)  # another thread has narrowed these cells meanwhile
        return skipped

    def add(self, index: Ints, values: Ints, slots: Slots = NO_SLOTS) -> None:
        """Add values at flat indices, and for an exact sketch the same keys' slots. Indices and places may repeat."""
        with self._settled():
            self._writable().add(index, values, slots)

    def merge(self, theirs: State, sign: int) -> None:
        """Add or subtract another sketch's cells, in the layout that both can take."""
        with self._settled():
            layout = layouts.common(self.layout, theirs.layout)
            index, values, contents = theirs.index_in(layout), sign * theirs.values, self._writable()
            if layout != self.layout:
                ours, contents = contents.state(), Contents(layout)
                index, values = np.append(ours.index_in(layout), index), np.append(ours.values, values)
                contents.add(index[:0], values[:0], ours.slots_in(layout))
            contents.add(index, values, theirs.slots_in(layout), sign)
            self._contents = contents

    def scale(self, factor: int) -> None:
        """Multiply every count by a whole number."""
        with self._settled():
            state, contents = scaled(self._writable().state(), factor), Contents(self.layout)
            contents.add(state.index, state.values, state.slots)
            self._contents = contents

    def was_applied(self, waiting: list[Any], *entries: Any) -> bool:
        """Apply the queue. If these entries came too late for that, take them back."""
        is_busy = len(waiting) >= LONGEST and type(entries[0]) in (int, str)
        if is_busy and self._inbox is None and inbox.is_available():
            made = inbox.Inbox()
            with self._lock:
                if self._inbox is None:
                    self._inbox, self.offer = made, made.offer
        with self._settled():
            return not withdraw(waiting, entries)

    def settle(self) -> None:
        """Apply the queue and the inbox."""
        with self._settled():
            pass

    def _plain_state(self) -> State:
        state = self._last_state() if self._last_state else None
        if state is None:
            state = State(layouts.plain(self.layout), *self._contents.cells.nonzero())
            self._last_state = weakref.ref(state)
        return state

    def _writable(self) -> Contents:
        """The one way to the cells for whatever changes them, since the last state will not hold after that."""
        self._last_state = self._recovery = None
        return self._contents

    def _apply(self, batch: Batch) -> int:
        return self._writable().apply([batch])

    def _open_queue(self) -> None:
        """Admit deltas that are small enough for the cells as they are."""
        layout = self.layout
        multiplier = 1 if isinstance(layout, OneCellLayout) else tables.largest_multiplier(layout.m, layout.a)
        self.queue = Queue((INT64_MAX - self._contents.cells.reach) // multiplier)
        if self._inbox is not None:
            self._inbox.admit(self.queue.largest)

    @contextlib.contextmanager
    def _settled(self) -> Iterator[None]:
        """Hold the lock, with the queue applied and closed."""
        with self._lock:
            queue, self.queue = self.queue, CLOSED
            try:
                if self._inbox is not None:
                    self._inbox.admit(-1)
                if self._inbox or queue.entries:
                    with uninterrupted():  # or updates could be applied and still be waiting
                        if self._inbox:
                            self._inbox.drain(self._apply)
                        queue.drain(self._apply)
            except BaseException:  # what has not been applied goes on waiting
                self.queue = queue
                raise
            try:
                yield
            finally:
                self._open_queue()
