"""A sketch as a vector: sums, differences, multiples, comparisons and copies."""

import numbers
from typing import Any, Self, TypeVar

import numpy as np

from fast._base import layouts
from fast._base.errors import RowError, shown
from fast._cells.guard import Guard
from fast._cells.scaling import whole_factor
from fast._rows.deltas import delta_column

Kind = TypeVar("Kind", bound="Linear")


class Linear:
    """Cells that are a linear function of the counts."""

    __slots__ = ("__weakref__", "_guard")
    __array_ufunc__ = None
    _guard: Guard

    def __iadd__(self, other: Self) -> Self:
        return self._merge(other, +1) if isinstance(other, Linear) else NotImplemented

    def __isub__(self, other: Self) -> Self:
        return self._merge(other, -1) if isinstance(other, Linear) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return self.copy()._merge(other, +1) if isinstance(other, Linear) else NotImplemented

    def __radd__(self, other: int) -> Self:
        """Lets `sum` start from 0."""
        return self.copy() if type(other) is int and other == 0 else NotImplemented

    def __sub__(self, other: Self) -> Self:
        return self.copy()._merge(other, -1) if isinstance(other, Linear) else NotImplemented

    def __neg__(self) -> Self:
        return self.empty_copy() - self

    def __imul__(self, factor: int) -> Self:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        self._guard.scale(whole_factor(factor))
        return self

    def __mul__(self, factor: int) -> Self:
        return self.copy().__imul__(factor)

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Linear):
            return NotImplemented
        left, right = self._guard.state(), other._guard.state()
        return (
            left.layout == right.layout
            and np.array_equal(left.index, right.index)
            and np.array_equal(left.values, right.values)
            and all(map(np.array_equal, left.slots, right.slots))
        )

    __hash__ = None  # type: ignore[assignment]

    def copy(self) -> Self:
        """An equal sketch that changes apart from this one."""
        return around(type(self), Guard(self._guard.at_rest()))

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def empty_copy(self) -> Self:
        """A sketch of the same kind, parameters and seed with nothing in it."""
        return around(type(self), Guard(self._guard.layout))

    def with_cells(self, cells: Any) -> Self:
        """A sketch of the same kind, parameters and seed that holds `cells`: the way in for cells built elsewhere.

        Cells do not tell the keys, so the result is a plain sketch, with an `exact_up_to` of 0.
        """
        made = around(type(self), Guard(layouts.plain(self._guard.layout)))
        given = cells if isinstance(cells, np.ndarray) else np.array(cells, dtype=object)
        if given.shape != made._guard.layout.shape:
            raise ValueError(f"the cells must have the shape {made._guard.layout.shape}, not {given.shape}")
        try:
            values = delta_column(given.ravel())
        except RowError as error:
            raise ValueError(f"cell {error.row} is no 64-bit integer: {shown(given.ravel()[error.row])}") from None
        index = np.flatnonzero(values)
        made._guard.add(index, values[index])
        return made

    def _merge(self, other: "Linear", sign: int) -> Self:
        self._guard.merge(other._guard, sign)
        return self


def around(kind: type[Kind], guard: Guard) -> Kind:
    """A sketch of this class whose cells are the guard's own."""
    made = kind.__new__(kind)
    made._guard = guard
    return made


def guard_of(sketch: Linear) -> Guard:
    """A sketch's own cells, for the layers above."""
    return sketch._guard
