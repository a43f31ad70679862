"""Each group's sketch must equal a sketch of that group's rows alone."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fast

LIKE = fast.HarmonicSketch(64, 3)
TABLE = pa.table(
    {
        "day": [2, 1, None, 1, 2, 2],
        "land": ["fr", "de", "fr", None, "fr", "de"],
        "user": ["a", "b", "c", None, "d", "a"],
        "amount": [1, 2, 4, 8, 16, -32],
    }
)


def sketch(keys, deltas=1, like=LIKE):
    result = like.empty_copy()
    result.update(keys, deltas)
    return result


def grouped(labels, keys, deltas=1, by="g", like=LIKE):
    groups = fast.SketchGroups(by, like)
    groups.update(labels, keys, deltas)
    return groups


def tabled(table=TABLE, by=("day", "land")):
    groups = fast.SketchGroups(by, LIKE)
    groups.update_table(table, key="user", delta="amount")
    return groups


@pytest.mark.parametrize("like", [LIKE, fast.SymmetricPoissonTower(2, -4, 12, 3)], ids=repr)
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from([None, "", "x", "y"]),
            st.none() | st.integers(-3, 3) | st.sampled_from(["1", "k", 2.5]),
            st.integers(-9, 9),
        ),
        min_size=1,
    )
)
def test_each_group_is_the_sketch_of_its_rows(like, rows):
    labels, keys, deltas = map(list, zip(*rows, strict=True))
    groups = fast.SketchGroups("g", like)
    assert groups.update(labels, keys, deltas) == keys.count(None)
    expected = {label: like.empty_copy() for label in labels}
    for label, key, delta in rows:
        expected[label].add(key, delta)
    assert dict(groups) == expected
    assert groups.total() == sketch(keys, deltas, like)


def test_labels_are_sorted_with_nulls_last_and_a_group_of_null_keys_is_kept():
    groups = tabled()
    assert list(groups) == [(1, "de"), (1, None), (2, "de"), (2, "fr"), (None, "fr")]
    assert groups[2, "fr"] == sketch(["a", "d"], [1, 16])
    assert groups[1, None] == LIKE
    assert (3, "de") not in groups


@pytest.mark.parametrize(
    "route",
    [
        pa.Table.to_pandas,
        pl.DataFrame,
        lambda table: pl.DataFrame(table).cast({"land": pl.Categorical}),
        lambda table: table.to_pandas().astype({"land": "category"}).set_axis(list("uvwxyz")),
        lambda table: duckdb.from_arrow(table),
        lambda table: table.to_reader(max_chunksize=2),
        lambda table: table.to_batches()[0],
    ],
    ids=["pandas", "polars", "polars categories", "pandas categories", "duckdb", "stream", "batch"],
)
def test_every_kind_of_table_gives_the_same_groups(route):
    assert tabled(route(TABLE)) == tabled()


@pytest.mark.parametrize("route", [list, iter, np.array, pd.Series, pl.Series, pa.array])
def test_every_kind_of_array_gives_the_same_groups(route):
    groups = grouped(route(["x", "y", "x"]), route([1, 2, 3]), route([5, 6, 7]))
    assert dict(groups) == {"x": sketch([1, 3], [5, 7]), "y": sketch([2], 6)}


def test_labels_and_keys_of_several_columns():
    by, expected = ["day", "land"], {(1, "x"): sketch([(5, "a"), (7, "c")]), (1, "y"): sketch([(6, "b")])}
    keys = ([5, 6, 7], ["a", "b", "c"])
    assert dict(grouped(([1, 1, 1], ["x", "y", "x"]), keys, by=by)) == expected
    assert dict(grouped([(1, "x"), (1, "y"), (1, "x")], keys, by=by)) == expected


def test_rows_keep_their_labels_across_slices():
    rows = np.arange(2_500_000)
    groups = grouped(rows % 3, rows, rows % 5)
    assert dict(groups) == {label: sketch(rows[label::3], rows[label::3] % 5) for label in range(3)}


def test_one_value_is_one_label():
    groups = grouped(pa.array([np.nan, None, 0.0, -0.0, 7.0]), range(5))
    groups.update(np.array([7], np.int8), [5])
    assert dict(groups) == {0: sketch([2, 3]), 7: sketch([4, 5]), None: sketch([0, 1])}


def test_integers_that_meet_text_become_their_spelling():
    numbers, texts = grouped([7, 8, None], [1, 2, 3]), grouped(["7", "007"], [4, 5])
    assert numbers + texts == texts + numbers == grouped(["7", "8", None, "7", "007"], [1, 2, 3, 4, 5])


def test_labels_that_no_one_type_holds_are_refused():
    with pytest.raises(ValueError, match="exactly"):
        grouped([2**53 + 1], [1]) + grouped([0.5], [1])


def test_the_hour_that_summer_time_repeats_is_two_groups():
    hours = [datetime(2020, 11, 1, hour, 30, tzinfo=UTC) for hour in (8, 9)]
    groups = grouped(pa.array(hours, pa.timestamp("ns", "America/Los_Angeles")), [1, 2])
    groups.update(pa.array(hours, pa.timestamp("s", "UTC")), [3, 4])
    assert dict(groups) == {hours[0]: sketch([1, 3]), hours[1]: sketch([2, 4])}


@pytest.mark.parametrize(
    ("labels", "keys", "deltas", "message"),
    [
        (["new", "x", "new"], [1, 2, 3], [1, 1, 2.5], "row 2"),
        (["new", "x"], [1, 2, 3], 1, "one label for each row"),
        (["new", "x", "y"], [1, 2], 1, "one label for each row"),
        (["new", "y", "x"], [1, 1, 1], 2**62, "overflow"),
        ([7.5], [1], 1, "string on one side and double on the other"),
        ([("x", "y")], [1], 1, "one value for each"),
        ([[1], [2]], [1, 2], 1, "cannot label"),
        (pa.array([1], pa.timestamp("ns")), [1], 1, "cannot label"),
        ("xy", [1, 2], 1, "one label for each row"),
    ],
)
def test_a_bad_update_changes_nothing(labels, keys, deltas, message):
    groups = grouped(["x", "y"], [1, 2], 2**62)
    before = groups.to_table()
    with pytest.raises(ValueError, match=message):
        groups.update(labels, keys, deltas)
    assert groups.to_table() == before


@pytest.mark.parametrize(
    ("labels", "texts"),
    [
        (["x", 7], ["7", "x"]),
        (["x", b"y"], ["x", "y"]),
        ([date(2024, 1, 1), datetime(2024, 1, 1, 12)], ["2024-01-01", "2024-01-01 12:00:00"]),
        (pa.array([0, 3_000_000], pa.date32()), ["10183-09-21", "1970-01-01"]),
    ],
)
def test_labels_that_no_type_of_python_holds_become_text(labels, texts):
    assert list(grouped(labels, [1, 2])) == texts


def test_a_bad_row_late_in_a_stream_is_numbered_from_its_start():
    table = TABLE.set_column(3, "amount", pa.array([1, 1, 1, 1, 1, None]))
    groups = fast.SketchGroups("day")
    with pytest.raises(fast.RowError) as caught:
        groups.update_table(table.to_reader(max_chunksize=2), key="user", delta="amount")
    assert (caught.value.row, len(groups)) == (5, 0)


@pytest.mark.parametrize("by", [[], ["a", "a"], "sketch", [1], None])
def test_bad_label_names_are_refused(by):
    with pytest.raises(ValueError, match="by"):
        fast.SketchGroups(by)


def test_sums_and_differences_go_label_by_label():
    first, second = grouped(["x", "y"], [1, 2]), grouped(["y", "z"], [3, 4])
    assert sum([first, second]) == grouped(["x", "y", "y", "z"], [1, 2, 3, 4])
    assert first - second == grouped(["x", "y", "y", "z"], [1, 2, 3, 4], [1, 1, -1, -1])
    first += second
    first["z"].add(9)
    assert second == grouped(["y", "z"], [3, 4])
    first -= first
    assert dict(first) == dict.fromkeys("xyz", LIKE)


def test_groups_of_two_widths_merge_at_the_smaller():
    wide = grouped(["x"], [1], like=fast.HarmonicSketch(256, 3))
    assert wide + grouped(["y"], [2]) == grouped(["y"], [2]) + wide == grouped(["x", "y"], [1, 2])


def test_groups_that_do_not_match_are_refused_even_with_no_label_in_common():
    with pytest.raises(ValueError, match="seed"):
        grouped(["x"], [1]) + grouped(["y"], [1], like=fast.HarmonicSketch(64, 4))
    with pytest.raises(ValueError, match=r"by \['g'\] with groups by \['h'\]"):
        grouped(["x"], [1]) + grouped(["y"], [1], by="h")


def test_a_roll_up_equals_grouping_that_way_from_the_start():
    groups = tabled()
    assert groups.roll_up("land") == tabled(by="land")
    assert groups.roll_up(["land", "day"]) == tabled(by=["land", "day"])
    first = groups.roll_up("first", lambda label: label[0] == 1)
    assert first == grouped([False, True, False, True, False, False], TABLE["user"], TABLE["amount"], "first")
    assert groups == tabled()
    with pytest.raises(ValueError, match=r"'month'.*'land'"):
        groups.roll_up("month")


@pytest.mark.parametrize(
    "labels",
    [
        [-1, 2**62],
        ["=1+1", ""],
        [b"\xff", b""],
        [True, False],
        [0.5, np.inf],
        [Decimal("1.50"), Decimal(2)],
        [date(2024, 2, 29), None],
        [datetime(2024, 1, 1, 0, 0, 0, 1, UTC), None],
        [None, None],
    ],
    ids=str,
)
def test_groups_survive_parquet(tmp_path, labels):
    groups, path = grouped(labels, [1, 2]), tmp_path / "groups.parquet"
    groups.save(path)
    assert set(fast.SketchGroups.load(path)) == set(labels)
    assert fast.SketchGroups.load(path) == groups
    assert [fast.from_bytes(data) for data in pq.read_table(path)["sketch"].to_pylist()] == [*groups.values()]


def test_no_groups_keep_their_width_and_seed_in_parquet(tmp_path):
    fast.SketchGroups(["a", "b"], LIKE).save(tmp_path / "none")
    groups = fast.SketchGroups.load(tmp_path / "none")
    assert (groups.by, len(groups), groups.total()) == (("a", "b"), 0, LIKE)


def test_files_are_rolled_up_through_another_engine(tmp_path):
    tabled(TABLE[:3]).save(tmp_path / "one.parquet")
    tabled(TABLE[3:]).save(tmp_path / "two.parquet")
    rows = duckdb.read_parquet(str(tmp_path / "*.parquet"))
    assert fast.SketchGroups.from_table(rows, ["day", "land"]) == tabled()
    assert fast.SketchGroups.from_table(rows, by="land") == tabled(by="land")


def test_only_saved_groups_are_recognised(tmp_path):
    tabled().save(tmp_path / "groups")
    pq.write_table(TABLE, tmp_path / "data")
    LIKE.save(tmp_path / "sketch")
    assert {path.name for path in tmp_path.iterdir() if fast.SketchGroups.is_saved(path)} == {"groups"}
    for name in ("data", "sketch"):
        with pytest.raises(ValueError, match=name):
            fast.SketchGroups.load(tmp_path / name)


def test_damage_to_a_saved_label_is_found(tmp_path):
    path = tmp_path / "groups"
    grouped(["north", "east", "west"], [1, 2, 3]).save(path)
    path.write_bytes(path.read_bytes().replace(b"north", b"south"))
    with pytest.raises(ValueError, match="groups"):
        fast.SketchGroups.load(path)


@pytest.mark.parametrize(
    "stored", [b"junk", "text", fast.HarmonicSketch(64, 4).to_bytes()], ids=["junk", "text", "seed"]
)
def test_a_bad_stored_sketch_is_named_by_its_row(stored):
    with pytest.raises(fast.RowError, match="row 1"):
        fast.SketchGroups.from_table({"g": [1, 2], "sketch": [LIKE.to_bytes(), stored]}, "g")


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda groups: pickle.loads(pickle.dumps(groups))])
def test_a_copy_is_updated_on_its_own(clone):
    groups = grouped(["x"], [1])
    twin = clone(groups)
    twin.update(["x", "y"], [2, 3])
    assert (groups, twin) == (grouped(["x"], [1]), grouped(["x", "x", "y"], [1, 2, 3]))


def test_threads_lose_no_update():
    groups, rows = fast.SketchGroups("g", LIKE), np.arange(20_000)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda part: groups.update(part % 50, part), np.split(rows, 40)))
    assert groups == grouped(rows % 50, rows)
