"""Grids that sample the atoms of g_np, whose level k holds the odd multiples of 2^−k of a turn.

A step of odd / 2^k puts the nodes on level k and the three before it, and meets every odd residue equally often. So a
grid of N nodes is exact for a count x unless 2^k is over N times the lowest set bit of x. Such levels hold at most
a share 5.4 / N of g_np(x). No count can do worse, so these grids need no draws.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.turns import golden_turns
from fast._base.types import Floats, Ints
from fast._estimators.quadrature.transform import Grid

_SPAN = 4  # levels that share a grid


class Levels(NamedTuple):
    """The levels of grid number `depth`. The last grid stands for all the levels beyond it too."""

    depth: int
    most_nodes: int
    is_last: bool

    @property
    def level(self) -> int:
        return _SPAN * (self.depth + 1)

    @property
    def grid(self) -> Grid:
        return _grid(self.level, min(self.most_nodes, 2**self.level))

    @property
    def masses(self) -> Floats:
        number = np.arange(1, self.grid.nodes + 1)
        twos = np.log2(number & -number)
        shares = (twos < _SPAN) * 4.0**twos * 2 / len(number)
        if self.is_last:
            shares[twos == 0] *= 2  # all the levels beyond look like the last, and weigh as much
        return np.asarray(2 / 3 * 2.0**-self.level * shares)


def last_depth(lowest_bits: Ints) -> Ints:
    """The grid from which all levels look alike to some counts, given the largest of their lowest set bits."""
    return np.asarray((np.frexp(np.maximum(lowest_bits, 1))[1].astype(np.int64) + 4) // _SPAN)


@functools.cache
def _grid(level: int, nodes: int) -> Grid:
    step = Fraction(int(golden_turns() * 2**level) % 2**level | 1, 2**level)
    return Grid(step, step, nodes)
