"""Rows as a stream of values for each column, under a last label that names the column."""

import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.errors import shown
from fast._keys import key_columns
from fast._rows.tables import TypedBatch
from fast._rows.whole_rows import folded


class ColumnLabels:
    """Gives a column one label in all the inputs of a run: the first spelling of its name that was met."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._spellings: dict[str, str] = {}
        self._known: dict[tuple[str, ...], list[str]] = {}

    def of(self, names: Sequence[str]) -> list[str]:
        """The labels of one table's columns. Two whose names differ only in case keep those."""
        if tuple(names) not in self._known:
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"more than one column is called {shown(twice[0])}. Rename all but one")
            counts = Counter(map(folded, names))
            self._known[tuple(names)] = [
                name if counts[folded(name)] > 1 else self._spellings.setdefault(folded(name), name) for name in names
            ]
        return self._known[tuple(names)]

    def split(self, batches: Iterable[TypedBatch], are_chosen: bool) -> Iterator[TypedBatch]:
        """A batch for each column of each. One that cannot be a key is left out, unless the columns `are_chosen`."""
        for batch in batches:
            try:
                labels = self.of(batch.names)
            except ValueError as error:
                raise batch.origin.blamed(error) from None
            codes = arrow.from_numbers(np.zeros(batch.rows, np.int8))
            for label, column in zip(labels, batch.keys, strict=True):
                if are_chosen or can_be_key(column):
                    repeated = pa.DictionaryArray.from_arrays(codes, _text(label), safe=False)
                    yield batch._replace(keys=[column], labels=[*batch.labels, repeated], names=[label])
                else:
                    self._note(left_out(label, getattr(column, "type", None) or column.dtype))


def can_be_key(column: Any) -> bool:
    """Go by its type. Python's values have none, and are refused one by one."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return _is_key_type(column.type) if isinstance(column.type, Hashable) else _is_key_type.__wrapped__(column.type)
    return not isinstance(column, np.ndarray) or column.dtype == object or _is_key_type(column.dtype)


@functools.lru_cache(maxsize=256, typed=True)
def _is_key_type(kind: Any) -> bool:
    try:
        with suppress(pa.ArrowException):  # Arrow cannot make a null of every type. The rows will tell.
            key_columns(np.zeros(1, kind) if isinstance(kind, np.dtype) else pa.nulls(1, kind))
    except ValueError:
        return False
    return True


def left_out(name: str, kind: object) -> str:
    return f"left out column {shown(name)}, since {kind} cannot be a key."


@functools.lru_cache(maxsize=1024)
def _text(label: str) -> pa.Array:
    """`pyarrow.array` would import pandas."""
    data = label.encode(errors="backslashreplace")
    return pa.StringArray.from_buffers(1, pa.py_buffer(np.array([0, len(data)], np.int32)), pa.py_buffer(data))
