"""Read one key a line."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from fast._base.messages import option
from fast._reading import arrays
from fast._reading.faults import Fault
from fast._reading.formats import escapes
from fast._reading.formats.decoding import is_utf8
from fast._reading.formats.footers import without_footer
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.formats.text import Text, TextBlock
from fast._reading.threads import in_order

_HEADER_ADVICE = " The first line is read as a key. If it is a header, give " + option("format", "csv") + "."


class LineReader(Reader):
    """A file of one column, with no header and no quoting. Blank lines are passed over."""

    advice = " It is read as one key a line, which needs no " + option("key") + "."

    def __init__(self, text: Text, decimal_mark: str | None) -> None:
        super().__init__(text.source, ["line"] if text.head.data.strip() or not text.is_short else [])
        self._text = text
        self.decimal_mark = decimal_mark or "."

    def describe(self) -> dict[str, object]:
        return {"format": "lines", "encoding": self._text.decoder.encoding or "utf-8"}

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        blocks = without_footer(self._text.blocks(), self.source, _HEADER_ADVICE)
        for chunk in in_order(self._parse, map(TextBlock.without_marks, blocks)):
            columns = map(escapes.unescaped_column, chunk.columns) if self._text.is_escaped else chunk.columns
            yield Chunk(list(columns) * len(selection.columns), chunk.position, chunk.faults, chunk.blank_lines)

    def _parse(self, block: TextBlock) -> Chunk:
        self._text.hint_at_escapes(block.data)
        if not is_utf8(block.data):
            lines = dict(block.filled_lines())
            good = {number: line for number, line in lines.items() if is_utf8(line)}
            faults = [Fault(number, self._text.decoder.complaint) for number in lines if number not in good]
            return Chunk([arrays.from_texts(list(good.values()))], list(good).__getitem__, faults)
        keys = pc.split_pattern(arrays.from_texts([block.with_line_feeds()]), "\n").values[:-1]
        blank = (np.diff(arrays.to_offsets(keys)[1]) == 0) | arrays.to_mask(pc.ascii_is_space(keys))
        keys = keys.filter(arrays.from_mask(~blank)) if blank.any() else keys
        return Chunk([keys], lambda row: next(islice(block.filled_lines(), row, None))[0], blank_lines=int(blank.sum()))
