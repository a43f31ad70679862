"""Error bars for the one-cell tower, from folding it.

Adding random groups of g columns with random signs gives a valid sketch of the same counts with g times the variance.
The gap between its estimate and the full one therefore has g − 1 times the variance of the full one.
"""

import math
from dataclasses import dataclass

import numpy as np

from fast._estimators.rows import Rows
from fast._jit import kernel
from fast._results import Estimate
from fast._types import INT64_MAX, Floats, Ints

U = np.uint64
FOLDS = 48
_WIDEST_FOLD = 2**14  # bounds the time and memory of a query
_TALLIED = 2048  # equal magnitudes below this become one entry
_NORMAL = 2.05
_WIDEST = 5.0


def group_size(width: int) -> int:
    return max(4, width // _WIDEST_FOLD)


@dataclass(frozen=True)
class Folded:
    """A value, and the gap that each fold opens, scaled so that its variance is the value's.

    Fold i moves the same columns in every sketch, so these can be combined across sketches.
    """

    value: float
    gaps: Floats
    scale: float  # the size of what was summed, which sets the rounding error

    def __add__(self, other: "Folded") -> "Folded":
        return Folded(self.value + other.value, self.gaps + other.gaps, self.scale + other.scale)

    def __mul__(self, factor: float) -> "Folded":
        return Folded(factor * self.value, factor * self.gaps, abs(factor) * self.scale)

    def estimate(self) -> Estimate:
        largest = float(np.abs(self.gaps).max())
        squares = (self.gaps / (largest or 1)) ** 2
        error = largest * math.sqrt(squares.mean())
        # Collisions that are few give gaps with a kurtosis of 3 + 1 / (3 μ), where μ of them are expected in the
        # sketch itself. One of them moves the value by error / √μ, and the interval must have room for it.
        excess = max(float((squares**2).mean() / squares.mean() ** 2) - 3, 0) if largest else 0
        half = error * min(math.sqrt(_NORMAL**2 + 3 * excess), _WIDEST) + 1e-13 * self.scale
        return Estimate(self.value, error, self.value - half, self.value + half)


def whole_and_folds(index: Ints, values: Ints, width: int) -> tuple[Rows, Rows]:
    """Cell magnitudes with a row for each level up to the last occupied one: of the sketch, and of all its folds."""
    starts = np.searchsorted(index, width * np.arange(index.max(initial=0) // width + 2))
    columns, values, bits = index % width, values.copy(), width.bit_length() - 1
    whole = Rows(*_fold(starts, columns, values, bits, 0, 1))
    return whole, Rows(*_fold(starts, columns, values, bits, group_size(width).bit_length() - 1, FOLDS))


@kernel
def _scramble(word: U) -> U:
    word = (word ^ (word >> U(32))) * U(0xD6E8FEB86659FD93)
    word = (word ^ (word >> U(32))) * U(0xD6E8FEB86659FD93)
    return word ^ (word >> U(32))


@kernel
def _shuffled(column: U, key: U, bits: U) -> U:
    """A permutation of the columns, chosen by `key`."""
    mask, half = (U(1) << bits) - U(1), (bits + U(1)) >> U(1)
    column = ((column + key) * ((key >> U(20)) | U(1))) & mask
    column = ((column ^ (column >> half)) * U(0x9E3779B1) + (key >> U(40))) & mask
    return ((column ^ (column >> half)) * U(0x85EBCA6B)) & mask


@kernel
def _fold(starts: Ints, columns: Ints, values: Ints, bits: int, merged: int, folds: int) -> tuple[Ints, Ints, Floats]:
    """Merge groups of 2^merged columns, `folds` times over."""
    levels, groups = len(starts) - 1, 1 << (bits - merged)
    room = 0
    for level in range(levels):
        room += folds * min(starts[level + 1] - starts[level], groups)
    ends, sizes, weights = (
        np.zeros(folds * levels + 1, np.int64),
        np.empty(room + 1, np.int64),
        np.empty(room + 1),
    )
    sums, places = np.zeros(groups, np.int64), np.empty(1 << bits, np.uint64)
    signed, tally = np.empty(1 << bits, np.int64), np.zeros(_TALLIED + 1, np.int64)
    end = 0
    for row in range(folds * levels):
        fold, level = divmod(row, levels)
        key = _scramble(U(64 * fold + level + 1) * U(0x9E3779B97F4A7C15))
        first, count = U(starts[level]), starts[level + 1] - starts[level]
        for at in range(count):
            column, value = U(columns[first + U(at)]), values[first + U(at)]
            places[at] = _shuffled(column, key, U(bits)) >> U(merged)
            signed[at] = -value if _scramble(column ^ key) & U(1) else value
        for at in range(count):
            before = sums[places[at]]
            after = before + signed[at]
            sums[places[at]] = INT64_MAX if (before ^ after) & (signed[at] ^ after) < 0 else max(after, -INT64_MAX)
        begin, visit_all = end, count >= groups
        for at in range(groups if visit_all else count):
            place = U(at) if visit_all else places[at]
            size = abs(sums[place])
            sums[place] = 0
            slot = U(min(size, _TALLIED))
            sizes[U(end)] = size
            end += (size >= _TALLIED) | ((tally[slot] == 0) & (size != 0))
            tally[slot] += 1
        for at in range(begin, end):
            slot = U(min(sizes[U(at)], _TALLIED))
            weights[U(at)] = tally[slot] if slot < _TALLIED else 1
            tally[slot] = 0
        ends[row + 1] = end
    return ends, sizes[:end], weights[:end]
