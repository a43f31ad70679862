"""Read one sheet of a workbook. The library holds the whole sheet in memory."""

import datetime as dt
import re
import zipfile
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fast._base.messages import option
from fast._base.types import Array
from fast._reading.faults import quoted
from fast._reading.formats.headers import NO_HEADER, header_or_data
from fast._reading.formats.loose import LooseReader, Mixed
from fast._reading.formats.tables import chosen
from fast._reading.formats.typed import blaming
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded

_BATCH_ROWS = 1 << 14
_HEADER_SEARCH = 200
_HEADER_OPTIONS = option("header_line") + " or " + NO_HEADER + "."
_TOTAL = re.compile(r"\s*((?:grand )?totals?|sum):?\s*", re.IGNORECASE)
_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
_UNSAVED_FORMULA = re.compile(rb'<c (?![^>]*t="str")[^>]*><f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_SCAN_SIZE, _SCAN_OVERLAP = 1 << 20, 1 << 14
_TYPES = {
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    dt.date: pa.date32(),
    dt.datetime: pa.timestamp("us"),
    dt.time: pa.time64("us"),
    str: pa.string(),
}

Row = tuple[int, list[Any]]


class ExcelReader(LooseReader):
    def __init__(self, source: Source, wanted: Sequence[str], options: Options) -> None:
        with blaming(source, "this cannot be read as an Excel workbook", CalamineError, zipfile.BadZipFile):
            self._sheet = _sheet(source, options.table)
            _note_lost_cells(source)
        super().__init__(source, [])
        self.decimal_mark = options.decimal_mark or "."
        self._header_row, header = self._header(wanted, options.header_line)
        # A time at midnight comes as a date, so a column's other cells must tell which was meant.
        self._with_times: set[int] = set()
        filled = {place for place, cell in enumerate(header) if cell != ""}
        cells: list[Any] = []
        for _, cells in self._rows(self._header_row):
            self._with_times.update(place for place, cell in enumerate(cells) if type(cell) is dt.datetime)
            if len(filled) < len(cells):
                filled.update(place for place, cell in enumerate(cells) if cell != "")
        if total := _TOTAL.fullmatch(next((str(cell) for cell in cells if cell != ""), "")):
            source.note(f"the last row starts with {total[1]!r}, and is read as data.")
        self._places = sorted(filled)
        self.names = [str(_plain(header[at])) if header else str(n) for n, at in enumerate(self._places, 1)]

    def describe(self) -> dict[str, object]:
        return {"format": "excel", "table": self._sheet.name, "header_line": self._header_row}

    def read(self, places: Sequence[int]) -> Generator[tuple[Sequence[Mixed], Array], None, None]:
        rows = self._rows(self._header_row)
        while batch := list(islice(rows, _BATCH_ROWS)):
            stored = (self._places[place] for place in places)
            columns = [_mixed([cells[at] for _, cells in batch], at in self._with_times) for at in stored]
            yield columns, np.array([number for number, _ in batch])

    def _rows(self, after: int) -> Iterator[Row]:
        """Yield the rows that hold anything, with their numbers in the sheet."""
        rows = enumerate(self._sheet.iter_rows(), 1) if self._sheet.height else iter(())
        return ((number, cells) for number, cells in rows if number > after and cells.count("") < len(cells))

    def _header(self, wanted: Sequence[str], stated: int | None) -> Row:
        """Find the first row that has the wanted names, or else the first that is wider than a title."""
        if stated is not None:
            found = next(self._rows(stated - 1), (0, [])) if stated else (0, [])
            if found[0] != stated:
                raise self.source.error(f"row {stated} is empty, so it cannot be the header.")
            return found
        rows = list(islice(self._rows(0), _HEADER_SEARCH))
        names = set(map(folded, wanted))
        named = [row for row in rows if names and names <= {folded(_plain(cell)) for cell in row[1]}]
        wide = [row for row in rows if len(row[1]) - row[1].count("") > 1]
        # A lone name beside an empty corner is a header too, as pandas writes one column and its index.
        is_corner = bool(rows) and len(rows[0][1]) == 2 and rows[0][1][0] == ""
        number, cells = (named or (rows if is_corner else wide) or rows or [(0, [])])[0]
        if named and _are_places(names, cells):
            raise self.source.error(f"row {number}" + header_or_data(number) + ".")
        if rows and number > rows[0][0]:
            self.source.note(f"took row {number} as the header, and left out the text above it.")
        elif not named and (not all(isinstance(cell, str) for cell in cells) or "" in cells[1:]):
            self.source.note(f"took row {number} as the header. If it is not, give " + _HEADER_OPTIONS)
        self.advice = f" They are from row {number}. For another, give " + _HEADER_OPTIONS
        return number, cells


def _are_places(names: set[str], header: Sequence[Any]) -> bool:
    """Tell whether `--no-header` would give these names too, unless the header counts from 0 as pandas does."""
    filled = [_plain(cell) for cell in header if cell != ""]
    return names <= {str(place + 1) for place in range(len(header))} and filled != list(range(len(filled)))


def _note_lost_cells(source: Source) -> None:
    """The library gives two kinds of cell as empty ones, so look for them in the XML."""
    if not zipfile.is_zipfile(path := source.seekable_path()):
        return
    with zipfile.ZipFile(path) as archive:
        for name in filter(_SHEET_PART.fullmatch, archive.namelist()):
            with archive.open(name) as part:
                data = b""
                while more := part.read(_SCAN_SIZE):
                    data = data[-_SCAN_OVERLAP:] + more
                    if b' t="e"' in data:
                        source.note("this workbook has errors like #N/A, which are read as null.")
                    if b"<f" in data and _UNSAVED_FORMULA.search(data):
                        source.note(
                            "this workbook has formulas with no saved result, which are read as null. "
                            "To have them worked out, open and save it in a spreadsheet program."
                        )


def _sheet(source: Source, wanted: str | None) -> CalamineSheet:
    with source.seekable_path().open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if wanted is not None or sheet.visible == SheetVisibleEnum.Visible]
        if wanted is None and len(names) > 1:
            widths = {name: book.get_sheet_by_name(name).width for name in names}
            names = [name for name in names if widths[name]] or names[:1]
            if len(names) > 1 and len(tables := [name for name in names if widths[name] > 1]) == 1:
                source.note(
                    f"read sheet {quoted(tables[0])}, the only one of several columns. For another, give "
                    + option("table")
                    + "."
                )
                names = tables
        return book.get_sheet_by_name(chosen(source, names, wanted, "sheet"))


def _plain(cell: Any) -> Any:
    """A sheet keeps every number as a float, and a duration is no key but as text."""
    if type(cell) is float and cell.is_integer() and abs(cell) < 2**63:
        return int(cell)
    return cell if type(cell) in _TYPES else str(cell)


def _mixed(cells: Sequence[Any], with_times: bool) -> Mixed:
    by_type: dict[type, list[Any]] = defaultdict(lambda: [None] * len(cells))
    for row, cell in enumerate(map(_plain, cells)):
        if with_times and type(cell) is dt.date:
            by_type[dt.datetime][row] = dt.datetime.combine(cell, dt.time())
        elif cell != "":
            by_type[type(cell)][row] = cell
    found = [pa.array(by_type[kind], arrow_type) for kind, arrow_type in _TYPES.items() if kind in by_type]
    return found or [pa.nulls(len(cells))]
