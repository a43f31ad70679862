"""Differences that are only spelling: `diff` says "identical", or names the option that makes it so."""

import datetime as dt
import uuid
from decimal import Decimal

import duckdb
import pyarrow as pa
import pytest

from conformance.project.cli.helpers import built, failure, read, refusal, run, sketch_of, write, write_parquet


def same(arguments):
    return "are identical" in run(f"diff {arguments}").stdout


def said(arguments):
    return run(f"diff {arguments}").stderr


DUMP = "k\tn\n\"a\\tb\\nc\t1\nC:\\\\temp\\\\\t\\N\n\\\\N\t3\n\t4\n\\N\t5\nit\\'s\\0\t6\n"
DUMPED = [('"a\tb\nc', "1"), ("C:\\temp\\", None), ("\\N", "3"), ("", "4"), (None, "5"), ("it's\0", "6")]


def test_a_dump_is_read_with_its_escapes():
    assert read(DUMP + "\\.\n", name="a.tsv", escapes="backslash").rows == DUMPED
    assert read(DUMP, name="a.tsv", escapes="backslash").rows == DUMPED
    mysql = "k\tn\na\\\tb\\\nc\t1\n\\\\\t2\n"
    assert read(mysql, name="a.tsv", escapes="backslash").rows == [("a\tb\nc", "1"), ("\\", "2")]
    enclosed = 'k,n\n"a,\\"b\\n",\\N\n'
    assert read(enclosed, escapes="backslash", quotes="backslash").rows == [('a,"b\n', None)]
    assert read("k\na\n\n \n\\N\n", name="a.tsv", escapes="backslash").rows == [("a",), ("",), (" ",)]
    assert read("a\\tb\n\\N\n", name="a.txt", escapes="backslash").rows == [("a\tb",)]
    assert "line 3" in refusal("k\tn\na\t1\nb\t2\\", name="a.tsv", escapes="backslash")
    assert "line 5: this row has 3" in refusal(mysql + "a\tb\tc\n", name="a.tsv", escapes="backslash")


@pytest.mark.parametrize(("dumped", "value"), [("\\N", None), ("a\\tb", "a\tb"), ("a\\\\b", "a\\b")])
def test_a_dump_gets_a_hint(dumped, value):
    write("a.tsv", f"k\tn\n{dumped}\t1\nb\t2\n")
    write_parquet("a.parquet", k=[value, "b"], n=[1, 2])
    assert "--escapes backslash" in said("a.tsv a.parquet")
    assert same("a.tsv a.parquet --escapes backslash")


def test_without_the_option_a_backslash_is_itself():
    reading = read("k\tn\nC:\\temp\t1\n", name="a.tsv")
    assert (reading.rows, reading.notes) == ([("C:\\temp", "1")], [])


@pytest.mark.parametrize("other", ["zoë", "Zoe\u0308", "Ｚｏë", "ZOË"])
def test_names_stay_apart_until_they_are_folded(other):
    write("a.csv", "k,n\nZoë,1\nStraße,2\n")
    write_parquet("b.parquet", k=[other, "STRASSE"], n=[1, 2])
    assert not same("a.csv b.parquet")
    assert "give --fold" in said("a.csv b.parquet")
    assert same("a.csv b.parquet --fold")
    assert "--fold" not in said("a.csv b.parquet --fold") + said("a.csv a.csv")
    assert built("b.parquet --key k --fold") == sketch_of(["zoë", "strasse"])


def test_padded_text_in_parquet_gets_a_hint():
    write_parquet("a.parquet", k=pa.array(["ann     "], pa.large_string()))
    write_parquet("b.parquet", k=["ann"])
    assert "give --trim" in said("a.parquet b.parquet")
    assert same("a.parquet b.parquet --trim")


BLOBS = [b"\x0012", b"", b"\\x41'\"\xff", None, b"plain", b"7"]


def test_bytes_equal_each_writers_spelling_of_them():
    table = pa.table({"b": BLOBS, "n": range(6)})
    write_parquet("a.parquet", **table.to_pydict())
    duckdb.from_arrow(table).write_csv("duckdb.csv")
    table.to_pandas().to_csv("pandas.csv", index=False)
    rows = [f"{'' if blob is None else chr(92) + 'x' + blob.hex()},{n}\n" for n, blob in enumerate(BLOBS)]
    write("postgresql.csv", "".join(["b,n\n", *rows]))
    for name in ("duckdb.csv", "pandas.csv", "postgresql.csv"):
        assert built(f"{name} --key b --key-type binary") == sketch_of(BLOBS), name
        assert same(f"a.parquet {name}")


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz", "timestamp_ms", "timestamp_ns"])
def test_infinity_is_one_key_on_both_sides(kind):
    rows = duckdb.sql(f"select t::{kind} t, 1 n from (values ('infinity'), ('-infinity'), ('1890-01-31'), (null)) v(t)")
    rows.write_parquet("a.parquet")
    rows.write_csv("a.csv")
    assert same("a.parquet a.csv")
    assert round(built("a.parquet -k t").estimate("l0").value) == 3


