"""The update of the one-cell tower: each key adds its signed delta to one cell."""

from collections.abc import Iterable

import numpy as np

from fast._base.errors import overflow
from fast._base.floats import top_bits
from fast._base.jit import inner, kernel, processor
from fast._base.jit.instructions import LANES, Lanes, leading_zeros, load, prefetch, scratch, store
from fast._base.layouts import LEVELS, OneCellLayout
from fast._base.types import INT64_MAX, INT64_MIN, Hashes, Ints, frozen
from fast._cells.vector import CellVector
from fast._keys import plain_integers
from fast._keys.xxh64 import U, avalanche, begin_word, hash_word
from fast._rows.batches import Batch

BLOCK = 64  # rows that go through one stage of an update together
_AHEAD = 4 * BLOCK
_LINE = 2 * LANES  # int64 in a cache line


def apply(layout: OneCellLayout, cells: CellVector, batches: Iterable[Batch]) -> int:
    """Add the batches to the cells, each wholly or not at all. Returns the number of null keys."""
    return sum(len(batch.deltas) - len(add_batch(layout, cells, batch, keep_hashes=False)[1]) for batch in batches)


def add_batch(layout: OneCellLayout, cells: CellVector, batch: Batch, *, keep_hashes: bool) -> tuple[Hashes, Ints]:
    """Add one batch. Returns the deltas of the keys that are not null, after their hashes if those are to be kept."""
    if integers := plain_integers(batch.columns, layout.seed):
        hashes = np.empty(len(batch.deltas) if keep_hashes else 0, U)
        if _add_in_place(cells, layout.width, integers[0], batch.deltas, integers[1], hashes):
            return hashes, batch.deltas
    hashes, deltas = batch.hashed(layout.seed)
    if integers or not _add_in_place(cells, layout.width, hashes.view(np.int64), deltas, None, np.empty(0, U)):
        cells.add(*locate(layout.width, hashes, deltas))
    return hashes, deltas


def locate(width: int, hashes: Hashes, deltas: Ints) -> tuple[Ints, Ints]:
    """The flat index of each key's cell, and what it adds there."""
    if (deltas == INT64_MIN).any():
        raise overflow()
    index, signed = np.empty(len(hashes), np.int64), np.empty(len(hashes), np.int64)
    _locate_all(frozen(hashes, U), frozen(deltas, np.int64), U(width.bit_length() - 1), index, signed)
    return index, signed


def in_blocks(deltas: Ints) -> Ints:
    """Deltas for a kernel. One number that is repeated comes as a single block, and the kernel's step over it is 0."""
    return frozen(deltas if deltas.strides[0] else deltas[:BLOCK], np.int64)


def _add_in_place(cells: CellVector, width: int, words: Ints, deltas: Ints, seed: U | None, kept: Hashes) -> bool:
    """The quick way, for dense cells that are far from overflow. Returns False, with nothing changed, otherwise.

    `words` are hashed with `seed`, or are hashes already if it is None. The hashes go to `kept`, unless it is empty.
    The kernel wraps, and so can be undone exactly.
    """
    if cells.stays_sparse(len(words)):
        return False
    if cells.reach > INT64_MAX // 2:
        cells.tighten()
    room = INT64_MAX - cells.reach
    cells.reach = INT64_MAX  # true whenever an interrupt may come
    arguments = (
        frozen(words, np.int64),
        in_blocks(deltas),
        seed is not None,
        processor.multiplies_lanes(),
        seed or U(0),
        kept,
    )
    growth = int(_scatter(cells.dense(), U(width.bit_length() - 1), *arguments, U(room // max(len(words), 1))))
    cells.reach = INT64_MAX - room + max(growth, 0) * len(words)
    return growth >= 0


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
def _locate_all(hashes: Hashes, deltas: Ints, bits: U, index: Ints, signed: Ints) -> None:
    for row in range(len(hashes)):
        index[row] = _cell(hashes[row], bits)
        signed[row] = _signed(hashes[row], deltas[row])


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
