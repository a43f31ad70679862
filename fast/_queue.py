"""Single updates that wait to be applied as one batch."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from fast import _sources
from fast._batches import Batch
from fast._keys import key_columns
from fast._keys.values import encode
from fast._types import frozen

LONGEST = 4096  # updates in each of a queue's two lists
LONGEST_KEY = 256  # bytes

pack = struct.Struct("qq").pack


class Queue:
    """Updates with an int64 key, packed, and other pairs of key and delta.

    No delta may pass `largest`. Then they add up to less than `room`, even if thousands of threads overfill the lists.
    """

    __slots__ = ("largest", "packed", "pairs")

    def __init__(self, room: int) -> None:
        self.largest = room // (4 * LONGEST)
        self.packed: list[Any] = []
        self.pairs: list[Any] = []

    def drain(self, apply: Callable[[Batch], object]) -> None:
        """Apply what is there. What joins meanwhile stays."""
        for waiting, as_batch in ((self.packed, _unpacked), (self.pairs, paired)):
            if taken := waiting[:]:
                apply(as_batch(taken))
                del waiting[: len(taken)]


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


def paired(pairs: list[tuple[Any, int]]) -> Batch:
    """A batch of keys with deltas that are in range."""
    deltas = struct.pack(f"{len(pairs)}q", *[delta for _, delta in pairs])
    return Batch(key_columns([key for key, _ in pairs]), np.frombuffer(deltas, np.int64))


def _unpacked(packed: list[bytes]) -> Batch:
    words = np.frombuffer(b"".join(packed), np.int64)
    return Batch(key_columns(words[::2]), frozen(words[1::2], np.int64))


def withdraw(waiting: list[Any], entry: object) -> bool:
    """Take one update back, if it is still there."""
    for at, found in enumerate(waiting[:]):
        if found is entry:
            del waiting[at]
            return True
    return False
