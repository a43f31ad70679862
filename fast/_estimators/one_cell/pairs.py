"""A weighted sample of the pairs of cells in each row, and the variance that their collisions would bring.

Cells are put into strata of like size, and every two strata are sampled. So no pair of large cells is missed or given
the weight of many small ones. The sample depends on the row's own cells alone.
"""

from typing import NamedTuple

import numpy as np

from fast._base.jit import float_kernel, kernel
from fast._base.types import INT64_MAX, FloatRows, Floats, IntRows, Ints
from fast._functions.terms import Term

U = np.uint64
_STRATA = 2048
_CORRELATION = 1 / 3  # taken between the two parts of an error; fitted to the spread over seeds


def octaves(sizes: Ints) -> Ints:
    """The number of bits in each size, or one more just under a power of two past 2^53."""
    return np.maximum((sizes.astype(np.float64).view(np.int64) >> 52) - 1022, 0)


class Strata(NamedTuple):
    """Row r holds the cells from `starts[r]` to `starts[r + 1]`. Cells of one `kind` are alike for every purpose."""

    starts: Ints
    labels: Ints
    kinds: Ints


class Pairs(NamedTuple):
    """Row r has the pairs from `starts[r]` to `starts[r + 1]`, and each stands for `weights` unordered pairs.

    `first` and `second` are places among the cells, or −1 for a cell that is 0.
    """

    starts: Ints
    first: Ints
    second: Ints
    weights: Floats
    own: Ints  # the pairs of a cell with itself

    def sizes(self, values: Ints) -> Ints:
        """The four rows |a|, |b|, |a + b| and |a − b|, which stop at the end of int64."""
        padded = np.concatenate((values, np.zeros(1, np.int64)))
        found = np.empty((4, len(self.weights)), np.int64)
        a, b, plus, minus = found
        padded.take(self.first, out=a, mode="wrap")
        padded.take(self.second, out=b, mode="wrap")
        np.add(a, b, out=plus)
        np.subtract(a, b, out=minus)
        if len(a) and max(found[:2].max(), -found[:2].min()) > INT64_MAX // 2:
            plus[((a ^ plus) & (b ^ plus) < 0) | (plus < -INT64_MAX)] = INT64_MAX
            minus[((a ^ b) & (a ^ minus) < 0) | (minus < -INT64_MAX)] = INT64_MAX
        return np.abs(found, out=found)


def sample(strata: Strata, budgets: Floats, least: int, *, zeros: Ints | None = None, selves: int = 0) -> Pairs:
    """About `budgets` pairs from each row, and at least `least` from every two strata that have so many kinds of pair.

    `zeros` gives each row that many cells of 0. Up to `selves` cells of a stratum are also paired with themselves,
    each as half a pair.
    """
    zeros = np.zeros(len(budgets), np.int64) if zeros is None else zeros
    starts, order = np.zeros(len(budgets) + 1, np.int64), np.empty(len(strata.labels) + 1, np.int64)
    room = int(budgets.sum()) + least * min(len(order), 256 * len(budgets))
    while True:
        places, weights, work = np.empty((2, room), np.int64), np.empty(room), np.zeros((5, _STRATA + 1), np.int64)
        _draw(*strata, zeros, budgets, least, selves, order, work, starts, places, weights)
        if (used := int(starts[-1])) <= room:
            own = np.flatnonzero(weights[:used] < 0)
            return Pairs(starts, places[0, :used], places[1, :used], np.abs(weights[:used]), own)
        room = used


