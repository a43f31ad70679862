"""Multiplying cells and slots by a whole number."""

import math

import numpy as np

from fast._base import layouts
from fast._base.errors import shown
from fast._base.jit import kernel
from fast._base.layouts import PRIME, Layout
from fast._base.types import INT64_MAX, Hashes, Ints, Places
from fast._cells.slots import product
from fast._cells.vector import Entries

U = np.uint64


def whole_factor(factor: object) -> int:
    """The k of `k * sketch` as an int, if it is a whole number."""
    if isinstance(factor, int | np.integer) and not isinstance(factor, bool):
        return int(factor)
    if isinstance(factor, float) and math.isfinite(factor) and factor.is_integer() and abs(factor) <= 2**53:
        return int(factor)
    raise ValueError(f"a sketch can be multiplied only by a whole number, not {shown(factor)}")


def scaled(layout: Layout, entries: Entries, factor: int) -> Entries:
    """The entries of the same stream with every delta multiplied, or an error if any would not fit a cell."""
    largest = entries.largest(layout)
    if largest * abs(factor) > INT64_MAX:
        raise ValueError(
            f"multiplying by {shown(factor)} would overflow the sketch's 64-bit cells, so nothing was changed; "
            f"the largest factor that fits is {INT64_MAX // largest:,}"
        )
    products: Ints = entries.values.copy()
    _multiply(entries.places, products.view(U), layouts.size(layout), U(factor % 2**64), U(factor % PRIME))
    return Entries(entries.places, products)


@kernel
def _multiply(places: Places, values: Hashes, size: int, word: U, residue: U) -> None:
    for at in range(len(places)):
        values[at] = product(values[at], residue) if places[at] >= size and places[at] & 3 else values[at] * word
