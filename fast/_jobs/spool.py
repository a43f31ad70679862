"""A stream that can be read only once, kept in a temporary file so that it can be read again."""

import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from fast._base import arrow
from fast._base.query import Query
from fast._jobs import columns
from fast._reading.faults import copying
from fast._rows import sources
from fast._rows.memory import MemoryTable
from fast._rows.sources import Slice


class RepeatableTable(MemoryTable):
    """A table that the caller holds, which can be read again under the same query even if it is a stream."""

    def __init__(self, table: Any, name: str, renames: Mapping[str, str] | None = None) -> None:
        super().__init__(table, name, renames)
        self._spool: Spool | None = None
        if isinstance(table, Mapping):
            self._is_stream = None in map(sources.known_length, table.values())
        else:
            self._is_stream = sources.own_columns(table) is None

    def key_schema(self, query: Query) -> pa.Schema:
        """The key's columns, with the types of their first values."""
        keys = next((batch.keys for batch in self._batches(query)), [])
        return pa.schema(zip(self.key_columns(query).names, (columns.sample(key).type for key in keys), strict=False))

    def _slices(self, read: Callable[[], Iterator[Slice]]) -> Iterator[Slice]:
        if not self._is_stream:
            return read()
        self._spool = self._spool or Spool(read)
        return self._spool.slices()


class Spool:
    """Slices are pickled, since their types may vary and their values be Python's. The file has no name."""

    def __init__(self, start: Callable[[], Iterator[Slice]]) -> None:
        self._start = start
        self._source: Iterator[Slice] | None = None
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._sizes: list[tuple[int, int]] = []  # of each slice in the file, and once it is unpacked
        weakref.finalize(self, self._file.close)

    def slices(self) -> Iterator[Slice]:
        """Those that have been kept, then those that the stream still has. One reading ends when the next begins."""
        self._file.seek(0)
        for stored, size in self._sizes:
            yield pickle.loads(pa.decompress(self._file.read(stored), size, "lz4"))
        self._source = self._source or self._start()
        for part in self._source:
            # A slice of an Arrow array would take all of its parent's buffers along.
            own = [pa.concat_arrays([arrow.decoded(c)]) if isinstance(c, pa.Array) else c for c in part]
            data = pickle.dumps(own, pickle.HIGHEST_PROTOCOL)
            with copying():
                self._sizes.append((self._file.write(pa.compress(data, "lz4")), len(data)))
                self._file.flush()
            yield own
