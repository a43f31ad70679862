"""One side's data, read as often as need be, with a check that each reading gives the same rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.errors import RowError
from fast._base.types import Flags, Hashes, Ints
from fast._jobs import columns
from fast._jobs.spool import Spool
from fast._keys import hash_columns
from fast._reading import threads
from fast._reading.datasets.consistency import Consistency
from fast._reading.datasets.dataset import Dataset
from fast._reading.datasets.tally import Tally
from fast._reading.datasets.updates import Updates
from fast._reading.faults import InputError
from fast._reading.options import Query
from fast._rows import sources, tables, whole_rows
from fast._rows.batches import Batch, converted
from fast._rows.sources import Slice
from fast._rows.tables import Part


class Block(NamedTuple):
    """Some rows: their key columns as they came, their hashes and their deltas.

    `present` marks the keys that are not null, if any is. All null keys have the hash 0.
    """

    keys: Slice
    hashes: Hashes
    deltas: Ints
    present: Flags | None

    def without_nulls(self) -> "Block":
        """The same rows, in which a null key counts for nothing, as in a sketch."""
        return self if self.present is None else self._replace(deltas=self.deltas * self.present)

    def negated(self) -> "Block":
        if self.deltas.min() == np.iinfo(np.int64).min:
            raise ValueError("a delta of -2**63 would overflow when it is subtracted")
        return self._replace(deltas=-self.deltas)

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

    def after(self, block: Block) -> "Trace":
        nulls = [] if block.present is None else block.deltas[~block.present].tolist()
        checksum = (self.checksum + int(np.dot(block.hashes, block.deltas.view(np.uint64)))) % 2**64
        return Trace(self.rows + len(block.hashes), checksum, self.null_rows + len(nulls), self.null_count + sum(nulls))


class Side(ABC):
    """Data with its key and delta chosen. `names` are the key's columns in the order in which they are hashed."""

    def __init__(self, name: str, names: list[str], places: Sequence[int] | None, weighted: bool) -> None:
        """`places` says where each column of a whole row stands in the data, and is None for a named key."""
        self.name = name
        self.names = names
        self.weighted = weighted
        self.whole_rows = places is not None
        #: The order in which to show the key's columns.
        self.order = list(range(len(names))) if places is None else sorted(range(len(names)), key=places.__getitem__)
        self.seed = 0
        #: The key's types, as columns of no rows. This and the rest are known after a reading.
        self.empty: Slice = []
        self.trace = Trace()
        self.readings = 0
        #: In text of one column, a blank line may be a null or nothing at all.
        self.blank_lines = 0

    def read(self) -> Iterator[Block]:
        """Go through all the rows."""
        trace = Trace()
        for block in self._blocks():
            self.empty = self.empty or list(map(columns.empty, block.keys))
            trace = trace.after(block)
            yield block
        if self.readings and trace != self.trace:
            raise ValueError(f"{self.name} changed between two readings. Try again, or use a copy that stays still.")
        self.trace = trace
        self.readings += 1

    def _hashed(self, keys: Slice, batch: Batch) -> Block:
        hashes, present = hash_columns(batch.columns, len(batch.deltas), self.seed)
        return Block(keys, hashes if present is None else hashes * present, batch.deltas, present)

    @abstractmethod
    def _blocks(self) -> Iterator[Block]: ...


