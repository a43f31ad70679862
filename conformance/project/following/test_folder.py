"""Following a folder that files are added to."""

import os
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

import fast
from conformance.project.cli.helpers import failure, run, write, write_parquet
from conformance.project.following import machine
from conformance.project.following.helpers import followed, saved
from conformance.project.following.machine import ROWS, FollowMachine, ballast

NAMES = st.sampled_from(["a", "b/a", "b/b", "c/d/e", "e", "f", "g", "h"])


class FolderMachine(FollowMachine):
    def source(self):
        return self.home / "rows"

    def create(self):
        self.files = {}
        self.add_or_replace("d", ballast(3))

    @rule(name=NAMES, rows=ROWS)
    def add_or_replace(self, name, rows):
        path = self.source() / f"{name}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(self.table(rows), path)
        self.files[path] = rows
        self.rows = [row for rows in self.files.values() for row in rows]

    @precondition(lambda self: len(self.files) > 1)
    @rule(place=st.integers(0, 7))
    def remove(self, place):
        path = list(self.files)[place % len(self.files)]
        path.unlink()
        del self.files[path]
        self.rows = [row for rows in self.files.values() for row in rows]

    @rule(name=st.sampled_from(["_SUCCESS", ".part.parquet"]))
    def leave_a_marker(self, name):
        (self.source() / name).write_text("no rows")


@pytest.mark.parametrize("examples", [5, pytest.param(25, marks=pytest.mark.slow)])
def test_each_refresh_equals_a_rescan(examples):
    machine.run(FolderMachine, examples)


@pytest.mark.parametrize("source", ["logs", "'logs/*.csv'"])
def test_only_new_files_are_read(source):
    write("logs/b.csv", "user,n\nann,1\nbo,2\n")
    assert followed(f"{source} -k user -d n") == "Scanned 2 rows. state.parquet holds a sketch, at 1 file.\n"
    write("logs/a.csv", "n,user\n5,cy\n")
    assert followed(f"{source} -k user -d n") == "Added 1 row. state.parquet holds a sketch, at 2 files.\n"


def test_a_folder_may_be_empty_at_first():
    Path("logs").mkdir()
    assert fast.follow("logs", "state.parquet", key="user", by="day") == fast.SketchGroups("day")
    write("logs/day=1/a.csv", "user\nann\n")
    assert followed("logs -k user -g day").startswith("Added 1 row.")


def test_a_file_that_is_replaced_under_its_old_size_and_time_is_noticed():
    before = Path(write("logs/a.txt", "ann\n")).stat()
    followed("logs")
    write("logs/a.txt", "amy\n")
    os.utime("logs/a.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "a.txt has changed" in followed("logs")


@pytest.mark.parametrize(
    ("old", "new", "options", "said"),
    [
        # Alone, the new file's codes would be numbers, and 10 > 9.
        ("code\nx1\n", "code\n10\n95\n", "-k code --where \"code > '9'\"", "Added 1 row. "),
        ("User,n\nann,1\n", "n,user\n2,bo\n", "--each-column", "Added 2 values. "),
        ("at,k\n31/01/2024,1\n", "at,k\n01/02/2024,2\n", "-k k --bucket at=day", "again, because"),
        ("k,g\n1,\n", "k,g\n2,a\n", "-k k -g g", "Added 1 row."),
    ],
)
def test_a_new_file_is_read_as_it_would_be_with_the_old_ones(old, new, options, said):
    write("logs/m.csv", old)
    followed(f"logs {options}")
    write("logs/n.csv", new)
    assert said in followed(f"logs {options}")
    write("logs/a.csv", old)
    followed(f"logs {options}")


def test_a_partition_that_changes_its_columns_type_means_a_scan():
    write_parquet(write("logs/p=007/a.parquet", ""), k=[1])
    followed("logs")
    write_parquet(write("logs/p=8/a.parquet", ""), k=[1])
    assert followed("logs").startswith("Added 1 row.")
    write_parquet(write("logs/p=x/a.parquet", ""), k=[1])
    assert "the columns in the names of its folders have changed" in followed("logs")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("user,other\nbo,1\n", "the columns differ"), ("user,n\nbo\n", "line 2"), (None, "saved sketches")],
)
def test_a_bad_file_changes_nothing_until_it_is_mended(content, cause):
    write("logs/a.csv", "user,n\nann,1\n")
    followed("logs")
    before = Path("state.parquet").read_bytes()
    write("logs/b.csv", content or fast.HarmonicSketch().to_bytes())
    assert cause in failure("follow logs -o state.parquet")
    assert Path("state.parquet").read_bytes() == before
    write("logs/b.csv", "user,n\nbo,1\n")
    assert followed("logs").startswith("Added 1 row.")


def test_a_state_in_the_folder_must_be_hidden():
    write("logs/a.txt", "ann\n")
    assert "Move it out" in failure("follow logs -o logs/state.parquet")
    for _ in range(2):
        run("follow logs -o logs/_state.parquet")
    assert saved("logs/_state.parquet") == fast.build({"k": ["ann"]})
