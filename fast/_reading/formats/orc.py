"""Read ORC, a stripe at a time."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyarrow import orc

from fast._reading.formats.parquet_times import from_julian
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, blaming, numbered
from fast._reading.sources.source import Source

_CAUSE = "this ORC file cannot be read"


class OrcReader(TypedReader):
    def __init__(self, source: Source) -> None:
        self._path = str(source.seekable_path())
        with blaming(source, _CAUSE), pa.OSFile(self._path) as file:
            opened = orc.ORCFile(file)
            self._stored = opened.schema.names
            self._from_spark = b"org.apache.spark.version" in opened.metadata
            self._schema = pa.schema(map(_as_spark_means_it, opened.schema), opened.schema.metadata)
            super().__init__(source, self._schema, opened.nrows)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        names = [self._stored[place] for place in places]
        # ORC takes a dot in a name for a path, and cannot tell twins apart.
        by_name = all("." not in name and self._stored.count(name) == 1 for name in names)
        with blaming(self.source, _CAUSE), pa.OSFile(self._path) as file:
            opened = orc.ORCFile(file)
            stripes = (opened.read_stripe(number, names if by_name else None) for number in range(opened.nstripes))
            stored = (stripe.select(names if by_name else places).columns for stripe in stripes)
            yield from numbered(list(map(self._corrected, places, columns)) for columns in stored)

    def _corrected(self, place: int, column: pa.Array) -> pa.Array:
        """Spark always writes ORC in its legacy calendar."""
        column = column.cast(self._schema.field(place).type)
        return from_julian(column) if self._from_spark and column.type == pa.date32() else column


def _as_spark_means_it(field: pa.Field) -> pa.Field:
    """Spark stores a time with no zone as its number of microseconds."""
    is_time = (field.metadata or {}).get(b"spark.sql.catalyst.type") == b"timestamp_ntz" and field.type == pa.int64()
    return field.with_type(pa.timestamp("us")) if is_time else field
