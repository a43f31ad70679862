"""Single updates that wait to be applied as one batch."""

import struct
from typing import Any

import numpy as np

from fast import _sources
from fast._batches import Batch
from fast._keys import key_columns
from fast._keys.values import encode
from fast._types import frozen

LONGEST = 4096  # entries: keys and deltas in turn
LONGEST_KEY = 256  # bytes

Queue = tuple[list[Any], int]  # the entries, and the largest delta that may join them
CLOSED: Queue = ([], -1)


def opened(room: int) -> Queue:
    """An empty queue whose deltas add up to less than `room`, even if thousands of threads overfill it at once."""
    return [], min(room // LONGEST, 2**62)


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
    """The entries, whose deltas must be in range."""
    deltas = np.frombuffer(struct.pack(f"{len(entries) // 2}q", *entries[1::2]), np.int64)
    return Batch(key_columns(entries[::2]), frozen(deltas, np.int64))


def withdraw(entries: list[Any], key: Any, delta: int) -> bool:
    """Take one update back, if it is still there."""
    for at in range(0, len(entries), 2):
        if entries[at] is key and entries[at + 1] == delta:
            del entries[at : at + 2]
            return True
    return False
