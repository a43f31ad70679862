"""The replication slot, which is the one thing on the server that we change.

It is used through SQL functions, which need no replication connection and so work through a pooler. Peeking leaves the
slot where it is.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import pyarrow as pa
from adbc_driver_manager import Error

from fast._base.messages import option
from fast._following.followed import ScanAgain
from fast._following.postgresql import log
from fast._reading.faults import quoted
from fast._reading.formats.postgresql_sessions import Session
from fast._reading.sources.source import Source

Result = TypeVar("Result")

#: How many seconds to wait for a slot that is in use, as it is for a moment after a run was killed.
PATIENCE = 10.0
_PAUSE = 0.05
_ATTEMPTS = 5
_BATCH_BYTES = 4 << 20
_IN_USE, _EXISTS, _FORBIDDEN, _NOT_FOUND, _NOT_READY = "55006", "42710", "42501", "42704", "55000"
_STATUS = """
SELECT confirmed_flush_lsn::text,
    wal_status = 'lost' OR to_jsonb(slot) ->> 'invalidation_reason' IS NOT NULL,
    active_pid,
    CASE WHEN slot_type <> 'logical' THEN 'is a physical one'
        WHEN database <> current_database() THEN 'belongs to the database ' || database
        WHEN plugin <> 'pgoutput' THEN 'decodes with ' || plugin || ', not pgoutput'
        WHEN to_jsonb(slot) ->> 'two_phase' = 'true' THEN 'decodes prepared transactions' END
