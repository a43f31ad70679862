"""The update of the one-cell tower: each key adds its signed delta to one cell."""

from typing import cast

import numpy as np

from fast._base.errors import overflow
from fast._base.floats import top_bits
from fast._base.jit import inner, kernel, processor
from fast._base.jit.instructions import LANES, Lanes, leading_zeros, load, prefetch, scratch, store
from fast._base.jit.kernels import Kernel
from fast._base.layouts import LEVELS, OneCellLayout
from fast._base.steps import Step
from fast._base.types import INT64_MIN, Array, Hashes, Ints, Places, frozen
from fast._cells.vector import Entries
from fast._keys import plain_integers
from fast._keys.xxh64 import U, avalanche, begin_word, hash_word
from fast._rows.batches import Batch

BLOCK = 64  # rows that go through one stage of an update together
_AHEAD = 4 * BLOCK
_LINE = 2 * LANES  # int64 in a cache line
_NO_HASHES = np.empty(0, U)


def prepared(layout: OneCellLayout, cells: Ints, batch: Batch, room: int | None = None) -> tuple[Step, Hashes, Ints]:
    """The step that adds a batch to dense cells, with the hashes and the deltas of the keys that are not null.

    The hashes are for an exact sketch's table, and may be filled in only by the step. Given the `room` that is left in
    the cells, the step returns a bound on the deltas' magnitudes, or −1 if it did nothing for fear of overflow.
    """
    if integers := plain_integers(batch.columns, layout.seed):
        (words, seed), deltas = integers, batch.deltas
        kept = hashes = np.empty(len(deltas) if layout.exact_up_to else 0, U)
    else:
        hashes, deltas = batch.hashed(layout.seed)
        words, seed, kept = frozen(hashes, U).view(np.int64), U(0), _NO_HASHES
    bits, limit = layout.width.bit_length() - 1, 2**64 - 1 if room is None else room // max(len(words), 1)
    hashing = bool(integers), processor.multiplies_lanes(), seed, kept
    return cast(Kernel, _scatter).bound(cells, bits, words, in_blocks(deltas), *hashing, limit), hashes, deltas


def locate(width: int, hashes: Hashes, deltas: Ints) -> Entries:
    """Each key's cell, and what it adds there."""
    return _located(width, _plain(hashes, U).view(np.int64), deltas, None)


def locate_batch(layout: OneCellLayout, batch: Batch) -> Entries:
    """`locate` for the keys that are not null."""
    if integers := plain_integers(batch.columns, layout.seed):
        return _located(layout.width, integers[0], batch.deltas, integers[1])
    return locate(layout.width, *batch.hashed(layout.seed))


def _located(width: int, words: Ints, deltas: Ints, seed: U | None) -> Entries:
    found, bits = Entries(np.empty(len(words), np.int32), np.empty(len(words), np.int64)), width.bit_length() - 1
    if not _locate_all(words, seed is not None, seed or U(0), _plain(deltas, np.int64), U(bits), *found):
        raise overflow()
    return found


def _plain(array: Array, dtype: type[np.generic]) -> Array:
    return array if array.dtype == dtype and array.flags.carray else frozen(array, dtype)


def in_blocks(deltas: Ints) -> Ints:
    """Deltas for a kernel. One number that is repeated comes as a single block, and the kernel's step over it is 0."""
    return _plain(deltas if deltas.strides[0] else deltas[:BLOCK], np.int64)


@inner
def _cell(hashed: U, bits: U) -> U:
    return (min(leading_zeros(hashed), U(LEVELS - 1)) << bits) | ((hashed >> U(1)) & ((U(1) << bits) - U(1)))


@inner
def _cells(hashes: Lanes, bits: U) -> Lanes:
    levels = U(LEVELS - 1) - top_bits((hashes >> U(64 - LEVELS)) | U(1))
    return (levels << bits) | ((hashes >> U(1)) & ((U(1) << bits) - U(1)))


@inner
def _signed(hashed: U, delta: int) -> int:
    return -delta if hashed & U(1) else delta


@kernel
def _locate_all(words: Ints, rehash: bool, seed: U, deltas: Ints, bits: U, index: Places, signed: Ints) -> bool:
    """Returns False if a delta has no negative."""
    least = 0
    for row in range(len(words)):
        hashed = hash_word(U(words[row]), seed) if rehash else U(words[row])
        index[row], signed[row] = _cell(hashed, bits), _signed(hashed, deltas[row])
        least = min(least, deltas[row])
    return least != INT64_MIN


@kernel
def _scatter(
    cells: Ints, bits: U, words: Ints, deltas: Ints, rehash: bool, wide: bool, seed: U, kept: Hashes, limit: U
) -> int:
    """Returns a bound on the deltas' magnitudes. If that passes `limit`, takes all back and returns -1.

    Each pass works on four blocks at once, so that no unit of the processor waits for another: it begins the hashes of
    one, finishes those of the one before, locates the one before that, and scatters the oldest. Unless the vector units
    have a `wide` product, the scalar units begin the hashes.
    """
    begun, hashes = scratch(BLOCK, np.uint64), scratch(BLOCK, np.uint64)
    index, signed = scratch(BLOCK, np.uint64), scratch(BLOCK, np.int64)
    step, whole, changes = int(len(deltas) == len(words)), len(words) // BLOCK * BLOCK, load(index, 0)
    for start in range(0, whole + 3 * BLOCK if whole else 0, BLOCK):
        newest, located = min(start, whole - BLOCK), step * min(max(start - 2 * BLOCK, 0), whole - BLOCK)
        live = U(0) - U(start >= 2 * BLOCK)
        for line in range(0, BLOCK, _LINE):
            prefetch(words, newest + line + _AHEAD)
            prefetch(deltas, located + line + _AHEAD)
            for row in (line, line + LANES):
                hashed, delta, half = load(hashes, row), load(deltas, located + row) & live, load(begun, row)
                if rehash and not wide:
                    for lane in range(LANES):
                        begun[U(row + lane)] = begin_word(U(words[U(newest + row + lane)]), seed)
                else:
                    fresh = load(words, newest + row)
                    store(begun, row, begin_word(fresh, seed) if rehash else fresh)
                finished = avalanche(half) if rehash else half
                store(hashes, row, finished)
                for lane in range(LANES):
                    cells[index[U(row + lane)]] += signed[U(row + lane)]
                flip = U(0) - (hashed & U(1))
                store(index, row, _cells(hashed, bits))
                store(signed, row, (delta ^ flip) - flip)
                changes = changes | (delta ^ (delta << U(1)))  # its top bit is worth at least |delta|
        for row in range(0, BLOCK if len(kept) and BLOCK <= start <= whole else 0, LANES):
            store(kept, start - BLOCK + row, load(hashes, row))

    store(index, 0, changes)
    bound = index[0] | index[1] | index[2] | index[3]
    for row in range(whole, len(words)):
        bound |= U(abs(deltas[step * row]))
    first, last, sign = (whole, len(words), 1) if bound <= limit else (0, whole, -1)
    for row in range(first, last):
        word = hash_word(U(words[row]), seed) if rehash else U(words[row])
        cells[_cell(word, bits)] += sign * _signed(word, deltas[step * row])
        if len(kept):
            kept[row] = word
    return int(np.int64(bound)) if bound <= limit else -1
