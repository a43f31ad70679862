"""Small caches: one that belongs to an object and is freed with it, and one whose memory can be told."""

import gc
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)
Made = TypeVar("Made")


class Memo(Generic[Key, Made]):
    """Keeps the last `size` results. Threads may share it: at worst two of them make the same result."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: dict[Key, Made] = {}

    def get(self, key: Key, make: Callable[[], Made]) -> Made:
        if (found := self._kept.get(key)) is None:
            found = make()
            self._kept = dict([*self._kept.items(), (key, found)][-self._size :])
        return found


class Recent(Generic[Key, Made]):
    """A function with a cache of its last few results, for the whole process. It goes by its argument's identity."""

    def __init__(self, make: Callable[[Key], Made], size: int) -> None:
        self._make, self._size = make, size
        self.kept: tuple[tuple[Key, Made], ...] = ()
        _recent.append(self)

    def __call__(self, key: Key) -> Made:
        found = [pair for pair in self.kept if pair[0] is key] or [(key, self._make(key))]
        self.kept = (*(pair for pair in self.kept if pair[0] is not key), found[0])[-self._size :]
        return found[0][1]


_recent: list[Recent[Any, Any]] = []


def cached_bytes(key: object) -> int:
    """The bytes of the arrays that any `Recent` holds on account of this argument, its own among them."""
    waiting: list[Any] = [pair for cache in _recent for pair in cache.kept if pair[0] is key]
    seen, total = set(), 0
    while waiting:
        if id(value := waiting.pop()) in seen or isinstance(value, type | FunctionType | ModuleType):
            continue
        seen.add(id(value))
        if not isinstance(value, np.ndarray):
            waiting += gc.get_referents(value)
        elif isinstance(value.base, np.ndarray):
            waiting.append(value.base)
        else:
            total += value.nbytes
    return total
