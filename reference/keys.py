"""The key encoding: one value is one key, whatever type carried it.

This module follows the spec's chapter "Key encoding". The paper has no counterpart, as its keys are the
integers 1 to n. NumPy and pandas scalars are recognised by their attributes, so neither is imported.
"""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import IntEnum
from typing import Any
from uuid import UUID

from xxhash import xxh64_intdigest

_INT64 = range(-(2**63), 2**63)
_INT64_SPELLING = re.compile(rb"0|-?[1-9][0-9]{0,18}")
_LONGEST_SPELLING = 4000
_EPOCH = datetime(1970, 1, 1)
_BILLION = 10**9
_NANOSECONDS = {"h": 3600 * _BILLION, "m": 60 * _BILLION, "s": _BILLION, "ms": 10**6, "us": 10**3, "ns": 1}
_DAYS_IN_400_YEARS = 146_097


class Tag(IntEnum):
    """The type of one column of a key."""

    NULL = 0
    INTEGER = 1
    TEXT = 2
    FLOAT = 3
    DECIMAL = 4
    BOOLEAN = 5
    DATE = 6
    INSTANT = 7
    LOCAL_DATETIME = 8
    TIME = 9
    UUID = 10
    LIST = 11
    MAP = 12


Column = tuple[Tag, list[bytes]]


@dataclass
class List:
    """A list in a typed column. A plain Python list is no key."""

    items: list[object]


@dataclass
class Map:
    """A map in a typed column, as pairs of a key and a value."""

    entries: list[tuple[object, object]]


@dataclass
class Struct:
    """A struct inside a list, a map or another struct. One that is a whole column is the tuple of its fields."""

    fields: dict[str, object]


@dataclass
class TimeOfDay:
    """A time of day in a typed column, where it can be finer than Python's own."""

    nanoseconds: int


def key_hash(key: object, seed: int) -> int | None:
    """Return the 64-bit hash of a key, or None if all its columns are null.

    A tuple is a key of several columns.

    >>> key_hash(7, 0) == key_hash(7.0, 0) == key_hash("7", 0) != key_hash("007", 0)
    True
    >>> key_hash((None, float("nan")), 0) is None
    True
    """
    columns = [encode_column(value, seed) for value in (key if isinstance(key, tuple) else (key,))]
    if not columns:
        raise ValueError("a key needs at least one column, got an empty tuple")
    if all(tag == Tag.NULL for tag, _ in columns):
        return None
    return _chain(columns, seed)


def _chain(columns: list[Column], seed: int) -> int:
    h = xxh64_intdigest(_word(seed), 42)
    for tag, pieces in columns:
        for piece in (_word(tag), *pieces):
            h = xxh64_intdigest(piece, h)
    return h


def encode_column(value: object, seed: int = 0) -> Column:
    """Return the tag and the pieces of one column's value. Only those of a nested value depend on the seed."""
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return Tag.NULL, []
    match value:
        case bool():
            return Tag.BOOLEAN, [_word(value)]
        case int():
            return _integer(int(value))
        case float():
            return _float(value)
        case Decimal():
            return _decimal(value)
        case str():
            return _text(_utf8(value))
        case bytes() | bytearray():
            return _text(bytes(value))
        case datetime():
            return _datetime(value)
        case date():
            return Tag.DATE, [_word((value - _EPOCH.date()).days)]
        case time():
            return _time(value)
        case TimeOfDay(nanoseconds):
            return Tag.TIME, [_word(nanoseconds)]
        case UUID():
            return Tag.UUID, [value.bytes]
        case List(items):
            return Tag.LIST, [_sum_of_entries(list(enumerate(items)), seed)]
        case Map(entries):
            return Tag.MAP, [_sum_of_entries(_not_overwritten(entries, seed), seed)]
        case Struct(fields):
            filled = [(name, field) for name, field in fields.items() if encode_column(field)[0] != Tag.NULL]
            return Tag.MAP, [_sum_of_entries(filled, seed)]
    return _numpy_scalar(value)


def _not_overwritten(entries: list[tuple[object, object]], seed: int) -> list[tuple[object, object]]:
    """Drop each entry whose value differs from that of the last entry with its key."""
    hashes = [[_chain([encode_column(part, seed)], seed) for part in entry] for entry in entries]
    last = {pair[0]: pair[1] for pair in hashes}
    return [entry for entry, (name, value) in zip(entries, hashes, strict=True) if value == last[name]]


def _sum_of_entries(entries: Sequence[tuple[object, object]], seed: int) -> bytes:
    """Hash each entry as a key of two columns, and add the hashes modulo 2**64."""
    return _word(sum(_chain([encode_column(part, seed) for part in entry], seed) for entry in entries))


