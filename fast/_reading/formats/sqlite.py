"""Read a table or a query's result from a SQLite file, through ADBC."""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from adbc_driver_manager import Error
from adbc_driver_manager.dbapi import Cursor
from adbc_driver_sqlite import dbapi

from fast._base import passwords
from fast._base.messages import option
from fast._base.types import Array
from fast._reading.faults import Fault
from fast._reading.formats import tables
from fast._reading.formats.loose import LooseReader, Mixed
from fast._reading.formats.reader import Chunk, Selection
from fast._reading.formats.tables import TableName
from fast._reading.formats.typed import blaming
from fast._reading.options import Options
from fast._reading.sources import snapshots
from fast._reading.sources.source import Source

_TABLES = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name"
# The driver gives a column the type of its first rows, and rounds or refuses the values of any other. So each of
# SQLite's types is asked for as a column of its own, below a first row that shows the driver which is which.
_SAMPLES = {"integer": "0", "real": "0.5", "text": "''", "blob": "x'00'"}
_MOST_COLUMNS = 2000 // len(_SAMPLES)
_BATCH_VALUES = 1 << 17


class SqliteReader(LooseReader):
    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, [])
        self.decimal_mark = options.decimal_mark or "."
        self._given = options.sql, options.table
        with self._cursor() as cursor:
            self._select, _ = tables.statement(source, options, lambda: _tables(cursor))
            self._header = _nested_names(cursor, self._select)
            self.names = _own_names(cursor, self._select, self._header)

    def describe(self) -> dict[str, object]:
        return {"format": "sqlite"}

    def can_read_all(self) -> bool:
        return len(self.names) <= _MOST_COLUMNS

    def read(self, places: Sequence[int]) -> Generator[tuple[Sequence[Mixed], Array], None, None]:
        if len(places) > _MOST_COLUMNS:
            limit = f"at most {_MOST_COLUMNS} columns can be read from SQLite. "
            raise self.source.error(limit + "Name some with " + option("key") + ".")
        aliases = ", ".join(f"c{place}" for place in range(len(self.names)))
        samples = ", ".join([*_SAMPLES.values()] * len(places))
        values = ", ".join(f"CASE typeof(c{at}) WHEN '{kind}' THEN c{at} END" for at in places for kind in _SAMPLES)
        step, done = len(_SAMPLES), 0
        with self._cursor() as cursor:
            if _nested_names(cursor, self._select) != self._header:
                raise self.source.error(tables.COLUMNS_CHANGED)
            cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": _BATCH_VALUES // len(places)})
            cursor.execute(
                f'WITH "sketched rows"({aliases}) AS ({self._select}) '
                f'SELECT {samples} UNION ALL SELECT {values} FROM "sketched rows"'
            )
            for batch in cursor.fetch_record_batch():
                skipped = 0 if done else 1
                columns, numbers = batch.slice(skipped).columns, np.arange(done + skipped, done + len(batch))
                if len(numbers):
                    yield [columns[start : start + step] for start in range(0, len(columns), step)], numbers
                done += len(batch)

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        names = [self.names[index] for index in selection.columns]
        return (_without_bad_text(chunk, names) for chunk in super().chunks(selection))

    @contextmanager
    def _cursor(self) -> Iterator[Cursor]:
        """A cursor inside one transaction. Only with a write-ahead log can that last without locking writers out."""
        uri = f"{self.source.local_path().resolve().as_uri()}?mode=ro"
        with passwords.hiding(self._given), blaming(self.source, "SQLite could not read this", Error):
            connection, can_last = snapshots.take(self.source, uri) or dbapi.connect(uri), False
            try:
                with connection.cursor() as cursor:
                    cursor.execute("PRAGMA journal_mode")
                    can_last = cursor.fetchall() == [("wal",)]
                    yield cursor
            finally:
                if can_last:
                    snapshots.leave(self.source, uri, connection)
                else:
                    connection.close()


def _tables(cursor: Cursor) -> list[TableName]:
    cursor.execute(_TABLES)
    return [TableName(("main", name)) for (name,) in cursor.fetchall()]


def _nested_names(cursor: Cursor, select: str) -> list[str]:
    """Name a query's columns without running it. The schema is read first, which starts the transaction's snapshot."""
    cursor.execute("SELECT count(*) FROM sqlite_master")
    cursor.fetchall()
    cursor.execute(f"SELECT * FROM ({select}) LIMIT 0")
    return list(cursor.fetch_arrow_table().column_names)


def _own_names(cursor: Cursor, select: str, nested: list[str]) -> list[str]:
    """A subquery renames `true` and `false` to the likes of `column1`. Only the query itself tells their names."""
    if not any(re.fullmatch(r"column\d+(:\d+)?", name) for name in nested):
        return list(nested)
    cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": 1})
    cursor.execute(select)
    own = [column[0] for column in cursor.description or ()]
    return [new if own.count(new) == 1 else old for old, new in zip(nested, own, strict=True)]


def _without_bad_text(chunk: Chunk, names: Sequence[str]) -> Chunk:
    """SQLite stores as text whatever bytes it is given, and the driver passes them on."""
    bad = {row: name for name, column in zip(names, chunk.columns, strict=True) for row in _not_utf8(column)}
    if not bad:
        return chunk
    reason = "this text is not UTF-8. To read its bytes, cast it to BLOB in a " + option("query")
    faults = [Fault(chunk.position(row), reason, bad[row]) for row in sorted(bad)]
    return chunk.filtered(~np.isin(np.arange(len(chunk.columns[0])), list(bad)), faults)


def _not_utf8(column: pa.Array) -> list[int]:
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        values = enumerate(column.cast(pa.large_binary()).to_pylist())
        return [row for row, value in values if value and value.decode(errors="ignore").encode() != value]
    return []
