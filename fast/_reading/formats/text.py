"""Cut a text file into blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

from fast._reading.faults import Fault, InputError
from fast._reading.formats import escapes
from fast._reading.formats.decoding import Decoder
from fast._reading.formats.json import record_lines
from fast._reading.formats.scans import CR, LF, count_lines
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._reading.sources.stream import Stream

MAX_LINE = 16 << 20
#: The format, the header and the separator are found in this much of a file, whatever the block size.
HEAD_SIZE = 1 << 20

_LINE_END = re.compile(rb"[\r\n]")
_MARK_AT_LINE_START = re.compile(codecs.BOM_UTF8 + rb"(?<![^\r\n]...)", re.DOTALL)
_DOS_END_OF_FILE = b"\x1a"


def _whole_lines(data: bytes) -> int:
    """Return the length of the lines that have surely ended. A final CR may yet get its LF."""
    return max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1


@dataclass(frozen=True)
class TextBlock:
    """Whole lines of UTF-8, the last with its line end, and the number of the first."""

    data: bytes
    line: int

    def with_line_feeds(self) -> bytes:
        """Return the data with LF as its only line end."""
        return self.data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in self.data else self.data

    def without_marks(self) -> "TextBlock":
        """Drop the byte-order marks that start lines where files were joined."""
        return TextBlock(_MARK_AT_LINE_START.sub(b"", self.data), self.line) if b"\xef" in self.data else self

    def filled_lines(self) -> Iterator[tuple[int, bytes]]:
        """Yield the number and the text of each line that is not blank."""
        for number, line in enumerate(self.data.splitlines(), self.line):
            if line.strip():
                yield number, line


class Text:
    """A text file, with its first lines at hand in `head`."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.decoder = Decoder(source, options.encoding)
        self._stream = Stream(self.decoder.read, source.stream.is_ready)
        self._block_size = options.block_size
        self._nulls = options.nulls
        self.is_escaped = options.escapes is not None
        #: "array" or "objects" if the file is JSON whose records span lines. Each is then made one line.
        self.json_layout = None
        if options.format in (None, "jsonl"):
            self.json_layout = record_lines.layout_of(self._stream.peek(HEAD_SIZE))
        if self.json_layout:
            lines = record_lines.RecordLines(self._stream.read, source, self.json_layout)
            self._stream = Stream(lines.read, self._stream.is_ready)
        self.unit = "record" if self.json_layout else "line"
        start = self._stream.peek(HEAD_SIZE)
        if len(start) == HEAD_SIZE and not _whole_lines(start):
            start = self._stream.peek(MAX_LINE + 2)
            self._check_first_line(start, 1)
        self.is_short = self._stream.has_ended
        self.head = TextBlock(_ended(start) if self.is_short else start[: _whole_lines(start)], 1)

    def blocks(self, skip: int = 0) -> Iterator[TextBlock]:
        """Yield the file from the line that starts `skip` bytes into the head."""
        line = 1 + count_lines(self._stream.read(skip)) if skip else 1
        rest = b""
        while more := self._stream.read(self._block_size):
            if len(rest) + len(more) > MAX_LINE or not _whole_lines(more):
                rest, more = b"", rest + more
                self._check_first_line(more, line)
            end = _whole_lines(more)
            block, rest = TextBlock(rest + memoryview(more)[:end], line), more[end:]
            if end:
                yield block
                line += count_lines(block.data)
        if rest := _ended(rest):
            yield TextBlock(rest, line)

    def error(self, fault: Fault) -> InputError:
        """Make the error for a fault that cannot be skipped."""
        return InputError(fault.message(self.source.name, self.unit))

    def hint_at_escapes(self, data: bytes, has_tabs: bool = False) -> None:
        """Name `--escapes` if these lines have a dump's nulls, or both its tabs between fields and its escapes."""
        if self.is_escaped or b"\\" not in data:
            return
        if ("\\N" not in self._nulls and escapes.has_null(data)) or (has_tabs and escapes.has_only_escapes(data)):
            self.source.note(escapes.HINT)

    def _check_first_line(self, data: bytes, line: int) -> None:
        """Only a line that spans reads can pass the limit, and such a line comes first in its block."""
        if len(data) > MAX_LINE and not _LINE_END.search(data, 0, MAX_LINE + 1):
            raise self.error(Fault(line, f"this {self.unit} is longer than the limit of {MAX_LINE >> 20} MiB"))


def _ended(data: bytes) -> bytes:
    data = data.removesuffix(_DOS_END_OF_FILE)
    return data + b"\n" if data and data[-1] not in (LF, CR) else data