class TableSide(Side):
    """A table in memory, or a stream, which is kept in a temporary file as it is first read."""

    def __init__(self, name: str, table: Any, key: Sequence[str], delta: str | None, scale: int | None) -> None:
        with _blaming(name):
            found, read = tables.with_fields(*_opened(table), [*key, *([] if delta is None else [delta])])
            last = sources.positions(found, [] if delta is None else [delta])
            keys = sources.positions(found, key) if key else whole_rows.key_places(found, last)
        if not keys:
            raise ValueError(f"no column of {name} is left to be the key")
        super().__init__(name, [str(found[at]) for at in keys], None if key else keys, delta is not None)
        self._scale = scale
        self._slices: Callable[[], Iterator[Slice]] = lambda: read([*keys, *last])
        if not _is_in_memory(table):
            self._slices = Spool(self._slices).slices

    def schema(self) -> pa.Schema:
        """The key's columns, with the types of their first values."""
        first = next(self._slices(), [])
        return pa.schema([(name, columns.empty(column).type) for name, column in zip(self.names, first, strict=False)])

    def _blocks(self) -> Iterator[Block]:
        def part(given: Slice) -> Part:
            keys = given[: len(self.names)]
            keys = list(map(whole_rows.by_name, keys)) if self.whole_rows else keys
            return Part(keys, keys, given[-1] if self.weighted else None)

        with _blaming(self.name):
            for batch in converted(map(part, self._slices()), self._scale):
                yield self._hashed(list(batch.labels), batch)


class FileSide(Side):
    """Files, or a database's table. `watch` is told of each step, and `tally` is that of the latest reading."""

    def __init__(self, dataset: Dataset, query: Query, consistency: Consistency | None = None) -> None:
        names, places = list(query.keys), []
        if first := dataset.first(query):
            reader, plan = first
            names, places = [reader.names[at] for at in plan.keys], plan.keys
        name = dataset.sources[0].name + (" and the files with it" if len(dataset.sources) > 1 else "")
        super().__init__(name, names, None if query.keys else places, query.delta is not None)
        self.dataset = dataset
        self.tally = Tally()
        self.watch: Callable[[FileSide, str], None] = lambda side, file: None
        self._query = query
        self._consistency = consistency

    def _blocks(self) -> Iterator[Block]:
        def hashed(updates: Updates) -> tuple[str, Block]:
            try:
                (batch,) = converted([Part([], list(updates.keys), updates.deltas)])
            except RowError as error:
                raise InputError(updates.blame(error.row, error.reason)) from None
            except ValueError as error:
                raise InputError(f"{updates.file}: {error}.") from None
            return updates.file, self._hashed(list(updates.keys), batch)

        tally = self.tally = Tally()
        for file, block in threads.in_order(hashed, self.dataset.updates(self._query, tally, self._consistency)):
            yield block
            self.watch(self, file)
        self.blank_lines = tally.blank_lines
        for done in range(0, tally.null_keys, sources.ROWS):  # The reader only counts the rows that hold nothing.
            nulls = [pa.nulls(min(sources.ROWS, tally.null_keys - done))] * len(self.names)
            yield self._hashed(nulls, next(converted([Part([], nulls)], constant=0 if self.weighted else 1)))


def null_counts(first: Side, second: Side) -> tuple[int, int]:
    """The count of the null key on each side. A blank line is one if the other side has a null to match it."""
    ours, theirs = first.trace.null_count, second.trace.null_count
    most = max(ours, theirs)
    return min(ours + first.blank_lines, most), min(theirs + second.blank_lines, most)


def are_equal(first: Side, second: Side) -> bool:
    """Compare two sides that have been read."""
    ours, theirs = null_counts(first, second)
    return ours == theirs and first.trace.checksum == second.trace.checksum


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Say which side is at fault."""
    try:
        yield
    except RowError as error:
        raise RowError(error.row, f"in {name}, {error.reason}") from None
    except ValueError as error:
        if type(error) is not ValueError:  # It is the stream's own, and its owner may want to catch it.
            raise
        raise ValueError(f"in {name}, {error}") from None


def _opened(table: Any) -> tuple[list[Any], Callable[[Sequence[int]], Iterator[Slice]]]:
    """DuckDB ends a connection's stream when the next one is opened, so a relation waits for its turn."""
    if "duckdb" in sources.libraries(table) and hasattr(table, "columns"):
        return list(table.columns), lambda places: tables.opened(table)[1](places)
    return tables.opened(table)


def _is_in_memory(table: Any) -> bool:
    if isinstance(table, Mapping):
        return None not in map(sources.known_length, table.values())
    return sources.own_columns(table) is not None
