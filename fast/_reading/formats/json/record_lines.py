"""Turn a JSON array of records, or pretty-printed objects, into JSON Lines as it is read, so that memory stays flat."""

import json
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fast._reading.sources.source import Source
from fast._reading.values.json_values import STEPS

_STARTS = {
    "array": re.compile(rb'\s*\[\s*(\{\s*["}]|\]\s*\Z)'),
    # The first line leaves an object open, and the next goes on with it. In damaged JSON Lines, it would start another.
    "objects": re.compile(rb'\s*\{(\s*"[^\r\n]*[,\[{])?[ \t]*[\r\n]+([ \t]+["{\[\d-]|")'),
}
_MARKS = bytes(byte in b'[]{},"' for byte in range(256))
_QUOTE, _COMMA, _LF, _CR, _SPACE, _TAB, _OPEN, _CLOSE = b'",\n\r \t[]'


def layout_of(head: bytes) -> str | None:
    layout = next((layout for layout, start in _STARTS.items() if start.match(head)), None)
    return layout or ("objects" if _has_run_on_objects(head) else None)


def _has_run_on_objects(head: bytes) -> bool:
    """Tell whether the first line holds a whole object and starts another, as Amazon's Firehose writes them."""
    if not (line := re.match(rb'\s*(\{\s*"[^\r\n]*)', head)):
        return False
    text = line[1].decode(errors="replace")
    with suppress(ValueError, RecursionError):
        return text[json.JSONDecoder().raw_decode(text)[1] :].lstrip().startswith("{")
    return False


class RecordLines:
    """Reads each record as one line. What is wrong inside one is left there for the parser of lines to find."""

    def __init__(self, read: Callable[[int], bytes], source: Source, layout: str) -> None:
        self._read = read
        self._source = source
        self._is_array = layout == "array"
        # Bare objects are taken to be inside an array.
        self._depth = self._outermost = 0 if self._is_array else 1
        self._in_text = False
        self._backslash = b""

    def read(self, size: int) -> bytes:
        while data := self._read(size):
            if lines := self._lines(self._backslash + data):
                return lines
        if self._depth > self._outermost or self._in_text:
            raise self._source.error("this JSON is cut short, or has a bracket or quote that is never closed.")
        return b""

    def _lines(self, data: bytes) -> bytes:
        plain = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._backslash = b"\\" if plain.endswith(b"\\") else b""
        codes = np.frombuffer(data, np.uint8, len(data) - len(self._backslash)).copy()
        places = np.flatnonzero(np.frombuffer(plain.translate(_MARKS), np.bool_))
        marks = codes[places]
        # Each of these has the state before the first mark, and then the state after each.
        in_text = np.logical_xor.accumulate(np.append(self._in_text, marks == _QUOTE))
        depth = np.append(self._depth, STEPS[marks] * ~in_text[1:]).cumsum()
        if depth.min() < self._outermost:
            raise self._source.error("this JSON has a bracket that closes nothing.")
        self._in_text, self._depth = bool(in_text[-1]), int(depth[-1])

        spaces = np.flatnonzero(codes <= _SPACE)
        state, space = np.searchsorted(places, spaces), codes[spaces]
        ends_line = (space == _LF) | (space == _CR)
        codes[spaces[ends_line]] = np.where(in_text[state[ends_line]], 1, _SPACE)  # JSON's text can hold neither.
        between = (depth[state] <= 1) & ~in_text[state] & (ends_line | (space == _SPACE) | (space == _TAB))

        level = np.where(in_text[1:], -1, depth[1:])
        if not self._is_array:
            ends = places[(STEPS[marks] < 0) & (level == 1)] + 1
            dropped = np.union1d(spaces[between], places[(marks == _COMMA) & (level == 1)])
            return np.insert(np.delete(codes, dropped), ends - np.searchsorted(dropped, ends), _LF).tobytes()
        codes[places[((marks == _COMMA) & (level == 1)) | ((marks == _CLOSE) & (level == 0))]] = _LF
        return np.delete(codes, np.append(spaces[between], places[(marks == _OPEN) & (level == 1)])).tobytes()
