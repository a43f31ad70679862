"""Reading and following Iceberg tables that PyIceberg wrote, in a catalog in SQLite."""

import datetime as dt
import gzip
import uuid
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule
from pyiceberg.expressions import EqualTo, LessThanOrEqual
from pyiceberg.manifest import (
    DataFile,
    DataFileContent,
    FileFormat,
    ManifestContent,
    ManifestEntry,
    ManifestEntryStatus,
    ManifestWriterV2,
    write_manifest_list,
)
from pyiceberg.table.snapshots import Operation, Summary
from pyiceberg.table.update import AddSnapshotUpdate, SetSnapshotRefUpdate
from pyiceberg.transforms import DayTransform
from pyiceberg.typedef import Record
from pyiceberg.types import LongType

import fast
from conformance.project.cli.helpers import are_identical, built, failure, printed, sketch_of, write_parquet
from conformance.project.following import machine
from conformance.project.following.helpers import followed, local_catalog
from conformance.project.following.machine import KEYS, LABELS, ROWS, SCHEMA, FollowMachine, ballast

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")
URI = "iceberg://local/shop.orders"


def commit(table, operation, manifests):
    """Commit a snapshot of these manifests. PyIceberg has no call that compacts, or that writes a file of deletes."""
    parent, number = table.current_snapshot(), table.metadata.new_snapshot_id()
    sequence, name = table.metadata.next_sequence_number(), f"{table.location()}/metadata/snap-{number}.avro"
    with write_manifest_list(2, table.io.new_output(name), number, parent.snapshot_id, sequence, "deflate") as writer:
        writer.add_manifests(manifests(number))
    changes = {"snapshot_id": number, "parent_snapshot_id": parent.snapshot_id, "sequence_number": sequence}
    snapshot = parent.model_copy(update=changes | {"manifest_list": name, "summary": Summary(operation)})
    move = SetSnapshotRefUpdate(ref_name="main", type="branch", snapshot_id=number)
    table._do_commit((AddSnapshotUpdate(snapshot=snapshot), move), ())


def compact(table):
    """Write the rows anew on a branch, and then put that branch's files in place of the table's."""
    table.manage_snapshots().create_branch(table.current_snapshot().snapshot_id, "compacted").commit()
    table.overwrite(table.scan().to_arrow(), branch="compacted")
    manifests = table.snapshot_by_name("compacted").manifests(table.io)
    table.manage_snapshots().remove_branch("compacted").commit()
    commit(table, Operation.REPLACE, lambda _: manifests)


class DeletesWriter(ManifestWriterV2):
    def content(self):
        return ManifestContent.DELETES

    @property
    def _meta(self):
        return super()._meta | {"content": "deletes"}


def add_deletes(table, rows, content=DataFileContent.POSITION_DELETES):
    name = f"{table.location()}/data/{uuid.uuid4()}.parquet"
    pq.write_table(rows, name.removeprefix("file://"))
    sizes = {"record_count": len(rows), "file_size_in_bytes": 1}
    file = DataFile.from_args(
        content=content, file_path=name, file_format=FileFormat.PARQUET, partition=Record(), **sizes
    )

    def manifests(number):
        output = table.io.new_output(f"{table.location()}/metadata/{uuid.uuid4()}.avro")
        with DeletesWriter(table.spec(), table.schema(), output, number, "deflate") as writer:
            writer.add(ManifestEntry.from_args(status=ManifestEntryStatus.ADDED, snapshot_id=number, data_file=file))
        return [writer.to_manifest_file(), *table.current_snapshot().manifests(table.io)]

    commit(table, Operation.DELETE, manifests)


