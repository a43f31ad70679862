"""Read a column of short, plain integers, as deltas nearly always are. Arrow's own cast takes four times as long."""

import numpy as np

from fast._base.jit import kernel
from fast._base.types import Array, Bytes, Ints, Places, frozen
from fast._keys.spelled import few_digits, word_at

U = np.uint64
_MINUS = ord("-")


def short_integers(data: Bytes, offsets: Array) -> Ints | None:
    """The values, if every text is at most eight characters: digits, with or without a minus before them."""
    values = np.empty(len(offsets) - 1, np.int64)
    return values if _read(frozen(data, np.uint8), frozen(offsets, np.int32), values) else None


@kernel
def _read(data: Bytes, offsets: Places, values: Ints) -> bool:
    for row in range(len(values)):
        word = word_at(data, U(offsets[row]))
        negative, length = U(word & U(255) == U(_MINUS)), U(offsets[row + 1] - offsets[row])
        if length <= negative or length > U(8):
            return False
        are_digits, size = few_digits(word >> (U(8) * negative), length - negative)
        if not are_digits:
            return False
        values[row] = (size ^ (U(0) - negative)) + negative
    return True
