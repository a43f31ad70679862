"""Multiplying cells and slots by a whole number."""

import math

import numpy as np

from fast._base.errors import shown
from fast._base.jit import kernel
from fast._base.layouts import NO_SLOTS, PRIME, SUMS, Slots, State
from fast._base.types import INT64_MAX, Hashes, HashRows, Ints
from fast._cells.slots import product

U = np.uint64


def whole_factor(factor: object) -> int:
    """The k of `k * sketch` as an int, if it is a whole number."""
    if isinstance(factor, int | np.integer) and not isinstance(factor, bool):
        return int(factor)
    if isinstance(factor, float) and math.isfinite(factor) and factor.is_integer() and abs(factor) <= 2**53:
        return int(factor)
    raise ValueError(f"a sketch can be multiplied only by a whole number, not {shown(factor)}")


def scaled_values(values: Ints, factor: int) -> Ints:
    """The products, or an error if any would not fit a cell."""
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    if largest * abs(factor) > INT64_MAX:
        raise ValueError(
            f"multiplying by {shown(factor)} would overflow the sketch's 64-bit cells, so nothing was changed; "
            f"the largest factor that fits is {INT64_MAX // largest:,}"
        )
    return values * (factor if largest else 0)


def scaled_sums(sums: Hashes, factor: int) -> Hashes:
    """The slots of the same keys with every count multiplied. The sums are modular, so this cannot fail."""
    products = sums.copy()
    if len(products):
        _multiply(products, U(factor % 2**64), U(factor % PRIME))
    return products


def scaled(state: State, factor: int) -> State:
    """The state of the same stream with every delta multiplied."""
    values = scaled_values(state.values, factor)
    if not factor:
        return State(state.layout, state.index[:0], values[:0], NO_SLOTS)
    sums = scaled_sums(state.slots.sums, factor)
    kept = sums.any(axis=1)
    return State(state.layout, state.index, values, Slots(state.slots.places[kept], sums[kept]))


@kernel
def _multiply(sums: HashRows, word: U, residue: U) -> None:
    for row in range(len(sums)):
        sums[row, 0] *= word
        for column in range(1, SUMS):
            sums[row, column] = product(sums[row, column], residue)
