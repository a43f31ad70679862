"""Read ORC, a stripe at a time."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyarrow import orc

from fast._base import nesting, objects, spark_calendar, zones
from fast._base.messages import option
from fast._reading.faults import quoted
from fast._reading.formats.joined import refuse_joined
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, blaming, duration_type, numbered
from fast._reading.sources.source import Source

_CAUSE = "this ORC file cannot be read"


class OrcReader(TypedReader):
    def __init__(self, source: Source) -> None:
        zones.prepare_for_orc()
        self._path = source.seekable_path()
        with blaming(source, _CAUSE), objects.open_native(self._path) as file:
            opened = orc.ORCFile(file)
            self._stored = opened.schema.names
            self._from_spark = spark_calendar.VERSION_KEY in opened.metadata
            fields = (nesting.retyped(field, _as_spark_means_it) for field in opened.schema)
            self._schema = pa.schema(fields, opened.schema.metadata)
            refuse_joined(source, opened.file_length - opened.content_length)
            super().__init__(source, self._schema, opened.nrows)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        names = [self._stored[place] for place in places]
        for place in places if self._from_spark else ():
            self._note_local_times(self._schema.field(place))
        # ORC takes a dot in a name for a path, and cannot tell twins apart.
        by_name = all("." not in name and self._stored.count(name) == 1 for name in names)
        with blaming(self.source, _CAUSE), objects.open_native(self._path) as file:
            opened = orc.ORCFile(file)
            stripes = (opened.read_stripe(number, names if by_name else None) for number in range(opened.nstripes))
            stored = (stripe.select(names if by_name else places).columns for stripe in stripes)
            yield from numbered(list(map(self._corrected, places, columns)) for columns in stored)

    def _corrected(self, place: int, column: pa.Array) -> pa.Array:
        """Spark always writes ORC in its legacy calendar."""
        kind = self._schema.field(place).type
        column = column if column.type == kind else column.view(kind)
        return spark_calendar.from_julian(column) if self._from_spark else column

    def _note_local_times(self, field: pa.Field) -> None:
        """Spark stores an instant as its local time. Arrow does not tell us in which zone."""
        if any(leaf.type == pa.timestamp("ns") for leaf in nesting.leaf_fields(field)):
            advice = "have it write Parquet"
            if not field.type.num_fields:
                zone = " and the zone of the machine that wrote it, as in " + option("zone", "UTC")
                advice = "give " + option("key_type", {field.name: "instant"}) + zone
            self.source.note(
                f"Spark stored the timestamps in column {quoted(field.name)} as local times, and they are read so. "
                "For the instants that Spark has, " + advice + "."
            )


def _as_spark_means_it(field: pa.Field) -> pa.DataType:
    """Spark stores the types that ORC lacks as integers, and notes what they were."""
    name = (field.metadata or {}).get(b"spark.sql.catalyst.type", b"") if pa.types.is_integer(field.type) else b""
    if name.startswith(b"interval"):
        return duration_type(field.type)
    return {b"timestamp_ntz": pa.timestamp("us"), b"time": pa.time64("ns")}.get(name.partition(b"(")[0], field.type)
