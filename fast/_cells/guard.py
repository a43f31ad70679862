"""`Guard`: a sketch's contents behind a lock, changed whole or not at all, from any thread."""

import itertools
import sys
import weakref
from collections.abc import Iterable
from typing import Any

from fast._base import layouts, memo
from fast._base.layouts import NO_SLOTS, Layout, OneCellLayout, Slots, State
from fast._base.steps import Lock, Step, at_once, new_lock, setting
from fast._base.types import INT64_MAX, Ints
from fast._cells import inbox, recovery, tables, vector, workspace
from fast._cells.contents import Change, Contents, entries_in, staged, worth_spreading
from fast._cells.queue import LONGEST, Queue, as_batch, withdraw
from fast._cells.recovery import Recovered
from fast._cells.scaling import scaled
from fast._cells.vector import Entries
from fast._rows.batches import Batch

_LONG = 2**19  # rows, whose deltas are quicker to check while they are staged than beforehand
_FIXED = 400  # bytes of the lock, the queue and the tuples of the contents


class Guard:
    """Holds the contents, and the queue of single updates that are on their way to them.

    An update may join `queue` only if it is valid and cannot overflow, so applying the queue later cannot fail. Joining
    takes no lock, which would double its cost. Whatever changes the contents takes the lock, closes the queue, applies
    it and opens another. So whoever finds the queue closed after joining it must ask `was_applied`.

    A sketch in the working space that is fed many single updates also gets an inbox, which admits the same deltas and
    is applied with the queue. `offer` is the way into it.

    `contents`, `close`, `steps_to` and `vacate` are for a caller that holds the lock. The other methods take it.
    """

    __slots__ = (
        *("__weakref__", "contents", "_fed", "_fed_since", "_inbox", "_last_state", "_recovery"),
        *("last_used", "lock", "offer", "queue", "version"),
    )

    def __init__(self, contents: Contents | Layout, lock: Lock | None = None) -> None:
        self.contents = contents if isinstance(contents, Contents) else Contents(contents)
        self.lock = lock or new_lock()
        self.version = 0  # rises with every change
        self.last_used = self._fed = self._fed_since = 0
        self._last_state: weakref.ref[State] | None = None
        self._recovery: tuple[Recovered | None] | None = None
        self._inbox: inbox.Inbox | None = None
        self.offer: inbox.Offer = inbox.refuse
        self.queue = Queue(room(self.layout, self.contents.reach))

    @classmethod
    def holding(cls, state: State, layout: Layout | None = None) -> "Guard":
        """Cells equal to `state`, in its own layout or a narrower one."""
        layout = layout or state.layout
        return cls(Contents.of(layout, vector.entries_of(state).moved(state.layout, layout)))

    @property
    def layout(self) -> Layout:
        return self.contents.layout

    @property
    def nbytes(self) -> int:
        """All that is held for this sketch, with its working space and whatever estimates have cached."""
        with self.lock:
            self._settle()
            held = self.contents.nbytes + sum(array.nbytes for array in (self._recovery and self._recovery[0]) or ())
            held += 0 if self._inbox is None else inbox.NBYTES
            state = self._last_state() if self._last_state else None
        return sys.getsizeof(self) + _FIXED + held + (0 if state is None else memo.cached_bytes(state))

    def at_rest(self) -> Contents:
        """The contents as they are now, wholly packed, which later changes leave alone."""
        with self.lock:
            return self._readable().at_rest()

    def state(self) -> State:
        """The cells and slots as they are now."""
        with self.lock:
            contents = self._readable()
            return contents.state() if layouts.slot_count(contents.layout) else self._plain_state()

    def plain_state(self) -> State:
        """The cells alone, for estimates. While they stay so this is one object, which is what caches go by."""
        with self.lock:
            self._readable()
            return self._plain_state()

    def recovered(self) -> Recovered | None:
        """Every key's hash and count, if there is a table and it gives them all."""
        if not layouts.slot_count(self.layout):
            return None
        with self.lock:
            contents = self._readable()
            self._recovery = self._recovery or (recovery.recover(contents),)
            return self._recovery[0]

    def absorb(self, batches: Iterable[Batch]) -> int:
        """Add all the batches or none, and return the number of null keys.

        One batch goes straight in, unless it is long. Otherwise they are staged outside the lock, so that a late error
        undoes nothing.
        """
        parts = iter(batches)
        first = list(itertools.islice(parts, 2))
        if len(first) < 2 and all(len(batch.deltas) <= _LONG for batch in first):
            with self.lock:
                self.close()
                change = self._plus_batch(*first) if first else Change(self.contents)
                at_once(self.steps_to(change))
                return change.skipped
        spare, _, skipped = staged(self.layout, itertools.chain(first, parts))
        with self.lock:
            ours = self.close()
            if spare.dense is not None and spare.layout == ours.layout and self._has_space(spare.dense.size):
                at_once(self.steps_to(Change(ours.plus_spare(spare))))
            else:
                self._merge(spare.layout, spare.entries())
        return skipped

    def add(self, index: Ints, values: Ints, slots: Slots = NO_SLOTS) -> None:
        """Add values at flat indices, and for an exact sketch the same keys' slots. Indices and places may repeat."""
        with self.lock:
            entries = vector.entries_of(State(self.layout, index, values.copy(), slots))
            at_once(self.steps_to(self.close().plus(entries)))

    def merge(self, other: "Guard", sign: int) -> None:
        """Add or subtract another sketch's contents, in the layout that both can take."""
        with other.lock:
            theirs = other._readable()
            entries = theirs.entries()
        with self.lock:
            self.close()
            self._merge(theirs.layout, entries if sign > 0 else entries.negated(theirs.layout))

    def scale(self, factor: int) -> None:
        """Multiply every count by a whole number."""
        with self.lock:
            ours = self.close()
            at_once(self.steps_to(Change(Contents.of(ours.layout, scaled(ours.layout, ours.entries(), factor)))))

    def was_applied(self, waiting: list[Any], *entries: Any) -> bool:
        """Apply the queue. If these entries came too late for that, take them back."""
        is_busy = len(waiting) >= LONGEST and type(entries[0]) in (int, str)
        with self.lock:
            if is_busy and self._inbox is None and inbox.is_available():
                self._ask_for_inbox()
            self._settle()
            return not withdraw(waiting, entries)

    def settle(self) -> None:
        """Apply the queue and the inbox."""
        with self.lock:
            self._settle()

    def close(self) -> Contents:
        """Close the queue and the inbox, apply them, and give the contents. `steps_to` opens them again.

        If an exception leaves them closed, the next single update is made on its own, and that opens them.
        """
        self.queue.largest = -1
        if self._inbox is not None:
            self._inbox.close()
            for batch, removal in self._inbox.batches():
                at_once([*self._steps(self._plus_batch(batch)), removal])
        if entries := self.queue.entries[:]:
            at_once([*self._steps(self._plus_batch(as_batch(entries))), self.queue.removal(len(entries))])
        return self.contents

    def steps_to(self, change: Change) -> list[Step]:
        """The steps that make a change to what `close` gave."""
        return [*self._steps(change), *self._opening(change.contents)]

    def vacate(self) -> None:
        """Give up the working space."""
        if self.queue.largest < 0:  # A change may be under way in this thread, so the vector must keep its value.
            self.contents = self.contents.at_rest()
            return
        packed = setting(self, "contents", self.close().at_rest())
        at_once([packed, setting(self, "_inbox", None), setting(self, "offer", inbox.refuse)])
        at_once(self._opening(self.contents))

    def _steps(self, change: Change) -> list[Step]:
        self._last_state = self._recovery = None
        self.version += 1
        return [*change.steps, setting(self, "contents", change.contents)]

    def _opening(self, contents: Contents) -> list[Step]:
        """Admit deltas that are small enough for these contents."""
        queue = Queue(room(contents.layout, contents.reach))
        return [setting(self, "queue", queue), *([] if self._inbox is None else [self._inbox.admitting(queue.largest)])]

    def _settle(self) -> None:
        if self.queue.entries or self._inbox:
            at_once(self._opening(self.close()))

    def _readable(self) -> Contents:
        self._settle()
        if self.contents.waiting:
            self.contents = self.contents.at_rest()
        return self.contents

    def _plain_state(self) -> State:
        state = self._last_state() if self._last_state else None
        if state is None:
            state = self.contents.state(cells_only=True)
            self._last_state = weakref.ref(state)
        return state

    def _has_space(self, entries: int) -> bool:
        """Note that so many entries are coming, and say whether the contents may be dense."""
        self.last_used = workspace.now()
        if self.contents.dense is not None:
            return True
        if not self._fed:
            self._fed_since = self.last_used
        self._fed += entries
        if self._fed < worth_spreading(self.layout):
            return False
        self._fed = 0
        return workspace.admit(self, 8 * vector.length(self.layout), self._fed_since)

    def _ask_for_inbox(self) -> None:
        dense = self.contents.dense
        if dense is not None and workspace.admit(self, dense.nbytes + inbox.NBYTES, self._fed_since):
            made = inbox.Inbox()
            at_once([setting(self, "_inbox", made), setting(self, "offer", made.offer)])

    def _plus_batch(self, batch: Batch) -> Change:
        has_space = self._has_space(entries_in(self.layout, batch))
        return (self.contents.spread() if has_space else self.contents).plus_batch(batch)

    def _merge(self, theirs: Layout, entries: Entries) -> None:
        """Add distinct entries to closed contents. One sum does not repay a dense vector, but a series of them does."""
        ours, layout = self.contents, layouts.common(self.layout, theirs)
        if layout != ours.layout:
            both = [ours.entries().moved(ours.layout, layout), entries.moved(theirs, layout)]
            change = Change(Contents.of(layout, vector.joined(both)))
        else:
            if self._has_space(min(len(entries.places), worth_spreading(layout) // 3)):
                ours = ours.spread()
            change = ours.plus(entries.moved(theirs, layout), entries.largest(theirs) if theirs == layout else None)
        at_once(self.steps_to(change))


def room(layout: Layout, reach: int) -> int:
    """How much the magnitudes of more deltas may add up to, with no risk of overflow in cells of that reach."""
    multiplier = 1 if isinstance(layout, OneCellLayout) else tables.largest_multiplier(layout.m, layout.a)
    return (INT64_MAX - reach) // multiplier
