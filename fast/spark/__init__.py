"""Sketches of a Spark DataFrame, whose rows are summed by one native SQL aggregation.

No row of the data passes through Python, and the sums equal those of a local run. Spark keeps one attempt of each
task, so a retry is not counted twice. `sketch` and `sketch_groups` bring the sums to the driver, and need nothing on
the executors. `sketch_table`, `roll_up` and `estimate` are lazy and stay on the executors, which need this package.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql.types import BinaryType, DataType, DoubleType, StructField, StructType

from fast._base.layouts import OneCellLayout
from fast._functions.catalogue import Estimable
from fast._groups import stored as _stored
from fast._groups.groups import SketchGroups, label_names
from fast._rows import sources
from fast._rows.batches import with_column_label
from fast._sketches.one_cell import HarmonicSketch
from fast._storage.group_files import COLUMN
from fast.spark import _aggregation, _batches, _collected, _scalars
from fast.spark._frames import by_place, plain_labels

__all__ = ["estimate", "roll_up", "sketch", "sketch_groups", "sketch_table"]


def sketch(
    frame: DataFrame,
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    *,
    width: int = 4096,
    seed: int = 0,
    exact_up_to: int = 0,
    delta_scale: int | None = None,
) -> HarmonicSketch:
    """The sketch that `update_table` would make of the same rows, in a `HarmonicSketch` of these parameters.

    `key` names one column or several; without it the key is the whole row. Without `delta` each row counts 1.
    """
    layout = OneCellLayout.checked(width, seed, exact_up_to)
    sums = _aggregation.sums(frame, [], key, delta, delta_scale, layout)
    table = sums.frame.toArrow()
    _collected.check(table, sums.faults, layout, is_whole=True)
    return _collected.sketch(table, layout)


def sketch_groups(
    frame: DataFrame,
    by: str | Sequence[str],
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    *,
    width: int = 4096,
    seed: int = 0,
    exact_up_to: int = 0,
    delta_scale: int | None = None,
) -> SketchGroups:
    """One sketch for each label in the columns `by`. All the groups must fit in the driver's memory."""
    layout, by = OneCellLayout.checked(width, seed, exact_up_to), label_names(by)
    sums = _aggregation.sums(frame, by, key, delta, delta_scale, layout)
    table = sums.frame.toArrow()
    _collected.check(table, sums.faults, layout, is_whole=True)
    return _collected.groups(table.select(range(len(by))).rename_columns(by), table, layout)


def sketch_table(
    frame: DataFrame,
    by: str | Sequence[str] = (),
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    *,
    width: int = 4096,
    seed: int = 0,
    exact_up_to: int = 0,
    delta_scale: int | None = None,
    each_column: bool = False,
) -> DataFrame:
    """`sketch_groups` as a lazy DataFrame: the columns `by`, then each group's bytes in "sketch".

    `SketchGroups.load` reads the folder that `.write.parquet` makes of it. With `each_column`, there is a sketch of
    each column's values, or of each that `key` names, under a last label "column". `by` may then be left out.
    """
    layout, by = OneCellLayout.checked(width, seed, exact_up_to), label_names(by) if by or not each_column else ()
    sums = _aggregation.sums(frame, by, key, delta, delta_scale, layout, each_column)
    by = with_column_label(by) if each_column else by
    labels = plain_labels(len(by))
    gathered = sums.frame.repartition(*labels).sortWithinPartitions(*labels)
    encode = functools.partial(_batches.sketches, len(by), layout, sums.faults)
    return _mapped(gathered, encode, len(by), [BinaryType()]).toDF(*by, COLUMN)


def roll_up(stored: DataFrame, by: str | Sequence[str]) -> DataFrame:
    """A lazy table of sketches, added up for each label in the columns `by`. Its other columns are dropped."""
    by = label_names(by)
    stored, names, columns, sketches = _opened(stored)
    labels = plain_labels(len(by))
    chosen = [_scalars.label(*columns[at], names[at]) for at in sources.positions(names, by)]

    def added(frame: DataFrame) -> DataFrame:
        add = functools.partial(_batches.sums, len(by))
        return _mapped(frame.sortWithinPartitions(*labels), add, len(by), [BinaryType()])

    # Each partition is added up first, or else a few labels would bring all the rows to a few tasks.
    partial = added(stored.select(*chosen, sketches).toDF(*labels, COLUMN))
    return added(partial.repartition(*labels)).toDF(*by, COLUMN)


def estimate(stored: DataFrame, *functions: Estimable, intervals: bool = True) -> DataFrame:
    """A lazy DataFrame with the columns of `SketchGroups.estimate`, and a row for each row of `stored`."""
    stored, names, columns, sketches = _opened(stored)
    kept = [at for at, name in enumerate(names) if name != COLUMN]
    by = [names[at] for at in kept]
    added = _stored.estimate_names(by, functions, intervals=intervals)
    ordered = stored.select(*(columns[at][0] for at in kept), sketches)
    read = functools.partial(_batches.estimates, functions, intervals)
    return _mapped(ordered, read, len(by), [DoubleType()] * len(added)).toDF(*by, *added)


def _opened(stored: DataFrame) -> tuple[DataFrame, list[str], list[tuple[Column, DataType]], Column]:
    """`by_place` for a table of sketches, with the column of those."""
    stored, names, columns = by_place(stored)
    sketches, kind = columns[sources.positions(names, [COLUMN])[0]]
    if kind != BinaryType():
        raise ValueError(f"column {COLUMN!r} has the type {kind.simpleString()}, but stored sketches are binary")
    return stored, names, columns, sketches


def _mapped(
    frame: DataFrame, function: Callable[..., Iterator[pa.RecordBatch]], kept: int, added: Sequence[DataType]
) -> DataFrame:
    """Run a function of Arrow batches, which keeps the first columns and adds others."""
    fields = [StructField(field.name, field.dataType) for field in frame.schema.fields[:kept]]
    fields += [StructField(f"result{at}", kind) for at, kind in enumerate(added)]
    return frame.mapInArrow(function, StructType(fields))