@kernel
def _draw(
    cells: Ints,
    labels: Ints,
    kinds: Ints,
    zeros: Ints,
    budgets: Floats,
    least: int,
    selves: int,
    order: Ints,
    work: IntRows,
    starts: Ints,
    places: IntRows,
    weights: Floats,
) -> None:
    """Each stratum lends its cells in turn, so that all are used about equally.

    Pairs that find no room are only counted. A cell paired with itself is marked by a negative weight.
    """
    tally, begins, members, lengths, turns = work[0], work[1], work[2], work[3], work[4]
    used = 0
    for row in range(len(zeros)):
        low, high = _STRATA, 0
        for at in range(cells[row], cells[row + 1]):
            label = labels[at]
            tally[label] += 1
            low, high = label if label < low else low, label if label > high else high
        strata = filled = 0
        for label in range(low, high + 1):
            begins[strata], members[strata] = filled, tally[label]
            tally[label] = filled
            filled += members[strata]
            strata += members[strata] > 0
        for at in range(cells[row], cells[row + 1]):
            order[tally[labels[at]]] = at
            tally[labels[at]] += 1
        for label in range(low, high + 1):
            tally[label] = 0
        for a in range(strata):
            lengths[a], turns[a] = 1, 0  # one cell stands for a stratum of one kind
            for at in range(begins[a] + 1, begins[a] + members[a]):
                if kinds[order[at]] != kinds[order[at - 1]]:
                    lengths[a] = members[a]
                    break
        order[filled], begins[strata], members[strata], lengths[strata], turns[strata] = -1, filled, zeros[row], 1, 0
        strata += zeros[row] > 0
        rate = 2 * budgets[row] / (filled + zeros[row]) ** 2
        for one in range(strata):
            for other in range(one + 1 + (selves > 0)):
                own = other > one
                a, b = (one, one) if own else (one, other) if lengths[one] > lengths[other] else (other, one)
                if own:
                    pairs, most, count = members[a] / 2, lengths[a], selves
                elif a == b:
                    pairs, most = members[a] * (members[a] - 1) / 2, lengths[a] * (lengths[a] - 1) // 2
                    most, count = most + (lengths[a] == 1 < members[a]), least + int(rate * pairs)
                else:
                    pairs, most = 1.0 * members[a] * members[b], lengths[a] * lengths[b]
                    count = least + int(rate * pairs)
                count = count if count < most else most
                i, j, lap = turns[a], turns[b] + (a == b and not own), 0
                start = j = j if j < lengths[b] else 0
                for _ in range(count):
                    if used < len(weights):
                        places[0, used], places[1, used] = order[begins[a] + i], order[begins[b] + j]
                        weights[used] = -pairs / count if own else pairs / count
                    used, lap = used + 1, lap + 1
                    i, j = i + 1 if i + 1 < lengths[a] else 0, j + 1 if j + 1 < lengths[b] else 0
                    if lap == lengths[a]:
                        lap = 0
                        start = j = start + 1 if start + 1 < lengths[b] else 0
                turns[b], turns[a] = j, i
        starts[row + 1] = used


def merging(term: Term, sizes: Ints) -> Floats:
    """The change in Σ f(cell) if a pair became one cell, with either sign: two rows, from the four of `Pairs.sizes`."""
    found = term.values(sizes.ravel()).reshape(sizes.shape)
    return np.asarray(found[2:] - (found[0] + found[1]))


class Spread(NamedTuple):
    """Each sketch's standard error, and the excess kurtosis of its error."""

    error: Floats
    excess: Floats


def spread(sketches: Ints, drawn: Pairs, gaps: Floats, *, centred: bool) -> Spread:
    """The standard deviation and the excess kurtosis of each sketch's sum of `gaps`, as rare events.

    Sketch s has the rows of pairs from `sketches[s]` to `sketches[s + 1]`. If `centred`, a row's mean is taken out.
    The first two rows of `gaps` are for the two signs, and a third is a further part of the error.
    """
    found = np.empty((2, len(sketches) - 1))
    _spread(sketches, drawn.starts, drawn.weights, gaps, centred, found)
    return Spread(*found)


@float_kernel
def _spread(sketches: Ints, starts: Ints, chances: Floats, gaps: FloatRows, centred: bool, found: FloatRows) -> None:
    for sketch in range(len(sketches) - 1):
        size = 1e-300  # fourth powers are taken on this scale, so that they cannot overflow
        for part in range(len(gaps)):
            for at in range(U(starts[sketches[sketch]]), U(starts[sketches[sketch + 1]])):
                size += abs(gaps[part, at])
        unit, seen, hidden, fourth = 1 / size, 0.0, 0.0, 0.0
        for part in range(0, len(gaps), 2):
            plus, minus, second = gaps[part], gaps[part + (part == 0)], 0.0
            for row in range(sketches[sketch], sketches[sketch + 1]):
                total, mean = 1e-300, 0.0
                for at in range(U(starts[row]), U(starts[row + centred])):
                    total += 2 * chances[at]
                    mean += chances[at] * (plus[at] + minus[at])
                mean /= total
                for at in range(U(starts[row]), U(starts[row + 1])):
                    one, other = (plus[at] - mean) * unit, (minus[at] - mean) * unit
                    one, other = one * one, other * other
                    second += chances[at] * (one + other) / 2
                    fourth += chances[at] * (one * one + other * other) / 2
            seen, hidden = (seen, second) if part else (second, 0.0)
        variance = seen + hidden + 2 * _CORRELATION * np.sqrt(seen * hidden)
        found[0, sketch] = size * np.sqrt(variance)
        found[1, sketch] = fourth / variance / variance if variance > 1e-100 else 0.0
