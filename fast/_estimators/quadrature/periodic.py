"""The one grid that holds all the frequencies of a periodic term."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.types import Floats
from fast._estimators.quadrature.transform import Grid
from fast._functions.terms import Periodic


class Comb(NamedTuple):
    """The term's frequencies, and then enough more, with no mass, to make a power of two."""

    term: Periodic

    @property
    def grid(self) -> Grid:
        return _grid(self.term.most)

    @property
    def masses(self) -> Floats:
        return np.pad(self.term.masses, (0, self.grid.nodes - self.term.most))


@functools.lru_cache(maxsize=8)
def _grid(most: int) -> Grid:
    return Grid(Fraction(1, 2 * most), Fraction(1, 2 * most), 1 << max((most - 1).bit_length(), 4))
