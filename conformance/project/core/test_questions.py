"""Medians, shares, histograms, distances and bounded functions, as a user meets them. The suite tests their laws."""

from dataclasses import astuple

import numpy as np
import pytest

import fast
from conformance.project.core.helpers import sketch_of, small_tower

STATISTICS = ("mean", "median", "quantile:0.9", "gini", "topshare:0.01")
RANDOM = np.random.default_rng(0)
STREAMS = {
    "light": RANDOM.integers(1, 5000, 400),
    "small counts": RANDOM.geometric(0.1, 20_000),
    "large counts": RANDOM.lognormal(9, 1.5, 5000).astype(np.int64) + 1,
    "many at an edge": RANDOM.choice([3, 700, 65_535, 65_536], 20_000),
}


def of(counts, **parameters):
    return sketch_of(range(len(counts)), np.array(counts), **parameters)


def covers(found, truth):
    return found.low <= truth <= found.high


@pytest.mark.parametrize("name", STATISTICS)
def test_an_empty_sketch_has_no_statistics(make, name):
    with pytest.raises(ValueError, match=f"{name} is undefined, because the sketch is empty"):
        make().estimate(name)
    assert make().estimate("atleast:2").value == 0
    assert make().histogram()["keys"].to_pylist() == [0]


def test_a_window_answers_for_its_periods():
    window = fast.SlidingWindow(1, fast.HarmonicSketch(exact_up_to=10))
    for counts in ([9, 9], [1, 1, -2, 5, 91]):
        window.push(of(counts, exact_up_to=10))
    assert [window.estimate(name).value for name in STATISTICS] == pytest.approx([20, 2, 91, 0.736, 0.0455])


@pytest.mark.parametrize("counts", STREAMS.values(), ids=STREAMS)
def test_a_histogram_agrees_with_its_bins_taken_one_by_one(counts):
    """The two ways take different draws and samples of pairs, which move a value by well under its error."""
    sketch = of(counts)
    for row in sketch.histogram([1, 4, 16, 1000, 8192, 65_536, 10**6]).to_pylist():
        alone = sketch.estimate(fast.AtLeast(row["start"]) - fast.AtLeast(row["stop"]))
        assert row["keys"] == pytest.approx(max(alone.value, 0), abs=alone.standard_error)
        if alone.value > len(counts) / 20:
            assert 0.5 < row["keys_standard_error"] / alone.standard_error < 2


def test_bins_far_past_the_cells_are_empty():
    """A grid of period P would take P + 1 for 1, as in a table whose other groups have larger counts."""
    found = of(STREAMS["small counts"]).histogram([2**bit for bit in range(11, 63)])
    assert set(found["keys_high"].to_pylist()) == {0}


def test_many_bins_add_up():
    sketch, edges = of(STREAMS["light"]), [*range(1, 5000, 50), None]
    truth = np.histogram(STREAMS["light"], [*edges[:-1], 10**9])[0]
    found = sketch.histogram(edges)
    assert (found["start"].to_pylist(), found["stop"].to_pylist()) == (edges[:-1], edges[1:])
    assert np.mean((found["keys_low"].to_numpy() <= truth) & (truth <= found["keys_high"].to_numpy())) > 0.85
    assert of(STREAMS["light"], exact_up_to=1000).histogram(edges)["keys"].to_pylist() == truth.tolist()


@pytest.mark.parametrize("edges", [np.array([1, 3, np.inf]), (1.0, 3.0, None), iter([np.int64(1), 3, float("inf")])])
def test_edges_may_come_in_any_container(edges):
    assert of([1, 2, 3], exact_up_to=10).histogram(edges)["keys"].to_pylist() == [2, 1]


@pytest.mark.parametrize("edges", [10, "12", [], [1], [0, 5], [5, 5], [1, 2.5], [1, None, 9], np.array([3, 2])])
def test_bad_edges_are_refused(edges):
    with pytest.raises(ValueError, match="edge"):
        of([1]).histogram(edges)


