"""What the executors run: functions from Arrow batches to Arrow batches, whose first columns are labels."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base.layouts import OneCellLayout
from fast._base.types import Ints
from fast._functions.catalogue import Estimable
from fast._groups import stored
from fast._storage.group_files import COLUMN
from fast.spark import _collected
from fast.spark._aggregation import Fault

Batches = Iterable[pa.RecordBatch]

_GATHERED_BYTES = 2**23


def sketches(labels: int, layout: OneCellLayout, faults: Sequence[Fault], batches: Batches) -> Iterator[pa.RecordBatch]:
    """The sketch of each label, from the rows of the aggregation in label order."""

    def encoded(table: pa.Table) -> pa.Table:
        _collected.check(table, faults, layout, is_whole=False)
        firsts, runs = _runs(table, labels)
        groups = _collected.groups(pa.table({"run": runs}), table, layout)
        return _with(firsts, [groups.to_table()[COLUMN].cast(pa.binary())])

    return _joined(map(encoded, _gathered(batches)))


def sums(labels: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The sum of each label's sketches, from rows in label order."""
    return _joined(_added(table, labels) for table in _gathered(batches))


def estimates(functions: Sequence[Estimable], intervals: bool, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The rows, with estimates in place of the sketches in their last column."""
    for table in _gathered(batches):
        found = stored.estimates(table.columns[-1], functions, intervals=intervals)
        yield from _with(
            table.select(range(table.num_columns - 1)), [pa.array(row, from_pandas=True) for row in found]
        ).to_batches()


def _gathered(batches: Batches) -> Iterator[pa.Table]:
    """The same rows in fewer parts, of which none is empty."""
    held, size = [], 0
    for batch in filter(len, batches):
        held.append(batch)
        size += batch.nbytes
        if size >= _GATHERED_BYTES:
            yield pa.Table.from_batches(held).combine_chunks()
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held).combine_chunks()


def _joined(tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
    """Tables of distinct labels in order, with a label that ends one and starts the next made into one row."""
    last = None
    for table in tables:
        if last is not None:
            seam = _added(pa.concat_tables([last, table[:1]]), table.num_columns - 1)
            table = pa.concat_tables([seam, table[1:]])
        yield from table[:-1].to_batches()
        last = table[-1:]
    if last is not None:
        yield from last.to_batches()


def _added(table: pa.Table, labels: int) -> pa.Table:
    firsts, runs = _runs(table, labels)
    return _with(firsts, [stored.sums(table.columns[-1], runs, len(firsts)).cast(pa.binary())])


def _runs(table: pa.Table, labels: int) -> tuple[pa.Table, Ints]:
    """The label of each run of equal labels, and each row's run."""
    starts = np.arange(len(table)) == 0
    for column in table.columns[:labels]:
        if column.null_count < len(column):
            before, after = column[:-1], column[1:]
            differs = pc.coalesce(pc.not_equal(before, after), pc.xor(before.is_null(), after.is_null()))
            starts[1:] |= differs.to_numpy().astype(np.bool_)
    return table.select(range(labels)).filter(starts), starts.cumsum() - 1


def _with(labels: pa.Table, results: Sequence[object]) -> pa.Table:
    names = [*labels.column_names, *(f"result{at}" for at in range(len(results)))]
    return pa.table([*labels.columns, *results], names=names)
