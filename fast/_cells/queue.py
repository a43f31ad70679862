"""Single updates that wait to be applied as one batch."""

import operator
import struct
from functools import partial
from typing import Any

import numpy as np

from fast._base.steps import Step
from fast._base.types import Ints
from fast._keys import key_columns
from fast._keys.values import encode
from fast._rows import sources
from fast._rows.batches import Batch

LONGEST = 1024  # entries in a sketch's queue, two for each update
LONGEST_KEY = 256  # bytes
_MOST_UPDATES = 2**17  # that can wait for one sketch or set of groups


class Queue:
    """`entries` holds the parts of each update in turn, such as its key and its delta.

    No delta may pass `largest`. Then they add up to less than `room`, with those of a full inbox, even if thousands of
    threads overfill the queue at once. A negative `largest` closes the queue, for good.
    """

    __slots__ = ("entries", "largest")

    def __init__(self, room: int) -> None:
        self.largest = room // _MOST_UPDATES
        self.entries: list[Any] = []

    def removal(self, count: int) -> Step:
        """The step that removes the first entries. Any that have joined since stay."""
        return partial(self.entries.__delitem__, slice(count))


def may_wait(key: Any) -> bool:
    """Check a key, and say whether it is short and cannot change while it waits."""
    if not isinstance(key, tuple) and not sources.is_single(key):
        raise ValueError(f"add takes one key, not a {type(key).__name__}: use update(keys, deltas) for a batch")
    parts = key if isinstance(key, tuple) else (key,)
    if not parts:
        raise ValueError("an empty tuple cannot be a key")
    length = sum(len(encode(part)[1]) for part in parts)
    return length <= LONGEST_KEY and not any(isinstance(part, bytearray) for part in parts)


def as_batch(entries: list[Any]) -> Batch:
    """Keys and deltas in turn, with the deltas in range."""
    return Batch(key_columns(entries[::2]), as_int64(entries[1::2]))


def as_int64(numbers: list[int]) -> Ints:
    return np.frombuffer(struct.pack(f"{len(numbers)}n", *numbers), np.int64)  # n is int64 wherever numba runs


def withdraw(waiting: list[Any], entries: tuple[Any, ...]) -> bool:
    """Take one update back, if it is still there. Entries are told apart by identity, since True == 1."""
    for at in range(0, len(waiting), len(entries)):
        if all(map(operator.is_, waiting[at : at + len(entries)], entries)):
            del waiting[at : at + len(entries)]
            return True
    return False
