"""Vectors of key hashes, and the JSON form of a key."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from reference.keys import TimeOfDay, key_hash

Vector = dict[str, Any]
Key = list[dict[str, str]]


def _time(text: str) -> time | TimeOfDay:
    whole, _, fraction = text.partition(".")
    if len(fraction) != 9 or not fraction.isdigit():
        return time.fromisoformat(text)
    hours, minutes, seconds = map(int, whole.split(":"))
    return TimeOfDay((3600 * hours + 60 * minutes + seconds) * 10**9 + int(fraction))


_PARSERS: dict[str, Callable[[str], object]] = {
    "null": lambda _: None,
    "integer": int,
    "text": str,
    "utf16": lambda units: bytes.fromhex(units).decode("utf-16-be", "surrogatepass"),
    "bytes": bytes.fromhex,
    "float": float,
    "decimal": Decimal,
    "boolean": {"false": False, "true": True}.__getitem__,
    "date": date.fromisoformat,
    "instant": datetime.fromisoformat,
    "local": np.datetime64,  # Python's own type has no nanoseconds.
    "time": _time,
    "uuid": UUID,
    "duration": lambda seconds: timedelta(seconds=int(seconds)),
}

_VALID = {
    "One key, whatever type carries it": ["integer 7", "float 7.0", "decimal 7.00", "text 7", "bytes 37"],
    "Zero has no sign": ["integer 0", "float -0.0", "decimal -0E+5", "text 0"],
    "Text that is not a plain spelling": ["text 007", "text 7.0", "text +7", "text -0", "text  7", "text ٧"],
    "The least int64": [f"{kind} {-(2**63)}" for kind in ("integer", "text", "float")],
    "The greatest int64": [f"{kind} {2**63 - 1}" for kind in ("integer", "text", "decimal")],
    "Just past int64, so text": [f"{kind} {2**63}" for kind in ("integer", "text", "float", "decimal")],
    "Integers that a narrower type confuses": [f"integer {n}" for n in (-1, 2**64 - 1, 2**53, 2**53 + 1)],
    "A whole float is spelled exactly": ["float 1e+23", "integer 99999999999999991611392"],
    "Text is its UTF-8, not normalised": [
        "text \u00e9",
        "bytes c3a9",
        "text e\u0301",
        "text 日本",
        "text a\0",
    ],
    "Bytes need not be UTF-8": ["bytes ff00"],
    "Lengths around XXH64's steps": [f"text {('harmonic' * 9)[:n]}" for n in (0, 1, 4, 7, 8, 31, 32, 33, 71)],
    "Other floats": ["float 2.5", "float 0.1", "float 5e-324", "float Infinity", "float -Infinity"],
    "Other decimals, free of scale": ["decimal 2.5", "decimal 2.500", "decimal -5E-2", "decimal -0.05"],
    "The longest spelling": ["decimal 1E+3999"],
    "Text has no such limit": [f"text {'1' * 4001}"],
    "Booleans are not integers": ["boolean false", "boolean true", "integer 1"],
    "Dates": ["date 1970-01-01", "date 1969-12-31", "date 2024-02-29", "date 0001-01-01"],
    "One instant in two zones": ["instant 2024-03-01T12:00:00.25Z", "instant 2024-03-01T17:30:00.25+05:30"],
    "Seconds round down": ["instant 1969-12-31T23:59:59.5Z", "local 1969-12-31T23:59:59.999999999"],
    "A local date-time is not an instant": ["local 2024-03-01T12:00:00.25"],
    "Times of day": ["time 00:00:00", "time 23:59:59.999999"],
    "A UUID is not its text": [f"{kind} 00112233-4455-6677-8899-aabbccddeeff" for kind in ("uuid", "text")],
    "Columns keep their bounds": ["text xy|text z", "text x|text yz"],
    "Columns keep their order": ["integer 1|integer 2", "integer 2|integer 1"],
    "A null column keeps its place": ["null|text a", "text a|null", "float NaN|text a", "text a"],
    "An all-null key is skipped": ["null", "float NaN", "decimal NaN", "null|null"],
}
_INVALID = {
    "A type that the table lacks": ["duration 60", "integer 1|duration 60"],
    "An infinite decimal": ["decimal Infinity"],
    "A spelling of more than 4,000 characters": [
        "decimal 1E+4000",
        "decimal 1E-3999",
        "decimal 1E+999999999",
    ],
    "A unit finer than a nanosecond": ["local 1970-01-01T00:00:00.000000000001"],
    "A time of day with a zone": ["time 12:00:00+01:00"],
}
_MORE_VALID = {
    "Characters above U+FFFF": [
        "text \U0001f600",
        "utf16 d83dde00",
        "bytes f09f9880",
        "text \U0010ffff",
    ],
    "One instant west of Greenwich": ["instant 2024-03-01T08:30:00.25-03:30", "instant 2024-03-01T11:30:00.25-00:30"],
    "Nanoseconds in a time of day": ["time 00:00:00.000000001", "time 23:59:59.999999999", "time 23:59:59.999999000"],
    "Just below int64, so text": [f"{kind} {-(2**63) - 1}" for kind in ("integer", "text", "decimal")],
    "Far below int64": [f"{kind} {-(2**64)}" for kind in ("integer", "text", "float")],
}
_MORE_INVALID = {"A lone surrogate has no UTF-8 form": ["utf16 d83d", "utf16 0061de00", "utf16 de00d83d"]}


def written(key: str) -> Key:
    """The JSON form of a key that is written as "type value|type value"."""
    columns = (column.partition(" ") for column in key.split("|"))
    return [{"type": kind, "value": value} for kind, _, value in columns]


def parsed(key: Key) -> object:
    """The Python value of a key in JSON form."""
    columns = tuple(_PARSERS[column["type"]](column["value"]) for column in key)
    return columns if len(columns) > 1 else columns[0]


def vectors() -> list[Vector]:
    """Every type under seed 0, one key under other seeds, and the refusals."""
    seeded = [_hashed("Other seeds", "text a", seed) for seed in (1, 2**63, 2**64 - 1)]
    return _valid(_VALID) + seeded + _invalid(_INVALID) + _valid(_MORE_VALID) + _invalid(_MORE_INVALID)


def _valid(cases: dict[str, list[str]]) -> list[Vector]:
    return [_hashed(comment, key, 0) for comment, keys in cases.items() for key in keys]


def _invalid(cases: dict[str, list[str]]) -> list[Vector]:
    return [
        {"comment": comment, "result": "invalid", "seed": "0", "key": written(key)}
        for comment, keys in cases.items()
        for key in keys
    ]


def _hashed(comment: str, key: str, seed: int) -> Vector:
    h = key_hash(parsed(written(key)), seed)
    vector = {"comment": comment, "result": "valid", "seed": str(seed), "key": written(key)}
    return vector | {"hash": None if h is None else f"{h:016x}"}
