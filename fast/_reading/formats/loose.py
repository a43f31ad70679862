"""What the readers share whose values each have a type of their own: a sheet's cells, and SQLite's."""

from abc import abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.types import Array
from fast._reading import arrays
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.values import mixed
from fast._reading.values.key_types import loose_type_of
from fast._rows.whole_rows import folded

#: A column as one or more arrays of different types, of which at most one has a value in each row.
Mixed = Sequence[pa.Array]

_EXACT_FLOATS = 2**53


class LooseReader(Reader):
    """As in JSON, a value of a type that the format lacks has been stored as text or as a number."""

    unit = "row"
    own_types = frozenset({"integer", "float"})

    @abstractmethod
    def read(self, places: Sequence[int]) -> Generator[tuple[Sequence[Mixed], Array], None, None]:
        """Read some columns, in batches, each with the numbers of its rows."""

    def key_types(self) -> dict[str, str]:
        """Go by the first batch, in which any text makes a column text. Leave out others whose type varies."""
        found = {name: [loose_type_of(array.type) for array in column] for name, column in self._first_batch.items()}
        kinds = {
            name: "text" if "text" in some else some[0] if len(some) == 1 else None for name, some in found.items()
        }
        return {name: kind for name, kind in kinds.items() if kind}

    def columns_of_nulls(self) -> set[str]:
        return {name for name, column in self._first_batch.items() if pa.types.is_null(column[0].type)}

    def mixed_types(self) -> dict[str, str]:
        kinds: list[set[str]] = [set() for _ in self.names]
        marks: list[set[str]] = [set() for _ in self.names]
        for batch, _ in self.read(range(len(self.names))) if self.names and self.can_read_all() else ():
            for place, column in enumerate(batch):
                for array in (array for array in column if array.null_count < len(array)):
                    kinds[place].add(str(loose_type_of(array.type)))
                    marks[place] |= mixed.decimal_marks(array) if array.type == pa.string() else set()
        return {
            folded(name): mixed.MixedType(found, own)
            for name, found, own in zip(self.names, kinds, marks, strict=True)
            if mixed.is_mixed(found)
        }

    def as_deltas(self, column: Mixed) -> Mixed:
        """Return the numbers that a column of deltas stands for."""
        return column

    def can_read_all(self) -> bool:
        """Tell whether all the columns can be read at once."""
        return True

    @cached_property
    def _first_batch(self) -> dict[str, Mixed]:
        if not (self.names and self.can_read_all()):
            return {}
        with closing(self.read(range(len(self.names)))) as batches:
            columns = [_merged(column) for first, _ in islice(batches, 1) for column in first]
        return dict(zip(map(folded, self.names), columns, strict=False))

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        for batch, numbers in self.read(selection.columns):
            columns = list(batch)
            if selection.delta is not None:
                place = selection.columns.index(selection.delta)
                columns[place] = self.as_deltas(columns[place])
            named = zip(selection.columns, columns, strict=True)
            yield from _split(
                [_as_text(c) if index in selection.as_text else _merged(c) for index, c in named], numbers
            )


def _merged(column: Mixed) -> Mixed:
    """Leave out the arrays that have no value, and make floats of whole numbers that stand among floats."""
    filled = [array for array in column if array.null_count < len(array)]
    if [array.type for array in filled] == [pa.int64(), pa.float64()]:
        whole = arrow.numbers(filled[0].drop_null())
        if whole.min() >= -_EXACT_FLOATS and whole.max() <= _EXACT_FLOATS:
            return [pc.coalesce(filled[0].cast(pa.float64()), filled[1])]
    return filled or [pa.nulls(len(column[0]))]


def _as_text(column: Mixed) -> Mixed:
    """Spell the values, so that they can be read as a stated type. Bytes stay as they are."""
    texts = [array.cast(pa.string()) for array in column if array.type != pa.binary()]
    return _merged([pc.coalesce(*texts), *(array for array in column if array.type == pa.binary())])


def _split(columns: Sequence[Mixed], numbers: Array) -> Iterator[Chunk]:
    """Set rows apart until each column has one type."""
    place = next((place for place, column in enumerate(columns) if len(column) > 1), None)
    if place is None:
        yield Chunk([column[0] for column in columns], lambda row: int(numbers[row]))
        return
    first = ~arrays.missing(columns[place][0])
    for kept in (first, ~first):
        mask = arrays.from_mask(kept)
        yield from _split([_merged([array.filter(mask) for array in column]) for column in columns], numbers[kept])
