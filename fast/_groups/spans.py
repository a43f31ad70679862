"""Spans of time such as "7d", and labels moved by one."""

import calendar
import datetime as dt
import numbers
import re
from typing import Any, NamedTuple

import pyarrow as pa

from fast._base.errors import shown

_SPAN = re.compile(r"([+-]?\d{1,18})\s*(m|h|d|w|mo|y|)", re.ASCII)
_STEPS = {"": ("", 1), "m": ("s", 60), "h": ("s", 3600), "d": ("d", 1), "w": ("d", 7), "mo": ("mo", 1), "y": ("mo", 12)}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EPOCH = dt.datetime(1970, 1, 1)
_SECOND = dt.timedelta(seconds=1)


class Span(NamedTuple):
    """A number of seconds ("s"), days ("d") or months ("mo"), or with no unit a plain number."""

    amount: int
    unit: str

    @classmethod
    def of(cls, given: object) -> "Span":
        is_text = isinstance(given, str | numbers.Integral) and not isinstance(given, bool)
        if not is_text or not (match := _SPAN.fullmatch(str(given).strip())):
            raise ValueError(
                "a span is a whole number with m (minutes), h, d, w, mo or y, as in 7d, "
                f"or a bare number for integer labels, not {shown(given)}"
            )
        unit, factor = _STEPS[match[2]]
        return cls(int(match[1]) * factor, unit)

    def __neg__(self) -> "Span":
        return Span(-self.amount, self.unit)

    def moved(self, ticks: list[int], kind: pa.DataType, name: str, zone: dt.tzinfo | None) -> list[int]:
        """Labels of the type `kind`, as the integers that Arrow stores, each moved later by the span.

        Days and months follow the calendar of `zone`. A day that a month lacks becomes its last.
        """
        self._check(kind, name)
        if not self.unit:
            return [tick + self.amount for tick in ticks]
        try:
            if pa.types.is_date(kind):
                return [(self._later(_EPOCH + dt.timedelta(tick)) - _EPOCH).days for tick in ticks]
            rate, clocks = _PER_SECOND[kind.unit], (zone or dt.UTC) if kind.tz else dt.UTC
            return [self._later_second(tick // rate, clocks) * rate + tick % rate for tick in ticks]
        except (OverflowError, ValueError):
            raise ValueError(f"the span moves a label of {shown(name)} out of the years 1 to 9999") from None

    def _check(self, kind: pa.DataType, name: str) -> None:
        where = f"the column {shown(name)} holds"
        if pa.types.is_integer(kind):
            if self.unit:
                raise ValueError(f"{where} integers, so its span is a bare number, such as 7")
        elif not pa.types.is_date(kind) and not pa.types.is_timestamp(kind):
            raise ValueError(
                f"{where} {kind}, but a span needs dates, timestamps or integers. A bucket reads times from text"
            )
        elif not self.unit:
            raise ValueError(f"{where} times, so its span needs a unit, as in {abs(self.amount)}d")
        elif pa.types.is_date(kind) and self.unit == "s":
            raise ValueError(f"{where} dates, so its span is in d, w, mo or y")

    def _later_second(self, second: int, zone: dt.tzinfo) -> int:
        if self.unit == "s":
            return second + self.amount
        reading = dt.datetime.fromtimestamp(0, dt.UTC) + second * _SECOND
        return int(self._later(reading.astimezone(zone)).timestamp())

    def _later(self, time: dt.datetime) -> Any:
        if self.unit == "d":
            return time + dt.timedelta(self.amount)
        year, month = divmod(12 * time.year + time.month - 1 + self.amount, 12)
        return time.replace(year, month + 1, min(time.day, calendar.monthrange(year, month + 1)[1]), fold=0)
