"""The keys behind some hashes, picked up as their rows go by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.types import Flags, Hashes, Ints
from fast._jobs import columns
from fast._jobs.sides import Side
from fast._rows.labels import unique_names
from fast._rows.sources import Slice


class Listing(NamedTuple):
    """A table for the user, and what has to be said beside it."""

    table: pa.Table
    warnings: Sequence[str] = ()


class Names:
    """One row for each of the keys that a `KeyTable` numbers. They stand in the order in which they were met."""

    def __init__(self, room: int) -> None:
        self.count = 0
        self.nbytes = 0
        #: Whether each number has its row.
        self.known: Flags = np.zeros(room, np.bool_)
        self._pieces: list[tuple[Ints, Slice]] = []

    def pick(self, keys: Slice, numbers: Ints) -> None:
        """Keep a row for each number that has none yet. A row with -1 is not wanted."""
        rows = np.flatnonzero(numbers >= 0)
        rows = rows[~self.known[numbers[rows]]]
        if len(rows):
            new, first = np.unique(numbers[rows], return_index=True)
            piece = [columns.picked(column, rows[first]) for column in keys]
            self._pieces.append((new, piece))
            self.known[new] = True
            self.count += len(new)
            self.nbytes += sum(getattr(column, "nbytes", 0) for column in piece)

    def keep(self, wanted: Flags) -> None:
        """Forget the rows of all other numbers."""
        pieces, self._pieces = self._pieces, []
        self.count = self.nbytes = 0
        self.known[:] = False
        for numbers, keys in pieces:
            self.pick(keys, np.where(wanted[numbers], numbers, -1))

    def numbers(self) -> Ints:
        return np.concatenate([np.empty(0, np.int64), *(numbers for numbers, _ in self._pieces)])

    def hashes(self, places: Sequence[int]) -> Hashes:
        """For each row, the hash of just these columns."""
        parts = (columns.hashed([keys[at] for at in places]) for _, keys in self._pieces)
        return np.concatenate([np.empty(0, np.uint64), *parts])

    def table(self, sides: Sequence[Side]) -> pa.Table:
        """The rows, under the first side's names and in its order of columns, in types that suit every side."""
        lead = leading(sides)
        pieces = [*(side.empty for side in sides if side.empty), *(keys for _, keys in self._pieces)]
        joined = [columns.joined([piece[at] for piece in pieces]) for at in lead.order]
        return pa.Table.from_arrays(joined, _distinct([lead.names[at] for at in lead.order]))


def leading(sides: Sequence[Side]) -> Side:
    """The side whose names of columns are shown. An empty file has none."""
    return next((side for side in sides if side.names), sides[0])


def in_order(keys: pa.Table, name: str, counts: Ints, by_size: bool = False) -> pa.Table:
    """The keys and a column of counts, sorted by key, or by falling size and then by key."""
    whole, totals = [column.combine_chunks() for column in keys.columns], arrow.from_numbers(counts)
    first = [arrow.from_numbers(-np.abs(counts))] if by_size else []
    order = columns.ordering([*first, *whole, arrow.from_numbers(-counts)])
    table = pa.Table.from_arrays([*whole, totals], [*keys.column_names, *unique_names([name], keys.column_names)])
    return table.take(arrow.from_numbers(order))


def _distinct(names: list[str]) -> list[str]:
    """A name that repeats takes underscores, since JSON would drop a column and few programs read such Parquet."""
    firsts = {name: at for at, name in reversed(list(enumerate(names)))}
    others = iter(unique_names((name for at, name in enumerate(names) if firsts[name] != at), names))
    return [name if firsts[name] == at else next(others) for at, name in enumerate(names)]
