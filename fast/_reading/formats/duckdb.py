"""Read a table or a query's result from a DuckDB file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb
import pyarrow as pa

from fast._reading import threads
from fast._reading.formats.reader import Chunk
from fast._reading.formats.tables import subquery
from fast._reading.formats.typed import MOST_ROWS, TypedReader, blaming, numbered
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows import duckdb_results

_TABLES = """
SELECT table_schema, table_name, table_schema = current_schema() FROM information_schema.tables
WHERE table_catalog = current_database() ORDER BY 1, 2
"""


class DuckdbReader(TypedReader):
    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        with self._connection() as connection:
            self._from = subquery(source, options, connection.execute(_TABLES).fetchall())
            # Some types are restored from the values, so it takes a row to see them. This one is all nulls.
            blank = connection.sql(
                f"SELECT given.* FROM (SELECT 1) LEFT JOIN (FROM {self._from} LIMIT 0) given ON true"
            )
            columns = zip(pa.table(blank).columns, blank.types, strict=True)
            types = [duckdb_results.restored(column.chunk(0), kind).type for column, kind in columns]
            super().__init__(source, pa.schema(zip(blank.columns, types, strict=True)))

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        with self._connection() as connection:
            rows = connection.sql(f"SELECT {', '.join(f'#{place + 1}' for place in places)} FROM {self._from}")
            try:
                batches = duckdb_results.batches(rows, range(len(places)), MOST_ROWS)
            except ValueError as error:
                raise self.source.error(f"{error}, in a --query.") from None
            yield from numbered(batches)

    @contextmanager
    def _connection(self) -> Iterator[duckdb.DuckDBPyConnection]:
        path = self.source.seekable_path().resolve()
        with (
            blaming(self.source, "DuckDB could not read this", duckdb.Error),
            duckdb.connect(path, read_only=True) as connection,
        ):
            connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
            connection.execute(f"SET threads = {threads.count()}")
            yield connection