def _word(n: int) -> bytes:
    return (n % 2**64).to_bytes(8, "little")


def _integer(n: int) -> Column:
    if n in _INT64:
        return Tag.INTEGER, [_word(n)]
    return Tag.TEXT, [_plain_spelling(Decimal(n))]


def _float(x: float) -> Column:
    if math.isnan(x):
        return Tag.NULL, []
    if x.is_integer():
        return _integer(int(x))
    return Tag.FLOAT, [struct.pack("<d", x)]


def _decimal(x: Decimal) -> Column:
    if x.is_nan():
        return Tag.NULL, []
    if x.is_infinite():
        raise ValueError(f"a decimal key must be finite, got {x}")
    spelling = _plain_spelling(x)
    return (Tag.DECIMAL, [spelling]) if b"." in spelling else _text(spelling)


def _plain_spelling(x: Decimal) -> bytes:
    if x.is_zero():
        return b"0"
    if abs(x.adjusted()) <= _LONGEST_SPELLING:  # Never spell out 1E+999999999.
        spelling = format(x, "f")
        if "." in spelling:
            spelling = spelling.rstrip("0").removesuffix(".")
        if len(spelling) <= _LONGEST_SPELLING:
            return spelling.encode("ascii")
    raise ValueError(f"a number used as a key must have at most {_LONGEST_SPELLING} characters")


def _utf8(text: str) -> bytes:
    try:
        return text.encode("utf-8")
    except UnicodeEncodeError:
        raise ValueError(f"the key {text!r} has no UTF-8 form") from None


def _text(data: bytes) -> Column:
    if _INT64_SPELLING.fullmatch(data) and int(data) in _INT64:
        return _integer(int(data))
    return Tag.TEXT, [data]


def _moment(tag: Tag, nanoseconds: int) -> Column:
    seconds, rest = divmod(nanoseconds, _BILLION)
    if seconds not in _INT64:
        raise ValueError(f"a time used as a key must be within 2**63 seconds of 1970, got {seconds}")
    return tag, [_word(seconds), _word(rest)]


def _datetime(value: datetime) -> Column:
    tag = Tag.LOCAL_DATETIME if value.tzinfo is None or value.utcoffset() is None else Tag.INSTANT
    if hasattr(value, "to_datetime64"):  # pandas: nanoseconds, and years that datetime lacks
        return _datetime64(value.to_datetime64(), tag)
    elapsed = value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or timedelta())
    return _moment(tag, 1000 * (elapsed // timedelta(microseconds=1)))


def _time(value: time) -> Column:
    if value.tzinfo is not None:
        raise ValueError(f"a time of day used as a key must have no zone, got {value!r}")
    seconds = 3600 * value.hour + 60 * value.minute + value.second
    return Tag.TIME, [_word(seconds * _BILLION + 1000 * value.microsecond)]


def _numpy_scalar(value: Any) -> Column:
    kind = value.dtype.kind if type(value).__module__ == "numpy" and _is_scalar(value) else None
    if kind in ("b", "i", "u") or (kind == "f" and value.itemsize <= 8):
        return encode_column(value.item())
    if kind == "M":
        return _datetime64(value, Tag.LOCAL_DATETIME)
    raise ValueError(f"a value of type {type(value).__name__} cannot be a key")


def _is_scalar(value: object) -> bool:
    return any(base.__name__ == "generic" for base in type(value).__mro__)


def _datetime64(value: Any, tag: Tag) -> Column:
    """Work in Python's integers, since NumPy's changes of unit can wrap. A unit may be a multiple, such as `10ms`."""
    multiple, _, unit = re.sub(r"datetime64\[?(\d*)(\w*)\]?", r"\1 \2", value.dtype.name).partition(" ")
    if unit in ("ps", "fs", "as"):
        raise ValueError(f"a time used as a key must be in nanoseconds or a coarser unit, got {value.dtype}")
    if value != value:
        return Tag.NULL, []
    ticks = int(value.astype("int64")) * int(multiple or 1)
    if unit in _NANOSECONDS:
        return _moment(tag, ticks * _NANOSECONDS[unit])
    days = {"Y": _first_day(12 * ticks), "M": _first_day(ticks), "W": 7 * ticks, "D": ticks}[unit]
    if days not in _INT64:
        raise ValueError(f"a date used as a key must be within 2**63 days of 1970, got {days}")
    return Tag.DATE, [_word(days)]


def _first_day(months: int) -> int:
    """Count the days from 1970 to the start of a later month. The calendar repeats every 400 years."""
    cycles, month = divmod(months, 400 * 12)
    return cycles * _DAYS_IN_400_YEARS + (date(1970 + month // 12, 1 + month % 12, 1) - _EPOCH.date()).days
