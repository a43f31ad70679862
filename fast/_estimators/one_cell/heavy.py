"""Sketches whose collisions are many: what they hide is integrated over frequencies.

The error has two parts. That of Σ f(cell) is read from how pairs of a level's cells would merge, as in a light sketch.
The hidden part is linear in the cells' terms to first order, so its variance is read from the same sample of cells.
"""

import functools
from typing import NamedTuple

import numpy as np

from fast._base.layouts import LEVELS
from fast._base.states import States
from fast._base.types import Floats, Hashes, Ints
from fast._estimators.one_cell import pairs, rules, solver
from fast._estimators.one_cell.cells import NARROW, Cells, most_light, ranges, runs
from fast._estimators.one_cell.pairs import Pairs, Strata
from fast._estimators.one_cell.rules import Needs, Plan
from fast._estimators.quadrature.transform import Lines, add_series, line_sums
from fast._functions.terms import Atom, Square, Term

_SUMS_A_PASS = 2**16
_PAIRS_A_ROW = 48
_TOLERANCE = 3e-3
_NEGLIGIBLE = 5e-3


class _Spectrum(NamedTuple):
    """What collisions hide at each node of each grid. Then, for each row of each grid, its number, step and slopes."""

    plan: Plan
    hidden: Floats
    rows: Ints
    highs: Hashes
    rests: Floats
    slopes: Floats


class Heavy(Cells):
    """Each sketch is held as rows: its crowded levels, and then all the others as one.

    Spectra are kept, so each further function costs little more than a dot product.
    """

    def __init__(self, states: States) -> None:
        super().__init__(states)
        number, width = states.number, self.width
        flat = (np.arange(number) * (LEVELS * width)).repeat(self.counts) + states.cells
        levels = flat.searchsorted(width * np.arange(number * LEVELS).reshape(number, LEVELS))
        most, spare = (0, 3) if width < NARROW else (most_light(width) // 2, 1)
        self._rows = np.minimum((states.starts[1:, None] - levels > most).sum(axis=1) + spare, LEVELS)
        self._first_rows = runs(self._rows)
        self._row_starts = np.append(levels[np.arange(LEVELS) < self._rows[:, None]], len(flat))
        self._row_widths = np.full(len(self._row_starts) - 1, width)
        self._row_widths[self._first_rows[1:][self._rows < LEVELS] - 1] *= 3
        self._spectra: dict[tuple[Needs, bool], list[_Spectrum]] = {}

    def hidden(self, term: Term) -> Floats:
        found = np.zeros(self.states.number)
        for spectrum in self._spectrum(term, for_gaps=False):
            parts = (spectrum.hidden * spectrum.plan.masses(term)).sum(axis=1)
            found += np.bincount(spectrum.plan.sketches, parts, len(found))
        return found

    def sample(self, labels: Ints, kinds: Ints, effort: int) -> Pairs:
        budgets = np.full(len(self._row_widths), float(effort * _PAIRS_A_ROW))
        zeros = self._row_widths - np.diff(self._row_starts)
        drawn = pairs.sample(Strata(self._row_starts, labels, kinds), budgets, 2 * effort, zeros=zeros)
        return drawn._replace(weights=drawn.weights / (self._row_widths - 1).repeat(np.diff(drawn.starts)))

    def gaps(self, term: Term, drawn: Pairs, sizes: Ints) -> Floats:
        """The two rows of `merging`, and a third with what the pair's cells add to the hidden part."""
        both = sizes[:2].T.ravel()
        hidden = np.zeros(len(both))
        if isinstance(term, Atom):
            sums = np.add.reduceat(np.append(term.values(self.sizes), 0), self._row_starts[:-1])
            sums *= np.diff(self._row_starts) > 0
            slopes = solver.solve(self._first_rows, sums[:, None], self.width, _TOLERANCE).slopes[:, 0]
            hidden = np.repeat(slopes, 2 * np.diff(drawn.starts)) * term.values(both)
        elif not isinstance(term, Square):
            for spectrum in self._spectrum(term, for_gaps=True):
                add_series(*self._series(spectrum, term, 2 * drawn.starts), both, hidden)
        return np.concatenate([pairs.merging(term, sizes), (hidden[::2] + hidden[1::2])[None]])

    def spread(self, drawn: Pairs, gaps: Floats) -> Floats:
        return pairs.spread(self._first_rows, drawn, gaps, centred=True)

    def pair_counts(self, drawn: Pairs) -> Ints:
        return np.diff(drawn.starts[self._first_rows])

    def _series(self, spectrum: _Spectrum, term: Term, starts: Ints) -> tuple[Lines, Floats]:
        """What a cell of each row adds to the hidden part at each node, on the grids that hide much."""
        sketches, masses = spectrum.plan.sketches, spectrum.plan.masses(term)
        parts = np.abs(spectrum.hidden * masses).sum(axis=1)
        grids = np.arange(len(parts)).repeat(self._rows[sketches])
        kept = (parts >= _NEGLIGIBLE * np.bincount(sketches, parts)[sketches])[grids].nonzero()[0]
        rows = spectrum.rows[kept]
        lines = Lines(starts[rows], starts[rows + 1], spectrum.highs[kept], spectrum.rests[kept])
        return lines, spectrum.slopes[kept] * masses[grids[kept]]

    @functools.cached_property
    def _nodes(self) -> Ints:
        return rules.nodes_for(self)

    def _spectrum(self, term: Term, *, for_gaps: bool) -> list[_Spectrum]:
        """Error bars make do with the least nodes. Where the values do too, the two share a spectrum."""
        needs = Needs.of(term, for_gaps=for_gaps)
        coarse = for_gaps or bool((self._nodes <= needs.least).all())
        if (found := self._spectra.get((needs, coarse))) is None:
            nodes = np.full(self.states.number, needs.least) if coarse else np.maximum(self._nodes, needs.least)
            found = [self._solved(plan, for_gaps=coarse) for plan in rules.plans(self, nodes, needs)]
            if not needs.beats:
                self._spectra[needs, coarse] = found
        return found

    def _solved(self, plan: Plan, *, for_gaps: bool) -> _Spectrum:
        nodes, rows, ones = plan.rules[0].nodes, self._rows[plan.sketches], np.ones(len(self.sizes))
        lines, starts = ranges(self._first_rows[plan.sketches], rows), runs(rows)
        steps = zip(*map(rules.step_of, plan.rules), strict=True)
        highs, rests = (np.array(part)[plan.which.repeat(rows)] for part in steps)
        hidden, slopes = np.empty((len(rows), nodes)), np.empty((len(lines) * for_gaps, nodes))
        step = max(_SUMS_A_PASS // (nodes * int(rows.max())), 1)
        for first in range(0, len(rows), step):
            bounds = starts[first : first + step + 1]
            part = slice(bounds[0], bounds[-1])
            cells = Lines(self._row_starts[lines[part]], self._row_starts[lines[part] + 1], highs[part], rests[part])
            found = solver.solve(bounds - bounds[0], line_sums(cells, self.sizes, ones, nodes), self.width, _TOLERANCE)
            hidden[first : first + step] = found.hidden
            if for_gaps:
                slopes[part] = found.slopes
        return _Spectrum(plan, hidden, lines, highs, rests, slopes)
