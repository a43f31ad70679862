"""Groups that are out as live sketches, while the rest stay packed together."""

import weakref
from dataclasses import dataclass

from fast._cells.contents import Contents
from fast._cells.guard import Guard
from fast._groups.numbering import place_of
from fast._groups.runs import Run, Tidy
from fast._groups.store import Store
from fast._rows.labels import Label, as_table, as_tuples
from fast._sketches.loading import sketch_around
from fast._sketches.sketch import Sketch

_SEARCH_COST = 50  # of a search in a table, in lookups of a dict


@dataclass
class Loan:
    """The guard has the group's true vector. The store still has `booked`, so lending a group rewrites nothing.

    The two agree while the guard is at `version`.
    """

    guard: Guard
    booked: Contents
    version: int
    holder: "weakref.ref[Sketch] | None" = None

    @property
    def is_held(self) -> bool:
        return self.holder is not None and self.holder() is not None

    def sketch(self) -> Sketch:
        """The live sketch, which is one object for as long as anyone holds it."""
        sketch: Sketch | None = self.holder() if self.holder else None
        if sketch is None:
            sketch = sketch_around(self.guard)
            self.holder = weakref.ref(sketch)
        return sketch


Loans = dict[Label, Loan]


def booked(store: Store, loans: Loans, held: set[Label]) -> tuple[Store, Loans]:
    """The store with what has been done to the live sketches, and the loans of the `held` ones, which go on."""
    labels, parts, layouts, lasting = [], [], [], {}
    for label, loan in loans.items():
        if loan.version != loan.guard.version:
            contents = loan.guard.contents
            entries = contents.entries().moved(contents.layout, store.layout)
            labels += [label, label]
            layouts += [contents.layout] * 2
            parts += [entries, loan.booked.entries().negated(store.layout)]
            if label in held:
                lasting[label] = Loan(loan.guard, Contents.of(store.layout, entries), loan.guard.version, loan.holder)
        elif label in held:
            lasting[label] = loan
    if labels:
        store, table = store.copy(), as_table(labels, store.schema)
        store.add_runs([Run.of_parts(table, parts)], hurried=False)
        store.note_layouts(table, layouts)
        store.has_kind = True
    return store, lasting


def among(loans: Loans, tidy: Tidy) -> list[tuple[Label, int]]:
    """The labels that are lent, with their rows."""
    if len(loans) * _SEARCH_COST < len(tidy.labels):
        places = ((label, place_of(label, tidy.labels)) for label in loans)
        return [(label, row) for label, row in places if row is not None]
    return [(label, row) for row, label in enumerate(as_tuples(tidy.labels)) if label in loans]
