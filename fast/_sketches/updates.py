"""The ways to feed a sketch: columns, tables and single keys."""

from collections.abc import Sequence
from typing import Any

from fast._cells.inbox import FULL
from fast._cells.queue import LONGEST, LONGEST_KEY, as_batch, may_wait
from fast._rows.batches import batches, table_batches
from fast._rows.deltas import one_delta
from fast._sketches.linear import Linear


class Updatable(Linear):
    """Each call changes the cells wholly or not at all."""

    __slots__ = ()

    def update(self, keys: Any, deltas: Any = 1) -> int:
        """Add each delta to its key's count, and return how many null keys were skipped.

        `keys` is a list, an iterator, or a NumPy, pandas, Polars, Arrow or DuckDB column. For a key of several columns
        it is a table, a tuple of columns or a list of tuples. `deltas` is a column too, or one number for all keys.
        After an error the sketch is as it was.
        """
        return self._guard.absorb(batches(keys, deltas))

    def update_table(
        self,
        table: Any,
        key: str | Sequence[str] | None = None,
        delta: str | None = None,
        *,
        delta_scale: int | None = None,
    ) -> int:
        """`update` from the named columns of a table, data frame, Arrow stream or DuckDB result, read once.

        With no `key`, the key is the whole row but for `delta`, as on the command line. `delta_scale` multiplies each
        delta exactly: at 100, the text, decimal or float 19.99 counts 1,999.
        """
        return self._guard.absorb(table_batches(table, key, delta, delta_scale=delta_scale))

    def add(self, key: Any, delta: Any = 1) -> None:
        """Add `delta` to one key's count. A tuple is a key of several columns, and a null key is skipped."""
        if outcome := self._guard.offer(key, delta):
            self._enqueue(key, delta, outcome)

    def _enqueue(self, key: Any, delta: Any, outcome: int) -> None:
        guard = self._guard
        if outcome == FULL:
            guard.settle()
            if not guard.offer(key, delta):
                return
        queue = guard.queue
        is_plain = (
            key.bit_length() < 64
            if type(key) is int
            else type(key) is str and len(key) <= LONGEST_KEY and key.isascii()
        )
        if is_plain or may_wait(key):
            if type(delta) is not int:
                delta = one_delta(delta)
            if abs(delta) <= queue.largest:
                waiting = queue.entries
                waiting += (key, delta)
                if (queue.largest >= 0 and len(waiting) < LONGEST) or guard.was_applied(waiting, key, delta):
                    return
        guard.absorb([as_batch([key, one_delta(delta)])])
