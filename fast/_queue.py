"""Single updates that wait to be applied as one batch."""

import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from fast import _sources
from fast._batches import Batch
from fast._keys import key_columns
from fast._keys.values import encode
from fast._types import frozen

LONGEST = 8192  # entries in each of a queue's two lists
LONGEST_KEY = 256  # bytes

pack = struct.Struct("nn").pack  # n is int64 wherever numba runs, and quicker than q


class Queue:
    """`packed` has one entry for each update of an int64 key. `others` holds keys and deltas in turn.

    No delta may pass `largest`. Then they add up to less than `room`, even if thousands of threads overfill it at once.
    """

    __slots__ = ("largest", "others", "packed")

    def __init__(self, room: int) -> None:
        self.largest = room // (2 * LONGEST)
        self.packed: list[bytes] = []
        self.others: list[Any] = []

    def drain(self, apply: Callable[[Batch], object]) -> None:
        """Apply what is there. What joins meanwhile stays."""
        if packed := b"".join(self.packed):
            words = np.frombuffer(packed, np.int64)
            apply(Batch(key_columns(words[::2]), frozen(words[1::2], np.int64)))
            del self.packed[: len(words) // 2]
        if others := self.others[:]:
            apply(as_batch(others))
            del self.others[: len(others)]


CLOSED = Queue(-1)


def may_wait(key: Any) -> bool:
    """Check a key, and say whether it is short and cannot change while it waits."""
    if not isinstance(key, tuple) and not _sources.is_single(key):
        raise ValueError(f"add takes one key, not a {type(key).__name__}: use update(keys, deltas) for a batch")
    parts = key if isinstance(key, tuple) else (key,)
    if not parts:
        raise ValueError("an empty tuple cannot be a key")
    length = sum(len(encode(part)[1]) for part in parts)
    return length <= LONGEST_KEY and not any(isinstance(part, bytearray) for part in parts)


def as_batch(entries: list[Any]) -> Batch:
    """Keys and deltas in turn, with the deltas in range."""
    deltas = struct.pack(f"{len(entries) // 2}n", *entries[1::2])
    return Batch(key_columns(entries[::2]), np.frombuffer(deltas, np.int64))


def withdraw(waiting: list[Any], entries: tuple[Any, ...]) -> bool:
    """Take one update back, if it is still there. Entries are told apart by identity, since True == 1."""
    for at in range(0, len(waiting), len(entries)):
        if all(map(operator.is_, waiting[at : at + len(entries)], entries)):
            del waiting[at : at + len(entries)]
            return True
    return False