UUID = uuid.UUID(int=0xABCDEF << 90)
CASTS = [
    ([Decimal("19.99"), Decimal("0.00"), None], [19.99, 0.0, float("nan")], ["decimal", "float"]),
    ([True, False, None], [1, 0, None], ["integer", "boolean"]),
    (pa.array([0.1], pa.float32()), [0.1], ["float32", "float"]),
    ([dt.date(2024, 1, 31)], [dt.datetime(2024, 1, 31)], ["datetime", "date"]),
    (pa.array([UUID.bytes], pa.uuid()), [UUID.bytes], ["uuid"]),
    (pa.array([UUID.bytes], pa.uuid()), [str(UUID)], ["uuid", "text"]),
    ([dt.datetime(2024, 1, 31, 1, 2, 3, 500_000)], ["2024-01-31 01:02:03.5"], ["datetime", "text"]),
    ([[1, 2]], ["[1, 2.0]"], ["json"]),
]


@pytest.mark.parametrize(("ours", "theirs", "key_types"), CASTS, ids=[case[2][0] for case in CASTS])
def test_a_key_type_applies_to_typed_columns(ours, theirs, key_types):
    write_parquet("a.parquet", k=ours)
    write_parquet("b.parquet", k=theirs)
    assert not same("a.parquet b.parquet")
    assert f"Give --key-type 'k={key_types[0]}'" in said("a.parquet b.parquet")
    for key_type in key_types:
        assert same(f"a.parquet b.parquet --key-type k={key_type}")


@pytest.mark.parametrize(("values", "key_type"), [([1, 2], "boolean"), ([1.0, 2.5], "integer")])
def test_a_typed_value_that_is_not_of_its_key_type_is_a_bad_row(values, key_type):
    assert "row 2, column 'k'" in failure(f"estimate {write_parquet('a.parquet', k=values)} --key-type {key_type}")


def test_money_is_scaled_exactly_in_every_format():
    paid, expected = ["19.99", "-0.07", "1234.5"], sketch_of(range(3), [1999, -7, 123450])
    write("point.csv", 'k,n\n0,19.99\n1,(0.07)\n2,"1,234.50"\n,\n')
    write("plain.csv", "k,n\n0,19.99\n,\n1,-0.07\n2,1234.5\n")
    write("comma.csv", "k;n\n0;19,99\n1;-0,07\n2;1234,5\n")
    write("a.jsonl", "".join(f'{{"k":{k},"n":{n}}}\n' for k, n in enumerate(paid)))
    kinds = {"text": pa.string(), "float": pa.float64(), "narrow": pa.float32(), "decimal": pa.decimal128(9, 3)}
    typed = [write_parquet(f"{name}.parquet", k=range(3), n=pa.array(paid).cast(kind)) for name, kind in kinds.items()]
    for name in ("point.csv", "plain.csv", "comma.csv", "a.jsonl", *typed):
        assert built(f"{name} -k k --delta n --delta-scale 100") == expected, name
        assert "give --delta-scale 100." in failure(f"estimate {name} -k k --delta n")
        assert "'19.99" in (message := failure(f"estimate {name} -k k --delta n --delta-scale 10")).replace(",", ".")
        assert "times 10 is not a whole number" in message
    assert "--decimal-mark" in failure("estimate - -k k --delta n --delta-scale 1000", "k;n\na;1,200\n")
    assert "too large" in failure("estimate - -k k --delta n --delta-scale 1000", f"k,n\na,{2**62}\n")


def test_a_row_of_numbers_is_not_quietly_taken_for_a_header():
    for content in ("1,2,3,4\n5,6,7,8\n", "5,6,7,8\n1,2,3,4\n9,9,9,9\n", "5,6,7,8\n", "a,2,b,4\nc,6,d,8\n"):
        assert "give no_header=True" in refusal(content, ["2"], "4")
    assert read("1,2,3,4\n5,6,7,8\n", ["2"], "4", header_line=0).rows == [("2", 4), ("6", 8)]
    assert read("1,2,3,4\n5,6,7,8\n", ["2"], "4", header_line=1).rows == [("6", 8)]
    assert read("id,2023,2024\na,6,7\n", ["id"], "2024").notes == []
    from_pandas = read("0,1,2\n5,6,7\n", ["1"], "2")
    assert from_pandas.rows == [("6", 7)]
    assert "no_header=True" in from_pandas.notes[0]


def test_the_blank_lines_of_one_column_are_counted_as_they_may_be_nulls():
    assert read("k\na\n\nb\n\n").tally.blank_lines == read('k\n"a\n\n"\n\nb\n\n').tally.blank_lines == 2
    assert read("a\n\nb\n", name="a.txt").tally.blank_lines == 1
    assert read("k,n\na,1\n\n").tally.blank_lines == 0
