"""The grammar of CSV: where records end, and what their fields are.

A quote is special only at the start of a field. Inside a quoted field it is doubled, or in one dialect follows
a backslash. An unquoted empty field is null, while `""` is empty text. In a database's dump, a backslash
escapes any character, `\\N` is null, and an empty field is empty text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fast._reading.formats import escapes, scans
from fast._reading.formats.scans import count_lines
from fast._reading.formats.text import TextBlock

_QUOTED_TEXT = {"double": rb'[^"]*+(?:""[^"]*+)*+', "backslash": rb'[^"\\]*+(?:\\[\s\S][^"\\]*+)*+'}
_ESCAPE = re.compile(rb'\\(["\\])')


class Record(NamedTuple):
    """One row, which spans several lines if a quoted field does."""

    line: int
    text: bytes
    #: Where the next record starts in the block.
    end: int
    fields: list[bytes | None]
    #: What is wrong with the quotes of the last field in `fields`.
    fault: str | None = None

    @property
    def filled(self) -> int:
        """The number of fields that are not blank."""
        return sum(1 for field in self.fields if field and field.strip())

    @property
    def spans_lines(self) -> bool:
        return len(self.text.strip().splitlines()) > 1


@dataclass(frozen=True)
class Dialect:
    separator: str
    quotes: str = "double"
    #: Whether spaces around a field are layout, as in `a, b, c`.
    padded: bool = False
    #: Whether this is a database's dump.
    escaped: bool = False

    @property
    def is_quoted(self) -> bool:
        return self.quotes != "none"

    def records(self, block: TextBlock) -> Iterator[Record]:
        """Parse a block. After a quote that is never closed, the rest of it is one faulty record."""
        data, line, start = block.data, block.line, 0
        while match := self._record.match(data, start):
            text, start = match[1], match.end()
            if (self.is_quoted and b'"' in text) or (self.escaped and b"\\" in text):
                yield Record(line, text, start, *self._quoted_fields(text))
                line += 1 + (count_lines(text) if b"\n" in text or b"\r" in text else 0)
            else:
                yield Record(line, text, start, [self._bare(field) for field in text.split(self._separator)])
                line += 1
        if start < len(data):
            yield Record(line, data[start:], len(data), *self._quoted_fields(data[start:]))

    def finished(self, data: bytes) -> tuple[int, bool]:
        """Return the length of the complete records, and whether Arrow would read their quotes as we do."""
        hides_borders = self.escaped and any(b"\\" + border in data for border in (b"\n", self._separator))
        if not hides_borders and (not self.is_quoted or b'"' not in data):
            return len(data), True
        is_usual = not (self.padded or self.escaped) and (
            self.quotes == "double" or not (b"\\" in data or b'""' in data)
        )
        end = scans.paired_records(data, self._separator[0]) if is_usual else None
        if end is not None:
            return end, True
        sound = self._sound_records.match(data) if is_usual else None
        end = start = sound.end() if sound else 0
        while match := self._record.match(data, end):
            end = match.end()
        return end, end == start

    def _quoted_fields(self, text: bytes) -> tuple[list[bytes | None], str | None]:
        fields: list[bytes | None] = []
        start = 0
        while start <= len(text):
            match = self._field.match(text, start)
            if match is None:
                return [*fields, None], "a quote is never closed"
            inside, bare = match.groups()
            if self.escaped and text[match.end() :] == b"\\\n":
                return [*fields, None], "the file ends in a backslash"
            fields.append(self._bare(bare) if inside is None else self._unescaped(inside))
            if inside is not None and bare.strip(b" "):
                return fields, "text follows a closing quote"
            start = match.end() + 1
        return fields, None

    def _unescaped(self, inside: bytes) -> bytes:
        if self.escaped:
            return escapes.unescaped(inside)
        return inside.replace(b'""', b'"') if self.quotes == "double" else _ESCAPE.sub(rb"\1", inside)

    def _bare(self, field: bytes) -> bytes | None:
        if self.escaped:
            return None if field == escapes.NULL else escapes.unescaped(field)
        return (field.strip(b" ") if self.padded else field) or None

    @cached_property
    def _separator(self) -> bytes:
        return self.separator.encode()

    @cached_property
    def _field(self) -> re.Pattern[bytes]:
        """Matches a field: the text inside its quotes, if it has any, and then what is outside them."""
        opening = b' *"' if self.padded and self.separator != " " else b'"'
        bare = rb"[^%s\r\n]*" % re.escape(self._separator)
        if self.escaped:
            bare = rb"(?:[^%s\\\r\n]++|\\(?:[^\r\n]|\n(?!\Z)|(?=\r)))*+" % re.escape(self._separator)
        if not self.is_quoted:
            return re.compile(rb"(?:(?!)())?(%s)" % bare)
        return re.compile(rb'(?:%s(%s)"|(?!%s))(%s)' % (opening, _QUOTED_TEXT[self.quotes], opening, bare))

    @cached_property
    def _sound_records(self) -> re.Pattern[bytes]:
        """Matches records so long as no text follows a closing quote. A bare field may hold one, as `5" disk` does."""
        separator = re.escape(self._separator)
        field = rb'(?>"%s"|(?!")[^%s\r\n]*)' % (_QUOTED_TEXT[self.quotes], separator)
        return re.compile(rb"(?>%s(?:%s%s)*[\r\n]+)*" % (field, separator, field))

    @cached_property
    def _record(self) -> re.Pattern[bytes]:
        text = rb"[^\r\n]*"
        if self.is_quoted or self.escaped:
            field = b"(?>%s)" % self._field.pattern
            text = rb'[^"\\\r\n]*+(?=[\r\n])|%s(?:%s%s)*' % (field, re.escape(self._separator), field)
        return re.compile(rb"(%s)(?:\r\n|\r|\n)" % text)
