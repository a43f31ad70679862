"""Groups moved along a label column that holds times, or summed over a rolling window of it."""

import contextlib
import datetime as dt
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fast._base.errors import shown
from fast._base.jit import kernel
from fast._base.states import States
from fast._base.types import INT64_MAX, Flags, IntRows, Ints, Places
from fast._groups.numbering import numbered
from fast._groups.spans import Span
from fast._groups.store import Store
from fast._sketches.sketch import Sketch

MOST_WINDOWS = 50_000_000


def shifted(store: Store, place: int, span: Span, zone: dt.tzinfo | None) -> Store:
    labels, times = store.labels(), _Times(store.labels(), place)
    moved = times.moved(span, zone)
    seen: dict[int, int] = {}
    for at, tick in enumerate(moved):
        if (first := seen.setdefault(tick, at)) != at:
            one, other = times.labels(times.ticks).take([first, at]).to_pylist()
            raise ValueError(f"the span sends both {one} and {other} of {shown(times.name)} to one label")
    return store.relabelled(labels.set_column(place, times.name, times.labels(moved).take(times.ranks)))


def rolled(store: Store, place: int, span: Span, zone: dt.tzinfo | None) -> Store:
    """A *series* is the groups that agree in the other columns. Each gets a window at every time that any group has.

    A group whose time is null is in no window, and stays as it is.
    """
    if span.amount <= 0:
        raise ValueError("the span of a rolling window must be more than 0")
    labels, times = store.labels(), _Times(store.labels(), place)
    begins = np.searchsorted(np.array(times.ticks, object), np.array(times.moved(-span, zone), object), "right")
    others = labels.remove_column(place) if labels.num_columns > 1 else pa.table({"all": pa.nulls(len(labels))})
    names, series = numbered(others)
    ranks, slots = times.ranks.fill_null(len(times.ticks)).to_numpy(), len(times.ticks) + 1
    if len(names) * slots > MOST_WINDOWS:
        raise ValueError(
            f"{len(names):,} series at {slots - 1:,} times make over {MOST_WINDOWS:,} windows. Use coarser groups"
        )
    keys = series * slots + ranks
    order = np.argsort(keys, kind="stable")
    wanted = np.union1d(np.arange(len(names))[:, None] * slots + np.arange(slots - 1), keys)
    owners, ends = np.divmod(wanted, slots)
    firsts = owners * slots + np.append(begins, slots - 1).astype(np.int64)[ends]
    windows = np.array([np.searchsorted(keys[order], firsts), np.searchsorted(keys[order], wanted, "right")])

    column = times.labels(times.ticks).take(pa.array(ends, mask=ends == slots - 1))
    new = names.take(owners).add_column(place, times.name, column).select(range(labels.num_columns))
    made = Store(labels.column_names, store.layout)
    if store.is_plain and _cannot_overflow(states := store.states(), windows):
        made.add_states(new, _window_states(states, order, windows))
    else:
        made.add_sketches(new, _window_sketches(list(store.sketches()), store.like, order, windows))
    return made


def are_within(labels: pa.Table, others: pa.Table, place: int) -> Flags:
    """Which of the labels have a time from the first to the last of the others'."""
    times, bounds = _Times(labels, place), _Times(others, place).ticks
    kept = [bounds[0] <= tick <= bounds[-1] for tick in times.ticks]
    return np.asarray(pa.array(kept, pa.bool_()).take(times.ranks).fill_null(False))


