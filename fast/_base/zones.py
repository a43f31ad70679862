"""Time zones where Arrow has no database of them, as on Windows. Python has one there, in the `tzdata` package."""

import datetime as dt
import functools
import os
import sys
import zoneinfo
from importlib import resources
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, offsets

_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}


def printable(column: Any) -> Any:
    """A column that Arrow can cast to text or write as CSV: itself, or the text of times whose zone Arrow lacks."""
    kind = column.type
    return _spelled(column) if pa.types.is_timestamp(kind) and kind.tz and not _arrow_knows(kind.tz) else column


def prepare_for_orc() -> None:
    """Arrow's reader of ORC needs a zone for every file, and looks for it in `TZDIR` or else in a folder of Unix."""
    if sys.platform == "win32":
        os.environ.setdefault("TZDIR", str(resources.files("tzdata") / "zoneinfo"))


@functools.cache
def _arrow_knows(zone: str) -> bool:
    try:
        pa.nulls(1, pa.timestamp("s", zone)).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def _spelled(column: Any) -> Any:
    """As Arrow spells them: `2024-03-31 03:00:00+0200`, or with `Z` for UTC."""
    name, unit = column.type.tz, column.type.unit
    ticks = column.cast(pa.int64())
    if name == "UTC":
        return pc.binary_join_element_wise(ticks.cast(pa.timestamp(unit)).cast(pa.string()), "Z", "")
    zone, per_second = _zone(name), 10 ** _DIGITS[unit]
    distinct = pc.unique(ticks).drop_null()
    seconds, fractions = np.divmod(arrow.numbers(distinct), per_second)
    ahead = offsets.at_instants(seconds, zone)
    endings = [
        (f".{fraction:0{_DIGITS[unit]}}" if _DIGITS[unit] else "")
        + f"{'-' if offset < 0 else '+'}{abs(offset) // 3600:02}{abs(offset) // 60 % 60:02}"
        for fraction, offset in zip(fractions.tolist(), ahead.tolist(), strict=True)
    ]
    starts = pa.array(seconds + ahead, pa.timestamp("s")).cast(pa.string())
    return pc.binary_join_element_wise(starts, pa.array(endings, pa.string()), "").take(pc.index_in(ticks, distinct))


def _zone(name: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name) if name[0] not in "+-" else dt.datetime.strptime(name, "%z").tzinfo or dt.UTC
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"a column of times has the zone {name!r}, which is not known") from None
