"""A small cache that belongs to one object, so that it is freed with it."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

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
