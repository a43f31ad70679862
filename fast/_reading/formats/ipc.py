"""Read Arrow IPC, as a file (which is also Feather) or as streams, one after another."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from fast._base import objects
from fast._reading.formats.joined import refuse_joined
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, blaming, numbered
from fast._reading.sources.source import Source

_CAUSE = "this Arrow file is cut short or damaged"
_PEEK_SIZE = 1 << 16


class IpcReader(TypedReader):
    def __init__(self, source: Source) -> None:
        self.source = source
        self._path = source.seekable_path()
        with blaming(source, _CAUSE), objects.open_native(self._path) as file:
            self._has_footer = file.read_at(6, 0) == b"ARROW1"
            file.seek(0)
            schema = self._schema = (pa.ipc.open_file if self._has_footer else pa.ipc.open_stream)(file).schema
            # pandas' range is an index only if it is as long as the table.
            has_range = b'"range"' in (schema.metadata or {}).get(b"pandas", b"")
            rows = sum(map(len, self._batches([0]))) if has_range and schema.names else None
        if self._has_footer:
            refuse_joined(source, self._path.stat().st_size)
        super().__init__(source, schema, rows)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        with blaming(self.source, _CAUSE):
            yield from numbered(batch.columns for batch in self._batches(places))

    def _batches(self, places: Sequence[int]) -> Iterator[pa.RecordBatch]:
        options = pa.ipc.IpcReadOptions(included_fields=list(places))
        with objects.open_native(self._path) as file:
            if self._has_footer:
                opened = pa.ipc.open_file(file, options=options)
                batches: Iterator[pa.RecordBatch] = map(opened.get_batch, range(opened.num_record_batches))
            else:
                batches = self._streams(file, options)
            for batch in batches:
                batch.validate(full=True)  # The format has no checksums, and its offsets are used as they stand.
                yield batch

    def _streams(self, file: pa.NativeFile, options: pa.ipc.IpcReadOptions) -> Iterator[pa.RecordBatch]:
        """Arrow stops at the end of a stream, though another may follow."""
        while data := file.read(_PEEK_SIZE):
            if not (rest := data.lstrip(b"\0")):  # Zeros may pad a stream.
                continue
            file.seek(start := file.tell() - len(rest))
            if not pa.ipc.open_stream(file).schema.equals(self._schema):
                raise self.source.error(f"another Arrow stream, with other columns or types, starts at byte {start:,}.")
            file.seek(start)
            yield from pa.ipc.open_stream(file, options=options)
