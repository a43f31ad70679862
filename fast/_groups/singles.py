"""Single updates of groups, which wait to be applied as one batch."""

import contextlib
import datetime as dt
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from fast._cells.queue import Queue, as_int64
from fast._groups.rows import HashedRows, with_labels
from fast._keys import key_columns
from fast._rows.batches import Batch
from fast._rows.labels import Label, as_table, as_tuples, common_schema, converted, standard

LONGEST = 3 * 2**14  # entries: a label, a key and a delta for each update
_MOST_LABELS = 2**17

_AS_IT_IS: dict[pa.DataType, Callable[[Any], bool]] = {
    pa.int64(): lambda value: type(value) is int and value.bit_length() < 64,
    pa.string(): lambda value: type(value) is str and value.isascii(),
    pa.binary(): lambda value: type(value) is bytes,
    pa.bool_(): lambda value: type(value) is bool,
    pa.float64(): lambda value: type(value) is float and abs(value) > 0,
    pa.date32(): lambda value: type(value) is dt.date,
    pa.timestamp("us"): lambda value: type(value) is dt.datetime and value.tzinfo is None,
    pa.timestamp("us", "UTC"): lambda value: type(value) is dt.datetime and value.tzinfo is dt.UTC,
}


class Labels:
    """Labels that may wait: they fit the groups' types as those are. `known` has some, each as the groups give it."""

    def __init__(self, schema: pa.Schema) -> None:
        self.schema = schema
        self.known: dict[Any, Any] = {}
        self._tests = [_AS_IT_IS.get(kind, lambda _: False) for kind in schema.types]

    def fitted(self, label: Any) -> Label | None:
        """The label as it is held, or None if the groups' types must change to hold it. A bad one is an error."""
        given = label if len(self._tests) > 1 and isinstance(label, tuple) else (label,)
        parts = tuple(map(_plain, given))
        if len(parts) == len(self._tests) and all(
            part is None or test(part) for part, test in zip(parts, self._tests, strict=True)
        ):
            return parts
        table = standard([[label]], self.schema.names)
        if common_schema(self.schema, table.schema) != self.schema:
            return None
        return next(as_tuples(converted(table, self.schema)))

    def note(self, label: Any, held: Label) -> Any:
        """Let a label wait from now on, and give it as it will."""
        if len(self.known) >= _MOST_LABELS:
            self.known.clear()
        public = held if len(held) > 1 else held[0]
        # Python takes two times of one zone for equal in the hour that is repeated, so those go by their UTC.
        self.known[public if any(isinstance(part, dt.datetime | bytes) for part in held) else label] = public
        return public


class LabelQueue(Queue):
    """A queue of labels, keys and deltas."""

    __slots__ = ("labels",)

    def __init__(self, room: int, labels: Labels) -> None:
        super().__init__(room)
        self.labels = labels

    def rows(self, entries: list[Any], seed: int) -> HashedRows:
        schema, given = self.labels.schema, entries[::3]
        if len(schema) > 1 or schema.types[0] == pa.uuid():
            labels = as_table(given if len(schema) > 1 else list(zip(given)), schema)
        else:
            labels = pa.table([_column(given, schema.types[0])], schema=schema)
        return with_labels(labels, Batch(key_columns(entries[1::3]), as_int64(entries[2::3])), seed)


def _column(values: list[Any], kind: pa.DataType) -> pa.Array:
    if kind == pa.int64():
        with contextlib.suppress(struct.error):  # One is null.
            return pa.array(as_int64(values))
    return pa.array(values, kind)


def _plain(value: Any) -> Any:
    if isinstance(value, np.signedinteger | np.str_) and not isinstance(value, np.timedelta64):
        return value.item()
    is_zoned = type(value) is dt.datetime and value.utcoffset() is not None and dt.MINYEAR < value.year < dt.MAXYEAR
    return value.astimezone(dt.UTC) if is_zoned else value
