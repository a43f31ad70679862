"""Following Delta Lake tables that deltalake wrote, and logs with what only other engines write."""

import datetime as dt
import json
import shutil
import struct
import zlib
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from deltalake import DeltaTable, Field, write_deltalake
from deltalake.exceptions import DeltaError
from hypothesis import strategies as st
from hypothesis.stateful import rule

import fast
from conformance.project.cli.helpers import write
from conformance.project.cli.test_delta import data_file, lake, struct_of
from conformance.project.following import machine
from conformance.project.following.helpers import followed, saved
from conformance.project.following.machine import KEYS, LABELS, ROWS, SCHEMA, FollowMachine, ballast


class DeltaMachine(FollowMachine):
    partition_by = None

    def source(self):
        return self.home / "lake"

    def lake(self):
        return DeltaTable(self.source())

    def write(self, rows, **how):
        write_deltalake(self.source(), self.table(rows), partition_by=self.partition_by, **how)

    def now(self, rows):
        self.rows = rows
        self.versions[self.lake().version()] = rows, self.schema

    def create(self):
        self.versions, self.schema = {}, SCHEMA
        self.write(ballast())
        self.now(ballast())

    @rule(rows=ROWS)
    def append(self, rows):
        self.write(rows, mode="append")
        self.now(self.rows + rows)

    @rule(key=KEYS)
    def delete(self, key):
        self.lake().delete(f"k <= {key}")
        self.now([row for row in self.rows if row["k"] is None or row["k"] > key])

    @rule(old=LABELS, new=LABELS)
    def update(self, old, new):
        self.lake().update({"g": f"'{new}'", "n": "n + 1"}, predicate=f"g = '{old}'")
        self.now([row | {"g": new, "n": row["n"] + 1} if row["g"] == old else row for row in self.rows])

    @rule(row=machine.ROW, key=KEYS)
    def merge(self, row, key):
        row = row | {"k": key}
        merge = self.lake().merge(self.table([row]), "s.k = t.k", source_alias="s", target_alias="t")
        merge.when_matched_update_all().when_not_matched_insert_all().execute()
        is_new = all(old["k"] != key for old in self.rows)
        self.now([row if old["k"] == key else old for old in self.rows] + [row] * is_new)

    @rule(rows=ROWS, label=LABELS)
    def replace_where(self, rows, label):
        rows = [row | {"g": label} for row in rows]
        self.write(rows, mode="overwrite", predicate=f"g = '{label}'")
        self.now([row for row in self.rows if row["g"] != label] + rows)

    @rule(data=st.data())
    def restore(self, data):
        version = data.draw(st.integers(0, 20)) % (self.lake().version() + 1)
        try:
            self.lake().restore(version)
        except DeltaError:  # It is the latest, or its files or its log are gone.
            return
        rows, self.schema = self.versions[version]
        self.now(rows)

    @rule(chore=st.sampled_from(["compact", "compact", "vacuum", "clean", "widen", "recreate"]))
    def maintain(self, chore):
        table = self.lake()
        if chore == "compact":
            table.optimize.compact()
        elif chore == "vacuum":
            table.vacuum(0, dry_run=False, enforce_retention_duration=False)
        elif chore == "clean":
            table.create_checkpoint()
            for version in range(table.version()):
                (self.source() / f"_delta_log/{version:020}.json").unlink(missing_ok=True)
        elif chore == "widen":
            self.schema = self.schema.append(pa.field(f"extra{len(self.schema)}", pa.int64()))
            self.write(ballast(1), mode="append", schema_mode="merge")
            self.rows = self.rows + ballast(1)
        else:
            shutil.rmtree(self.source())
            self.create()
        for version in range(self.lake().version() + 1):
            self.versions.setdefault(version, (self.rows, self.schema))


class PartitionedMachine(DeltaMachine):
    partition_by = "g"


