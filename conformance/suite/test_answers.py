"""Statistics, histograms and comparisons agree with `reference` on the same cells, within the spec's tolerances."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp

import reference
from conformance.suite import features, heavy, strategies
from conformance.suite.profiles import examples
from conformance.suite.twins import DIGITS, Twins, assert_close, assert_integral
from reference import tolerances
from reference.catalogue import Bin
from reference.comparisons import MEASURES, OVERLAPS, Pair

STATISTICS = ["mean", "median", "quantile:0.1", "quantile:0.95", "gini", "topshare:0.01", "topshare:0.3"]
STREAMS = {  # The width, the keys, and their counts.
    "light": (1024, 200, [1, -1, 1, 2, -3]),
    "crowded": (64, 500, [1, -1, 1, 2]),
    "large": (256, 600, [8191, -8191, 16382]),
}
shares = st.floats(1e-6, 1)
any_counts = st.lists(st.integers(-4, 4) | st.integers(-(2**50), 2**50), min_size=1, max_size=12)
by_part = pytest.mark.parametrize("measures", [OVERLAPS, MEASURES[len(OVERLAPS) :]], ids=["overlaps", "distances"])


@pytest.fixture(autouse=True, scope="module")
def precision():
    with mp.workdps(DIGITS):
        yield


@pytest.fixture(scope="module", params=STREAMS)
def twins(request, implementation, profile):
    width, keys, counts = STREAMS[request.param]
    layout = strategies.one_cell(width, profile.seeds(request.param, 1)[0])
    return Twins.of(implementation, layout, [(key, counts[key % len(counts)]) for key in range(keys)])


def exact_sketches(implementation, counts):
    """The implementation's sketch and the reference's, with room for every key."""
    features.require("exact")
    sketches = [module.HarmonicSketch(16, 0, exact_up_to=1024) for module in (implementation, reference)]
    for sketch in sketches:
        sketch.update(list(range(len(counts))), counts)
    return sketches


def check_steps(twins, f, steps, measure, standard_error):
    allowed = tolerances.for_steps(twins.exact, reference.Function(), steps, twins.counts.values(), standard_error)
    assert_integral(twins.module, twins.actual, measure, twins.exact.estimate(f), allowed)


@pytest.mark.needs("statistics")
def test_statistics(twins):
    for name in STATISTICS:
        twins.check_estimate(name)
    for k in sorted({abs(count) + beyond for count in twins.counts.values() for beyond in (0, 1)}):
        name = f"atleast:{k}"
        error = twins.actual.estimate(name).standard_error
        check_steps(twins, name, 1, lambda sketch, name=name: sketch.estimate(name).value, error)


@pytest.mark.needs("histograms")
def test_histograms(twins):
    edges = [1, 2, 3, 8192, 2**20]
    found = twins.actual.histogram(edges).to_pydict()
    assert list(zip(found["start"], found["stop"], strict=True)) == list(pairwise(edges))
    for n, bounds in enumerate(pairwise(edges)):
        error = found["keys_standard_error"][n]
        check_steps(twins, Bin(*bounds), 2, lambda sketch, n=n: sketch.histogram(edges).to_pydict()["keys"][n], error)
        assert 0 <= found["keys_low"][n] <= found["keys"][n] <= found["keys_high"][n]


@pytest.mark.needs("max_count")
@examples(0.2)
@given(values=st.lists(st.integers(-9, 9), min_size=1, max_size=6))
def test_any_function_of_bounded_counts(twins, values):
    ours, theirs = (m.Custom([0, *values].__getitem__, max_count=len(values)) for m in (reference, twins.module))
    allowed = tolerances.for_periodic(twins.exact, ours, twins.counts.values()) + tolerances.ROUNDING
    exact = twins.exact.estimate(ours)
    assert_integral(twins.module, twins.actual, lambda sketch: sketch.estimate(theirs).value, exact, allowed)


@pytest.mark.needs("statistics")
@given(counts=any_counts.filter(any), share=shares, k=st.integers(1, 5))
def test_an_exact_sketch_gives_the_true_statistics(implementation, counts, share, k):
    actual, exact = exact_sketches(implementation, counts)
    for name in [*STATISTICS, f"quantile:{share!r}", f"topshare:{share!r}", f"atleast:{k}"]:
        found, truth = actual.estimate(name), exact.estimate(name)
        assert_close(found.value, truth, tolerances.ROUNDING * max(truth, 1))
        assert (found.standard_error, found.low, found.high) == (0, found.value, found.value)


@pytest.mark.needs("statistics")
@examples(0.3)
@given(stream=heavy.streams(2000, 2**62), seed=strategies.seeds, ranks=st.lists(shares, min_size=2, max_size=4))
def test_quantiles_never_fall_and_shares_are_shares(implementation, stream, seed, ranks):
    sketch = heavy.sketch_of(implementation, strategies.one_cell(256, seed), stream.counts())
    quantiles = [sketch.estimate(f"quantile:{rank!r}").value for rank in sorted(ranks)]
    assert quantiles == sorted(quantiles)
    for found in map(sketch.estimate, ["gini", f"topshare:{ranks[0]!r}"]):
        assert 0 <= found.low <= found.value <= found.high <= 1


@by_part
@examples(0.3)
@given(width=st.sampled_from([16, 256]), seed=strategies.seeds, keys=st.sampled_from([40, 600]), data=st.data())
def test_comparisons_at_any_count(implementation, measures, width, seed, keys, data):
    """The later stream starts some way into the earlier, and may have the other sign."""
    features.require(features.of_measure(measures[0]))
    sides = []
    for start, sign in [(0, 1), (data.draw(st.integers(0, keys)), data.draw(st.sampled_from([1, -1])))]:
        counts = sign * (data.draw(heavy.streams(keys, 2**30)).counts() % 2**16 + 1)
        sides.append(
            Twins.of(implementation, strategies.one_cell(width, seed), list(enumerate(counts.tolist(), start)))
        )
    pair, actual = Pair(*(side.exact for side in sides), 2**11), tuple(side.actual for side in sides)
    for name in measures:
        exact, allowed = pair.estimate(name), tolerances.for_comparison(pair, name)
        assert_integral(implementation, actual, lambda a, b, name=name: a.compare(b, name).value, exact, allowed)


@by_part
@given(before=any_counts.filter(any), after=any_counts.filter(any))
def test_exact_sketches_give_the_true_comparisons(implementation, measures, before, after):
    features.require(features.of_measure(measures[0]))
    (left, exact_left), (right, exact_right) = (exact_sketches(implementation, x) for x in (before, after))
    pair = Pair(exact_left, exact_right)
    for name in measures:
        found = left.compare(right, name)
        assert_close(found.value, pair.estimate(name), tolerances.for_comparison(pair, name))
        assert (found.standard_error, found.low, found.high) == (0, found.value, found.value)
