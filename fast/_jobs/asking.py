"""The job of `estimate`: questions about one stream or two, over groups that may be rolled or lagged first."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.errors import shown
from fast._base.messages import option
from fast._base.types import Array
from fast._estimators.overlap import MEASURES
from fast._estimators.results import Estimate
from fast._groups import periods
from fast._groups.groups import SketchGroups
from fast._groups.numbering import numbered
from fast._jobs.saved import Summary
from fast._rows.whole_rows import folded
from fast._sketches.sketch import Sketch
from fast._storage.group_files import COLUMN

Along = tuple[str, str]
"""A label column and a span."""

_LIKENESSES = ("both", "retention", "jaccard")  # which fall as streams move apart


def is_measure(name: str) -> bool:
    """Whether it is a question about two streams."""
    return name.strip().lower() in MEASURES


class Subject(NamedTuple):
    """What is asked about. Functions go to `summary`, and measures to the `pair`. Groups all have the same labels."""

    summary: Summary
    pair: Sequence[Summary] = ()

    def estimate(self, name: str) -> Estimate:
        """One answer, if there are no groups."""
        first, *others = self.pair if is_measure(name) else [self.summary]
        assert isinstance(first, Sketch)
        return first.compare(others[0], name) if others and isinstance(others[0], Sketch) else first.estimate(name)

    def table(self, names: Sequence[str]) -> pa.Table:
        """As `SketchGroups.estimate` gives it. One sketch makes one row, with no labels."""
        groups, *pair = map(_as_groups, (self.summary, *self.pair))
        functions, measures = ([name for name in names if is_measure(name) == wanted] for wanted in (False, True))
        if not measures:
            found = groups.estimate(*functions)
        else:
            by, found = len(groups.by), pair[0].compare(pair[1], *measures)
            if functions:
                more = groups.estimate(*functions)
                found = pa.table([*found.columns, *more.columns[by:]], [*found.column_names, *more.column_names[by:]])
            places = [by + 4 * [*measures, *functions].index(name) + field for name in names for field in range(4)]
            found = found.select([*range(by), *places])
        return found.remove_column(0) if isinstance(self.summary, Sketch) else found

    def ranking(self, table: pa.Table, name: str) -> pa.Table:
        """Sort a `table` whose first answer is `name`. Among equal other labels, the columns that moved most lead."""
        assert isinstance(self.summary, SketchGroups)
        count = len(self.summary.by)
        moved = table.column(count).to_numpy() * (1 if name.strip().lower() in _LIKENESSES else -1)
        others = [numbered(self.summary._store.labels().select(range(count - 1)))[1]] if count > 1 else []
        return table.take(np.lexsort([moved, *others]))

    def some(self, rows: Array) -> "Subject":
        """Some of the groups, by their places."""
        summary, *pair = (_taken(_as_groups(each), rows) for each in (self.summary, *self.pair))
        return Subject(summary, pair)


def paired(summary: Summary, first: Summary, second: Summary) -> Subject:
    """Each side gets an empty sketch for the labels that only the other has."""
    if isinstance(first, SketchGroups) and isinstance(second, SketchGroups):
        first, second = first + 0 * second, 0 * first + second
    return Subject(summary, (first, second))


def over_time(summary: Summary, rolling: Along | None, lag: Along | None, zone: dt.tzinfo | None) -> Subject:
    """Roll first. Under a lag, the pair is the earlier group and the later, which functions go to."""
    if rolling:
        groups, column = _along(summary, rolling[0], "rolling")
        summary = groups.rolling(column, rolling[1], zone)
    if not lag:
        return Subject(summary)
    groups, column = _along(summary, lag[0], "lag")
    earlier = groups.shift(column, lag[1], zone)
    first, second = earlier + 0 * groups, 0 * earlier + groups
    kept = periods.are_within(second._store.labels(), groups._store.labels(), groups.by.index(column))
    return Subject(second, (first, second)).some(np.flatnonzero(kept))


def _along(summary: Summary, column: str, flag: str) -> tuple[SketchGroups, str]:
    if isinstance(summary, SketchGroups):
        for name in sorted(summary.by, key=lambda name: name != column):
            if folded(name) == folded(column):
                return summary, name
    advice = (
        "Give " + option("bucket", {column: "day"}) + " for times, or " + option("group_by", column) + " for numbers."
    )
    raise ValueError(
        option(flag) + f" goes along a column of labels, and the rows are not grouped by {shown(column)}. " + advice
    )


def _as_groups(summary: Summary) -> SketchGroups:
    if isinstance(summary, SketchGroups):
        return summary
    return SketchGroups.from_table(pa.table({"all": [0], COLUMN: [summary.to_bytes()]}), "all")


def _taken(groups: SketchGroups, rows: Array) -> SketchGroups:
    return SketchGroups.from_table(groups.to_table().take(rows), groups.by)
