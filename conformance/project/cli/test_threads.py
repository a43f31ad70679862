"""Threads and dictionaries change the speed, and nothing else."""

import threading

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import built, failure, run, sketch_of, whole_rows, write
from fast._cells import draws
from fast._reading import threads
from fast._reading.options import Query

ROWS = 700_000


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setattr(threads, "_LEAD_BYTES", 1)  # Each thread then stops and starts again at every batch.
    numbers = np.arange(ROWS)
    keys = pa.array(np.where(numbers < 400_000, numbers % 50, numbers), mask=numbers % 97 == 0).cast(pa.string())
    table = pa.table({"k": keys, "n": numbers % 7 - 2})
    pq.write_table(table, "a.parquet", row_group_size=100_000)
    return table


@pytest.mark.parametrize("count", [1, 3])
def test_any_number_of_threads_gives_the_same_rows_in_order(table, monkeypatch, count):
    monkeypatch.setattr(threads, "count", lambda: count)
    assert built("a.parquet -k k -d n") == sketch_of(table["k"], table["n"])
    assert built("a.parquet") == whole_rows(table)
    assert pa.table(fast.read("a.parquet")) == table
    assert f"skipped {table['k'].null_count:,} rows" in run("estimate a.parquet -k k -f l2").stderr


def test_the_first_bad_row_is_the_one_named(table, monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 3)
    deltas = np.where(np.arange(ROWS) < 299_999, 1, 0.5)
    pq.write_table(table.set_column(1, "n", [deltas]), "a.parquet", row_group_size=100_000)
    assert "a.parquet, row 300000, column 'n'" in failure("estimate a.parquet -k k -d n")


def test_one_thread_starts_no_other(table, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    before = pa.cpu_count()
    assert built("a.parquet -k k --threads 1") == sketch_of(table["k"])
    assert pa.cpu_count() == before


def test_the_tower_draws_once_for_a_key_in_many_small_files(monkeypatch):
    drawn = []
    monkeypatch.setattr(draws, "drawn_cells", lambda _, hashes, counts: drawn.append(len(hashes)) or counts)
    built(" ".join(write(name, "x\ny\n") for name in "abc") + " --paper")
    assert drawn == [2]


@pytest.mark.filterwarnings("ignore:.* differ only in case")
def test_a_dictionary_is_kept_where_no_option_or_warning_needs_its_text():
    pq.write_table(pa.table({"k": ["ann", "Ann", None] * 1000, "p": ["a ", "a", ""] * 1000}), "a.parquet")
    (part,) = fast.read("a.parquet").read(Query(("k",)))
    assert pa.types.is_dictionary(part.keys[0].type)
    assert "--fold" in run("estimate a.parquet -k k").stderr
    assert built("a.parquet -k k --fold") == sketch_of(["ann"], 2000)
    assert "ends of 1,000 values" in run("estimate a.parquet -k p").stderr
    assert "Ann" in run("top a.parquet -k k").stdout
