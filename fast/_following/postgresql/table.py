"""A PostgreSQL table, followed through a replication slot.

A position has an LSN, and for a while after a scan also that scan's snapshot. The state holds every transaction that
committed before the LSN, and those that the snapshot saw. It holds no part of any other.
"""

import copy
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial

import pyarrow as pa

from fast._base.messages import option
from fast._base.types import Flags, Ints
from fast._following.followed import Followed, Json, Part, Parts, ScanAgain, read_by
from fast._following.postgresql import catalog, log, values
from fast._following.postgresql.pgoutput import ChangedRows, ChangeFinder
from fast._following.postgresql.slots import Slot
from fast._reading.faults import InputError, quoted
from fast._reading.formats.postgresql import PostgresqlReader
from fast._reading.formats.postgresql_sessions import session
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, numbered
from fast._reading.options import Options
from fast._reading.remarks import Remarks
from fast._reading.sources import snapshots
from fast._reading.sources.source import Source

#: Less log than this is always decoded, however small the table.
SHORT_LOG = 64 << 20
_ATTEMPTS = 5


class PostgresqlTable(Followed):
    kind = "postgresql"

    def __init__(self, source: Source, options: Options, slot: str | None, remarks: Remarks) -> None:
        self._slot, self._options, self._remarks = Slot(slot, source), options, remarks
        if options.sql is not None:
            raise source.error(
                "a query cannot be followed. Give "
                + option("table")
                + ", and "
                + option("where")
                + " for some of its rows."
            )
        self.place, self._source = source.name, copy.copy(source)
        self._source.shared = {}
        self._is_first, self._is_saved = True, False
        with ExitStack() as self._stack:
            self._stack.enter_context(snapshots.held([self._source]))
            with session(self._source) as opened:
                server = catalog.server_identity(opened, source)
                log.await_commits(opened)
                self._lsn = log.flushed(opened)
                opened.restart()  # The catalog must be no older than the last change that is read.
            self._look()
            self.identity = [*server, self._reader.oid]
            self._stack = self._stack.pop_all()

    def scan(self) -> Parts:
        self._begin_scan()
        with session(self._source) as opened:
            self._snapshot: log.ScanSnapshot | None = log.ScanSnapshot.of(opened)
        yield Part([read_by(self._source, partial(_Scan, options=self._options, unfit=self._catalog.unfit))])
        with session(self._source) as opened:
            if log.ScanSnapshot.of(opened).ids != self._snapshot.ids:
                raise self._source.error("the connection was lost during the scan. Start again.")
            log.await_commits(opened)  # Otherwise a crash of the server could take back rows that were counted.

    def changes(self, since: Json) -> Parts:
        self._is_first = False
        start, end = log.number(since["lsn"]), log.number(self._lsn)
        self._check_continues(since, end - start)
        seen = since["snapshot"] and log.ScanSnapshot(**since["snapshot"])
        self._snapshot = seen if seen and log.number(seen.horizon) > end else None

        def is_new(commits: Ints, ids: Ints) -> Flags:
            between = (start <= commits) & (commits < end)
            return between & ~seen.saw(commits, ids) if seen else between

        finder = ChangeFinder(self._catalog.relations, is_new)
        with session(self._source) as opened:
            self._slot.check_reaches(opened, since["lsn"])
            if start < end:
                opened.restart()  # Decoding needs no lock on the table.
                for messages in self._slot.messages(opened, self._lsn):
                    for rows in finder.changes(messages):
                        part = read_by(self._source, partial(_Changes, schema=self._reader.schema, rows=rows))
                        yield Part([part], rows.sign)
                        part.shared.clear()  # Otherwise the batch lives until the cycles of its reading are collected.
                self._slot.check_reaches(opened, since["lsn"])  # Someone may have moved it just before we read.

    def position(self) -> Json:
        snapshot = self._snapshot and self._snapshot._asdict()
        return {"lsn": self._lsn, "snapshot": snapshot, "stamps": self._catalog.stamps}

    def describe(self, position: Json) -> str:
        return f"LSN {position['lsn']}"

    def saved(self, position: Json) -> None:
        self._is_saved, name = True, self._slot.name
        if self._slot.is_new or self._is_first:
            self._source.note(
                f"{'created' if self._slot.is_new else 'took over'} the replication slot {name}. It makes the server "
                f"keep its log until the next refresh. When you stop following, run: "
                f"SELECT pg_drop_replication_slot('{name}');"
            )
        try:
            with session(self._source) as opened:
                opened.restart()
                self._slot.advance(opened, position["lsn"])
        except InputError as error:
            self._remarks.warn(f"the state is saved, but the slot {name} still holds the log for it. " + error.args[0])

    def close(self) -> None:
        """A first run that fails, if only by a mistyped column, must not leave a slot that fills the server's disk."""
        with self._stack:
            if self._slot.is_new and not self._is_saved:
                with suppress(InputError), session(self._source) as opened:
                    self._slot.drop(opened)

    def _look(self) -> None:
        """Lock the table and describe it, in the session's current transaction."""
        self._reader = PostgresqlReader(self._source, self._options)
        assert self._reader.oid is not None
        with session(self._source) as opened:
            self._catalog = catalog.read(opened, self._source, self._reader.oid, self._slot.name)

    def _begin_scan(self) -> None:
        """Begin a transaction that sees all that was committed before `_lsn`. The slot will have all the rest."""
        for _ in range(_ATTEMPTS):
            before = self._catalog
            with session(self._source) as opened:
                opened.restart()  # Those that we wait for may be waiting for our lock.
                self._slot.prepare(opened)
                self._lsn = log.flushed(opened)
                log.await_writers(opened, before.relations, self._source.note)
                opened.restart()
            self._look()
            if all(self._catalog.stamps[name] == before.stamps[name] for name in ("partitions", "publication")):
                self.identity = [*self.identity[:-1], self._reader.oid]
                return
        raise self._source.error("the table is being altered again and again. Try later.")

    def _check_continues(self, since: Json, logged: int) -> None:
        for name, meaning in catalog.STAMPS.items():
            if since["stamps"][name] != self._catalog.stamps[name]:
                raise ScanAgain(meaning)
        if self._reader.names != self._catalog.names:
            raise ScanAgain(catalog.STAMPS["columns"])
        if logged < 0:
            raise ScanAgain("the server has gone back to an earlier point in its log")
        if logged > max(SHORT_LOG, self._catalog.size):
            with session(self._source) as opened:
                self._slot.skip_ahead(opened)
            raise ScanAgain("the log since the last refresh is larger than the table")


class _Scan(PostgresqlReader):
    """The table's reader, which refuses a column that could not be kept current afterwards."""

    def __init__(self, source: Source, options: Options, unfit: dict[str, str]) -> None:
        super().__init__(source, options)
        self._unfit = unfit

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        for name in (self.names[place] for place in places):
            if name in self._unfit:
                raise self.source.error(
                    f"column {quoted(name)} {self._unfit[name]}, so it cannot be followed. "
                    "Name other columns with " + option("key") + ", or leave it out with " + option("ignore") + "."
                )
        return super().read(places)


class _Changes(TypedReader):
    """Rows from the log, as the table's reader would have given them."""

    unit = "changed row"

    def __init__(self, source: Source, schema: pa.Schema, rows: ChangedRows) -> None:
        super().__init__(source, schema)
        self._types, self._changed = schema.types, rows

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        texts = self._changed.columns(places)
        return numbered([[values.parsed(text, self._types[at]) for text, at in zip(texts, places, strict=True)]])
