"""Read Parquet, a batch of rows at a time."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from fast._reading import threads
from fast._reading.formats.parquet_times import Times
from fast._reading.formats.reader import Chunk, Selection
from fast._reading.formats.typed import MOST_ROWS, TypedReader, blaming, numbered
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded

_BATCH_BYTES = 16 << 20
_BUFFER_SIZE = 1 << 16
_CODED_BYTES = 2.5  # for each value. Text that is stored in full takes over 4.


class ParquetReader(TypedReader):
    def __init__(self, source: Source) -> None:
        self._first_key: str | None = None
        self._path = source.seekable_path()
        with blaming(source, "this Parquet file is cut short or damaged"):
            self._metadata = pq.read_metadata(self._path)
            with self._open("s") as file:
                self._times = Times(
                    source, file.schema_arrow, self._metadata.metadata or {}, self._metadata.created_by or ""
                )
        self._groups = [self._metadata.row_group(number) for number in range(self._metadata.num_row_groups)]
        # Some writers leave the footer's own count at 0.
        super().__init__(source, self._times.schema, sum(group.num_rows for group in self._groups))

    def declared_types(self) -> list[pa.DataType] | None:
        return None if self._times.has_open_units(range(len(self._times.schema))) else super().declared_types()

    def columns_of_nulls(self) -> set[str]:
        """A writer gives such a column whatever type it likes."""

        def is_empty(leaf: int) -> bool:
            counts = ((group.column(leaf).statistics, group.num_rows) for group in self._groups)
            return all(
                stats is not None and stats.has_null_count and stats.null_count == rows for stats, rows in counts
            )

        leaves = enumerate(self._metadata.schema)
        empty = {folded(column.path) for leaf, column in leaves if column.path == column.name and is_empty(leaf)}
        return empty | super().columns_of_nulls()

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        self._first_key = self.names[selection.columns[0]]
        return super().chunks(selection)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        in_nanoseconds = numbered(self._batches(places, "ns") if self._times.has_open_units(places) else ())
        for chunk in numbered(self._batches(places, "us")):
            yield from self._times.corrected(places, chunk, next(in_nanoseconds, None))

    def _batches(self, places: Sequence[int], int96_unit: str) -> Iterator[list[pa.Array]]:
        stored = self._times.schema.names
        names = list(dict.fromkeys(stored[place] for place in places))
        picks = [(stored[place], stored[:place].count(stored[place])) for place in places]
        rows = self._batch_rows(names)

        def decoded(run: list[int]) -> Iterator[pa.RecordBatch]:
            with self._open(int96_unit, self._coded(run)) as file:
                yield from file.iter_batches(rows, run, names, use_threads=len(names) > 2 and threads.count() > 1)

        with blaming(self.source, "this Parquet file is damaged"):
            for batch in threads.chained(map(decoded, self._runs())):
                yield [batch.column(batch.schema.get_all_field_indices(name)[twin]) for name, twin in picks]

    def _runs(self) -> Iterator[list[int]]:
        """Gather the numbers of the row groups into runs that are each worth a thread."""
        run, rows = [], 0
        for number, group in enumerate(self._groups):
            run.append(number)
            rows += group.num_rows
            if rows >= 2 * MOST_ROWS or number == len(self._groups) - 1:
                yield run
                run, rows = [], 0

    def _coded(self, run: list[int]) -> list[int]:
        """Keep the first key's dictionary if it is small, so that each entry is hashed once and not for every row."""
        leaves = enumerate(self._metadata.schema)
        texts = (
            at for at, leaf in leaves if leaf.name == leaf.path == self._first_key and leaf.converted_type == "UTF8"
        )

        def is_small(column: pq.ColumnChunkMetaData) -> bool:
            return bool(
                column.has_dictionary_page and column.total_uncompressed_size < _CODED_BYTES * column.num_values
            )

        return [leaf for leaf in texts if all(is_small(self._groups[number].column(leaf)) for number in run)]

    def _batch_rows(self, names: list[str]) -> int:
        """Take fewer rows at a time where they are wide, going by the first row group."""
        if not self._groups:
            return MOST_ROWS
        group, wanted = self._groups[0], set(names)
        stored = sum(
            column.total_uncompressed_size
            for column in map(group.column, range(group.num_columns))
            if wanted & {column.path_in_schema, column.path_in_schema.partition(".")[0]}
        )
        row_bytes: int = 8 * len(names) + stored // max(1, group.num_rows)
        return max(1, min(MOST_ROWS, _BATCH_BYTES // row_bytes))

    def _open(self, int96_unit: str, coded: Sequence[int] = ()) -> pq.ParquetFile:
        return pq.ParquetFile(
            self._path,
            metadata=self._metadata,
            read_dictionary=coded,
            buffer_size=_BUFFER_SIZE,
            pre_buffer=False,
            coerce_int96_timestamp_unit=int96_unit,
            page_checksum_verification=True,
        )
