"""What the readers of formats with declared types share. Each gives a schema, and batches of the columns asked for."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import add

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, nesting, objects, pandas_periods
from fast._base.messages import option
from fast._keys import key_columns
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.formats import numerics
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.sources.source import Source
from fast._reading.values.key_types import NESTED, key_type_of
from fast._rows import whole_rows
from fast._rows.indexes import range_indexes
from fast._rows.whole_rows import folded

#: The most rows in a chunk.
MOST_ROWS = 1 << 17
#: The size to aim at for a chunk of wide rows.
BATCH_BYTES = 16 << 20

_FEW_ROWS = 1024
_DURATION = "INTERVAL"


@dataclass(frozen=True)
class _StoredColumn:
    """A stored column, or a field inside one; or else an index that pandas kept as a range."""

    type: pa.DataType
    stored: int | None
    fields: tuple[int, ...] = ()
    index: range = range(0)
    #: The frequency, if it holds pandas' periods.
    periods: str | None = None

    @cached_property
    def key_type(self) -> str | None:
        return key_type_of(self.type)


class TypedReader(Reader):
    is_text = False
    unit = "row"

    def __init__(self, source: Source, schema: pa.Schema, rows: int | None = None) -> None:
        """`rows` is the number of rows, where that is known before they are read."""
        for field in schema:
            try:
                nesting.check_depth(field.type)
            except ValueError as error:
                raise source.error(f"in column {quoted(field.name)}, {error}.") from None
        indexes = {} if rows is None else range_indexes(schema, rows)
        super().__init__(source, [*schema.names, *indexes])
        self._rows = rows
        self._columns = [
            _StoredColumn(pa.string(), place, periods=unit)
            if (unit := pandas_periods.frequency(field))
            else _StoredColumn(numerics.plain_type(field), place)
            for place, field in enumerate(schema)
        ]
        self._columns += [_StoredColumn(pa.int64(), None, index=index) for index in indexes.values()]
        self._data_columns = sorted(whole_rows.key_places(self.names))

    @abstractmethod
    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        """Read some columns of the schema, which are in rising order."""

    def describe(self) -> dict[str, object]:
        return {"format": self.source.kind} | ({} if self._rows is None else {"rows": self._rows})

    def data_columns(self) -> list[int]:
        return self._data_columns

    def declared_types(self) -> list[pa.DataType] | None:
        return [arrow.without_views(_uncoded(column.type)) for column in self._columns]

    def key_types(self) -> dict[str, str]:
        named, unknown = zip(map(folded, self.names), self._columns, strict=True), self.columns_of_nulls()
        return {name: column.key_type for name, column in named if column.key_type and name not in unknown}

    def columns_of_nulls(self) -> set[str]:
        named = zip(self.names, self._columns, strict=True)
        return {folded(name) for name, column in named if pa.types.is_null(column.type) or self._rows == 0}

    def check_key(self, index: int) -> None:
        kind = self._columns[index].type
        if self._columns[index].key_type not in (None, *NESTED):
            return
        try:
            with suppress(pa.ArrowException):  # Arrow cannot make a null of every type. The rows will tell.
                key_columns(pa.nulls(1, kind))
                for leaf in nesting.leaf_fields(pa.field("", kind)):  # A null list has no items to refuse.
                    if getattr(leaf.type, "type_name", None) == _DURATION:
                        key_columns(pa.nulls(1, leaf.type))
        except ValueError as error:
            name, held = quoted(self.names[index]), "a VARIANT" if "VARIANT" in str(error) else kind
            held = "an INTERVAL, a duration" if f"type_name={_DURATION}" in str(error) else held
            raise self.source.error(
                f"column {name} holds {held}, which cannot be a key. Name others with " + option("key") + "."
            ) from None

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        wanted = [self._columns[index] for index in selection.columns]
        places = sorted({column.stored for column in wanted if column.stored is not None}) or [0]
        if selection.whole_rows:
            self._note_unnamed_index(selection)
        done = 0
        for chunk in self.read(places):
            stored = dict(zip(places, chunk.columns, strict=True))
            yield replace(chunk, columns=[self._values(index, stored, chunk) for index in selection.columns])
            done += len(chunk.columns[0])
            if self._rows:
                self.source.position = (self.source.size or 0) * done // self._rows

    def _note_unnamed_index(self, selection: Selection) -> None:
        """Rows' numbers mean nothing, but an index of names or times is data."""
        used = {*self._data_columns, *selection.columns}
        for index, column in enumerate(self._columns):
            is_left_out = not column.fields and index not in used
            if is_left_out and not pa.types.is_integer(column.type):
                name = self.names[index]
                self.source.note(
                    "left out pandas' unnamed index. To have it in the key, give " + option("key", name) + "."
                )

    def _values(self, index: int, stored: dict[int, pa.Array], chunk: Chunk) -> pa.Array:
        column = self._columns[index]
        if column.stored is None:
            rows = chunk.position(np.arange(len(chunk.columns[0]))) - 1  # type: ignore[arg-type]
            return arrow.from_numbers(np.asarray(column.index.start + column.index.step * rows))
        values = stored[column.stored]
        values = pc.struct_field(values, column.fields) if column.fields else values
        if column.periods:
            return pandas_periods.as_text(values, column.periods)
        if not numerics.is_numeric(values.type):
            return values
        try:
            return numerics.as_decimals(values, column.type)
        except pa.ArrowInvalid:
            raise self.source.error(f"column {quoted(self.names[index])} {numerics.TOO_WIDE}.") from None

    def _absent(self, name: str) -> int:
        """Take a name like `after.id` for a field of a struct."""
        found = [
            replace(column, type=kind, fields=fields)
            for own, column in zip(self.names, self._columns, strict=True)
            if not column.fields
            for path, fields, kind in _nested(own, column.type)
            if folded(path) == folded(name)
        ]
        if len(found) != 1:
            paths = (path for at in self._data_columns for path, *_ in _nested(self.names[at], self._columns[at].type))
            raise (
                self._no_column(name, [*self.names, *paths])
                if not found
                else self.source.error(f"{quoted(name)} is the name of {len(found)} nested fields. Rename all but one.")
            )
        self.names.append(name)
        self._columns += found
        return len(self.names) - 1


