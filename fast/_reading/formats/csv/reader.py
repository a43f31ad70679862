"""Read CSV and TSV. Every value comes out as text."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fast._base.messages import option
from fast._reading import arrays
from fast._reading.faults import Fault, counted, quoted
from fast._reading.formats import escapes
from fast._reading.formats.csv.layout import MAX_COLUMNS, find_layout
from fast._reading.formats.csv.records import Record
from fast._reading.formats.decoding import is_utf8
from fast._reading.formats.footers import without_footer
from fast._reading.formats.headers import NO_HEADER
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.formats.scans import count_lines, ends_a_line
from fast._reading.formats.text import MAX_LINE, Text, TextBlock
from fast._reading.options import Options
from fast._reading.threads import in_order

_QUOTE_ADVICE = (
    'If the file has \\" for a quote, give '
    + option("quotes", "backslash")
    + "; if it quotes no fields, "
    + option("quotes", "none")
)
_TOTAL = re.compile(rb'[\s",;|]*((?:grand )?totals?|sum):?[" ]*[,;\t|]', re.IGNORECASE)


class CsvReader(Reader):
    def __init__(self, text: Text, wanted: Sequence[str], options: Options, usual_separator: str) -> None:
        layout = find_layout(text, wanted, options, usual_separator)
        super().__init__(text.source, layout.names)
        self._text = text
        self._dialect = layout.dialect
        self._header = layout.header
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        self.decimal_mark = options.decimal_mark or (None if self._dialect.separator == ";" else ".")
        # In a file of one column, a key may well be the same word as the header.
        self._header_text = layout.header.text if layout.header and len(self.names) > 1 else None
        self._header_is_repeated = False
        if layout.header and layout.title:
            self.source.leave_out(layout.title)
            self.source.note(f"took line {layout.header.line} as the header, and left out the text above it.")
        elif layout.header and layout.is_doubtful:
            self.source.note(f"took {quoted(layout.header.text)} as the header. If it is data, give " + NO_HEADER + ".")
        self.advice = " " + layout.advice
        text.hint_at_escapes(text.head.data, has_tabs=self._dialect.separator == "\t")

    def describe(self) -> dict[str, object]:
        return {
            "format": "tsv" if self._dialect.separator == "\t" else "csv",
            "encoding": self._text.decoder.encoding or "utf-8",
            "separator": self._dialect.separator,
            "header_line": self._header.line if self._header else 0,
        }

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        yield from in_order(partial(self._parse, selection.columns), self._whole_records())
        if self._header_is_repeated:
            self.source.note("left out the rows that repeat the header, as joined files do.")

    def _whole_records(self) -> Iterator[tuple[TextBlock, bool]]:
        """Cut blocks where records end, and say of each whether its quoting is regular."""
        rest = last = TextBlock(b"", 0)
        blocks = (
            self._text.blocks(self._header.end) if self._header else map(TextBlock.without_marks, self._text.blocks())
        )
        for block in without_footer(blocks, self.source) if len(self.names) == 1 else blocks:
            whole = TextBlock(rest.data + block.data, rest.line) if rest.data else block
            self._text.hint_at_escapes(block.data)
            end, regular = self._dialect.finished(whole.data)
            done, left = TextBlock(whole.data[:end], whole.line), whole.data[end:]
            rest = TextBlock(left, whole.line + count_lines(done.data) if left else 0)
            if end:
                yield done, regular
                last = done if done.data.lstrip(b" \t\r\n,;|") else last
            if len(left) > MAX_LINE:
                reason = f"a quote is still open after the limit of {MAX_LINE >> 20} MiB. " + _QUOTE_ADVICE
                raise self._text.error(Fault(rest.line, reason))
        if rest.data:
            yield rest, False
        self._note_total(last)

    def _note_total(self, last: TextBlock) -> None:
        final_line = last.data.rstrip(b" \t\r\n,;|")[-4096:].splitlines()[-1:]
        if final_line and (total := _TOTAL.match(final_line[0])):
            self.source.note(f"the last row starts with {total[1].decode()!r}, and is read as data.")

    def _parse(self, columns: Sequence[int], job: tuple[TextBlock, bool]) -> Chunk:
        block, regular = job
        values = self._by_arrow(block, columns) if regular and self._is_plain(block.data) else None
        chunk = self._by_record(block, columns) if values is None else Chunk(values, partial(self._line_of_row, block))
        return replace(chunk, blank_lines=self._blank_lines(block, chunk)) if len(self.names) == 1 else chunk

    def _blank_lines(self, block: TextBlock, chunk: Chunk) -> int:
        others = count_lines(block.data) - len(chunk.columns[0]) - len(chunk.faults)
        if others and b'"' in block.data:  # Some may be inside a field.
            return sum(not record.text.strip() for record in self._dialect.records(block))
        return 0 if self._dialect.escaped else others

    def _is_plain(self, data: bytes) -> bool:
        """Rule out what Arrow would take without complaint, yet differently from `_by_record`."""
        if data.startswith(codecs.BOM_UTF8) or b"\0" in data or not is_utf8(data):
            return False
        if self._dialect.escaped and escapes.END in data:
            return False
        return not (self._header_text and ends_a_line(self._header_text, data))

    def _by_arrow(self, block: TextBlock, columns: Sequence[int]) -> list[pa.Array] | None:
        """Parse a block at full speed, or return `None` if any row of it is out of the ordinary."""
        width = len(next(self._dialect.records(block)).fields)
        if width > MAX_COLUMNS:
            return None
        names = [str(index) for index in range(max(width, len(self.names)))]
        extras = names[len(self.names) :]
        kept = [names[index] for index in sorted(set(columns))] + extras
        try:
            table = csv.read_csv(
                pa.BufferReader(block.data),
                csv.ReadOptions(use_threads=False, block_size=len(block.data) + 1, column_names=names),
                csv.ParseOptions(
                    delimiter=self._dialect.separator,
                    quote_char=self._dialect.is_quoted and '"',
                    ignore_empty_lines=not (self._dialect.escaped and len(names) == 1),
                ),
                csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(kept, pa.string()),
                    include_columns=kept,
                    null_values=["\\N" if self._dialect.escaped else ""],
                    strings_can_be_null=True,
                    quoted_strings_can_be_null=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if any(table[name].null_count < len(table) for name in extras):
            return None
        values = [arrays.single(table[names[index]]) for index in columns]
        if self._dialect.escaped:
            return list(map(escapes.unescaped_column, values)) if b"\\" in block.data else values
        if len(self.names) == 1 and arrays.to_mask(pc.ascii_is_space(values[0])).any():
            return None
        return [_unpadded(column) for column in values] if self._dialect.padded else values

    def _by_record(self, block: TextBlock, columns: Sequence[int]) -> Chunk:
        values: list[list[bytes | None]] = [[] for _ in columns]
        lines, faults = [], []
        for record in self._rows(block):
            if fault := self._fault(record):
                faults.append(fault)
                continue
            lines.append(record.line)
            for column, index in zip(values, columns, strict=True):
                column.append(record.fields[index])
        return Chunk([arrays.from_texts(column) for column in values], lines.__getitem__, faults)

    def _rows(self, block: TextBlock) -> Iterator[Record]:
        """Yield the records but for repeats of the header and blank lines. A row of the right width is not blank."""
        width = len(self.names)
        for record in self._dialect.records(block):
            fields = record.fields
            is_row = len(fields) >= width and not any(fields[width:]) and (len(fields) > 1 or self._dialect.escaped)
            if record.text.removeprefix(codecs.BOM_UTF8) == self._header_text:
                self._header_is_repeated = True
            elif self._dialect.escaped and record.text == escapes.END:
                continue
            elif is_row or record.text.replace(self._dialect.separator.encode(), b"").strip():
                yield record

    def _fault(self, record: Record) -> Fault | None:
        width, fields = len(self.names), record.fields
        if record.fault:
            column = self.names[len(fields) - 1] if len(fields) <= width else None
            # If it spans lines, no one can say how many rows it swallowed.
            return Fault(record.line, f"{record.fault}. " + _QUOTE_ADVICE, column, skippable=not record.spans_lines)
        if not is_utf8(record.text):
            named = zip(self.names, fields, strict=False)
            column = next((name for name, field in named if not is_utf8(field or b"")), None)
            return Fault(record.line, self._text.decoder.complaint, column)
        if len(fields) < width or any(fields[width:]):
            column = self.names[len(fields)] if len(fields) < width else None
            reason = f"this row has {counted(len(fields), 'field')}, but the file has {counted(width, 'column')}"
            return Fault(record.line, reason, column)
        return None

    def _line_of_row(self, block: TextBlock, row: int) -> int:
        return next(islice(self._rows(block), row, None)).line


def _unpadded(column: pa.Array) -> pa.Array:
    trimmed = pc.ascii_trim(column, " ")
    return arrays.without(trimmed, arrays.matches(trimmed, ""))
