"""Read Arrow IPC, as a file (which is also Feather) or as a stream."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager

import pyarrow as pa

from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, blaming, numbered
from fast._reading.sources.source import Source


class IpcReader(TypedReader):
    def __init__(self, source: Source) -> None:
        self._path = str(source.seekable_path())
        with _blaming(source), pa.OSFile(self._path) as file:
            self._has_footer = file.read_at(6, 0) == b"ARROW1"
            file.seek(0)
            schema = (pa.ipc.open_file if self._has_footer else pa.ipc.open_stream)(file).schema
            # pandas' range is an index only if it is as long as the table.
            has_range = b'"range"' in (schema.metadata or {}).get(b"pandas", b"")
            rows = sum(map(len, self._batches([0]))) if has_range and schema.names else None
        super().__init__(source, schema, rows)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        with _blaming(self.source):
            yield from numbered(batch.columns for batch in self._batches(places))

    def _batches(self, places: Sequence[int]) -> Iterator[pa.RecordBatch]:
        options = pa.ipc.IpcReadOptions(included_fields=list(places))
        with pa.OSFile(self._path) as file:
            if self._has_footer:
                opened = pa.ipc.open_file(file, options=options)
                batches = map(opened.get_batch, range(opened.num_record_batches))
            else:
                batches = pa.ipc.open_stream(file, options=options)
            for batch in batches:
                batch.validate(full=True)  # The format has no checksums, and its offsets are used as they stand.
                yield batch


def _blaming(source: Source) -> AbstractContextManager[None]:
    return blaming(source, "this Arrow file is cut short or damaged")
