"""From an exact sketch's table back to its keys' hashes and counts."""

from typing import NamedTuple

import numpy as np

from fast._base.jit import inner, kernel
from fast._base.layouts import PRIME, SUB_TABLES
from fast._base.types import INT64_MIN, Flags, Hashes, HashRows, Ints
from fast._cells.scatter import locate
from fast._cells.slots import Table, place, product, remove_key, residue
from fast._cells.vector import CellVector, sum_by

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


def recover(width: int, cells: CellVector, table: Table) -> Recovered | None:
    """The keys, if they account for the whole table and for every cell."""
    index, values = cells.nonzero()
    if len(index) > table.size:  # each key that is found empties a slot
        return None
    sums = table.copy_of_sums()
    hashes, counts = np.empty(table.size, U), np.empty(table.size, np.int64)
    number = _peel(sums, hashes, counts, np.empty(table.size, np.int64), np.ones(table.size, np.bool_))
    if sums.any():
        return None
    del sums
    try:
        found = Recovered(*sum_by(hashes[:number], counts[:number]))
        rebuilt = sum_by(*locate(width, *found))
    except ValueError:  # they would overflow, which the real ones have not
        return None
    return found if np.array_equal(rebuilt[0], index) and np.array_equal(rebuilt[1], values) else None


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
def _peel(sums: HashRows, hashes: Hashes, counts: Ints, waiting: Ints, is_waiting: Flags) -> int:
    """Take lone keys out of `sums` until none is left, and return how many were listed in `hashes` and `counts`."""
    length = len(sums) // SUB_TABLES
    for at in range(len(sums)):
        waiting[at] = at
    number, depth = 0, len(sums)
    while depth and number < len(sums):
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
