"""A vector of int64 cells that never wraps, and holds only the non-zero ones while they are few."""

import numpy as np

from fast._base.errors import overflow
from fast._base.types import INT64_MAX, INT64_MIN, Array, Ints

_NONE: Ints = np.empty(0, np.int64)
_SPARSE_SHARE = 32  # the dense form takes over once one cell in this many is non-zero


def sum_by(labels: Array, values: Ints) -> tuple[Array, Ints]:
    """The labels with a non-zero total, in order, and those totals. Only a total can overflow, not a step to it."""
    if not len(labels):
        return labels, values
    order = np.argsort(labels)
    labels, values = labels[order], values[order]
    starts = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))
    totals = np.add.reduceat(values, starts)
    if _largest(values) * len(values) >= 2**63:
        high = np.add.reduceat(values >> 32, starts) + (np.add.reduceat(values & 0xFFFFFFFF, starts) >> 32)
        if (high != totals >> 32).any() or (totals == INT64_MIN).any():
            raise overflow()
    kept = totals != 0
    return labels[starts[kept]], totals[kept]


def _largest(values: Ints) -> int:
    return max(int(values.max()), -int(values.min())) if len(values) else 0


class CellVector:
    """`size` cells, all 0 at first. `reach` is an upper bound on their magnitudes."""

    __slots__ = ("_dense", "_index", "_values", "reach", "size")

    def __init__(self, size: int) -> None:
        self.size = size
        self.reach = 0
        self._index = self._values = _NONE
        self._dense: Ints | None = None

    @property
    def nbytes(self) -> int:
        return self._index.nbytes + self._values.nbytes if self._dense is None else self._dense.nbytes

    def nonzero(self) -> tuple[Ints, Ints]:
        """Indices and values, in arrays that later changes leave alone."""
        if self._dense is None:
            return self._index, self._values
        index = np.flatnonzero(self._dense != 0)
        return index, self._dense[index]

    def stays_sparse(self, updates: int) -> bool:
        """Whether the sparse form is sure to outlast that many updates."""
        return self._dense is None and len(self._index) + updates <= self.size // _SPARSE_SHARE

    def dense(self) -> Ints:
        """Switch to the dense form and return it. A caller that writes to it must keep `reach` true."""
        if self._dense is None:
            dense = np.zeros(self.size, np.int64)
            dense[self._index] = self._values
            self._dense, self._index, self._values = dense, _NONE, _NONE
        return self._dense

    def tighten(self) -> None:
        """Lower `reach` to the largest magnitude there is."""
        self.reach = _largest(self._values if self._dense is None else self._dense)

    def take(self, other: "CellVector") -> None:
        """Add cells of the same size that nothing else will use, and keep their memory if that saves a copy."""
        if other._dense is None or self.reach + other.reach > INT64_MAX:
            self.add(*other.nonzero())
            return
        self.reach += other.reach
        if self._dense is None:
            other._dense[self._index] += self._values
            self._dense, self._index, self._values = other._dense, _NONE, _NONE
        else:
            self._dense += other._dense

    def add(self, index: Ints, values: Ints) -> None:
        """Add each value to its cell, or raise and change nothing. Indices may repeat."""
        distinct = bool((index[1:] > index[:-1]).all())
        if self._dense is None and (not distinct or self.stays_sparse(len(index))):
            self._index, self._values = sum_by(
                np.concatenate((self._index, index)), np.concatenate((self._values, values))
            )
            self.tighten()
            if not self.stays_sparse(0):
                self.dense()
            return
        if not distinct:
            index, values = sum_by(index, values)
        dense = self.dense()
        before = dense[index]
        after = before + values
        if (((before ^ after) & (values ^ after) < 0) | (after == INT64_MIN)).any():
            raise overflow()
        self.reach = max(self.reach, _largest(after))
        dense[index] = after
