"""The times that Arrow misreads in Parquet: INT96, and those in Spark's old calendar."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._reading import arrays
from fast._reading.faults import InputError, quoted
from fast._reading.formats.reader import Chunk
from fast._reading.sources.source import Source

_SPARK = b"org.apache.spark."
_INT96 = pa.timestamp("s")  # What the schema is opened with: Parquet has no other time in seconds.
# In days from 1970. Spark's old calendar is Julian before the first, and its zones' offsets differ before the second.
_GREGORIAN_START, _YEAR_1900 = -141_427, -25_567
# Older Arrow writers give a time before 1970 a negative time of day, which is read as 2**64 nanoseconds more.
_WRAP = 2**64 // 1000
_TICKS_A_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


class Times:
    """Knows from a file's metadata which of its columns need correcting."""

    def __init__(self, source: Source, schema: pa.Schema, metadata: Mapping[bytes, bytes], writer: str) -> None:
        self._source = source
        self._by_arrow = writer.startswith("parquet-cpp")
        version = metadata.get(_SPARK + b"version")
        self._from_spark = version is not None
        release = tuple(map(int, re.findall(rb"\d+", version or b"")[:2])) or (3, 1)
        self._old_calendar = release < (3, 0) or _SPARK + b"legacyDateTime" in metadata
        self._old_int96 = release < (3, 1) or _SPARK + b"legacyINT96" in metadata
        self._first_safe_time = _GREGORIAN_START if metadata.get(_SPARK + b"timeZone") == b"UTC" else _YEAR_1900
        # Spark's INT96 is an instant in microseconds. Arrow would drop its zone.
        int96 = pa.timestamp("us", "UTC" if self._from_spark else None)
        self.schema = pa.schema([field.with_type(_replaced(field.type, int96)) for field in schema], schema.metadata)
        self._int96 = {place for place, kind in enumerate(schema.types) if kind != self.schema.types[place]}
        self._written_types = _written_types(metadata, schema) if self._int96 else {}

    def has_open_units(self, places: Iterable[int]) -> bool:
        """Tell whether any of these columns may need nanoseconds, which reach only from 1678 to 2261."""
        return not self._from_spark and not self._int96.isdisjoint(places)

    def corrected(self, places: Sequence[int], chunk: Chunk, in_nanoseconds: Chunk | None) -> Iterator[Chunk]:
        """Take rows whose INT96 was read in microseconds and, if it has open units, again in nanoseconds."""
        columns = [self._rebased(place, column) for place, column in zip(places, chunk.columns, strict=True)]
        chunk = Chunk(columns, chunk.position)
        return iter([chunk]) if in_nanoseconds is None else self._in_exact_units(places, chunk, in_nanoseconds)

    def _rebased(self, place: int, column: pa.Array) -> pa.Array:
        if self._from_spark and place in self._int96:
            column = column.cast(self.schema.field(place).type)
        old_times = self._old_calendar or (self._old_int96 and place in self._int96)
        if self._old_calendar and column.type == pa.date32():
            return from_julian(column)
        for leaf in _leaves(column) if old_times else ():
            if self._old_calendar and leaf.type == pa.date32():
                first = _GREGORIAN_START
            elif pa.types.is_timestamp(leaf.type) and leaf.type.tz:
                first = self._first_safe_time * _TICKS_A_DAY[leaf.type.unit]
            else:
                continue
            if (arrow.numbers(leaf.drop_null()) < first).any():
                raise self._error(
                    place,
                    "holds a time before 1900 in Spark's legacy calendar, which other programs read as another time. "
                    "Have Spark write it again, with its rebase modes set to CORRECTED",
                )
        return column

    def _in_exact_units(self, places: Sequence[int], coarse: Chunk, fine: Chunk) -> Iterator[Chunk]:
        """Give each column the unit that holds its times, and set rows apart where neither holds them all."""
        columns = list(coarse.columns)
        for at, place in enumerate(places):
            if place not in self._int96:
                continue
            written = self._written_types.get(place)
            if written is not None and pa.types.is_timestamp(written):
                in_nanoseconds = fine.columns[at]
                columns[at] = in_nanoseconds if written.unit == "ns" else _unwrapped(columns[at], in_nanoseconds)
                continue
            pairs = zip(_leaves(columns[at]), _leaves(fine.columns[at]), strict=True)
            needs = [_needs(micro, nano, self._by_arrow) for micro, nano in pairs if micro.type != nano.type]
            if not any(nano.any() for nano, _ in needs):
                continue
            if any(micro.any() for _, micro in needs):
                nano, micro = needs[0]
                if pa.types.is_nested(columns[at].type) or (nano & micro).any():
                    raise self._error(place, "holds INT96 times with nanoseconds, and years outside 1678 to 2261")
                for kept in (micro, ~micro):
                    yield from self._in_exact_units(places, _filtered(coarse, kept), _filtered(fine, kept))
                return
            columns[at] = fine.columns[at]
        yield Chunk(columns, coarse.position)

    def _error(self, place: int, reason: str) -> InputError:
        return self._source.error(f"column {quoted(self.schema.names[place])} {reason}.")


def _written_types(metadata: Mapping[bytes, bytes], schema: pa.Schema) -> dict[int, pa.DataType]:
    """Return the types that the columns had in Arrow, by place, if that wrote the file."""
    try:
        written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
    except (KeyError, ValueError, OSError):
        return {}
    return dict(enumerate(written.types)) if written.names == schema.names else {}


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


def _filtered(chunk: Chunk, kept: arrays.Mask) -> Chunk:
    mask, rows = arrays.from_mask(kept), np.flatnonzero(kept)
    return Chunk([column.filter(mask) for column in chunk.columns], lambda row: chunk.position(rows[row]))


def from_julian(dates: pa.Array) -> pa.Array:
    """Give each day before 15 October 1582 the number that its Julian year, month and day have in today's calendar."""
    days = arrow.numbers(dates)
    # Years are counted from March, so that a leap day comes last. Julian 0000-03-01 is 719,470 days before 1970.
    years, quarters = np.divmod(4 * (days.astype(np.int64) + 719_470) + 3, 1461)
    march = ((years - 1970) * 12 + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = np.where(days < _GREGORIAN_START, march + quarters // 4, days).astype(np.int32)
    return arrays.from_numpy(days, ~arrays.missing(dates)).view(pa.date32())


def _replaced(kind: pa.DataType, int96: pa.DataType) -> pa.DataType:
    """Put a type in the place of each INT96, at any depth."""
    fields = [field.with_type(_replaced(field.type, int96)) for field in map(kind.field, range(kind.num_fields))]
    if all(field.type == kind.field(at).type for at, field in enumerate(fields)):
        return int96 if kind == _INT96 else kind
    if pa.types.is_map(kind):
        return pa.map_(*fields[0].type)
    if pa.types.is_struct(kind):
        return pa.struct(fields)
    return pa.large_list(fields[0]) if pa.types.is_large_list(kind) else pa.list_(fields[0])


def _leaves(column: pa.Array) -> Iterator[pa.Array]:
    if pa.types.is_struct(column.type):
        for field in column.flatten():
            yield from _leaves(field)
    elif column.type.num_fields:
        yield from _leaves(column.values)
    else:
        yield column
