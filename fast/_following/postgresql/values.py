"""Turn the text that PostgreSQL writes for a column into the Arrow array that a scan of it gives.

The text is that of our own session: ISO dates in UTC, bytes in hexadecimal, and floats that read back exactly.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.jit import inlined, kernel
from fast._base.types import INT64_MAX, Bytes, Flags, Ints, Places
from fast._reading import arrays

_ZERO, _MINUS, _COLON, _POINT, _COMMA, _QUOTE, _BACKSLASH, _OPEN, _LOWER_X, _LOWER_Y, _UPPER_C = b'0-:.,"\\{xyC'
_NULL = int.from_bytes(b"NULL")
_DAY = 86_400 * 10**6
_LAST_DAY, _LAST_TIME = divmod(INT64_MAX - 1, _DAY)
_INFINITE_DAYS = 2**31 - 1


def parsed(text: pa.Array, kind: pa.DataType) -> pa.Array:
    """Read a column of text as a type of `PostgresqlReader.schema`. What a scan refuses is a `ValueError`."""
    if pa.types.is_list(kind):
        return _lists(text, kind)
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, parsed(text, kind.storage_type))
    if pa.types.is_boolean(kind):
        return pc.starts_with(text, "t")
    if pa.types.is_temporal(kind):
        return _times(text, kind)
    if pa.types.is_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return _bytes(text).cast(kind)
    return text.cast(kind)


def _buffers(text: pa.Array) -> tuple[Bytes, Places]:
    data, offsets = arrays.to_offsets(text)
    return data, offsets.astype(np.int32, copy=False)


def _times(text: pa.Array, kind: pa.DataType) -> pa.Array:
    days, times = np.zeros((2, len(text)), np.int64)
    _read_times(*_buffers(text), days, times)
    if pa.types.is_date(kind):
        ticks = days.astype(np.int32)
    else:
        is_infinite = abs(days) == _INFINITE_DAYS
        if (~is_infinite & (days + (times > _LAST_TIME) > _LAST_DAY)).any():
            raise ValueError("a time is after the year 294246")
        ticks = np.where(is_infinite, np.sign(days) * INT64_MAX, days * _DAY + times)
    return arrays.from_numpy(ticks, ~arrays.missing(text)).view(kind)


def _bytes(text: pa.Array) -> pa.Array:
    data, offsets = _buffers(text)
    raw, ends = np.empty(len(data) // 2, np.uint8), np.zeros(len(offsets), np.int32)
    _read_hex(data, offsets, raw, ends)
    return arrays.from_offsets(raw.data, ends, ~arrays.missing(text)).view(pa.binary())  # type: ignore[arg-type]


def _lists(text: pa.Array, kind: pa.DataType) -> pa.Array:
    data, offsets = _buffers(text)
    most = len(text) + int(np.count_nonzero(data == _COMMA))
    plain, item_ends, valid = np.empty_like(data), np.zeros(most + 1, np.int32), np.empty(most, np.bool_)
    list_ends = np.zeros(len(offsets), np.int32)
    if not _split_arrays(data, offsets, plain, item_ends, valid, list_ends):
        raise ValueError("an array holds arrays, or its subscripts do not start at 1")
    count = list_ends[-1]
    items = arrays.from_offsets(plain.data, item_ends[: count + 1], valid[:count])  # type: ignore[arg-type]
    return pa.ListArray.from_arrays(arrow.from_numbers(list_ends), parsed(items, kind.value_type), mask=text.is_null())


@inlined
def _number(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number whose digits start here, and where they end."""
    number = 0
    while at < end and _ZERO <= data[at] <= _ZERO + 9:
        number, at = 10 * number + int(np.int64(data[at])) - _ZERO, at + 1
    return number, at


@inlined
def _days(year: int, month: int, day: int) -> int:
    """Count from 1970. Years are taken to start in March, so that a leap day comes last."""
    year, month = (year, month - 3) if month > 2 else (year - 1, month + 9)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 719_469


@kernel
def _read_times(data: Bytes, offsets: Places, days: Ints, times: Ints) -> None:
    """Read `[Y-MM-DD][ ][HH:MM:SS[.ffffff]][+00][ BC]` or `[-]infinity` as a day and the microseconds into it."""
    for row in range(len(days)):
        start, end = int(np.int64(offsets[row])), int(np.int64(offsets[row + 1]))
        if start == end:
            continue
        if data[end - 1] == _LOWER_Y:
            days[row] = -_INFINITE_DAYS if data[start] == _MINUS else _INFINITE_DAYS
            continue
        first, at = _number(data, start, end)
        if data[at] == _MINUS:
            month, at = _number(data, at + 1, end)
            day, at = _number(data, at + 1, end)
            days[row] = _days(1 - first if data[end - 1] == _UPPER_C else first, month, day)
            first, at = _number(data, at + 1, end)
        if at < end and data[at] == _COLON:
            minutes, at = _number(data, at + 1, end)
            seconds, at = _number(data, at + 1, end)
            times[row] = (3600 * first + 60 * minutes + seconds) * 1_000_000
            if at < end and data[at] == _POINT:
                fraction, after = _number(data, at + 1, end)
                for _ in range(after - at, 7):
                    fraction *= 10
                times[row] += fraction


@kernel
def _read_hex(data: Bytes, offsets: Places, raw: Bytes, ends: Places) -> None:
    """Read the pairs of digits in `\\x00ff`, or in a UUID."""
    size = 0
    for row in range(len(offsets) - 1):
        at = np.int64(offsets[row])
        while at < offsets[row + 1]:
            high = np.int64(data[at])
            if high in (_BACKSLASH, _LOWER_X, _MINUS):
                at += 1
            else:
                low = np.int64(data[at + 1])
                raw[size] = 16 * ((high & 15) + 9 * (high >> 6)) + (low & 15) + 9 * (low >> 6)
                size, at = size + 1, at + 2
        ends[row + 1] = size


@kernel
def _split_arrays(data: Bytes, offsets: Places, plain: Bytes, ends: Places, valid: Flags, list_ends: Places) -> int:
    """Take the items out of `{a,"b \\"c\\"",NULL}`. Returns 0 at an array of arrays, or one that states its bounds."""
    size = items = 0
    for row in range(len(offsets) - 1):
        at, end = np.int64(offsets[row]) + 1, np.int64(offsets[row + 1]) - 1
        if at <= end and (data[at - 1] != _OPEN or data[at] == _OPEN):
            return 0
        while at < end:
            is_quoted, last_four = data[at] == _QUOTE, 0
            at += is_quoted
            while at < end and data[at] != (_QUOTE if is_quoted else _COMMA):
                at += data[at] == _BACKSLASH
                plain[size], last_four = data[at], (last_four & 0xFFFFFF) << 8 | int(np.int64(data[at]))
                size, at = size + 1, at + 1
            valid[items] = is_quoted or last_four != _NULL or size - ends[items] != 4
            size -= 0 if valid[items] else 4
            items, at = items + 1, at + 1 + is_quoted
            ends[items] = size
        list_ends[row + 1] = items
    return 1
