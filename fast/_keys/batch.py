"""`Batch`: the form in which rows reach the cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fast._base.types import Hashes, Ints
from fast._keys import Column, hash_columns


class Batch(NamedTuple):
    """Encoded key columns and their deltas: at least one row. Finished `hashes` may stand in for the columns.

    `labels` are columns of the same rows that were carried along as they came.
    """

    columns: list[Column]
    deltas: Ints
    hashes: Hashes | None = None
    labels: Sequence[Any] = ()

    def hashed(self, seed: int) -> tuple[Hashes, Ints]:
        """The hashes and deltas of the rows whose key is not null."""
        if self.hashes is not None:
            return self.hashes, self.deltas
        hashes, present = hash_columns(self.columns, len(self.deltas), seed)
        return (hashes, self.deltas) if present is None else (hashes[present], self.deltas[present])
