"""Passes over a block of text that take 64 bytes a step, and leave the GIL to the threads that parse."""

import numpy as np

from fast._base.jit import inlined, kernel
from fast._base.jit.instructions import count_ones, find64, leading_zeros
from fast._base.types import Bytes

U = np.uint64
LF, CR, _QUOTE = b'\n\r"'
_STEP = 64


def count_lines(data: bytes) -> int:
    """Count line ends, which are LF, CRLF or a lone CR."""
    return _count_lines(np.frombuffer(data, np.uint8))


def paired_records(data: bytes, separator: int) -> int | None:
    """The length of the complete records in some whole lines, if quotes can be counted off in pairs.

    That is sound if each pair touches the ends of a field, or another pair.
    """
    end = _paired_records(np.frombuffer(data, np.uint8), separator)
    return None if end < 0 else end


def ends_a_line(text: bytes, data: bytes) -> bool:
    """Whether the text, which is not empty, stands before some line end."""
    return _ends_a_line(np.frombuffer(text, np.uint8), np.frombuffer(data, np.uint8))


@inlined
def _find(data: Bytes, start: int, byte: int) -> U:
    """`find64`, for bytes that the end of the data may cut short."""
    if start + _STEP <= len(data):
        return U(find64(data, start, byte))
    found = U(0)
    for at in range(start, len(data)):
        found |= U(data[at] == byte) << U(at - start)
    return found


@kernel
def _count_lines(data: Bytes) -> int:
    count, returns = 0, U(0)
    for start in range(0, len(data), _STEP):
        carried, returns = returns >> U(63), _find(data, start, CR)
        count += count_ones(returns | (_find(data, start, LF) & ~((returns << U(1)) | carried)))
    return count


@kernel
def _paired_records(data: Bytes, separator: int) -> int:
    """A bit of `inside` is set from an opening quote up to its closing one. Returns −1 if some pair is not sound."""
    end, inside, borders, closing = 0, U(0), ~U(0), U(0)
    for start in range(0, len(data), _STEP):
        was_inside, after_border, after_closing = U(0) - (inside >> U(63)), borders >> U(63), closing >> U(63)
        inside = quotes = _find(data, start, _QUOTE)
        for power in range(6):
            inside ^= inside << U(1 << power)
        inside ^= was_inside
        ends = _find(data, start, LF) | _find(data, start, CR)
        borders, closing = quotes | ends | _find(data, start, separator), quotes & ~inside
        if (quotes & inside & ~((borders << U(1)) | after_border)) | (((closing << U(1)) | after_closing) & ~borders):
            return -1
        if ends & ~inside:
            end = start + _STEP - int(np.int64(leading_zeros(ends & ~inside)))
    return end


@kernel
def _ends_a_line(text: Bytes, data: Bytes) -> bool:
    """Only a place that has the first, middle and last byte of the text is compared in full."""
    length = len(text)
    for start in range(0, len(data) - length, _STEP):
        places = _find(data, start + length, LF) | _find(data, start + length, CR)
        for step in range(3):
            at = (step * (length - 1)) >> 1
            places &= _find(data, start + at, text[at])
        while places:
            place, same = 63 - np.int64(leading_zeros(places)), 0
            while same < length and data[start + place + same] == text[same]:
                same += 1
            if same == length:
                return True
            places ^= U(1) << U(place)
    return False
