"""The keys of largest |count|, with exact counts, in bounded memory.

A reading totals some keys exactly. Every other key adds its delta, with a random sign, to one of `width` cells. A
total that is at least twice the largest cell is listed. For a larger key to hide among the others, the rest of its cell
must be the largest of all the cells, and of the opposite sign: one chance in 2 × width, whatever the data. If too few
totals are that large, the next reading totals the keys of the largest cells, and draws new cells for the others.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fast._base.types import Flags, Floats, Hashes, Ints
from fast._jobs.counters import Sums, scattered
from fast._jobs.names import Listing, Names, in_order
from fast._jobs.sides import HashedBatch, Side
from fast._keys.batch import Batch
from fast._keys.table import KeyTable
from fast._sketches.linear import guard_of
from fast._sketches.one_cell import HarmonicSketch

MOST_KEYS = 1_000_000
_WIDEST_TIE = 1000  # A tie for the last place that leaves out more keys than this, and than k, is not broken.


class Budget(NamedTuple):
    """What a search may take."""

    #: How many keys a reading totals, or 4k if that is more.
    room: int = 2**19
    width: int = 2**20
    readings: int = 4
    #: The memory for the keys' own values. Long keys get less room.
    name_bytes: int = 64 << 20


_USUAL = Budget()


class _Leads(NamedTuple):
    """What a reading tells the next: the keys to total again, and the cells whose keys are to be totalled."""

    hashes: Hashes
    cells: Flags


class _Reading:
    """One pass over the data. A key is totalled from its first row on, or not at all."""

    def __init__(self, number: int, k: int, budget: Budget, leads: _Leads | None) -> None:
        self._number, self._k, self._budget, self._leads = number, k, budget, leads
        room = max(budget.room, 4 * k)
        self._table, self._totals, self._cells = KeyTable(room), Sums(room), Sums(budget.width)
        self._spilled = False
        self.names = Names(room)
        if leads is not None:
            self._table.find(leads.hashes, np.ones(len(leads.hashes), np.bool_))

    def add(self, block: HashedBatch) -> None:
        welcome = block.deltas != 0
        if self._leads is not None:
            welcome &= self._leads.cells[scattered(block.hashes, self._number - 1, self._budget.width)[0]]
        numbers = self._table.find(block.hashes, welcome)
        self._totals.add(numbers, block.deltas)
        if self.names.count < len(self._table):
            self.names.pick(block.keys, numbers)
            if self.names.nbytes > self._budget.name_bytes:
                self._table.room = min(self._table.room, max(len(self._table), 4 * self._k))
        others = np.flatnonzero(numbers < 0)
        if len(others):
            places, signs = scattered(block.hashes[others], self._number, self._budget.width)
            self._cells.add(places, signs * block.deltas[others])
            self._spilled = True

    def counts(self) -> Ints:
        return self._totals.exact(len(self._table))

    def cell_sizes(self) -> Floats:
        return self._cells.sizes() if self._spilled else np.zeros(1)

    def leads(self, cells: Floats, last: int, keys: float) -> _Leads:
        """Keep the totals that come near `last`, and follow as many cells as should fill half of the other room."""
        sizes, room = np.abs(self.counts()), self._table.room
        kept = np.argsort(-sizes, kind="stable")[: min(room // 2, np.count_nonzero(sizes > last // 8))]
        per_cell = 1 + keys / len(cells)  # the key that makes it large, and its share of the others
        followed = int(np.clip((room - len(kept)) / 2 / per_cell, 1, len(cells)))
        hot = np.zeros(len(cells), np.bool_)
        hot[np.argpartition(-cells, followed - 1)[:followed]] = True
        return _Leads(self._table.hashes()[kept], hot & (cells > 0))


def heaviest(sides: Sequence[Side], k: int, budget: Budget = _USUAL) -> Listing:
    """The top `k` of one side's counts, or of the first side's minus the second's. Null keys are skipped."""
    reading, name = _search(sides, k, budget), "count" if len(sides) == 1 else "difference"
    counts, bar = reading.counts(), 2 * float(reading.cell_sizes().max())
    sizes, last, doubt = np.abs(counts), _kth_size(counts, k), None
    if bar > last:
        chosen, doubt = sizes >= bar, f"Too many keys have a {name} of size {bar:,.0f} or less to tell which lead."
    elif last and np.count_nonzero(sizes >= last) - k > max(_WIDEST_TIE, k):
        chosen, doubt = sizes > last, f"{np.count_nonzero(sizes == last):,} keys tie, with a {name} of size {last:,}."
    else:
        chosen = sizes >= max(last, 1)
    reading.names.keep(chosen)
    table = in_order(reading.names.table(sides), name, counts[reading.names.numbers()], by_size=True).slice(0, k)
    found = {0: "no key stands", 1: "only 1 key stands"}.get(len(table), f"only {len(table):,} keys stand")
    return Listing(table, [f"{found} out. {doubt}"] if doubt else [])


def _search(sides: Sequence[Side], k: int, budget: Budget) -> _Reading:
    """Read until `k` totals stand out, or more readings would not help. Returns the last reading."""
    met, leads, largest = HarmonicSketch(1024), None, np.inf
    for number in range(budget.readings):
        reading, left = _Reading(number, k, budget, leads), budget.readings - 1 - number
        for block in _blocks(sides):
            reading.add(block)
            if not number:  # Keys whose deltas cancel take room too, so all count here.
                guard_of(met).absorb([Batch([], np.broadcast_to(np.int64(1), len(block.hashes)), block.hashes)])
        cells, last = reading.cell_sizes(), _kth_size(reading.counts(), k)
        in_the_way = np.count_nonzero(2 * cells > last)
        if not in_the_way or not left:
            break
        leads = reading.leads(cells, last, met.estimate("l0").value)
        if in_the_way > left * np.count_nonzero(leads.cells) and cells.max() > 0.8 * largest:  # only noise is left
            break
        largest = cells.max()
    return reading


def _blocks(sides: Sequence[Side]) -> Iterator[HashedBatch]:
    for number, side in enumerate(sides):
        for block in side.read():
            yield block.without_nulls().negated() if number else block.without_nulls()


def _kth_size(counts: Ints, k: int) -> int:
    return -int(np.partition(-np.abs(counts), k - 1)[k - 1]) if len(counts) >= k else 0
