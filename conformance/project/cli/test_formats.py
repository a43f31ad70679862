"""Arrow, ORC, workbooks and compression: each gives the cells of the rows that it holds."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import sqlite3
import sys
import tarfile
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc

import fast
from conformance.project.cli.helpers import are_identical, built, failure, printed, run, sketch_of, whole_rows, write

TABLE = pa.table(
    {
        "name": ["ann", "Zoë", None, "007"],
        "n": [1, None, -3, 2**40],
        "x": [0.1, 2.0, None, -1e-300],
        "ok": [True, False, None, True],
        "day": [dt.date(2024, 1, 31), None, dt.date(1999, 12, 31), dt.date(2000, 2, 29)],
        "at": [dt.datetime(2024, 1, 31), dt.datetime(2024, 1, 31, 17, 30, 5), None, dt.datetime(1980, 1, 1, 1)],
    }
)
CSV = b"k,n\n" + b"".join(b"key%d,%d\n" % (row, row % 5) for row in range(3000))


def write_stream(table, name):
    with pa.ipc.new_stream(name, table.schema) as writer:
        writer.write_table(table, max_chunksize=3)


def write_workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def zipped(**files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


WRITERS = {
    "a.feather": lambda table, name: feather.write_feather(table, name, chunksize=3),
    "a.arrows": write_stream,
    "polars.arrow": lambda table, name: pl.from_arrow(table).write_ipc(name),
    "a.orc": orc.write_table,
    "a.xlsx": lambda table, name: write_workbook(name, one=[table.column_names, *pl.from_arrow(table).rows()]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_cells_of_its_rows(name):
    WRITERS[name](TABLE, name)
    pq.write_table(TABLE, "a.parquet")
    data = Path(name).read_bytes()
    assert built(name) == built("-", data) == built("-", gzip.compress(data)) == whole_rows(TABLE)
    assert built(f"{name} -k at -k NAME") == sketch_of((TABLE["at"], TABLE["name"]))
    assert whole_rows(fast.read(name)) == whole_rows(pa.table(fast.read(name))) == whole_rows(TABLE)
    assert are_identical(f"a.parquet {name}")
    assert printed(f"info {name}")[0]["columns"] == TABLE.column_names
    assert f"{name}, row " in failure(f"estimate {name} -k name -d n")


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_refused(name):
    WRITERS[name](TABLE, name)
    assert f"Error: {name}: " in failure(f"estimate {write(name, Path(name).read_bytes()[:-30])}")


@pytest.mark.parametrize("writer", [pq.write_table, feather.write_feather, orc.write_table])
def test_a_dotted_name_is_a_column_or_else_a_nested_field(writer):
    after = [{"id": 3, "user": {"name": "ann"}}, None, {"id": 4, "user": None}]
    writer(pa.table({"after": after, "before": after[::-1], "before.id": [7, 8, 9]}), "a")
    assert built("a -k after.id") == sketch_of([3, 4])
    assert built("a -k After.User.Name -k after.id") == sketch_of([("ann", 3), (None, 4)])
    assert built("a -k before.id") == sketch_of([7, 8, 9])
    assert built("a -k before.user.name") == sketch_of(["ann"])
    assert "'after.user.name'" in failure("estimate a -k after.name")


@pytest.mark.parametrize("name", ["a.parquet", "a.feather"])
def test_a_named_range_index_is_a_column(name):
    table = pa.Table.from_pandas(pd.DataFrame({"v": list("abc")}, pd.RangeIndex(7, 1, -2, name="id")))
    writer = pq.write_table if name == "a.parquet" else feather.write_feather
    writer(table, name, **{"row_group_size" if name == "a.parquet" else "chunksize": 2})
    assert built(name) == sketch_of([(7, "a"), (5, "b"), (3, "c")])
    assert built(f"{name} -k id") == sketch_of([7, 5, 3])
    writer(table.slice(1), name)  # The metadata now describes another table.
    assert built(name) == sketch_of(["b", "c"])


def test_text_that_starts_like_a_format_is_text():
    assert built(write("a.txt", "ORC\nELF\n")) == sketch_of(["ORC", "ELF"])


def test_a_sheet_is_chosen_by_name():
    write_workbook("a.xlsx", May=[["k"], ["a"]], June=[["k"], ["b"]], Blank=[])
    assert "name a sheet with --table. The sheets are 'May', 'June'." in failure("estimate a.xlsx")
    assert "no sheet 'July'" in failure("estimate a.xlsx --table July")
    assert built("a.xlsx --table june") == whole_rows(fast.read("a.xlsx", table="June")) == sketch_of(["b"])
    assert are_identical(f"a.xlsx {write('b.txt', 'b')} --table June")
    assert not are_identical("a.xlsx a.xlsx --table May --table June")
    assert "is empty" in run("estimate a.xlsx --table Blank").stderr
    assert "give --table once" in failure("estimate a.xlsx --table May --table June", status=2)
    assert "--table is for a workbook or a database" in failure("estimate b.txt --table May")


def test_a_sheet_is_read_as_people_lay_it_out():
    rows = [[], [None, "Sales"], [], [None, "k", "n"], [None, 7, "1,200"], [], [None, "x", 2], [None, 0.5, -1.0]]
    write_workbook("a.xlsx", one=[*rows, [None, True, 4]])
    assert built("a.xlsx -k k -d n") == sketch_of([7, "x", 0.5, True], [1200, 2, -1, 4])
    assert "took row 4 as the header" in run("estimate a.xlsx").stderr
    assert built("a.xlsx") == built("a.xlsx --header-line 4") == built("a.xlsx -k k -k n")
    assert built("a.xlsx --no-header -k 1") == sketch_of(["Sales", "k", 7, "x", 0.5, True])
    assert "a.xlsx, row 7, column 'k'" in failure("estimate a.xlsx -k k --key-type float")


def test_a_sheet_takes_the_types_that_it_lacks_from_the_other_side():
    pq.write_table(pa.table({"at": [dt.datetime(2024, 1, 31)], "paid": [Decimal("19.99")]}), "a.parquet")
    write_workbook("a.xlsx", one=[["at", "paid"], [dt.datetime(2024, 1, 31), 19.99]])
    assert are_identical("a.parquet a.xlsx")


def test_numbers_typed_as_text_notes_and_totals():
    pq.write_table(pa.table({"k": ["a", "Total"], "n": [-3, 1200]}), "a.parquet")
    write_workbook("a.xlsx", notes=[["Read me"]], sales=[["k", "n"], ["a", "(3)"], ["Total", 1200]])
    result = run("diff a.parquet a.xlsx")
    assert "identical" in result.stdout
    assert "read sheet 'sales'" in result.stderr and "the last row starts with 'Total'" in result.stderr


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    monkeypatch.delitem(sys.modules, "fast._reading.formats.excel", raising=False)
    assert "pip install 'harmonic-sketch[excel]'" in failure(f"estimate {write_workbook('a.xlsx', one=[])}")


COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_joined_and_padded_streams_are_read_whole(codec):
    first, second = map(COMPRESSORS[codec], (CSV[:1000], CSV[1000:]))
    expected = built("- -k k -d n", CSV)
    assert built("- -k k -d n", first + second) == built("- -k k -d n", first + second + bytes(70_000)) == expected
    for damaged in (first + second[:-9], first + b"?" + second[1:]):
        assert f"the {codec} data is cut short or damaged" in failure("estimate - -k k", damaged)


def test_a_zip_archive_stands_for_its_only_file():
    data = zipped(**{"in/a.csv": CSV, "__MACOSX/in/._a.csv": b"\0"})
    assert built(write("a.zip", data)) == built("-", data) == built(write("a.csv", CSV))
    assert "holds 2 files ('a', 'b'), not one" in failure("estimate -", zipped(a=CSV, b=CSV))
    assert "zip data is cut short or damaged" in failure("estimate -", data[:200] + b"?" + data[201:])
    assert "gzip inside zip" in failure("estimate -", zipped(a=gzip.compress(CSV)))


def test_lz4_is_read():
    assert built(write("a.csv.lz4", pa.compress(CSV, "lz4", asbytes=True))) == built(write("a.csv", CSV))


def test_a_long_zstd_window_is_refused_for_what_it_is():
    frame = b"\x28\xb5\x2f\xfd\x00" + bytes([(31 - 10) << 3]) + b"\x11\x00\x00a\n"  # One raw block, a window of 2**31.
    assert "zstd -dc --long=31" in failure("estimate -", frame)


def test_a_tar_archive_is_not_read_as_text():
    with tarfile.open("a.tar.gz", "w:gz") as archive:
        archive.add(write("a.csv", CSV))
    assert "a tar archive" in failure("estimate a.tar.gz -k k")


def test_a_sheets_row_of_numbers_is_not_quietly_taken_for_a_header():
    write_workbook("a.xlsx", one=[[1, 2, 3, 4], [5, 6, 7, 8]])
    assert "--no-header" in failure("estimate a.xlsx -k 2 -d 4")
    assert built("a.xlsx -k 2 -d 4 --no-header") == sketch_of([2, 6], [4, 8])
    assert built("a.xlsx -k 2 -d 4 --header-line 1") == sketch_of([6], [8])


@pytest.mark.parametrize(("cell", "note"), [("=1+1", "formulas with no saved result"), ("#DIV/0!", "errors like")])
def test_a_cell_that_has_no_value_to_read_is_pointed_out(cell, note):
    write_workbook("a.xlsx", one=[["k", "v"], [1, cell]])
    write_workbook("b.xlsx", one=[["k", "v"], [1, None]])
    assert note in run("estimate a.xlsx").stderr
    assert note not in run("estimate b.xlsx").stderr


def test_a_sheet_is_compared_with_a_query():
    write_workbook("a.xlsx", May=[["k", "v"], [1, 2]], June=[["k", "v"], [3, 4]])
    sqlite3.connect("a.db").executescript("CREATE TABLE t AS SELECT 3 AS k, 2 AS n").connection.close()
    assert are_identical("a.xlsx a.db --table June --query 'SELECT k, 2 * n AS v FROM t'")
    assert "--query is for a database" in failure("estimate a.xlsx --query 'SELECT 1'")
    assert "Give --query twice" in failure("diff a.db a.db --table t --query 'SELECT 1'")


@pytest.mark.parametrize("name", ["a.jsonl", "a.xlsx", "a.db"])
def test_a_value_after_many_nulls_or_whole_numbers_lends_its_type(name, monkeypatch):
    monkeypatch.setattr("fast._reading.formats.excel._BATCH_ROWS", 100)
    monkeypatch.setattr("fast._reading.formats.sqlite._BATCH_VALUES", 100)
    rows = [*([number, None] for number in range(2100)), [2.5, 1.5], [3, 7]]
    write("a.csv", "k,v\n" + "".join(f"{k},{v or ''}\n" for k, v in rows))
    write("a.jsonl", "".join(json.dumps({"k": k, "v": v}) + "\n" for k, v in rows))
    write_workbook("a.xlsx", one=[["k", "v"], *rows])
    with closing(sqlite3.connect("a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (k, v)").executemany("INSERT INTO t VALUES (?, ?)", rows)
    assert are_identical(f"{name} a.csv") and are_identical(f"a.csv {name} -k v")


def test_an_unnamed_index_of_data_is_pointed_out():
    pd.DataFrame({"v": [1, 2]}, index=["ann", "bob"]).to_parquet("names.parquet")
    pd.DataFrame({"v": [1, 2]}, index=[5, 3]).to_parquet("numbers.parquet")
    assert "--key __index_level_0__" in run("estimate names.parquet").stderr
    assert "index" not in run("estimate numbers.parquet").stderr
    assert built("names.parquet -k __index_level_0__") == sketch_of(["ann", "bob"])


def test_coded_columns_are_streamed_as_their_values():
    runs = pa.RunEndEncodedArray.from_arrays([2, 3], pa.array(["a", "b"], pa.string_view()))
    write_stream(pa.table({"runs": runs, "codes": pa.array([7, 7, 8]).dictionary_encode()}), "a.arrows")
    assert pa.table(fast.read("a.arrows")).to_pydict() == {"runs": ["a", "a", "b"], "codes": [7, 7, 8]}


def test_text_that_is_not_utf8_is_its_bytes():
    pq.write_table(pa.table({"k": pa.array([b"\xffA", b"\xc2 ", b"a"]).view(pa.string())}), "a.parquet")
    assert built("a.parquet") == sketch_of([b"\xffA", b"\xc2 ", b"a"])


def test_a_json_delta_keeps_all_its_digits():
    write("a.jsonl", '{"k": "a", "d": 98765432109876.57}\n')
    assert built("a.jsonl -k k -d d --delta-scale 100") == sketch_of(["a"], [9876543210987657])
    assert built("a.jsonl -k k -d d --delta-scale 100 --where \"k = 'a'\"") == sketch_of(["a"], [9876543210987657])
    write("a.jsonl", '{"k": "a", "d": 1.0000000000000001}\n')
    assert "not a whole number" in failure("estimate a.jsonl -k k -d d")


def test_a_table_inside_one_json_object_is_pointed_out():
    pd.DataFrame({"k": [1, 2]}).to_json("a.json")
    assert "orient='records'" in run("estimate a.json -k k").stderr


@pytest.mark.parametrize(
    "text", ["2024-01-31t17:30:00z", "2024-01-31 17:30 GMT", "2024-01-31T18:30+01:00[Europe/Paris]"]
)
def test_other_spellings_of_an_instant(text):
    assert built("- --key-type instant", text) == sketch_of([dt.datetime(2024, 1, 31, 17, 30, tzinfo=dt.UTC)])


def test_joined_arrow_streams_are_all_read():
    other = TABLE.slice(1, 2)
    for name, table in (("a", TABLE), ("b", other), ("c", TABLE.select([0]))):
        write_stream(table, name)
    a, b, c = (Path(name).read_bytes() for name in "abc")
    assert built("-", a + b + a) == whole_rows(pa.concat_tables([TABLE, other, TABLE]))
    assert built("- -k n", a + b + bytes(20)) == sketch_of(TABLE["n"]) + sketch_of(other["n"])
    assert "another Arrow stream, with other columns" in failure("estimate - -k name", a + c)
    assert "cut short or damaged" in failure("estimate -", a + b[:100])


@pytest.mark.parametrize("writer", [pq.write_table, feather.write_feather, orc.write_table])
def test_joined_files_with_footers_are_refused(writer):
    writer(pa.table({"k": [1, 2]}), "a")
    writer(pa.table({"k": [3, 4]}), "b")
    assert "several files joined" in failure("estimate -", Path("a").read_bytes() + Path("b").read_bytes())


def test_an_empty_orc_file_in_a_folder_is_only_a_warning():
    write("t/0.orc", b"")
    orc.write_table(TABLE, "t/1.orc")
    write("a.csv", pl.from_arrow(TABLE).write_csv())
    assert "0.orc is empty" in run("estimate t").stderr
    assert built("t") == whole_rows(TABLE)
    assert are_identical("t a.csv")


def test_orc_has_the_types_that_spark_noted():
    def field(name, spark_type):
        return pa.field(name, pa.int64(), metadata={"spark.sql.catalyst.type": spark_type})

    fields = [field("t", "time(6)"), ("l", pa.list_(field("item", "timestamp_ntz"))), field("i", "interval day")]
    orc.write_table(pa.table([[63_000 * 10**9], [[10**6, None]], [1]], schema=pa.schema(fields)), "a.orc")
    assert built("a.orc -k t") == sketch_of([dt.time(17, 30)])
    assert built("a.orc -k l") == sketch_of(pa.array([[dt.datetime(1970, 1, 1, 0, 0, 1), None]]))
    assert "holds an INTERVAL" in failure("estimate a.orc -k i")


def test_orc_from_spark_has_legacy_dates_and_local_times(monkeypatch):
    monkeypatch.setattr(orc.ORCFile, "metadata", {b"org.apache.spark.version": b"4.0.0"})  # Arrow cannot write this.
    orc.write_table(pa.table({"days": [[dt.date(1500, 1, 10)]], "at": [dt.datetime(2024, 1, 31)]}), "a.orc")
    assert built("a.orc -k days") == sketch_of(pa.array([[dt.date(1500, 1, 1)]]))
    assert "--key-type 'at=instant'" in run("estimate a.orc -k at").stderr
    assert "local times" not in run("estimate a.orc -k days").stderr
