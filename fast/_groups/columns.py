"""`ColumnStore`: groups of plain one-cell towers, as a few arrays with no object for any group."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pyarrow as pa

from fast._base.layouts import OneCellLayout, State
from fast._base.states import States
from fast._base.types import Floats, frozen
from fast._cells import scatter
from fast._cells.guard import Guard
from fast._cells.scaling import scaled, scaled_values
from fast._estimators.one_cell import many
from fast._functions.algebra import Function
from fast._functions.statistics import Statistic
from fast._groups.ledger import Ledger
from fast._groups.loans import Loans
from fast._groups.numbering import place_of
from fast._groups.rows import HashedRows
from fast._groups.runs import Run
from fast._rows.labels import Label, as_table, as_tuples, common_schema, converted, no_labels
from fast._sketches.linear import guard_of
from fast._sketches.loading import sketch_around
from fast._sketches.sketch import Sketch
from fast._storage import many as stored_many

_STAGED_ROWS = 2**21  # of one update that may wait to be summed


class ColumnStore:
    """The caller holds a lock, and calls `book` before it reads all the groups, as live sketches may have changed."""

    def __init__(self, by: Sequence[str], like: Sketch) -> None:
        self.like = like
        self._layout = cast(OneCellLayout, guard_of(like).layout)
        self._ledger = Ledger(self._layout, Run.of_labels(no_labels(by)))
        self._loans = Loans()

    @property
    def schema(self) -> pa.Schema:
        return self._ledger.schema

    @property
    def nbytes(self) -> int:
        return self._tidy().nbytes + sum(loan.guard.nbytes for loan in self._loans.values())

    def book(self) -> bool:
        """Bring the columns up to date with the live sketches. False if one has been narrowed, and so cannot be."""
        if self._loans:
            changes, lasting = self._loans.book(self._layout, self.schema)
            self._ledger, self._loans = self._ledger.plus(changes) if changes else self._ledger, lasting
        return all(loan.guard.layout == self._layout for loan in self._loans.values())

    def labels(self) -> pa.Table:
        return self._tidy().labels

    def __len__(self) -> int:
        return len(self.labels())

    def __contains__(self, label: Label) -> bool:
        return label in self._loans or bool(self._find(label))

    def __getitem__(self, label: Label) -> Sketch:
        if label not in self._loans:
            if self._loans.are_many:
                self.book()
            if not (found := self._find(label)):
                raise KeyError(label)
            guard = Guard(self._layout)
            for run, row in found:
                guard.add(*run.part(row))
            label = next(as_tuples(run.labels[row : row + 1]))
            if label not in self._loans:
                self._loans.lend(label, guard)
        return self._loans[label].sketch()

    def sketches(self) -> Iterator[Sketch]:
        """In the order of the labels: the live sketch where there is one, and otherwise a new one."""
        states = self.states()
        for row, label in enumerate(as_tuples(self.labels())):
            loan = self._loans.get(label)
            yield sketch_around(Guard.holding(states.state(row))) if loan is None else loan.sketch()

    def states(self) -> States:
        tidy = self._tidy()
        arrays = frozen(tidy.bounds, np.int64), frozen(tidy.cells, np.int32), frozen(tidy.values, np.int64)
        return States(self._layout, *arrays)

    def stored(self) -> pa.ChunkedArray:
        return stored_many.encode(self.states())

    def moments(self, functions: Sequence[Function | Statistic], intervals: bool) -> Floats:
        return many.moments(self.states(), functions, intervals=intervals)

    def largest_count(self) -> int:
        return self._tidy().largest

    def total(self) -> Sketch:
        tidy = self._tidy()
        whole = tidy._replace(labels=pa.table({"all": pa.nulls(1)}), starts=tidy.bounds[[0, -1]])
        return sketch_around(Guard.holding(self._of(["all"], [whole]).states().state(0)))

    def same_as(self, other: "ColumnStore") -> bool:
        ours, theirs = self._tidy(), other._tidy()
        if ours.labels.schema != theirs.labels.schema:
            are_equal = list(as_tuples(ours.labels)) == list(as_tuples(theirs.labels))
        else:
            are_equal = ours.labels.equals(theirs.labels)
        arrays = ((run.bounds, run.cells, run.values) for run in (ours, theirs))
        return bool(are_equal) and all(map(np.array_equal, *arrays))

    def copy(self, sign: int = 1) -> "ColumnStore":
        """The arrays are never written to, so a copy shares them."""
        twin = ColumnStore(self.schema.names, self.like)
        twin._ledger = self._ledger
        if sign < 0:
            tidy = self._tidy()
            twin._ledger = replace(self._ledger, tidy=tidy._replace(values=-tidy.values))
        return twin

    def scale(self, factor: int) -> None:
        tidy = self._tidy()
        values = scaled_values(tidy.values, factor)
        tidy = tidy._replace(values=values) if factor else Run.of_labels(tidy.labels)
        for loan in self._loans.values():
            loan.guard.scale(factor)
            loan.booked = scaled(loan.booked, factor)
        self._ledger = Ledger(self._layout, tidy, reach=tidy.largest)

    def relabelled(self, labels: pa.Table) -> "ColumnStore":
        """The groups under new labels, given in the order of the old ones, with those of one label added up."""
        return self._of(labels.column_names, [self._tidy()._replace(labels=labels)])

    def narrowed(self, like: Sketch) -> "ColumnStore":
        narrow = ColumnStore(self.schema.names, like)
        narrow.add_states(self.labels(), self.states())
        return narrow

    def stage(self, rows: HashedRows) -> None:
        """Add rows to a store that is being built, and so has lent nothing."""
        cells, values = scatter.locate(self._layout.width, rows.hashes, rows.deltas)
        self._stage(Run(rows.labels, None, cells.astype(np.int32), values))

    def add_states(self, labels: pa.Table, states: States) -> None:
        """`stage` whole sketches, which may be wider than ours."""
        cells, width = states.cells, self._layout.width
        if states.layout.width != width:
            cells = (cells // states.layout.width * width + cells % width).astype(np.int32)
        self._stage(Run(labels, states.starts, cells, states.values))

    def add_sketches(self, labels: pa.Table, sketches: Iterable[Sketch]) -> None:
        """`stage` a sketch for each label, one that ours would stay as they are with."""
        states = (guard_of(self.like + sketch).state() for sketch in sketches)
        self._stage(Run.of_parts(labels, [(state.index, state.values) for state in states]))

    def add_labels(self, labels: pa.Table) -> None:
        """`stage` an empty sketch for each label."""
        self._stage(Run.of_labels(labels))

    def add(self, other: "ColumnStore") -> None:
        """Add a store of the same layout that has lent nothing, wholly or not at all."""
        schema = common_schema(self.schema, other.schema)
        if not self._loans:
            self._ledger = self._ledger.joined(other._ledger)
            return
        loans = self._loans.widened(self.schema, schema)
        theirs = other._tidy()
        if theirs.labels.schema != schema:
            theirs = self._of(schema.names, [theirs._replace(labels=converted(theirs.labels, schema))])._tidy()
        # What is due to a lent group goes to its live sketch, and so is taken out of what the columns get.
        due = {label: State(self._layout, *theirs.part(row)) for label, row in loans.among(theirs)}
        withheld = Run.of_parts(as_table(list(due), schema), [(state.index, -state.values) for state in due.values()])
        ledger = self._ledger.plus([theirs, withheld])
        loans.pay(due)
        self._ledger, self._loans = ledger, loans

    def _of(self, by: Sequence[str], runs: Sequence[Run]) -> "ColumnStore":
        made = ColumnStore(by, self.like)
        made._ledger = made._ledger.plus(runs).settled()
        return made

    def _stage(self, run: Run) -> None:
        """Rows wait longer here than between updates, since their memory is given back before the update ends."""
        self._ledger = self._ledger.plus([run], max(_STAGED_ROWS, 2 * len(self._ledger.tidy.cells)))

    def _tidy(self) -> Run:
        self._ledger = self._ledger.settled()
        return self._ledger.tidy

    def _find(self, label: Label) -> list[tuple[Run, int]]:
        self._ledger = self._ledger.searchable()
        places = ((run, place_of(label, run.labels)) for run in self._ledger.runs)
        return [(run, row) for run, row in places if row is not None]
