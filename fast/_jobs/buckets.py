"""Label rows, or saved groups, by the period that their time lies in."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.messages import option
from fast._groups.groups import SketchGroups
from fast._jobs.settings import Settings
from fast._reading import arrays
from fast._reading.datasets.dataset import Dataset
from fast._reading.faults import quoted
from fast._reading.remarks import Remarks
from fast._reading.values import conversion, key_types
from fast._reading.values.conventions import AmbiguousValueError, Conventions
from fast._reading.values.times import Moments
from fast._rows import calendar
from fast._rows.labels import as_arrow
from fast._rows.tables import Origin, Table, TypedBatch
from fast._rows.whole_rows import folded

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NO_TIME = "is not a time like 2024-01-31, 2024-01-31 17:30:00 or 2024-01-31 17:30:00+01:00, in the years 1 to 9999"


class Buckets:
    """Gives each column that has a bucket its periods, on the clocks of the zone, or else of UTC."""

    def __init__(self, settings: Settings, remarks: Remarks) -> None:
        self._names = list(settings.buckets)
        self._units = {folded(name): unit for name, unit in settings.buckets.items()}
        self._zone = settings.zone
        self._conventions = cache(lambda _origin, _name: Conventions(settings.options.date_order))
        self._remarks = remarks
        self._with_instants: set[str] = set()
        self._with_readings: set[str] = set()

    def grouping(self, by: Sequence[str]) -> tuple[str, ...]:
        """The columns to group by: these, and then any other that has a bucket."""
        return (*by, *(name for name in self._names if folded(name) not in map(folded, by)))

    def of_rows(self, batch: TypedBatch, by: Sequence[str], table: Table) -> TypedBatch:
        """The same rows with periods for times. One with a bad time stops the run, or is counted and left out."""
        if not self._units:
            return batch
        labels, bad, faults = list(batch.labels), np.zeros(batch.rows, np.bool_), []
        for place, name in self._places(by):
            column = as_arrow(labels[place])
            known = table.conventions(name) if isinstance(table, Dataset) else self._conventions(batch.origin, name)
            times = self._times(column, name, known, batch.origin, batch.position)
            if times.bad.any():
                row = int(times.bad.argmax())
                faults.append((row, name, _reason(column, row)))
            labels[place], bad = self._labels(times, name), bad | times.bad
        if not faults:
            return batch._replace(labels=labels)
        table.reject(batch, np.flatnonzero(bad).tolist(), *min(faults, key=lambda fault: fault[0])[1:])
        return batch._replace(labels=labels).filtered(~bad)

    def of_groups(self, groups: SketchGroups, origin: Origin) -> SketchGroups:
        """Saved groups, rolled up to periods."""
        if not self._units:
            return groups
        table = groups.to_table()
        for place, name in self._places(groups.by):
            column, unit = arrays.single(table.column(place)), self._units[folded(name)]
            times = self._times(column, name, self._conventions(origin, name), origin)
            if times.bad.any():
                raise origin.error(_reason(column, int(times.bad.argmax())), column=name)
            for rows, zone in ((times.instants, self._zone or dt.UTC), (times.readings, dt.UTC)):
                if saved := calendar.straddling(times.seconds[rows], unit, zone):
                    self._remarks.warn(
                        f"{origin.name} seems to hold a group for each {saved}, and some of those reach into the next "
                        f"{unit}. Each counts wholly in the {unit} where it starts."
                    )
            table = table.set_column(place, name, self._labels(times, name))
        rolled = SketchGroups(groups.by, groups.empty_sketch())
        rolled += SketchGroups.from_table(table, groups.by)
        return rolled

    def _places(self, by: Sequence[str]) -> list[tuple[int, str]]:
        return [(place, name) for place, name in enumerate(by) if folded(name) in self._units]

    def _times(
        self,
        column: pa.Array,
        name: str,
        known: Conventions,
        origin: Origin,
        position: Callable[[int], int] | None = None,
    ) -> Moments:
        """Read a column, and refuse one that cannot have its periods."""
        kind, unit, where = column.type, self._units[folded(name)], f"column {quoted(name)}"
        if pa.types.is_date(kind) and unit in calendar.CLOCK_UNITS:
            raise origin.error(f"{where} holds dates, which have no {unit}")
        if key_types.is_text(kind):
            try:
                times = conversion.as_moments(column, known)
            except AmbiguousValueError as error:
                raise origin.error(
                    error.reason, position and position(column.to_pylist().index(error.text)), name
                ) from None
        elif pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_null(kind):
            times = _from_typed(column)
        else:
            raise origin.error(f"{where} holds {kind}, but " + option("bucket") + " needs dates or timestamps")
        if times.instants.any():
            self._with_instants.add(name)
        if times.readings.any() and name not in self._with_readings:
            self._with_readings.add(name)
            if self._zone is not None:
                self._remarks.note(
                    f"{origin.name}: {where} has times with no zone. "
                    f"They are not moved, but taken to be in {self._zone}."
                )
        if name in self._with_instants & self._with_readings and (unit in calendar.CLOCK_UNITS or self._zone is None):
            advice = "Say which zone that is with " + option("zone")
            fault = f"{where} has times with an offset, and others in a zone that is not stated. "
            raise origin.error(fault + ("Give them all an offset" if unit in calendar.CLOCK_UNITS else advice))
        return times

    def _labels(self, times: Moments, name: str) -> pa.Array:
        unit, valid = self._units[folded(name)], times.instants | times.readings
        if not valid.any():
            return pa.nulls(len(valid))
        starts = np.zeros(len(valid), np.int64)
        for rows, zone in ((times.instants, self._zone or dt.UTC), (times.readings, dt.UTC)):
            starts[rows] = calendar.starts(times.seconds[rows], unit, zone)
        if unit in calendar.CLOCK_UNITS:
            return arrays.from_numpy(starts, valid).view(pa.timestamp("s", "UTC" if times.instants.any() else None))
        return arrays.from_numpy((starts // calendar.DAY).astype(np.int32), valid).view(pa.date32())


def _from_typed(column: pa.Array) -> Moments:
    if not pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("s"), safe=False)
    seconds, present = arrow.numbers(column) // _PER_SECOND[column.type.unit], ~arrays.missing(column)
    good, none = present & calendar.in_calendar(seconds), np.zeros(len(column), np.bool_)
    return Moments(seconds, good if column.type.tz else none, none if column.type.tz else good, present & ~good)


def _reason(column: pa.Array, row: int) -> str:
    return f"{quoted(column[row].as_py()) if key_types.is_text(column.type) else 'the value'} {_NO_TIME}"