def _uncoded(kind: pa.DataType) -> pa.DataType:
    return _uncoded(kind.value_type) if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind) else kind


def _nested(path: str, kind: pa.DataType) -> Iterator[tuple[str, tuple[int, ...], pa.DataType]]:
    """Yield the path, the places and the type of each field of a struct, at any depth."""
    for place, field in enumerate(kind if pa.types.is_struct(kind) else ()):
        yield f"{path}.{field.name}", (place,), field.type
        for inner, places, inner_type in _nested(f"{path}.{field.name}", field.type):
            yield inner, (place, *places), inner_type


def duration_type(storage: pa.DataType) -> pa.DataType:
    """Return a type for a duration that a format stores as plain bytes or numbers, so that it is no key."""
    return pa.opaque(storage, _DURATION, "SQL")


def rows_that_fit(leaves: Iterable[pa.Array], rows: int) -> int:
    """Say how many rows make a chunk once they are decoded, given the values that some `rows` hold.

    Any entry of a dictionary may be the one that repeats, yet one long entry must not make the chunks tiny.
    """
    usual = worst = 1.0
    for leaf in leaves:
        if pa.types.is_dictionary(leaf.type) and len(entries := arrow.decoded(leaf.dictionary)):
            mean = longest = entries.nbytes / len(entries)
            if entries.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
                longest = int(np.diff(arrays.to_offsets(entries)[1]).max())
            per_row = max(1.0, len(leaf) / max(1, rows))
            usual, worst = usual + mean * per_row, worst + longest * per_row
        else:
            usual += leaf.nbytes / max(1, rows)
    return max(1, int(min(MOST_ROWS, BATCH_BYTES / usual, max(_FEW_ROWS, 2 * BATCH_BYTES / worst))))


def numbered(batches: Iterable[Sequence[pa.Array]]) -> Iterator[Chunk]:
    """Cut batches of columns into chunks, whose `position` also takes an array of rows."""
    done = 0
    for columns in batches:
        rows = rows_that_fit([column for column in columns if pa.types.is_dictionary(column.type)], len(columns[0]))
        for start in range(0, len(columns[0]), rows):
            yield Chunk([column.slice(start, rows) for column in columns], partial(add, done + start + 1))
        done += len(columns[0])


@contextmanager
def blaming(source: Source, cause: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's errors into one that names the input."""
    try:
        yield
    except (pa.ArrowException, OSError, *errors) as error:
        if isinstance(error, OSError) and objects.is_failure(error):
            raise source.error(objects.explained(error)) from None
        raise source.error(f"{cause} ({' '.join(str(error).split())}).") from None
