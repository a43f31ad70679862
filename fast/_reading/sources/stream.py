"""Bytes that can be looked into before they are read."""

from collections.abc import Callable

from fast._reading.sources.compression import Read


class Stream:
    """A source of bytes that can be looked into before it is read. Only its end reads as no bytes."""

    def __init__(self, read: Read, is_ready: Callable[[], bool] = lambda: True) -> None:
        """`is_ready` tells whether `read` would return at once. Only a pipe that is followed may say no."""
        self._read = read
        self._is_ready = is_ready
        self._held = b""
        #: Whether a look ahead has met the end.
        self.has_ended = False

    def is_ready(self) -> bool:
        return bool(self._held) or self._is_ready()

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or all that are left or have arrived, and keep them for `read`."""
        while len(self._held) < size and (not self._held or self._is_ready()):
            if not (more := self._read(size - len(self._held))):
                self.has_ended = True
                break
            self._held += more
        return self._held[:size]

    def read(self, size: int) -> bytes:
        if not self._held:
            return self._read(size)
        data, self._held = self._held[:size], self._held[size:]
        return data

    def unread(self, data: bytes) -> None:
        self._held = data + self._held
