"""What every input is to the rest of the package: a `Table` that yields a `TypedBatch` at a time."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.errors import RowError, shown
from fast._base.query import Query
from fast._base.types import Flags
from fast._rows import whole_rows

Result = TypeVar("Result")


@dataclass(frozen=True)
class Origin:
    """Where some rows come from, as an error names it. The only table of a call needs no name."""

    name: str = ""

    def error(self, reason: str, position: int | None = None, column: str | None = None) -> ValueError:
        place = f"in {self.name}, " if self.name else ""
        reason = reason if column is None else f"column {shown(column)}: " + reason
        reason = reason if reason.startswith(place) else place + reason
        return ValueError(reason) if position is None else RowError(position, reason)

    def blamed(self, error: ValueError) -> ValueError:
        """The error under this name. A subclass may be a stream's own, which its owner wants to catch."""
        return self.error(str(error)) if self.name and type(error) is ValueError else error


class TypedBatch(NamedTuple):
    """The same rows, at least one, of the columns in each role. With no `deltas`, each row counts +1.

    A column is an Arrow array, or a NumPy array or a list that the caller gave.
    """

    keys: Sequence[Any]
    labels: Sequence[Any] = ()
    deltas: Any = None
    origin: Origin = Origin()
    #: Gives a row's line or number in its origin. It may be slow, and is called only to write a message.
    position: Callable[[int], int] = int
    #: What the deltas have yet to be multiplied by.
    scale: int | None = None
    #: -1 if these rows are taken away, as a feed's deletions are. `deltas` are as the rows had them.
    sign: int = 1
    #: The names of the `keys`, if they come from a table.
    names: Sequence[str] = ()

    @property
    def rows(self) -> int:
        return len(self.keys[0])

    def filtered(self, kept: Flags) -> "TypedBatch":
        """The rows that are marked, each still known by its old position."""
        rows = np.flatnonzero(kept)

        def taken(column: Any) -> Any:
            if isinstance(column, list):
                return list(itertools.compress(column, kept))
            return arrow.decoded(column).take(rows) if isinstance(column, pa.Array) else column[rows]

        return self._replace(
            keys=list(map(taken, self.keys)),
            labels=list(map(taken, self.labels)),
            deltas=None if self.deltas is None else taken(self.deltas),
            position=lambda row: self.position(int(rows[row])),
        )


class KeyColumns(NamedTuple):
    """The names of the key's columns in the order in which they are hashed, and the place of each in its table."""

    names: list[str]
    places: list[int]


class Table(ABC):
    """Rows in files, in a database or in memory. Unless it says otherwise, it can be read only once."""

    name: str
    #: The latest reading's blank lines in text of one column. Each may be a null, or nothing at all.
    blank_lines = 0
    #: Whether a batch may have the sign -1.
    may_subtract = False

    @abstractmethod
    def key_columns(self, query: Query) -> KeyColumns:
        """Find the key's columns without reading any rows."""

    def all_columns(self, query: Query) -> Iterator[Sequence[Any]]:
        """The names of all the columns, before any is renamed, for each file in turn."""
        yield self.key_columns(query).names

    @abstractmethod
    def _batches(self, query: Query) -> Iterator[TypedBatch]: ...

    def read(self, query: Query) -> Iterator[TypedBatch]:
        """Go through the rows. A whole row has its columns, and the fields of its structs, in the order of names."""
        batches = self._batches(query)
        if query.keys or query.each_column:
            return batches
        return (batch._replace(keys=list(map(whole_rows.by_name, batch.keys))) for batch in batches)

    def read_some(self, query: Query, places: Sequence[int]) -> Iterator[TypedBatch]:
        """The same rows as `read`, with only some of the key's columns."""
        return (batch._replace(keys=[batch.keys[at] for at in places]) for batch in self.read(query))

    def map(self, work: Callable[[TypedBatch], Result], batches: Iterable[TypedBatch]) -> Iterator[Result]:
        """Work on each of this table's batches, in order. One that owns their memory may use several threads."""
        return map(work, batches)

    def reject(self, batch: TypedBatch, rows: Sequence[int], column: str, reason: str) -> None:
        """Stop at these bad rows, or count them if the table was told to skip such rows. `reason` is the first's."""
        raise batch.origin.error(reason, batch.position(rows[0]), column)
