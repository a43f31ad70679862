"""`Store`: the sketches of all groups, of any kind, as a few arrays with no object for any group."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar, cast

import numpy as np
import pyarrow as pa

from fast._base import layouts
from fast._base.layouts import Layout, OneCellLayout
from fast._base.states import States
from fast._base.types import INT64_MAX, Flags, Floats, Ints
from fast._cells import vector
from fast._cells.contents import Contents, worth_spreading
from fast._cells.guard import Guard
from fast._cells.scaling import scaled
from fast._cells.vector import Entries
from fast._functions.algebra import Function
from fast._functions.statistics import Statistic
from fast._groups import estimating
from fast._groups.ledger import Ledger
from fast._groups.numbering import place_of
from fast._groups.rows import HashedRows, runs_of
from fast._groups.runs import Run, Tidy
from fast._rows.labels import Label, as_table, as_tuples, converted, no_labels
from fast._sketches.linear import guard_of
from fast._sketches.loading import sketch_around
from fast._sketches.sketch import Sketch, largest_count, snapshot
from fast._storage import many

Value = TypeVar("Value")


class Store:
    """`stage` and the `add_` methods build a store. Once it is shared it keeps its value, so reading needs no lock.

    One group can be narrower than the rest, if a narrower sketch was added to it alone. Its cells are then held in the
    same columns of the wide layout, and `narrow` has the layout to which they are folded when they are read.

    `has_kind` is False for groups from a table in which no sketch said what kind they are. They are all empty.
    """

    def __init__(self, by: Sequence[str], like: Sketch | Layout, *, has_kind: bool = True) -> None:
        self.layout = guard_of(like).layout if isinstance(like, Sketch) else like
        self.has_kind = has_kind
        self.narrow: dict[Label, Layout] = {}
        self._ledger = Ledger(self.layout, Tidy.of_labels(no_labels(by)))

    @property
    def like(self) -> Sketch:
        """A new, empty sketch of the groups' layout."""
        return sketch_around(Guard(self.layout))

    @property
    def schema(self) -> pa.Schema:
        return self._ledger.schema

    @property
    def reach(self) -> int:
        return self._ledger.reach

    @property
    def is_plain(self) -> bool:
        """Whether `states` tells all: every group is a one-cell tower of one width, with no table."""
        return isinstance(self.layout, OneCellLayout) and not self.layout.exact_up_to and not self.narrow

    @property
    def nbytes(self) -> int:
        return int(self.tidy().labels.nbytes + self.tidy().packed.nbytes)

    def tidy(self) -> Tidy:
        self._ledger = ledger = self._ledger.settled()
        return ledger.tidy

    def labels(self) -> pa.Table:
        return self.tidy().labels

    def __len__(self) -> int:
        return len(self.labels())

    def find(self, label: Label) -> tuple[Label, Contents] | None:
        """The label as it is held, and the group's vector in the store's own layout."""
        self._ledger = ledger = self._ledger.searchable()
        places = ((tidy, place_of(label, tidy.labels)) for tidy in (ledger.tidy, *ledger.fresh))
        if not (found := [(tidy, row) for tidy, row in places if row is not None]):
            return None
        (tidy, row), *more = found
        contents = Contents.around(self.layout, tidy.packed.one(row))
        for other, at in more:
            contents = contents.plus(other.packed.part(at, at + 1).unpacked()[1]).contents.at_rest()
        return next(as_tuples(tidy.labels[row : row + 1])), contents

    def as_read(self, label: Label, contents: Contents) -> Contents:
        """A group's vector in that group's layout."""
        layout = self.narrow.get(label)
        return Contents.of(layout, contents.entries().moved(self.layout, layout)) if layout else contents

    def sketches(self) -> Iterator[Sketch]:
        """A new sketch for each group, in the order of the labels."""
        tidy = self.tidy()
        for row, label in enumerate(as_tuples(tidy.labels)):
            yield sketch_around(Guard(self.as_read(label, Contents.around(self.layout, tidy.packed.one(row)))))

    def states(self) -> States:
        return estimating.states_of(cast(OneCellLayout, self.layout), self.tidy().packed)

    def stored(self) -> pa.Array | pa.ChunkedArray:
        if self.narrow or not isinstance(layout := self.layout, OneCellLayout):
            return pa.array([sketch.to_bytes() for sketch in self.sketches()], pa.binary())
        return pa.chunked_array([many.encode(layout, *one.unpacked()) for _, one in self.tidy().pieces()], pa.binary())

    def moments(self, functions: Sequence[Function | Statistic], intervals: bool) -> Floats:
        """`found[function, field, group]`."""
        if self.narrow or not isinstance(self.layout, OneCellLayout):
            return estimating.one_by_one(self.sketches(), functions, intervals)
        found = np.empty((len(functions), 4 if intervals else 1, len(self)))
        for rows, piece in self.tidy().pieces():
            found[:, :, rows] = estimating.together(self.layout, piece, functions, intervals)
        return found

    def largest_count(self) -> int:
        """A size that no count is likely to pass."""
        if self.narrow or not isinstance(layout := self.layout, OneCellLayout):
            return max(map(largest_count, map(snapshot, self.sketches())), default=0)
        return max((estimating.largest_count(layout, piece) for _, piece in self.tidy().pieces()), default=0)

    def total(self) -> Sketch:
        tidy, layout = self.tidy(), self.layout
        for other in self.narrow.values():
            layout = layouts.common(layout, other)
        if self.narrow or tidy.packed.reach * len(self) > INT64_MAX or len(tidy.packed.data) < worth_spreading(layout):
            return sketch_around(Guard(Contents.of(layout, tidy.run().entries.moved(self.layout, layout))))
        dense = np.zeros(vector.length(layout), np.int64)
        for _, piece in tidy.pieces():
            vector.add_entries(dense.view(np.uint64), layouts.size(layout), *piece.unpacked()[1])
        return sketch_around(Guard(Contents(layout, dense=dense).at_rest()))

    def same_as(self, other: "Store") -> bool:
        if self.layout != other.layout or self.schema.names != other.schema.names or len(self) != len(other):
            return False
        ours, theirs = self.tidy(), other.tidy()
        if self.schema == other.schema:
            are_equal = ours.labels.equals(theirs.labels)
        else:
            are_equal = list(as_tuples(ours.labels)) == list(as_tuples(theirs.labels))
        if self.narrow or other.narrow:
            return bool(are_equal) and list(self.sketches()) == list(other.sketches())
        return bool(are_equal) and ours.packed.same_as(theirs.packed)

    def copy(self) -> "Store":
        """The arrays are never written to, so a copy shares them."""
        twin = Store.__new__(Store)
        vars(twin).update(vars(self))
        return twin

    def plus(self, other: "Store") -> "Store":
        """The sum, in the layout that both can take."""
        if self.has_kind and other.has_kind:
            layout = layouts.common(self.layout, other.layout)
        else:
            layout = other.layout if other.has_kind else self.layout
        made, other = self.recast(layout), other.recast(layout)
        made._become(made._ledger.joined(other._ledger))
        made.has_kind |= other.has_kind
        made._note_narrow(widened(other.narrow, other.schema, made.schema).items())
        return made

    def scaled(self, factor: int) -> "Store":
        run = self.tidy().run()
        made = self._of(self.layout, run._replace(entries=scaled(self.layout, run.entries, factor)))
        made.narrow = self.narrow
        return made

    def recast(self, layout: Layout) -> "Store":
        """A copy in a layout to which the groups can be folded, or in any if they have no kind yet."""
        if layout == self.layout:
            return self.copy()
        if not self.has_kind:
            return self._of(layout, Run.of_labels(self.labels()))
        below = vector.length(self.layout) if layouts.slot_count(layout) else layouts.size(self.layout)
        starts, entries = self.tidy().packed.unpacked(below)
        made = self._of(layout, Run(self.labels(), starts, entries.moved(self.layout, layout)))
        made._note_narrow(self.narrow.items())
        return made

    def relabelled(self, labels: pa.Table) -> "Store":
        """The groups under new labels, given in the order of the old ones, with those of one label added up."""
        made = self._of(self.layout, self.tidy().run()._replace(labels=labels))
        if self.narrow:
            pairs = zip(as_tuples(self.labels()), as_tuples(labels), strict=True)
            made._note_narrow((new, self.narrow[old]) for old, new in pairs if old in self.narrow)
        return made

    def filtered(self, kept: Flags) -> "Store":
        """The groups that are marked, in the order of the labels."""
        made, tidy = self.copy(), self.tidy()
        made._ledger = Ledger.of(self.layout, Tidy(tidy.labels.filter(kept), tidy.packed.filtered(kept)))
        made.narrow = {label: layout for label, layout in self.narrow.items() if made.find(label)}
        return made

    def stage(self, rows: HashedRows, *, hurried: bool = True) -> None:
        for run in runs_of(self.layout, rows):
            self.add_runs([run], hurried=hurried)

    def add_runs(self, runs: Sequence[Run], *, hurried: bool = True) -> None:
        self._become(self._ledger.plus(runs, hurried=hurried))

    def add_entries(self, labels: pa.Table, layout: Layout, starts: Ints, entries: Entries) -> None:
        """Whole vectors, in a layout that can be folded to ours."""
        if layouts.slot_count(layout) and not layouts.slot_count(self.layout):
            starts = np.append(0, np.cumsum(entries.places < layouts.size(layout)))[starts]
        self.add_runs([Run(labels, starts, entries.moved(layout, self.layout))])

    def add_states(self, labels: pa.Table, states: States) -> None:
        self.add_entries(labels, states.layout, states.starts, Entries(states.cells, states.values))

    def add_sketches(self, labels: pa.Table, sketches: Iterable[Sketch]) -> None:
        """A sketch for each label."""
        held = [guard_of(sketch).at_rest() for sketch in sketches]
        self.add_runs([Run.of_parts(labels, [one.entries().moved(one.layout, self.layout) for one in held])])
        self.note_layouts(labels, [one.layout for one in held])

    def note_layouts(self, labels: pa.Table, added: Sequence[Layout]) -> None:
        """Note that each of these groups has had a sketch of that layout added."""
        if any(layout != self.layout for layout in added):
            self._note_narrow(zip(as_tuples(converted(labels, self.schema)), added, strict=True))

    def _note_narrow(self, added: Iterable[tuple[Label, Layout]]) -> None:
        self.narrow = narrow = dict(self.narrow)
        for label, layout in added:
            if (common := layouts.common(narrow.get(label, self.layout), layout)) != self.layout:
                narrow[label] = common

    def _become(self, ledger: Ledger) -> None:
        self.narrow, self._ledger = widened(self.narrow, self.schema, ledger.schema), ledger

    def _of(self, layout: Layout, run: Run) -> "Store":
        made = Store(run.labels.column_names, layout, has_kind=self.has_kind)
        made._ledger = made._ledger.plus([run]).settled()
        return made


def widened(by_label: dict[Label, Value], old: pa.Schema, new: pa.Schema) -> dict[Label, Value]:
    """The same values under their labels in wider types."""
    if not by_label or old == new:
        return by_label
    return dict(zip(as_tuples(converted(as_table(list(by_label), old), new)), by_label.values(), strict=True))
