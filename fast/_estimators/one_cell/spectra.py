"""What collisions hide in heavy sketches, at the nodes of some grids."""

from typing import NamedTuple

import numpy as np

from fast._base.jit import float_kernel, kernel
from fast._base.jit.instructions import scratch
from fast._base.layouts import LEVELS
from fast._base.states import States
from fast._base.types import Array, FloatRows, Floats, IntRows, Ints, Places
from fast._estimators.one_cell import solver
from fast._estimators.one_cell.estimator import NARROW, most_light, runs
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.transform import NODES_A_PASS, Blend, Grid, Lines, cosine_sums, described, line_sums

U = np.uint64
TOLERANCE = 3e-3  # of Newton's method
_SLOTS = 2048


class SolvedRuns(NamedTuple):
    """For some runs, each of one sketch on one grid. The first two fields are indexed by run and node.

    `aliasing` is the part of `hidden` that the large cells cause, to first order. Its true integral is near 0 for any
    density that is smooth on their scale, so whatever a grid makes of it is that grid's error. It may be left empty.

    Run i has the lines from `bounds[i]` to `bounds[i + 1]`, and a line joins the rows from `rows[line, 0]` to
    `rows[line, 1]`. `slopes` has the derivative of `hidden` by each line's sum.
    """

    hidden: Floats
    aliasing: Floats
    slopes: Floats
    bounds: Ints
    rows: Ints

    def joined(self, more: "SolvedRuns") -> "SolvedRuns":
        shifted = more._replace(bounds=more.bounds[1:] + self.bounds[-1])
        fields: list[Array] = [np.concatenate(pair) for pair in zip(self, shifted, strict=True)]
        return SolvedRuns(*fields)


class LevelRows:
    """Each sketch as rows of cells: its crowded levels, and then all the others as one."""

    def __init__(self, states: States, sizes: Ints) -> None:
        self.width = width = states.layout.width
        firsts = np.empty((states.number, LEVELS), np.int64)
        _find_levels(states.starts, states.cells, width, firsts)
        most, spare = (0, 3) if width < NARROW else (most_light(width) // 2, 1)
        self.counts = np.minimum((states.starts[1:, None] - firsts > most).sum(axis=1) + spare, LEVELS)
        self._sparse = float(most or -1)
        self.firsts = runs(self.counts)  # each sketch's first row
        self.starts = np.append(firsts[np.arange(LEVELS) < self.counts[:, None]], len(sizes))  # each row's first cell
        self.widths = np.full(len(self.starts) - 1, width)
        self.widths[self.firsts[1:][self.counts < LEVELS] - 1] *= 3
        found = WeightedRows(np.zeros_like(self.starts), np.empty_like(sizes), np.empty(len(sizes)))
        _tally(self.starts, sizes, *found)
        self.tallied = WeightedRows(found.starts, found.values[: found.starts[-1]], found.weights[: found.starts[-1]])

    def spectrum(self, sketches: Ints, grids: tuple[Grid, ...], which: Ints, large: Ints | None = None) -> SolvedRuns:
        """Solve for the harmonic moment at every node, for each sketch on its grid, `grids[which]`.

        Cells above a grid's `large` count towards `aliasing`.
        """
        nodes, cells, bounds = grids[0].nodes, self.tallied, np.zeros(len(sketches) + 1, np.int64)
        rows = np.empty((len(sketches) * int(self.counts.max()), 2), np.int64)
        _join_rows(cells, self.firsts, sketches, which, described(grids)[1], nodes, self._sparse, bounds, rows)
        rows = rows[: bounds[-1]]
        begins, ends = cells.starts[rows.T.copy()]
        lines = Lines.of(begins, ends, grids, which.repeat(bounds[1:] - bounds[:-1]))
        hidden, slopes = np.empty((len(sketches), nodes)), np.empty((len(rows), nodes))
        step = max(NODES_A_PASS * len(sketches) // (nodes * len(rows)), 1)
        for first in range(0, len(sketches), step):
            some, starts = slice(first, first + step), bounds[first : first + step + 1]
            part, starts = slice(starts[0], starts[-1]), starts - starts[0]
            sums = line_sums(lines.part(part), cells.values, cells.weights, nodes)
            solver.solve(starts, sums, self.width, TOLERANCE, solver.Solution(hidden[some], slopes[part]))
        aliasing = hidden[:0]
        if large is not None:
            scales = np.maximum(slopes.sum(axis=1) / nodes, 0)  # the full rows weigh little, and cost the most
            aliasing = cosine_sums(lines, Blend(bounds, scales, large), cells.values, cells.weights, nodes)
        return SolvedRuns(hidden, aliasing, slopes, bounds, rows)


@float_kernel
def _join_rows(
    cells: WeightedRows,
    firsts: Ints,
    sketches: Ints,
    which: Ints,
    angles: FloatRows,
    nodes: int,
    sparse: float,
    bounds: Ints,
    rows: IntRows,
) -> None:
    """A run's last line takes all the rows that are sparse on its grid, where a cell of a small phase counts less."""
    used = 0
    for run in range(len(sketches)):
        first, end = firsts[sketches[run]], firsts[sketches[run] + 1]
        half, last, load = (abs(angles[which[run], 0]) + angles[which[run], 1] * nodes) / 2, end, 0.0
        while last > first and load <= sparse:
            for at in range(U(cells.starts[last - 1]), U(cells.starts[last])):
                square = (half * cells.values[at]) ** 2
                load += cells.weights[at] * (square if square < 1 else 1.0)
            last -= load <= sparse
        last -= last == end
        for row in range(first, last + 1):
            rows[used, 0], rows[used, 1] = row, row + 1 if row < last else end
            used += 1
        bounds[run + 1] = used


@kernel
def _find_levels(starts: Ints, cells: Places, width: int, firsts: IntRows) -> None:
    """Where each level of each sketch begins, by bisection."""
    for sketch in range(len(firsts)):
        low = starts[sketch]
        for level in range(LEVELS):
            high = starts[sketch + 1]
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if cells[middle] < level * width else (low, middle)
            firsts[sketch, level] = low


@kernel
def _tally(starts: Ints, sizes: Ints, found_starts: Ints, found: Ints, weights: Floats) -> None:
    """Join equal sizes of a row into one weighted entry, as far as a small cache notices them."""
    slots, used = scratch(_SLOTS, np.int64), 0
    for row in range(len(starts) - 1):
        first = used
        for at in range(starts[row], starts[row + 1]):
            size = sizes[at]
            slot = (size ^ (size >> 11) ^ (size >> 22) ^ (size >> 41)) & (_SLOTS - 1)
            found[used], weights[used], seen = size, 0.0, slots[slot]
            place = slots[slot] = seen if (first <= seen) & (found[seen] == size) else used
            weights[place] += 1
            used += place == used
        found_starts[row + 1] = used
