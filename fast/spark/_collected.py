"""Rows of the aggregation, in Arrow, made into sketches."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import layouts
from fast._base.errors import overflow
from fast._base.layouts import SUMS, OneCellLayout
from fast._groups.groups import SketchGroups, of_cells
from fast._rows.labels import standard
from fast._sketches.one_cell import HarmonicSketch
from fast.spark._aggregation import Fault


def check(table: pa.Table, faults: Sequence[Fault], layout: OneCellLayout, *, is_whole: bool) -> None:
    """Refuse bad rows, and cells past int64. Only the whole aggregation can tell how many rows are bad."""
    cells = table.filter(pc.less(table["place"], layouts.size(layout))) if layout.exact_up_to else table
    for at, (fault, advice) in enumerate(faults):
        if count := sum(cells["rows"].filter(pc.equal(cells["fault"], at)).to_pylist()):
            rows = f"{count:,} {'row' if count == 1 else 'rows'}" if is_whole else "at least one row"
            raise ValueError(f"{fault} in {rows}{advice}")
    if cells["sum"].null_count:
        raise overflow()


def sketch(table: pa.Table, layout: OneCellLayout) -> HarmonicSketch:
    """The sketch of all the rows."""
    return cast(HarmonicSketch, groups(pa.table({"all": np.zeros(len(table), np.int64)}), table, layout).total())


def groups(labels: pa.Table, table: pa.Table, layout: OneCellLayout) -> SketchGroups:
    """A sketch for each distinct row of `labels`, which has a row for each of the table's."""
    labels = standard([column.combine_chunks() for column in labels.columns], labels.column_names)
    like = HarmonicSketch(layout.width, layout.seed, exact_up_to=layout.exact_up_to)
    places, size = _numbers(table, "place"), layouts.size(layout)
    if not layout.exact_up_to:
        return of_cells(labels, places, _numbers(table, "sum"), like)
    # Each word of a slot has a place of its own, after the cells.
    cells, slots = np.flatnonzero(places < size), np.flatnonzero(places >= size)
    parts = [(cells, places[cells], _numbers(table.take(cells), "sum"))]
    words = table.take(slots)
    parts += [(slots, size + SUMS * (places[slots] - size) + at, _numbers(words, f"word{at}")) for at in range(SUMS)]
    rows, places, values = map(np.concatenate, zip(*parts, strict=True))
    return of_cells(labels.take(rows), places, values, like)


def _numbers(table: pa.Table, name: str) -> Any:
    return table[name].to_numpy()
