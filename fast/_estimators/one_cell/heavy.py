"""Sketches whose collisions are many: what they hide is integrated over frequencies.

The error has two parts. That of Σ f(cell) is read from how pairs of a level's cells would merge, as in a light sketch.
The hidden part is linear in the cells' terms to first order, so its variance is read from the same sample of cells.
"""

import functools

import numpy as np

from fast._base.memo import Memo
from fast._base.states import States
from fast._base.types import INT64_MAX, Floats, Ints
from fast._estimators.distribution import Distribution
from fast._estimators.one_cell import pairs, ramps, solver, spectra
from fast._estimators.one_cell.estimator import Estimator, Value, runs
from fast._estimators.one_cell.integral import Integrator, Runs
from fast._estimators.one_cell.pairs import Pairs, Strata
from fast._estimators.one_cell.ramps import Hidden, Ramps
from fast._functions.terms import Atom, Square, Term

_PAIRS_A_ROW = 48
_TOP_RANKS = np.unique((1.05 ** np.arange(400)).astype(np.int64)) - 1
_LADDER = np.unique((2 ** np.arange(0, 63, 0.25)).astype(np.int64))


class Heavy(Estimator):
    """Estimates by integration. Spectra are kept, so each further function costs little more than a dot product."""

    def __init__(self, states: States) -> None:
        super().__init__(states)
        self._rows = spectra.LevelRows(states, self.sizes)
        self._integrator = Integrator(self._rows, states.layout.seed)
        self._ramps: Memo[bytes, Hidden] = Memo(1)

    def seen(self, term: Term) -> Floats:
        return self._integrator.seen(term)[0]

    def hidden(self, term: Term) -> Value:
        found = self._integrator.integral(term)
        return Value(found.values, found.errors)

    def distribution(self) -> Distribution:
        seen = [self._seen_above(sketch) for sketch in range(self.states.number)]
        starts = runs(np.array([len(knots) for knots, _ in seen]))
        knots, above = map(np.concatenate, zip(*seen, strict=True))
        begins = np.append(0, knots[:-1])
        begins[starts[:-1]] = 0
        return Distribution(starts, knots, above + self.hidden_ramps(Ramps(starts, begins, knots)).values)

    def at_least(self, sizes: Ints) -> Floats:
        number, cells = self.states.number, self._rows.tallied
        owners, ends = np.arange(number).repeat(np.diff(cells.starts[self._rows.firsts])), np.tile(sizes, number)
        hidden = self.hidden_ramps(Ramps(len(sizes) * np.arange(number + 1), ends - 1, ends)).values
        return self.weight_from(sizes, owners, cells.values, cells.weights) + hidden.reshape(number, -1).T

    @functools.cached_property
    def fine_bands(self) -> list[Runs]:
        return list(self._integrator.fine_bands())

    def hidden_ramps(self, asked: Ramps) -> Hidden:
        key = np.concatenate(asked).tobytes()
        return self._ramps.get(key, lambda: ramps.hidden(self.fine_bands, asked, self.largest))

    def _seen_above(self, sketch: int) -> tuple[Ints, Floats]:
        """Knots for one sketch, and how many cells are above them.

        The two sparsest rows are a sample of the keys, so their sizes follow the ranks evenly and include any size that
        many keys share. The largest cells do the same for the tail, and a ladder of sizes fills the gaps.
        """
        rows, cells, starts = self._rows, self._rows.tallied, self.states.starts
        first, last = rows.firsts[sketch : sketch + 2]
        sample = cells.values[cells.starts[max(last - 2, first)] : cells.starts[last]]
        sizes = np.sort(self.sizes[starts[sketch] : starts[sketch + 1]])
        top = min(2 * int(sizes[-1]), INT64_MAX)
        tail = sizes[::-1][_TOP_RANKS[len(sizes) > _TOP_RANKS]]
        knots = np.unique(np.concatenate([sample, tail, _LADDER[top > _LADDER], [top]]))
        begins, segments = np.append(0, knots[:-1]), np.searchsorted(knots, sizes)
        inside = np.bincount(segments, sizes - begins[segments], len(knots)) / (knots - begins)
        return knots, len(sizes) - np.searchsorted(sizes, knots, "right") + inside

    def sample(self, labels: Ints, kinds: Ints, effort: int) -> Pairs:
        rows = self._rows
        budgets = np.full(len(rows.widths), float(effort * _PAIRS_A_ROW))
        drawn = pairs.sample(
            Strata(rows.starts, labels, kinds), budgets, 2 * effort, zeros=rows.widths - np.diff(rows.starts)
        )
        return drawn._replace(weights=drawn.weights / (rows.widths - 1).repeat(np.diff(drawn.starts)))

    def gaps(self, term: Term, drawn: Pairs, sizes: Ints) -> Floats:
        """The two rows of `merging`, and a third with what the pair's cells add to the hidden part."""
        rows, both = self._rows, sizes[:2].T.ravel()
        if isinstance(term, Atom):
            sums = np.add.reduceat(np.append(term.values(self.sizes), 0), rows.starts[:-1]) * (np.diff(rows.starts) > 0)
            slopes = solver.solve(rows.firsts, sums[:, None], self.width, spectra.TOLERANCE).slopes[:, 0]
            hidden = np.repeat(slopes, 2 * np.diff(drawn.starts)) * term.values(both)
        elif isinstance(term, Square):
            hidden = np.zeros(len(both))
        else:
            hidden = self._integrator.influences(term, 2 * drawn.starts, both)
        return np.concatenate([pairs.merging(term, sizes), (hidden[::2] + hidden[1::2])[None]])

    def spread(self, drawn: Pairs, gaps: Floats) -> pairs.Spread:
        return pairs.spread(self._rows.firsts, drawn, gaps, centred=True)

    def pair_counts(self, drawn: Pairs) -> Ints:
        return np.diff(drawn.starts[self._rows.firsts])
