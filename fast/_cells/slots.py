"""The invertible table that an exact sketch keeps beside its cells, as `spec/format/exact.md` defines it."""

from typing import cast

import numpy as np

from fast._base import layouts
from fast._base.jit import inner, kernel
from fast._base.jit.instructions import (
    LANES,
    Lanes,
    array_at,
    below,
    high_product,
    load,
    prefetch,
    scratch,
    store,
    words,
)
from fast._base.jit.kernels import Kernel
from fast._base.layouts import PRIME, SUB_TABLES, SUMS, Layout, OneCellLayout
from fast._base.steps import Step
from fast._base.types import Hashes, HashRows, Ints, Places, frozen
from fast._cells.scatter import BLOCK, in_blocks
from fast._cells.vector import Entries
from fast._keys.xxh64 import hash_word

U = np.uint64
_PRIME, _GAP = U(PRIME), U(2**64 - PRIME)
_FILLING = 16  # One key for this many slots makes it quicker to sum a whole table than to list each key's terms.
_CACHED = 2**13  # slots in a table that stays in the second-level cache


def prepared(table: Hashes, hashes: Hashes, deltas: Ints) -> Step:
    """The step that adds keys to a table with a row for every slot. The sums are modular, so it cannot fail."""
    return cast(Kernel, _add_keys).bound(table, frozen(hashes, U), in_blocks(deltas))


def entry_counts(layout: Layout, keys: Ints) -> Ints:
    """How many entries `entries` gives at most, for sketches of so many keys."""
    slots = layouts.slot_count(layout)
    return np.where(keys * _FILLING < slots, SUMS * SUB_TABLES * keys, SUMS * slots)


def entries(layout: OneCellLayout, starts: Ints, hashes: Hashes, deltas: Ints) -> tuple[Ints, Entries]:
    """What keys add to the tables of many sketches, and where each one's entries start.

    Sketch s has the keys from `starts[s]` to `starts[s + 1]`. No delta may be −2^63.
    """
    keys, slots = np.diff(starts), layouts.slot_count(layout)
    room = int(entry_counts(layout, keys).sum())
    table = np.zeros((slots if keys.max(initial=0) * _FILLING >= slots else 0, SUMS), U)
    bounds, places, values = np.empty_like(starts), np.empty(room, np.int32), np.empty(room, U)
    given = frozen(starts, np.int64), frozen(hashes, U), frozen(deltas, np.int64)
    _list_entries(*given, layouts.size(layout), slots, table, bounds, places, values)
    return bounds, Entries(places[: bounds[-1]], values[: bounds[-1]].view(np.int64))


@inner
def product(left: U, right: U) -> U:
    """The product of any two words, modulo the prime. 2^64 is `_GAP` there, so the upper half folds down twice."""
    upper, lower = high_product(left, right), left * right
    once = lower + upper * _GAP
    raised = once + (high_product(upper, _GAP) + U(once < lower) + U(1)) * _GAP  # wraps if the sum reaches the prime
    return U(raised if raised < once else raised - _GAP)


@inner
def residue(count: int | np.int64) -> U:
    return U(count) - _GAP if count < 0 else U(count)


@inner
def place(hashed: U, sub_table: int, length: U) -> U:
    """The flat index of a key's slot in one sub-table."""
    bits = hash_word(U(sub_table >> 1), hashed) >> U(32 * (sub_table & 1))
    return U(sub_table) * length + (bits & (length - U(1)))


@inner
def _moduli() -> Lanes:
    return words(U(0), _PRIME, _PRIME, _PRIME)


@inner
def _less(slot: Lanes, taken: Lanes) -> Lanes:
    return slot - taken + (below(slot, taken) & _moduli())


@inner
def remove_key(sums: Hashes, hashed: U, count: int | np.int64) -> None:
    first = product(residue(count), hashed)
    taken = words(U(count), residue(count), first, product(first, hashed))
    for sub_table in range(SUB_TABLES):
        at = U(SUMS) * place(hashed, sub_table, U(len(sums) // SUB_TABLES))
        store(sums, at, _less(load(sums, at), taken))


@kernel
def _add_keys(sums: HashRows, hashes: Hashes, deltas: Ints) -> None:
    """Each pass changes the slots of one block while it works out the places and terms of the next.

    A hash has two places, one in each half. They are kept as flat indices into `sums`, which fit those halves.
    """
    pairs, terms = scratch(2 * BLOCK, np.uint64), scratch(SUMS * BLOCK, np.uint64)
    places, length = array_at(pairs.ctypes.data, (4 * BLOCK,), np.uint32), U(len(sums) // SUB_TABLES)
    step, whole = int(len(deltas) == len(hashes)), len(hashes) // BLOCK * BLOCK
    for start in range(0, whole + BLOCK if whole else 0, BLOCK):
        newest = min(start, whole - BLOCK)
        for row in range(0, BLOCK, LANES):
            for lane in range(LANES):
                key = row + lane
                taken = load(terms, SUMS * key)
                for half in (0, 1, 2 * BLOCK, 2 * BLOCK + 1):
                    at = places[U(2 * key + half)]
                    store(sums, at, _less(load(sums, at), taken))
                hashed, count = hashes[U(newest + key)], -deltas[U(step * newest + key)]
                first = product(residue(count), hashed)
                terms[U(SUMS * key)], terms[U(SUMS * key + 1)] = U(count), residue(count)
                terms[U(SUMS * key + 2)], terms[U(SUMS * key + 3)] = first, product(first, hashed)
            for word in range(2):
                starts = U(2 * word) * length + ((U(2 * word + 1) * length) << U(32))
                pair = hash_word(U(word), load(hashes, newest + row)) & ((length - U(1)) * U(2**32 + 1))
                store(pairs, word * BLOCK + row, (pair + starts) * U(SUMS))
            if len(sums) > _CACHED:
                for half in range(2 * LANES):
                    prefetch(sums, places[U((2 * row + BLOCK // 2) % (2 * BLOCK) + half)])
                    prefetch(sums, places[U((2 * row + BLOCK // 2) % (2 * BLOCK) + half + 2 * BLOCK)])
    for row in range(whole, len(hashes)):
        remove_key(sums, hashes[row], -deltas[step * row])


@kernel
def _list_entries(
    starts: Ints,
    hashes: Hashes,
    deltas: Ints,
    size: int,
    slots: int,
    table: HashRows,
    bounds: Ints,
    places: Places,
    values: Hashes,
) -> None:
    count = 0
    for sketch in range(len(starts) - 1):
        bounds[sketch], first, last = count, starts[sketch], starts[sketch + 1]
        if (last - first) * _FILLING < slots:
            for key in range(first, last):
                hashed, delta = hashes[key], deltas[key]
                once = product(residue(delta), hashed)
                for sub_table in range(SUB_TABLES):
                    store(values, count, words(U(delta), residue(delta), once, product(once, hashed)))
                    start = size + SUMS * np.int64(place(hashed, sub_table, U(slots // SUB_TABLES)))
                    for column in range(SUMS):
                        places[count + column] = start + column
                    count += SUMS
            continue
        for key in range(first, last):
            remove_key(table, hashes[key], -deltas[key])
        for slot in range(slots):
            for column in range(SUMS):
                if table[slot, column]:
                    places[count], values[count] = size + SUMS * slot + column, table[slot, column]
                    table[slot, column], count = 0, count + 1
    bounds[len(starts) - 1] = count
