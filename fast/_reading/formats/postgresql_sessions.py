"""A PostgreSQL transaction that cannot write, sees one snapshot, and leaves nothing behind in its session.

A pooler hands the session to another client as soon as the transaction ends, so every setting is local to it.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote

import pyarrow as pa
from adbc_driver_manager import AdbcStatusCode, Error, OperationalError
from adbc_driver_postgresql import dbapi  # type: ignore[import-untyped]

from fast._base import passwords
from fast._reading.formats.typed import blaming
from fast._reading.sources import snapshots
from fast._reading.sources.source import Source

#: Each setting that shapes the text of values, with our value for it and a sample of what it shapes.
#: `DateStyle = ISO` leaves alone whether a query's '01/02/2024' has its day first.
SETTINGS = {
    "DateStyle": ("ISO", "date '2000-01-31'"),
    "TimeZone": ("UTC", "ARRAY[timestamptz '2000-01-01 00:00Z', '2000-07-01 00:00Z']"),
    "IntervalStyle": ("postgres", "interval '1 day 2 hours'"),
    "extra_float_digits": ("1", "0.1::float8 + 0.2::float8"),
    "bytea_output": ("hex", "'a'::bytea"),
    "lc_monetary": ("C", "(-1234)::money"),
    "quote_all_identifiers": ("off", "quote_ident('a')"),
}
_BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL client_encoding = 'UTF8'"
# A snapshot does not cover TRUNCATE, or an ALTER that rewrites a table: to an older one, the table looks empty.
_NEWER_THAN_SNAPSHOT = """
SELECT 1 FROM pg_catalog.pg_locks LEFT JOIN pg_catalog.pg_class AS class ON class.oid = relation
WHERE pid = pg_backend_pid() AND locktype = 'relation' AND pg_get_indexdef(relation) IS NULL
AND (class.oid IS NULL OR relfilenode <> 0 AND relfilenode <> pg_relation_filenode(class.oid))
"""
_ATTEMPTS = 5


class Session:
    """A connection, inside its transaction."""

    def __init__(self, uri: str) -> None:
        self._connection = dbapi.connect(uri, autocommit=True)
        #: The settings that would have spelled values otherwise, with the values that the database gives them.
        self.overridden: dict[str, str] = {}
        try:
            self.run(_BEGIN)
            if quotes_all := self.rows("SELECT 'a'::text") != [("a",)]:
                self.close()
                self._connection = dbapi.connect(_without_quoted_names(uri), autocommit=True)
                self.run(_BEGIN)
            self._fix_spellings()
            self.overridden |= {"quote_all_identifiers": "on"} if quotes_all else {}
        except BaseException:
            self.drop()
            raise

    def cursor(self) -> Any:
        return self._connection.cursor()

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self.cursor() as cursor:
            cursor.execute(sql)
            return list(cursor.fetchall())

    def locked_schema(self, select: str) -> pa.Schema:
        """Describe a query. Until the transaction ends, nobody can alter or truncate the tables that it reads."""
        select = f"SELECT * FROM ({select}) AS given"
        for _ in range(_ATTEMPTS):
            with self.cursor() as cursor:
                schema = cursor.adbc_execute_schema(select)
            self.run(f"EXPLAIN {select}")  # Planning locks the partitions too.
            if not self.rows(_NEWER_THAN_SNAPSHOT):
                return schema
            self.restart()
        raise OperationalError("its tables are being replaced again and again", status_code=AdbcStatusCode.TIMEOUT)

    def restart(self) -> None:
        """Give up the transaction's locks and snapshot, and begin another."""
        self.run(f"ROLLBACK; {_BEGIN}")
        self._fix_spellings()

    def is_alive(self) -> bool:
        """A server may end a transaction that has been idle for long."""
        try:
            self.run("SELECT 1")
        except Error:
            return False
        return True

    def close(self) -> None:
        with suppress(Error):  # The end of the connection rolls back too, but costs a pooler its own.
            self.run("ROLLBACK")
        self.drop()

    def drop(self) -> None:
        """Hang up at once. In the midst of a result, a ROLLBACK would first wait for all the other rows."""
        self._connection.close()

    def _fix_spellings(self) -> None:
        samples = ", ".join(f"concat({sample})" for _, sample in SETTINGS.values())
        current = ", ".join(f"current_setting('{name}')" for name in SETTINGS)
        ((*before, places),) = self.rows(f"SELECT {samples}, {current}, scale(1::money::numeric)")
        # Money is stored in the locale's smallest unit, so 150 yen would turn into $1.50.
        ours = {name: value for name, (value, _) in SETTINGS.items() if name != "lc_monetary" or places == 2}
        self.run("; ".join(f"SET LOCAL {name} = '{value}'" for name, value in ours.items()))
        (after,) = self.rows(f"SELECT {samples}")
        compared = zip(SETTINGS, before, after, before[len(SETTINGS) :], strict=False)
        self.overridden |= {name: value for name, old, new, value in compared if old != new}

    def run(self, sql: str) -> None:
        with self.cursor() as cursor:
            cursor.executescript(sql)


def _without_quoted_names(uri: str) -> str:
    """The driver learns the server's types as it connects, and under `quote_all_identifiers` knows none of them."""
    own = re.findall(r"[?&]options=([^&]*)", uri) or [quote(os.environ.get("PGOPTIONS", ""), safe="")]
    return f"{uri}{'&' if '?' in uri else '?'}options={own[-1]}%20-cquote_all_identifiers%3Doff"


@contextmanager
def session(source: Source, given: object = None) -> Iterator[Session]:
    """Go on with the job's transaction if there is one, and otherwise begin one.

    An error shows no password of the source, or of the other arguments that were `given`.
    """
    assert source.server is not None
    uri = source.server.uri
    with passwords.hiding(uri, given), blaming(source, "the database could not be read", Error):
        if (opened := snapshots.take(source, uri)) and not opened.is_alive():
            opened.drop()
            opened = None
        opened = opened or Session(uri)
        try:
            yield opened
        except BaseException:
            opened.drop()
            raise
        snapshots.leave(source, uri, opened)
