"""Count the values of a column that has few, so that each is hashed once. The sketch is linear, so it is the same."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.jit import kernel
from fast._base.types import Bytes, Hashes, Ints, frozen

_BITS = 14
_MOST_VALUES = 2**12
_ODD = 0x9E3779B97F4A7C15


class ValueCounts(NamedTuple):
    """The distinct values of some rows but for null, and how many rows have each."""

    values: pa.Array
    counts: Ints


def value_counts(column: object) -> ValueCounts | None:
    """`None` if the column is short, has many values, or is neither numbers, times nor codes into a dictionary."""
    if not isinstance(column, pa.Array) or len(column) < _MOST_VALUES:
        return None
    codes = column.indices if pa.types.is_dictionary(column.type) else column
    test, kind = pa.types, codes.type
    if not (test.is_integer(kind) or test.is_floating(kind) or test.is_timestamp(kind) or test.is_date32(kind)):
        return None
    numbers = arrow.numbers(codes)
    words = frozen(numbers.view(f"u{numbers.itemsize}"), np.uint64)
    valid = frozen(arrow.buffer(codes, 0, "u1") if codes.null_count else np.empty(0), np.uint8)
    slots, places, rows = np.zeros(2 << _BITS, np.uint64), *np.empty((2, _MOST_VALUES), np.int64)
    if (count := _count(words, valid, codes.offset, slots, places, rows)) <= 0:
        return None
    values = pa.Array.from_buffers(kind, count, [None, pa.py_buffer(numbers[rows[:count]])])
    counts = slots[places[:count] + 1].view(np.int64)
    return ValueCounts(values if codes is column else arrow.decoded(column.dictionary).take(values), counts)


@kernel
def _count(words: Hashes, valid: Bytes, offset: int, slots: Hashes, places: Ints, rows: Ints) -> int:
    """Fill `slots` with pairs of a word and its count, and note each new word's place and first row.

    Return how many there are, or -1 if they are too many.
    """
    count = 0
    for row in range(len(words)):
        if len(valid) and not valid[np.uint64((offset + row) >> 3)] >> ((offset + row) & 7) & 1:
            continue
        word = words[row]
        place = word * np.uint64(_ODD) >> np.uint64(64 - _BITS) << np.uint64(1)
        while slots[place] != word or not slots[place + np.uint64(1)]:
            if not slots[place + np.uint64(1)]:
                if count == len(places):
                    return -1
                slots[place], places[count], rows[count] = word, place, row
                count += 1
                break
            place = (place + np.uint64(2)) & np.uint64((2 << _BITS) - 1)
        slots[place + np.uint64(1)] += np.uint64(1)
    return count
