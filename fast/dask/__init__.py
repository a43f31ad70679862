"""Sketches of a Dask DataFrame, built a partition at a time and then added up.

No task changes its inputs, so one that is run again after a worker is lost is not counted twice. The result
equals that of a local run. `sketch` and `sketch_groups` run at once, on the current scheduler. `sketch_table`,
`roll_up` and `estimate` are lazy, and no worker holds all their groups.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import dask
from dask.dataframe import DataFrame
from dask.dataframe.utils import make_meta

from fast._base.query import COLUMN_LABEL
from fast._functions.catalogue import Estimable
from fast._groups import stored as _stored
from fast._groups.groups import SketchGroups, label_names
from fast._rows import memory, sources
from fast._rows.batches import table_batches, with_column_label
from fast._rows.deltas import checked_scale
from fast._sketches.one_cell import HarmonicSketch
from fast._storage.group_files import COLUMN
from fast.dask import _partitions

__all__ = ["estimate", "roll_up", "sketch", "sketch_groups", "sketch_table"]

_FAN_IN = 8
_Summary = TypeVar("_Summary", HarmonicSketch, SketchGroups)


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
    empty = HarmonicSketch(width, seed, exact_up_to=exact_up_to)
    return _reduced(*_planned(frame, empty, [], key, delta, delta_scale))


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
    """One sketch for each label in the columns `by`. All the groups must fit in one worker's memory."""
    empty = SketchGroups(by, HarmonicSketch(width, seed, exact_up_to=exact_up_to))
    return _reduced(*_planned(frame, empty, empty.by, key, delta, delta_scale))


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

    `SketchGroups.load` reads the folder that `to_parquet` makes of it. With `each_column`, there is a sketch of
    each column's values, or of each that `key` names, under a last label "column". `by` may then be left out.
    """
    like, by = HarmonicSketch(width, seed, exact_up_to=exact_up_to), label_names(by) if by or not each_column else ()
    empty, meta = SketchGroups(with_column_label(by) if each_column else by, like), _meta(frame)
    if each_column and key is None:
        key = _partitions.key_names(meta, by, delta)
    frame, summarize = _planned(frame, empty, by, key, delta, delta_scale, each_column)
    meta = meta.assign(**{COLUMN_LABEL: ""}).astype({COLUMN_LABEL: "string"}) if each_column else meta
    return _by_label(frame, meta, empty.by, functools.partial(_partitions.sketches, summarize))


def roll_up(stored: DataFrame, by: str | Sequence[str]) -> DataFrame:
    """A lazy table of sketches, added up for each label in the columns `by`. Its other columns are dropped."""
    by = label_names(by)
    stored = _with_only(_checked(stored), [*by, COLUMN])
    return _by_label(stored, _meta(stored), by, functools.partial(_partitions.sums, by))


def estimate(stored: DataFrame, *functions: Estimable, intervals: bool = True) -> DataFrame:
    """A lazy DataFrame with the columns of `SketchGroups.estimate`, and a row for each row of `stored`."""
    by = [name for name in _checked(stored).columns if name != COLUMN]
    names = _stored.estimate_names(by, functions, intervals=intervals)
    read = functools.partial(_partitions.estimates, functions, intervals, names)
    return stored.map_partitions(read, meta=read(make_meta(stored)))


def _planned(
    frame: DataFrame,
    empty: _Summary,
    by: Sequence[str],
    key: str | Sequence[str] | None,
    delta: str | None,
    scale: int | None,
    each_column: bool = False,
) -> tuple[DataFrame, Callable[[Any, int], _Summary]]:
    """The columns to read, and the function of a partition and its number. Bad arguments are refused now."""
    scale = checked_scale(scale, delta)
    frame, keys = _needed(frame, by, key, delta)
    return frame, functools.partial(_partitions.summary, empty, keys, delta, scale, each_column)


def _needed(
    frame: DataFrame, by: Sequence[str], key: str | Sequence[str] | None, delta: str | None
) -> tuple[DataFrame, list[str] | None]:
    keys = None if key is None else sources.column_names("key", key)
    table_batches(_meta(frame), keys, delta, by)
    if keys is not None:
        frame = _with_only(frame, [*by, *keys, *([] if delta is None else [delta])])
    return frame, keys


def _reduced(frame: DataFrame, summarize: Callable[[Any, int], _Summary]) -> _Summary:
    leaf = dask.delayed(summarize)
    level = [leaf(part, number) for number, part in enumerate(frame.to_delayed())]
    while len(level) > 1:
        level = [dask.delayed(_added)(*level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
    return cast(_Summary, level[0].compute())


def _added(first: _Summary, *others: _Summary) -> _Summary:
    return functools.reduce(operator.iadd, others, first.copy())


def _by_label(frame: DataFrame, types: Any, by: Sequence[str], table_of: Callable[[Any, int], Any]) -> DataFrame:
    """Make a table of sketches of each partition, bring equal labels together, and add them up.

    `types` is a frame of no rows that has the labels.
    """
    meta = _partitions.empty_table(types, by)
    plain = _partitions.with_route(meta, 0)
    partial = frame.map_partitions(
        _partitions.routed, table_of, meta.dtypes.to_dict(), meta=plain, enforce_metadata=False
    )
    return partial.shuffle(_partitions.ROUTE, ignore_index=True).map_partitions(
        _partitions.gathered, meta.dtypes.to_dict(), meta=meta, enforce_metadata=False
    )


def _meta(frame: Any) -> Any:
    if not isinstance(frame, DataFrame):
        raise ValueError(f"expected a Dask DataFrame, not {type(frame).__name__}")
    return make_meta(frame)


def _with_only(frame: DataFrame, names: Sequence[str]) -> DataFrame:
    """Drop the other columns, so that they are never read. One of the names may be the index's."""
    found = memory.opened(_meta(frame))[0]
    names = [found[path[0]] if (path := memory.field_path(found, name)) else name for name in names]
    sources.positions(found, names)
    return frame[[name for name in dict.fromkeys(names) if name in frame.columns]]


def _checked(stored: DataFrame) -> DataFrame:
    meta = _meta(stored)
    sources.positions(list(meta.columns), [COLUMN])
    if not _partitions.holds_bytes(meta[COLUMN]):
        raise ValueError(
            f"column {COLUMN!r} has the type {meta[COLUMN].dtype}, but stored sketches are binary; Dask takes bytes "
            'for text unless read_parquet is given dtype_backend="pyarrow"'
        )
    return stored
