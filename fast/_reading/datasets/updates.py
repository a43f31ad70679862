"""Read a data file as typed batches, stopping at a bad row or counting it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, reduce

import numpy as np
import pyarrow as pa

from fast._base.messages import option
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.changes import marks
from fast._reading.datasets.filtering import ColumnTypes
from fast._reading.datasets.plan import ColumnPlan
from fast._reading.datasets.tally import Tally
from fast._reading.faults import Fault, FileOrigin, InputError, quoted
from fast._reading.formats.reader import Chunk, Reader
from fast._reading.options import Options
from fast._reading.values import conversion, folding, key_types
from fast._reading.values.conventions import AmbiguousValueError, Conventions
from fast._rows.tables import TypedBatch


class UpdateReader:
    """Iterates once over the rows of a file."""

    def __init__(
        self,
        reader: Reader,
        plan: ColumnPlan,
        options: Options,
        tally: Tally,
        conventions: Callable[[str], Conventions] | None = None,
        tested: ColumnTypes | None = None,
    ) -> None:
        """`conventions` gives those of a column by its name, if they are to outlast this file."""
        self._conventions = conventions or cache(lambda _: Conventions(options.date_order, options.zone))
        self._reader = reader
        self._plan = plan
        self._options = options
        self._tally = tally
        self._indexes = plan.selection.columns
        self._tested = tested
        self._names = [reader.names[index] for index in plan.keys]
        self._rows = 0

    def __iter__(self) -> Iterator[TypedBatch]:
        firsts = self._plan.selection.leading
        for chunk in self._reader.chunks(self._plan.selection):
            self._tally.blank_lines += chunk.blank_lines
            columns = [
                column
                if place < firsts and self._stays_coded(column, place)
                else conversion.cleaned(column, self._options)
                for place, column in enumerate(chunk.columns)
            ]
            signed = self._by_sign(self._passing(Chunk(columns, chunk.position, chunk.faults)))
            for sign, part in ((sign, part) for sign, rows in signed for part in self._in_sorts(rows)):
                if (updates := self._updates(part)._replace(sign=sign, names=self._names)).rows:
                    if not self._options.fold:
                        self._tally.spellings.look([*updates.keys, *updates.labels], self._rows)
                    self._rows += updates.rows
                    self._tally.rows += updates.rows
                    yield updates

    def _passing(self, chunk: Chunk) -> Chunk:
        """The rows that meet the condition, without the columns that only it needs. The others cannot be bad rows."""
        if self._tested is None:
            return chunk
        first, types = len(chunk.columns) - len(self._plan.tested), self._plan.types
        columns, rows = chunk.columns[first:], len(chunk.columns[0])
        stated = [
            types.get(index, None if self._reader.is_text and key_types.is_text(column.type) else "")
            for index, column in zip(self._plan.tested, columns, strict=True)
        ]
        try:
            converted = self._tested.converted(columns, stated, self._reader.decimal_mark, self._conventions)
        except AmbiguousValueError as error:
            raise self._reader.source.error(error.reason) from None
        bad = reduce(np.logical_or, (column.bad for column in converted), np.zeros(rows, np.bool_))
        if bad.any():
            self._report(Chunk(columns, chunk.position, chunk.faults), converted, bad, first)
        kept = self._tested.condition.kept([column.values for column in converted], rows) & ~bad
        return Chunk(chunk.columns[:first], chunk.position).filtered(kept, () if bad.any() else chunk.faults)

    def _by_sign(self, chunk: Chunk) -> list[tuple[int, Chunk]]:
        """The rows that a feed inserts, and those that it deletes, without the column that says which."""
        if self._plan.change is None:
            return [(1, chunk)]
        *columns, marked = chunk.columns
        signs, faults = marks.signs(marked), chunk.faults
        if not signs.all():
            bad = (signs == 0) & ~reduce(np.logical_and, map(conversion.blank, chunk.columns))
            if bad.any():
                unknown = conversion.Converted(marked, bad, partial(marks.complaint, marked))
                self._report(chunk, [unknown], bad, len(columns))
                faults = ()
        rows = Chunk(columns, chunk.position)
        return [(1, rows.filtered(signs > 0, faults)), (-1, rows.filtered(signs < 0))]

    def _stays_coded(self, first_key: pa.Array, place: int) -> bool:
        """A dictionary's entries are hashed once each. It is kept if they would all go through as they are."""
        options = self._options
        if not pa.types.is_dictionary(first_key.type) or first_key.type.value_type != pa.string():
            return False
        if self._indexes[place] in self._plan.types or options.trim or options.nulls or options.fold:
            return False
        entries = first_key.dictionary
        return len(entries) < len(first_key) and not (
            conversion.blank(entries).any() or conversion.count_padded(entries)
        )

    def _in_sorts(self, chunk: Chunk) -> Iterator[Chunk]:
        """Split a chunk until one Arrow type can hold what each of its columns of text is read as."""
        for index, column in zip(self._indexes, chunk.columns, strict=False):
            if index in self._plan.types and key_types.is_text(column.type):
                marked = key_types.apart(column, self._plan.types[index], self._reader.decimal_mark)
                if marked is not None:
                    yield from self._in_sorts(chunk.filtered(~marked, chunk.faults))
                    yield from self._in_sorts(chunk.filtered(marked))
                    return
        yield chunk

    def _updates(self, chunk: Chunk) -> TypedBatch:
        key_count, label_count = len(self._plan.keys), len(self._plan.groups)
        converted = [self._converted(chunk, place) for place in range(len(chunk.columns))]
        # A row with nothing in it, like the `,,,` that spreadsheets leave, has a null key and is not bad.
        may_be_empty = all(column.null_count for column in chunk.columns)
        empty = (
            reduce(np.logical_and, map(arrays.missing, chunk.columns))
            if may_be_empty
            else np.zeros(len(chunk.columns[0]), np.bool_)
        )
        bad = reduce(np.logical_or, (column.bad for column in converted)) & ~empty
        if bad.any():  # The same row may be saved as `"",""`.
            empty |= bad & reduce(np.logical_and, map(conversion.blank, chunk.columns))
            bad &= ~empty
        is_exact = not self._reader.is_text or self._plan.change is not None or self._plan.each_column
        if is_exact and len(chunk.columns) == key_count:
            empty = np.zeros_like(empty)  # A typed table's row of nulls is a row, which a sketch skips for itself.
        self._tally.null_keys += int(np.count_nonzero(empty))
        if chunk.faults or bad.any():
            self._report(chunk, converted, bad)
        good = Chunk([column.values for column in converted], chunk.position).filtered(~(bad | empty))
        keys, labels = good.columns[:key_count], good.columns[key_count : key_count + label_count]
        if self._options.trim:  # What was read from text as a nested value has only now come apart.
            keys = [conversion.trimmed(key) if pa.types.is_nested(key.type) else key for key in keys]
        self._tally.empty_texts += sum(map(conversion.count_empty, keys))
        self._tally.padded_keys += sum(map(conversion.count_padded, [*keys, *labels]))
        if self._options.fold:
            keys, labels = list(map(folding.fold_column, keys)), list(map(folding.fold_column, labels))
        deltas = None if self._plan.delta is None else good.columns[-1]
        return TypedBatch(keys, labels, deltas, FileOrigin(self._reader.source.name, self._reader.unit), good.position)

    def _converted(self, chunk: Chunk, place: int) -> conversion.Converted:
        column, index, mark = chunk.columns[place], self._indexes[place], self._reader.decimal_mark
        name = self._reader.names[index]
        try:
            if place < len(self._plan.keys) + len(self._plan.groups):
                return conversion.as_keys(column, self._plan.types.get(index), mark, self._conventions(name))
            if not (conversion.can_be_deltas(column.type) or self._reader.is_text):
                raise self._reader.source.error(f"column {quoted(name)} holds {column.type}, not numbers.")
            column = column if conversion.can_be_deltas(column.type) else column.cast(pa.string())
            return conversion.as_deltas(column, mark, self._plan.delta_scale, self._conventions(name))
        except AmbiguousValueError as error:
            line = chunk.position(column.to_pylist().index(error.text))
            raise InputError(self._message(Fault(line, error.reason, name))) from None

    def _report(self, chunk: Chunk, converted: Sequence[conversion.Converted], bad: Mask, first_place: int = 0) -> None:
        fatal = next((fault for fault in chunk.faults if not fault.skippable), None)
        if fatal and self._options.skip_bad_rows:
            raise InputError(self._message(fatal))
        count = len(chunk.faults) + int(np.count_nonzero(bad))
        if self._tally.first_bad_row is not None:
            self._tally.bad_rows += count
            return
        faults = list(chunk.faults[:1])
        if bad.any():
            row = int(bad.argmax())
            place = next(place for place, column in enumerate(converted) if column.bad[row])
            index, reason = self._indexes[first_place + place], converted[place].reason(row)
            if index in self._plan.borrowed:
                reason += ". The column takes its type from the other file, unless " + option("key_type") + " gives one"
            faults.append(Fault(chunk.position(row), reason, self._reader.names[index]))
        first = min(faults, key=lambda fault: fault.position)
        if not first.skippable:
            raise InputError(self._message(first))
        self._tally.reject(count, self._message(first), self._options.skip_bad_rows)

    def _message(self, fault: Fault) -> str:
        return fault.message(self._reader.source.name, self._reader.unit)
