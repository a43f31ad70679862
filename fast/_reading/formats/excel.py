"""Read one sheet of a workbook as a table. The library holds the whole sheet in memory."""

import datetime as dt
import re
import zipfile
from collections import defaultdict
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError

from fast._base.messages import option
from fast._base.types import Array
from fast._reading.formats.headers import NO_HEADER, are_places, header_or_data
from fast._reading.formats.loose import LooseReader, Mixed
from fast._reading.formats.sheets import Row, Sheet
from fast._reading.formats.typed import blaming
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded

_BATCH_ROWS = 1 << 14
_HEADER_SEARCH = 200
_HEADER_OPTIONS = option("header_line") + " or " + NO_HEADER + "."
_TOTAL = re.compile(r"\s*((?:grand )?totals?|sum):?\s*", re.IGNORECASE)
_MIDNIGHT = dt.time()
_TYPES = {
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    dt.date: pa.date32(),
    dt.datetime: pa.timestamp("us"),
    dt.time: pa.time64("us"),
    str: pa.string(),
}


class ExcelReader(LooseReader):
    def __init__(self, source: Source, wanted: Sequence[str], options: Options) -> None:
        with blaming(source, "this cannot be read as an Excel workbook", CalamineError, zipfile.BadZipFile):
            self._sheet = Sheet(source, options.table)
        super().__init__(source, [])
        self.decimal_mark = options.decimal_mark or "."
        self._header_row, header = self._header(wanted, options.header_line)
        # A time at midnight comes as a date, so a column's other cells must tell which was meant.
        self._with_times: set[int] = set()
        filled = {place for place, cell in enumerate(header) if cell != ""}
        cells: list[Any] = []
        midnights: set[int] = set()
        for _, cells in self._sheet.rows(self._header_row):
            if _MIDNIGHT in cells:
                midnights.update(place for place, cell in enumerate(cells) if cell == _MIDNIGHT)
            self._with_times.update(place for place, cell in enumerate(cells) if type(cell) is dt.datetime)
            if len(filled) < len(cells):
                filled.update(place for place, cell in enumerate(cells) if cell != "")
        if total := _TOTAL.fullmatch(next((str(cell) for cell in cells if cell != ""), "")):
            source.note(f"the last row starts with {total[1]!r}, and is read as data.")
        self._places = sorted(filled)
        self.names = [str(_plain(header[at])) if header else str(n) for n, at in enumerate(self._places, 1)]
        for place in sorted(midnights):
            self._sheet.note_lost_days(self.names[self._places.index(place)])

    def describe(self) -> dict[str, object]:
        return {"format": "excel", "table": self._sheet.name, "header_line": self._header_row}

    def as_deltas(self, column: Mixed) -> Mixed:
        return [_as_shown(array) if array.type == pa.float64() else array for array in column]

    def read(self, places: Sequence[int]) -> Generator[tuple[Sequence[Mixed], Array], None, None]:
        rows, stored = self._sheet.data_rows(self._header_row), [self._places[place] for place in places]
        while batch := list(islice(rows, _BATCH_ROWS)):
            columns = [_mixed([cells[at] for _, cells in batch], at in self._with_times) for at in stored]
            yield columns, np.array([number for number, _ in batch])

    def _header(self, wanted: Sequence[str], stated: int | None) -> Row:
        """Find the first row that has the wanted names, or else the first that is wider than a title."""
        if stated is not None:
            found = next(self._sheet.rows(stated - 1), (0, [])) if stated else (0, [])
            if found[0] != stated:
                raise self.source.error(f"row {stated} is empty, so it cannot be the header.")
            return found
        rows = list(islice(self._sheet.rows(0), _HEADER_SEARCH))
        names = set(map(folded, wanted))
        named = [row for row in rows if names and names <= {folded(_plain(cell)) for cell in row[1]}]
        wide = [row for row in rows if len(row[1]) - row[1].count("") > 1]
        # A lone name beside an empty corner is a header too, as pandas writes one column and its index.
        is_corner = bool(rows) and len(rows[0][1]) == 2 and rows[0][1][0] == ""
        number, cells = (named or (rows if is_corner else wide) or rows or [(0, [])])[0]
        filled = [_plain(cell) for cell in cells if cell != ""]
        if named and are_places(names, len(cells)) and filled != list(range(len(filled))):  # pandas counts from 0.
            raise self.source.error(f"row {number}" + header_or_data(number) + ".")
        if rows and number > rows[0][0]:
            self.source.note(f"took row {number} as the header, and left out the text above it.")
            above = ([str(_plain(cell)) for cell in row if cell != ""] for at, row in rows if at < number)
            self.source.leave_out(map(" ".join, above))
        elif not named and (not all(isinstance(cell, str) for cell in cells) or "" in cells[1:]):
            self.source.note(f"took row {number} as the header. If it is not, give " + _HEADER_OPTIONS)
        self.advice = f" They are from row {number}. For another, give " + _HEADER_OPTIONS
        return number, cells


def _plain(cell: Any) -> Any:
    """A sheet keeps every number as a float, and a duration is no key but as text."""
    if type(cell) is float and cell.is_integer() and abs(cell) < 2**63:
        return int(cell)
    return cell if type(cell) in _TYPES else str(cell)


def _as_shown(numbers: pa.Array) -> pa.Array:
    """A spreadsheet works to 15 digits, so the 3.3000000000000003 that it stores for `=1.1*3` stands for 3.3."""
    return pa.array([cell and float(f"{cell:.15g}") for cell in numbers.to_pylist()], pa.float64())


def _mixed(cells: Sequence[Any], with_times: bool) -> Mixed:
    by_type: dict[type, list[Any]] = defaultdict(lambda: [None] * len(cells))
    for row, cell in enumerate(map(_plain, cells)):
        if with_times and type(cell) is dt.date:
            by_type[dt.datetime][row] = dt.datetime.combine(cell, dt.time())
        elif cell != "":
            by_type[type(cell)][row] = cell
    found = [pa.array(by_type[kind], arrow_type) for kind, arrow_type in _TYPES.items() if kind in by_type]
    return found or [pa.nulls(len(cells))]
