"""`Ledger`: a sum of runs that is worked out only when that pays, or when it is read."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from fast._base.layouts import Layout
from fast._base.types import INT64_MAX
from fast._cells.contents import growth
from fast._groups.runs import Run, Tidy, summed
from fast._rows.labels import common_schema, converted

_LIGHTEST = 1024  # A run costs as much memory and time as this many rows, however few it has.
_PATIENCE = 2**20  # rows that may wait beside the smallest groups
_ROW = 16  # bytes of a row that waits, about


class Ledger(NamedTuple):
    """Packed groups, and recent runs that have yet to be added to them. A change gives a new ledger, whole.

    Runs wait only while adding them cannot fail: their labels have the groups' types, and `reach`, which bounds every
    sum of their values, is in range. They wait until they take as much memory as the packed groups do. A search for one
    label packs them apart, as `fresh`, so that it need not rewrite all the groups.
    """

    layout: Layout
    tidy: Tidy
    reach: int = 0
    fresh: tuple[Tidy, ...] = ()  # one at most
    recent: tuple[Run, ...] = ()
    waiting: int = 0

    @classmethod
    def of(cls, layout: Layout, tidy: Tidy) -> "Ledger":
        return cls(layout, tidy, tidy.packed.reach)

    @property
    def schema(self) -> pa.Schema:
        return self.tidy.labels.schema

    def plus(self, runs: Sequence[Run], *, hurried: bool = False) -> "Ledger":
        """The sum with more runs. In a hurry they wait longer, for a caller that will soon settle them."""
        schema, waiting, reach = self.schema, self.waiting, self.reach
        for run in runs:
            schema = common_schema(schema, run.labels.schema)
            waiting += max(len(run.labels), len(run.entries.places), _LIGHTEST)
            reach += growth(self.layout, run.entries)
        tidy = self.tidy
        if schema != self.schema and not (self.recent or self.fresh or len(tidy.labels)):
            tidy = Tidy.of_labels(schema.empty_table())
        added = tuple(run._replace(labels=converted(run.labels, schema)) for run in runs)
        ledger = Ledger(self.layout, tidy, reach, self.fresh, self.recent + added, waiting)
        limit = max(2 * _PATIENCE, tidy.weight) if hurried else max(_PATIENCE, tidy.weight // _ROW)
        return ledger if waiting <= limit and reach <= INT64_MAX and schema == ledger.schema else ledger.settled()

    def joined(self, other: "Ledger") -> "Ledger":
        """The sum with a ledger of the same layout. The larger packed groups are the ones that are not unpacked."""
        small, large = sorted((other, self), key=lambda ledger: ledger.tidy.weight)
        runs = [*(tidy.run() for tidy in (small.tidy, *small.fresh) if len(tidy.labels)), *small.recent]
        if not runs and common_schema(large.schema, small.schema) == large.schema:
            return large
        return large.plus(runs or [small.tidy.run()])

    def settled(self) -> "Ledger":
        """The same sum, wholly packed."""
        if not (runs := [*map(Tidy.run, self.fresh), *self.recent]):
            return self
        return Ledger.of(self.layout, summed(self.layout, self.tidy, runs))

    def searchable(self) -> "Ledger":
        """The same sum with no loose runs."""
        if not self.recent:
            return self
        if self.waiting + sum(tidy.weight for tidy in self.fresh) > self.tidy.weight // 4:
            return self.settled()
        (fresh,) = self.fresh or [Tidy.of_labels(self.schema.empty_table())]
        return Ledger(self.layout, self.tidy, self.reach, (summed(self.layout, fresh, self.recent),))
