"""Batches with labels, as hashed rows, and those as runs."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast._base import layouts
from fast._base.errors import shown
from fast._base.jit import kernel
from fast._base.layouts import Layout, OneCellLayout
from fast._base.types import Hashes, Ints
from fast._cells import draws, scatter, slots
from fast._groups.numbering import numbered
from fast._groups.runs import Run
from fast._keys import hash_columns, plain_integers
from fast._keys.xxh64 import U, hash_word
from fast._rows import sources
from fast._rows.batches import Batch, batches
from fast._rows.labels import standard

_GATHERED = 2**20  # rows
_RUN = 2**20  # entries, which one group may pass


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
    return with_labels(labels, batch, seed)


def with_labels(labels: pa.Table, batch: Batch, seed: int) -> HashedRows:
    if integers := plain_integers(batch.columns, seed):
        _hash_integers(*integers, hashes := np.empty(len(batch.deltas), U))
        return HashedRows(labels, hashes, batch.deltas, 0)
    hashes, present = hash_columns(batch.columns, len(batch.deltas), seed)
    if present is None:
        return HashedRows(labels, hashes, batch.deltas, 0)
    return HashedRows(labels, hashes, batch.deltas * present, len(present) - int(np.count_nonzero(present)))


@kernel
def _hash_integers(words: Ints, seed: U, hashes: Hashes) -> None:
    for row in range(len(words)):
        hashes[row] = hash_word(U(words[row]), seed)


def runs_of(layout: Layout, rows: HashedRows) -> Iterator[Run]:
    """What the rows add to their groups, by the layout's own rule."""
    if isinstance(layout, OneCellLayout):
        yield Run(rows.labels, None, scatter.locate(layout.width, rows.hashes, rows.deltas))
        if not layout.exact_up_to:
            return
    labels, owners = numbered(rows.labels)
    bits, keys = len(owners).bit_length(), np.bincount(owners)
    order, starts = np.sort(owners << bits | np.arange(len(owners))) & (2**bits - 1), np.append(0, keys.cumsum())
    hashes, deltas = rows.hashes[order], rows.deltas[order]
    is_exact = isinstance(layout, OneCellLayout)
    sizes = slots.entry_counts(layout, keys) if is_exact else np.full(len(keys), layouts.size(layout))
    for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(sizes.cumsum() // _RUN)) + 1, len(keys)]):
        if isinstance(layout, OneCellLayout):
            yield Run(labels[first:last], *slots.entries(layout, starts[first : last + 1], hashes, deltas))
        else:
            parts = itertools.starmap(slice, itertools.pairwise(starts[first : last + 1]))
            drawn = [draws.entries(layout, [Batch([], deltas[part], hashes[part])])[0] for part in parts]
            yield Run.of_parts(labels[first:last], drawn)


def gathered(parts: Iterable[HashedRows]) -> Iterator[HashedRows]:
    """The same rows in larger parts, for layouts in which a group's rows cost less together."""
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
