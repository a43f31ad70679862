"""What a feed's earlier events tell about the next: whether it can be counted, and whether its rows are whole."""

from collections.abc import Collection, Mapping
from typing import Any

from fast._base.messages import option
from fast._reading.changes.events import Event, FeedError, Row
from fast._reading.changes.replays import Replays
from fast._reading.faults import listed, quoted

_FULL_ROWS = (
    "Have the database log whole rows: ALTER TABLE ... REPLICA IDENTITY FULL in PostgreSQL, or binlog_row_image=FULL "
    "in MySQL"
)
_AFTER_THIS = "Sketch only the events from here on"
#: What Debezium puts in the columns that an old row lacks: null, or the zero of a type that cannot be null.
_BLANKS = (None, "", 0, "0.0", "AA==", "1970-01-01T00:00:00Z", "1970-01-01T00:00:00.000000Z")
_LONGEST_ID = 3


class History:
    """It spans the files of one input. An endless feed has a `state` in plain JSON, from which a later run goes on."""

    def __init__(self, state: Mapping[str, Any] | None = None) -> None:
        self.replays, state = Replays(state), state or {}
        self._table: str = state.get("table", "")
        #: The snapshot's position, the digest of its first row, and its columns.
        self._snapshot: list[Any] | None = state.get("snapshot")
        #: Whether the time for a snapshot is over.
        self._is_streaming: bool = state.get("is_streaming", False)
        #: The columns that have been blank in an inserted row.
        self._ever_blank = set(state.get("ever_blank", ()))

    def state(self) -> dict[str, Any]:
        return self.replays.state() | {
            "table": self._table,
            "snapshot": self._snapshot,
            "is_streaming": self._is_streaming,
            "ever_blank": sorted(self._ever_blank),
        }

    def check_table(self, table: str) -> None:
        self._table = self._table or table
        if table and table != self._table:
            raise FeedError(
                f"the events are of several tables: {listed([self._table, table])}. Choose one with " + option("table")
            )

    def admit(self, event: Event, row_digest: int, wanted: Collection[str]) -> None:
        """Take note of an event that is no replay, or refuse it. Only the `wanted` columns need to be whole."""
        if event.op == "t":
            raise FeedError(
                "the table is truncated here, and the event does not list the rows that went. " + _AFTER_THIS
            )
        if event.op in "ud":
            self._check_old_row(event.before, wanted)
        if event.op != "d":
            if event.after is None:
                raise FeedError(f"this event of op {quoted(event.op)} has no new row")
            self._ever_blank.update(_blank(event.after))
            if event.op == "r":
                self._check_snapshot(event, [event.place, str(row_digest), list(event.after)])
        self._is_streaming |= event.op != "r" or event.source.get("snapshot") in ("last", "last_in_data_collection")

    def _check_snapshot(self, event: Event, own: list[Any]) -> None:
        """All rows of one snapshot have one position. One that was interrupted starts again with the same row."""
        if event.source.get("snapshot") == "incremental":
            raise FeedError("an incremental snapshot starts here, and its rows may have been counted already")
        place, first_row, _ = self._snapshot or ("", "", ())
        if own[1] == first_row or (self._is_streaming and not (place and own[0] == place)):
            raise FeedError("a new snapshot starts here, and would count rows a second time. " + _AFTER_THIS)
        self._snapshot = self._snapshot or own

    def _check_old_row(self, row: Row | None, wanted: Collection[str]) -> None:
        """After a snapshot, an old row must be one that was inserted. With none, only its look can give it away."""
        if row is None:
            raise FeedError("this event has no old row to subtract. " + _FULL_ROWS)
        blank = _blank(row)
        odd = [name for name in blank if name not in self._ever_blank]
        is_impossible = self._snapshot is not None and any(name in self._snapshot[2] for name in odd)
        is_only_an_id = odd and len(row) - len(blank) <= min(_LONGEST_ID, len(blank))
        if lacking := [
            name for name in wanted if name not in row or ((is_impossible or is_only_an_id) and name in blank)
        ]:
            raise FeedError(f"the old row seems to hold only its id, and lacks {listed(lacking, 10)}. " + _FULL_ROWS)


def _blank(row: Row) -> list[str]:
    return [name for name, value in row.items() if value in _BLANKS]
