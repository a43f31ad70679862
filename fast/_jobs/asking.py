"""The job of `estimate`: questions about one stream or two, over groups that may be rolled or lagged first."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.errors import shown
from fast._base.messages import option
from fast._base.types import Flags
from fast._estimators.overlap import MEASURES
from fast._estimators.results import Estimate
from fast._groups import periods
from fast._groups.groups import SketchGroups
from fast._groups.numbering import numbered
from fast._groups.spans import Span
from fast._jobs.saved import Summary
from fast._reading.faults import listed
from fast._rows.whole_rows import matching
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
    #: A reason to doubt that the question was the one meant.
    doubt: str = ""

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

    def some(self, kept: Flags) -> "Subject":
        """The groups that are marked."""
        summary, *pair = (_as_groups(each)._filtered(kept) for each in (self.summary, *self.pair))
        return Subject(summary, pair, self.doubt)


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
    doubt = f"no group has another {lag[1]} before it, so each is compared with an empty one."
    return Subject(second, (first, second), doubt if len(first) == 2 * len(groups) > 0 else "").some(kept)


def check_spans(by: Sequence[str], rolling: Along | None, lag: Along | None) -> None:
    """Refuse what can be refused before any row is read. `by` are the labels that the groups will have."""
    for flag, along in (("rolling", rolling), ("lag", lag)):
        if along:
            _label(by, along[0], flag)
            Span.of(along[1])


def _along(summary: Summary, column: str, flag: str) -> tuple[SketchGroups, str]:
    name = _label(summary.by if isinstance(summary, SketchGroups) else (), column, flag)
    assert isinstance(summary, SketchGroups)
    return summary, name


def _label(by: Sequence[str], column: str, flag: str) -> str:
    if places := matching(by, [column]):
        return by[min(places)]
    fault = option(flag) + f" goes along a column of labels, and the rows are not grouped by {shown(column)}"
    raise ValueError(
        fault
        + (f", but by {listed(by)}" if by else "")
        + ". Give "
        + option("bucket", {column: "day"})
        + " for times, or "
        + option("group_by", column)
        + " for numbers."
    )


def _as_groups(summary: Summary) -> SketchGroups:
    if isinstance(summary, SketchGroups):
        return summary
    return SketchGroups.from_table(pa.table({"all": [0], COLUMN: [summary.to_bytes()]}), "all")
