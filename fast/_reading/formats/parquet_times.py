"""The times that Arrow misreads in Parquet: INT96, and those in Spark's legacy calendar."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from fast._base import arrow, nesting, spark_calendar
from fast._base.types import Array
from fast._reading import arrays
from fast._reading.faults import InputError, quoted
from fast._reading.formats.reader import Chunk
from fast._reading.sources.source import Source
from fast._rows.calendar import in_calendar

_INT96 = pa.timestamp("s")  # What the schema is opened with: Parquet has no other time in seconds.
# Older Arrow writers give a time before 1970 a negative time of day, which is read as 2**64 nanoseconds more.
_WRAP = 2**64 // 1000


class Times:
    """Knows from a file's metadata which of its columns need correcting."""

    def __init__(self, source: Source, schema: pa.Schema, metadata: Mapping[bytes, bytes], writer: str) -> None:
        self._source = source
        self._by_arrow = writer.startswith("parquet-cpp")
        self._from_spark = spark_calendar.VERSION_KEY in metadata
        self._calendar = spark_calendar.Calendar(metadata)
        self._int96 = {at for at, field in enumerate(schema) if _INT96 in (f.type for f in nesting.leaf_fields(field))}
        self._written = _written_fields(metadata, schema) if self._int96 else {}
        self._stored = schema
        self.schema = pa.schema([self._field(place, "us") for place in range(len(schema))], schema.metadata)

    def has_open_units(self, places: Iterable[int]) -> bool:
        """Tell whether any of these columns may need nanoseconds, which reach only from 1678 to 2261."""
        return not self._from_spark and not self._int96.isdisjoint(places)

    def corrected(self, places: Sequence[int], chunk: Chunk, in_nanoseconds: Chunk | None) -> Iterator[Chunk]:
        """Take rows whose INT96 was read in microseconds and, if it has open units, again in nanoseconds."""
        chunk = Chunk(list(map(self._rebased, places, self._zoned(places, chunk, "us"))), chunk.position)
        if in_nanoseconds is None:
            return iter([chunk])
        return self._in_exact_units(places, chunk, Chunk(self._zoned(places, in_nanoseconds, "ns"), chunk.position))

    def has_far_years(self, place: int, column: pa.Array) -> bool:
        """Tell whether a column has INT96 outside the years 1 to 9999, which may have wrapped on the way in."""
        ticks = _ticks(column, "us") if place in self._int96 else ()
        return not all(in_calendar(some // 10**6).all() for some in ticks)

    def refuse_wrapped(self, place: int, in_seconds: pa.Array) -> None:
        """Arrow takes INT96's day for unsigned. Spark writes a negative one for the earliest and the latest times."""
        if any((np.abs(seconds) > 2**63 // 10**6).any() for seconds in _ticks(in_seconds, "s")):
            raise self._error(
                place, "holds an INT96 time before 4713 BC or after the year 287,000, which cannot be read"
            )

    def _field(self, place: int, unit: str) -> pa.Field:
        """INT96 has no zone. Spark's is an instant, and Arrow notes the zone in a schema that it does not apply."""
        field = self._stored.field(place)
        written = nesting.leaf_fields(self._written.get(place, field))

        def type_of(leaf: pa.Field) -> pa.DataType:
            zone = getattr(next(written, leaf).type, "tz", None) or ("UTC" if self._from_spark else None)
            return pa.timestamp(unit, zone) if leaf.type == _INT96 else leaf.type

        return nesting.retyped(field, type_of) if place in self._int96 else field

    def _zoned(self, places: Sequence[int], chunk: Chunk, unit: str) -> list[pa.Array]:
        named = zip(places, chunk.columns, strict=True)
        return [column.cast(self._field(at, unit).type) if at in self._int96 else column for at, column in named]

    def _rebased(self, place: int, column: pa.Array) -> pa.Array:
        try:
            return self._calendar.rebased(column, self.schema.field(place).name, place in self._int96)
        except ValueError as error:
            raise self._source.error(str(error)) from None

    def _in_exact_units(self, places: Sequence[int], coarse: Chunk, fine: Chunk) -> Iterator[Chunk]:
        """Give each column the unit that holds its times, and set rows apart where neither holds them all."""
        columns = list(coarse.columns)
        for at, place in enumerate(places):
            if place not in self._int96:
                continue
            written = self._written[place].type if place in self._written else pa.null()
            if pa.types.is_timestamp(written):
                in_nanoseconds = fine.columns[at]
                columns[at] = in_nanoseconds if written.unit == "ns" else _unwrapped(columns[at], in_nanoseconds)
                continue
            pairs = zip(nesting.leaves(columns[at]), nesting.leaves(fine.columns[at]), strict=True)
            needs = [_needs(micro, nano, self._by_arrow) for micro, nano in pairs if micro.type != nano.type]
            if not any(nano.any() for nano, _ in needs):
                continue
            if any(micro.any() for _, micro in needs):
                nano, micro = needs[0]
                if pa.types.is_nested(columns[at].type) or (nano & micro).any():
                    raise self._error(place, "holds INT96 times with nanoseconds, and years outside 1678 to 2261")
                for kept in (micro, ~micro):
                    yield from self._in_exact_units(places, coarse.filtered(kept), fine.filtered(kept))
                return
            columns[at] = fine.columns[at]
        yield Chunk(columns, coarse.position)

    def _error(self, place: int, reason: str) -> InputError:
        return self._source.error(f"column {quoted(self.schema.field(place).name)} {reason}.")


def _written_fields(metadata: Mapping[bytes, bytes], schema: pa.Schema) -> dict[int, pa.Field]:
    """Return the fields that the columns were in Arrow, by place, if that wrote the file."""
    try:
        written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
    except (KeyError, ValueError, OSError):
        return {}
    return dict(enumerate(written)) if len(written) == len(schema) else {}


def _unwrapped(micro: pa.Array, nano: pa.Array) -> pa.Array:
    """Mend times that were whole microseconds. Those that wrapped show by the nanoseconds that they have gained."""
    ticks = arrow.numbers(micro)
    wrapped = arrow.numbers(nano) != ticks * 1000
    return arrays.from_numpy(ticks - _WRAP * wrapped, ~arrays.missing(micro)).view(micro.type)


def _needs(micro: pa.Array, nano: pa.Array, by_arrow: bool) -> tuple[arrays.Mask, arrays.Mask]:
    """Mark the times that only nanoseconds hold, and those that only microseconds do. Far times wrap alike in both."""
    present, ticks = ~arrays.missing(micro), arrow.numbers(micro)
    is_fine, is_far = arrow.numbers(nano) != ticks * 1000, np.abs(ticks) >= 2**63 // 1000
    has_wrapped = by_arrow & is_fine & (ticks > 0) & (ticks <= _WRAP)
    return present & is_fine, present & is_far & ~has_wrapped


def _ticks(column: pa.Array, unit: str) -> Iterator[Array]:
    leaves = nesting.leaves(column)
    return (arrow.numbers(leaf.drop_null()) for leaf in leaves if getattr(leaf.type, "unit", None) == unit)
