"""One sheet of a workbook, as rows of Python values, with what calamine loses on the way put back or pointed out."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, repeat
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError, iterparse

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fast._base.messages import option
from fast._reading.faults import Fault, InputError, quoted
from fast._reading.formats.tables import chosen
from fast._reading.sources.source import Source

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
_UNSAVED_FORMULA = re.compile(rb'<c (?![^>]*t="str")[^>]*><f(?: [^>]*)?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_SCAN_SIZE, _SCAN_OVERLAP = 1 << 20, 1 << 14
_DAY_ZERO = dt.datetime(1899, 12, 30)
_MOST_DAYS = dt.timedelta.max.days
_ODF_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Row = tuple[int, list[Any]]
"""A row's number in the sheet, from 1, and its cells. An empty cell is `""`."""


class _Range(NamedTuple):
    """Merged cells, from the first row and column to the last, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int


class Sheet:
    def __init__(self, source: Source, wanted: str | None) -> None:
        self._source = source
        self._path = source.local_path()
        self._cells = _chosen_sheet(source, wanted)
        self.name = self._cells.name
        self._parts: list[str] = []
        if zipfile.is_zipfile(self._path):
            with zipfile.ZipFile(self._path) as archive:
                self._parts = archive.namelist()
        self._has_negatives = "xl/workbook.bin" in self._parts  # Or it may have: only XML is searched.
        self._search_xml()
        self._merged = self._merged_ranges()

    def rows(self, after: int) -> Iterator[Row]:
        """Yield the rows that hold anything. Of merged cells, only the first has the value."""
        return _filled(self._all_rows(), after)

    def data_rows(self, header: int) -> Iterator[Row]:
        """Yield the rows below the header, in which each of some merged cells has the value."""
        ranges = sorted(merged for merged in self._merged if merged.top >= header)
        return _filled(self._unmerged(ranges) if ranges else self._all_rows(), header)

    def _all_rows(self) -> Iterator[Row]:
        number, numbers = 0, None
        try:
            for number, cells in enumerate(self._cells.iter_rows() if self._cells.height else (), 1):
                if self._has_negatives and dt.time in map(type, cells) and self._unformatted is not None:
                    numbers = numbers or enumerate(self._unformatted.iter_rows(), 1)
                    stored = next(row for at, row in numbers if at == number)
                    yield number, list(map(self._restored, cells, stored))
                else:
                    yield number, cells
        except BaseException as error:  # A panic in Rust is no `Exception`, and its class cannot be imported.
            if type(error).__name__ not in ("OverflowError", "PanicException"):
                raise
            raise self._too_long(number + 1) from None

    def _unmerged(self, ranges: list[_Range]) -> Iterator[Row]:
        height, first_column = self._cells.end or (-1, 0), (self._cells.start or (0, 0))[1]
        below = range(height[0] + 2, max(merged.bottom for merged in ranges) + 2)
        waiting, values = ranges[::-1], dict[_Range, Any]()
        for number, cells in chain(
            self._all_rows(), zip(below, map(list, repeat([""] * self._cells.width)), strict=False)
        ):
            while waiting and waiting[-1].top < number:
                merged = waiting.pop()
                if 0 <= merged.left - first_column < len(cells):
                    values[merged] = cells[merged.left - first_column]
            for merged, value in list(values.items()):
                span = slice(merged.left - first_column, merged.right - first_column + 1)
                cells[span] = [value] * len(cells[span])
                if merged.bottom < number:
                    del values[merged]
            yield number, cells

    @cached_property
    def _unformatted(self) -> CalamineSheet | None:
        """The sheet with plain numbers for its dates and times, as calamine gives it if it finds no styles."""
        styles = next((name.encode() for name in self._parts if name.startswith("xl/styles.")), None)
        if styles is None:
            return None
        before, _, after = self._path.read_bytes().rpartition(styles)  # Its last mention is in the archive's index.
        with CalamineWorkbook.from_filelike(io.BytesIO(before + b"_" * len(styles) + after)) as book:
            return book.get_sheet_by_name(self.name)

    @cached_property
    def _counts_from_1900(self) -> bool:
        if "xl/workbook.xml" not in self._parts:
            return False
        with zipfile.ZipFile(self._path) as archive:
            return not re.search(rb"""date1904=["'](1|true)""", archive.read("xl/workbook.xml"))

    def _restored(self, cell: Any, stored: Any) -> Any:
        """calamine takes any date below day 1 for a time of day, so it loses the day of one before 1900."""
        if type(cell) is not dt.time or not isinstance(stored, int | float) or stored >= 0:
            return cell
        with suppress(OverflowError):
            if self._counts_from_1900:
                moment = _DAY_ZERO + dt.timedelta(milliseconds=round(stored * 86_400_000))
                return moment if moment.time() != dt.time() else moment.date()
        return stored

    def _too_long(self, number: int) -> InputError:
        """Name the column by the first text in it."""
        rows = [] if self._unformatted is None else self._unformatted.to_python(skip_empty_area=False, nrows=number)
        columns = (column for column in zip(*rows, strict=True) if isinstance(column[-1], int | float))
        huge = [column for column in columns if abs(column[-1]) > _MOST_DAYS]
        names = [next((cell for cell in column if cell and isinstance(cell, str)), None) for column in huge]
        reason = f"a duration is past the limit of {_MOST_DAYS:,} days. Give the cell a number's format"
        return InputError(
            Fault(number, reason, " or ".join(filter(None, names)) or None).message(self._source.name, "row")
        )

    def note_lost_days(self, column: str) -> None:
        """Speak of a column that has midnights, if they may be dates that cannot be restored."""
        if not self._parts:
            self._source.note(
                f"in an .xls file, a date before 1900 is read as its time of day, and column {quoted(column)} has "
                "the time 00:00. If it has such dates, save the workbook as .xlsx."
            )

    def _merged_ranges(self) -> list[_Range]:
        if "content.xml" in self._parts and any(b"-spanned=" in data for data in self._scanned("content.xml")):
            with zipfile.ZipFile(self._path) as archive, archive.open("content.xml") as part, suppress(ParseError):
                return list(_spans(part, self.name))
        return [_Range(*first, *last) for first, last in self._cells.merged_cell_ranges or ()]

    def _scanned(self, name: str) -> Iterator[bytes]:
        with zipfile.ZipFile(self._path) as archive, archive.open(name) as part:
            data = b""
            while more := part.read(_SCAN_SIZE):
                yield (data := data[-_SCAN_OVERLAP:] + more)

    def _search_xml(self) -> None:
        """Look for numbers that may be early dates, and for two kinds of cell that calamine gives as empty ones."""
        for data in chain.from_iterable(map(self._scanned, filter(_SHEET_PART.fullmatch, self._parts))):
            self._has_negatives |= b"v>-" in data
            if b' t="e"' in data:
                self._source.note("this workbook has errors like #N/A, which are read as null.")
            if b"<f" in data and _UNSAVED_FORMULA.search(data):
                self._source.note(
                    "this workbook has formulas with no saved result, which are read as null. "
                    "To have them worked out, open and save it in a spreadsheet program."
                )


def _filled(rows: Iterator[Row], after: int) -> Iterator[Row]:
    return ((number, cells) for number, cells in rows if number > after and cells.count("") < len(cells))


def _spans(content: Any, sheet: str) -> Iterator[_Range]:
    """Find the merged cells of an OpenDocument sheet, which calamine does not list."""
    name, row, column = None, 0, 0
    for event, element in iterparse(content, ("start", "end")):
        tag, get = element.tag.removeprefix(_ODF_TABLE), element.get
        if event == "start":
            name, row = (get(f"{_ODF_TABLE}name"), 0) if tag == "table" else (name, row)
        elif tag == "table-row":
            row, column = row + int(get(f"{_ODF_TABLE}number-rows-repeated", 1)), 0
            element.clear()
        elif tag in ("table-cell", "covered-table-cell"):
            rows, columns = (int(get(f"{_ODF_TABLE}number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
            if name == sheet and rows * columns > 1:
                yield _Range(row, column, row + rows - 1, column + columns - 1)
            column += int(get(f"{_ODF_TABLE}number-columns-repeated", 1))


def _chosen_sheet(source: Source, wanted: str | None) -> CalamineSheet:
    with source.local_path().open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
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