class _Times:
    """A label column's distinct values in order, as the integers that Arrow stores, and each group's rank."""

    def __init__(self, labels: pa.Table, place: int) -> None:
        self.name, column = labels.column_names[place], labels.column(place).combine_chunks()
        self._given, column = column.type, _typed(column)
        self._kind = column.type
        self._storage = pa.int32() if pa.types.is_date32(self._kind) else pa.int64()
        self.ticks: list[int] = []
        self.ranks = pa.nulls(len(column), pa.int64())
        if pa.types.is_integer(self._kind):
            self._storage = self._kind
        if pa.types.is_integer(self._kind) or pa.types.is_date32(self._kind) or pa.types.is_timestamp(self._kind):
            stored = column.view(self._storage)
            distinct = np.unique(stored.drop_null().to_numpy())
            ranks = np.searchsorted(distinct, stored.fill_null(0).to_numpy())
            self.ticks, self.ranks = distinct.tolist(), pa.array(ranks, mask=np.asarray(column.is_null()))

    def moved(self, span: Span, zone: dt.tzinfo | None) -> list[int]:
        return [] if pa.types.is_null(self._kind) else span.moved(self.ticks, self._kind, self.name, zone)

    def labels(self, ticks: list[int]) -> pa.Array:
        if not ticks:
            return pa.array([], self._given)
        try:
            return pa.array(ticks, self._storage).view(self._kind).cast(self._given)
        except (OverflowError, pa.ArrowInvalid):
            raise ValueError(f"the span moves a label of {shown(self.name)} past what {self._kind} holds") from None


def _typed(column: pa.Array) -> pa.Array:
    """Text that spells integers, dates or times just as Arrow would is read as those, since a CSV's labels are text."""
    for kind in (pa.int64(), pa.date32(), pa.timestamp("s")) if column.type == pa.string() else ():
        with contextlib.suppress(pa.ArrowInvalid):
            if (typed := column.cast(kind)).cast(pa.string()) == column:
                return typed
    return column


def _window_sketches(sketches: list[Sketch], like: Sketch, order: Ints, windows: IntRows) -> Iterator[Sketch]:
    total, low, high = like.empty_copy(), 0, 0
    for first, last in windows.T.tolist():
        if not low <= first < high:
            total, low, high = like.empty_copy(), first, first
        for row in order[low:first]:
            total -= sketches[row]
        for row in order[high:last]:
            total += sketches[row]
        low, high = first, last
        yield total.copy()


def _cannot_overflow(states: States, windows: IntRows) -> bool:
    return int(np.abs(states.values).max(initial=0)) * int(np.diff(windows, axis=0).max(initial=0)) <= INT64_MAX


def _window_states(states: States, order: Ints, windows: IntRows) -> States:
    """The first pass counts the cells, and the second writes them."""
    starts, size = np.zeros(windows.shape[1] + 1, np.int64), int(np.prod(states.layout.shape))
    for _ in range(2):
        cells, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int64)
        work = np.zeros(size, np.int64), np.zeros(size // 64, np.int64), np.zeros(size // 4096 + 1, np.int64)
        _slide(states.starts, states.cells, states.values, order, windows, *work, starts, cells, values)
    return States(states.layout, starts, cells, values)


@kernel
def _slide(
    starts: Ints,
    cells: Places,
    values: Ints,
    order: Ints,
    windows: IntRows,
    sums: Ints,
    blocks: Ints,
    regions: Ints,
    found_starts: Ints,
    found_cells: Places,
    found_values: Ints,
) -> None:
    """`sums` holds the groups from `low` to `high` of the order. It is scanned only where it has non-zero cells, which
    are counted for each block of 64 and each region of 64 blocks.
    """
    low = high = used = 0
    for window in range(windows.shape[1]):
        first, last = windows[0, window], windows[1, window]
        while low != first or high != last:
            if low < first and low < high:
                row, sign, low = order[low], -1, low + 1
            elif low > first:
                row, sign, low = order[low - 1], 1, low - 1
            else:
                row, sign, high = order[high], 1, high + 1
            for at in range(starts[row], starts[row + 1]):
                cell = cells[at]
                before = sums[cell]
                after = sums[cell] = before + sign * values[at]
                change = np.int64(after != 0) - np.int64(before != 0)
                blocks[cell >> 6] += change
                regions[cell >> 12] += change
        for region in range(len(regions)):
            if not len(found_cells):
                used += regions[region]
            elif regions[region]:
                for block in range(64 * region, 64 * region + 64 if 64 * region + 64 < len(blocks) else len(blocks)):
                    for cell in range(64 * block, 64 * block + 64 * (blocks[block] > 0)):
                        if sums[cell]:
                            found_cells[used], found_values[used] = cell, sums[cell]
                            used += 1
        found_starts[window + 1] = used
