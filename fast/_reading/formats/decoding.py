"""Turn a file of any text encoding into UTF-8.

Bytes that do not decode stay invalid in the output. The readers find them there, where the line is known.
"""

import codecs
import re

from fast._base.messages import option
from fast._reading.sources.source import Source

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOW = 1 << 16
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_DECODED_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")
_KEEP_INVALID = "harmonic-sketch-keep-invalid"


def _keep_invalid(error: UnicodeError) -> tuple[str, int]:
    """Stand in for undecodable bytes with what `surrogateescape` writes as 0xFF, which is never UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


codecs.register_error(_KEEP_INVALID, _keep_invalid)


def is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """Know UTF-16 by the zero in most of its pairs of bytes."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(1, len(head) // 4) or min(even, odd) > len(head) // 16:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


class Decoder:
    """Reads a source as UTF-8.

    A byte-order mark settles the encoding, and then the user's word does. Otherwise it stays open while the
    text is ASCII. The 64 KiB from the first other byte decide: UTF-8 if they hold any, else Windows-1252.
    """

    def __init__(self, source: Source, encoding: str | None) -> None:
        self._source = source
        self._stream = source.stream
        self.encoding: str | None = None
        self._decoder: codecs.IncrementalDecoder | None = None
        self._utf8_finder: codecs.IncrementalDecoder | None = None
        head = self._stream.peek(1024)
        mark = next((mark for mark in _MARKS if head.startswith(mark)), None)
        if mark:
            self._stream.read(len(mark))
        if settled := (_MARKS[mark] if mark else encoding or _unmarked_utf16(head)):
            self._settle(settled)

    @property
    def complaint(self) -> str:
        """What to say of a line that did not decode."""
        if self._utf8_finder is not None:
            return "the file began as Windows-1252, but this line is not. Name the encoding with " + option("encoding")
        return f"this line is not valid {self.encoding}. Name the file's encoding with " + option("encoding")

    def read(self, size: int) -> bytes:
        while True:
            data = self._stream.read(size)
            text = self._while_ascii(data) if self.encoding is None else self._transcoded(data)
            if text or not data:
                return text

    def _settle(self, encoding: str) -> None:
        self.encoding = codecs.lookup(encoding).name
        if self.encoding != "utf-8":
            self._decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)

    def _while_ascii(self, data: bytes) -> bytes:
        high = None if data.isascii() else _HIGH_BYTE.search(data)
        if high is None:
            return data
        self._stream.unread(data[high.start() :])
        if _DECODED_LETTER.search(self._stream.peek(_WINDOW).decode(errors="surrogateescape")):
            self._settle("utf-8")
        else:
            self._settle("cp1252")
            self._utf8_finder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
            self._source.note("not UTF-8, so read as Windows-1252. If that is wrong, give " + option("encoding") + ".")
        return data[: high.start()]

    def _transcoded(self, data: bytes) -> bytes:
        if self._decoder is None:
            return data
        final = not data
        if self._utf8_finder is not None:
            # UTF-8 would pass as the wrong letters, so it becomes 0x81, which Windows-1252 lacks.
            marked = _DECODED_LETTER.sub("\udc81", self._utf8_finder.decode(data, final))
            data = marked.encode(errors="surrogateescape")
        try:
            return self._decoder.decode(data, final).encode(errors="surrogateescape")
        except UnicodeError as error:
            raise self._source.error(f"this file is not {self.encoding} ({error}).") from None
