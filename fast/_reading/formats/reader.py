"""What the readers of all formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fast._reading import arrays
from fast._reading.faults import Fault, InputError, listed, quoted
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded


@dataclass(frozen=True)
class Selection:
    """The columns to read, by index."""

    columns: Sequence[int]
    #: Columns whose values are wanted as they were written, even if the format has types.
    as_text: frozenset[int]
    #: Whether a column that only shows later in the file would have been part of the key.
    whole_rows: bool
    #: Those of `as_text` that are to be parsed as nested values.
    as_json: frozenset[int] = frozenset()
    #: The column that holds numbers to add, and no key.
    delta: int | None = None
    #: How many of the first columns each begin a key, and so are worth keeping as codes into a dictionary.
    leading: int = 1


@dataclass(frozen=True)
class Chunk:
    """Some rows of the selected columns, and the rows among them that did not parse."""

    columns: Sequence[pa.Array]
    #: Gives a row's line in the file. It may be slow, and is called only to write a message.
    position: Callable[[int], int]
    faults: Sequence[Fault] = ()
    #: The blank lines that a file of one column had among them. Each may have been a null.
    blank_lines: int = 0

    def filtered(self, kept: arrays.Mask, faults: Sequence[Fault] = ()) -> "Chunk":
        """Return some of the rows, which keep their positions, with these faults."""
        if kept.all():
            return Chunk(self.columns, self.position, faults)
        mask, position = arrays.from_mask(kept), self.position
        columns = [column.filter(mask) for column in self.columns]
        return Chunk(columns, lambda row: position(np.flatnonzero(kept)[row]), faults)


class Reader(ABC):
    """An open data file."""

    #: Whether the file is text, in which a value's type may have been lost.
    is_text = True
    #: What a position in the file counts.
    unit = "line"
    #: How numbers in text are written, or `None` if it could be either way.
    decimal_mark: str | None = "."
    #: The key types that the format holds as such, so that they need not be read from text.
    own_types: frozenset[str] = frozenset()
    #: What to add to the message about a missing column.
    advice = ""
    #: Why a dump of this table may differ from it, to be said when it is compared with text.
    dump_cautions: Sequence[str] = ()

    def __init__(self, source: Source, names: list[str]) -> None:
        self.source = source
        self.names = names

    @abstractmethod
    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        """Read the file, once."""

    @abstractmethod
    def describe(self) -> dict[str, object]:
        """Say how the file is being read."""

    def data_columns(self) -> list[int]:
        """Return the columns that make up a whole row."""
        return list(range(len(self.names)))

    def key_types(self) -> dict[str, str]:
        """Return the key type of each column by folded name, where the file tells it."""
        return {}

    def columns_of_nulls(self) -> set[str]:
        """Return the folded names of the columns that hold no value as far as is known, and so tell no type."""
        return set()

    def mixed_types(self) -> dict[str, str]:
        """Return, by folded name, a type for each column whose values have several. It may read the whole file."""
        return {}

    def declared_types(self) -> list[pa.DataType] | None:
        """Return the type that each column has in every chunk, or `None` if only reading can tell."""
        return [pa.string()] * len(self.names) if self.is_text and not self.own_types else None

    def check_key(self, index: int) -> None:
        """Refuse a column whose declared type cannot be a key."""
        return

    def find(self, name: str) -> int:
        """Return the column of this name. Case and padding count only to choose among several."""
        close = [index for index, other in enumerate(self.names) if folded(other) == folded(name)]
        found = [index for index in close if self.names[index] == name] or close
        if not found:
            return self._absent(name)
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found)
            raise self.source.error(f"{quoted(name)} is the name of columns {places}. Rename all but one.")
        if others := [self.names[index] for index in close if index != found[0]]:
            self.source.note(f"read column {quoted(name)}, and not {listed(others)}.")
        return found[0]

    def _absent(self, name: str) -> int:
        raise self._no_column(name, self.names)

    def _no_column(self, name: str, names: Sequence[str]) -> InputError:
        return self.source.error(f"no column {quoted(name)}. The columns are {listed(names)}." + self.advice)
