"""Respell dates and times in ISO 8601, which is the one form that Arrow parses.

Arrow splits each value into its parts. Python sees each distinct date, hour and zone once.
"""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import closing, suppress

import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.messages import option
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.values.conventions import AmbiguousValueError, Conventions

DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
TIME = r"[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?"
OFFSET = "(Z|[-+][0-9]{2}(:?[0-9]{2})?)"

_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {name[:end]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 9)} | {"SEPT": 9}
_CLOCK = r"(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d{1,9})?)?)[ \x{a0}\x{202f}]?(?P<half>[AP]M)?"
_PARTS = (
    r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +)?(?P<date>(?:[0-9A-Z]+[-./, ]+){2}\d+)"
    rf"(?:(?:T|:|,? +){_CLOCK} *(?P<zone>.*))?$"
)
#: ISO's basic form, 20240131T173000Z, and that of C and Unix, Wed Jan 31 17:30:00 UTC 2024.
_RARE_FORMS = {
    r"^(\d{4})(\d\d)(\d\d)(T.*)?$": r"\1-\2-\3\4",
    r"^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d)": r"\1:\2:\3",
    r"^[A-Z]{3} ([A-Z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$": r"\1 \3 \2",
}
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})([-./])(?P<month>\d\d?|[A-Z]+)\2(?P<day>\d\d?)")
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?[-./ ]+(?P<month>[A-Z]+)[-./, ]+(?P<year>\d{4})"),
    re.compile(r"(?P<month>[A-Z]+)[-./ ]+(?P<day>\d\d?)(?:ST|ND|RD|TH)?[-./, ]+(?P<year>\d{4})"),
)
_YEAR_LAST = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4})")
# After an offset, Java, Go and JavaScript each add the zone's name.
_ZONE = re.compile(r"(?:Z|UTC?|GMT|(?:UTC|GMT)?([-+]\d\d(?:\d\d|:\d\d(?::\d\d)?)?)(?: [A-Z]{3,5}| \(.*\))?)(?:\[.*\])?")
_ORDER_ADVICE = (
    "Give " + option("date_order", "dmy") + " if the day comes first, or " + option("date_order", "mdy") + " if not"
)


def in_iso(text: pa.Array, conventions: Conventions | None) -> pa.Array:
    """Respell dates, with any time and zone. Other text becomes null, as does `31/01/2024` without `conventions`."""
    odd = ~arrays.matches(text, f"{DATE}([T ]{TIME}{OFFSET}?)?") & ~arrays.missing(text)
    if not odd.any():
        return text
    mask = arrays.from_mask(odd)
    spelled = text.filter(mask)
    dates, hours, rests, halves, zones = _split(spelled, _PARTS)
    order = None if conventions is None else _order(spelled, dates, conventions)
    is_stated = conventions is not None and conventions.date_order is not None
    dates = _each(dates, lambda date: _iso_date(date, order, is_stated))
    return pc.replace_with_mask(text, mask, _joined(dates, _clocks(hours, rests, halves, " "), _each(zones, _offset)))


def clocks_in_iso(text: pa.Array) -> pa.Array:
    """Respell times of day, such as `5:30 PM`."""
    if (arrays.matches(text, TIME) | arrays.missing(text)).all():
        return text
    hours, rests, halves = _split(text, f"^{_CLOCK}$")
    return _clocks(hours, rests, halves, "")


def _split(text: pa.Array, pattern: str) -> list[pa.Array]:
    text = pc.ascii_upper(pc.utf8_trim_whitespace(text))
    if (found := pc.extract_regex(text, pattern)).null_count > text.null_count:
        for rare, usual in _RARE_FORMS.items():
            text = pc.replace_substring_regex(text, rare, usual)
        found = pc.extract_regex(text, pattern)
    return list(found.flatten())


def _joined(*parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, arrays.from_texts([b""])[0])