@pytest.mark.parametrize("examples", [3, pytest.param(15, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [DeltaMachine, PartitionedMachine])
def test_each_refresh_equals_a_rescan(kind, examples):
    machine.run(kind, examples)


def append(keys, root="lake", **how):
    write_deltalake(root, pa.table({"k": keys, "g": [f"g{key % 2}" for key in keys]}), mode="append", **how)


def commit(version, *actions):
    write(f"lake/_delta_log/{version:020}.json", "\n".join(map(json.dumps, actions)))


@pytest.fixture
def large():
    """A state at version 1, of a large file and a small one."""
    append(range(1000, 9000, 2))
    append([1, 2, 3])
    assert followed("lake -k k -g g") == "Scanned 4,003 rows. state.parquet holds 2 groups, at version 1.\n"


def test_only_the_changed_files_are_read_and_an_emptied_group_goes(large):
    DeltaTable("lake").delete("g = 'g1'")
    assert followed("lake -k k -g g") == "Added 1 row and subtracted 3. state.parquet holds 1 group, at version 2.\n"


def test_a_state_that_is_current_is_not_written(large):
    before = Path("state.parquet").stat()
    assert followed("lake -k k -g g").startswith("No rows have changed.")
    assert Path("state.parquet").stat().st_ino == before.st_ino


def test_a_compaction_needs_no_reading_even_after_a_vacuum(large):
    DeltaTable("lake").optimize.compact()
    DeltaTable("lake").vacuum(0, dry_run=False, enforce_retention_duration=False)
    append([5])
    assert followed("lake -k k -g g").startswith("Added 1 row.")


def test_a_moved_table_is_followed_on(large):
    Path("lake").rename("moved")
    append([5], "moved")
    assert followed("moved -k k -g g").startswith("Added 1 row.")


def test_the_log_may_have_lost_the_commit_of_the_state_itself(large):
    append([5])
    DeltaTable("lake").create_checkpoint()
    for version in (0, 1):
        Path(f"lake/_delta_log/{version:020}.json").unlink()
    assert followed("lake -k k -g g").startswith("Added 1 row.")


def vacuumed():
    DeltaTable("lake").delete("k = 1")
    DeltaTable("lake").vacuum(0, dry_run=False, enforce_retention_duration=False)


def without_commits(*versions):
    append([5])
    append([7])
    DeltaTable("lake").create_checkpoint()
    for version in versions:
        Path(f"lake/_delta_log/{version:020}.json").unlink()


def another_history():
    Path(f"lake/_delta_log/{1:020}.json").unlink()
    append([9])


def added_twice():
    lines = Path(f"lake/_delta_log/{1:020}.json").read_text().splitlines()
    commit(2, *(action for action in map(json.loads, lines) if "add" in action))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (vacuumed, "No such file"),
        (lambda: DeltaTable("lake").update({"k": "k + 2"}), "its changes are larger than the table"),
        (lambda: without_commits(0, 1, 2), "its log no longer has the commits after version 1"),
        (lambda: without_commits(2), "its log no longer leads on from version 1"),
        (another_history, "its log no longer leads on from version 1"),
        (lambda: Path(f"lake/_delta_log/{1:020}.json").unlink(), "its log no longer leads on from version 1"),
        (lambda: (shutil.rmtree("lake"), append([1]), append([2])), "another table has taken its place"),
        (added_twice, "adds a file that it had"),
        (lambda: DeltaTable("lake").alter.add_columns(Field("x", "long")), "its columns have changed"),
    ],
)
def test_it_scans_again_and_says_why(large, change, reason):
    change()
    said = followed("lake -k k -g g")
    assert " again, because " in said
    assert reason in said
    append([11], schema_mode="merge")
    assert followed("lake -k k -g g").startswith("Added 1 row.")


def test_python_is_warned_of_a_second_scan(large):
    vacuumed()
    with pytest.warns(UserWarning, match="scanned the table again, because its changes cannot be read"):
        assert fast.follow("lake", "state.parquet", key="k", by="g") == saved("state.parquet")


@pytest.mark.parametrize(
    "values",
    [
        ["a b%41/=", "é"],
        [-7, None],
        [dt.date(2024, 2, 29), dt.date(1, 1, 1)],
        [True, False],
        [0.5, 1e20],
        [Decimal("1.50"), None],
        [dt.datetime(2024, 1, 1, 1, 2, 3, 4, dt.UTC), None],
    ],
    ids=lambda values: type(values[0]).__name__,
)
def test_partition_values_are_those_of_a_scan(values):
    table = pa.table({"p": values, "k": [1, 2]})
    for _ in range(3):
        write_deltalake("lake", table, partition_by="p", mode="append")
    followed("lake")
    write_deltalake("lake", table.set_column(1, "k", [[3, 4]]), mode="append")
    assert followed("lake").startswith("Added 2 rows.")
    DeltaTable("lake").delete("k > 2")
    assert followed("lake").startswith("Added 0 rows and subtracted 2.")


def vector(number, *rows):
    """A Roaring bitmap, in the file that a UUID of zeros names, in a folder of its own."""
    bitmap = struct.pack(f"<IQIIIHHI{len(rows)}H", 1681511377, 1, 0, 12346, 1, 0, len(rows) - 1, 16, *rows)
    name = f"lake/v{number}/deletion_vector_00000000-0000-0000-0000-000000000000.bin"
    write(name, b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap)))
    sizes = {"offset": 1, "sizeInBytes": len(bitmap), "cardinality": len(rows)}
    return {"deletionVector": {"storageType": "u", "pathOrInlineDv": f"v{number}" + "0" * 20, **sizes}}


def test_deletion_vectors_and_mapped_columns_need_no_scan():
    marks = {"k": {"delta.columnMapping.id": 1, "delta.columnMapping.physicalName": "col-1"}}
    settings = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "1"}
    small = data_file("small.parquet", pa.table({"col-1": range(6)}), stats=json.dumps({"numRecords": 6}))
    large = data_file("large.parquet", pa.table({"col-1": range(10, 5000)}))
    lake(struct_of(marks, k="long"), small, large, features=["deletionVectors", "columnMapping"], settings=settings)
    followed("lake")
    commit(1, {"remove": small}, {"add": small | vector(1, 1)})
    assert followed("lake").startswith("Added 5 rows and subtracted 6.")
    commit(2, {"add": small | vector(2, 1, 3)}, {"remove": small | vector(1, 1)})
    commit(3, {"remove": small | vector(2, 1, 3)}, {"add": small | vector(3, 1, 3, 5)})
    assert followed("lake").startswith("Added 3 rows and subtracted 5.")
    assert saved("state.parquet") == fast.build({"k": [0, 2, 4, *range(10, 5000)]})
