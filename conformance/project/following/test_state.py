"""The state file: its format, what reads it, and what is refused."""

import datetime as dt
import json
import shutil
import signal
import subprocess
import sys
import uuid
import zlib
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import failure, printed, run, sketch_of, write, write_parquet
from conformance.project.following.helpers import followed, saved
from fast._base.query import Query
from fast._jobs.settings import Settings
from fast._jobs.totals import RowCounts
from fast._reading.options import Options

FIXTURES = Path(__file__).with_name("fixtures")
RECORD, CHECKSUM = b"harmonic-sketch-state", b"harmonic-sketch-state-crc32"
ROWS = "user,shop,n,at\nann,x,1,2024-01-31\nbo,y,2,2024-02-01\n,y,3,2024-02-01\n"


@pytest.fixture(autouse=True)
def logs(in_empty_folder):
    write("logs/a.csv", ROWS)


def record(path="state.parquet"):
    footer = pq.read_metadata(path).metadata
    assert int(footer[CHECKSUM], 16) == zlib.crc32(footer[RECORD])
    return json.loads(footer[RECORD])


def rewrite(stored, checksum=None):
    table, text = pq.read_table("state.parquet"), json.dumps(stored).encode()
    marks = {RECORD: text, CHECKSUM: checksum or b"%08x" % zlib.crc32(text)}
    pq.write_table(table.replace_schema_metadata(table.schema.metadata | marks), "state.parquet")


def refusal(command):
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    message = failure(command)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before
    return message


def test_the_file_is_as_specified():
    followed("logs -k user -g shop --bucket at=month --seed 18446744073709551615 --null - --key-type text")
    assert pq.read_schema("state.parquet").names == ["shop", "at", "sketch"]
    stored = record()
    assert list(stored) == ["version", "options", "source", "position", "rows"]
    assert (stored["version"], stored["source"]["kind"], stored["rows"]) == (1, "folder", [1, 2])
    assert stored["options"] == {
        "key": ["user"],
        "by": ["shop"],
        "bucket": [["at", "month"]],
        "key_type": {"": "text"},
        "null": ["-"],
        "width": 4096,
        "seed": "18446744073709551615",
    }


def test_each_option_has_its_place_in_the_spec():
    """A new field of these classes needs a name in the state, or a reason to have none."""
    page = (Path(__file__).parents[3] / "spec/format/state.md").read_text("utf-8")
    renamed = {"keys": "key", "groups": "by", "buckets": "bucket", "types": "key_type", "ignored": "ignore"}
    renamed |= {"default_type": "key_type", "tables": "table", "queries": "query", "sql": "query", "nulls": "null"}
    without_effect = {"options", "like", "total", "threads", "block_size", "is_table", "renames"}
    names = {renamed.get(one.name, one.name) for kind in (Settings, Query, Options) for one in fields(kind)}
    assert [name for name in names - without_effect if f"`{name}`" not in page] == []


def test_a_state_of_version_1_is_followed_on():
    """Add to these fixtures; never change one. The table's last commit came after the state was written."""
    shutil.copytree(FIXTURES / "lake", "lake")
    shutil.copy(FIXTURES / "v1-delta.parquet", "state.parquet")
    like = fast.HarmonicSketch(64, exact_up_to=16)
    assert dict(saved("state.parquet")) == {"x": sketch_of([1, 2, 3], like=like), "y": sketch_of([4], like=like)}
    said = followed("lake -k user -g shop --width 64 --exact-up-to 16")
    assert said == "Added 0 rows and subtracted 1. state.parquet holds 1 group, at version 2.\n"


def test_a_pipes_state_of_version_1_is_added_to():
    shutil.copy(FIXTURES / "v1-pipe.parquet", "state.parquet")
    assert run("follow - -o state.parquet", "cy\n").stdout.endswith("at 3 rows.\n")
    assert fast.load("state.parquet") == sketch_of(["ann", "bo", "cy"])


@pytest.mark.parametrize("grouping", ["", "-g shop"])
def test_every_command_takes_a_state_as_what_build_saved(grouping):
    followed(f"logs -k user {grouping}")
    assert printed("estimate state.parquet") == printed("estimate rescan")
    assert printed("info state.parquet")[0]["width"] == 4096
    assert printed("diff state.parquet logs -k n --total") == printed("diff rescan logs -k n --total")
    run("merge state.parquet rescan -o sum")
    assert saved("sum") == 2 * saved("rescan") == fast.build("state.parquet", "rescan")


def test_python_and_the_command_line_share_a_state():
    followed("logs -k user -d n --bucket at=day --zone Europe/Oslo --key-type user=text --trim --width 64")
    source, like = fast.read("logs", key_type={"user": "text"}, trim=True), fast.HarmonicSketch(64)
    found = fast.follow(
        source, "state.parquet", key="user", delta="n", bucket={"at": "day"}, zone="Europe/Oslo", like=like
    )
    assert found == saved("rescan")


