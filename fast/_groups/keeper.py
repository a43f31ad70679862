"""`Keeper`: a set of groups behind a lock, changed whole or not at all, from any thread."""

import sys
from collections.abc import Callable
from typing import Any

from fast._base.steps import Step, at_once, new_lock, setting
from fast._cells.contents import Change
from fast._cells.guard import Guard, room
from fast._cells.queue import withdraw
from fast._groups import loans
from fast._groups.loans import Loan, Loans
from fast._groups.runs import Run
from fast._groups.singles import LabelQueue, Labels
from fast._groups.store import Store, widened
from fast._rows.labels import Label, as_table, common_schema, converted
from fast._sketches.sketch import Sketch

BUDGET = 2**25  # bytes of live sketches that nobody holds, kept in case they are asked for again
_OVERHEAD = 1024  # bytes of a loan beside its vector


class Keeper:
    """The groups are the sum of three things: `store`, what has been done to live sketches, and the `queue`.

    Each change makes a new store aside, and puts it in place in the same step as it changes the live sketches. Those
    share this lock. The queue works as a `Guard`'s does. It takes no update for a group that is lent, since the live
    sketch would not see it.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.queue = LabelQueue(room(store.layout, store.reach), Labels(store.schema))
        self._lock = new_lock(reentrant=True)
        self._loans: Loans = {}
        self._lent = 0  # bytes, since the last booking

    @property
    def nbytes(self) -> int:
        with self._lock:
            store, held, labels = self.current(), list(self._loans.values()), self.queue.labels.known
        noted = sys.getsizeof(labels) + sum(map(sys.getsizeof, list(labels)))
        return store.nbytes + noted + sum(loan.guard.nbytes + _booked_bytes(loan) for loan in held)

    def current(self) -> Store:
        """All the groups as they are now, in a store that later changes leave alone."""
        with self._lock:
            if self.queue.entries or self._loans:
                self._close()
                self._commit(*self._booked(Guard.settle))
            return self.store

    def labelled(self) -> Store:
        """A store that has all the labels, and perhaps not all that was done to live sketches."""
        with self._lock:
            if self.queue.entries:
                self._close()
                self._commit(self.store, self._loans)
            return self.store

    def has(self, label: Label) -> bool:
        return label in self._loans or self.labelled().find(label) is not None

    def lend(self, label: Label) -> Sketch | None:
        """The live sketch of a group, if there is such a group."""
        with self._lock:
            if label not in self._loans:
                if self._lent > BUDGET:
                    self.current()
                self._close()
                if found := self.store.find(label):
                    label, contents = found
                    self.queue.labels.known.clear()
                    guard = Guard(self.store.as_read(label, contents), self._lock)
                    self._lent += contents.nbytes + _OVERHEAD
                    self._loans.setdefault(label, Loan(guard, contents, guard.version))
                self._commit(self.store, self._loans)
            return loan.sketch() if (loan := self._loans.get(label)) else None

    def route(self, label: Any) -> tuple[LabelQueue, Any] | Sketch | None:
        """Where a single update goes: to the queue under that label, to a live sketch, or else in on its own."""
        with self._lock:
            if (held := self.queue.labels.fitted(label)) is None:
                return None
            return (
                self._loans[held].sketch() if held in self._loans else (self.queue, self.queue.labels.note(label, held))
            )

    def was_applied(self, waiting: list[Any], *entries: Any) -> bool:
        """Apply the queue. If these entries came too late for that, take them back."""
        with self._lock:
            self.labelled()
            return not withdraw(waiting, entries)

    def add(self, other: Store) -> None:
        with self._lock:
            ours = self._close()
            if not self._loans:
                self._commit(ours.plus(other), {})
            elif other.layout != ours.layout or other.narrow or not ours.has_kind:
                self.replace(lambda store: store.plus(other))
            else:
                self._add_beside_loans(other)

    def replace(self, change: Callable[[Store], Store]) -> None:
        """Change all the groups, and have the live sketches follow."""
        with self._lock:
            self._close()
            old, held = self._booked(Guard.close)
            new, lasting, steps = change(old), {}, []
            for label, loan in widened(held, old.schema, new.schema).items():
                if type(new.layout) is type(old.layout) and (found := new.find(label)):
                    steps += loan.guard.steps_to(Change(new.as_read(*found)))
                    lasting[label] = Loan(loan.guard, found[1], loan.guard.version, loan.holder)
            self._commit(new, lasting, *steps)

    def _add_beside_loans(self, other: Store) -> None:
        """What is due to a lent group goes to its live sketch, and so is taken out of what the store gets."""
        layout, schema = self.store.layout, common_schema(self.store.schema, other.schema)
        lent = widened(self._loans, self.store.schema, schema)
        theirs = (other if other.schema == schema else other.relabelled(converted(other.labels(), schema))).tidy()
        due = {label: theirs.packed.part(row, row + 1).unpacked()[1] for label, row in loans.among(lent, theirs)}
        withheld = Run.of_parts(as_table(list(due), schema), [entries.negated(layout) for entries in due.values()])
        store, steps = self.store.copy(), []
        store.add_runs([theirs.run(), withheld], hurried=False)
        for label in due:  # All are closed first, since closing one can evict another from the working space.
            lent[label].guard.close()
        for label, entries in due.items():
            guard = lent[label].guard
            steps += guard.steps_to(guard.contents.plus(entries.moved(layout, guard.layout)))
        self._commit(store, lent, *steps)

    def _booked(self, settle: Callable[[Guard], object]) -> tuple[Store, Loans]:
        held = {label for label, loan in self._loans.items() if loan.is_held}  # first: the others can change no more
        for loan in self._loans.values():
            settle(loan.guard)
        self._lent = -len(held) * _OVERHEAD  # so that the work of booking those that go on stays in proportion
        return loans.booked(self.store, self._loans, held)

    def _close(self) -> Store:
        """Close the queue and apply it. `_commit` opens another."""
        self.queue.largest = -1
        if entries := self.queue.entries[:]:
            store = self.store.copy()
            store.stage(self.queue.rows(entries, store.layout.seed), hurried=False)
            store.has_kind = True
            at_once([setting(self, "store", store), self.queue.removal(len(entries))])
        return self.store

    def _commit(self, store: Store, lent: Loans, *steps: Step) -> None:
        labels = self.queue.labels if self.queue.labels.schema == store.schema else Labels(store.schema)
        queue = LabelQueue(room(store.layout, store.reach), labels)
        at_once([*steps, setting(self, "store", store), setting(self, "_loans", lent), setting(self, "queue", queue)])


def _booked_bytes(loan: Loan) -> int:
    return 0 if loan.booked.packed is loan.guard.contents.packed else loan.booked.nbytes
