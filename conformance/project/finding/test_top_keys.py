"""`top_keys`, held to exact counts, and its chance of a miss to the bound."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fast
from fast._base.query import Query
from fast._jobs.heaviest import Budget, heaviest
from fast._jobs.sides import Side
from fast._rows.memory import MemoryTable

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = Budget(room=2048, width=4096)


def side_of(counts, seed=0, keys=None):
    """Each count comes in two rows, far apart, and the first of them has the wrong sign."""
    keys, counts = np.arange(len(counts)) if keys is None else keys, np.asarray(counts)
    table = pa.concat_tables(pa.table({"key": keys, "delta": part}) for part in (-counts, 2 * counts))
    side = Side(MemoryTable(table), Query(("key",), "delta"))
    side.seed = seed
    return side


@settings(max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.none() | st.sampled_from("abcdef"), st.integers(-3, 3))), st.integers(1, 8))
def test_the_list_is_that_of_an_exact_count(rows, k):
    counts = Counter()
    for key, delta in rows:
        counts[key] += delta
    expected = sorted((-abs(count), key, count) for key, count in counts.items() if key and count)[:k]
    found = fast.top_keys({"k": [row[0] for row in rows], "d": [row[1] for row in rows]}, "k", "d", k=k)
    assert found.to_pylist() == [{"k": key, "count": count} for _, key, count in expected]


@pytest.mark.parametrize("seed", range(5))
def test_heavy_keys_that_come_last_are_found_by_another_reading(seed):
    counts = 100_000 // np.arange(30_000, 0, -1) * np.tile([1, -1], 15_000)
    side = side_of(counts, seed)
    table, warnings = heaviest([side], 10, SMALL)
    assert table.to_pydict() == {"key": list(range(29_999, 29_989, -1)), "count": counts[:-11:-1].tolist()}
    assert side.readings > 1 and not warnings


def test_heavy_keys_that_come_early_take_one_reading():
    side = side_of(100_000 // np.arange(1, 30_001))
    assert heaviest([side], 10, SMALL).table["key"].to_pylist() == list(range(10))
    assert side.readings == 1


def test_the_top_of_a_difference_ignores_what_the_sides_share():
    shared = np.full(30_000, 10**9)
    moved = shared + np.r_[np.zeros(29_997, np.int64), 1, -5, 3]
    table, warnings = heaviest([side_of(moved), side_of(shared)], 10, SMALL)
    assert table.to_pydict() == {"key": [29_998, 29_999, 29_997], "difference": [-5, 3, 1]}
    assert not warnings


def test_a_flat_stream_lists_nothing_and_says_so():
    with pytest.warns(UserWarning, match="no key stands out. 5,000 keys tie"):
        assert not fast.top_keys({"k": np.arange(5000)}, "k")
    side = side_of(np.ones(60_000, np.int64))
    table, (warning,) = heaviest([side], 10, SMALL)
    assert not table and warning.startswith("no key stands out")
    assert side.readings == 2


def test_only_the_keys_that_stand_out_are_listed():
    table, (warning,) = heaviest([side_of(np.r_[np.ones(60_000, np.int64), 500, -700])], 10, SMALL)
    assert table["count"].to_pylist() == [-700, 500]
    assert warning.startswith("only 2 keys stand out")


def test_long_keys_get_less_room():
    keys = pa.array([f"{key:x<200}" for key in range(3000)])
    table = pa.Table.from_batches(pa.table({"key": keys, "delta": 10**6 // np.arange(3000, 0, -1)}).to_batches(100))
    for name_bytes, readings in ((10**6, 1), (50_000, 2)):
        side = Side(MemoryTable(table), Query(("key",), "delta"))
        assert heaviest([side], 2, Budget(name_bytes=name_bytes)).table["count"].to_pylist() == [10**6, 500_000]
        assert side.readings == readings


def test_the_worst_stream_meets_the_bound():
    """Two late twins hide when they cancel, which is one time in 2 × width. The test fails by chance once in 10⁶."""
    budget, seeds = Budget(room=4, width=4, readings=1), 600
    listed = [len(heaviest([side_of([1, 1, 1, 1, 100, 100], seed)], 1, budget).table) for seed in range(seeds)]
    assert stats.binomtest(sum(listed), seeds, 1 / 8).pvalue > 1e-6
    assert Budget().readings / (2 * Budget().width) < 2e-6


def test_counts_are_exact_to_the_end_of_int64():
    most = 2**63 - 1
    found = fast.top_keys({"k": list("aaab"), "d": [most, most, -most, 1 - most]}, "k", "d")
    assert found["count"].to_pylist() == [most, 1 - most]
    with pytest.raises(ValueError, match="overflow"):
        fast.top_keys({"k": list("aaaa"), "d": [2**62] * 4}, "k", "d")


def test_a_stream_and_a_key_of_several_columns():
    table = pa.table({"count": [1, 1, 2, None], "b": ["x", "x", None, None]})
    assert fast.top_keys(table.to_reader(), ["b", "count"]).to_pylist() == [
        {"b": "x", "count": 1, "count_": 2},
        {"b": None, "count": 2, "count_": 1},
    ]


def test_refusals():
    for sketch in (fast.HarmonicSketch(), fast.SketchGroups("g")):
        with pytest.raises(ValueError, match="needs the data"):
            fast.top_keys(sketch, "k")
    for k in (0, 1.5, 10**7):
        with pytest.raises(ValueError, match="k must be a whole number"):
            fast.top_keys({"k": [1]}, "k", k=k)
