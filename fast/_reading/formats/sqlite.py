"""Read a table or a query's result from a SQLite file, through ADBC."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from adbc_driver_manager import Error
from adbc_driver_manager.dbapi import Cursor
from adbc_driver_sqlite import dbapi

from fast._base.types import Array
from fast._reading.formats.loose import LooseReader, Mixed
from fast._reading.formats.tables import subquery
from fast._reading.formats.typed import blaming
from fast._reading.options import Options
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
        with self._cursor() as cursor:
            cursor.execute(_TABLES)
            self._from = subquery(source, options, [("main", name, True) for (name,) in cursor.fetchall()])
            cursor.execute(f"SELECT * FROM {self._from} LIMIT 0")
            self.names = cursor.fetch_arrow_table().column_names

    def describe(self) -> dict[str, object]:
        return {"format": "sqlite"}

    def can_read_all(self) -> bool:
        return len(self.names) <= _MOST_COLUMNS

    def read(self, places: Sequence[int]) -> Generator[tuple[Sequence[Mixed], Array], None, None]:
        if len(places) > _MOST_COLUMNS:
            raise self.source.error(f"at most {_MOST_COLUMNS} columns can be read from SQLite. Name some with --key.")
        aliases = ", ".join(f"c{place}" for place in range(len(self.names)))
        samples = ", ".join([*_SAMPLES.values()] * len(places))
        values = ", ".join(f"CASE typeof(c{at}) WHEN '{kind}' THEN c{at} END" for at in places for kind in _SAMPLES)
        step, done = len(_SAMPLES), 0
        with self._cursor() as cursor:
            cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": _BATCH_VALUES // len(places)})
            cursor.execute(
                f'WITH "sketched rows"({aliases}) AS {self._from} '
                f'SELECT {samples} UNION ALL SELECT {values} FROM "sketched rows"'
            )
            for batch in cursor.fetch_record_batch():
                skipped = 0 if done else 1
                columns, numbers = batch.slice(skipped).columns, np.arange(done + skipped, done + len(batch))
                if len(numbers):
                    yield [columns[start : start + step] for start in range(0, len(columns), step)], numbers
                done += len(batch)

    @contextmanager
    def _cursor(self) -> Iterator[Cursor]:
        uri = f"{self.source.seekable_path().resolve().as_uri()}?mode=ro"
        with blaming(self.source, "SQLite could not read this", Error), dbapi.connect(uri) as db, db.cursor() as cursor:
            yield cursor
