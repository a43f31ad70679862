"""Positions in the write-ahead log (LSNs), and what must be waited for before one can be relied on."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fast._base.types import Flags, Ints
from fast._reading.formats.postgresql_sessions import Session

_PAUSE = 0.01
_LONG_PAUSE = 0.25
#: After this many seconds of waiting, the user is told for whom.
_QUIET_WAIT = 2.0
_WRITERS = """
SELECT virtualtransaction, pid FROM pg_locks
WHERE granted AND mode NOT IN ('AccessShareLock', 'RowShareLock', 'ShareUpdateExclusiveLock', 'SIReadLock')
AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND relation = ANY ('{{{}}}'::oid[])
"""


def number(lsn: str) -> int:
    high, low = lsn.split("/")
    return int(high, 16) << 32 | int(low, 16)


class ScanSnapshot(NamedTuple):
    """Which transactions a scan saw."""

    #: As `pg_current_snapshot()` writes it: the oldest open id, the first unseen id, and those open in between.
    ids: str
    #: The end of the log just afterwards. Whatever the scan saw has its commit before this.
    horizon: str

    @classmethod
    def of(cls, session: Session) -> "ScanSnapshot":
        return cls(*session.rows("SELECT pg_current_snapshot()::text, pg_current_wal_insert_lsn()::text")[0])

    def saw(self, commits: Ints, ids: Ints) -> Flags:
        """The log has only the low 32 bits of an id. Those that commit near a snapshot are within 2³¹ of its own."""
        _, first_unseen, still_open = self.ids.split(":")
        ahead = (ids - int(first_unseen) % 2**32).astype(np.int32)
        was_open = np.isin(ahead, [int(one) - int(first_unseen) for one in still_open.split(",") if one])
        return (commits < number(self.horizon)) & (ahead < 0) & ~was_open


def flushed(session: Session) -> str:
    """How far the log is on disk, which is as far as it can be decoded."""
    return str(session.rows("SELECT pg_current_wal_flush_lsn()::text")[0][0])


def await_commits(session: Session) -> None:
    """Wait until all that has been committed is on disk.

    Under `synchronous_commit = off`, that takes up to three times `wal_writer_delay`. The rest of the log belongs to no
    commit, and may stay in memory for much longer.
    """
    delay = "SELECT setting::int FROM pg_settings WHERE name = 'wal_writer_delay'"
    ((end, milliseconds),) = session.rows(f"SELECT pg_current_wal_insert_lsn()::text, ({delay})")
    deadline = time.monotonic() + 3 * milliseconds / 1000
    while number(flushed(session)) < number(end) and time.monotonic() < deadline:
        time.sleep(_PAUSE)


def await_writers(session: Session, oids: Iterable[int], note: Callable[[str], None]) -> None:
    """Wait for the transactions that are now writing to these tables, and for none that start later.

    Only then is a new snapshot sure to see all that the log has so far, since a commit is logged before it shows. And
    the log may lack what was written by a transaction that is older than the publication.
    """
    query, start = _WRITERS.format(",".join(map(str, oids))), time.monotonic()
    writers = set(session.rows(query))
    while writers:
        if is_long := time.monotonic() - start > _QUIET_WAIT:
            names = ", ".join(sorted(f"process {pid}" if pid else "a prepared one" for _, pid in writers))
            note(f"waiting for the open transactions that have written to the table: {names}.")
        time.sleep(_LONG_PAUSE if is_long else _PAUSE)
        session.restart()  # An old snapshot would hold back vacuuming.
        writers &= set(session.rows(query))
