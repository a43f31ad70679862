"""Many sketches estimated at once, and the sample of pairs behind the quick methods."""

import math
from dataclasses import astuple

import numpy as np
import pyarrow as pa
import pytest

import fast
from conformance.project.core.helpers import sketch_of
from fast._estimators.one_cell import pairs
from fast._estimators.one_cell.estimator import most_light

SPIKE = 1_000_003  # no knot of a callable's fit lies here unless a cell does


def spike(x):
    return abs(x) == SPIKE


def odd(x):
    return x % 2


def root(x):
    return abs(x) ** 0.5


FUNCTIONS = {name: name for name in ("l0", "l1", "l2", "log", "cap:3", "count:2", "count:20", "gnp", "gold", "entropy")}
FUNCTIONS |= {f.name: f for f in (*map(fast.Custom, (spike, odd, root)), fast.L1 - fast.LOG + fast.GOLD / 2)}


def groups_of(counts, width):
    groups = fast.SketchGroups("group", fast.HarmonicSketch(width))
    labels = np.arange(len(counts)).repeat(list(map(len, counts)))
    rows = pa.table({"group": labels, "key": np.arange(len(labels)), "delta": np.concatenate(counts)})
    groups.update_table(rows, "key", "delta")
    return groups


@pytest.mark.parametrize("width", [32, 1024])
def test_a_sketch_gives_the_same_answer_alone_as_among_any_others(width):
    random = np.random.default_rng(0)
    counts = [
        random.choice(pool, keys)
        for keys in (1, 7, width // 5, width // 3, 3 * width)
        for pool in ([1], [-3, 1, 2, 8], np.arange(1, 3000), [1, 1, 1, 50, SPIKE], 2 ** np.arange(40))
    ]
    counts += [np.array([0]), np.array([2**63 - 1, 1]), np.array([-(2**62) + 1, 2**62 - 1])]
    groups = groups_of([counts[at] for at in random.permutation(len(counts))], width)
    table, values = groups.estimate(*FUNCTIONS.values()), groups.estimate(*FUNCTIONS.values(), intervals=False)
    assert values == table.select(values.column_names)
    for row in table.to_pylist():
        alone = groups[row["group"]].copy()
        for name, function in FUNCTIONS.items():
            fields = tuple(row[name + field] for field in ("", "_standard_error", "_low", "_high"))
            assert astuple(alone.estimate(function)) == fields, (row["group"], name)


def test_a_callable_is_fitted_at_a_cell_that_the_shared_fit_misses():
    """Most keys share a cell here, so a spike that the integral did not know would lose most of its keys."""
    counts = [np.resize([SPIKE, 1], 20_000), np.resize([SPIKE + 50, 1], 20_000)]
    found = groups_of(counts, 1024).estimate(spike)["spike"].to_pylist()
    assert found == pytest.approx([10_000, 0], abs=4.5 * 1.3 / 32 * 20_000)


@pytest.mark.parametrize("width", [64, 256, 4096, 65_536])
@pytest.mark.parametrize("largest", [1, 1000, 2**40])
def test_one_more_cell_brings_no_jump_where_the_method_changes(width, largest):
    """The step across the change is that before it, to within a small part of the standard error."""
    random, most = np.random.default_rng(width), most_light(width)
    places = np.unique(
        (random.geometric(0.5, 2 * most).clip(1, 32) - 1) * width + random.integers(width, size=2 * most)
    )
    places, values = random.permutation(places)[: most + 1], random.integers(1, largest + 1, most + 1)
    sketches = []
    for kept in (most - 1, most, most + 1):
        cells = np.zeros((32, width), np.int64)
        cells.ravel()[places[:kept]] = np.append(values[: most - 1], [1, 1])[:kept]
        sketches.append(fast.HarmonicSketch(width).with_cells(cells))
    for name in ("l0", "l1", "log", "gnp"):
        before, light, heavy = (sketch.estimate(name) for sketch in sketches)
        assert heavy.value - light.value == pytest.approx(light.value - before.value, abs=0.15 * light.standard_error)


def test_cells_whose_sums_pass_int64():
    cells = np.zeros((32, 4096), np.int64)
    cells[0, :300], cells[1, :150], cells[2, :150] = 1, -1, 1
    small, huge = (fast.HarmonicSketch().with_cells(cells * factor) for factor in (1, 2**63 - 1))
    for name, factor in (("l0", 1), ("l1", 2**63), ("lp:1.5", 2**94.5)):
        assert huge.estimate(name).value / factor == pytest.approx(small.estimate(name).value, rel=1e-3)


@pytest.mark.parametrize("least", [1, 3, 10**6])
def test_a_sample_stands_for_every_pair_once(least):
    sizes = np.random.default_rng(0).integers(1, 40, 60)
    sizes[sizes // 8 == 1] = 9  # a stratum of one kind
    starts, zeros = np.array([0, 1, 1, 25, 60]), np.array([0, 5, 0, 7])
    drawn = pairs.sample(pairs.Strata(starts, pairs.octaves(sizes), sizes), np.zeros(4), least, zeros=zeros)
    a, b, plus, minus = drawn.sizes(sizes)
    assert (plus.tolist(), minus.tolist()) == ((a + b).tolist(), abs(a - b).tolist())
    for row, part in enumerate(map(slice, drawn.starts[:-1], drawn.starts[1:])):
        cells = np.append(sizes[starts[row] : starts[row + 1]], np.zeros(zeros[row], np.int64))
        # With no limit on the sample, it is exact for any function of the sizes, not only of their strata.
        view = (lambda x: x) if least > 3 else (lambda x: pairs.octaves(x) + 1)
        exact = np.triu(np.outer(view(cells), view(cells)), 1).sum()
        assert drawn.weights[part] @ (view(a[part]) * view(b[part])) == pytest.approx(exact)


@pytest.mark.parametrize("keys", [45, 3000])
@pytest.mark.parametrize("shared", [0.1, 0.9])
def test_the_errors_of_questions_about_two_sketches_allow_for_their_covariance(keys, shared):
    """Over 150 seeds the spread is known to 6%, or 10% with few collisions. Independent errors would be twice it."""
    counts, apart = 1 + np.arange(keys) % 5, round((1 - shared) * keys)
    exact = {"inner_product": counts[apart:] @ counts[: keys - apart], "intersection_size": keys - apart}
    both = [
        [sketch_of(np.arange(keys) + shift, counts, width=256, seed=seed) for shift in (0, apart)]
        for seed in range(150)
    ]
    for question, truth in exact.items():
        values, errors, low, high = np.array([astuple(getattr(a, question)(b)) for a, b in both]).T
        assert 0.7 < math.sqrt(np.mean(errors**2) / np.mean((values - truth) ** 2)) < 1.4, question
        assert np.mean((low <= truth) & (truth <= high)) > 0.9, question


@pytest.mark.parametrize("keys", [900, 6000])
@pytest.mark.parametrize(
    ("function", "rare", "common"),
    [("gold", 1_346_270, 1_346_269), (odd, 1025, 1026), ("count:3", 3, 2), ("harmonic:1", 1, 1)],
)
def test_intervals_see_the_few_keys_that_hold_a_moment_among_others_of_their_size(function, rare, common, keys):
    """Groups share no key. If 95% are covered, fewer than 450 of 500 are under one seed in a million."""
    counts, groups = np.where(np.arange(keys) < 30, rare, common), fast.SketchGroups("group")
    groups.update(np.arange(500).repeat(keys), np.arange(500 * keys), np.tile(counts, 500))
    low, high = (column.to_numpy() for column in groups.estimate(function).columns[-2:])
    truth = fast.function(function)(counts).sum()
    assert np.count_nonzero((low <= truth) & (truth <= high)) >= 450
