"""Rows with labels, hashed in bulk and then dealt out to their groups."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast import _labels, _sources
from fast._batches import Batch, _converted, aligned, batches
from fast._errors import shown
from fast._keys import hash_columns
from fast._sketch import Sketch
from fast._sources import Slice
from fast._types import Flags, Hashes, Ints

_ROWS = 2**20  # rows dealt out at once: each round costs a few Python calls for every group in it


class Rows(NamedTuple):
    """Some rows of a stream. `present` is false where the key is null."""

    labels: pa.Table
    hashes: Hashes
    deltas: Ints
    present: Flags

    def sketches(self, like: Sketch) -> tuple[pa.Table, Iterator[Sketch]]:
        """The distinct labels, and the sketch of each one's rows, which is empty if all their keys are null."""
        labels, groups = _labels.split(self.labels)
        return labels, (self._sketch(rows[self.present[rows]], like) for rows in groups)

    def _sketch(self, rows: Ints, like: Sketch) -> Sketch:
        sketch = like.empty_copy()
        if len(rows):
            sketch._absorb_hashes(self.hashes[rows], self.deltas[rows])
        return sketch


def column_names(argument: str, given: str | Sequence[str]) -> list[str]:
    """An argument that names one column or several, as a list."""
    names = [given] if _sources.is_single(given) else list(given)
    texts = [name for name in names if isinstance(name, str)]
    if not names or len(texts) < len(names):
        raise ValueError(f"{argument} must be the name of at least one column, not {shown(given)}")
    return texts


def from_arrays(by: Sequence[str], labels: Any, keys: Any, deltas: Any, seed: int) -> Iterator[Rows]:
    """The arguments of `SketchGroups.update`, as rows."""
    if _sources.is_single(labels) or isinstance(labels, set | frozenset | dict):
        raise ValueError(f"update takes one label for each row, in order, not {shown(labels)}")
    hashed = (_hashed(batch, seed) for batch in batches(keys, deltas))
    columns = _sources.columns_of(labels)
    lengths = [_sources.known_length(column) for column in (*columns, *_sources.columns_of(keys))]
    if len(set(lengths) - {None}) > 1:
        raise ValueError(f"update takes one label for each row, but the labels and keys have the lengths {lengths}")
    parts = aligned([*map(_sources.slices, columns), hashed])
    return _gathered(Rows(_labels.standard(part[:-3], by), *part[-3:]) for part in parts)


def from_table(by: Sequence[str], table: Any, key: list[str], delta: str | None, seed: int) -> Iterator[Rows]:
    """The arguments of `SketchGroups.update_table`, as rows. The table is read once."""
    labels: list[pa.Table] = []

    def without_labels() -> Iterator[Slice]:
        for part in aligned(_sources.select(table, [*by, *key, *([] if delta is None else [delta])])):
            labels.append(_labels.standard(part[: len(by)], by))
            yield part[len(by) :]

    converted = _converted(without_labels(), 1 if delta is None else None)
    return _gathered(Rows(labels.pop(), *_hashed(batch, seed)) for batch in converted)


def _hashed(batch: Batch, seed: int) -> Slice:
    hashes, present = hash_columns(batch.columns, len(batch.deltas), seed)
    return [hashes, batch.deltas, np.ones(len(hashes), np.bool_) if present is None else present]


def _gathered(parts: Iterable[Rows]) -> Iterator[Rows]:
    """The same rows in larger parts."""
    held: list[Rows] = []
    count = 0
    for part in parts:
        if held and (count >= _ROWS or part.labels.schema != held[0].labels.schema):
            yield _joined(held)
            held, count = [], 0
        held.append(part)
        count += len(part.hashes)
    if held:
        yield _joined(held)


def _joined(parts: list[Rows]) -> Rows:
    labels, *arrays = zip(*parts, strict=True)
    return Rows(pa.concat_tables(labels), *map(np.concatenate, arrays))
