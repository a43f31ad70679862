"""The one parser of dates and times, for keys and for buckets. A value that has no such form comes out null."""

import datetime as dt
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, offsets
from fast._base.types import Ints
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.values.conventions import Conventions
from fast._reading.values.time_spellings import DATE, OFFSET, TIME, clocks_in_iso, in_iso
from fast._rows.calendar import in_calendar

#: Arrow is slow to fail on a whole column, so it tries this many values first.
_TRIAL = 8
_NO_TIME = r"00(:00(\.0{1,9})?)?"
_LOCAL = f"{DATE}([T ]{TIME})?"
_INSTANT = f"{DATE}[T ]{TIME}{OFFSET}"
_PER_SECOND = {"s": 1, "us": 10**6, "ns": 10**9}


class Moments(NamedTuple):
    """A column as whole seconds since 1970. A row is an instant, a clock's reading with no zone, bad, or null."""

    seconds: Ints
    instants: Mask
    readings: Mask
    bad: Mask


def needs_nanoseconds(text: pa.Array) -> Mask:
    """Mark the times that are no whole number of microseconds.

    Nanoseconds reach only from 1678 to 2261, so such rows are converted apart from the others.
    """
    return arrays.matches(text, r".*[.,][0-9]{6}0*[1-9].*")


def is_infinite(text: pa.Array) -> Mask:
    return arrays.matches(text, r"(?i)\s*[-+]?infinity\s*")


def dates(text: pa.Array, conventions: Conventions | None) -> pa.Array:
    """Read dates. Writers that have only one type for times give them a midnight."""
    with suppress(pa.ArrowInvalid):
        text[:_TRIAL].cast(pa.date32())
        return text.cast(pa.date32())
    iso = _only(pc.replace_substring_regex(in_iso(text, conventions), f"[T ]00:{_NO_TIME}$", ""), DATE)
    return _with_infinities(_cast(iso, pa.date32()), text)


def times_of_day(text: pa.Array) -> pa.Array:
    text = clocks_in_iso(text)
    on_a_day = pc.replace_substring_regex(text, "^(.+)$", r"1970-01-01 \1")
    times = _cast(on_a_day, pa.timestamp("ns")).cast(pa.time64("ns"))
    end_of_day = arrays.matches(text, f"24:{_NO_TIME}")
    return _overlaid(times, end_of_day, np.full(len(text), 86_400 * 10**9))


def timestamps(text: pa.Array, zoned: bool, endless_unit: str, conventions: Conventions | None) -> pa.Array:
    """Read instants or local date-times. If a zone is known, each converts to the other.

    A column of nothing but infinities has the `endless_unit`.
    """
    zone, missing = "UTC" if zoned else None, arrays.missing(text)
    is_plain = (arrays.matches(text, _INSTANT if zoned else _LOCAL) | missing).all()
    if not is_plain and (is_infinite(text) | missing).all():
        return _with_infinities(pa.nulls(len(text), pa.timestamp(endless_unit, zone)), text)
    iso = text if is_plain else in_iso(text, conventions)
    unit = "ns" if needs_nanoseconds(iso).any() else "us"
    if unit == "us" and arrays.matches(iso, r".*\.[0-9]{7}.*").any():
        iso = pc.replace_substring_regex(iso, r"(\.[0-9]{6})0+", r"\1")
    if is_plain:
        return _cast(iso, pa.timestamp(unit, zone))
    stamps = _instants(iso, unit) if zoned else _local_times(iso, unit)
    if conventions and conventions.zone:
        others = _local_times(iso, unit) if zoned else _instants(iso, unit)
        stamps = _overlaid(stamps, *_through_zone(others, conventions.zone))
    return _with_infinities(stamps, text)


def moments(text: pa.Array, conventions: Conventions | None) -> Moments:
    """Read dates, local times and instants alike, in the years 1 to 9999. Blank text is null."""
    iso = in_iso(text, conventions)
    if arrays.to_mask(pc.match_substring(iso, ".")).any():
        iso = pc.replace_substring_regex(iso, r"\.[0-9]+", "")
    local = _local_times(iso, "s")
    instants = _instants(iso, "s") if local.null_count > iso.null_count else pa.nulls(len(iso), local.type)
    is_local, is_instant = ~arrays.missing(local), ~arrays.missing(instants)
    seconds = np.where(is_local, arrow.numbers(local), arrow.numbers(instants))
    good = (is_local | is_instant) & in_calendar(seconds)
    bad = ~good if good.all() else ~(good | arrays.missing(text) | arrays.matches(text, r"\s*"))
    return Moments(seconds, good & is_instant, good & is_local, bad)


def _local_times(iso: pa.Array, unit: str) -> pa.Array:
    return _cast(_only(iso, _LOCAL), pa.timestamp(unit))


def _instants(iso: pa.Array, unit: str) -> pa.Array:
    """Arrow reads no offset with seconds, as zones had before 1972, so those are taken off and applied here."""
    long, seconds = arrays.matches(iso, r".*[-+]\d\d:\d\d:[0-5]\d"), np.zeros(len(iso), np.int64)
    if long.any():
        mask = arrays.from_mask(long)
        seconds[long] = [int(value[-9] + value[-2:]) for value in iso.filter(mask).to_pylist()]
        iso = pc.if_else(mask, pc.utf8_slice_codeunits(iso, 0, -3), iso)
    stamps = _cast(_only(iso, _INSTANT), pa.timestamp(unit, "UTC"))
    return _overlaid(stamps, long & ~arrays.missing(stamps), arrow.numbers(stamps) - seconds * _PER_SECOND[unit])


def _through_zone(stamps: pa.Array, zone: dt.tzinfo) -> tuple[Mask, Ints]:
    """Turn instants into the zone's local times, or the reverse. Return the rows that have one answer, and that."""
    present, per_second = ~arrays.missing(stamps), _PER_SECOND[stamps.type.unit]
    ticks = arrow.numbers(stamps) * present
    if stamps.type.tz:
        return present, ticks + offsets.at_instants(ticks // per_second, zone) * per_second
    ahead, is_doubtful = offsets.at_local_times(ticks // per_second, zone)
    return present & ~is_doubtful, ticks - ahead * per_second


def _with_infinities(times: pa.Array, text: pa.Array) -> pa.Array:
    """Give `infinity` the greatest count of ticks, and `-infinity` its negative, as DuckDB's Parquet has them."""
    greatest = 2 ** (times.type.bit_width - 1) - 1
    return _overlaid(times, is_infinite(text), np.where(arrays.matches(text, r"\s*-.*"), -greatest, greatest))


def _overlaid(times: pa.Array, chosen: Mask, ticks: Ints) -> pa.Array:
    if not chosen.any():
        return times
    own = arrow.numbers(times)
    new = np.where(chosen, ticks, own).astype(own.dtype)
    return arrays.from_numpy(new, chosen | ~arrays.missing(times)).view(times.type)


def _only(text: pa.Array, pattern: str) -> pa.Array:
    return arrays.without(text, ~arrays.matches(text, pattern))


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array:
    """Cast what can be cast. Arrow does not say which value failed, so halve the column to find it."""
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        if len(text) == 1:
            return pa.nulls(1, kind)
        half = len(text) // 2
        return pa.concat_arrays([_cast(text[:half], kind), _cast(text[half:], kind)])
