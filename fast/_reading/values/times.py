"""Read dates and times from text. A value that has no such form comes out null."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.types import Ints
from fast._reading import arrays
from fast._reading.arrays import Mask

#: Arrow is slow to fail on a whole column, so it tries this many values first.
_TRIAL = 8
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_OTHER_DATES = {r"(\d{4})/(\d\d)/(\d\d)": r"\1-\2-\3", r"(\d\d)\.(\d\d)\.(\d{4})": r"\3-\2-\1"}
_TIME = r"[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?"
_NO_TIME = r"00(:00(\.0{1,9})?)?"
_OFFSET = "Z|[-+][0-9]{2}(:?[0-9]{2})?"
_INSTANT = f"{_DATE}[T ]{_TIME}({_OFFSET})"
_LONG_OFFSET = r"[-+]\d\d:\d\d:[0-5]\d"


def needs_nanoseconds(text: pa.Array) -> Mask:
    """Mark the times that are no whole number of microseconds.

    Nanoseconds reach only from 1678 to 2261, so such rows are converted apart from the others.
    """
    return arrays.matches(text, r".*\.[0-9]{6}0*[1-9].*")


def is_infinite(text: pa.Array) -> Mask:
    return arrays.matches(text, r"(?i)\s*[-+]?infinity\s*")


def dates(text: pa.Array) -> pa.Array:
    """Read dates. Writers that have only one type for times give them a midnight."""
    with suppress(pa.ArrowInvalid):
        text[:_TRIAL].cast(pa.date32())
        return text.cast(pa.date32())
    iso = _only(pc.replace_substring_regex(_iso_dates(text), f"[T ]00:{_NO_TIME}$", ""), _DATE)
    return _with_infinities(_cast(iso, pa.date32()), text)


def times_of_day(text: pa.Array) -> pa.Array:
    on_a_day = pc.replace_substring_regex(_only(text, _TIME), "^(.+)$", r"1970-01-01 \1")
    times = _cast(on_a_day, pa.timestamp("ns")).cast(pa.time64("ns"))
    end_of_day = arrays.matches(text, f"24:{_NO_TIME}")
    return _overlaid(times, end_of_day, np.full(len(text), 86_400 * 10**9))


def timestamps(text: pa.Array, zoned: bool, endless_unit: str = "us") -> pa.Array:
    """Read instants or local date-times. A column of nothing but infinities has the `endless_unit`."""
    zone, form = ("UTC", _INSTANT) if zoned else (None, f"{_DATE}([T ]{_TIME})?")
    iso, seconds, missing = text, None, arrays.missing(text)
    if not (is_plain := arrays.matches(text, form) | missing).all():
        if (is_infinite(text) | missing).all():
            return _with_infinities(pa.nulls(len(text), pa.timestamp(endless_unit, zone)), text)
        iso, seconds = _plain_offsets(_iso_dates(text)) if zoned else (_iso_dates(text), None)
        iso = _only(iso, form)
    unit = "ns" if needs_nanoseconds(iso).any() else "us"
    if unit == "us" and arrays.matches(iso, r".*\.[0-9]{7}.*").any():
        iso = pc.replace_substring_regex(iso, r"(\.[0-9]{6})0+", r"\1")
    stamps = _cast(iso, pa.timestamp(unit, zone))
    if seconds is not None:
        shifted = arrow.numbers(stamps) - seconds * (10**9 if unit == "ns" else 10**6)
        stamps = _overlaid(stamps, ~arrays.missing(stamps), shifted)
    return stamps if is_plain.all() else _with_infinities(stamps, text)


def _plain_offsets(text: pa.Array) -> tuple[pa.Array, Ints | None]:
    """Respell offsets as Arrow reads them. It reads none with seconds, as zones had before 1972: those are returned."""
    text = pc.replace_substring_regex(pc.ascii_upper(text), r"\[[\w/+-]+\]$", "")  # Java adds the zone's name.
    for usual, other in (("Z", " UTC"), ("Z", " GMT"), ("Z", " Z"), ("+", " +"), ("-", " -")):
        text = pc.replace_substring(text, other, usual)
    long = arrays.matches(text, f".*{_LONG_OFFSET}")
    if not long.any():
        return text, None
    mask, seconds = arrays.from_mask(long), np.zeros(len(text), np.int64)
    seconds[long] = [int(value[-9] + value[-2:]) for value in text.filter(mask).to_pylist()]
    return pc.if_else(mask, pc.utf8_slice_codeunits(text, 0, -3), text), seconds


def _with_infinities(times: pa.Array, text: pa.Array) -> pa.Array:
    """Give `infinity` the greatest count of ticks, and `-infinity` its negative, as DuckDB's Parquet has them."""
    greatest = 2 ** (times.type.bit_width - 1) - 1
    return _overlaid(times, is_infinite(text), np.where(arrays.matches(text, "-.*"), -greatest, greatest))


def _overlaid(times: pa.Array, chosen: Mask, ticks: Ints) -> pa.Array:
    if not chosen.any():
        return times
    own = arrow.numbers(times)
    return arrays.from_numpy(np.where(chosen, ticks, own).astype(own.dtype), chosen | ~arrays.missing(times)).view(
        times.type
    )


def _iso_dates(text: pa.Array) -> pa.Array:
    """Respell `2024/01/31` and `31.01.2024`, whose order is never in doubt."""
    for form, iso in _OTHER_DATES.items():
        if arrays.matches(text, f"{form}.*").any():
            text = pc.replace_substring_regex(text, f"^{form}", iso)
    return text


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
