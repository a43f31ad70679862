"""Integrals at counts of every size, where a fixed grid of frequencies can resonate with the stream.

The reference samples its integral here. It takes the implementation's cells, which `test_cells` checks.
"""

import math

import numpy as np
import pytest
from hypothesis import given, target
from hypothesis import strategies as st

import reference
from conformance.suite import heavy, strategies
from conformance.suite.claims import chance_is_at_least
from conformance.suite.heavy import Stream, sketch_of
from conformance.suite.profiles import examples
from conformance.suite.twins import assert_integral, reseeded
from reference import tolerances
from reference.sampled import Sampled

TOTAL = 2**62
"""The most that the sizes of a one-cell tower's counts may sum to, so that no batch is refused."""
names = strategies.names | st.just("entropy") | heavy.of_any_size(2**53).map("cap:{}".format)


class Comparison:
    """One sketch of the implementation, and the reference's integral of the same cells."""

    def __init__(self, module, layout, counts, nodes):
        self.module, self.actual, self.counts = module, sketch_of(module, layout, counts), counts.tolist()
        twin = layout.empty(reference)
        twin.cells = self.actual.cells.tolist()
        self.exact = Sampled(twin, nodes, seed=twin.seed)

    def check(self, name):
        """Return the error as a share of what is allowed."""
        f, exact = reference.function(name), self.exact.estimate(name)
        if f is reference.ENTROPY:
            exact = min(exact, math.log2(max(self.actual.estimate("l0").high, 1)))
        allowed = tolerances.for_estimate(self.exact, f, self.counts)
        return assert_integral(self.module, self.actual, lambda sketch: sketch.estimate(name).value, exact, allowed)

    def allowed(self, f, *spellings):
        """How far the estimates of these spellings of a piecewise function may be from the exact one, in all."""
        heights = sum(abs(height) for height, _ in f.steps)
        deviations = [self.actual.estimate(spelling).standard_error for spelling in spellings]
        return sum(tolerances.for_steps(self.exact, f.without_steps, heights, self.counts, d) for d in deviations)

    def check_piecewise(self, f, spelling):
        exact, error = self.exact.moment(f.of(reference))
        allowed = self.allowed(f, spelling) + error
        return assert_integral(self.module, self.actual, lambda sketch: sketch.estimate(spelling).value, exact, allowed)


@st.composite
def one_cell_cases(draw, widths=(16, 64, 256, 256, 512), loads=(0.2, 0.5, 2, 8, 30)):
    width = draw(st.sampled_from(widths))
    keys = int(width * draw(st.sampled_from(loads)))
    return strategies.one_cell(width, draw(strategies.seeds)), draw(heavy.streams(keys, TOTAL))


@st.composite
def tower_cases(draw):
    """Multipliers stay below 2**10 on these towers."""
    layout = draw(strategies.towers(depth=8, height=6, largest_m=3))
    return layout, draw(heavy.streams(draw(st.sampled_from([1, 3, 40])), TOTAL >> 10))


@examples(0.8)
@given(case=one_cell_cases(), functions=st.lists(names, min_size=2, max_size=3))
def test_search_for_the_worst_error_of_a_one_cell_tower(implementation, case, functions):
    layout, stream = case
    comparison = Comparison(implementation, layout, stream.counts(), 2**12)
    target(max(map(comparison.check, ["l0", *functions])))


@pytest.mark.needs("tower")
@examples(0.6)
@given(case=tower_cases(), functions=st.lists(names, min_size=2, max_size=3))
def test_search_for_the_worst_error_of_the_papers_tower(implementation, case, functions):
    layout, stream = case
    comparison = Comparison(implementation, layout, stream.counts(), 2**15)
    target(max(map(comparison.check, ["l0", *functions])))


