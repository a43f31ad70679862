"""Inputs in S3, from the SeaweedFS that `.ci/object-store` starts. Each is held to its own copy on disk."""

import gzip
import os
import pickle
import sqlite3
import traceback
import uuid
import zipfile
from contextlib import closing
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from pyarrow import csv, feather, fs, orc

import fast
from conformance.project.cli.helpers import built, failure, run, sketch_of, whole_rows, write, write_parquet
from conformance.project.following.helpers import followed, local_catalog
from fast._base import objects, passwords
from fast._reading.sources import source

pytestmark = pytest.mark.filterwarnings("ignore:.*as the header")

TABLE = pa.table({"user": ["ann", "bob", "Zoë", "ann"], "n": [1, 2, 3, 4]})


class Bucket:
    """A prefix of its own for each test."""

    def __init__(self, store):
        self.store, self.key = store, f"tests/{uuid.uuid4().hex}"
        self.uri = f"s3://{self.key}"

    def upload(self, *names):
        """Copy files or folders from the current folder, and return the URI of the first."""
        for file in (file for name in names for file in (Path(name), *Path(name).rglob("*")) if file.is_file()):
            with self.store.open_output_stream(f"{self.key}/{file.as_posix()}", compression=None) as stream:
                stream.write(file.read_bytes())
        return f"{self.uri}/{names[0]}"


@pytest.fixture
def bucket():
    endpoint = os.environ.get("HARMONIC_SKETCH_OBJECT_STORE")
    if not endpoint:
        assert not os.environ.get("HARMONIC_SKETCH_REQUIRE_ENGINES"), "no object store: run under .ci/object-store"
        pytest.skip("needs an object store: run under .ci/object-store")
    assert endpoint.startswith("http://127.0.0.1:")
    assert (objects._place(), os.environ["AWS_EC2_METADATA_DISABLED"]) == ((endpoint, "us-east-1"), "true")
    store = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1", allow_bucket_creation=True)
    store.create_dir("tests")
    return Bucket(store)


def write_zip(name):
    csv.write_csv(TABLE, "t.csv")
    with zipfile.ZipFile(name, "w") as archive:
        archive.write("t.csv")


def write_stream(name):
    with pa.ipc.new_stream(name, TABLE.schema) as writer:
        writer.write(TABLE)


def write_sheet(name):
    book = openpyxl.Workbook()
    for row in [TABLE.column_names, *(list(row.values()) for row in TABLE.to_pylist())]:
        book.active.append(row)
    book.save(name)


def write_sqlite(name):
    with closing(sqlite3.connect(name)) as connection:
        TABLE.to_pandas().to_sql("t", connection, index=False)


def write_duckdb(name):
    with duckdb.connect(name) as connection:
        connection.from_arrow(TABLE).create("t")


STREAMED = {
    "a b%41+é.csv": lambda name: csv.write_csv(TABLE, name),
    "t.jsonl.gz": lambda name: TABLE.to_pandas().to_json(name, orient="records", lines=True),
    "t.zip": write_zip,
    "t[1].parquet": lambda name: pq.write_table(TABLE, name, row_group_size=2),
    "t.feather": lambda name: feather.write_feather(TABLE, name),
    "t.arrows": write_stream,
    "t.orc": lambda name: orc.write_table(TABLE, name),
}
FETCHED = {"t.xlsx": write_sheet, "t.sqlite": write_sqlite, "t.duckdb": write_duckdb}


@pytest.mark.parametrize("name", STREAMED | FETCHED)
def test_each_format_is_read_and_only_sheets_and_databases_are_copied(bucket, name, monkeypatch):
    (STREAMED | FETCHED)[name](name)
    uri, copies, copy = bucket.upload(name), [], source._Copy
    monkeypatch.setattr(source, "_Copy", lambda read: copies.append(read) or copy(read))
    assert built(f"'{uri}'") == whole_rows(TABLE)
    assert len(copies) == (name in FETCHED)
    assert whole_rows(pickle.loads(pickle.dumps(fast.read(uri)))) == fast.build(uri) == whole_rows(TABLE)
    assert "identical" in run(f"diff '{uri}' '{name}' --rows").output


