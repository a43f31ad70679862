"""What a sketch holds, as a value. A change gives a new one, and the steps that must be made before that is true."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from fast._base import layouts
from fast._base.jit.kernels import Kernel
from fast._base.layouts import SUMS, Layout, OneCellLayout, Slots, State
from fast._base.steps import Step
from fast._base.types import INT64_MAX, Hashes, Ints
from fast._cells import draws, packing, scatter, slots, vector
from fast._cells.packing import Packed
from fast._cells.vector import Entries
from fast._rows.batches import Batch

U = np.uint64
_ARRAY = 112  # bytes of an array's own object
_LINE = 64  # bytes in a cache line
_NARROWEST = (np.int8, np.int16, np.int32, np.int32, np.int64)  # by a magnitude's number of whole bytes
_LEAST_WAITING = 2048  # bytes of entries that may wait beside the smallest sketch


class Contents(NamedTuple):
    """The vector is `dense` if there is one, and otherwise the sum of `packed` and the entries that are `waiting`.

    Entries wait until they take as much memory as the packed ones, and only while adding them cannot fail: `reach`
    bounds the magnitude of every cell. Only steps write to `dense`, and they leave the value that had it before stale.
    """

    layout: Layout
    packed: Packed = packing.EMPTY
    waiting: tuple[Entries, ...] = ()
    waiting_bytes: int = 0
    dense: Ints | None = None
    reach: int = 0

    @classmethod
    def of(cls, layout: Layout, entries: Entries) -> "Contents":
        return cls(layout)._merged(entries)

    @classmethod
    def around(cls, layout: Layout, packed: Packed) -> "Contents":
        return cls(layout, packed, (), 0, None, packed.reach)

    @property
    def nbytes(self) -> int:
        if self.dense is not None:
            return self.dense.nbytes + 2 * _ARRAY
        return self.waiting_bytes + (0 if self.packed is packing.EMPTY else self._packed_bytes)

    def at_rest(self) -> "Contents":
        """The same vector, wholly packed."""
        if self.dense is not None:
            return Contents.of(self.layout, self.entries())
        return self._merged(vector.NOTHING) if self.waiting else self

    def spread(self) -> "Contents":
        """The same vector, dense."""
        if self.dense is not None:
            return self
        spare = np.zeros(vector.length(self.layout) + _LINE // 8, np.int64)  # No slot lies across two cache lines.
        dense = spare[-spare.ctypes.data % _LINE // 8 :][: vector.length(self.layout)]
        self._add_to(dense)
        return Contents(self.layout, dense=dense, reach=self.reach)

    def entries(self, *, cells_only: bool = False) -> Entries:
        """Those that are not 0, in order."""
        below = layouts.size(self.layout) if cells_only else vector.length(self.layout)
        if self.dense is None:
            return self.at_rest().packed.unpacked(below)[1]
        places = np.flatnonzero(self.dense[:below] != 0)
        return Entries(places.astype(np.int32), self.dense[places])

    def state(self, *, cells_only: bool = False) -> State:
        if cells_only or self.dense is None or not layouts.slot_count(self.layout):
            layout = layouts.plain(self.layout) if cells_only else self.layout
            return vector.state_of(layout, self.entries(cells_only=cells_only))
        cells, table = self.state(cells_only=True), self._table(self.dense)
        used = np.flatnonzero((table != 0).view(np.uint32))
        return State(self.layout, cells.index, cells.values, Slots(used, table.take(used, axis=0)))

    def cells_and_table(self) -> tuple[Entries, Hashes]:
        """An exact sketch's non-zero cells, and a copy of its table with a row for every slot."""
        if self.dense is not None:
            return self.entries(cells_only=True), self._table(self.dense).copy()
        (places, values), size = self.entries(), layouts.size(self.layout)
        cut, table = int(places.searchsorted(np.int32(size))), np.zeros((layouts.slot_count(self.layout), SUMS), U)
        vector.add_entries(table.ravel(), 0, places[cut:] - np.int32(size), values[cut:])
        return Entries(places[:cut], values[:cut]), table

    def plus(self, entries: Entries, most: int | None = None) -> "Change":
        """The sum, or an error if a cell would overflow. The entries move no cell by more than `most`."""
        reach = self.reach + (growth(self.layout, entries) if most is None else most)
        if reach > INT64_MAX:
            return Change(self.at_rest()._merged(entries))
        if self.dense is not None:
            step = cast(Kernel, vector.add_entries).bound(self.dense.view(U), layouts.size(self.layout), *entries)
            return Change(Contents(self.layout, dense=self.dense, reach=reach), (step,))
        return Change(self._with_waiting(entries, reach))

    def plus_batch(self, batch: Batch) -> "Change":
        """The sum with a batch of rows, by the layout's own rule."""
        layout = self.layout
        if not isinstance(layout, OneCellLayout):
            entries, skipped = draws.entries(layout, [batch])
            return self.plus(entries, entries.largest(layout))._replace(skipped=skipped)
        most = vector.bound(batch.deltas)
        reach = self.reach + most * len(batch.deltas)
        if self.dense is not None and reach <= INT64_MAX:
            step, hashes, deltas = scatter.prepared(layout, self.dense, batch)
            steps = (step, slots.prepared(self._table(self.dense), hashes, deltas)) if layout.exact_up_to else (step,)
            return Change(Contents(layout, dense=self.dense, reach=reach), steps, len(batch.deltas) - len(deltas))
        if layout.exact_up_to:
            hashes, deltas = batch.hashed(layout.seed)
            cells = scatter.locate(layout.width, hashes, deltas)
            entries = vector.joined([cells, slots.entries(layout, np.array([0, len(hashes)]), hashes, deltas)[1]])
        else:
            cells = scatter.locate_batch(layout, batch)
            entries = Entries(cells.places, cells.values.astype(_NARROWEST[min(most.bit_length() // 8, 4)], copy=False))
        contents = self._with_waiting(entries, reach) if reach <= INT64_MAX else self.at_rest()._merged(entries)
        return Change(contents, (), len(batch.deltas) - len(cells.places))

    def plus_spare(self, spare: "Contents") -> "Contents":
        """The sum with dense contents that nothing else holds, in their memory if there is no risk of overflow."""
        assert spare.dense is not None
        if self.reach + spare.reach > INT64_MAX:
            return self.at_rest()._merged(spare.entries())
        self._add_to(spare.dense)
        return spare._replace(reach=self.reach + spare.reach)

    @property
    def _packed_bytes(self) -> int:
        return self.packed.nbytes + 2 * _ARRAY

    def _table(self, dense: Ints) -> Hashes:
        return dense[layouts.size(self.layout) :].view(U).reshape(-1, SUMS)

    def _add_to(self, dense: Ints) -> None:
        size = layouts.size(self.layout)
        if self.dense is not None:
            vector.add_vector(dense.view(U), size, self.dense.view(U))
        elif self.packed is not packing.EMPTY or self.waiting:
            vector.add_entries(dense.view(U), size, *vector.joined([self.packed.unpacked()[1], *self.waiting]))

    def _with_waiting(self, entries: Entries, reach: int) -> "Contents":
        nbytes = self.waiting_bytes + entries.places.nbytes + entries.values.nbytes + 3 * _ARRAY
        if nbytes > max(self._packed_bytes, _LEAST_WAITING):
            return self._merged(entries)
        return Contents(self.layout, self.packed, (*self.waiting, entries), nbytes, None, reach)

    def _merged(self, entries: Entries) -> "Contents":
        if self.waiting or entries.values.dtype != np.int64:
            entries = vector.joined([*self.waiting, entries])
        packed = packing.plus(self.layout, self.packed, entries) if len(entries.places) else self.packed
        return Contents.around(self.layout, packed)


class Change(NamedTuple):
    """The contents that a sketch has once the steps are made, and the number of null keys that were left out."""

    contents: Contents
    steps: tuple[Step, ...] = ()
    skipped: int = 0


def growth(layout: Layout, entries: Entries) -> int:
    """A bound on how far the entries can move any cell."""
    return len(entries.places) * (
        entries.largest(layout) if layouts.slot_count(layout) else vector.bound(entries.values)
    )


def worth_spreading(layout: Layout) -> int:
    """The number of entries from which adding them to a dense vector repays making it, and packing it again."""
    return max(vector.length(layout) // 16, 2048)


def entries_in(layout: Layout, batch: Batch) -> int:
    """About how many entries a batch makes."""
    if not isinstance(layout, OneCellLayout):
        return layouts.size(layout)
    return len(batch.deltas) * (1 + SUMS * layouts.SUB_TABLES if layout.exact_up_to else 1)


def staged(layout: Layout, batches: Iterable[Batch]) -> Change:
    """The contents of these batches alone."""
    if not isinstance(layout, OneCellLayout):
        entries, skipped = draws.entries(layout, batches)
        return Change(Contents.of(layout, entries), (), skipped)
    contents, fed, skipped = Contents(layout), 0, 0
    for batch in batches:
        fed += entries_in(layout, batch)
        if fed >= worth_spreading(layout):
            contents = contents.spread()
        if contents.dense is not None and not layout.exact_up_to:  # The kernel finds the deltas' size as it goes.
            step, _, deltas = scatter.prepared(layout, contents.dense, batch, INT64_MAX - contents.reach)
            if (most := cast(int, step())) >= 0:
                contents = contents._replace(reach=contents.reach + most * len(deltas))
                skipped += len(batch.deltas) - len(deltas)
                continue
        contents, steps, nulls = contents.plus_batch(batch)
        for step in steps:
            step()
        skipped += nulls
    return Change(contents, (), skipped)
