"""What collisions hide in heavy sketches, at the nodes of some grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fast._base.jit import kernel
from fast._base.jit.instructions import scratch
from fast._base.layouts import LEVELS
from fast._base.states import States
from fast._base.types import INT64_MAX, Floats, IntRows, Ints, Places
from fast._estimators.one_cell import solver
from fast._estimators.one_cell.estimator import NARROW, most_light, ranges, runs
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.transform import BINS_A_PASS, Grid, Lines, cosine_sums, line_sums

TOLERANCE = 3e-3  # of Newton's method
_SLOTS = 2048


class Spectrum(NamedTuple):
    """For some sketches on some grids. The first two are indexed by sketch, grid and node.

    `slopes` has the derivative of `hidden` by each row's sum. It has a line for each row, on each grid, of each sketch.
    `aliasing` is the part of `hidden` that the large cells cause, to first order. Its true integral is near 0 for any
    density that is smooth on their scale, so whatever a grid makes of it is that grid's error.
    """

    hidden: Floats
    aliasing: Floats
    slopes: Floats


class LevelRows:
    """Each sketch as rows of cells: its crowded levels, and then all the others as one."""

    def __init__(self, states: States, sizes: Ints) -> None:
        self.width = width = states.layout.width
        firsts = np.empty((states.number, LEVELS), np.int64)
        _find_levels(states.starts, states.cells, width, firsts)
        most, spare = (0, 3) if width < NARROW else (most_light(width) // 2, 1)
        self.counts = np.minimum((states.starts[1:, None] - firsts > most).sum(axis=1) + spare, LEVELS)
        self.firsts = runs(self.counts)  # each sketch's first row
        self.starts = np.append(firsts[np.arange(LEVELS) < self.counts[:, None]], len(sizes))  # each row's first cell
        self.widths = np.full(len(self.starts) - 1, width)
        self.widths[self.firsts[1:][self.counts < LEVELS] - 1] *= 3
        found = WeightedRows(np.zeros_like(self.starts), np.empty_like(sizes), np.empty(len(sizes)))
        _tally(self.starts, sizes, *found)
        self.tallied = WeightedRows(found.starts, found.values[: found.starts[-1]], found.weights[: found.starts[-1]])

    def spectrum(self, sketches: Ints, grids: Sequence[Grid], large: int = INT64_MAX) -> Spectrum:
        """Solve for the harmonic moment at every node. Cells above `large` count towards `aliasing`."""
        nodes, cells, counts = grids[0].nodes, self.tallied, self.counts[sketches].repeat(len(grids))
        rows, bounds = ranges(self.firsts[sketches].repeat(len(grids)), counts), runs(counts)
        which = (np.arange(len(counts)) % len(grids)).repeat(counts)
        lines = Lines.of(cells.starts[rows], cells.starts[rows + 1], grids, which)
        hidden, aliasing = np.zeros((2, len(counts), nodes))
        slopes = np.empty((len(rows), nodes))
        step = max(BINS_A_PASS // (nodes * int(counts.max())), 1)
        for first in range(0, len(counts), step):
            some, starts = slice(first, first + step), bounds[first : first + step + 1]
            part, starts = slice(starts[0], starts[-1]), starts - starts[0]
            sums, bins = line_sums(lines.part(part), cells.values, cells.weights, nodes, large=large)
            solver.solve(starts, sums, self.width, TOLERANCE, solver.Solution(hidden[some], slopes[part]))
            if len(bins):
                bins *= slopes[part].mean(axis=1, keepdims=True)
                aliasing[some] = cosine_sums(np.add.reduceat(bins, starts[:-1]))
        shape = (len(sketches), len(grids), nodes)
        return Spectrum(hidden.reshape(shape), aliasing.reshape(shape), slopes)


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
