"""The calendar: which minute, hour, day, week, month or year a time lies in. Times are seconds since 1970."""

import datetime as dt

import numpy as np

from fast._base import offsets
from fast._base.types import Flags, Ints

HOUR, DAY, WEEK = 3600, 86_400, 604_800
CLOCK_UNITS = ("minute", "hour")

_LENGTHS = {"minute": 60, "hour": HOUR, "day": DAY, "week": WEEK}
_MONDAY = 4 * DAY
_FIRST, _LAST = -719_162 * DAY, 2_932_897 * DAY - 1  # of the years 1 to 9999


def in_calendar(times: Ints) -> Flags:
    """Mark the times that Python's dates can hold."""
    return (times >= _FIRST) & (times <= _LAST)


def starts(times: Ints, unit: str, zone: dt.tzinfo) -> Ints:
    """The start of each time's period on the zone's clocks.

    A minute or an hour starts at an instant, so the hour that autumn repeats is two periods. A longer period starts
    on a date, which is given as its midnight in UTC: the zone's own clocks may have skipped that midnight.
    """
    clock: Ints = times + offsets.at_instants(times, zone)
    if unit in _LENGTHS:
        elapsed: Ints = (clock - _MONDAY) % _LENGTHS[unit]
        return (times if unit in CLOCK_UNITS else clock) - elapsed
    periods = clock.astype("datetime64[s]").astype("datetime64[M]" if unit == "month" else "datetime64[Y]")
    return periods.astype("datetime64[s]").astype(np.int64)


def straddling(times: Ints, unit: str, zone: dt.tzinfo) -> str | None:
    """If the times look like the starts of periods, and some of those cross the ends of `unit`, name the periods."""
    times = np.unique(times)
    if len(times) < 2:
        return None
    step = np.gcd.reduce(np.diff(times))
    looks = {  # Each with the least length of such a period.
        "month": (np.array_equal(times, starts(times, "month", dt.UTC)), 28 * DAY),
        "week": (np.array_equal(times, starts(times, "week", dt.UTC)), WEEK),
        "day": (step % DAY == 0, DAY),
        "hour": (step % HOUR == 0, HOUR),
    }
    for name, (alike, length) in looks.items():
        if alike:
            return name if (starts(times, unit, zone) != starts(times + length - 1, unit, zone)).any() else None
    return None
