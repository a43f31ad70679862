"""One refresh: bring a state up to date with its table."""

from contextlib import closing
from functools import partial
from typing import NamedTuple

from fast._following import sources, state
from fast._following.followed import Followed, Parts, ScanAgain
from fast._following.request import Request
from fast._following.state import Bookmark, SavedState
from fast._jobs import building
from fast._jobs.building import Summary
from fast._jobs.totals import RowCounts
from fast._reading.remarks import Remarks


class Refresh(NamedTuple):
    """What a state now holds, and what was done to it."""

    summary: Summary
    #: The position that was reached, in words.
    position: str
    #: The rows that were added and subtracted. One that was only copied to another file is among both.
    came: int = 0
    went: int = 0
    is_scan: bool = False
    #: Why a state that was there could not be brought forward.
    reason: str | None = None
    is_saved: bool = True


def refresh(request: Request, remarks: Remarks) -> Refresh:
    with request.held_state(remarks) as old, closing(sources.opened(request, remarks)) as table:
        reason: str | None = None
        if old is not None:
            try:
                return _caught_up(old, table, request, remarks)
            except ScanAgain as again:
                (reason,) = again.args
        summary, counts = _sum(table.scan(), request, remarks, is_scan=True)
        record = Bookmark(request.stored_options, table.kind, table.place, table.identity, table.position())
        summary = state.save(request.path, record, summary, counts)
        table.saved(record.position)
        return Refresh(summary, table.describe(record.position), counts.came, is_scan=True, reason=reason)


def check_source(old: SavedState, kind: str, place: str, request: Request) -> None:
    """Refuse to replace the state of a table that stands elsewhere."""
    if (old.record.kind == "pipe") != (kind == "pipe") or (kind != "pipe" and old.record.place != place):
        raise ValueError(f"{request.output}: this state follows {old.record.place}, not {place}. Name another file.")


def _caught_up(old: SavedState, table: Followed, request: Request, remarks: Remarks) -> Refresh:
    if old.record.kind != table.kind or not table.is_same(old.record.identity, old.record.position):
        check_source(old, table.kind, table.place, request)
        raise ScanAgain("another table has taken its place")
    change, counts = _sum(table.changes(old.record.position), request, remarks, is_scan=False)
    record, summary = old.record._replace(place=table.place, position=table.position()), old.summary
    if is_saved := bool(record != old.record or counts.came or counts.went):
        try:
            summary = old.added_to(change, counts)
        except ValueError as error:
            raise ScanAgain(f"its changes do not fit the state ({error})") from None
        summary = state.save(request.path, record, summary, counts)
    else:
        state.flush_folder(request.path)  # The run that wrote it may have been killed before it did.
    table.saved(record.position)
    return Refresh(summary, table.describe(record.position), counts.came, counts.went, is_saved=is_saved)


def _ignore(_message: str) -> None:
    return


def _sum(parts: Parts, request: Request, remarks: Remarks, is_scan: bool) -> tuple[Summary, RowCounts]:
    """The signed sum of the parts, each sketched by the job of `build`."""
    total, counts = request.nothing()
    muted = Remarks(_ignore, _ignore, _ignore, remarks.progress)  # Rows that go were remarked on when they came.
    with closing(parts):
        for part in parts:
            went = counts.went
            try:
                with request.opened(part.sources, remarks if part.sign > 0 else muted) as inputs:
                    (summary,) = building.build(inputs, partial(counts.watch, sign=part.sign))
                total += summary if part.sign > 0 else -summary  # type: ignore[operator]
            except ValueError as error:
                if is_scan:
                    raise
                raise ScanAgain("its changes cannot be read (" + str(error) + ")") from None
            if part.cancels:
                counts.came, counts.went = counts.came - (counts.went - went), went
    return total, counts