@pytest.mark.parametrize(
    "options",
    [
        "--paper -k user",
        "-k user -g shop -g n --exact-up-to 8",
        "--each-column",
        "--each-column -g shop --ignore at",
        "--ignore n",
    ],
)
def test_it_takes_the_options_of_build(options):
    followed(f"logs {options}")
    write("logs/b.csv", ROWS.replace("ann", "cy"))
    assert followed(f"logs {options}").startswith("Added")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-g shop", "with --key user, but this run has no --key."),
        ("-k user -k n -g shop", "but this run has --key user and --key n."),
        ("-k user -g n", "with --group-by shop, but this run has --group-by n."),
        ("-k user -g shop --seed 1", "with no --seed, but this run has --seed 1."),
        ("-k user -g shop --width 64", "with --width 4096, but this run has --width 64."),
        ("-k user -g shop --bucket at=day", "--bucket 'at=day'"),
        ("-k user -g shop --where 'n > 1'", "--where 'n > 1'"),
        ("-k user -g shop --key-type uuid", "--key-type uuid"),
        ("-k user -g shop --fold", "--fold"),
        ("-k user -g shop --no-header", "--no-header"),
    ],
)
def test_other_options_are_refused(options, words):
    followed("logs -k user -g shop")
    assert words in refusal(f"follow logs {options} -o state.parquet")


def test_another_source_is_refused():
    followed("logs")
    write("other/a.csv", ROWS)
    assert "this state follows" in refusal("follow other -o state.parquet")


def test_a_file_that_is_no_state_is_refused():
    followed("logs -g shop")
    whole = Path("state.parquet").read_bytes()
    for name in ("rescan", write("empty", ""), write("cut", whole[:-9]), write_parquet("rows", k=[1])):
        assert "not a state" in refusal(f"follow logs -g shop -o {name}")
    for name, cause in (
        ("logs", "regular file"),
        ("-", "local file"),
        ("s3://b/k", "local file"),
        ("a/b", "not exist"),
    ):
        assert cause in refusal(f"follow logs -o {name}")


def test_a_damaged_or_newer_state_is_refused():
    followed("logs -g shop")
    stored, command = record(), "follow logs -g shop -o state.parquet"
    rewrite(stored, b"00000000")
    assert "checksum" in refusal(command)
    rewrite(stored | {"rows": [1]})
    assert "damaged" in refusal(command)
    rewrite(stored | {"version": 2})
    assert "version 2" in refusal(command)


@pytest.mark.parametrize("condition", ["random() < 0.5", "day > now() - INTERVAL 1 DAY", "day < current_date"])
def test_a_condition_on_the_clock_or_on_chance_is_refused(condition):
    assert "the clock or on chance" in refusal(f'follow logs --where "{condition}" -o state')


def test_what_cannot_be_followed_is_refused():
    assert "for a table in PostgreSQL" in refusal("follow logs --slot s -o state.parquet")
    assert "No such file" in refusal("follow nowhere -o state.parquet")
    with pytest.raises(ValueError, match="not dict"):
        fast.follow({"k": [1]}, "state.parquet")
    with pytest.raises(TypeError, match="keys"):
        fast.follow("logs", "state.parquet", keys="user")


@pytest.mark.parametrize("more", [[], [[1, 1, 1, 1]]], ids=["alone", "beside another"])
@pytest.mark.parametrize(
    "values",
    [
        [0.0, -0.0, float("nan"), 1.5],
        [Decimal("1.5"), Decimal("1.50"), None, Decimal(2)],
        [True, True, None, False],
        [b"\xff", b"\xff", None, b""],
        [dt.time(1), dt.time(1), None, dt.time(2)],
        pa.array([uuid.UUID(int=n).bytes if n else None for n in (1, 1, 0, 2)], pa.uuid()),
    ],
    ids=["float", "decimal", "boolean", "bytes", "time", "uuid"],
)
def test_rows_are_counted_under_labels_of_any_type(values, more):
    columns = dict(zip("gh", [values, *more], strict=False))
    write_parquet(write("typed/a.parquet", ""), k=[1, 2, 3, 4], **columns)
    fast.follow("typed", "state.parquet", key="k", by=list(columns))
    shutil.copy("typed/a.parquet", "typed/b.parquet")
    found = fast.follow("typed", "state.parquet", key="k", by=list(columns))
    assert found == fast.build("typed", key="k", by=list(columns))
    assert sorted(record()["rows"]) == [2, 2, 4]


def test_counts_that_wait_are_summed_on_the_way():
    counts, labels = RowCounts(["g"]), pa.table({"g": range(100_000)})
    for _ in range(7):
        counts.add(labels, labels["g"].to_numpy())
    assert counts.of(labels).tolist() == list(range(0, 700_000, 7))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_follower_that_stays_refreshes_and_ends_cleanly():
    command = [sys.executable, "-m", "fast", "follow", "logs", "-k", "user", "-o", "state.parquet", "--every", "0.02"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("Scanned 3 rows.")
            Path(write("next.csv", "user\ncy\n")).rename("logs/b.csv")
            assert process.stdout.readline().startswith("Added 1 row.")
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=60)[0] == ""
    assert process.returncode == 0
    assert fast.load("state.parquet") == sketch_of(["ann", "bo", "cy"])
    assert sorted(path.name for path in Path().iterdir()) == ["logs", "state.parquet"]
