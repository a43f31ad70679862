"""Bytes that can be looked into before they are read."""

from fast._reading.sources.compression import Read


class Stream:
    """A source of bytes that can be looked into before it is read. Only its end reads as no bytes."""

    def __init__(self, read: Read) -> None:
        self._read = read
        self._held = b""

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or all that are left, and keep them for `read`."""
        while len(self._held) < size and (more := self._read(size - len(self._held))):
            self._held += more
        return self._held[:size]

    def read(self, size: int) -> bytes:
        if not self._held:
            return self._read(size)
        data, self._held = self._held[:size], self._held[size:]
        return data

    def unread(self, data: bytes) -> None:
        self._held = data + self._held
