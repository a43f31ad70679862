"""Keys and deltas, lined up row by row and converted a slice at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fast import _sources
from fast._deltas import delta_column, one_delta
from fast._errors import RowError, shown
from fast._keys import Column, hash_columns, key_columns
from fast._sources import Slice
from fast._types import Hashes, Ints


class Batch(NamedTuple):
    """Encoded key columns and their deltas: at least one row. Finished `hashes` may stand in for the columns."""

    columns: list[Column]
    deltas: Ints
    hashes: Hashes | None = None

    def hashed(self, seed: int) -> tuple[Hashes, Ints]:
        """The hashes and deltas of the rows whose key is not null."""
        if self.hashes is not None:
            return self.hashes, self.deltas
        hashes, present = hash_columns(self.columns, len(self.deltas), seed)
        return (hashes, self.deltas) if present is None else (hashes[present], self.deltas[present])


def batches(keys: Any, deltas: Any) -> Iterator[Batch]:
    """The arguments of `update`, as batches."""
    if _sources.is_single(keys):
        raise ValueError(f"update takes a batch of keys, not the single value {shown(keys)}: use add(key, delta)")
    if isinstance(keys, Mapping):
        raise ValueError(
            "update takes no mapping. For counts use update(counts.keys(), counts.values()); "
            "for named columns use update_table"
        )
    columns = _sources.columns_of(keys)
    if not columns:
        raise ValueError("the keys have no columns")
    if deltas is None or _sources.is_single(deltas):
        constant = 1 if deltas is None else one_delta(deltas)
    else:
        constant = None
        columns.append(_delta_source(deltas, keys))
    lengths = [_sources.known_length(column) for column in columns]
    if len(set(lengths) - {None}) > 1:
        if constant is None and len(set(lengths[:-1])) == 1:
            raise ValueError(f"the lengths differ: {lengths[0]} keys but {lengths[-1]} deltas")
        raise ValueError(f"the columns differ in length: {', '.join(str(n) for n in lengths if n is not None)}")
    sources = [_sources.slices(column) for column in columns]
    if constant is None:
        sources[-1] = _only_column(sources[-1])
    return _converted(aligned(sources), constant)


def table_batches(table: Any, key: str | Sequence[str], delta: str | None) -> Iterator[Batch]:
    """The arguments of `update_table`, as batches."""
    names: list[Any] = [key] if _sources.is_single(key) else list(key)
    if not names:
        raise ValueError("name at least one key column")
    sources = _sources.select(table, names if delta is None else [*names, delta])
    return _converted(aligned(sources), 1 if delta is None else None)


def _delta_source(deltas: Any, keys: Any) -> Any:
    if isinstance(deltas, Mapping | set | frozenset) or isinstance(keys, set | frozenset):
        raise ValueError("keys and deltas are paired by position, so neither can be a set or a mapping")
    columns = _sources.columns_of(deltas)
    if len(columns) != 1:
        raise ValueError(f"the deltas must be one column, not {len(columns)}")
    return columns[0]


def _only_column(parts: Iterator[Slice]) -> Iterator[Slice]:
    """A stream shows how many columns it has only as it is read."""
    for part in parts:
        if len(part) != 1:
            raise ValueError(f"the deltas must be one column, not {len(part)}")
        yield part


def aligned(
    sources: Sequence[Iterator[Slice]], fault: str = "the lengths of the keys and deltas differ"
) -> Iterator[Slice]:
    """Slices that hold the same rows of every source, however each of them is cut."""
    heads: list[Slice | None] = [None] * len(sources)
    done = 0
    while True:
        heads = [head or next(source, None) for head, source in zip(heads, sources, strict=True)]
        parts = [head for head in heads if head]
        if not parts:
            return
        if len(parts) < len(heads):
            raise ValueError(f"{fault}: one ends after {done} rows, and one goes on")
        rows = min(len(part[0]) for part in parts)
        yield [column if len(column) == rows else column[:rows] for part in parts for column in part]
        heads = [[column[rows:] for column in part] if len(part[0]) > rows else None for part in parts]
        done += rows


def _converted(parts: Iterator[Slice], constant: int | None) -> Iterator[Batch]:
    """If `constant` is None, the last column of each slice holds the deltas."""
    done = 0
    for part in parts:
        rows = len(part[0])
        try:
            deltas = delta_column(part.pop()) if constant is None else np.broadcast_to(np.int64(constant), rows)
            columns = [column for values in part for column in key_columns(values)]
        except RowError as error:
            raise RowError(done + error.row, error.reason) from None
        yield Batch(columns, deltas)
        done += rows
