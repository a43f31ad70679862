"""A pipe as a source whose reader never waits for more than the next bytes."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fast._reading.formats.text import HEAD_SIZE
from fast._reading.sources import compression, kinds
from fast._reading.sources.source import Source
from fast._reading.sources.stream import Stream

_READ_SIZE = 1 << 16
_READS_AHEAD = 32
_PAUSE = 0.05  # in seconds


class LivePipe(Source):
    """A thread reads a little ahead, so that `between` can be called again and again while the pipe is idle.

    `between` is called only when the reader has passed on every whole record that it was given. It returns whether
    the first rows have been awaited long enough, and may raise to end the reading.
    """

    def __init__(self, argument: str, note: Callable[[str], None], between: Callable[[], bool]) -> None:
        super().__init__(argument, note, kind="text")
        self.is_pipe = True
        self._between = between
        self._arrived: queue.Queue[bytes | OSError] = queue.Queue(_READS_AHEAD)
        self._held = bytearray()
        self._has_ended = self._is_closed = False
        self._head_size = 0

    def is_drained(self) -> bool:
        """Whether the reader has had all the whole lines that were taken from the pipe."""
        return self._arrived.empty() and not self._whole_lines(len(self._held))

    def stop_taking(self) -> None:
        self._is_closed = True

    def _open(self) -> Stream:
        """Wait for the first lines, from which the reader tells the format."""
        threading.Thread(target=self._pump, daemon=True).start()
        while not self._has_ended and len(self._held) < HEAD_SIZE:
            self._take(_PAUSE, HEAD_SIZE)
            if self._between() and self._whole_lines(len(self._held)):
                break
        head = bytes(self._held[: kinds.HEAD_SIZE])
        if kinds.kind_of(head) != "text" or compression.codec_of(head):
            raise self.error("only plain text can be followed through a pipe: CSV, JSON Lines or one key a line.")
        self._head_size = len(self._held) if len(self._held) >= HEAD_SIZE else self._whole_lines(HEAD_SIZE)
        return Stream(self._read, lambda: self.position < self._head_size or self._has_ended)

    def _read(self, size: int) -> bytes:
        """Give whole lines, since half a character would mislead the guess of the encoding."""
        count = min(size, max(0, self._head_size - self.position))
        while not (count or self._has_ended):
            self._between()
            self._take(0 if self._whole_lines(size) else _PAUSE, size)
            count = self._whole_lines(size) or (size if len(self._held) >= size else 0)
        data = bytes(self._held[: count or size])
        del self._held[: count or size]
        self.position += len(data)
        return data

    def _whole_lines(self, size: int) -> int:
        return max(self._held.rfind(b"\n", 0, size), self._held.rfind(b"\r", 0, size)) + 1

    def _take(self, patience: float, size: int) -> None:
        with suppress(queue.Empty):
            while len(self._held) < size and not self._has_ended:
                data, patience = self._arrived.get(timeout=patience), 0
                if isinstance(data, OSError):
                    raise self.error(f"it cannot be read ({data.strerror}).")
                self._held += data
                self._has_ended = not data

    def _pump(self) -> None:
        """Python cannot exit while a thread is inside a buffered file, so this reads the descriptor itself."""
        try:
            if self.path is not None:
                with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
                    self._pass_on(file.read)
            elif sys.stdin is None:
                raise OSError(0, "it is closed")
            else:
                try:
                    read: Callable[[int], bytes] = partial(os.read, sys.stdin.fileno())
                except OSError:  # A stand-in for standard input has no descriptor.
                    read = sys.stdin.buffer.read
                self._pass_on(read)
        except OSError as error:
            self._arrived.put(error)

    def _pass_on(self, read: Callable[[int], bytes]) -> None:
        while not self._is_closed:
            self._arrived.put(data := read(_READ_SIZE))
            if not data:
                return