def _each(part: pa.Array, respell: Callable[[str], str | None]) -> pa.Array:
    coded = part.dictionary_encode()
    spelled = map(respell, coded.dictionary.to_pylist())
    return arrays.from_texts([None if one is None else one.encode() for one in spelled]).take(coded.indices)


def _clocks(hours: pa.Array, rests: pa.Array, halves: pa.Array, prefix: str) -> pa.Array:
    def hour_of(spelled: str) -> str | None:
        if not spelled.endswith("M"):
            return spelled and f"{prefix}{spelled:0>2}"
        hour = int(spelled[:-2])
        return f"{prefix}{hour % 12 + 12 * spelled.endswith('PM'):02}" if 1 <= hour <= 12 else None

    return _joined(_each(_joined(hours, halves), hour_of), pc.replace_substring(rests, ",", "."))


def _offset(zone: str) -> str | None:
    """A name like `EST` or `IST` stands for several zones, so only those of UTC are read."""
    found = _ZONE.fullmatch(zone)
    return zone and found and (found[1] or "Z")


def _iso_date(date: str, order: str | None, is_stated: bool) -> str | None:
    for form in (_YEAR_FIRST, *_NAMED_MONTH):
        if found := form.fullmatch(date):
            return f"{found['year']}-{_MONTHS.get(found['month'], found['month']):0>2}-{found['day']:0>2}"
    readings = _readings(date)
    if "." in date and not is_stated:  # Where dates have points, the day comes first.
        return readings.get("dmy")
    return readings.get(order) if order else None


def _readings(date: str) -> dict[str, str]:
    """Return the valid ISO spellings of a date like `01/02/2024`, by order."""
    readings = {}
    if found := _YEAR_LAST.fullmatch(date):
        for order, day, month in (("dmy", found[1], found[3]), ("mdy", found[3], found[1])):
            with suppress(ValueError):
                readings[order] = dt.date(int(found[4]), int(month), int(day)).isoformat()
    return readings


def _order(text: pa.Array, dates: pa.Array, conventions: Conventions) -> str:
    """Return the order of day and month, or stop if these dates depend on one that the column does not show."""
    if conventions.date_order:
        return conventions.date_order
    doubtful = _learn_order(text, dates, conventions)
    if doubtful and not conventions.shown_order:
        _look_ahead(conventions)
    if conventions.shown_order:
        return conventions.shown_order[0]
    if doubtful:
        reason = "may have the day or the month first, and its column does not show which. "
        raise AmbiguousValueError(doubtful, f"{quoted(doubtful)} {reason}" + _ORDER_ADVICE)
    return "dmy"  # Each is like 01/01/2024, which is the same in both.


def _learn_order(text: pa.Array, dates: pa.Array, conventions: Conventions) -> str | None:
    """Record the order that these dates show, and return the first value that could have either."""
    doubtful = None
    for date in dates.drop_null().unique():
        readings = {} if "." in date.as_py() else _readings(date.as_py())
        if len(set(readings.values())) == 2:
            doubtful = doubtful or text[pc.index(dates, date).as_py()].as_py()
        elif len(readings) == 1:
            order, example = conventions.shown_order = conventions.shown_order or (*readings, date.as_py())  # type: ignore[assignment]
            if order not in readings:
                value = text[pc.index(dates, date).as_py()].as_py()
                reason = f"{quoted(value)} and {quoted(example)} have day and month in opposite orders. "
                raise AmbiguousValueError(value, reason + _ORDER_ADVICE)
    return doubtful


def _look_ahead(conventions: Conventions) -> None:
    read, conventions.look_ahead = conventions.look_ahead, None
    with closing(arrow.decoded(column) for column in (read() if read else ())) as columns:
        for column in columns:
            if column.type in (pa.string(), pa.large_string()):
                with suppress(AmbiguousValueError):  # It is reported, with its line, when the reading gets there.
                    _learn_order(column, _split(column, _PARTS)[0], conventions)
            if conventions.shown_order:
                return