FROM pg_replication_slots AS slot WHERE slot_name = '{}'
"""
_LONG_WRITER = """
SELECT pid FROM pg_stat_activity WHERE backend_xid IS NOT NULL AND xact_start < now() - interval '10 seconds'
ORDER BY xact_start LIMIT 1
"""
# Otherwise the server would go on decoding for a run that was killed, and hold the slot. Not every server can do this.
_WATCH_THE_CLIENT = """
SELECT set_config(name, '500', true) FROM pg_settings
WHERE name = 'client_connection_check_interval' AND version() ~ 'linux'
"""


class _Status(NamedTuple):
    #: Changes that were committed before this cannot be had. It is `None` while the slot is being created.
    lsn: str | None
    is_lost: bool | None
    user: int | None
    objection: str | None


class Slot:
    """A slot, and the publication of the same name. A call may restart the session's transaction."""

    def __init__(self, name: str | None, source: Source) -> None:
        if name is None:
            raise source.error(
                "following PostgreSQL needs " + option("slot") + ", the name of a publication of the table. "
                "A replication slot of that name is created if there is none."
            )
        if not (isinstance(name, str) and re.fullmatch(r"[a-z0-9_]{1,63}", name)):
            raise source.error(f"a slot's name has up to 63 of a to z, 0 to 9 and _, which {quoted(name)} does not.")
        self.name, self._source = name, source
        #: Whether this object has created it.
        self.is_new = False

    def prepare(self, session: Session) -> None:
        """Make sure that the slot exists, works and is ours to use. Creating it waits for open transactions."""
        self._patiently(session, lambda: self._prepare(session))

    def check_reaches(self, session: Session, lsn: str) -> None:
        """Ask for a scan unless the slot has all that was committed from this position on."""
        status = self._status(session)
        if status is None:
            raise ScanAgain(f"the slot {self.name} is gone")
        if status.is_lost:
            raise ScanAgain(f"the server has dropped log that the slot {self.name} needed")
        if status.lsn is None or log.number(status.lsn) > log.number(lsn):
            raise ScanAgain(f"the slot {self.name} has moved past the state")

    def messages(self, session: Session, end: str) -> Iterator[pa.Array]:
        """Yield batches of messages, from the slot's position to `end` or just after."""
        arguments = f"'{self.name}', '{end}', NULL, 'proto_version', '1', 'publication_names', '{self.name}'"
        query = f"SELECT data FROM pg_logical_slot_peek_binary_changes({arguments})"

        def start() -> Iterator[pa.RecordBatch]:
            """The server decodes everything before it sends anything, so any error comes with the first batch."""
            for attempt in range(1, _ATTEMPTS + 1):
                cursor = stack.enter_context(session.cursor())
                cursor.adbc_statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)})
                cursor.execute(query)
                batches = iter(cursor.fetch_record_batch())
                try:
                    first = list(islice(batches, 1))
                    break
                except (OSError, pa.ArrowException):  # Arrow's stream drops the error's code, so ask for it again.
                    stack.close()
                    if attempt == _ATTEMPTS:
                        raise
                    session.restart()
                    session.run(f"{query} LIMIT 1")
            return chain(first, batches)

        with ExitStack() as stack:
            try:
                batches = self._patiently(session, start)
            except Error as error:
                if error.sqlstate in (_NOT_FOUND, _NOT_READY):
                    raise ScanAgain(f"the slot {self.name} or its publication was missing at some point") from None
                raise
            yield from (batch.column(0) for batch in batches)

    def skip_ahead(self, session: Session) -> None:
        """Give up a long backlog, before a scan. Advancing would read it all, while a new slot starts at its end.

        Not if creating one would wait for long, or if standbys keep a copy of this one.
        """
        is_copied = session.rows(f"SELECT 1 {self._row} AND to_jsonb(pg_replication_slots) ->> 'failover' = 'true'")
        if self._status(session) and not is_copied and not session.rows(_LONG_WRITER):
            self._patiently(session, lambda: self.drop(session))

    def advance(self, session: Session, lsn: str) -> None:
        """Let the server forget what was committed before this position."""
        self._patiently(session, lambda: self._advance(session, f"'{lsn}'", "<"))

    def drop(self, session: Session) -> None:
        session.rows(f"SELECT pg_drop_replication_slot(slot_name)::text {self._row}")

    @property
    def _row(self) -> str:
        return f"FROM pg_replication_slots WHERE slot_name = '{self.name}'"

    def _advance(self, session: Session, lsn: str, test: str) -> None:
        advance = f"pg_replication_slot_advance(slot_name, {lsn})::text"
        session.rows(f"SELECT {advance} {self._row} AND coalesce(confirmed_flush_lsn {test} {lsn}, true)")

    def _prepare(self, session: Session) -> None:
        status = self._status(session)
        if status and status.lsn and not status.is_lost:
            self._advance(session, "confirmed_flush_lsn", "=")  # It goes nowhere, but takes the same rights.
            return
        if status and status.is_lost:
            self.drop(session)
        for (process,) in session.rows(_LONG_WRITER):
            self._source.note(f"creating the slot waits for open transactions, such as that of process {process}.")
        session.rows(f"SELECT pg_create_logical_replication_slot('{self.name}', 'pgoutput')::text")
        self.is_new = True

    def _status(self, session: Session) -> _Status | None:
        status = next((_Status(*row) for row in session.rows(_STATUS.format(self.name))), None)
        if status and status.objection:
            raise self._source.error(
                f"the slot {self.name} {status.objection}. Give " + option("slot") + " another name."
            )
        return status

    def _patiently(self, session: Session, action: Callable[[], Result]) -> Result:
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                session.rows(_WATCH_THE_CLIENT)
                return action()
            except Error as error:
                if error.sqlstate == _FORBIDDEN:
                    remedy = "Have a superuser run, with its name: ALTER ROLE name REPLICATION;"
                    raise self._source.error(f"this role may not use replication slots. {remedy}") from None
                if error.sqlstate not in (_IN_USE, _EXISTS):
                    raise
            session.restart()
            if time.monotonic() > deadline and (status := self._status(session)) and status.user:
                raise self._source.error(
                    f"the slot {self.name} is in use by the server's process {status.user}. "
                    "Each state needs a slot of its own, which no other program reads."
                )
            time.sleep(_PAUSE)
