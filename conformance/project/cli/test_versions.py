"""A run reads one version of a file, or stops."""

import gzip
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake
from pyarrow import csv, feather, orc

import fast
from conformance.project.cli.helpers import are_identical, built, failure, run, sketch_of, whole_rows, write
from conformance.project.cli.test_formats import write_workbook
from fast._reading.formats.lines import LineReader

WRITERS = {
    "b.csv": csv.write_csv,
    "b.csv.gz": lambda table, name: write(name, gzip.compress(table.to_pandas().to_csv(index=False).encode())),
    "b.parquet": pq.write_table,
    "b.feather": feather.write_feather,
    "b.orc": orc.write_table,
    "b.xlsx": lambda table, name: write_workbook(
        name, s=[table.column_names, *map(list, map(dict.values, table.to_pylist()))]
    ),
}


def while_lines_are_read(monkeypatch, change):
    chunks = LineReader.chunks

    def changing(self, selection):
        change()
        yield from chunks(self, selection)

    monkeypatch.setattr(LineReader, "chunks", changing)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("how", ["rename", "rewrite", "delete"])
def test_a_file_that_changes_while_the_other_side_is_read_is_an_error(name, how, monkeypatch):
    WRITERS[name](pa.table({"k": ["a", "b"]}), name)
    WRITERS[name](pa.table({"other": ["c", "d"], "k": ["e", "f"]}), f"new-{name}")
    changes = {
        "rename": lambda: Path(f"new-{name}").replace(name),
        "rewrite": lambda: write(name, Path(f"new-{name}").read_bytes()),
        "delete": Path(name).unlink,
    }
    while_lines_are_read(monkeypatch, changes[how])
    assert f"{name}: this file has changed" in failure(f"diff {write('a.txt', 'a')} {name}")


def test_a_rewrite_of_the_same_size_and_time_is_noticed(monkeypatch):
    status = Path(write("a.txt", "a\n")).stat()

    def rewrite():
        while Path("a.txt").stat().st_ctime_ns == status.st_ctime_ns:  # The file system's clock is coarse.
            os.utime(write("a.txt", "b\n"), ns=(status.st_atime_ns, status.st_mtime_ns))

    while_lines_are_read(monkeypatch, rewrite)
    assert "this file has changed" in failure("estimate a.txt")


def test_a_log_may_grow_during_its_only_reading(monkeypatch):
    def append():
        with Path("a.log").open("a") as log:
            log.write("b\n")

    while_lines_are_read(monkeypatch, append)
    assert built(write("a.log", "a\n")) == sketch_of(["a", "b"])
    write("b.log", "c\n")
    assert "this file has changed" in failure("diff a.log b.log --rows")


def test_each_use_of_a_result_of_read_begins_a_run():
    rows = fast.read(write("a.txt", "a\n"))
    write("a.txt", "bb\n")
    assert whole_rows(rows) == sketch_of(["bb"])
    write_deltalake("lake", pa.table({"k": [1]}))
    rows = fast.read("lake")
    for count, use in enumerate([whole_rows, fast.build, lambda rows: whole_rows(pa.table(rows))] * 2, 2):
        write_deltalake("lake", pa.table({"k": [count]}), mode="append")
        assert use(rows) == sketch_of(range(1, count + 1))


def test_a_file_uri_is_its_path():
    path = Path(write("a b/100%.csv", "k\na\n")).absolute()
    for uri in (path.as_uri(), path.parent.as_uri(), f"file:{path}", path.as_uri().replace("//", "//localhost")):
        assert built(f"'{uri}'") == whole_rows(fast.read(uri)) == sketch_of(["a"])
    assert "on this machine" in failure("estimate file://elsewhere/a.csv")


def test_sides_whose_titles_differ_are_not_called_identical():
    for name, title in (("a", "May"), ("b", "June")):
        write(f"{name}.csv", f"{title}\n\nk;n\na;1\n")
        write_workbook(f"{name}.xlsx", s=[[title], ["k", "n"], ["a", 1]])
    assert are_identical("a.csv a.xlsx")
    for pair in ("a.csv b.csv", "a.xlsx b.xlsx", "a.csv b.csv --rows"):
        assert "identical" not in run(f"diff {pair}").output