class IcebergMachine(FollowMachine):
    def source(self):
        return URI

    def now(self, rows):
        self.rows = self.versions[self.lake.current_snapshot().snapshot_id] = rows

    def create(self):
        self.stack = ExitStack()
        self.catalog = self.stack.enter_context(local_catalog(self.home))
        self.begin_table()

    def begin_table(self):
        self.lake, self.versions, self.schema = self.catalog.create_table("shop.orders", SCHEMA), {}, SCHEMA
        self.lake.append(self.table(ballast(300)))
        self.now(ballast(300))

    def teardown(self):
        with getattr(self, "stack", ExitStack()):
            super().teardown()

    @rule(rows=ROWS)
    def append(self, rows):
        self.lake.append(self.table(rows))
        self.now(self.rows + rows)

    @rule(key=KEYS)
    def delete(self, key):
        self.lake.delete(LessThanOrEqual("k", key))
        self.now([row for row in self.rows if row["k"] is None or row["k"] > key])

    @rule(rows=ROWS, label=LABELS)
    def overwrite(self, rows, label):
        self.lake.overwrite(self.table(rows), EqualTo("g", label))
        self.now([row for row in self.rows if row["g"] != label] + rows)

    @rule(data=st.data())
    def go_to_another_snapshot(self, data):
        known = [number for number in self.versions if self.lake.snapshot_by_id(number)]
        number = known[data.draw(st.integers(0, 20)) % len(known)]
        self.lake.manage_snapshots().set_current_snapshot(number).commit()
        self.now(self.versions[number])

    @rule(chore=st.sampled_from(["compact", "compact", "expire", "partition", "widen", "recreate"]))
    def maintain(self, chore):
        if chore == "compact":
            compact(self.lake)
        elif chore == "expire":
            others = [one.snapshot_id for one in self.lake.snapshots() if one != self.lake.current_snapshot()]
            self.lake.maintenance.expire_snapshots().by_ids(others[-2:]).commit()
        elif chore == "partition" and self.lake.spec().is_unpartitioned():
            self.lake.update_spec().add_identity("g").add_field("at", DayTransform()).commit()
        elif chore == "widen":
            self.schema = self.schema.append(pa.field(f"extra{len(self.schema)}", pa.int64()))
            self.lake.update_schema().add_column(self.schema.names[-1], LongType()).commit()
            self.lake.append(self.table(ballast(1)))
            self.versions = {}  # PyIceberg rewrites an older snapshot's files with that snapshot's columns.
            self.rows = self.rows + ballast(1)
        elif chore == "recreate":
            self.catalog.drop_table("shop.orders")
            self.begin_table()
        self.now(self.rows)


@pytest.mark.parametrize("examples", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_each_refresh_equals_a_rescan(examples):
    machine.run(IcebergMachine, examples, steps=12)


@pytest.fixture
def catalog():
    with local_catalog(".") as opened:
        yield opened


def rows(keys):
    return pa.table({"k": keys, "g": [f"g{key % 2}" for key in keys]})


@pytest.fixture
def table(catalog):
    """A large file and a small one."""
    made = catalog.create_table("shop.orders", rows([1]).schema)
    made.append(rows(range(100, 300, 2)))
    made.append(rows([1, 2, 3]))
    return made


def small_file(table):
    return min(table.scan().plan_files(), key=lambda task: task.file.record_count).file.file_path


def test_every_command_reads_a_table_by_its_catalog_or_its_metadata(table):
    table.delete("k = 2")
    write_parquet("copy.parquet", **rows([1, 3, *range(100, 300, 2)]).to_pydict())
    packed = Path(table.metadata_location.removeprefix("file://")).read_bytes()
    Path("v9.metadata.json.gz").write_bytes(gzip.compress(packed))
    for name in (URI, table.metadata_location, "v9.metadata.json.gz"):
        assert are_identical(f"{name} copy.parquet")
    assert printed(f"info {URI}")[0]["columns"] == ["k", "g"]
    assert fast.top_keys(URI, "g", k=1).to_pylist() == [{"g": "g0", "count": 100}]
    assert pa.table(fast.read(URI)).num_rows == 102


def test_each_type_is_the_key_that_it_is_in_arrow(catalog):
    columns = {
        "text": ["é", None],
        "bytes": [b"\xff", None],
        "small": pa.array([7, None], pa.int32()),
        "money": [Decimal("1.50"), None],
        "day": [dt.date(2024, 2, 29), None],
        "clock": [dt.time(1, 2, 3, 4), None],
        "instant": [dt.datetime(2024, 1, 1, tzinfo=dt.UTC), None],
        "id": pa.array([uuid.UUID(int=5).bytes, None], pa.uuid()),
        "a.b": [[1, None], []],
        "inner": [{"x": 1.5, "y": "z"}, None],
        "pairs": pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int64())),
    }
    catalog.create_table("shop.orders", pa.table(columns).schema).append(pa.table(columns))
    assert fast.build(URI) == fast.build(pa.table(columns))
    assert built(f"{URI} -k inner.y") == sketch_of(["z"])