def test_a_large_file_comes_in_few_requests_and_a_look_fetches_little(bucket, monkeypatch):
    table = pa.table({"k": np.random.default_rng(0).integers(2**62, size=700_000)})
    csv.write_csv(table, "t.csv")
    pq.write_table(table, "t.parquet", row_group_size=300_000)
    write("t.csv.gz", gzip.compress(Path("t.csv").read_bytes(), 1))
    sizes, readinto = [], objects._Ranges.readinto
    monkeypatch.setattr(objects._Ranges, "readinto", lambda *given: sizes.append(readinto(*given)) or sizes[-1])
    for name in ("t.csv", "t.csv.gz", "t.parquet"):
        sizes.clear()
        rows = fast.read(bucket.upload(name))
        assert sum(sizes) < Path(name).stat().st_size // 10
        assert whole_rows(rows) == whole_rows(table)
        assert len(sizes) < 20


def test_folders_and_patterns_give_their_files_and_columns(bucket):
    for day in (1, 2):
        write(f"lake/day={day}/city=a%2Fb/part.csv", f"user\nann\nu{day}\n")
    write("lake/_SUCCESS", "x")
    write("lake/day=1_$folder$", "")
    write("lake/_temporary/part.csv", "user\nlost\n")
    write("lake2/other.csv", "user\nother\n")
    bucket.upload("lake", "lake2")
    both = {"user": ["ann", "u1", "ann", "u2"], "day": [1, 1, 2, 2]}
    assert built(f"{bucket.uri}/lake") == whole_rows(pa.table(both | {"city": ["a/b"] * 4}))
    for place in ("lake/", "lake/day=*", "lake/**/*.csv", "lake/day=[2-9]/*/p?rt.csv", "lake/day=1 --key day"):
        assert built(f"{bucket.uri}/{place}") == built(place)
    assert built(f"s3a://{bucket.key}/lake") == built("lake")


def test_saved_sketches_and_groups_load(bucket):
    sketch, groups = fast.build(TABLE, key="user"), fast.build(TABLE, key="user", by="n")
    sketch.save("s.hsk")
    groups.save("g.parquet")
    for label, part in groups.items():
        Path(f"parts/n={label}").mkdir(parents=True)
        write_parquet(f"parts/n={label}/0.parquet", sketch=[part.to_bytes()])
    assert fast.load(bucket.upload("s.hsk")) == built(f"{bucket.uri}/s.hsk") == sketch
    for uri in map(bucket.upload, ("g.parquet", "parts")):
        assert fast.SketchGroups.is_saved(uri)
        assert fast.SketchGroups.load(uri) == fast.build(uri) == groups
        run(f"build {uri} -o again.parquet")
        assert fast.SketchGroups.load("again.parquet") == groups
    with pytest.raises(ValueError, match=f"^{bucket.uri}/g.parquet: "):
        fast.load(f"{bucket.uri}/g.parquet")
    for load in (fast.load, fast.SketchGroups.load):
        with pytest.raises(FileNotFoundError, match=f"{bucket.uri}/none"):
            load(f"{bucket.uri}/none")


def test_an_object_that_is_replaced_during_a_run_is_an_error(bucket):
    """The new one has the same size, and may have the same time, which the store gives in seconds."""
    rows = fast.read(bucket.upload(write("t.csv", "k\n1\n")))
    assert rows.column_names == ["k"]
    bucket.upload(write("t.csv", "k\n2\n"))
    with pytest.raises(ValueError, match="has changed since it was first read"):
        whole_rows(rows)


def test_what_is_missing_damaged_or_behind_its_log_is_named(bucket):
    assert f"{bucket.uri}/none.csv: No such object" in failure(f"estimate {bucket.uri}/none.csv")
    assert "s3://no-such-bucket/a: No such object" in failure("estimate s3://no-such-bucket/a")
    write("cut.parquet", Path(write_parquet("t.parquet", k=[1])).read_bytes()[:-9])
    assert "cut short or damaged" in failure(f"estimate {bucket.upload('cut.parquet')}")
    write_sqlite("t.sqlite")
    assert "latest changes are in" in failure(f"estimate {bucket.upload('t.sqlite', write('t.sqlite-wal', 'x'))}")


