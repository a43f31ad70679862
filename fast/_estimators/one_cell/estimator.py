"""What light and heavy one-cell towers share: the sum over their cells, single harmonics, and where they part."""

import functools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fast._base.layouts import LEVELS
from fast._base.memo import Memo
from fast._base.states import States
from fast._base.types import Floats, Ints
from fast._estimators.distribution import Distribution
from fast._estimators.one_cell import pairs, solver
from fast._estimators.one_cell.pairs import Pairs, Spread
from fast._functions.terms import Atom, Dyadic, Periodic, Square, Term

NARROW = 256  # below this width the levels are too noisy for some shortcuts
_KEPT = 8  # terms whose results are remembered
_VALUE_CLASSES = 12  # of two octaves each, down from a sketch's largest value

Uneven = tuple[tuple[float, Term], ...]
"""A function's terms if it can differ greatly between two sizes of one octave, and otherwise nothing."""


def most_light(width: int) -> int:
    """The most non-zero cells that a light sketch has. Its shortcut errs by their squared share of the width."""
    return width // 8 if width < NARROW else int(width / 4 * min(4096 / width, 1) ** 0.25)


def runs(lengths: Ints) -> Ints:
    """Where each of some consecutive runs starts, and the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


def ranges(begins: Ints, lengths: Ints) -> Ints:
    """The ranges with these beginnings and lengths, one after another."""
    starts = runs(lengths)
    return np.asarray(np.arange(starts[-1]) + (begins - starts[:-1]).repeat(lengths))


def chosen(states: States, members: Ints) -> States:
    """Some of the sketches, by increasing number."""
    begins = states.starts[members]
    lengths = states.starts[members + 1] - begins
    starts = runs(lengths)
    adjacent = begins[-1] - begins[0] == starts[-2]
    places = slice(begins[0], begins[0] + starts[-1]) if adjacent else ranges(begins, lengths)
    return States(states.layout, starts, states.cells[places], states.values[places])


class Value(NamedTuple):
    """Each sketch's estimate of a term, and the part of its error that comes from integrating numerically."""

    values: Floats
    errors: Floats | float = 0.0


class Estimator(ABC):
    """Sketches that one method estimates, none of them empty. No result for one depends on the others."""

    def __init__(self, states: States) -> None:
        self.states, self.width = states, states.layout.width
        self.sizes, self.counts = np.abs(states.values), states.starts[1:] - states.starts[:-1]
        self._values: Memo[Term, Value] = Memo(_KEPT)
        self._gaps: Memo[tuple[Term, Uneven], Floats] = Memo(_KEPT)
        self._samples: Memo[Uneven, tuple[Pairs, Ints]] = Memo(3)

    @functools.cached_property
    def largest(self) -> Ints:
        return np.maximum.reduceat(self.sizes, self.states.starts[:-1])

    def value(self, term: Term) -> Value:
        """Each sketch's estimate of one term."""

        def estimated() -> Value:
            if isinstance(term, Atom):
                return Value(self._harmonic(term.values(self.sizes)))
            hidden = Value(np.zeros(1)) if isinstance(term, Square) else self.hidden(term)
            return Value(self.seen(term) + hidden.values, hidden.errors)

        return self._values.get(term, estimated)

    def seen(self, term: Term) -> Floats:
        """Each sketch's sum of the term over its cells."""
        return np.add.reduceat(term.values(self.sizes), self.states.starts[:-1])

    def weight_from(self, edges: Ints, owners: Ints, sizes: Ints, weights: Floats | None = None) -> Floats:
        """`found[edge, sketch]`: the weight of the sketch's entries whose size is that edge or more."""
        places = np.searchsorted(edges, sizes, "right") * self.states.number + owners
        bins = np.bincount(places, weights, (len(edges) + 1) * self.states.number).reshape(len(edges) + 1, -1)
        return np.asarray(bins[:0:-1].cumsum(axis=0)[::-1], np.float64)

    def labels(self, dyadic: bool) -> Ints:
        """Each cell's stratum: the octave of its size or, for g_np, of its lowest set bit."""
        return pairs.octaves(np.bitwise_and(self.sizes, -self.sizes) if dyadic else self.sizes)

    def pairs(self, uneven: Uneven) -> tuple[Pairs, Ints]:
        """The pairs behind the error bars, and their sizes."""

        def sampled() -> tuple[Pairs, Ints]:
            drawn = self.sample(self._by_value(uneven) if uneven else self.labels(False), self.sizes, 1)
            return drawn, drawn.sizes(self.states.values)

        return self._samples.get(uneven, sampled)

    def kept_gaps(self, term: Term, uneven: Uneven) -> Floats:
        """`gaps` on those pairs."""
        return self._gaps.get((term, uneven), lambda: self.gaps(term, *self.pairs(uneven)))

    def _by_value(self, uneven: Uneven) -> Ints:
        """Strata that also part cells by the function's value, so that the few which may hold most of it are seen."""
        if all(isinstance(term, Dyadic) for _, term in uneven):
            return self.labels(True)
        values = np.abs(sum(weight * term.values(self.sizes) for weight, term in uneven)) + 1e-300
        largest = np.maximum.reduceat(values, self.states.starts[:-1]).repeat(self.counts)
        classes = np.minimum((np.frexp(largest)[1] - np.frexp(values)[1]) // 2, _VALUE_CLASSES - 1).astype(np.int64)
        is_periodic = all(isinstance(term, Atom | Dyadic | Periodic) for _, term in uneven)
        return np.asarray(classes if is_periodic else _VALUE_CLASSES * self.labels(False) + classes)

    @abstractmethod
    def hidden(self, term: Term) -> Value:
        """The part of each moment that collisions hide."""

    @abstractmethod
    def distribution(self) -> Distribution:
        """The estimates of `atleast:k` for all k. The last knot is twice the largest cell."""

    @abstractmethod
    def at_least(self, sizes: Ints) -> Floats:
        """The estimates of `atleast:k` at some increasing sizes k, as `found[size, sketch]`."""

    @abstractmethod
    def sample(self, labels: Ints, kinds: Ints, effort: int) -> Pairs:
        """Pairs for error bars, each weighted by how many like it are expected to share a cell."""

    @abstractmethod
    def gaps(self, term: Term, drawn: Pairs, sizes: Ints) -> Floats:
        """What `spread` needs, with a column for each pair. It is linear in the term."""

    @abstractmethod
    def spread(self, drawn: Pairs, gaps: Floats) -> Spread:
        """Each sketch's standard error, and the excess kurtosis of its error."""

    @abstractmethod
    def pair_counts(self, drawn: Pairs) -> Ints:
        """How many of the pairs each sketch has."""

    def _harmonic(self, versines: Floats) -> Floats:
        number = self.states.number
        rows = np.repeat(LEVELS * np.arange(number), self.counts) + self.states.cells // self.width
        sums = np.asarray(np.bincount(rows, versines, LEVELS * number), np.float64)
        hidden = solver.solve(LEVELS * np.arange(number + 1), sums[:, None], self.width, 1e-7).hidden
        return np.asarray(sums.reshape(number, LEVELS).sum(axis=1) + hidden[:, 0])
