"""One side's data, read as often as need be, with a check that each reading gives the same rows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.query import Query
from fast._base.types import Flags, Hashes, Ints
from fast._jobs import columns
from fast._jobs.inputs import Inputs
from fast._keys import hash_columns
from fast._keys.batch import Batch
from fast._rows.batches import encoded, negated
from fast._rows.sources import Slice
from fast._rows.tables import Table, TypedBatch


class HashedBatch(NamedTuple):
    """Some rows: their key columns as they came, their hashes and their deltas.

    `present` marks the keys that are not null, if any is. All null keys have the hash 0.
    """

    keys: Slice
    hashes: Hashes
    deltas: Ints
    present: Flags | None

    def without_nulls(self) -> "HashedBatch":
        """The same rows, in which a null key counts for nothing, as in a sketch."""
        return self if self.present is None else self._replace(deltas=self.deltas * self.present)

    def negated(self) -> "HashedBatch":
        return self._replace(deltas=negated(self.deltas))

    def batch(self) -> Batch:
        return Batch([], self.deltas, self.hashes)


class Trace(NamedTuple):
    """What a whole reading leaves. Equal counts give equal checksums, and unequal ones next to never do."""

    rows: int = 0
    #: Σ delta × hash, modulo 2⁶⁴.
    checksum: int = 0
    null_rows: int = 0
    #: The sum of the deltas of the null keys.
    null_count: int = 0

    def after(self, block: HashedBatch) -> "Trace":
        nulls = [] if block.present is None else block.deltas[~block.present].tolist()
        checksum = (self.checksum + int(np.dot(block.hashes, block.deltas.view(np.uint64)))) % 2**64
        return Trace(self.rows + len(block.hashes), checksum, self.null_rows + len(nulls), self.null_count + sum(nulls))


class Side:
    """A table with its key and delta chosen. `names` are the key's columns in the order in which they are hashed."""

    def __init__(self, table: Table, query: Query, seed: int = 0) -> None:
        self.table, self.query, self.seed = table, query, seed
        self.name = table.name
        self.names, places = table.key_columns(query)
        self.weighted = query.delta is not None
        #: Whether a row may count other than +1.
        self.is_signed = self.weighted or table.may_subtract
        self.whole_rows = not query.keys
        #: The order in which to show the key's columns.
        self.order = sorted(range(len(places)), key=places.__getitem__ if self.whole_rows else None)
        #: The key's first values, and its types as columns of no rows. These and the rest are known after a reading.
        self.sample: Slice = []
        self.empty: Slice = []
        self.trace = Trace()
        self.readings = 0

    def read(self) -> Iterator[HashedBatch]:
        """Go through all the rows."""
        trace = Trace()
        for block in self.table.map(partial(_hashed, self.seed), self.table.read(self.query)):
            if not self.sample:
                self.sample = list(map(columns.sample, block.keys))
                self.empty = [pa.nulls(0, column.type) for column in self.sample]
            trace = trace.after(block)
            yield block
        if self.readings and trace != self.trace:
            raise self._changed()
        self.trace = trace
        self.readings += 1

    def read_some(self, places: Sequence[int]) -> Iterator[HashedBatch]:
        """Go through the rows once more, as if only these of the key's columns were the key, and with seed 0."""
        rows = 0
        for block in self.table.map(partial(_hashed, 0), self.table.read_some(self.query, places)):
            rows += len(block.hashes)
            yield block
        if rows != self.trace.rows:
            raise self._changed()

    def _changed(self) -> ValueError:
        return ValueError(f"{self.name} changed between two readings. Try again, or use a copy that stays still.")


def _hashed(seed: int, typed: TypedBatch) -> HashedBatch:
    batch = encoded(typed)
    hashes, present = hash_columns(batch.columns, typed.rows, seed)
    return HashedBatch(list(typed.keys), hashes if present is None else hashes * present, batch.deltas, present)


@contextmanager
def reading_sides(inputs: Inputs, nulls_count: bool = False) -> Iterator[list[Side | None]]:
    """Each side's data, if it has any. Unless `nulls_count`, a note says how many null keys were skipped."""
    with inputs.reading():
        sides = [Side(tables[0], inputs.query, inputs.like.sketch.seed) if tables else None for tables in inputs.tables]
        yield sides
    inputs.report(0 if nulls_count else sum(side.trace.null_rows for side in sides if side))


def null_counts(first: Side, second: Side) -> tuple[int, int]:
    """The count of the null key on each side. A blank line is one if the other side has a null to match it."""
    ours, theirs = first.trace.null_count, second.trace.null_count
    most = max(ours, theirs)
    return min(ours + first.table.blank_lines, most), min(theirs + second.table.blank_lines, most)


def are_equal(first: Side, second: Side) -> bool:
    """Compare two sides that have been read."""
    ours, theirs = null_counts(first, second)
    return ours == theirs and first.trace.checksum == second.trace.checksum
