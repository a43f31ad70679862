"""Follow an endless pipe of rows or of changes. Each save adds the rows since the last one to the state."""

import math
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from fast._base.messages import option
from fast._base.query import Query
from fast._following import signals, state
from fast._following.followed import Json
from fast._following.live import LivePipe
from fast._following.refreshing import Refresh, check_source
from fast._following.request import Request
from fast._following.state import Bookmark, SavedState
from fast._jobs import building
from fast._reading import threads
from fast._reading.changes.history import History
from fast._reading.datasets.dataset import Dataset, check_tables
from fast._reading.remarks import Remarks
from fast._reading.sources.source import STANDARD_INPUT
from fast._rows.tables import KeyColumns, Table, TypedBatch

_KIND, _PLACE = "pipe", "a pipe"
#: Batches wait until they have this many rows, or are this many, since each update has a cost of its own.
_HELD_ROWS, _HELD_BATCHES = 1 << 16, 64


def is_pipe(request: Request) -> bool:
    if len(request.arguments) > 1 and (request.is_copy_of_pipe or any(map(_is_pipe, request.arguments))):
        raise ValueError("a pipe must be followed by itself.")
    return request.is_copy_of_pipe or _is_pipe(request.arguments[0])


def _is_pipe(name: str) -> bool:
    with suppress(OSError, ValueError):
        return name in (STANDARD_INPUT, "/dev/stdin") or stat.S_ISFIFO(Path(name).stat().st_mode)
    return False


def follow(request: Request, remarks: Remarks, report: Callable[[Refresh], None], every: float | None) -> int | None:
    """Read until the pipe ends or a signal comes, and return the number of the signal."""
    if request.slot is not None:
        raise ValueError(option("slot") + " is for a table in PostgreSQL.")
    follower = _Follower(request, remarks, report, every)
    # With more threads, a block would be parsed only after the next had come.
    with signals.handled(follower.caught.append), threads.limited(1):
        follower.run()
    return next(iter(follower.caught), None)


class _Stop(BaseException):
    """Ends the reading from inside the pipe."""


class _Follower:
    def __init__(
        self, request: Request, remarks: Remarks, report: Callable[[Refresh], None], every: float | None
    ) -> None:
        self._request, self._remarks, self._report = request, remarks, report
        self._every = every or math.inf
        self._due = time.monotonic() + self._every
        self.caught: list[int] = []
        self._pipe = LivePipe(request.arguments[0], remarks.note, self._between)
        check_tables({self._pipe: request.options})
        with request.held_state(remarks) as old:
            self._check(old)
        #: What a feed knew of its own positions at the latest save.
        self._feed: Json = old.record.position["feed"] if old else None
        self._pipe.shared["feed"] = dict(self._feed or {})
        self._sum, self._counts = request.nothing()
        self._held: _Held | None = None
        self._saved_rows = self._null_keys = 0

    def run(self) -> None:
        try:
            with suppress(_Stop), self._request.opened([self._pipe], self._remarks) as self._inputs:
                ((dataset,),) = self._inputs.tables
                assert isinstance(dataset, Dataset)
                self._held = _Held(dataset)
                with self._inputs.reading():
                    for batch in dataset.read(self._inputs.query):
                        self._held.batches.append(batch)
                        if self._held.is_full():
                            self._add_held()
            self._save()
        except ValueError as error:
            if not self._saved_rows:
                raise
            kept = f"\n{self._request.output} has the first {self._request.counted(self._saved_rows)} of this run."
            raise ValueError(str(error) + kept) from None
        finally:
            self._pipe.stop_taking()
        if self._held:
            self._inputs.report(self._null_keys)

    def _between(self) -> bool:
        if self.caught:
            self._pipe.stop_taking()
            if self._pipe.is_drained():
                raise _Stop
        elif time.monotonic() < self._due:
            return False
        elif self._counts.came or self._counts.went or (self._held and self._held.batches):
            self._save()
            self._due = time.monotonic() + self._every
        return True

    def _save(self) -> None:
        """The state is read again each time, since another pipe may be adding to it too."""
        self._add_held()
        request, counts = self._request, self._counts
        rows = counts.came + counts.went
        feed = self._pipe.shared["feed_now"]() if "feed_now" in self._pipe.shared else self._feed
        feed = None if feed == History().state() else feed
        with request.held_state(self._remarks) as old:
            self._check(old)
            if old and old.record.position["feed"] != self._feed:
                raise ValueError(f"{request.output}: another follower has moved this state on in its feed.")
            position: Json = {"rows": rows + (old.record.position["rows"] if old else 0), "feed": feed}
            record = Bookmark(request.stored_options, _KIND, _PLACE, None, position)
            if is_new := old is None or record != old.record:
                summary = state.save(
                    request.path, record, old.added_to(self._sum, counts) if old else self._sum, counts
                )
            else:
                summary = old.summary
        self._feed, self._saved_rows = feed, self._saved_rows + rows
        self._sum, self._counts = request.nothing()
        self._report(Refresh(summary, request.counted(position["rows"]), counts.came, counts.went, is_saved=is_new))

    def _check(self, old: SavedState | None) -> None:
        if old:
            check_source(old, _KIND, _PLACE, self._request)

    def _add_held(self) -> None:
        if self._held and self._held.batches:
            self._null_keys += building.add_rows(self._sum, self._held, self._inputs, self._counts.watch)


class _Held(Table):
    """Batches that have been read from a dataset, and not yet added."""

    def __init__(self, dataset: Dataset) -> None:
        self.name, self._dataset = dataset.name, dataset
        self.batches: list[TypedBatch] = []

    def is_full(self) -> bool:
        return len(self.batches) >= _HELD_BATCHES or sum(batch.rows for batch in self.batches) >= _HELD_ROWS

    def key_columns(self, query: Query) -> KeyColumns:
        return self._dataset.key_columns(query)

    def read(self, query: Query) -> Iterator[TypedBatch]:
        return self._batches(query)

    def _batches(self, query: Query) -> Iterator[TypedBatch]:
        batches, self.batches = self.batches, []
        return iter(batches)

    def reject(self, batch: TypedBatch, rows: Sequence[int], column: str, reason: str) -> None:
        self._dataset.reject(batch, rows, column, reason)
