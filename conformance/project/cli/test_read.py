"""`fast.read`: the command line's inputs in Python."""

import gzip
import os
import threading

import duckdb
import pyarrow as pa
import pytest

import fast
from conformance.project.cli.helpers import built, write, write_parquet


@pytest.mark.parametrize(
    ("arguments", "options", "roles"),
    [
        ("", {}, {}),
        ("-k USER -d n", {}, {"key": "USER", "delta": "n"}),
        ("-d n --key-type day=date --null NA", {"key_type": {"day": "date"}, "null": "NA"}, {"delta": "n"}),
        ("-k user --trim", {"key_type": {"day": "date"}, "trim": True}, {"key": "user"}),
    ],
)
@pytest.mark.filterwarnings("ignore:spaces or invisible")
def test_python_gets_the_cells_of_the_command_line(arguments, options, roles):
    write("a.csv", "user;n;day\nann ;1.200,00;31.01.2024\n;;\nbob;(3);NA\n")
    sketch = fast.HarmonicSketch()
    assert sketch.update_table(fast.read("a.csv", **options), **roles) == 1
    assert sketch == built(f"a.csv {arguments}")


def test_rows_are_an_arrow_stream_that_can_be_read_again():
    rows = fast.read(write("a.csv.gz", gzip.compress(b"b,a\nx,1\ny,2\n")), key_type={"a": "integer"})
    expected = pa.table({"b": ["x", "y"], "a": [1, 2]})
    assert pa.table(rows) == pa.table(rows) == expected


@pytest.mark.skipif(
    duckdb.__version__.startswith("1.3."), reason="DuckDB 1.3 asks any Arrow object for only one stream"
)
def test_two_readings_may_run_at_once():
    rows = fast.read(write("a.csv.gz", gzip.compress(b"b,a\nx,1\ny,2\n")), key_type={"a": "integer"})  # noqa: F841
    assert duckdb.sql("SELECT count(*) FROM rows AS l, rows AS r WHERE l.a <= r.a").fetchall() == [(3,)]


def test_a_stream_has_one_type_for_each_column():
    names = [write_parquet("1.parquet", k=pa.nulls(2)), write_parquet("2.parquet", k=[7])]
    assert pa.table(fast.read([*names, write("3.jsonl", '{"k": "x"}')]))["k"].to_pylist() == [None, None, "7", "x"]
    with pytest.raises(ValueError, match="column 'k' holds both int64 and bool"):
        pa.table(fast.read([*names, write_parquet("3.parquet", k=[True])]))


def test_a_pipe_can_be_read_again():
    os.mkfifo("pipe")
    writer = threading.Thread(target=write, args=("pipe", "a\nb\n"))
    writer.start()
    rows = fast.read("pipe")
    writer.join()
    assert pa.table(rows) == pa.table(rows) == pa.table({"line": ["a", "b"]})


def test_a_changed_file_is_noticed():
    rows = fast.read(write("a.txt", "a\nb\n"))
    assert len(pa.table(rows)) == 2
    write("a.txt", "a\nb\nc\n")
    with pytest.raises(ValueError, match=r"a\.txt: this file has changed"):
        fast.HarmonicSketch().update_table(rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "xml"}, "format must be one of"),
        ({"key_type": {"a": "int"}}, "key_type must be one of"),
        ({"separator": "ab"}, "not one ASCII character"),
        ({"encoding": "base64"}, "not a text encoding"),
        ({"table": "t", "query": "SELECT 1"}, "cannot be given together"),
        ({"header_line": 0}, "header_line must be a whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fast.read(write("a.csv", "a\n1\n"), **options)
