"""Sketches, with each group's number of rows. Its cells cannot tell when a group's last row has gone."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.types import Ints
from fast._jobs.saved import Summary
from fast._reading import arrays
from fast._rows import labels
from fast._rows.tables import TypedBatch
from fast._sketches.sketch import Sketch
from fast._storage.group_files import COLUMN

_WAITING_ROWS = 1 << 18


class RowCounts:
    """A signed number of rows for each label."""

    def __init__(self, by: Sequence[str]) -> None:
        self._by = list(by)
        self._parts: list[tuple[pa.Table, Ints]] = []
        self._waiting = 0
        #: The rows that came, and those that went.
        self.came = self.went = 0

    def watch(self, batch: TypedBatch, sign: int = 1) -> None:
        """Count a batch whose labels are standard."""
        sign *= batch.sign
        self.came, self.went = self.came + batch.rows * (sign > 0), self.went + batch.rows * (sign < 0)
        if len(self._by) == 1:  # This is quicker, and is most of the work of counting.
            (column,) = batch.labels
            values, counts = pc.value_counts(_plain(column)).flatten()
            self.add(pa.table([_typed(values, column.type)], self._by), sign * arrow.numbers(counts))
        elif self._by:
            self.add(*_summed(pa.table(list(batch.labels), self._by), np.full(batch.rows, sign)))

    def add(self, table: pa.Table, counts: Ints) -> None:
        self._parts.append((table, counts))
        self._waiting += len(counts) + 100
        if self._waiting > max(_WAITING_ROWS, 2 * len(self._parts[0][1])):
            self._parts, self._waiting = [_summed(*_joined(self._parts))], 0

    def of(self, table: pa.Table) -> Ints:
        """The count of each of these labels, which are distinct, and include all whose count is not 0."""
        _, counts = _summed(*_joined([(table, np.zeros(len(table), np.int64)), *self._parts]))
        if len(counts) < len(table) or counts[len(table) :].any():
            raise ValueError("the labels have changed their type. Give them one type")
        return counts[: len(table)]


def settled(summary: Summary, counts: RowCounts) -> tuple[Summary, pa.Table, list[int]]:
    """Drop the groups that have no rows left. Return the rest, their table, and their numbers of rows.

    A feed that began after its table did may take away rows that it never added. Such a group stays.
    """
    if isinstance(summary, Sketch):
        return summary, pa.table({COLUMN: arrays.from_texts([summary.to_bytes()]).view(pa.binary())}), []
    table, like = summary.to_table(), summary.empty_sketch()
    rows = counts.of(table.drop_columns(COLUMN))
    kept, empty = rows != 0, like.to_bytes()
    for row in np.flatnonzero(~kept).tolist():
        kept[row] = table[COLUMN][row].as_py() != empty
    if not kept.all():
        table, summary = table.filter(arrays.from_mask(kept)), summary._filtered(kept)
    return summary, table, rows[kept].tolist()


def _joined(parts: Sequence[tuple[pa.Table, Ints]]) -> tuple[pa.Table, Ints]:
    """A column that has labels of several types becomes text, as it does in the groups."""
    tables = [table for table, _ in parts]
    schemas = list(dict.fromkeys(table.schema.remove_metadata() for table in tables))
    mixed = [name for one in schemas for other in schemas for name in labels.clashing(one, other)]
    return labels.stacked([labels.with_text(table, mixed) for table in tables]), np.concatenate([n for _, n in parts])


def _summed(table: pa.Table, counts: Ints) -> tuple[pa.Table, Ints]:
    """The distinct labels in the order in which they first appear, and the sum of the counts of each."""
    numbers = np.zeros(len(table), np.int64)
    for place, column in enumerate(table.columns if len(table) else ()):
        own = _numbered(_plain(column.combine_chunks()))
        numbers = _numbered(arrow.from_numbers(numbers * len(table) + own)) if place else own
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    sums = np.zeros(len(firsts), np.int64)
    np.add.at(sums, numbers, counts)
    return table.take(arrow.from_numbers(firsts)), sums


def _numbered(column: pa.Array) -> Ints:
    """Number the distinct values as they first appear."""
    return arrow.numbers(pc.dictionary_encode(column, null_encoding="encode").indices).astype(np.int64)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_null(column.type):
        return pa.nulls(len(column), pa.int8())
    return column.storage if isinstance(column, pa.ExtensionArray) else column


def _typed(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_null(kind):
        return pa.nulls(len(values))
    return values if values.type == kind else pa.ExtensionArray.from_storage(kind, values)
