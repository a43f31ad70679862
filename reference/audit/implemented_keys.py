"""Checks of `reference.keys`, and of the deltas that come with keys, against the chapter "Key encoding"."""

import struct
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
from mpmath import mp
from xxhash import xxh64_intdigest

from reference._arguments import updates
from reference.audit.comparison import Comparison, true
from reference.audit.domains import SEED, Integers
from reference.audit.numerics import refused
from reference.audit.statement import statement
from reference.keys import List, Map, Struct, encode_column, key_hash

Column = tuple[Any, ...]
"""A tag, and then its pieces. An integer stands for its word."""

NULL: Column = (0,)
WORD = Integers(-(2**63), 2**63 - 1)


def chained(seed: int, *columns: Column) -> int:
    """The hash of the chapter, typed again."""
    h = 42
    for piece in (seed, *(piece for column in columns for piece in column)):
        h = xxh64_intdigest(piece if isinstance(piece, bytes) else struct.pack("<q" if piece < 0 else "<Q", piece), h)
    return h


def encoded(seed: int, table: Sequence[tuple[Column, Sequence[Any]]]) -> list[bool]:
    """Whether each value has the hash of the column beside it."""
    return [key_hash(value, seed) == chained(seed, column) for column, values in table for value in values]


@statement("format:scalars", "numbers, texts, booleans and UUIDs have the specified hashes", n=WORD, seed=SEED, draws=2)
def scalars(n: int, seed: int) -> Comparison:
    table: list[tuple[Column, list[Any]]] = [
        ((1, n), [n, str(n), str(n).encode(), bytearray(str(n).encode()), Decimal(f"{n}.00"), np.int64(n)]),
        ((1, 0), [0.0, -0.0, Decimal("-0.00"), Decimal("0E+9999"), "0"]),
        ((1, 700), [700.0, Decimal("7E+2"), np.uint16(700), np.float32(700)]),
        ((2, b"9223372036854775808"), [2**63, 2.0**63, "9223372036854775808", np.uint64(2**63)]),
        ((2, b"-9223372036854775809"), [-(2**63) - 1]),
        ((2, b"1" + b"0" * 3999), [10**3999]),
        *(((2, text.encode()), [text]) for text in ("", "007", "7.0", "+7", "-0", "é\U0001f600", "1" * 5000)),
        ((3, struct.pack("<d", 2.5)), [2.5, np.float16(2.5)]),
        ((3, struct.pack("<d", -np.inf)), [-np.inf]),
        ((4, b"-0.05"), [Decimal("-0.0500"), Decimal("-5E-2")]),
        ((5, 0), [False]),
        ((5, 1), [True, np.True_]),
        ((10, bytes(range(16))), [UUID("00010203-0405-0607-0809-0a0b0c0d0e0f")]),
    ]
    return true(*encoded(seed, table))


class Stamp(datetime):
    """Like a pandas Timestamp, whose `to_datetime64` is in UTC and has nanoseconds."""

    def to_datetime64(self) -> Any:
        return np.datetime64(1_000_000_007, "ns")


class NoOffset(tzinfo):
    """A zone that gives no offset, so that Python takes its times as local."""

    def utcoffset(self, _: Any) -> None:
        return None

    dst = tzname = utcoffset


