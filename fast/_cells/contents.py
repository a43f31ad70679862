"""What a sketch holds: its cells, and for an exact one the table, kept in step."""

import sys
from collections.abc import Iterable

from fast._base import layouts
from fast._base.interrupts import uninterrupted
from fast._base.layouts import NO_SLOTS, Layout, OneCellLayout, Slots, State
from fast._base.types import Ints
from fast._cells import draws, recovery, scatter
from fast._cells.slots import Table
from fast._cells.vector import CellVector
from fast._rows.batches import Batch


class Contents:
    """Only the cells can refuse a change, so they take it first. An interrupt waits until the table has it too."""

    __slots__ = ("cells", "layout", "table")

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.cells = CellVector(layouts.size(layout))
        self.table = Table(slots) if (slots := layouts.slot_count(layout)) else None

    @property
    def nbytes(self) -> int:
        arrays = self.cells.nbytes + (self.table.nbytes if self.table else 0)
        return sys.getsizeof(self) + sys.getsizeof(self.cells) + arrays

    def state(self) -> State:
        return State(self.layout, *self.cells.nonzero(), self.table.nonzero() if self.table else NO_SLOTS)

    def recover(self) -> recovery.Recovered | None:
        return recovery.recover(self.layout.shape[1], self.cells, self.table) if self.table else None

    def apply(self, batches: Iterable[Batch]) -> int:
        """Add batches by the layout's own rule, a single one wholly or not at all. Returns the number of null keys."""
        if not isinstance(self.layout, OneCellLayout):
            return draws.apply(self.layout, self.cells, batches)
        if self.table is None:
            return scatter.apply(self.layout, self.cells, batches)
        skipped = 0
        for batch in batches:
            with uninterrupted():
                hashes, deltas = scatter.add_batch(self.layout, self.cells, batch, keep_hashes=True)
                self.table.add_keys(hashes, deltas)
            skipped += len(batch.deltas) - len(deltas)
        return skipped

    def add(self, index: Ints, values: Ints, slots: Slots, sign: int = +1) -> None:
        """Add values to cells, and `sign` times the slots to the table."""
        with uninterrupted(self.table is not None):
            self.cells.add(index, values)
            if self.table:
                self.table.add_slots(slots, sign)

    def take(self, other: "Contents") -> None:
        """Add contents of the same layout that nothing else will use."""
        with uninterrupted(self.table is not None):
            self.cells.take(other.cells)
            if self.table and other.table:
                self.table.take(other.table)
