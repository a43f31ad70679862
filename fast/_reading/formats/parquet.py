"""Read Parquet, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from fast._base import nesting
from fast._reading import threads
from fast._reading.formats import parquet_batches
from fast._reading.formats.joined import refuse_joined
from fast._reading.formats.parquet_times import Times
from fast._reading.formats.reader import Chunk, Selection
from fast._reading.formats.typed import MOST_ROWS, TypedReader, blaming, duration_type, numbered
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded

_BUFFER_SIZE = 1 << 16
#: From an object store, a run's columns are fetched all at once up to this size, and else in pieces of the other.
_WHOLE_FETCH, _FETCH_SIZE = 64 << 20, 4 << 20


class ParquetReader(TypedReader):
    def __init__(self, source: Source) -> None:
        self._first_keys: set[str] = set()
        path = source.seekable_path()
        with blaming(source, "this Parquet file is cut short or damaged"):
            self._file = path if isinstance(path, Path) else path.open_native()  # A folder may outnumber descriptors.
            self._metadata = self._read_footer(source)
            with self._open("s") as file:
                stored = file.schema_arrow
        self._times = Times(source, stored, self._metadata.metadata or {}, self._metadata.created_by or "")
        leaves = iter(self._metadata.schema)
        fields = [
            nesting.retyped(field, lambda leaf: _as_annotated(leaf, next(leaves))) for field in self._times.schema
        ]
        self.schema = pa.schema(fields, stored.metadata)
        #: The name of the column that each of Parquet's leaves belongs to.
        self._owners = [field.name for field in stored for _ in nesting.leaf_fields(field)]
        self._groups = [self._metadata.row_group(number) for number in range(self._metadata.num_row_groups)]
        refuse_joined(source, self._unexplained_bytes())
        # Some writers leave the footer's own count at 0.
        super().__init__(source, self.schema, sum(group.num_rows for group in self._groups))

    def declared_types(self) -> list[pa.DataType] | None:
        return None if self._times.has_open_units(range(len(self._times.schema))) else super().declared_types()

    def columns_of_nulls(self) -> set[str]:
        return self._stored_nulls | super().columns_of_nulls()

    @cached_property
    def _stored_nulls(self) -> set[str]:
        """A writer gives such a column whatever type it likes."""

        def is_empty(leaf: int) -> bool:
            counts = ((group.column(leaf).statistics, group.num_rows) for group in self._groups)
            return all(
                stats is not None and stats.has_null_count and stats.null_count == rows for stats, rows in counts
            )

        leaves = enumerate(self._metadata.schema)
        return {folded(column.path) for leaf, column in leaves if column.path == column.name and is_empty(leaf)}

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        self._first_keys = {self.names[index] for index in selection.columns[: selection.leading]}
        return super().chunks(selection)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        in_nanoseconds = numbered(self._batches(places, "ns") if self._times.has_open_units(places) else ())
        unchecked = set(places)
        for chunk in numbered(self._batches(places, "us")):
            for place, column in zip(places, chunk.columns, strict=True):
                if place in unchecked and self._times.has_far_years(place, column):
                    unchecked.remove(place)
                    for (seconds,) in self._batches([place], "s"):
                        self._times.refuse_wrapped(place, seconds)
            for part in self._times.corrected(places, chunk, next(in_nanoseconds, None)):
                yield Chunk(list(map(self._annotated, places, part.columns)), part.position)

    def _read_footer(self, source: Source) -> pq.FileMetaData:
        try:
            return pq.read_metadata(self._file)
        except pa.ArrowInvalid as error:
            if "Map keys must be annotated as required" not in str(error):
                raise
        raise source.error(
            "this Parquet file has a map whose keys may be null, as older Presto and Hive wrote it. Arrow reads no "
            "such file. Write it again with another program, such as DuckDB or Spark."
        )

    def _unexplained_bytes(self) -> int:
        """Return the size of what lies between the last column and the footer."""
        last = [group.column(leaf) for group in self._groups[-1:] for leaf in range(group.num_columns)]
        ends = [(one.dictionary_page_offset or one.data_page_offset) + one.total_compressed_size for one in last]
        size = self._file.stat().st_size if isinstance(self._file, Path) else self._file.size()
        return int(size - self._metadata.serialized_size - max(ends, default=0))

    def _annotated(self, place: int, column: pa.Array) -> pa.Array:
        field = self.schema.field(place)
        if field.type == self._times.schema.field(place).type:
            return column
        declared = nesting.leaf_fields(field)

        def type_of(leaf: pa.Field) -> pa.DataType:  # Times keep the unit that they were read in.
            kind = next(declared).type
            return leaf.type if pa.types.is_timestamp(kind) else kind

        return column.view(nesting.retyped(field.with_type(column.type), type_of).type)

    def _batches(self, places: Sequence[int], int96_unit: str) -> Iterator[list[pa.Array]]:
        stored = self._times.schema.names
        names = list(dict.fromkeys(stored[place] for place in places))
        picks = [(stored[at], self._times.schema.get_all_field_indices(stored[at]).index(at)) for at in places]

        def decoded(run: list[int]) -> Iterator[pa.RecordBatch]:
            rows = self._batch_rows(run, names)
            with self._open(int96_unit, self._coded(run), run) as file:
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
            at for at, leaf in leaves if leaf.name == leaf.path in self._first_keys and leaf.converted_type == "UTF8"
        )
        groups = [self._groups[number] for number in run]
        return [leaf for leaf in texts if all(parquet_batches.is_all_codes(group.column(leaf)) for group in groups)]

    def _batch_rows(self, run: list[int], names: list[str]) -> int:
        """Take fewer rows at a time where they are wide, going by the largest row group of a run."""
        number, wanted = max(run, key=lambda number: self._groups[number].total_byte_size), set(names)
        group = self._groups[number]
        columns = {leaf: group.column(leaf) for leaf, owner in enumerate(self._owners) if owner in wanted}
        rows = parquet_batches.rows_by_footer(list(columns.values()), max(1, group.num_rows))
        if not (doubtful := [leaf for leaf, column in columns.items() if parquet_batches.may_expand(column)]):
            return rows
        with self._open("us", [leaf for leaf in doubtful if columns[leaf].has_dictionary_page]) as file:
            owners = list({self._owners[leaf] for leaf in doubtful})
            sample = next(
                file.iter_batches(min(rows, parquet_batches.SAMPLE_ROWS), [number], owners, use_threads=False)
            )
        return min(rows, parquet_batches.rows_by_sample(sample))

    def _open(self, int96_unit: str, coded: Sequence[int] = (), run: Sequence[int] = ()) -> pq.ParquetFile:
        is_remote = bool(run) and not isinstance(self._file, Path)
        return pq.ParquetFile(
            self._file,
            metadata=self._metadata,
            read_dictionary=coded,
            buffer_size=_FETCH_SIZE if is_remote else _BUFFER_SIZE,
            pre_buffer=is_remote and sum(self._groups[number].total_byte_size for number in run) <= _WHOLE_FETCH,
            coerce_int96_timestamp_unit=int96_unit,
            page_checksum_verification=True,
        )


def _as_annotated(leaf: pa.Field, column: pq.ColumnSchema) -> pa.DataType:
    """Arrow reads two of Parquet's types as plain bytes."""
    if column.converted_type == "INTERVAL":
        return duration_type(leaf.type)
    return pa.string() if column.converted_type == "ENUM" and leaf.type == pa.binary() else leaf.type
