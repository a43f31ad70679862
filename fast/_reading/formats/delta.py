"""Read the live rows of a Delta Lake table."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError

from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, blaming, numbered
from fast._reading.sources.source import Source

_CAUSE = "this Delta Lake table cannot be read"


class DeltaReader(TypedReader):
    def __init__(self, source: Source) -> None:
        assert source.path is not None
        with blaming(source, _CAUSE, DeltaError):
            self._table = DeltaTable(source.path.resolve())
            self._schema = pa.schema(self._table.schema().to_arrow())
        super().__init__(source, self._schema)

    def describe(self) -> dict[str, object]:
        return super().describe() | {"version": self._table.version()}

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        schema = pa.schema([self._schema.field(place).with_nullable(True) for place in places])
        with blaming(self.source, _CAUSE, DeltaError):
            # Unlike its pyarrow dataset, the table's own scan applies deletion vectors and renamed columns.
            batches = pa.RecordBatchReader.from_stream(self._table.scan(columns=schema.names))
            yield from numbered(batch.select(schema.names).cast(schema).columns for batch in batches)
