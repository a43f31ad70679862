"""Dask must give the bytes of a local run, on threads and on a cluster that loses a worker."""

import datetime as dt
import os
import signal
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast


@pytest.fixture(scope="module")
def engine(dd):
    import fast.dask

    return fast.dask


@pytest.fixture(scope="module")
def events():
    random = np.random.default_rng(0)
    rows = 6000

    def column(values, dtype):
        return pd.Series(values, dtype=dtype).mask(random.random(rows) < 0.1)

    return pd.DataFrame(
        {
            "id": column(random.integers(2**60, 2**60 + 3000, rows), "Int64"),
            "name": column(random.choice(["7", "007", "", "é", *(f"n{i}" for i in range(500))], rows), "string"),
            "day": column(random.integers(0, 4, rows), "float64"),
            "amount": random.integers(-(2**40), 2**40, rows),
        }
    )


def local(frame, key, delta=None, **parameters):
    sketch = fast.HarmonicSketch(**parameters)
    sketch.update_table(frame, key=key, delta=delta)
    return sketch


@pytest.mark.parametrize("partitions", [1, 3, 70])
@pytest.mark.parametrize("key", ["id", "name", ["name", "id"]])
def test_bytes_equal_a_local_run_at_any_partitioning(dd, engine, events, key, partitions):
    result = engine.sketch(dd.from_pandas(events, partitions), key=key, delta="amount", width=256, seed=7)
    assert result.to_bytes() == local(events, key, "amount", width=256, seed=7).to_bytes()


@pytest.mark.parametrize("by", ["day", ["day", "name"]])
def test_groups_equal_a_local_run(dd, engine, events, by):
    expected = fast.SketchGroups(by, fast.HarmonicSketch(64, 5))
    expected.update_table(events, key="name")
    result = engine.sketch_groups(dd.from_pandas(events, 10), by, "name", width=64, seed=5)
    assert result.to_table() == expected.to_table()


def test_equal_partitions_each_count(dd, engine, events):
    frame = dd.from_pandas(events, 1)
    assert engine.sketch(dd.concat([frame] * 3), "id") == local(pd.concat([events] * 3), "id")


def test_empty_partitions_keep_the_width_and_seed(dd, engine, events):
    frame = dd.from_pandas(events, 4)
    nothing = frame[frame["amount"] > 2**50]
    assert engine.sketch(nothing, "id", width=64, seed=9) == fast.HarmonicSketch(64, 9)
    groups = engine.sketch_groups(nothing, "day", "id", width=64, seed=9)
    assert (len(groups), groups.total()) == (0, fast.HarmonicSketch(64, 9))


def test_a_bad_row_is_named_by_its_partition(dd, engine):
    frame = dd.from_pandas(pd.DataFrame({"key": range(6), "d": [1, 1, 1, 1, 2.5, 1]}), 2)
    with pytest.raises(ValueError, match="partition 1: row 1"):
        engine.sketch(frame, "key", "d")


def test_overflow_between_partitions_is_refused(dd, engine):
    frame = dd.from_pandas(pd.DataFrame({"key": 1, "d": [2**62] * 4}), 4)
    with pytest.raises(ValueError, match="overflow"):
        engine.sketch(frame, "key", "d")


def test_bad_arguments_are_refused_before_any_task_runs(dd, engine, events):
    frame = dd.from_pandas(events, 2).map_partitions(lambda part: 1 / 0, meta=events[:0])
    with pytest.raises(ValueError, match=r"'user'.*'amount'"):
        engine.sketch(frame, "user")
    with pytest.raises(ValueError, match="width"):
        engine.sketch(frame, "id", width=100)
    with pytest.raises(ValueError, match="Dask DataFrame"):
        engine.sketch(events, "id")


def test_exact_sketches_of_whole_rows_with_scaled_deltas(dd, engine):
    table = pa.table({"b": [[1], [], None] * 50, "A": range(150), "paid": [Decimal("19.99")] * 150})
    expected = fast.HarmonicSketch(exact_up_to=200)
    expected.update_table(table, ["A", "b"], "paid", delta_scale=100)
    for frame in (
        table.to_pandas(types_mapper=pd.ArrowDtype),
        table.to_pandas(types_mapper=pd.ArrowDtype).set_index("A"),
    ):
        for key in (None, ["A", "b"]):
            result = engine.sketch(dd.from_pandas(frame, 4), key, "paid", exact_up_to=200, delta_scale=100)
            assert result.to_bytes() == expected.to_bytes()


