"""How many keys are at least each size, for a batch of sketches, and piecewise linear functions on the same knots."""

from typing import NamedTuple

import numpy as np

from fast._base.jit import kernel
from fast._base.types import Array, Floats, Ints
from fast._functions.terms import Kinked


class Distribution(NamedTuple):
    """Sketch s has the knots `sizes[starts[s]:starts[s + 1]]`, which increase from 1.

    Each knot ends a segment, which begins after the knot before it, or after 0. `above` is the number of keys whose
    size is at least k, averaged over the k of that segment. As an estimate it may rise in places, or be negative.
    """

    starts: Ints
    sizes: Ints
    above: Floats

    @classmethod
    def of_weights(cls, number: int, owners: Ints, sizes: Ints, weights: Floats) -> "Distribution":
        """From a weighted list of sizes in any order, each with the number of its sketch. Every sketch needs a 1."""
        place_bits = len(sizes).bit_length()
        size_bits = int(sizes.max()).bit_length()
        if number.bit_length() + size_bits + place_bits < 64:  # sorting one column is several times faster
            packed = np.sort((owners << size_bits | sizes) << place_bits | np.arange(len(sizes)))
            order = packed & ((1 << place_bits) - 1)
        else:
            order = np.lexsort((sizes, owners))
        starts, knots, above = np.zeros(number + 1, np.int64), np.empty_like(sizes), np.empty(len(sizes))
        _accumulate(order, owners, sizes, weights, starts, knots, above)
        return cls(starts, knots[: starts[-1]], above[: starts[-1]])

    @property
    def firsts(self) -> Ints:
        return self.starts[:-1]

    @property
    def lengths(self) -> Floats:
        """Of the segments."""
        found = np.diff(self.sizes, prepend=0).astype(np.float64)
        found[self.firsts] = 1
        return found

    def each(self, values: Array) -> Array:
        """A value for each sketch, repeated for each of its knots."""
        return values.repeat(np.diff(self.starts))

    def sums(self, values: Floats) -> Floats:
        """Over each sketch's knots."""
        return np.add.reduceat(values, self.firsts)

    def heights(self, slopes: Floats) -> Floats:
        """At each knot, the value of the function that is 0 at 0 and has these slopes on the segments."""
        found = slopes * self.lengths
        _running_sums(self.starts, found)
        return found

    def crossing(self, most: Floats, shift: Floats) -> Ints:
        """Each sketch's first knot past which there are at most `most` keys, with `shift` added, or else its last."""
        found = np.empty(len(most), np.int64)
        _cross(self.starts, self.above, most + 0.5 - shift, found)
        return found

    def values(self, slopes: Floats, owners: Ints, counts: Ints) -> Floats:
        """That function at some counts, each for its own sketch. The last slope goes on past the last knot."""
        found = np.empty(len(counts))
        _interpolate(self.starts, self.sizes, self.heights(slopes), slopes, owners, counts, found)
        return found

    def term(self, slopes: Floats, sketch: int, *, has_steps: bool = True) -> Kinked:
        """One sketch's function. Unless it `has_steps`, no segment is taken for one, which is quicker to integrate."""
        part = slice(self.starts[sketch], self.starts[sketch + 1])
        ends = np.append(slopes[part], slopes[part][-1])
        turns = np.flatnonzero(np.diff(ends))
        corners, kept = self.sizes[part][turns], np.append(ends[turns], ends[-1])
        begins = np.append(0, corners)
        heights = np.append(0, np.cumsum(kept[:-1] * np.diff(begins)))

        def values(counts: Ints) -> Floats:
            at = np.searchsorted(corners, counts)
            return np.asarray(heights[at] + kept[at] * (counts - begins[at]))

        return Kinked(corners, kept, values, signed=True, heights=None if has_steps else np.full(len(corners), np.inf))


@kernel
def _accumulate(
    order: Ints, owners: Ints, sizes: Ints, weights: Floats, starts: Ints, knots: Ints, above: Floats
) -> None:
    used, owner, size = 0, -1, 0
    for place in range(len(order)):
        at = order[place]
        if sizes[at]:
            if (owners[at] != owner) | (sizes[at] != size):
                owner, size = owners[at], sizes[at]
                knots[used], above[used] = size, 0.0
                used += 1
                starts[owner + 1] = used
            above[used - 1] += weights[at]
    for sketch in range(len(starts) - 1):
        for at in range(starts[sketch + 1] - 2, starts[sketch] - 1, -1):
            above[at] += above[at + 1]


@kernel
def _running_sums(starts: Ints, values: Floats) -> None:
    for sketch in range(len(starts) - 1):
        for at in range(starts[sketch] + 1, starts[sketch + 1]):
            values[at] += values[at - 1]


@kernel
def _cross(starts: Ints, above: Floats, limits: Floats, found: Ints) -> None:
    for sketch in range(len(found)):
        at = starts[sketch]
        while at + 1 < starts[sketch + 1] and above[at + 1] >= limits[sketch]:
            at += 1
        found[sketch] = at


@kernel
def _interpolate(
    starts: Ints, knots: Ints, heights: Floats, slopes: Floats, owners: Ints, counts: Ints, found: Floats
) -> None:
    for i in range(len(counts)):
        first = low = starts[owners[i]]
        high = starts[owners[i] + 1] - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if knots[middle] < counts[i] else (low, middle)
        if low == first:
            found[i] = slopes[low] * counts[i]
        else:
            found[i] = heights[low - 1] + slopes[low] * (counts[i] - knots[low - 1])