@statement(
    "format:times",
    "dates and times have the specified hashes, and one instant is one key at every UTC offset",
    second=Integers(-(6 * 10**10), 25 * 10**10),
    micro=Integers(0, 999_999),
    offset=Integers(-1439, 1439),
    months=Integers(-(10**6), 10**6),
    seed=SEED,
    draws=3,
)
def times(second: int, micro: int, offset: int, months: int, seed: int) -> Comparison:
    """At an `offset` of so many minutes east, the clock shows that much later a time than in UTC."""
    clock, east = datetime(1970, 1, 1) + timedelta(seconds=second, microseconds=micro), timedelta(minutes=offset)
    month, year = np.datetime64(months, "M"), np.datetime64(months, "Y")
    table: list[tuple[Column, list[Any]]] = [
        ((6, second // 86400), [clock.date(), np.datetime64(second // 86400, "D")]),
        *(((6, int(start.astype("M8[D]").astype(int))), [start]) for start in (month, year)),
        ((6, 7 * months), [np.datetime64(months, "W")]),
        ((6, 31), [date(1970, 2, 1)]),
        ((7, second, 1000 * micro), [(clock + east).replace(tzinfo=timezone(east))]),
        ((7, 1, 7), [Stamp(1970, 1, 1, tzinfo=timezone(east))]),
        ((8, 1, 7), [Stamp(1970, 1, 1)]),
        ((8, second, 1000 * micro), [clock, clock.replace(tzinfo=NoOffset()), np.datetime64(clock, "us")]),
        ((8, -3600, 0), [np.datetime64(-1, "h"), np.datetime64(-60, "m"), np.datetime64(-360_000, ("ms", 10))]),
        ((8, 2**63 - 1, 0), [np.datetime64(2**63 - 1, "s")]),
        ((9, second % 86400 * 10**9 + 1000 * micro), [clock.time()]),
    ]
    return true(*encoded(seed, table))


@statement("format:columns", "so have keys of several columns, nulls and nested values", n=WORD, seed=SEED, draws=1)
def columns(n: int, seed: int) -> Comparison:
    def added(*entries: tuple[Column, Column]) -> int:
        return sum(chained(seed, *entry) for entry in entries) % 2**64

    a, number = (2, b"a"), (1, n)
    nulls = [None, np.nan, Decimal("NaN"), np.datetime64("NaT", "s"), np.ma.masked, type("NAType", (), {})()]
    inner = (12, added((a, number)))
    table: list[tuple[Column, list[Any]]] = [
        (number, [(n,)]),
        ((11, 0), [List([])]),
        ((11, added(((1, 0), inner), ((1, 1), NULL))), [List([Struct({"a": n, "b": None}), None])]),
        ((12, added((a, NULL), (number, a))), [Map([("a", None), (n, "a")]), Map([(n, "a"), ("a", None)])]),
    ]
    return true(
        *encoded(seed, table),
        *(key_hash((null, "a", n), seed) == chained(seed, NULL, a, number) for null in nulls),
        encode_column(List([n])) == encode_column(List([n]), 0),
        *(key_hash(key, seed) is None for key in [*nulls, tuple(nulls)]),
    )


@statement("format:refusals", "a key or a delta that the chapter lacks is refused")
def refusals() -> Comparison:
    keys: dict[str, list[object]] = {
        "at least one column": [()],
        "cannot be a key": [1j, timedelta(1), [1], ((1,),), np.timedelta64(1), np.array(1), np.complex64(1)],
        "no UTF-8 form": ["\ud800"],
        "must be finite": [Decimal("Infinity")],
        "at most 4000 characters": [10**4000, -(10**3999), Decimal("1E+999999"), Decimal("1E-999999")],
        "no zone": [time(tzinfo=timezone(timedelta()))],
        "coarser unit": [np.datetime64(0, "ps")],
        "2**63 seconds": [np.datetime64(2**62, "m")],
        "2**63 days": [np.datetime64(2**62, "W")],
    }
    deltas = [2**63, -(2**63) - 1, 0.5, True, "1", None, np.nan, Decimal("Infinity")]
    return true(
        *(refused(key_hash, key, 0, saying=words) for words, group in keys.items() for key in group),
        *(refused(updates, [None], each, saying="a delta") for delta in deltas for each in (delta, [delta])),
        *(refused(updates, batch, 1, saying="a batch") for batch in ("ab", b"ab", 7)),
        refused(updates, [1, 2], b"ab", saying="a delta"),
        refused(updates, [1, 2], [1], saying="2 keys but 1 deltas"),
        updates(iter("abc"), [2**63 - 1, -(2.0**63), Decimal(3)]) == [("a", 2**63 - 1), ("b", -(2**63)), ("c", 3)],
        updates(["a", "b"], mp.mpf(2)) == [("a", 2), ("b", 2)],
    )
