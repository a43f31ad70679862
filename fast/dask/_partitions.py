"""What the workers run, on one pandas partition at a time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from dask.dataframe.utils import has_known_categories

from fast._functions.catalogue import Estimable
from fast._groups import stored
from fast._groups.groups import SketchGroups
from fast._groups.numbering import numbered
from fast._keys import hash_columns, key_columns
from fast._rows import memory, sources
from fast._rows.batches import checked_query, encoded
from fast._rows.each_column import ColumnLabels, can_be_key, left_out
from fast._rows.labels import converted, no_labels, stacked, standard
from fast._sketches.one_cell import HarmonicSketch
from fast._storage.group_files import COLUMN

_Summary = TypeVar("_Summary", HarmonicSketch, SketchGroups)
_BYTES = pa.large_binary()
#: The column to shuffle by.
ROUTE = "route"


def summary(
    empty: _Summary,
    key: list[str] | None,
    delta: str | None,
    scale: int | None,
    each_column: bool,
    part: pd.DataFrame,
    number: int,
) -> _Summary:
    """The sketch or the groups of one partition."""
    result = empty.copy()
    try:
        if each_column and isinstance(result, SketchGroups):
            query = replace(checked_query(key, delta, result.by, scale), each_column=True)
            batches = ColumnLabels(warnings.warn).split(memory.MemoryTable(part).read(query), are_chosen=True)
            result._consume(map(encoded, batches))
        else:
            result.update_table(part, key, delta, delta_scale=scale)
    except ValueError as error:
        raise ValueError(f"partition {number}: {error}") from None
    return result


def key_names(meta: pd.DataFrame, by: Sequence[str], delta: str | None) -> list[str]:
    """The columns that get a sketch each, with a warning for each that cannot."""
    names = []
    for name in memory.MemoryTable(meta).key_columns(checked_query(None, delta, by, None)).names:
        column = meta[name] if name in meta.columns else meta.index.get_level_values(name)
        if column.dtype == object or can_be_key(sources.from_pandas(column)):
            names.append(name)
        else:
            warnings.warn(left_out(name, column.dtype), stacklevel=3)
    return names


def sketches(summarize: Callable[[Any, int], SketchGroups], part: pd.DataFrame, number: int) -> pa.Table:
    """The table of one partition's groups."""
    return summarize(part, number).to_table()


def sums(by: Sequence[str], part: pd.DataFrame, _number: int = 0) -> pa.Table:
    """One partition's stored sketches, added up by label."""
    found, read = memory.opened(part)
    slices = read(sources.positions(found, by))
    labels, owners = numbered(stacked([no_labels(by), *(standard(columns, by) for columns in slices)]))
    return labels.append_column(COLUMN, stored.sums(_bytes(part), owners, len(labels)))


def routed(
    part: pd.DataFrame,
    table_of: Callable[[Any, int], pa.Table],
    dtypes: Mapping[str, Any],
    partition_info: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """A partition's table of sketches, with the hash of each label to shuffle by.

    pandas' own hash depends on the type, which for objects can differ from one partition to the next.
    """
    table = table_of(part, partition_info["number"] if partition_info else 0)
    labels, hashes = table.drop_columns(COLUMN), np.zeros(0, np.uint64)
    if len(table):
        columns = [key for column in labels.columns for key in key_columns(column.combine_chunks())]
        hashes, _ = hash_columns(columns, len(table), 0)
    return with_route(_framed(table, dtypes), hashes.view(np.int64))


def gathered(part: pd.DataFrame, dtypes: Mapping[str, Any]) -> pd.DataFrame:
    """The sums of a partition that has all the rows of its labels."""
    part = part.drop(columns=ROUTE).set_axis(list(dtypes), axis=1)
    return _framed(sums([name for name in dtypes if name != COLUMN], part), dtypes)


def estimates(
    functions: Sequence[Estimable], intervals: bool, names: Sequence[str], part: pd.DataFrame
) -> pd.DataFrame:
    """The rows, with estimates in place of their sketches."""
    found = stored.estimates(_bytes(part), functions, intervals=intervals)
    return pd.concat([part.drop(columns=COLUMN), pd.DataFrame(found.T, part.index, list(names))], axis=1)


def empty_table(meta: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A table of no sketches, whose labels have the standard types, or are objects if only the data can tell."""
    dtypes: dict[str, Any] = {}
    for name in by:
        if memory.field_path([*meta.columns, *meta.index.names], name):
            dtypes[name] = object
            continue
        column = meta[name] if name in meta.columns else meta.index.get_level_values(name)
        dtypes[name] = _label_type(column, name)
    dtypes[COLUMN] = pd.ArrowDtype(_BYTES)
    return pd.DataFrame({name: pd.Series([], dtype=dtype) for name, dtype in dtypes.items()})


def with_route(table: pd.DataFrame, route: Any) -> pd.DataFrame:
    """A table of sketches, ready to shuffle. Its columns are numbered, since Dask takes names such as `_partitions`."""
    return table.set_axis([f"column{at}" for at in range(table.shape[1])], axis=1).assign(**{ROUTE: route})


def holds_bytes(column: pd.Series) -> bool:
    """Whether the column's type allows stored sketches."""
    return column.dtype == object or pa.array(column).type in (pa.binary(), _BYTES, pa.binary_view(), pa.null())


def _label_type(column: pd.Series | pd.Index, name: str) -> Any:
    if column.dtype == object or (column.dtype == "category" and not has_known_categories(column)):
        return object
    if column.dtype == "category" and column.dtype.categories.empty:  # as `read_parquet` describes coded text
        return pd.ArrowDtype(pa.string())
    none = pa.nulls(0, pa.array(column).type)  # What pandas gives may be in chunks.
    return pd.ArrowDtype(standard([none], [name]).schema[0].type)


def _bytes(part: pd.DataFrame) -> pa.Array:
    return pa.array(part[COLUMN], _BYTES if part[COLUMN].dtype == object else None, from_pandas=True)


def _framed(table: pa.Table, dtypes: Mapping[str, Any]) -> pd.DataFrame:
    def series(name: str, dtype: Any) -> pd.Series:
        if not isinstance(dtype, pd.ArrowDtype):
            return pd.Series(table[name].to_pylist(), dtype=object)
        return pd.Series(converted(table.select([name]), pa.schema({name: dtype.pyarrow_dtype}))[name], dtype=dtype)

    return pd.DataFrame({name: series(name, dtype) for name, dtype in dtypes.items()})
