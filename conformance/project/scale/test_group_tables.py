"""Groups as tables of stored sketches: the bytes of each, damage to them, and what other engines make of them."""

import pickle
import uuid
import zlib
from datetime import UTC, date, datetime

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.scale.test_groups import LIKE, grouped, sketch, tabled

LOAD = fast.SketchGroups.load


def of_bytes(*stored):
    return fast.SketchGroups.from_table(
        pa.table({"g": range(len(stored)), "sketch": pa.array(stored, pa.binary())}), "g"
    )


def test_each_group_has_the_bytes_of_its_sketch_alone():
    labels = np.repeat(range(7), [1, 1, 30, 255, 256, 257, 9000])
    deltas = np.random.default_rng(0).integers(-(2**62), 2**62, len(labels)) >> np.arange(len(labels)) % 50 + 12
    deltas[:2] = 0, -(2**63) + 1
    groups = grouped(labels, range(len(labels)), deltas, like=fast.HarmonicSketch(2**16, 2**64 - 1))
    stored = groups.to_table()["sketch"].to_pylist()
    assert stored == [one.to_bytes() for one in groups.values()]
    assert of_bytes(*stored) == groups


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_a_table_refuses_exactly_the_bytes_that_one_sketch_does():
    good = sketch(range(5), [1, -2, 300, 4, 5]).to_bytes()
    flipped = [good[:at] + bytes([good[at] ^ bit]) + good[at + 1 :] for at in range(len(good)) for bit in (1, 128)]
    cut = [good[:end] for end in range(len(good))]
    accepted = 0
    for data in (*flipped, *(sealed(data[:-4]) for data in flipped), *cut, good + b"\0"):
        try:
            expected = [LIKE + fast.from_bytes(one) for one in (good, data, good)]
        except ValueError:
            with pytest.raises(fast.RowError, match="row 1"):
                of_bytes(good, data, good)
        else:
            assert list(of_bytes(good, data, good).values()) == expected
            accepted += 1
    assert accepted


def test_a_payload_cannot_make_up_for_its_neighbours():
    short, long = sketch([1]).to_bytes(), sketch([1, 2, 3]).to_bytes()
    claiming_two = [sealed(data[:32] + b"\2" + data[33:-4]) for data in (short, long)]
    with pytest.raises(fast.RowError, match=r"row 1.*damaged"):
        of_bytes(short, *claiming_two)


def test_sketches_of_several_widths_meet_at_the_smallest():
    likes = [
        fast.HarmonicSketch(256, 3, exact_up_to=128),
        fast.HarmonicSketch(1024, 3),
        LIKE,
        fast.HarmonicSketch(256, 3),
    ]
    assert of_bytes(*(sketch([key], like=like).to_bytes() for key, like in enumerate(likes))) == grouped(
        range(4), range(4)
    )


@pytest.mark.parametrize("route", [pa.table, pd.DataFrame, pl.DataFrame, dict])
def test_a_null_sketch_is_empty(route):
    table = route({"g": [1, 2, 3, 2], "sketch": [None, sketch([5]).to_bytes(), None, None]})
    assert dict(fast.SketchGroups.from_table(table, "g")) == {1: LIKE, 2: sketch([5]), 3: LIKE}


@pytest.mark.parametrize(
    "like", [fast.HarmonicSketch(65_536), fast.HarmonicSketch(seed=5), fast.SymmetricPoissonTower(2)]
)
@pytest.mark.parametrize("nulls", [0, 1])
def test_a_table_with_no_sketch_leaves_the_other_side_as_it_is(tmp_path, like, nulls):
    other, nothing = grouped([0, 1], [1, 2], like=like), of_bytes(*[None] * nulls)
    nothing.save(tmp_path / "none")
    for same in (nothing, LOAD(tmp_path / "none"), pickle.loads(pickle.dumps(nothing)), nothing.roll_up("g"), -nothing):
        assert same + other == other + same == other - same == (same + same) + other == other
    nothing.update([0], [1])
    assert nothing == grouped([0], [1], like=fast.HarmonicSketch())


REWRITES = {
    "duckdb": lambda old, new: duckdb.execute(f"COPY (SELECT * FROM '{old}') TO '{new}'"),
    "polars": lambda old, new: pl.read_parquet(old).write_parquet(new),
    "pandas": lambda old, new: pd.read_parquet(old).iloc[[4, 0, 2, 1, 3]].to_parquet(new),
    "pandas index": lambda old, new: pd.read_parquet(old).set_index("land").to_parquet(new),
}