@pytest.mark.parametrize(
    ("counts", "name"), [([1] * 20_000, "quantile:1"), ([*range(100, 200)] * 30, "quantile:0.001")]
)
def test_an_extreme_quantile_is_not_taken_in_by_collisions(counts, name):
    """Each covered under four times in five when the rank's error was read at the estimate alone."""
    assert sum(covers(of(counts, seed=seed).estimate(name), counts[0]) for seed in range(40)) >= 36


@pytest.mark.parametrize("name", ["tv", "cosine"])
def test_distances_at_their_ends(make, name):
    one = make()
    one.update(range(3000), RANDOM.integers(-50, 50, 3000))
    assert astuple((6 * one).compare(35 * one, name)) == (0, 0, 0, 0)
    assert covers(one.compare(-one, name), 1 if name == "tv" else 2)
    for first, second, which in ((one, make(), "second"), (make(), one, "first")):
        with pytest.raises(ValueError, match=f"the {which} sketch is empty"):
            first.compare(second, name)


@pytest.mark.parametrize("exact_up_to", [0, 10])
def test_distances_do_not_overflow(exact_up_to):
    huge, small = of([2**63 - 1, 2**63 - 2], exact_up_to=exact_up_to), of([3, 1], exact_up_to=exact_up_to)
    found = [huge.compare(small, name).value for name in ("tv", "cosine")]
    assert found == pytest.approx([0.25, 1 - 4 / 20**0.5], rel=1e-3)


def test_opposite_signs_do_not_cancel_in_an_overlap():
    first, second = sketch_of(range(20_000), 1), sketch_of(range(10_000, 30_000), -1)
    found = first.compare(second, "retention")
    assert abs(found.value - 0.5) < 4 * found.standard_error < 0.1
    assert astuple(first.compare(-first, "lost")) == (0, 0, 0, 0)


def nearly_periodic(count):
    """1 over the greatest power of three that divides the count: the paper's g_np, in another base."""
    return 1 / np.gcd(count, 3**9) if count else 0


def test_a_nearly_periodic_function_on_the_papers_tower():
    function, counts = fast.Custom(nearly_periodic, max_count=3**9), 81 * RANDOM.integers(1, 200, 1000)
    counts[:20] = 1
    tower = fast.SymmetricPoissonTower()
    tower.update(range(1000), counts)
    found = tower.estimate(function)
    assert function.signed_factor == 1
    assert abs(found.value - function(counts).sum()) < 4 * found.standard_error < found.value / 2


def test_a_bounded_function_shows_its_masses_and_folds_larger_counts():
    function = fast.Custom(lambda count: count % 3, max_count=2**16)
    sizes = np.array([1, 2, 3, 40_001, 2**16])
    rebuilt = (1 - np.cos(np.pi / 2**16 * np.outer(sizes, np.arange(1, 2**16 + 1)))) @ function.masses
    assert rebuilt == pytest.approx(sizes % 3, abs=1e-6)
    assert function.signed_factor > 1
    assert function(2**16 + 1) == function(2**16 - 1)


def test_the_limits_of_a_callable_without_a_bound():
    counts = np.random.default_rng(1).integers(1, 400_000, 3000)
    sketch = of(counts)
    for function in (lambda x: min(abs(x) // 10_000, 32), lambda x: x % 127 > 0, lambda x: abs(x) >= 2**60):
        found = sketch.estimate(function)
        assert abs(found.value - sum(map(function, counts.tolist()))) <= 4 * found.standard_error
    for function in (lambda x: min(abs(x) // 10_000, 33), lambda x: abs(x) % 3, lambda x: x % 129 > 0):
        with pytest.raises(ValueError, match="max_count"):
            sketch.estimate(function)
    assert of([8, 7]).estimate(lambda x: abs(x) % 3).value == pytest.approx(3, abs=0.01)


def test_the_papers_tower_on_a_fixed_grid_has_the_integral_that_needs_none():
    tower = small_tower()
    tower.update(range(20), 1)
    assert tower.frequency_domain("l0") == pytest.approx(tower.time_domain("l0"), rel=1e-4)
