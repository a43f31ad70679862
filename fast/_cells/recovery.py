"""From an exact sketch's table back to its keys' hashes and counts."""

from typing import NamedTuple

import numpy as np

from fast._base import layouts
from fast._base.jit import inlined, inner, kernel
from fast._base.layouts import PRIME, SUB_TABLES, SUMS, OneCellLayout
from fast._base.types import INT64_MIN, Flags, Hashes, HashRows, Ints, Places
from fast._cells.contents import Contents
from fast._cells.packing import Packed
from fast._cells.scatter import locate
from fast._cells.slots import place, product, remove_key, residue
from fast._cells.vector import sum_by

U = np.uint64
_PRIME, _GAP = U(PRIME), U(2**64 - PRIME)


class Recovered(NamedTuple):
    """Every key whose count is not 0, by increasing hash. Never written to."""

    hashes: Hashes
    counts: Ints

    def counts_of(self, hashes: Hashes) -> Ints:
        """The count of each of these hashes, which is 0 for an absent one."""
        if not len(self.hashes):
            return np.zeros(len(hashes), np.int64)
        at = np.minimum(np.searchsorted(self.hashes, hashes), len(self.hashes) - 1)
        return np.where(self.hashes[at] == hashes, self.counts[at], 0)


def recover(contents: Contents) -> Recovered | None:
    """The keys, if they account for the whole table and for every cell."""
    if not (slots := layouts.slot_count(contents.layout)):
        return None
    if contents.dense is not None and np.count_nonzero(contents.dense[: layouts.size(contents.layout)]) > slots:
        return None  # Each key that is found empties a slot.
    (index, values), sums = contents.cells_and_table()
    hashes, counts = np.empty(slots, U), np.empty(slots, np.int64)
    number = _peel_all(sums, hashes, counts, np.arange(slots), np.ones(slots, np.bool_))
    if sums.any():
        return None
    del sums
    try:
        found = Recovered(*sum_by(hashes[:number], counts[:number]))
        rebuilt = sum_by(*locate(contents.layout.shape[1], *found))
    except ValueError:  # they would overflow, which the real ones have not
        return None
    return found if np.array_equal(rebuilt[0], index) and np.array_equal(rebuilt[1], values) else None


def recover_many(layout: OneCellLayout, packed: Packed) -> tuple[Flags, Ints, Ints]:
    """`recover` for many sketches: which are exact, and for those alone, where each one's counts start, and those."""
    size, slots, number = layouts.size(layout), layouts.slot_count(layout), len(packed.offsets) - 1
    starts, entries = packed.unpacked()
    hashes, counts = np.empty(len(entries.places), U), np.empty(len(entries.places), np.int64)
    keys, work = np.empty(number, np.int64), (np.zeros((slots, SUMS), U), np.empty(slots, np.int64))
    total = _peel_each(starts, *entries, size, *work, np.zeros(slots, np.bool_), hashes, counts, keys)
    is_exact, counts, keys = keys >= 0, counts[:total], np.maximum(keys, 0)

    # The cells must be those of the keys. Sums wrap here, so that no sketch's overflow can stop the others.
    owners, (cells, signed) = np.arange(number).repeat(keys), locate(layout.width, hashes[:total], counts)
    holders = np.arange(number).repeat(np.diff(starts))
    is_cell = np.flatnonzero((entries.places < size) & is_exact[holders])
    places = np.append(holders[is_cell] * size + entries.places[is_cell], owners * size + cells)
    order = np.argsort(places)
    firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
    values = np.append(entries.values[is_cell], -signed)[order]
    wrong = (np.add.reduceat(values, firsts) != 0) | (np.abs(np.add.reduceat(values * 1.0, firsts)) > 2.0**63)
    is_exact[places[order[firsts[wrong]]] // size] = False
    return is_exact, np.append(0, keys[is_exact].cumsum()), counts[is_exact[owners]]


@inner
def _inverse(number: U) -> U:
    """By Fermat's little theorem. Counts of 1 and −1, the usual ones, are their own inverses."""
    if number == U(1) or number == _PRIME - U(1):
        return number
    power = number
    for bit in range(62, -1, -1):
        power = product(power, power)
        if ((_PRIME - U(2)) >> U(bit)) & U(1):
            power = product(power, number)
    return power


@kernel
def _peel_all(sums: HashRows, hashes: Hashes, counts: Ints, waiting: Ints, is_waiting: Flags) -> int:
    return _peel(sums, hashes, counts, waiting, is_waiting, len(sums))


@kernel
def _peel_each(
    starts: Ints,
    places: Places,
    values: Ints,
    size: int,
    sums: HashRows,
    waiting: Ints,
    is_waiting: Flags,
    hashes: Hashes,
    counts: Ints,
    keys: Ints,
) -> int:
    """Lists the keys of each sketch whose table they empty, with their number, which is −1 for the other sketches.

    `sums` and `is_waiting` are cleared after each, in time that follows its entries and not the size of the table.
    """
    total = 0
    for sketch in range(len(keys)):
        first, depth = starts[sketch], 0
        while first < starts[sketch + 1] and places[first] < size:
            first += 1
        for at in range(first, starts[sketch + 1]):
            slot = (places[at] - size) // SUMS
            sums[slot, places[at] % SUMS] = U(values[at])
            if not is_waiting[slot]:
                waiting[depth], is_waiting[slot] = slot, True
                depth += 1
        found = _peel(sums, hashes[total : total + depth], counts[total:], waiting, is_waiting, depth)
        left = U(0)
        for at in range(first, starts[sketch + 1]):
            left |= _clear(sums, is_waiting, (places[at] - size) // SUMS)
        for key in range(total, total + found):
            for sub_table in range(SUB_TABLES):
                left |= _clear(sums, is_waiting, np.int64(place(hashes[key], sub_table, U(len(sums) // SUB_TABLES))))
        keys[sketch] = -1 if left else found
        total += 0 if left else found
    return total


@inlined
def _clear(sums: HashRows, is_waiting: Flags, slot: int | np.int64) -> U:
    """Returns 0 only if the slot was empty."""
    held = sums[slot, 0] | sums[slot, 1] | sums[slot, 2] | sums[slot, 3]
    sums[slot, 0] = sums[slot, 1] = sums[slot, 2] = sums[slot, 3] = 0
    is_waiting[slot] = False
    return U(held)


@inner
def _peel(sums: HashRows, hashes: Hashes, counts: Ints, waiting: Ints, is_waiting: Flags, depth: int) -> int:
    """Take lone keys out of `sums`, starting from the first `depth` slots in `waiting`, and return their number."""
    length, number = len(sums) // SUB_TABLES, 0
    while depth and number < len(hashes):
        depth -= 1
        at = waiting[depth]
        is_waiting[at] = False
        count, zeroth, first, second = np.int64(sums[at, 0]), sums[at, 1], sums[at, 2], sums[at, 3]
        if count == 0 or count == INT64_MIN or residue(count) != zeroth:
            continue
        if product(zeroth, second) != product(first, first):
            continue
        hashed = product(first, _inverse(zeroth))
        if hashed < _GAP and place(hashed, at // length, U(length)) != U(at):
            hashed += _PRIME  # the few hashes from the prime up have the residues of the least ones
        if place(hashed, at // length, U(length)) != U(at):
            continue
        hashes[number], counts[number] = hashed, count
        number += 1
        remove_key(sums, hashed, count)
        for sub_table in range(SUB_TABLES):
            other = np.int64(place(hashed, sub_table, U(length)))
            if not is_waiting[other]:
                waiting[depth], is_waiting[other] = other, True
                depth += 1
    return number
