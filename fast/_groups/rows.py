"""Batches with labels, as hashed rows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.errors import shown
from fast._base.types import Hashes, Ints
from fast._keys import hash_columns
from fast._rows import sources
from fast._rows.batches import Batch, batches
from fast._rows.labels import standard

_GATHERED = 2**20


class HashedRows(NamedTuple):
    """Some rows of a stream. One with a null key has the delta 0, so that all it does is make its group."""

    labels: pa.Table
    hashes: Hashes
    deltas: Ints
    null_keys: int


def labelled_batches(labels: Any, keys: Any, deltas: Any) -> Iterator[Batch]:
    """The arguments of `SketchGroups.update`, as batches."""
    if sources.is_single(labels) or isinstance(labels, set | frozenset | dict):
        raise ValueError(f"update takes one label for each row, in order, not {shown(labels)}")
    columns = sources.columns_of(labels)
    parts = batches(keys, deltas, columns)
    lengths = [sources.known_length(column) for column in (*columns, *sources.columns_of(keys))]
    if len(set(lengths) - {None}) > 1:
        raise ValueError(f"update takes one label for each row, but the labels and keys have the lengths {lengths}")
    return parts


def hashed(batch: Batch, by: Sequence[str], seed: int) -> HashedRows:
    labels = standard(list(batch.labels), by)
    # A copy, since the labels may wait to be summed, and the caller may reuse their memory.
    labels = pa.table([pa.concat_arrays(column.chunks) for column in labels.columns], schema=labels.schema)
    hashes, present = hash_columns(batch.columns, len(batch.deltas), seed)
    if present is None:
        return HashedRows(labels, hashes, batch.deltas, 0)
    return HashedRows(labels, hashes, batch.deltas * present, len(present) - int(np.count_nonzero(present)))


def gathered(parts: Iterable[HashedRows]) -> Iterator[HashedRows]:
    """The same rows in larger parts, for a store that pays for every group in each."""
    held: list[HashedRows] = []
    count = 0
    for part in parts:
        if held and (count >= _GATHERED or part.labels.schema != held[0].labels.schema):
            yield _joined(held)
            held, count = [], 0
        held.append(part._replace(deltas=part.deltas.copy()))
        count += len(part.hashes)
    if held:
        yield _joined(held)


def _joined(parts: list[HashedRows]) -> HashedRows:
    labels, hashes, deltas, null_keys = zip(*parts, strict=True)
    return HashedRows(pa.concat_tables(labels), np.concatenate(hashes), np.concatenate(deltas), sum(null_keys))
