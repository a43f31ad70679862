"""`differing_rows`, held to `collections.Counter`."""

import datetime as dt
import uuid
from collections import Counter
from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fast
from fast._base.query import Query
from fast._jobs import differences
from fast._jobs.sides import Side
from fast._rows.memory import MemoryTable

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SCHEMA = pa.schema({"id": pa.int64(), "text": pa.string()})
ROWS = st.lists(st.tuples(st.none() | st.integers(0, 4), st.none() | st.sampled_from(["", "a", "é"])), max_size=10)


def table_of(rows):
    return pa.Table.from_pylist([dict(zip(SCHEMA.names, row, strict=True)) for row in rows], SCHEMA)


def rows_of(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def exact_sketch(table, size=128, seed=0):
    sketch = fast.HarmonicSketch(seed=seed, exact_up_to=size)
    sketch.update_table(table, key=None)
    return sketch


@settings(max_examples=60, deadline=None)
@given(ROWS, ROWS)
def test_the_list_is_the_difference_of_the_multisets(a, b):
    expected = Counter(a)
    expected.subtract(b)
    found = fast.differing_rows(table_of(a), table_of(b).select(["text", "id"]))
    assert found.column_names == ["id", "text", "difference"]
    assert Counter(rows_of(found)) == Counter((*row, count) for row, count in expected.items() if count)


@settings(max_examples=60, deadline=None)
@given(ROWS, ROWS)
def test_rows_are_paired_unless_their_id_repeats(a, b):
    expected = []
    for id_ in {row[0] for row in a + b}:
        old, new = (Counter(text for other, text in rows if other == id_) for rows in (a, b))
        if max(old.total(), new.total()) > 1:
            expected += [(id_, "repeated", text, None) for text in (old - new).elements()]
            expected += [(id_, "repeated", None, text) for text in (new - old).elements()]
        elif old != new:
            change = "changed" if old and new else "removed" if old else "added"
            expected.append((id_, change, next(iter(old), None), next(iter(new), None)))
    with pytest.warns(UserWarning) if any(row[1] == "repeated" for row in expected) else nullcontext():
        found = fast.differing_rows(table_of(a), table_of(b), match_on="id")
    assert found.column_names == ["id", "change", "text_a", "text_b"]
    assert Counter(rows_of(found)) == Counter(expected)


def test_an_id_that_also_stands_in_an_unchanged_row_is_reported():
    with pytest.warns(UserWarning, match="1 value of 'id' stands more than once"):
        found = fast.differing_rows(table_of([(1, "x"), (1, "y")]), table_of([(1, "x"), (1, "z")]), match_on="id")
    assert rows_of(found) == [(1, "repeated", "y", None), (1, "repeated", None, "z")]


def test_a_key_narrows_the_columns_that_are_paired():
    a, b = {"i": [1, 2], "j": [5, 5], "x": [1, 2], "y": [0, 0]}, {"i": [1, 2], "j": [5, 5], "x": [1, 3], "y": [9, 9]}
    found = fast.differing_rows(a, b, key="x", match_on=["i", "j"])
    assert found.to_pylist() == [{"i": 2, "j": 5, "change": "changed", "x_a": 2, "x_b": 3}]


def test_deltas_are_totalled_by_key():
    a, b = {"k": ["x", "y", "x", "z"], "n": [1.5, 2, 1, -4]}, {"k": ["y", "x", "w"], "n": [2, 0.5, -1]}
    assert rows_of(fast.differing_rows(a, b, "k", "n", delta_scale=10)) == [("w", 10), ("x", 20), ("z", -40)]


@pytest.mark.parametrize(("count", "readings"), [(0, 1), (20_000, 2), (60_000, 3)])
def test_the_estimate_sizes_the_second_try(count, readings):
    ids = np.arange(100_000)
    sides = [Side(MemoryTable({"id": part}), Query()) for part in (ids, ids[count:])]
    found = differences.listed_rows(differences.differences(*sides)).table
    assert np.array_equal(found["id"], ids[:count])
    assert sides[0].readings == readings


def test_a_difference_past_the_largest_table_is_taken_in_shares(monkeypatch):
    monkeypatch.setattr(differences, "MAX_EXACT", 2**14)
    found = fast.differing_rows({"id": np.arange(40_000)}, {"id": np.arange(30_000, 70_000)})
    assert np.array_equal(found["id"], np.r_[:30_000, 40_000:70_000])
    assert np.array_equal(found["difference"], np.repeat([1, -1], 30_000))


def test_streams_that_run_once_are_spooled():
    a = pa.table({"id": np.arange(300_000), "tag": pa.array(["x", "y"] * 150_000).dictionary_encode()})
    b = {"id": (i for i in range(1, 300_000)), "tag": iter((["x", "y"] * 150_000)[1:])}
    assert rows_of(fast.differing_rows(a.to_reader(), b)) == [(0, "x", 1)]


def test_a_stream_equals_itself():
    stream = pa.table({"id": [1, 2]}).to_reader()
    assert not fast.differing_rows(stream, stream)


def test_two_relations_of_one_connection():
    connection = pytest.importorskip("duckdb").connect()
    a, b = (connection.sql(f"SELECT range AS id FROM range({start}, {start + 600_000})") for start in (0, 1))
    assert rows_of(fast.differing_rows(a, b)) == [(0, 1), (600_000, -1)]


def test_data_that_changes_between_readings_is_noticed():
    class Drifting(list):
        def __getitem__(self, rows):
            self.append(self.pop() + 1)
            return super().__getitem__(rows)

    with pytest.raises(ValueError, match="a changed between two readings"):
        fast.differing_rows({"id": Drifting([1, 2])}, {"id": [1]})


def test_every_type_keeps_its_values_against_its_own_csv(tmp_path):
    noon = dt.datetime(2024, 1, 31, 12, 30)
    a = pa.table(
        {
            "id": pa.array([1, 2], pa.int32()),
            "price": pa.array([Decimal("2.50"), Decimal("-7.00")], pa.decimal128(9, 2)),
            "ratio": pa.array([0.1, None], pa.float32()),
            "day": [noon.date(), None],
            "sent": pa.array([noon, noon], pa.timestamp("ms", "Europe/Oslo")),
            "paid": [True, False],
        }
    )
    pq.write_table(a[:1], tmp_path / "a.parquet")
    pyarrow.csv.write_csv(a[1:], tmp_path / "b.csv")
    expected = a.append_column("difference", [[1, -1]])
    assert fast.differing_rows(tmp_path / "a.parquet", fast.read(tmp_path / "b.csv")) == expected
    assert fast.differing_rows(a[:1].to_reader(), tmp_path / "b.csv") == expected


def test_uuids_bytes_and_nested_values_are_listed():
    def side(number):
        ids = pa.array([uuid.UUID(int=1).bytes], pa.uuid())
        return pa.table({"id": ids, "raw": [b"\xff"], "list": [[1, number]], "point": [{"x": 1, "y": number}]})

    assert Counter(map(repr, rows_of(fast.differing_rows(side(2), side(3))))) == {
        repr((uuid.UUID(int=1), b"\xff", [1, number], {"x": 1, "y": number}, sign)): 1
        for number, sign in ((2, 1), (3, -1))
    }
    paired = fast.differing_rows(side(2), side(3), match_on="id")
    assert paired.select(["change", "list_a", "list_b"]).to_pylist() == [
        {"change": "changed", "list_a": [1, 2], "list_b": [1, 3]}
    ]


def test_data_frames_with_a_named_index_and_missing_values():
    pandas, polars = pytest.importorskip("pandas"), pytest.importorskip("polars")
    a = pandas.DataFrame({"n": [1, None, 3], "s": ["a", None, "c"]}, pandas.RangeIndex(3, name="id"))
    b = polars.DataFrame({"id": [0, 1, 2], "n": [1, None, 4], "s": ["a", None, "c"]})
    assert fast.differing_rows(a, b, match_on="id").to_pylist() == [
        {"id": 2, "change": "changed", "n_a": 3, "n_b": 4, "s_a": "c", "s_b": "c"}
    ]


def test_nested_text_from_polars():
    frame = pytest.importorskip("polars").DataFrame({"tags": [["a"], ["b"]], "point": [{"x": "q"}] * 2})
    assert rows_of(fast.differing_rows(frame, frame[:1])) == [(["b"], {"x": "q"}, 1)]


def test_values_that_no_type_holds_become_text():
    assert rows_of(fast.differing_rows({"k": [7, 2**70, "x"]}, {"k": ["7", "007"]})) == [
        ("007", -1),
        (str(2**70), 1),
        ("x", 1),
    ]
    with pytest.warns(UserWarning, match="'day' is date in a but text in b"):
        found = fast.differing_rows({"day": [dt.date(2024, 1, 31)]}, {"day": ["2024-01-31"]})
    assert rows_of(found) == [("2024-01-31", 1), ("2024-01-31", -1)]


def test_our_columns_give_way_to_the_user_s():
    a, b = {"difference": [1], "change": [1]}, {"difference": [2], "change": [1]}
    assert fast.differing_rows(a, b).column_names == ["difference", "change", "difference_"]
    paired = fast.differing_rows(a, b, match_on="change")
    assert paired.column_names == ["change", "change_", "difference_a", "difference_b"]


def test_a_sketch_stands_for_either_side():
    here, there = table_of([(1, "a"), (2, "b"), (3, "c")]), table_of([(1, "a"), (3, "c"), (3, "c"), (4, "d")])
    sketch = exact_sketch(there, seed=9)
    for sign, sides in ((1, (here, sketch)), (-1, (sketch, here))):
        with pytest.warns(UserWarning, match="only the sketch's side has 1 differing row"):
            found = fast.differing_rows(*sides)
        assert rows_of(found) == [(2, "b", sign), (3, "c", -sign)]
        assert found.schema.metadata == {b"unnamed": b"1"}
    assert sketch == exact_sketch(there, seed=9)
    with pytest.warns(UserWarning, match="1 row of nulls only"):
        assert not fast.differing_rows(pa.concat_tables([there, table_of([(None, None)])]), sketch)


@pytest.mark.parametrize("size", [0, 128])
def test_a_sketch_that_is_too_small_names_a_size_that_does(size):
    here, there = {"id": np.arange(5000)}, {"id": np.arange(1500, 5000)}
    with pytest.raises(ValueError, match="exact_up_to=2048"):
        fast.differing_rows(here, exact_sketch(there, size))
    assert len(fast.differing_rows(here, exact_sketch(there, 2048))) == 1500


def test_a_sketch_of_another_key_is_pointed_out():
    table, sketch = {"b": np.arange(2000), "a": np.zeros(2000)}, fast.HarmonicSketch(exact_up_to=128)
    sketch.update_table(table, key=["b", "a"])
    with pytest.raises(ValueError, match="both have the same key"):
        fast.differing_rows(table, sketch)
    assert not fast.differing_rows(table, sketch, key=["b", "a"])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (({"i": [1], "x": [1]}, {"i": [1], "y": [1]}), {}, "only a has 'x', and only b has 'y'"),
        ((pa.table({"p": [{"x": 1}]}), pa.table({"p": [{"y": 1}]})), {}, "the fields of 'p' differ"),
        (({"i": [1]}, {"i": [1]}), {"match_on": "id"}, "no column 'id' to match on"),
        (({"i": [1], "n": [1]}, {"i": [1], "n": [1]}), {"match_on": "i", "delta": "n"}, "no delta"),
        (({"i": [1]}, fast.HarmonicSketch()), {"match_on": "i"}, "both sides are data"),
        (({"i": [1]}, fast.SymmetricPoissonTower()), {}, "cannot give its keys"),
        (({"i": [1]}, fast.SketchGroups("g")), {}, "cannot be groups"),
        ((fast.HarmonicSketch(), fast.HarmonicSketch()), {}, "One side must be the data"),
        (([1, 2], [1]), {}, "in a, expected a table"),
        (({"k": [1]}, {"j": [1]}), {"key": "k"}, "in b, there is no column 'k'"),
        (({"k": [1], "n": [1]}, {"k": [1], "n": [None]}), {"delta": "n"}, "row 0: in b, the delta is null"),
        (({"k": [1], "n": [2**62]}, {"k": [1], "n": [-(2**62)]}), {"delta": "n"}, "overflow"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        fast.differing_rows(*arguments, **options)
