"""Rows of weighted cell values, and their harmonic sums Σ weight (1 − e^(iγX)) at single frequencies."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fast._base.turns import Turn
from fast._base.types import Complexes, Floats, Ints
from fast._functions.terms import phases


class WeightedRows(NamedTuple):
    """Row r holds the entries from `starts[r]` to `starts[r + 1]`. Cells that are 0 add nothing and are left out."""

    starts: Ints
    values: Ints
    weights: Floats

    @property
    def number(self) -> int:
        return len(self.starts) - 1

    def multiplied(self, coefficients: Callable[[Floats], Floats]) -> tuple[Ints, Floats]:
        """The powers and coefficients of the product of one polynomial a row. Equal powers are not joined.

        A row's powers are its values and then 0, and `coefficients` makes theirs from its weights.
        """
        powers, products = np.zeros(1, np.int64), np.ones(1)
        for start, stop in itertools.pairwise(self.starts):
            powers = np.add.outer(powers, np.append(self.values[start:stop], 0)).ravel()
            products = np.outer(products, coefficients(self.weights[start:stop])).ravel()
        return powers, products


def harmonic_sums(rows: WeightedRows, turn: Turn) -> Complexes:
    """Each row's sum at one exact frequency. The real part is taken as 2 sin², which does not cancel near 0."""
    halves = math.pi * phases(turn, rows.values)
    entries = rows.weights * (2 * np.sin(halves) ** 2 - 1j * np.sin(2 * halves))
    return np.array([entries[start:stop].sum() for start, stop in itertools.pairwise(rows.starts)])
