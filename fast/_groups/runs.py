"""Labelled entries, loose or packed, and their sum: the one operation from which all others on groups are made."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.layouts import Layout
from fast._base.types import Ints
from fast._cells import packing, vector
from fast._cells.packing import Packed
from fast._cells.vector import Entries
from fast._groups.numbering import numbered
from fast._rows.labels import stacked

_PIECE = 2**19  # packed bytes that are unpacked at once, when they then take up to twelve times as much


class Run(NamedTuple):
    """Entries to add to groups. Row r of `labels` has those from `starts[r]` on, or with no `starts` just one."""

    labels: pa.Table
    starts: Ints | None
    entries: Entries

    @classmethod
    def of_labels(cls, labels: pa.Table) -> "Run":
        """Groups with no entries."""
        return cls(labels, np.zeros(len(labels) + 1, np.int64), vector.NOTHING)

    @classmethod
    def of_parts(cls, labels: pa.Table, parts: list[Entries]) -> "Run":
        """A group for each part."""
        return cls(labels, np.cumsum([0, *(len(part.places) for part in parts)]), vector.joined(parts))


class Tidy(NamedTuple):
    """Distinct labels in order, and a packed vector for each."""

    labels: pa.Table
    packed: Packed

    @classmethod
    def of_labels(cls, labels: pa.Table) -> "Tidy":
        return cls(labels, Packed.zeros(len(labels)))

    @property
    def weight(self) -> int:
        """About how much work it is to add anything to it."""
        return len(self.packed.data) + 8 * len(self.labels)

    def run(self) -> Run:
        return Run(self.labels, *self.packed.unpacked())

    def pieces(self) -> Iterator[tuple[slice, Packed]]:
        """The vectors, a piece at a time, with their rows."""
        weights = self.packed.offsets + np.arange(len(self.labels) + 1)
        cuts = np.unique([*np.searchsorted(weights, np.arange(0, weights[-1], _PIECE)), len(self.labels)]).tolist()
        return ((slice(first, last), self.packed.part(first, last)) for first, last in pairwise(cuts))


def summed(layout: Layout, tidy: Tidy, runs: Sequence[Run]) -> Tidy:
    """Only a total can overflow, not a step to it."""
    tables = [tidy.labels, *(run.labels for run in runs)]
    labels, places = numbered(stacked(tables))
    old, *new = np.split(places, np.cumsum(list(map(len, tables)))[:-1])
    if (old[1:] < old[:-1]).any():  # Integers that have become text have another order.
        return summed(layout, Tidy.of_labels(labels), [tidy.run(), *runs])
    parts = [
        (owners if run.starts is None else owners.repeat(np.diff(run.starts)), run.entries)
        for run, owners in zip(runs, new, strict=True)
    ]
    return Tidy(labels, packing.summed(layout, len(labels), old, tidy.packed, parts))
