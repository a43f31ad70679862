"""Sketches with few cells beside their width, which need no spectrum.

Two keys share a cell with probability 1/3w. To second order, collisions therefore hide that share of what every pair
of cells would lose by merging, and the error is that of the same pairs colliding as rare events.
"""

import numpy as np

from fast._base.memo import Memo
from fast._base.states import States
from fast._base.types import Floats, Ints
from fast._estimators.distribution import Distribution
from fast._estimators.one_cell import pairs
from fast._estimators.one_cell.estimator import Estimator, Value
from fast._estimators.one_cell.pairs import Pairs, Spread, Strata
from fast._functions.terms import Dyadic, Term

_THIRD_ORDER = 4 / 21  # F = S + S²/6w × (1 + 4S/21w + ...)


class Light(Estimator):
    """Sketches of at most `most_light` cells, no two of which add up past int64."""

    def __init__(self, states: States) -> None:
        super().__init__(states)
        self._load = self.counts / self.width
        self._rules: Memo[bool, tuple[Pairs, Ints, Floats]] = Memo(2)

    def hidden(self, term: Term) -> Value:
        drawn, sizes, factors = self._rule(isinstance(term, Dyadic))
        plus, minus = pairs.merging(term, sizes)
        return Value(np.add.reduceat((plus + minus) * drawn.weights, drawn.starts[:-1]) * factors)

    def distribution(self) -> Distribution:
        return Distribution.of_weights(self.states.number, *self._weighted_sizes())

    def at_least(self, sizes: Ints) -> Floats:
        return self.weight_from(sizes, *self._weighted_sizes())

    def _weighted_sizes(self) -> tuple[Ints, Ints, Floats]:
        """The estimate of every moment is a weighted sum over the cells, and the sums and differences of pairs."""
        (drawn, sizes, factors), sketches = self._rule(False), np.arange(self.states.number)
        owners = sketches.repeat(np.diff(drawn.starts))
        merged = drawn.weights * factors[owners]
        return (
            np.concatenate([sketches.repeat(self.counts), np.tile(owners, 4), sketches, sketches]),
            np.concatenate([self.sizes, sizes.ravel(), np.ones_like(sketches), 2 * self.largest]),
            np.concatenate(
                [np.ones(len(self.sizes)), -2 * merged, -2 * merged, merged, merged, np.zeros(2 * len(sketches))]
            ),
        )

    def _rule(self, dyadic: bool) -> tuple[Pairs, Ints, Floats]:
        return self._rules.get(dyadic, lambda: self._drawn_rule(dyadic))

    def _drawn_rule(self, dyadic: bool) -> tuple[Pairs, Ints, Floats]:
        """Pairs enough to keep the sample's noise near 0.05% of a moment, and the factor on each sketch's sum."""
        labels = self.labels(dyadic)
        few = self._load < 1 / 64  # so little is hidden that strata of four octaves do
        if few.any():
            labels >>= 2 if few.all() else np.repeat(2 * few, self.counts)
        budgets = (128 * self._load) ** 2 * max(self.width / 4096, 1) * (4 if dyadic else 1)
        drawn = pairs.sample(Strata(self.states.starts, labels, self.sizes), budgets, 1, selves=1 + 1024 // self.width)
        sizes = drawn.sizes(self.states.values)
        # Where the moment lies, S is about n if the sizes all differ, and 5n/3 if they are all equal.
        equal = np.add.reduceat(drawn.weights * (sizes[0] == sizes[1]), drawn.starts[:-1]) * 2 / self.counts**2
        third = _THIRD_ORDER * self._load * (1 + 2 / 3 * equal)
        return drawn, sizes, -1 / (6 * self.width * (1 - third))

    def sample(self, labels: Ints, kinds: Ints, effort: int) -> Pairs:
        budgets = effort * np.minimum(self.counts, 256.0)
        drawn = pairs.sample(Strata(self.states.starts, labels, kinds), budgets, 2 * effort, selves=1)
        chances = drawn.weights / (3 * self.width)
        chances[drawn.own] /= 6 * self.width  # no cell collides with itself: this is the estimate's bias, squared
        return drawn._replace(weights=chances)

    def gaps(self, term: Term, drawn: Pairs, sizes: Ints) -> Floats:
        gaps = pairs.merging(term, sizes)
        gaps[:, drawn.own] = (gaps[0, drawn.own] + gaps[1, drawn.own]) / 2
        return gaps

    def spread(self, drawn: Pairs, gaps: Floats) -> Spread:
        found = pairs.spread(np.arange(self.states.number + 1), drawn, gaps, centred=False)
        return found._replace(error=found.error * (1 + self._load / 2))  # the keys outnumber the cells

    def pair_counts(self, drawn: Pairs) -> Ints:
        return np.diff(drawn.starts)
