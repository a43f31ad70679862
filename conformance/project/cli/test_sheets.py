"""What a sheet holds beyond its plain cells: merged ranges, early dates, formulas, and columns of several types."""

import csv
import datetime as dt
import json
import sqlite3
from contextlib import closing

import openpyxl
import pandas as pd
import pytest

from conformance.project.cli.helpers import are_identical, built, failure, run, sketch_of, whole_rows, write
from conformance.project.cli.test_formats import write_workbook, zipped


def write_sheet(rows, merged=(), formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    book.save("a.xlsx")
    return "a.xlsx"


def test_an_index_of_two_levels_has_its_label_in_every_row():
    frame = pd.DataFrame({"shop": list("aaabcc"), "item": list("xyzxxy"), "n": range(6)})
    frame.set_index(["shop", "item"]).to_excel("a.xlsx", startrow=2, startcol=1)
    assert built("a.xlsx") == whole_rows(frame)


def test_merged_cells_are_filled_below_the_header_and_not_in_a_title():
    write_sheet([["Sales"], ["k", "v"], ["a"], [], ["b", 1]], ["A1:B1", "A3:B4", "A5:A6"])
    assert built("a.xlsx") == sketch_of([("a", "a"), ("a", "a"), ("b", 1), ("b", None)])


def test_merged_cells_of_opendocument():
    def cell(text, span=""):
        return f'<table:table-cell office:value-type="string" {span}><text:p>{text}</text:p></table:table-cell>'

    rows = [
        cell("k") + cell("v"),
        cell("a", 'table:number-rows-spanned="2"') + cell("x"),
        "<table:covered-table-cell/>" + cell("y"),
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = (
        f'<office:document-content {spaces}><table:table table:name="s">{table}</table:table></office:document-content>'
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "META-INF/manifest.xml": "<manifest/>"}
    assert built(write("a.ods", zipped(**parts, **{"content.xml": content}))) == sketch_of([("a", "x"), ("a", "y")])


def test_dates_before_1900_are_their_own_keys():
    days = [dt.date(1850, 1, 2), dt.date(1, 1, 1), dt.date(2024, 1, 31)]
    rows = [
        [None, "day", "at"],
        *([None, day, dt.time(6)] for day in days),
        [None, -5, dt.datetime(1899, 1, 1, 12, 30)],
    ]
    write_sheet([[], *rows, [None, -1e7]], formats={"B6": "yyyy-mm-dd", "B7": "yyyy-mm-dd"})
    assert built("a.xlsx -k day") == sketch_of([*days, dt.date(1899, 12, 25), -(10**7)])
    assert built("a.xlsx -k at") == sketch_of([*[dt.time(6)] * 3, dt.datetime(1899, 1, 1, 12, 30)])


@pytest.mark.parametrize("days", [1e9 + 5, -1e12, 1e300])
def test_a_huge_duration_is_an_error_with_its_place(days):
    write_sheet([[], [None, "k", "took"], [None, 1, 2], [None, 3, days]], formats={"C4": "[h]:mm"})
    assert "a.xlsx, row 4, column 'took': a duration is past the limit" in failure("estimate a.xlsx")


def test_a_delta_has_the_15_digits_that_a_sheet_shows():
    write_sheet([["k", "d"], [0.1 + 0.7, 1.1 * 3], ["b", 0.1 + 0.7], ["c", 7]])
    assert built("a.xlsx -k k -d d --delta-scale 100") == sketch_of([0.1 + 0.7, "b", "c"], [330, 80, 700])
    write_sheet([["k", "d"], ["b", 0.1 + 0.7], ["c", 7]])
    assert built("a.xlsx -k k -d d --delta-scale 100 --where \"k = 'b'\"") == sketch_of(["b"], [80])
    write_sheet([["k", "d"], ["a", 3.3000000000001]])
    assert "not a whole number" in failure("estimate a.xlsx -k k -d d --delta-scale 100")


MIXED = {
    "numbers": [2.5, "n/a", 3.0, 7, "007", 1e-7, None],
    "versions": [2.5, "1.10", "1.1", 3.0],
    "late": [*[2.5] * 30, "n/a"],
    "booleans": [True, "maybe", 2.5],
    "dates": [dt.datetime(2024, 1, 31), dt.datetime(2024, 1, 31, 17, 30), "unknown"],
}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (name, key)
        for name in ("a.xlsx", "a.db", "a.jsonl")
        for key in MIXED
        if name == "a.xlsx" or key in list(MIXED)[:3]
    ],
)
def test_a_column_of_several_types_equals_its_own_csv(name, values, monkeypatch):
    monkeypatch.setattr("fast._reading.formats.excel._BATCH_ROWS", 10)
    rows = list(enumerate(MIXED[values]))
    write_workbook("a.xlsx", one=[["k", "v"], *rows])
    write("a.jsonl", "".join(json.dumps({"k": k, "v": v}, default=str) + "\n" for k, v in rows))
    if name == "a.db":
        with closing(sqlite3.connect(name)) as connection, connection:
            connection.execute("CREATE TABLE t (k, v)").executemany("INSERT INTO t VALUES (?, ?)", rows)
    for file, first in (("same.csv", rows[0]), ("other.csv", (0, 2.25))):
        with open(file, "w", newline="") as out:  # noqa: PTH123
            csv.writer(out).writerows([["k", "v"], first, *rows[1:]])
    assert are_identical(f"{name} same.csv") and are_identical(f"same.csv {name} -k v")
    assert not are_identical(f"{name} other.csv")


def test_text_like_a_number_stays_text_beside_numbers():
    write_sheet([["k", "v"], [1, "1.10"], [2, 2.5]])
    assert not are_identical(f"a.xlsx {write('a.csv', 'k,v' + chr(10) + '1,1.1' + chr(10) + '2,2.5')}")
    run("build a.xlsx -o a.hsk")
    assert are_identical("a.xlsx a.hsk")


def test_a_column_of_several_types_equals_its_csv_with_decimal_commas():
    write_sheet([["k", "v"], [1, 2.5], [2, "n/a"], [3, 1.2]])
    write("a.csv", "k;v\n1;2,50\n2;n/a\n3;1,2\n")
    write("thousands.csv", "k;v\n1;2,5\n2;n/a\n3;1,200\n")
    assert are_identical("a.xlsx a.csv") and are_identical("a.xlsx thousands.csv --decimal-mark ,")
    assert not are_identical("a.xlsx thousands.csv")
    write_sheet([["k", "v"], [1, "2,50"], [2, "n/a"], [3, 1.2]])
    assert not are_identical(
        f"a.xlsx {write('a.csv', 'k;v' + chr(10) + '1;2.5' + chr(10) + '2;n/a' + chr(10) + '3;1.2')}"
    )
