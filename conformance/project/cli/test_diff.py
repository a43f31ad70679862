"""diff, above all between a table and its export."""

import datetime as dt
import uuid
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from conformance.project.cli.helpers import built, failure, printed, run, sketch_of, write, write_parquet

NOON = dt.datetime(2024, 1, 31, 12, 30, 0, 250_000)
TYPED = pa.table(
    {
        "id": pa.array([7, None, 2**40]),
        "code": ["007", "7.0", 'a,"b"\nc'],
        "ratio": [0.1, 1e-7, None],
        "narrow": pa.array([0.1, 3.0, None], pa.float32()),
        "price": pa.array([Decimal("2.50"), Decimal("-7.00"), None], pa.decimal128(9, 2)),
        "paid": [True, None, False],
        "day": [NOON.date(), None, dt.date(1, 1, 1) + dt.timedelta(700_000)],
        "local": pa.array([NOON, None, NOON], pa.timestamp("ms")),
        "sent": pa.array([NOON, NOON, None], pa.timestamp("us", "Europe/Oslo")),
        "clock": [NOON.time(), None, dt.time()],
    }
)


def is_identical(command):
    return "identical" in run(command).stdout


def test_diff_estimates_the_first_minus_the_second():
    write("a.csv", "k,n\nx,5\ny,1\nz,2\n")
    sketch_of(["x", "y", "w"], [2, 1, 4]).save("b.hsk")
    difference = sketch_of(["x", "z", "w"], [3, 2, -4])
    expected = {name: asdict(difference.estimate(name)) for name in ("l0", "l1", "l2")}
    assert printed("diff a.csv b.hsk --key k --delta n") == expected


def test_whole_rows_match_by_column_name():
    write("a.csv", "id,name\n1,x\n2,y\n2,y\n")
    write("b.jsonl", '{"Name":"y","ID":2}\n{"ID":1,"Name":"x"}\n{"ID":2,"Name":"y"}\n')
    write("swapped.csv", "name,id\n1,x\n2,y\n2,y\n")
    assert is_identical("diff a.csv b.jsonl")
    assert built("a.csv") == sketch_of([(1, "x"), (2, "y")], [1, 2])
    assert printed("diff a.csv swapped.csv")["l1"]["value"] == pytest.approx(6, rel=1e-3)


def test_different_columns_are_named():
    message = failure(f"diff {write('a.csv', 'id,x')} {write('b.csv', 'id,y')}")
    assert "only a.csv has 'x', and only b.csv has 'y'" in message


def export_with_arrow():
    pyarrow.csv.write_csv(TYPED.select(sorted(TYPED.column_names, reverse=True)), "b.csv")


def export_with_pandas():
    pytest.importorskip("pandas")
    TYPED.to_pandas().to_csv("b.csv", index=False)


def export_with_polars():
    pytest.importorskip("polars").read_parquet("a.parquet").write_csv("b.csv")


def export_with_duckdb():
    """With the oldest pyarrow, DuckDB takes a time of day to have a zone."""
    pytest.importorskip("duckdb").sql("SELECT * REPLACE (clock::TIME AS clock) FROM 'a.parquet'").write_csv("b.csv")


@pytest.mark.parametrize("export", [export_with_arrow, export_with_pandas, export_with_polars, export_with_duckdb])
def test_an_export_equals_its_parquet_source(export):
    pq.write_table(TYPED, "a.parquet")
    export()
    assert is_identical("diff a.parquet b.csv")
    assert is_identical("diff b.csv a.parquet --key sent --key price")
    write("b.csv", Path("b.csv").read_bytes().replace(b"007", b"7"))
    assert printed("diff b.csv a.parquet")["l0"]["value"] == pytest.approx(2, rel=1e-3)


def test_json_and_lines_borrow_types_too():
    identifier = uuid.UUID(int=5)
    write_parquet("a.parquet", id=pa.array([identifier.bytes], pa.uuid()), day=[NOON.date()], x=[0.5])
    write("b.jsonl", f'{{"id":"{identifier}","day":"2024-01-31","x":0.5}}\n')
    assert is_identical("diff a.parquet b.jsonl")
    write("b.jsonl", '{"x":"0.50"}\n')
    assert is_identical("diff a.parquet b.jsonl --key x")
    assert is_identical(f"diff {write_parquet('days.parquet', day=[NOON.date()])} {write('days', '2024-01-31')}")


def test_spark_s_timestamps_are_instants():
    last = dt.datetime(9999, 12, 31, tzinfo=dt.UTC)
    table = pa.table({"t": [last]})
    with pq.ParquetWriter("a.parquet", table.schema, use_deprecated_int96_timestamps=True, store_schema=False) as file:
        file.write_table(table)
        file.add_key_value_metadata({"org.apache.spark.version": "4.0.0"})
    assert built("a.parquet") == sketch_of([last])


def test_outside_diff_a_clash_of_types_earns_a_warning():
    write_parquet("a.parquet", day=[NOON.date()])
    write("b.csv", "day\n2024-01-31\n")
    assert "is date in a.parquet but text in b.csv" in run("estimate a.parquet b.csv -f l2").stderr
    assert built("a.parquet b.csv --key-type day=date") == sketch_of([NOON.date()], 2)


@pytest.mark.parametrize(
    ("first", "second", "warns"),
    [
        (range(20_000), range(20_000, 40_000), True),
        (range(3), range(3, 6), True),
        (range(20_000), range(10_000, 30_000), False),
        (range(200_000), range(50), False),
        (range(100), range(0), False),
    ],
)
def test_a_warning_comes_when_the_sides_share_almost_nothing(first, second, warns):
    sketch_of(first).save("a.hsk")
    sketch_of(second).save("b.hsk")
    assert ("share almost no keys" in run("diff a.hsk b.hsk -f l2").stderr) == warns


def test_json_lines_lend_their_types_to_csv():
    write("a.jsonl", '{"id":7,"x":2.5,"ok":true,"code":"007"}\n{"id":null,"x":3,"ok":false,"code":"1.0"}\n')
    write("b.csv", "id,x,ok,code\n7.0,2.50,True,007\n,3.0,False,1.0\n")
    assert is_identical("diff a.jsonl b.csv")
    assert is_identical("diff b.csv a.jsonl")
    assert "is float in a.jsonl but text in b.csv" in run("estimate a.jsonl b.csv -f l2").stderr
    write("b.csv", "id\n7\nx\n")
    assert "takes its type from the other file" in failure("diff a.jsonl b.csv -k id")
    assert printed("diff a.jsonl b.csv -k id --key-type text")["l2"]["value"] == 1


def test_empty_text_against_null_is_pointed_out():
    write_parquet("a.parquet", id=[1, 2], text=["", "x"])
    write("b.csv", "id,text\n1,\n2,x\n")
    assert "give --null ''" in run("diff a.parquet b.csv").stderr
    assert is_identical("diff a.parquet b.csv --null ''")
