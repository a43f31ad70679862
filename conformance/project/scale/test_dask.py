"""Dask must give the bytes of a local run, on threads and on a cluster that loses a worker."""

import os
import signal

import numpy as np
import pandas as pd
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
