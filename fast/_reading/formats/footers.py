"""Leave out the count of rows that a database's shell prints below one column, where it would pass for a key."""

import re
from collections.abc import Iterable, Iterator

from fast._reading.faults import quoted
from fast._reading.formats.scans import count_lines
from fast._reading.formats.text import TextBlock
from fast._reading.sources.source import Source

_IN_PSQL = "rows?|Zeilen?|lignes?|filas?|riga|righe|linhas?|rad|rader|строка|строки|строк|行|行记录"
_COUNTS = (
    rf"\(\d+ (?:{_IN_PSQL})\)",
    r"\(\d+ row(?:s|\(s\))? affected\)",  # SQL Server
    r"\d+ rows? selected\.",  # Oracle
    r"\d+ rows? in set \([\d.,]+ sec\)",  # MySQL
)
_FOOTER = re.compile(rf"(?<![^\r\n])(?=\(?(\d{{1,18}}) )(?:{'|'.join(_COUNTS)})\s*\Z".encode())
_TAIL = 256


def without_footer(blocks: Iterable[TextBlock], source: Source, advice: str = "") -> Iterator[TextBlock]:
    """A footer is the last line with any text, and counts no more rows than there are lines above it."""
    held: list[TextBlock] = []
    footer = None
    for block in blocks:
        if footer and block.data.isspace():
            continue
        yield from held
        footer = _FOOTER.search(block.data, max(0, len(block.data) - _TAIL))
        held = [block] if footer else []
        if not footer:
            yield block
    if footer:
        above = TextBlock(held[0].data[: footer.start()], held[0].line)
        if int(footer[1]) < above.line + count_lines(above.data):
            held = [above] if above.data else []
            source.leave_out([footer[0].strip().decode()])
            source.note(f"left out the last line, {quoted(footer[0].strip())}, as a database's count of rows." + advice)
    yield from held
