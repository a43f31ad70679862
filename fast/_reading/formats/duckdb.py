"""Read a table or a query's result from a DuckDB file."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from fast._base import passwords
from fast._base.messages import option
from fast._reading import threads
from fast._reading.formats import tables
from fast._reading.formats.reader import Chunk
from fast._reading.formats.tables import TableName
from fast._reading.formats.typed import MOST_ROWS, TypedReader, blaming, numbered
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows import duckdb_results

_TABLES = """
SELECT table_catalog, table_schema, table_name, table_schema = current_schema() FROM information_schema.tables
WHERE table_catalog = current_database() ORDER BY 2, 3
"""


class DuckdbReader(TypedReader):
    def __init__(self, source: Source, options: Options) -> None:
        self.source, self._given = source, (options.sql, options.table)
        with self._connection() as connection:
            select, _ = tables.statement(source, options, lambda: _tables(connection))
            self._from = f"({select})"
            self._header = self._described(connection)
            # Some types are restored from the values, so it takes a row to see them. This one is all nulls.
            blank = connection.sql(
                f"SELECT given.* FROM (SELECT 1) LEFT JOIN (FROM {self._from} LIMIT 0) given ON true"
            )
            columns = zip(pa.table(blank).columns, blank.types, strict=True)
            types = [duckdb_results.restored(column.chunk(0), kind).type for column, kind in columns]
            super().__init__(source, pa.schema(zip(blank.columns, types, strict=True)))

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        with self._connection() as connection:
            if self._described(connection) != self._header:
                raise self.source.error(tables.COLUMNS_CHANGED)
            rows = connection.sql(f"SELECT {', '.join(f'#{place + 1}' for place in places)} FROM {self._from}")
            try:
                batches = duckdb_results.batches(rows, range(len(places)), MOST_ROWS)
            except ValueError as error:
                raise self.source.error(f"{error}, in a " + option("query") + ".") from None
            yield from numbered(batches)

    def _described(self, connection: duckdb.DuckDBPyConnection) -> list[tuple[str, str]]:
        rows = connection.sql(f"FROM {self._from}")
        return list(zip(rows.columns, map(str, rows.types), strict=True))

    @contextmanager
    def _connection(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """All of a process's connections to a file share their global settings, so only the session's are changed."""
        path = self.source.local_path().resolve()
        with (
            passwords.hiding(self._given),
            blaming(self.source, "DuckDB could not read this", duckdb.Error),
            _connect(path) as connection,
        ):
            connection.execute(
                "SET SESSION enable_progress_bar = false; SET SESSION python_enable_replacements = false"
            )
            yield connection


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    """Limit the threads, unless this process has the file open already. DuckDB then wants its owner's settings."""
    configs: list[Any] = [{"threads": threads.count()}, {}] if pa.cpu_count() < (os.cpu_count() or 1) else [{}]
    for config in configs:
        with suppress(duckdb.ConnectionException):
            return duckdb.connect(path, read_only=True, config=config)
    connection = duckdb.connect(path)
    connection.execute("BEGIN TRANSACTION READ ONLY")
    return connection


def _tables(connection: duckdb.DuckDBPyConnection) -> list[TableName]:
    return [TableName(tuple(path), is_visible) for *path, is_visible in connection.execute(_TABLES).fetchall()]