def holds_no_key(name):
    """Look at a file's bytes, and at the metadata, which may be compressed in them."""
    data = Path(name).read_bytes() + repr(pq.read_metadata(name).metadata).encode()
    return not any(os.environ[key].encode() in data for key in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"))


def test_a_folder_is_followed(bucket):
    uri = bucket.upload(write("logs/day=1/a.csv", "k,n\na,1\n").partition("/")[0])
    followed(f"{uri} -k k -g day")
    bucket.upload(write("logs/day=2/b.csv", "k,n\nb,1\n"))
    assert "again" not in followed(f"{uri} -k k -g day")
    assert dict(fast.SketchGroups.load(bucket.upload("state.parquet"))) == {1: sketch_of(["a"]), 2: sketch_of(["b"])}
    assert holds_no_key("state.parquet")
    assert "local" in failure(f"follow {uri} -o {bucket.uri}/other.parquet")


def test_a_delta_table_is_read_and_followed(bucket, monkeypatch):
    uri, options = f"{bucket.uri}/lake", objects.deltalake_options()
    table = TABLE.append_column("p", [["a b", "x%41/é", "a b", None]])
    write_deltalake(uri, table, partition_by="p", storage_options=options)
    assert built(uri) == whole_rows(table)
    followed(uri)
    DeltaTable(uri, storage_options=options).delete("n = 1")
    assert "again" not in followed(uri)
    assert fast.load("state.parquet") == whole_rows(table.slice(1))
    assert holds_no_key("state.parquet")
    assert f"part of the Delta Lake table {uri}," in failure(f"estimate '{uri}/p=a%20b'")


def test_an_iceberg_table_is_read_and_followed(bucket):
    with local_catalog(".") as catalog:
        catalog.properties |= objects.iceberg_properties()
        table = catalog.create_table("shop.t", TABLE.schema, location=f"{bucket.uri}/t")
        table.append(TABLE)
        assert built(table.metadata_location) == built("iceberg://local/shop.t") == whole_rows(TABLE)
        followed("iceberg://local/shop.t")
        table.append(TABLE.slice(3))
        assert "again" not in followed(table.metadata_location)
    assert fast.load("state.parquet") == whole_rows(TABLE) + whole_rows(TABLE.slice(3))
    assert holds_no_key("state.parquet")
    assert "an Iceberg table" in failure(f"estimate {bucket.uri}/t")


def test_outputs_stay_local(bucket):
    assert "the output is a URI" in failure(f"build {write('t.csv', 'k')} -o {bucket.uri}/s.hsk")
    with pytest.raises(ValueError, match="must be a local file"):
        fast.HarmonicSketch().save(f"{bucket.uri}/s.hsk")
    assert not objects.path_of(bucket.uri).exists()


@pytest.mark.parametrize("variable", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_a_wrong_key_is_named_and_not_shown(bucket, variable, monkeypatch):
    uri = bucket.upload(write_parquet("t.parquet", k=[1]))
    monkeypatch.setenv(variable, "WRONG" + os.environ[variable])
    messages = [failure(f"estimate {uri}")]
    for call in (fast.build, fast.load, fast.SketchGroups.load):
        with pytest.raises((OSError, ValueError)) as caught:
            call(uri)
        messages.append("".join(traceback.format_exception(caught.value)))
    for message in messages:
        assert uri in message and "Check AWS_ACCESS_KEY_ID" in message
        assert not any(os.environ[name] in message for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"))


@pytest.mark.parametrize("uri", ["s3://AKIAHUNTER2:hunter2/x@tests/a.csv", "s3://tests/a.csv?secret_key=hunter2"])
def test_keys_in_a_uri_are_refused_and_not_shown(bucket, uri):
    messages = [failure(f"estimate {uri}")]
    for call in (fast.read, fast.load, fast.SketchGroups.load):
        with pytest.raises(ValueError) as caught:
            call(uri)
        messages.append(str(caught.value))
    for message in messages:
        assert "AWS_SECRET_ACCESS_KEY" in message and "hunter2" not in message.lower()


def test_keys_that_a_library_repeats_are_hidden(monkeypatch):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "a-long/token+")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    message = "test: header 'xa-long/token+', <Code>Invalid</Code><AWSAccessKeyId>AKIA1</AWSAccessKeyId>"
    hidden = "test: header 'x***', <Code>Invalid</Code><AWSAccessKeyId>***</AWSAccessKeyId>"
    assert passwords.hidden_in_message(message) == hidden