@pytest.mark.parametrize("engine", REWRITES)
def test_groups_that_another_engine_rewrote_are_still_groups(tmp_path, engine):
    old, new = tmp_path / "old.parquet", tmp_path / "new.parquet"
    tabled().save(old)
    REWRITES[engine](old, new)
    assert fast.SketchGroups.is_saved(new)
    assert LOAD(new) == tabled()


def test_data_with_a_column_called_sketch_is_not_groups(tmp_path):
    for number, column in enumerate([[b"a drawing"], ["text"], [None]]):
        pq.write_table(pa.table({"g": [1], "sketch": column}), tmp_path / str(number))
        assert not fast.SketchGroups.is_saved(tmp_path / str(number))


def write_part(path, groups, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(groups.to_table(), path, **options)


def test_a_folder_of_parts_is_their_sum(tmp_path):
    write_part(tmp_path / "part-0.parquet", fast.SketchGroups("g"))
    write_part(tmp_path / "part-1.parquet", grouped(["x", "y"], [1, 2]))
    write_part(tmp_path / "part-2.parquet", grouped([None, "y"], [3, 4]))
    write_part(tmp_path / "_temporary" / "part-2.parquet", grouped(["y"], [4]))
    for name in ("_SUCCESS", ".part-1.parquet.crc"):
        (tmp_path / name).write_text("a note")
    assert fast.SketchGroups.is_saved(tmp_path)
    assert LOAD(tmp_path) == grouped(["x", "y", None, "y"], [1, 2, 3, 4])


@pytest.mark.parametrize(
    "folders",
    [
        {"1": 1, "-20": -20, "__HIVE_DEFAULT_PARTITION__": None},
        {"7": "7", "007": "007"},
        {"2024-02-29": date(2024, 2, 29)},
        {"a%2Fb": "a/b"},
    ],
    ids=str,
)
def test_the_names_of_folders_are_labels(tmp_path, folders):
    for key, name in enumerate(folders):
        write_part(tmp_path / f"day={name}" / "part.parquet", grouped(["x"], [key]))
    assert dict(LOAD(tmp_path)) == {("x", label): sketch([key]) for key, label in enumerate(folders.values())}


@pytest.mark.parametrize(
    ("name", "message"), [("_delta_log/0.json", "_delta_log"), ("notes.txt", "notes.txt"), ("a=1/b", "labels")]
)
def test_a_folder_with_more_than_parts_is_refused(tmp_path, name, message):
    write_part(tmp_path / "part.parquet", grouped(["x"], [1]))
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match=message):
        LOAD(tmp_path)


def test_parts_by_other_labels_are_refused(tmp_path):
    write_part(tmp_path / "one.parquet", tabled(by="day"))
    write_part(tmp_path / "two.parquet", tabled())
    with pytest.raises(ValueError, match="land"):
        LOAD(tmp_path)


def test_the_instants_that_spark_writes_keep_their_zone(tmp_path):
    groups = grouped([datetime(9999, 1, 1, tzinfo=UTC)], [1])
    table = groups.to_table()
    with pq.ParquetWriter(
        tmp_path / "f", table.schema, use_deprecated_int96_timestamps=True, store_schema=False
    ) as file:
        file.write(table)
        file.add_key_value_metadata({"org.apache.spark.version": "4.0.0"})
    assert LOAD(tmp_path / "f") == groups


@pytest.mark.parametrize("like", [LIKE, fast.SymmetricPoissonTower(2, -4, 12)], ids=repr)
def test_a_uuid_is_a_label(tmp_path, like):
    low, high = uuid.UUID(int=5), uuid.UUID(int=2**127)
    groups = grouped([high, None, low], [1, 2, 3], like=like)
    groups.update_table(duckdb.sql(f"SELECT '{low}'::UUID AS g, 4 AS k"), "k")
    groups[high].add(5)
    groups.save(tmp_path / "groups")
    expected = [(low, sketch([3, 4], 1, like)), (high, sketch([1, 5], 1, like)), (None, sketch([2], 1, like))]
    assert list(groups.items()) == list(LOAD(tmp_path / "groups").items()) == expected
    with pytest.raises(ValueError, match=r"uuid.* on one side and string on the other"):
        groups.update([low, str(low)], [1, 2])