def test_a_nested_field_is_named_with_a_dot(dd, engine):
    table = pa.table({"after": [{"day": 1, "id": 3}, {"day": 2, "id": 4}, {"day": 1, "id": 5}]})
    expected = fast.SketchGroups("after.day")
    expected.update([1, 2, 1], [3, 4, 5])
    stored = engine.sketch_table(
        dd.from_pandas(table.to_pandas(types_mapper=pd.ArrowDtype), 2), "after.day", "after.id"
    )
    assert fast.SketchGroups.from_table(stored.compute(), "after.day") == expected


@pytest.mark.parametrize("size", [0, 128])
def test_a_table_of_sketches_is_stored_rolled_up_and_estimated(dd, engine, events, size, tmp_path):
    events = events[: 200 if size else None]
    expected = fast.SketchGroups(["day", "name"], fast.HarmonicSketch(64, 5, exact_up_to=size))
    expected.update_table(events, "id", "amount")
    frame = dd.from_pandas(events, 5)
    stored = engine.sketch_table(frame, expected.by, "id", "amount", width=64, seed=5, exact_up_to=size)
    stored.to_parquet(tmp_path / "parts")
    assert fast.SketchGroups.load(tmp_path / "parts") == expected
    assert 0 < stored.map_partitions(len).compute().max() < len(expected) / 2

    stored = dd.read_parquet(tmp_path / "parts", dtype_backend="pyarrow")
    assert len(stored) == len(expected)
    days = engine.roll_up(stored, "day")
    assert as_dict(days, "day") == expected.roll_up("day").to_table().to_pydict()
    for functions, intervals in [(("l0", fast.Cap(3), "median", "gini"), True), ((lambda x: abs(x) ** 0.5,), False)]:
        found = as_dict(engine.estimate(days, *functions, intervals=intervals), "day")
        assert found == expected.roll_up("day").estimate(*functions, intervals=intervals).to_pydict()


def as_dict(frame, by):
    return pa.Table.from_pandas(frame.compute(), preserve_index=False).sort_by(by).to_pydict()


LABELS = {
    "nan": pd.arrays.ArrowExtensionArray(pa.array([np.nan, None, -0.0, 0.0])),
    "category": pd.Categorical(["b", "a", None, "a"]),
    "uuid": pd.arrays.ArrowExtensionArray(pa.array([uuid.UUID(int=n).bytes for n in (1, 2, 1, 3)], pa.uuid())),
    "uuid objects": [None, None, uuid.UUID(int=1), uuid.UUID(int=2)],
    "dates": [None, None, dt.date(2024, 1, 1), dt.date(2024, 1, 2)],
    "instants": pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Oslo"),
}


@pytest.mark.parametrize("name", LABELS)
def test_each_label_of_any_type_ends_in_one_row(dd, engine, name):
    import dask

    rows = pd.concat([pd.DataFrame({"route": LABELS[name]})] * 3, ignore_index=True).assign(key=range(12))
    expected = fast.SketchGroups("route")
    expected.update_table(rows, "key")
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(rows, 6)
        found = engine.roll_up(engine.sketch_table(frame, "route", "key"), "route").compute()
        assert engine.sketch_groups(frame, "route", "key") == expected
    assert len(found) == len(expected)
    assert fast.SketchGroups.from_table(found, "route") == expected


@pytest.mark.parametrize("backend", [None, "pyarrow", "numpy_nullable"])
@pytest.mark.parametrize(
    "labels",
    [
        pa.array(["x", "", None]),
        pa.array(["x", "y", None]).dictionary_encode(),
        pa.array([1, 2, None], pa.int16()),
        pa.array([True, False, None]),
        pa.array([0.5, np.nan, None], pa.float32()),
        pa.array([0, 1, None], pa.timestamp("ms", "Europe/Oslo")),
    ],
    ids=lambda labels: str(labels.type),
)
def test_labels_as_read_parquet_gives_them(dd, engine, labels, backend, tmp_path):
    rows = pa.table({"label": pa.concat_arrays([labels] * 4), "key": range(12)})
    pq.write_table(rows, tmp_path / "rows.parquet", row_group_size=4)
    expected = fast.SketchGroups("label")
    expected.update_table(rows, "key")
    frame = dd.read_parquet(tmp_path / "rows.parquet", dtype_backend=backend, split_row_groups=True)
    engine.sketch_table(frame, "label", "key").to_parquet(tmp_path / "parts")
    assert fast.SketchGroups.load(tmp_path / "parts") == expected
    again = engine.roll_up(dd.read_parquet(tmp_path / "parts", dtype_backend=backend), "label")
    assert fast.SketchGroups.from_table(again.compute(), "label") == expected


