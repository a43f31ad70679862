"""Counting by hash: sums that do not wrap, and the places of keys among them."""

import numpy as np

from fast._base.jit import kernel
from fast._base.jit.instructions import prefetch
from fast._base.types import INT64_MIN, Floats, Hashes, Ints, frozen
from fast._keys.xxh64 import U, hash_word

_AHEAD = 24  # rows between asking for a slot and using it


class Sums:
    """Integer sums, all 0 at first. Each is an int64 and a count of the times that it has wrapped."""

    def __init__(self, size: int) -> None:
        self._low, self._wraps = np.zeros(size, np.int64), np.zeros(size, np.int64)

    def add(self, places: Ints, deltas: Ints) -> None:
        """Add each delta at its place, unless that is -1."""
        _add(self._low, self._wraps, frozen(places, np.int64), frozen(deltas, np.int64))

    def sizes(self) -> Floats:
        """The magnitudes, to a float's precision."""
        return np.abs(self._low + self._wraps * 2.0**64)

    def exact(self, count: int) -> Ints:
        """The first `count` sums."""
        if self._wraps[:count].any() or (self._low[:count] == INT64_MIN).any():
            raise ValueError("a key's count would overflow 64 bits; use a coarser unit for the deltas")
        return self._low[:count]


def scattered(hashes: Hashes, salt: int, width: int) -> tuple[Ints, Ints]:
    """For each hash, one of `width` places, which is a power of two, and a sign. Each salt draws them afresh."""
    places, signs = np.empty(len(hashes), np.int64), np.empty(len(hashes), np.int64)
    _scatter(frozen(hashes, U), U(salt), U(width - 1), places, signs)
    return places, signs


@kernel
def _add(low: Ints, wraps: Ints, places: Ints, deltas: Ints) -> None:
    for row in range(len(places)):
        prefetch(low, places[min(row + _AHEAD, len(places) - 1)])
        if places[row] >= 0:
            before, delta = low[U(places[row])], deltas[row]
            after = np.int64(U(before) + U(delta))
            low[U(places[row])] = after
            if (before ^ after) & (delta ^ after) < 0:
                wraps[U(places[row])] += 1 if delta > 0 else -1


@kernel
def _scatter(hashes: Hashes, salt: U, mask: U, places: Ints, signs: Ints) -> None:
    for row in range(len(hashes)):
        word = hash_word(salt, hashes[row])
        places[row], signs[row] = word & mask, 1 - 2 * np.int64(word >> U(63))
