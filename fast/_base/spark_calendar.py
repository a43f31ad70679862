"""Spark's legacy calendar, which is Julian before 15 October 1582. Arrow reads such a date as another day."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from fast._base import arrow, nesting

VERSION_KEY = b"org.apache.spark.version"

# In days from 1970. The calendars differ before the first, and zones' offsets differ before the second.
_GREGORIAN_START, _YEAR_1900 = -141_427, -25_567
_TICKS_A_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


class Calendar:
    """The calendar of a Parquet file, as the metadata in its footer tells it."""

    def __init__(self, metadata: Mapping[bytes, bytes]) -> None:
        release = tuple(map(int, re.findall(rb"\d+", metadata.get(VERSION_KEY, b""))[:2])) or (3, 1)
        self._is_legacy = release < (3, 0) or b"org.apache.spark.legacyDateTime" in metadata
        self._has_legacy_int96 = release < (3, 1) or b"org.apache.spark.legacyINT96" in metadata
        is_utc = metadata.get(b"org.apache.spark.timeZone") == b"UTC"
        self._first_safe_day = _GREGORIAN_START if is_utc else _YEAR_1900

    def rebased(self, column: pa.Array, name: str, is_int96: bool) -> pa.Array:
        """Return the dates that Spark reads. An instant that Spark would shift is a `ValueError`."""
        if not (self._is_legacy or (self._has_legacy_int96 and is_int96)):
            return column
        for leaf in nesting.leaves(column):
            if pa.types.is_timestamp(leaf.type) and leaf.type.tz:
                first = self._first_safe_day * _TICKS_A_DAY[leaf.type.unit]
                if (arrow.numbers(leaf.drop_null()) < first).any():
                    raise ValueError(
                        f"column {name!r} holds a time before 1900 in Spark's legacy calendar, which other programs "
                        "read as another time. Have Spark write it again, with its rebase modes set to CORRECTED."
                    )
        return from_julian(column) if self._is_legacy else column


def rebased_table(table: pa.Table, metadata: Mapping[bytes, bytes], int96_names: Collection[str]) -> pa.Table:
    """Apply `Calendar.rebased` to a whole file's columns."""
    calendar = Calendar(metadata)
    columns = [
        pa.chunked_array([calendar.rebased(chunk, name, name in int96_names) for chunk in column.chunks], column.type)
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=table.schema)


def from_julian(column: pa.Array) -> pa.Array:
    """Give each date, at any depth, the number that its Julian year, month and day have in today's calendar."""
    has_dates = any(leaf.type == pa.date32() for leaf in nesting.leaves(column))
    return nesting.changed_leaves(column, _from_julian) if has_dates else column


def _from_julian(dates: pa.Array) -> pa.Array:
    if dates.type != pa.date32():
        return dates
    days = arrow.buffer(dates, 1, "i4")[: dates.offset + len(dates)]
    # Years are counted from March, so that a leap day comes last. Julian 0000-03-01 is 719,470 days before 1970.
    years, quarters = np.divmod(4 * (days.astype(np.int64) + 719_470) + 3, 1461)
    march = ((years - 1970) * 12 + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = np.where(days < _GREGORIAN_START, march + quarters // 4, days).astype(np.int32)
    return pa.Array.from_buffers(dates.type, len(dates), [dates.buffers()[0], pa.py_buffer(days)], offset=dates.offset)