NEAR_512 = 509 * 503 * 491 * 479
NEAR_4096 = tuple(prime for prime in heavy.PRIMES if 2730 < prime < 4096)
RESONANT = {
    "one product of primes": Stream(30_000, (NEAR_512,)),
    "multiples of a product of primes": Stream(30_000, (NEAR_512,), 1000),
    "multiples of one prime": Stream(30_000, (509,), 1000),
    "sixteen primes": Stream(30_000, tuple(NEAR_4096[-1 - i * len(NEAR_4096) // 16] for i in range(16))),
    "a progression": Stream(30_000, (2**20 * 3**10,), 30, offset=1),
}


@pytest.mark.parametrize("case", RESONANT)
def test_resonant_streams_at_the_default_width(implementation, case, profile):
    layout = strategies.one_cell(4096, profile.seeds(case, 1)[0])
    comparison = Comparison(implementation, layout, RESONANT[case].counts(), 2**11)
    for name in ("l0", "lp:0.5", "l1"):
        comparison.check(name)


@pytest.mark.parametrize("case", ["one product of primes", "sixteen primes"])
def test_the_tolerance_is_missed_under_few_seeds(implementation, case, profile, verify):
    """The other tests forgive a rare miss. This one counts the misses, on one set of cells."""
    counts = RESONANT[case].counts()[:2000]
    comparison = Comparison(implementation, strategies.one_cell(256, profile.seeds(case, 1)[0]), counts, 2**16)
    exact, allowed = comparison.exact.estimate("l0"), tolerances.for_moment(comparison.exact, reference.L0, counts)
    sketches = reseeded(implementation, comparison.actual, profile.seeds(f"misses of {case}", 300))
    hits = [abs(sketch.estimate("l0").value - exact) <= allowed for sketch in sketches]
    verify(chance_is_at_least("share within the tolerance", hits, 1 - tolerances.MISS))


@examples(2)
@given(case=one_cell_cases(widths=(16, 256, 1024, 4096)), data=st.data())
def test_the_law_of_scaling(implementation, case, data):
    """Multiplying every count by k keeps `l0`, multiplies `lp:P` by |k|^p, and moves a cap with it."""
    layout, stream = case
    counts = stream.counts() % data.draw(st.sampled_from([4, 1000, 2**30])) + 1
    k = data.draw(heavy.resonant(TOTAL // int(counts.sum()))) * data.draw(st.sampled_from([1, -1]))
    p, cap = data.draw(st.floats(0.01, 2)), data.draw(st.integers(1, 5))
    laws = [
        ("l0", "l0", 1),
        (f"lp:{p!r}", f"lp:{p!r}", abs(k) ** p),
        (f"cap:{cap}", f"cap:{cap * abs(k)}", abs(k)),
        ("gnp", "gnp", 1 / (k & -k)),
    ]
    small, large = (sketch_of(implementation, layout, factor * counts) for factor in (1, k))
    target(max(check_scaled(implementation, small, large, counts, *law) for law in laws))


@pytest.mark.needs("tower")
@given(layout=strategies.towers(depth=8, height=12), p=st.floats(0.01, 2), zeta=st.floats(1e-3, 1), data=st.data())
def test_the_law_of_scaling_on_the_papers_tower(implementation, layout, p, zeta, data):
    """The cut moves to ζ/|k|."""
    counts = data.draw(heavy.streams(20, 2**20)).counts()
    k, name = data.draw(heavy.resonant(2**32)), f"lp:{p!r}"
    small, large = (sketch_of(implementation, layout, factor * counts) for factor in (1, k))
    target(check_scaled(implementation, small, large, counts, name, name, k**p, {"zeta": zeta}, {"zeta": zeta / k}))


def check_scaled(module, small, large, counts, name, scaled_name, factor, cut=None, scaled_cut=None):
    """Each of the two estimates may be off by the tolerance."""
    truth = float(np.sum(module.function(name)(counts.tolist())))
    size = max(small.estimate(name, **cut or {}).value, truth)

    def gap(one, other):
        return other.estimate(scaled_name, **scaled_cut or {}).value / factor - one.estimate(name, **cut or {}).value

    return assert_integral(module, (small, large), gap, 0, 2 * tolerances.QUADRATURE * size)


@pytest.mark.slow
@pytest.mark.needs("callables")
@examples(0.5)
@given(case=one_cell_cases(widths=(256, 1024), loads=(0.2, 2, 8)), data=st.data())
def test_search_for_the_worst_error_of_a_callable(implementation, case, data):
    layout, stream = case
    comparison = Comparison(implementation, layout, stream.counts(), 2**12)
    functions = data.draw(st.lists(heavy.piecewise(comparison.counts[:20], 2**61), min_size=2, max_size=2))
    target(max(comparison.check_piecewise(f, f) for f in functions))


@pytest.mark.slow
@pytest.mark.needs("callables")
@examples(0.5)
@given(case=one_cell_cases(widths=(256, 1024), loads=(0.2, 2, 8)) | strategies.if_towers(tower_cases()), data=st.data())
def test_two_spellings_of_one_function_agree(implementation, case, data):
    """A callable, and the same function from caps. Past 2**36, binary64 cannot hold a difference of two caps."""
    layout, stream = case
    comparison = Comparison(implementation, layout, stream.counts(), 2**10)
    f = data.draw(heavy.piecewise(comparison.counts[:20], 2**36))
    from_caps = f.of(implementation)

    def gap(sketch):
        return sketch.estimate(f).value - sketch.estimate(from_caps).value

    target(assert_integral(implementation, comparison.actual, gap, 0, comparison.allowed(f, f, from_caps)))


@pytest.mark.slow
@pytest.mark.needs("callables")
def test_steps_on_a_stream_of_payments(implementation, profile):
    """A step near a multiple of a grid's period aliases onto the count 0, whatever the stream."""
    cents = profile.rng("payments").lognormal(9, 1.5, 8000).astype(np.int64) + 1
    comparison = Comparison(implementation, strategies.one_cell(1024, profile.seeds("payments", 1)[0]), cents, 2**12)
    edges = [*range(10_000, 100_001, 5000), 4093 * 7]
    for f in [*map(heavy.threshold, edges), heavy.band(20_000, 1000), heavy.tariff(50_000)]:
        comparison.check_piecewise(f, f)
