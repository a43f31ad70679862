"""`SeparateStore`: groups that columns cannot hold, as a sketch for each. They are towers, or keep exact counts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple

import numpy as np
import pyarrow as pa

from fast._base.types import Floats
from fast._functions.algebra import Function
from fast._functions.statistics import Statistic
from fast._groups.numbering import numbered
from fast._groups.rows import HashedRows
from fast._rows.batches import Batch
from fast._rows.labels import Label, as_table, as_tuples, common_schema, converted, no_labels, sort_key
from fast._sketches.linear import guard_of
from fast._sketches.sketch import Sketch, answered, largest_count, snapshot


class SeparateStore:
    """It has the methods of `ColumnStore`, and pays for a few Python calls for each group in all of them."""

    def __init__(self, by: Sequence[str], like: Sketch) -> None:
        self.like = like
        self.schema = no_labels(by).schema
        self._sketches: dict[Label, Sketch] = {}

    @classmethod
    def holding(cls, labels: pa.Table, sketches: Iterable[Sketch], like: Sketch) -> "SeparateStore":
        """These very sketches, under distinct labels."""
        made = cls(labels.column_names, like)
        made.schema, made._sketches = labels.schema, dict(zip(as_tuples(labels), sketches, strict=True))
        return made

    @property
    def nbytes(self) -> int:
        return sum(sketch.nbytes for sketch in self._sketches.values())

    def book(self) -> bool:
        return True

    def labels(self) -> pa.Table:
        return as_table(sorted(self._sketches, key=sort_key), self.schema)

    def __len__(self) -> int:
        return len(self._sketches)

    def __contains__(self, label: Label) -> bool:
        return label in self._sketches

    def __getitem__(self, label: Label) -> Sketch:
        return self._sketches[label]

    def sketches(self) -> Iterator[Sketch]:
        return map(self._sketches.__getitem__, sorted(self._sketches, key=sort_key))

    def stored(self) -> pa.Array:
        return pa.array([sketch.to_bytes() for sketch in self.sketches()], pa.binary())

    def moments(self, functions: Sequence[Function | Statistic], intervals: bool) -> Floats:
        found = np.empty((len(functions), 4, len(self)))
        for row, sketch in enumerate(self.sketches()):
            found[:, :, row] = [astuple(answered(snapshot(sketch), function)) for function in functions]
        return found if intervals else found[:, :1]

    def largest_count(self) -> int:
        return max(map(largest_count, map(snapshot, self._sketches.values())), default=0)

    def total(self) -> Sketch:
        total = self.like.empty_copy()
        for sketch in self._sketches.values():
            total += sketch
        return total

    def copy(self, sign: int = 1) -> "SeparateStore":
        copies = (-sketch if sign < 0 else sketch.copy() for sketch in self.sketches())
        return self.holding(self.labels(), copies, self.like)

    def scale(self, factor: int) -> None:
        for sketch in self._sketches.values():
            sketch * factor  # Raises if it overflows. The product itself must go into the live sketch.
        for sketch in self._sketches.values():
            sketch *= factor

    def relabelled(self, labels: pa.Table) -> "SeparateStore":
        made = SeparateStore(labels.column_names, self.like)
        made.add_sketches(labels, self.sketches())
        return made

    def stage(self, rows: HashedRows) -> None:
        labels, places = numbered(rows.labels)
        members = np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])
        for label, chosen in zip(self._admit(labels), members, strict=True):
            guard_of(self._sketch(label)).absorb([Batch([], rows.deltas[chosen], rows.hashes[chosen])])

    def add_sketches(self, labels: pa.Table, sketches: Iterable[Sketch]) -> None:
        for label, sketch in zip(self._admit(labels), sketches, strict=True):
            self._sketch(label).__iadd__(sketch)

    def add_labels(self, labels: pa.Table) -> None:
        for label in self._admit(labels):
            self._sketch(label)

    def add(self, other: "SeparateStore") -> None:
        """Add a store that nothing else holds, and use it up. Every step that can fail comes first."""
        schema = common_schema(self.schema, other.schema)
        ours, theirs = self._widened(schema), other._widened(schema)
        shared = ours.keys() & theirs.keys()
        for label in shared:
            ours[label] + theirs[label]  # Raises if it overflows. The sum itself must go into the live sketch.
        for label in shared:
            ours[label] += theirs.pop(label)
        ours.update(theirs)
        self.schema, self._sketches = schema, ours

    def _sketch(self, label: Label) -> Sketch:
        if label not in self._sketches:
            self._sketches[label] = self.like.empty_copy()
        return self._sketches[label]

    def _widened(self, schema: pa.Schema) -> dict[Label, Sketch]:
        """The sketches, with their labels in wider types."""
        if schema == self.schema:
            return self._sketches
        labels = converted(as_table(list(self._sketches), self.schema), schema)
        return dict(zip(as_tuples(labels), self._sketches.values(), strict=True))

    def _admit(self, labels: pa.Table) -> Iterator[Label]:
        """Widen our label types to hold these labels too, and give them in those types."""
        schema = common_schema(self.schema, labels.schema)
        self.schema, self._sketches = schema, self._widened(schema)
        return as_tuples(converted(labels, schema))