def test_a_renamed_column_is_found_by_its_id_and_a_new_one_is_null(table):
    table.update_schema().rename_column("k", "key").commit()
    table.update_schema().add_column("k", LongType()).commit()
    assert built(f"{URI} -k key") == sketch_of([1, 2, 3, *range(100, 300, 2)])
    assert built(f"{URI} -k k") == sketch_of([])


def test_only_the_changed_files_are_read_and_a_compaction_is_not(table):
    assert followed(f"{URI} -k k -g g").startswith("Scanned 103 rows. state.parquet holds 2 groups, at snapshot ")
    table.delete("g = 'g1'")
    compact(table)
    table.append(rows([4, 6]))
    assert followed(f"{URI} -k k -g g").startswith("Added 3 rows and subtracted 3. state.parquet holds 1 group")


@pytest.mark.parametrize("commits", [1, 9])
def test_a_commit_that_does_not_list_its_deleted_files_is_still_followed(table, commits):
    followed(URI)
    large = [one for one in table.current_snapshot().manifests(table.io) if one.added_rows_count == 100]
    commit(table, Operation.DELETE, lambda _: large)
    for key in range(commits):
        table.append(rows([key]))
    assert " and subtracted 3. " in followed(URI)


def test_a_later_run_may_name_a_newer_file_or_the_catalog(catalog):
    table = catalog.create_table("shop.orders", rows([1]).schema)
    assert followed(table.metadata_location) == "Scanned 0 rows. state.parquet holds a sketch, at its start.\n"
    table.append(rows([1, 2]))
    assert followed(table.metadata_location).startswith("Added 2 rows.")
    table.append(rows([3]))
    assert followed(URI).startswith("Added 1 row.")
    assert "never changes" in failure(f"follow {table.metadata_location} -o state.parquet --every 1")


def test_position_deletes_are_applied_and_followed(table):
    followed(f"{URI} -k k")
    for place, left in ((0, [2, 3]), (2, [2])):
        add_deletes(table, pa.table({"file_path": [small_file(table)], "pos": [place]}))
        assert built(f"{URI} -k k") == sketch_of([*left, *range(100, 300, 2)])
        followed(f"{URI} -k k")
    table.append(rows([5]))
    assert followed(f"{URI} -k k").startswith("Added 1 row.")


def test_equality_deletes_are_refused_by_name(table):
    followed(URI)
    before = Path("state.parquet").read_bytes()
    add_deletes(table, pa.table({"k": [1]}), DataFileContent.EQUALITY_DELETES)
    for command in (f"estimate {URI}", f"follow {URI} -o state.parquet"):
        assert "has equality deletes" in failure(command)
    assert Path("state.parquet").read_bytes() == before


def expire(table):
    old = table.current_snapshot().snapshot_id
    table.append(rows([5]))
    table.maintenance.expire_snapshots().by_id(old).commit()


def lose_a_file(table):
    name = small_file(table)
    table.delete("k = 1")
    Path(name.removeprefix("file://")).unlink()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (expire, "it no longer has snapshot"),
        (lose_a_file, "its changes cannot be read"),
        (lambda table: table.overwrite(rows([7])), "its changes are larger than the table"),
        (lambda table: table.update_schema().delete_column("g").commit(), "its columns have changed"),
    ],
)
def test_it_scans_again_and_says_why(table, change, reason):
    followed(URI)
    change(table)
    assert f"again, because {reason}" in followed(URI)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("iceberg://local/orders", "iceberg://CATALOG/NAMESPACE.TABLE"),
        ("iceberg://local/shop.other", "does not exist"),
        ("iceberg://elsewhere/shop.orders", "knows no catalog 'elsewhere'"),
        ("none.metadata.json", "No such file"),
        ("bad.metadata.json", "this Iceberg table cannot be read"),
        ("shop/orders", "Give its .metadata.json file"),
    ],
)
def test_what_is_no_table_is_refused(table, name, cause):
    Path("bad.metadata.json").write_text('{"format-version": 2')
    assert cause in failure(f"estimate {name}")
    assert cause in failure(f"follow {name} -o state.parquet")
