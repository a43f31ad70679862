"""Find a CSV file's separator and header from its first lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice

from fast._base.messages import option
from fast._reading.faults import Fault, quoted
from fast._reading.formats.csv.records import Dialect, Record
from fast._reading.formats.decoding import is_utf8
from fast._reading.formats.headers import NO_HEADER, are_places, header_or_data
from fast._reading.formats.text import Text, TextBlock
from fast._reading.options import Options
from fast._rows.whole_rows import folded

MAX_COLUMNS = 20_000

# In a tie the earlier wins: commas turn up inside fields far more often than tabs and semicolons do.
_SEPARATORS = "\t;,|"
_SAMPLE = 200
_NUMBER = re.compile(r"[-+]?\d[\d.,:/ -]*")
_ADVICE = (
    "If that is not the header, give " + option("header_line") + ", " + NO_HEADER + " or " + option("separator") + "."
)
_EXCEL_HINT = re.compile(rb'"?sep=([^\r\n"\x80-\xff])"?[\r\n]', re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    names: list[str]
    header: Record | None
    #: The text of each row above the header.
    title: Sequence[str] = ()
    #: Whether the header could as well be a row of data.
    is_doubtful: bool = False
    #: What to suggest if a column is missing.
    advice: str = _ADVICE


@dataclass(frozen=True)
class _Guess:
    """The header that one separator would give."""

    separator: str
    rows: Sequence[Record]
    index: int
    names_found: int

    @property
    def header(self) -> Record:
        return self.rows[self.index]

    @property
    def body(self) -> list[Record]:
        return [row for row in self.rows[self.index + 1 :] if row.filled]

    @property
    def has_title(self) -> bool:
        return any(row.filled for row in self.rows[: self.index])

    def merit(self, usual: str) -> tuple[int, float, bool]:
        """Rank by the columns found, then by how evenly the separator splits the rows."""
        width, body = len(self.header.fields), self.body
        even = sum(len(row.fields) == width and not row.fault for row in (self.header, *body))
        share = even / (1 + len(body))
        splits = width > 1 and (not self.has_title or (share > 0.5 and even > 1))
        return self.names_found, share if splits else 0.0, not splits and self.separator == usual


def find_layout(text: Text, wanted: Sequence[str], options: Options, usual: str) -> Layout:
    """Work out the layout. `usual` is the separator to assume if the file shows none."""
    hint = _EXCEL_HINT.match(text.head.data)
    separators = options.separator or (hint[1].decode() if hint else _SEPARATORS)
    first_line = options.header_line or (2 if hint else 1)
    guesses = []
    for separator in separators:
        if len(separators) > 1 and separator != usual and separator.encode() not in text.head.data:
            continue
        records = _rows(text.head, _dialect(separator, options, True), first_line)
        if rows := list(islice(dropwhile(lambda row: not row.filled, records), _SAMPLE)):
            guesses.append(_guess(separator, rows, wanted, options.header_line is None))
    if not guesses:
        if options.header_line or not text.is_short:
            raise text.source.error(f"found no header at line {first_line} or soon after it.")
        return Layout(Dialect(usual), [], None)
    best = max(guesses, key=lambda guess: guess.merit(usual))
    if len(best.header.fields) > MAX_COLUMNS:
        raise text.error(Fault(best.header.line, f"this row has more than the limit of {MAX_COLUMNS:,} columns"))
    dialect = _dialect(best.separator, options, _is_padded(best))
    if options.header_line == 0:
        return Layout(dialect, [str(number + 1) for number in range(len(best.header.fields))], None)
    if best.header.fault or not is_utf8(best.header.text):
        raise text.error(Fault(best.header.line, best.header.fault or text.decoder.complaint))
    if b"\0" in best.header.text:
        raise text.error(Fault(best.header.line, "the header holds NUL bytes, so this file is damaged or is not text"))
    names = _column_names(best)
    is_doubtful = options.header_line is None and _may_be_data(best, names, wanted, text)
    if best.separator != usual and len(separators) > 1 and _may_be_one_column(best, usual):
        line = best.header.line
        reason = f"{quoted(best.header.text)} may be the header below a title, or a value in a file of one column. "
        advice = "If it is the header, give " + option("header_line", line) + ". If not, give "
        raise text.error(Fault(line, reason + advice + option("header_line", best.rows[0].line)))
    title = [" ".join(filter(None, _texts(row))) for row in best.rows[: best.index] if row.filled]
    return Layout(dialect, names, best.header, title, is_doubtful, _advice(best, wanted))


def _dialect(separator: str, options: Options, padded: bool) -> Dialect:
    if options.escapes is None:
        return Dialect(separator, options.quotes, padded)
    # A dump quotes nothing, unless MySQL was told to enclose its fields.
    return Dialect(separator, "backslash" if options.quotes == "backslash" else "none", escaped=True)


def _may_be_data(guess: _Guess, names: list[str], wanted: Sequence[str], text: Text) -> bool:
    """Tell whether the header could be a row of data, and stop if what was asked for would then be other columns."""
    numeric = [_NUMBER.fullmatch(name) is not None for name in _texts(guess.header) if name]
    if not guess.names_found:
        return len(names) == 1 or any(numeric)
    counts_from_zero = [name for name in _texts(guess.header) if name] == list(map(str, range(len(numeric))))
    if are_places(wanted, len(guess.header.fields)) and not counts_from_zero and any(numeric):  # pandas counts so.
        line = guess.header.line
        raise text.error(Fault(line, quoted(guess.header.text) + header_or_data(line)))
    return all(numeric)


def _may_be_one_column(guess: _Guess, usual: str) -> bool:
    """Tell whether a supposed title and header could as well be the start of one column, as in `tags`, `a`, `b;c`."""
    above, names = guess.rows[: guess.index], _texts(guess.header)
    if guess.names_found or not guess.has_title or len(names) == 1 or guess.rows[0].text.startswith(b"#"):
        return False
    if len(above[0].fields) > 1 or any(usual.encode() in row.text and b'"' not in row.text for row in guess.rows):
        return False
    rows = [_texts(row) for row in guess.body if len(row.fields) == len(names)]
    for name, *values in zip(names, *rows, strict=True):  # A word above a column of numbers is a header.
        if any(values) and not _NUMBER.fullmatch(name) and all(map(_NUMBER.fullmatch, filter(None, values))):
            return False
    return bool(above[-1].filled) or len(rows) < len(guess.body)


def _advice(guess: _Guess, wanted: Sequence[str]) -> str:
    if are_places(wanted, len(guess.header.fields)):
        return "If the file has no header, give " + NO_HEADER + ", and then its columns go by their numbers."
    for row in guess.body:
        if _names_in(row, wanted) > guess.names_found:
            return f"If line {row.line} is the header, give " + option("header_line", row.line) + "."
    return _ADVICE


def _rows(head: TextBlock, dialect: Dialect, first_line: int) -> Iterator[Record]:
    """Parse from a given line on, so that no stray quote above it matters."""
    start = sum(map(len, head.data.splitlines(keepends=True)[: first_line - 1])) if first_line > 1 else 0
    for record in dialect.records(TextBlock(head.data[start:], first_line)):
        yield record._replace(end=start + record.end)


def _guess(separator: str, rows: Sequence[Record], wanted: Sequence[str], search: bool) -> _Guess:
    candidates = sorted({*_possible_headers(rows, _comments(rows)), *_named_headers(rows, wanted)}) if search else [0]
    found = {index: _names_in(rows[index], wanted) for index in candidates}
    # Among rows that have as many of the names, the header is the first that is no title.
    best = [index for index in candidates if found[index] == max(found.values())]
    index = next((index for index in best if not _is_title(rows, index)), best[0])
    return _Guess(separator, rows, index, found[index])


def _names_in(row: Record, wanted: Sequence[str]) -> int:
    return len({*map(folded, wanted)} & {*map(folded, _texts(row))}) if wanted else 0


def _comments(rows: Sequence[Record]) -> int:
    """Count the `#` lines at the top, but for the last ones if they are as wide as the table."""
    count = next((index for index, row in enumerate(rows) if row.filled and not row.text.startswith(b"#")), 0)
    while count and len(rows[count - 1].fields) == len(rows[count].fields):
        count -= 1
    return count


def _named_headers(rows: Sequence[Record], wanted: Sequence[str]) -> Iterator[int]:
    """Yield the rows that hold all the names. A lone name may be data, unless the table starts at its row."""
    count, widths = len({*map(folded, wanted)}), set()
    for index, row in enumerate(rows):
        width = len(row.fields)
        starts_table = width not in widths and [width] == [len(other.fields) for other in rows[index + 1 : index + 2]]
        if 0 < count == _names_in(row, wanted) and (count > 1 or starts_table):
            yield index
        widths.add(width)


def _possible_headers(rows: Sequence[Record], start: int) -> Iterator[int]:
    """Yield the rows from `start` on that are fuller than all above them, or the first below a gap."""
    fullest, gaps = 0, 0
    for index, row in enumerate(rows[start:], start):
        after_gap = fullest > 0 and row.filled > 0 and not rows[index - 1].filled
        gaps += after_gap
        if row.filled > fullest or (after_gap and gaps == 1):
            yield index
        fullest = max(fullest, row.filled)


def _is_title(rows: Sequence[Record], index: int) -> bool:
    """A title is narrower than the table below it, and is a lone cell or has a gap below it."""
    row, below = rows[index], rows[index + 1 :]
    widths = sorted(_width(other) for other in below if other.filled)
    if not widths or _width(row) >= widths[len(widths) // 2]:
        return False
    following = next((other for other in below if not 0 < _width(other) < widths[len(widths) // 2]), row)
    return row.filled == 1 or not following.filled


def _width(row: Record) -> int:
    """Count a row's fields up to the last that is filled."""
    return max((number for number, field in enumerate(row.fields, 1) if field and field.strip()), default=0)


def _texts(row: Record) -> list[str]:
    return [(field or b"").decode(errors="replace").strip() for field in row.fields]


def _column_names(guess: _Guess) -> list[str]:
    """Name a nameless column by its number, and drop it if it is last and empty."""
    width = max(map(_width, (guess.header, *guess.body)))
    return [name or str(number) for number, name in enumerate(_texts(guess.header)[:width], 1)]


def _is_padded(guess: _Guess) -> bool:
    """Tell whether a space follows each separator of the header, and the data carries on so."""
    spaced = guess.separator.encode() + b" "
    gaps = _width(guess.header) - 1
    in_header = guess.separator != " " and 0 < gaps <= guess.header.text.count(spaced)
    return in_header and all(row.text.count(spaced) >= row.filled - 1 for row in guess.body)
