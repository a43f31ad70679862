"""Statistics and comparisons are unbiased, as accurate as stated, and honest about their errors."""

import itertools
from collections import Counter

import numpy as np
import pytest

import reference
from conformance.suite import features, strategies
from conformance.suite.claims import chance_is_at_least, mean_is, mean_square_is_at_most
from conformance.suite.test_one_cell_statistics import COVERAGE, RMS_ERROR, spread_out
from reference import tolerances
from reference.comparisons import MEASURES, OVERLAPS, Pair

pytestmark = pytest.mark.statistical

RMS_ERRORS = {
    **dict.fromkeys(["gini", "topshare:0.01"], 0.005),
    **dict.fromkeys(["median", "quantile:0.9", "retention", "jaccard"], 0.02),
    **dict.fromkeys(["tv", "cosine"], 0.015),
}
"""At the default width. A quantile's is of its rank. Any other answer has `RMS_ERROR`, of itself or of the keys."""
BIAS = 0.2
"""As a share of that error."""
STATISTICS = ["atleast:5", "mean", "median", "quantile:0.9", "gini", "topshare:0.01"]
LOADS = {"light": 600, "heavy": 8000}


def filled(sketch, counts):
    sketch.update(np.arange(len(counts)), counts)
    return sketch


def true_statistics(counts):
    sizes = Counter(np.abs(counts).tolist())

    def moment(f):
        return sum(n * f(size) for size, n in sizes.items())

    return {name: float(reference.catalogue.evaluate(name, moment, lambda: sizes)) for name in STATISTICS}


def shifted(keys, largest):
    """Two streams that share half of their keys, with other counts there, of which some have the other sign."""
    before = np.append(spread_out(keys, largest), np.zeros(keys // 2, np.int64))
    return before, np.abs(before[::-1])


def true_comparisons(before, after):
    pair = Pair(*(filled(reference.HarmonicSketch(16, exact_up_to=2**16), counts) for counts in (before, after)))
    assert pair.is_exact
    return {name: float(pair.estimate(name)) for name in MEASURES}


def claims_of(name, errors, covered):
    bound = RMS_ERRORS.get(name, RMS_ERROR)
    return [
        mean_is(f"bias of {name}", errors, 0, bound**2, slack=BIAS * bound),
        mean_square_is_at_most(f"mean square error of {name}", errors, bound**2),
        chance_is_at_least(f"coverage of {name}", covered, COVERAGE),
    ]


def covers(estimates, truth):
    return [estimate.low <= truth <= estimate.high for estimate in estimates]


def rank_errors(counts, values, share):
    """From the share to the nearest rank that each value has, with its sign."""
    sizes = np.sort(np.abs(counts))
    return np.clip(share, *(np.searchsorted(sizes, values, side) / len(sizes) for side in ("left", "right"))) - share


@pytest.mark.needs("statistics")
@pytest.mark.parametrize("load", LOADS)
def test_statistics_and_intervals(implementation, load, profile, verify):
    counts, claims = spread_out(LOADS[load], 1000), []
    sample = (filled(implementation.HarmonicSketch(4096, seed), counts) for seed in profile.seeds(load, 150))
    estimates = zip(*([sketch.estimate(name) for name in STATISTICS] for sketch in sample), strict=True)
    for (name, truth), column in zip(true_statistics(counts).items(), estimates, strict=True):
        values = np.array([estimate.value for estimate in column])
        if getattr(asked := reference.function(name), "kind", None) == "quantile":
            errors = rank_errors(counts, values, float(asked.share))
        else:
            errors = (values - truth) / {"atleast:5": len(counts), "mean": truth}.get(name, 1)
        claims += claims_of(name, errors, covers(column, truth))
    verify(*claims)


@pytest.mark.needs("histograms")
@pytest.mark.parametrize("load", LOADS)
def test_bins_and_intervals(implementation, load, profile, verify):
    counts, edges, claims = spread_out(LOADS[load], 100), [1, 2, 10, 1000], []
    sample = (filled(implementation.HarmonicSketch(4096, seed), counts) for seed in profile.seeds(load, 150))
    tables = [sketch.histogram(edges).to_pydict() for sketch in sample]
    keys, low, high = (np.array([table[column] for table in tables]).T for column in ("keys", "keys_low", "keys_high"))
    for n, truth in enumerate(np.histogram(np.abs(counts), edges)[0]):
        claims += claims_of(f"bin {n}", (keys[n] - truth) / len(counts), (low[n] <= truth) & (truth <= high[n]))
    verify(*claims)


@pytest.mark.needs("max_count")
def test_a_function_of_bounded_counts(implementation, profile, verify):
    """It has negative masses, so its error is a share of the function with every mass taken as positive."""
    counts, table = spread_out(LOADS["heavy"], 12), [0, 3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    ours, theirs = (module.Custom(table.__getitem__, max_count=12) for module in (reference, implementation))
    sizes, unsigned = Counter(np.abs(counts).tolist()), tolerances.unsigned(ours)
    truth, scale = (float(sum(n * f(size) for size, n in sizes.items())) for f in (ours, unsigned))
    sample = (filled(implementation.HarmonicSketch(4096, seed), counts) for seed in profile.seeds("bounded", 300))
    found = [sketch.estimate(theirs) for sketch in sample]
    verify(*claims_of("the function", [(each.value - truth) / scale for each in found], covers(found, truth)))


@pytest.mark.parametrize("load", ["light", pytest.param("heavy", marks=pytest.mark.slow)])
@pytest.mark.parametrize("names", [OVERLAPS, MEASURES[len(OVERLAPS) :]], ids=["overlaps", "distances"])
def test_comparisons_and_intervals(implementation, names, load, profile, verify):

    features.require(features.of_measure(names[0]))
    streams, claims = shifted(LOADS[load], 30), []
    truths = true_comparisons(*streams)
    for name in names:
        seeds = profile.seeds(f"{name}, {load}", 100)
        pairs = ([filled(implementation.HarmonicSketch(4096, seed), counts) for counts in streams] for seed in seeds)
        found = [left.compare(right, name) for left, right in pairs]
        scale = 1 if name in RMS_ERRORS else len(streams[0])
        claims += claims_of(name, [(each.value - truths[name]) / scale for each in found], covers(found, truths[name]))
    verify(*claims)


@pytest.mark.slow
@pytest.mark.parametrize("part", ["statistics", "overlaps", "distances"])
@pytest.mark.parametrize("kind", ["crowded", "tower"])
def test_coverage_of_many_answers(implementation, kind, part, profile, verify):
    """On a narrow sketch, and on the paper's tower. The answers take turns, which keeps the trials independent."""
    features.require(part)
    streams, trials = (shifted(3000, 8), 500) if kind == "crowded" else (shifted(100, 8), 100)
    truths = true_statistics(streams[0][streams[0] != 0]) if part == "statistics" else true_comparisons(*streams)
    names = [name for name in truths if part == "statistics" or features.of_measure(name) == part]
    covered = []
    for name, seed in zip(itertools.cycle(names), profile.seeds(f"{part} on {kind}", trials)):
        layout = strategies.one_cell(256, seed) if kind == "crowded" else strategies.tower(32, -320, 480, seed)
        left, right = (filled(layout.empty(implementation), counts) for counts in streams)
        covered += covers([left.estimate(name) if part == "statistics" else left.compare(right, name)], truths[name])
    verify(chance_is_at_least("coverage", covered, COVERAGE))
