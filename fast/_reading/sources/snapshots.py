"""Keep a database's transaction open between the readings of one job, so that they all see the same rows."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fast._reading.sources.source import Source

_KEY = "snapshots"


@contextmanager
def held(sources: Iterable[Source]) -> Iterator[None]:
    """Stand around a job that reads its inputs more than once. Elsewhere, a transaction ends with its reading.

    Tables of one database share a transaction, since a pooler may have only one connection to give.
    """
    idle: dict[Hashable, Any] = {}
    ours = [source for source in sources if source.shared.setdefault(_KEY, idle) is idle]
    try:
        yield
    finally:
        for source in ours:
            source.shared.pop(_KEY, None)
        while idle:
            idle.popitem()[1].close()


def take(source: Source, database: Hashable) -> Any:
    """Return the connection that an earlier reading left, or `None`. No other reading can use it meanwhile."""
    return source.shared.get(_KEY, {}).pop(database, None)


def leave(source: Source, database: Hashable, connection: Any) -> None:
    """Keep a connection for the job's next reading, or else close it."""
    idle = source.shared.get(_KEY)
    if idle is None or idle.setdefault(database, connection) is not connection:
        connection.close()
