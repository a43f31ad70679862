"""A time zone's offsets for a column of times, from `zoneinfo`. Arrow knows no summer time after 2037."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from fast._base.types import Flags, Ints

_DAY = 86_400
_EPOCH = dt.datetime(1970, 1, 1)
_SECOND = dt.timedelta(seconds=1)
_FIRST, _LAST = ((dt.datetime(*day) - _EPOCH) // _SECOND for day in ((1, 1, 2), (9999, 12, 30)))


def at_instants(seconds: Ints, zone: dt.tzinfo) -> Ints:
    """Return the seconds by which the zone's clocks are ahead of UTC at each instant."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(seconds), fixed // _SECOND)
    return _offsets(seconds, lambda time: time.replace(tzinfo=dt.UTC).astimezone(zone))


def at_local_times(seconds: Ints, zone: dt.tzinfo) -> tuple[Ints, Flags]:
    """Return the offset at each local time, and mark the times that the clocks skip or show twice."""
    earlier = _offsets(seconds, lambda time: time.replace(tzinfo=zone))
    return earlier, earlier != _offsets(seconds, lambda time: time.replace(tzinfo=zone, fold=1))


def _offsets(seconds: Ints, placed: Callable[[dt.datetime], dt.datetime]) -> Ints:
    """Ask once for each end of a day, and for each time only on a day when the clocks change."""

    def each(times: Ints) -> Ints:
        offsets = (placed(_EPOCH + time * _SECOND).utcoffset() for time in times.tolist())
        return np.array([offset // _SECOND if offset else 0 for offset in offsets], np.int64)

    seconds = seconds.clip(_FIRST, _LAST)
    days, places = np.unique(seconds // _DAY, return_inverse=True)
    offsets = each(days * _DAY)[places]
    changing = offsets != each((days + 1) * _DAY - 1)[places]
    distinct, places = np.unique(seconds[changing], return_inverse=True)
    offsets[changing] = each(distinct)[places]
    return offsets
