"""A database of one's own on the server that `.ci/postgres` starts, and a table in it that is followed."""

import os
import uuid
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import fast


def server_uri():
    uri = os.environ.get("HARMONIC_SKETCH_POSTGRES")
    if uri is None:
        (pytest.fail if os.environ.get("HARMONIC_SKETCH_REQUIRE_ENGINES") == "1" else pytest.skip)("needs .ci/postgres")
    return uri


class Client:
    """A connection that commits each statement, unless it is told to BEGIN."""

    def __init__(self, uri):
        from adbc_driver_postgresql import dbapi

        self._connection = dbapi.connect(uri, autocommit=True)
        self("SET client_min_messages = error; SET lock_timeout = '30s'")

    def __call__(self, sql):
        with self._connection.cursor() as cursor:
            cursor.executescript(sql)

    def value(self, sql):
        with self._connection.cursor() as cursor:
            cursor.execute(sql)
            rows = cursor.fetchall()
        return rows[0][0] if rows else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._connection.close()


@contextmanager
def database(settings=""):
    """Yield the URI of a new database. Its slots are dropped with it."""
    uri, name = server_uri(), f"test_{uuid.uuid4().hex}"
    with Client(uri) as run:
        run(f"CREATE DATABASE {name} {settings}")
        try:
            yield f"{uri.rpartition('/')[0]}/{name}"
        finally:
            run(f"DROP DATABASE {name} WITH (FORCE)")


class Follower:
    """Follows the table `t`. The slot and the publication are named after the database."""

    def __init__(self, uri, run, path):
        self.uri, self.run, self.path = uri, run, Path(path)
        self.slot = uri.rpartition("/")[2]
        self.table, self.keywords, self.reading = "t", {}, {}

    def clear(self):
        self.drop_slot()
        self.run(f"DROP PUBLICATION IF EXISTS {self.slot}; DROP SCHEMA public CASCADE; CREATE SCHEMA public")

    def create(self, columns="k int, v text", rows="(1, 'a'), (2, 'b')"):
        self.run(f"CREATE TABLE t ({columns}); ALTER TABLE t REPLICA IDENTITY FULL")
        self.run(f"CREATE PUBLICATION {self.slot} FOR TABLE t; " + (f"INSERT INTO t VALUES {rows}" if rows else ""))

    def drop_slot(self):
        self.run(f"SELECT pg_drop_replication_slot(slot_name) {self._row}")

    def slot_lsn(self):
        return self.run.value(f"SELECT confirmed_flush_lsn::text {self._row}")

    @property
    def _row(self):
        return f"FROM pg_replication_slots WHERE slot_name = '{self.slot}'"

    @property
    def arguments(self):
        return f"{self.uri} --table {self.table} --slot {self.slot} -o {self.path}"

    def rows(self):
        return fast.read(self.uri, table=self.table, **self.reading)

    def follow(self):
        return fast.follow(self.rows(), self.path, slot=self.slot, **self.keywords)

    def rescan(self):
        return fast.build(self.rows(), **self.keywords)

    def refresh(self):
        """Refresh, compare with a rescan, and return why the table was scanned again, or `None` if it was not."""
        with warnings.catch_warnings(record=True, action="always") as said:
            assert self.follow() == self.rescan()
        return "".join(str(note.message).partition("again, because ")[2] for note in said) or None

    def refusal(self):
        """The message of a refresh that fails. It must leave the state and the slot as they were."""
        before = self.path.exists() and self.path.read_bytes(), self.slot_lsn()
        with pytest.raises(ValueError) as caught, warnings.catch_warnings(action="ignore"):
            self.follow()
        assert (self.path.exists() and self.path.read_bytes(), self.slot_lsn()) == before
        return str(caught.value)
