"""The cells of many sketches, as columns."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fast._base.layouts import OneCellLayout, State
from fast._base.types import Ints


class States(NamedTuple):
    """Sketch s has the non-zero cells from `starts[s]` to `starts[s + 1]`, by increasing flat index.

    The arrays are contiguous and never written to. `starts` runs from 0 to the number of cells.
    """

    layout: OneCellLayout
    starts: Ints
    cells: NDArray[np.int32]
    values: Ints

    @classmethod
    def of(cls, state: State) -> "States":
        """A batch of one."""
        starts = np.array([0, len(state.index)])
        return cls(cast(OneCellLayout, state.layout), starts, state.index.astype(np.int32), state.values)

    @property
    def number(self) -> int:
        return len(self.starts) - 1

    def state(self, sketch: int) -> State:
        """One sketch, in arrays of its own."""
        part = slice(self.starts[sketch], self.starts[sketch + 1])
        return State(self.layout, self.cells[part].astype(np.int64), self.values[part].copy())

    def repeated(self, times: int) -> "States":
        """A batch of one as that many copies."""
        starts = len(self.cells) * np.arange(times + 1)
        return States(self.layout, starts, np.tile(self.cells, times), np.tile(self.values, times))

    def trimmed(self) -> "States":
        """Without the cells that are 0."""
        kept = np.flatnonzero(self.values)
        return States(self.layout, np.searchsorted(kept, self.starts), self.cells[kept], self.values[kept])


def aligned(batches: Sequence[States]) -> list[States]:
    """Batches of equal length, with cells of 0 added so that each sketch has the same cells in all of them."""
    firsts = np.arange(batches[0].number + 1) << 32
    keys = np.concatenate([firsts[:-1].repeat(np.diff(batch.starts)) | batch.cells for batch in batches])
    order = np.argsort(keys, kind="stable")  # which merges the sorted runs
    is_new = np.diff(keys[order], prepend=-1) != 0
    union, places = keys[order[is_new]], np.empty_like(order)
    places[order] = is_new.cumsum() - 1
    values, starts, cells = (
        np.zeros((len(batches), len(union)), np.int64),
        np.searchsorted(union, firsts),
        union.astype(np.int32),
    )
    owners = np.arange(len(batches)).repeat([len(batch.cells) for batch in batches])
    values[owners, places] = np.concatenate([batch.values for batch in batches])
    return [States(batches[0].layout, starts, cells, own) for own in values]
