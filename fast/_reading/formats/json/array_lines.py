"""Turn a JSON array of records into JSON Lines as it is read, so that memory stays flat."""

import re
from collections.abc import Callable

import numpy as np

from fast._reading.sources.source import Source

_START = re.compile(rb'\s*\[\s*(\{\s*["}]|\]\s*\Z)')
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_MARKS = bytes(byte in b'[]{},"' for byte in range(256))
_QUOTE, _COMMA, _LF, _CR, _SPACE, _TAB, _OPEN, _CLOSE = b'",\n\r \t[]'


def starts_array(head: bytes) -> bool:
    return _START.match(head) is not None


class ArrayLines:
    """Reads each item as one line. What is wrong inside an item is left there for the parser of lines to find."""

    def __init__(self, read: Callable[[int], bytes], source: Source) -> None:
        self._read = read
        self._source = source
        self._depth = 0
        self._in_text = False
        self._backslash = b""

    def read(self, size: int) -> bytes:
        while data := self._read(size):
            if lines := self._lines(self._backslash + data):
                return lines
        if self._depth or self._in_text:
            raise self._source.error("this JSON array is cut short, or has a bracket or quote that is never closed.")
        return b""

    def _lines(self, data: bytes) -> bytes:
        plain = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._backslash = b"\\" if plain.endswith(b"\\") else b""
        codes = np.frombuffer(data, np.uint8, len(data) - len(self._backslash)).copy()
        places = np.flatnonzero(np.frombuffer(plain.translate(_MARKS), np.bool_))
        marks = codes[places]
        # Each of these has the state before the first mark, and then the state after each.
        in_text = np.logical_xor.accumulate(np.append(self._in_text, marks == _QUOTE))
        depth = np.append(self._depth, _STEPS[marks] * ~in_text[1:]).cumsum()
        if depth.min() < 0:
            raise self._source.error("this JSON array has a bracket that closes nothing.")
        self._in_text, self._depth = bool(in_text[-1]), int(depth[-1])

        spaces = np.flatnonzero(codes <= _SPACE)
        state, space = np.searchsorted(places, spaces), codes[spaces]
        ends_line = (space == _LF) | (space == _CR)
        codes[spaces[ends_line]] = np.where(in_text[state[ends_line]], 1, _SPACE)  # JSON's text can hold neither.
        between = (depth[state] <= 1) & ~in_text[state] & (ends_line | (space == _SPACE) | (space == _TAB))

        level = np.where(in_text[1:], -1, depth[1:])
        codes[places[((marks == _COMMA) & (level == 1)) | ((marks == _CLOSE) & (level == 0))]] = _LF
        return np.delete(codes, np.append(spaces[between], places[(marks == _OPEN) & (level == 1)])).tobytes()