@pytest.mark.parametrize("labels", [["x", "y"], [7, 8]])
def test_labels_from_the_names_of_folders(dd, engine, labels, tmp_path):
    rows = pa.table({"label": labels * 3, "key": range(6)})
    pq.write_to_dataset(rows, tmp_path / "rows", ["label"])
    expected = fast.SketchGroups("label")
    expected.update_table(rows, "key")
    engine.sketch_table(dd.read_parquet(tmp_path / "rows"), "label", "key").to_parquet(tmp_path / "parts")
    assert fast.SketchGroups.load(tmp_path / "parts") == expected


def test_tables_are_lazy_and_their_errors_name_the_cause(dd, engine):
    frame = dd.from_pandas(pd.DataFrame({"l0": 1, "key": range(6), "d": [1, 1, 1, 1, 2.5, 1]}), 2)
    stored = engine.sketch_table(frame, "l0", "key", "d")
    answers = engine.estimate(engine.roll_up(stored, "l0"), "l0", intervals=False)
    assert list(answers.columns) == ["l0", "l0_"]
    with pytest.raises(ValueError, match="partition 1: row 1"):
        answers.compute()
    with pytest.raises(ValueError, match="no function 'l9'"):
        engine.estimate(stored, "l9")
    with pytest.raises(ValueError, match="no column 'week'"):
        engine.roll_up(stored, "week")
    with pytest.raises(ValueError, match="dtype_backend"):
        engine.estimate(frame.assign(sketch="text"), "l0")
    assert engine.estimate(engine.sketch_table(frame[frame["d"] < 0], "l0", "key"), "l1").compute().empty


def test_a_cluster_that_loses_a_worker_counts_every_row_once(dd, engine, client, events, tmp_path):
    log, marker, parent = tmp_path / "log", tmp_path / "killed", os.getpid()
    log.touch()

    def read(index):
        """Kill this worker, once, when it holds the sketches of some partitions."""
        me = os.getpid()
        with log.open("a") as file:
            file.write(f"{me}\n")
        if me != parent and log.read_text().split().count(str(me)) == 4:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                pass  # The other worker was first.
            else:
                os.kill(me, signal.SIGKILL)
        return events[250 * index : 250 * (index + 1)]

    before = set(client.run(os.getpid).values())
    frame = dd.from_map(read, range(24), meta=events[:0])
    result = engine.sketch(frame, ["name", "id"], "amount")

    assert len(before) == 2
    assert len(before & set(client.run(os.getpid).values())) == 1
    assert len(log.read_text().split()) > 24 + 1  # Finished work was lost and done again.
    assert result.to_bytes() == local(events, ["name", "id"], "amount").to_bytes()

    expected = fast.SketchGroups("day")
    expected.update_table(events, key="id", delta="amount")
    assert engine.sketch_groups(frame, "day", "id", "amount").to_table() == expected.to_table()
    assert as_dict(engine.sketch_table(frame, "day", "id", "amount"), "day") == expected.to_table().to_pydict()


@pytest.mark.parametrize("name", ["_partitions", "route", "column1", "index"])
@pytest.mark.parametrize("method", ["tasks", "disk"])
def test_a_label_may_have_a_name_that_the_shuffle_uses(dd, engine, name, method):
    import dask

    rows = pd.DataFrame({name: [7, 8, 9, 7], "k": [1, 2, 3, 4]})
    expected = fast.SketchGroups(name)
    expected.update_table(rows, "k")
    with dask.config.set({"dataframe.shuffle.method": method}):
        stored = engine.roll_up(engine.sketch_table(dd.from_pandas(rows, 2), name, "k"), name)
        assert fast.SketchGroups.from_table(stored.compute(), name) == expected


@pytest.mark.parametrize("by", [(), "shop"])
def test_each_column_equals_a_local_run(dd, engine, by):
    rows = pd.DataFrame({"shop": [1, 2, 1] * 9, "column": ["a", None, "b"] * 9, "n": range(27), "x": 0.5})
    frame = dd.from_pandas(rows.assign(wait=pd.Timedelta(1)), npartitions=3)
    with pytest.warns(UserWarning, match="left out column 'wait'"):
        table = engine.sketch_table(frame, by, delta="n", each_column=True)
    expected = fast.build(rows, by=by, delta="n", each_column=True)
    assert fast.SketchGroups.from_table(table.compute(scheduler="sync"), expected.by) == expected
