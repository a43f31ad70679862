"""Columns and tables that have no plain form in Arrow or Python, by each route to a sketch."""

import cProfile
import csv
import subprocess
import sys
from collections import Counter
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import dataset

import fast
from conformance.project.cli.helpers import are_identical, built, printed, run, sketch_of, whole_rows


@pytest.mark.parametrize(("unit", "labels"), [("M", ["2024-01", "2024-02"]), ("Q", ["2024Q1", "2024Q2"])])
def test_a_period_is_its_text(unit, labels):
    frame = pd.DataFrame({"p": pd.period_range("2024-01-01", periods=2, freq=unit), "k": [1, 2]})
    frame.to_parquet("a.parquet")
    frame.to_csv("a.csv", index=False)
    for table in (frame, frame.set_index("p"), frame.astype({"p": "category"}), "a.parquet"):
        assert list(fast.build(table, key="k", by="p")) == labels
        assert fast.build(table) == built("a.csv")
    assert are_identical("a.parquet a.csv")


def test_a_period_is_its_text_in_a_process_that_has_not_met_pandas():
    """Until pandas has registered their type, Arrow gives periods as integers."""
    frame = pd.DataFrame({"p": pd.PeriodIndex(["2024-01", None, "2024-02"], freq="M")})
    frame.to_parquet("a.parquet")
    frame.to_feather("a.feather")
    subprocess.run([sys.executable, "-m", "fast", "build", "a.parquet", "a.feather", "-o", "a.hsk"], check=True)
    assert fast.load("a.hsk") == sketch_of(["2024-01", "2024-02"], 2)


def test_mixed_labels_and_bins_of_pandas_are_text():
    frame = pd.DataFrame({"g": [1, "1", "a", 2.5], "k": range(4)})
    frame["bin"] = pd.cut(frame["k"], [-1, 1, 9])
    assert dict(fast.build(frame, key="k", by="g")) == {
        "1": sketch_of([0, 1]),
        "a": sketch_of([2]),
        "2.5": sketch_of([3]),
    }
    assert dict(fast.build(frame, key="k", by="bin")) == {"(-1, 1]": sketch_of([0, 1]), "(1, 9]": sketch_of([2, 3])}


@pytest.mark.parametrize(
    ("kind", "usual", "odd"),
    [("TIME", "00:00:00", "24:00:00"), ("DATE", "2000-01-01", "40000-01-01"), ("DATE", "2000-01-01", "infinity")],
)
def test_a_time_that_python_lacks_has_its_own_spelling(kind, usual, odd):
    duckdb.sql(f"SELECT unnest(['{usual}', '{odd}'])::{kind} AS t, 1 AS k").write_parquet("a.parquet")
    assert list(fast.build("a.parquet", key="k", by="t")) == [usual, odd]
    assert [row["t"] for row in printed("top a.parquet -k t")] == [usual, odd]
    for command in ("top a.parquet -k t", "estimate a.parquet -k k -g t"):
        assert odd in run(command).stdout
        run(f"{command} -o out.csv")
        assert [row["t"] for row in csv.DictReader(Path("out.csv").read_text().splitlines())] == [usual, odd]


@pytest.mark.parametrize("opened", [dataset.dataset, lambda name: dataset.dataset(name).scanner(), pl.scan_parquet])
def test_a_lazy_table_is_read_by_every_job(opened):
    table = pa.table({"k": ["a", "b", "a"], "n": [1, 2, 3]})
    pq.write_table(table, "a.parquet")
    assert whole_rows(opened("a.parquet")) == whole_rows(table)
    assert fast.build(opened("a.parquet"), key="k", by="n") == fast.build(table, key="k", by="n")
    assert fast.top_keys(opened("a.parquet"), "k").to_pydict() == {"k": ["a", "b"], "count": [2, 1]}
    assert fast.differing_rows(opened("a.parquet"), table.slice(1)).num_rows == 1


def test_the_work_on_a_wide_table_is_in_proportion_to_its_columns():
    """Counted in calls, which do not depend on the machine's load."""
    calls = Counter()
    for width in (10, 50, 200):  # The first run pays for the imports.
        for name, changed in (("a", 2), ("b", 9)):
            pq.write_table(
                pa.table({f"c{at}": [1, changed if at == 5 else 2] for at in range(width)}), f"{name}.parquet"
            )
        with cProfile.Profile() as profile:
            assert "1 changed" in run("diff a.parquet b.parquet --match-on c0 --threads 1 -o out.parquet").output
        calls[width] = sum(entry.callcount for entry in profile.getstats())
    assert calls[200] < 4 * calls[50]
