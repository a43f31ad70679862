"""A sketch as one vector of int64: its cells, and after them the four sums of each slot of an exact sketch's table.

Cells must not overflow. The sums of a slot are modular: the first modulo 2^64, and the others modulo the prime.
"""

from typing import NamedTuple

import numpy as np

from fast._base import layouts
from fast._base.errors import overflow
from fast._base.jit import inner, kernel
from fast._base.layouts import PRIME, SUB_TABLES, SUMS, Layout, Slots, State
from fast._base.types import INT64_MIN, Array, Hashes, Ints, Places, frozen

U = np.uint64
_PRIME = U(PRIME)


class Entries(NamedTuple):
    """Values to add at places of a vector. Places may repeat. The arrays are contiguous, and never written to."""

    places: Places
    values: Ints

    def negated(self, layout: Layout) -> "Entries":
        values = -self.values
        if layouts.slot_count(layout):
            values.view(U)[(self.places >= layouts.size(layout)) & (self.places % SUMS > 0) & (values != 0)] += _PRIME
        return Entries(self.places, values)

    def moved(self, old: Layout, new: Layout) -> "Entries":
        """The entries in a layout of another width or size of table. A smaller one folds them, as the hash would."""
        if old == new:
            return self
        is_cell, size = self.places < layouts.size(old), layouts.size(new)
        cells = _moved(self.places[is_cell], old.shape[1], new.shape[1])
        lengths = [SUMS * layouts.slot_count(layout) // SUB_TABLES for layout in (old, new)]
        if not all(lengths):
            return Entries(cells, self.values[is_cell])
        places = np.empty_like(self.places)
        places[is_cell], places[~is_cell] = cells, size + _moved(self.places[~is_cell] - layouts.size(old), *lengths)
        return Entries(places, self.values)

    def largest(self, layout: Layout) -> int:
        """The greatest magnitude of a value for a cell."""
        return int(_largest_below(self.places, self.values, layouts.size(layout)))


NOTHING = Entries(np.empty(0, np.int32), np.empty(0, np.int64))


def length(layout: Layout) -> int:
    return layouts.size(layout) + SUMS * layouts.slot_count(layout)


def entries_of(state: State) -> Entries:
    cells = Entries(state.index.astype(np.int32), np.ascontiguousarray(state.values, np.int64))
    if not len(state.slots.places):
        return cells
    firsts = (layouts.size(state.layout) + SUMS * state.slots.places).astype(np.int32)
    places: Array = firsts[:, None] + np.arange(SUMS, dtype=np.int32)
    return joined([cells, Entries(places.ravel(), state.slots.sums.ravel().view(np.int64))])


def state_of(layout: Layout, entries: Entries) -> State:
    """The state whose non-zero entries these are, in order."""
    if not layouts.slot_count(layout):
        return State(layout, entries.places.astype(np.int64), entries.values)
    cut = int(np.searchsorted(entries.places, np.int32(layouts.size(layout))))
    slots = slots_of(entries.places[cut:] - layouts.size(layout), entries.values[cut:])
    return State(layout, entries.places[:cut].astype(np.int64), entries.values[:cut].copy(), slots)


def slots_of(places: Array, values: Ints) -> Slots:
    """Sums in order of their places, which count from the first slot, as rows of four."""
    rows, columns = places >> 2, places & 3
    is_first = np.diff(rows, prepend=-1) != 0
    sums = np.zeros((np.count_nonzero(is_first), SUMS), U)
    sums.ravel()[SUMS * (is_first.cumsum() - 1) + columns] = values.view(U)
    return Slots(rows[is_first].astype(np.int64), sums)


def joined(parts: list[Entries]) -> Entries:
    """All the entries, whose values may be of any integer type."""
    places, values = zip(*(parts or [NOTHING]), strict=True)
    return Entries(np.concatenate(places), np.concatenate(values, dtype=np.int64))


def _moved(places: Array, old: int, new: int) -> Array:
    row, column = np.divmod(places, old)
    return np.asarray(row * new + column % new)


@inner
def modular_sum(place: int | np.int64, left: U, right: U) -> U:
    """The sum at a place of the table. There is a multiple of four cells, so the place tells which sum it is."""
    total = left + right
    return U(total - _PRIME if place & 3 and (total < left or total >= _PRIME) else total)


@kernel
def add_entries(vector: Hashes, size: int, places: Places, values: Ints) -> None:
    """Add entries to a whole vector with `size` cells, which they are known not to overflow."""
    for at in range(len(places)):
        place, value = np.int64(places[at]), U(values[at])
        before = vector[U(place)]
        vector[U(place)] = before + value if place < size else modular_sum(place, before, value)


@kernel
def add_vector(vector: Hashes, size: int, other: Hashes) -> None:
    """Likewise for another whole vector."""
    for place in range(size):
        vector[place] += other[place]
    for place in range(size, len(vector)):
        if other[place]:
            vector[place] = modular_sum(place, vector[place], other[place])


@kernel
def _largest_below(places: Places, values: Ints, size: int) -> U:
    found = U(0)
    for at in range(len(places)):
        found = max(found, U(abs(values[at])) if places[at] < size else U(0))
    return found


def bound(values: Ints) -> int:
    """A magnitude that no value passes, and that is at most twice the largest. It takes one pass, or none."""
    if not values.strides[0]:
        return abs(int(values[0])) if len(values) else 0
    return int(_any_bits(values if values.flags.carray else frozen(values, np.int64)))


@kernel
def _any_bits(values: Ints) -> U:
    bits = U(0)
    for at in range(len(values)):
        bits |= U(abs(values[at]))
    return bits


def largest(values: Ints) -> int:
    return max(int(values.max()), -int(values.min())) if len(values) else 0


def sum_by(labels: Array, values: Ints) -> tuple[Array, Ints]:
    """The labels with a non-zero total, in order, and those totals. Only a total can overflow, not a step to it."""
    if not len(labels):
        return labels, values
    order = np.argsort(labels)
    labels, values = labels[order], values[order]
    starts = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))
    totals = np.add.reduceat(values, starts)
    if largest(values) * len(values) >= 2**63:
        high = np.add.reduceat(values >> 32, starts) + (np.add.reduceat(values & 0xFFFFFFFF, starts) >> 32)
        if (high != totals >> 32).any() or (totals == INT64_MIN).any():
            raise overflow()
    kept = totals != 0
    return labels[starts[kept]], totals[kept]
