"""Every estimator agrees with `reference` on the same cells, within the spec's tolerances."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp

import reference
from conformance.suite import features, strategies
from conformance.suite.profiles import examples
from conformance.suite.twins import DIGITS, Twins, assert_close, assert_integral
from reference import tolerances

FACTORS = [1, 1, 2, 3, 8191, 8192, 2**20, 2_971_215_073, 2**40 - 87]
"""Common factors of the counts. Grid sizes, powers of two and Fibonacci numbers defeat careless integrals."""

any_towers = strategies.towers(depth=20)
any_streams = strategies.streams(strategies.small_deltas | st.integers(-(2**40), 2**40))
short_towers = strategies.towers(depth=3, height=5, largest_m=2)
cuts = st.none() | st.sampled_from([1.0, 0.5]) | st.floats(1e-3, 1)


@st.composite
def small_streams(draw, most_keys, largest):
    """Counts that are small multiples of one factor, so that the reference can integrate them."""
    factor = draw(st.sampled_from(FACTORS) | st.integers(1, 2**40))
    pattern = draw(st.lists(st.integers(-largest, largest).filter(bool), min_size=1, max_size=4))
    rows = [(key, factor * pattern[key % len(pattern)]) for key in range(draw(st.integers(1, most_keys)))]
    return [("gone", 7), *rows, ("gone", -7)]


@pytest.fixture(autouse=True, scope="module")
def precision():
    with mp.workdps(DIGITS):
        yield


@examples(3)
@given(layout=any_towers, rows=any_streams, gamma=strategies.frequencies)
def test_tower_harmonics_and_second_moment(implementation, layout, rows, gamma):
    twins = Twins.of(implementation, layout, rows)
    actual, exact = twins.actual, twins.exact
    allowed = tolerances.for_aggregates(exact, gamma)
    for comparison in zip(actual.aggregates(gamma), exact.aggregates(gamma), allowed, strict=True):
        assert_close(*comparison)
    twins.check_harmonic(gamma)
    assert_close(actual.second_moment(), exact.second_moment(), tolerances.ROUNDING * exact.second_moment())
    assert_close(actual.default_zeta(), exact.default_zeta(), tolerances.ROUNDING * exact.default_zeta())


@examples(3)
@given(
    layout=strategies.one_cells,
    counts=st.lists(strategies.small_deltas | st.integers(-(2**50), 2**50), min_size=1, max_size=5),
    keys=st.integers(1, 3000),
    gamma=strategies.frequencies,
)
def test_one_cell_harmonics(implementation, layout, counts, keys, gamma):
    twins = Twins.of(implementation, layout, [(key, counts[key % len(counts)]) for key in range(keys)])
    twins.check_harmonic(gamma)
    twins.check_estimate("gold")


@examples(2)
@given(
    layout=strategies.one_cells | strategies.if_towers(any_towers),
    rows=any_streams,
    f=strategies.combinations(strategies.pointwise_names),
)
def test_atoms_and_squares_at_any_count(implementation, layout, rows, f):
    Twins.of(implementation, layout, rows).check_estimate(f)


def check_both_domains(twins, f, zeta):
    """ψ to rounding, and φ against that same exact ψ to quadrature."""
    ours, theirs = f.of(reference), f.of(twins.module)
    cut = twins.exact.default_zeta() if zeta is None else zeta
    psi = twins.exact.time_domain(ours, cut)
    assert_close(twins.actual.time_domain(theirs, zeta), psi, tolerances.for_time_domain(twins.exact, ours, cut))
    allowed = tolerances.for_moment(twins.exact, ours, twins.counts.values(), zeta=cut)
    assert_integral(twins.module, twins.actual, lambda tower: tower.frequency_domain(theirs, zeta), psi, allowed)
    clamped = max(psi, 0) if ours.is_positive else psi
    assert_integral(twins.module, twins.actual, lambda tower: tower.estimate(theirs, zeta=zeta).value, clamped, allowed)


@examples(2)
@given(layout=short_towers, rows=small_streams(4, 4), f=strategies.combinations(strategies.names), zeta=cuts)
def test_time_and_frequency_domain(implementation, layout, rows, f, zeta):
    check_both_domains(Twins.of(implementation, layout, rows), f, zeta)


@given(
    layout=strategies.towers(depth=1, height=3, largest_m=1),
    rows=any_streams,
    f=strategies.combinations(strategies.names),
    zeta=cuts,
)
def test_both_domains_at_any_count(implementation, layout, rows, f, zeta):
    """Unrelated counts make every sum of three cells distinct, so the reference can follow only a few levels."""
    check_both_domains(Twins.of(implementation, layout, rows), f, zeta)


@pytest.mark.parametrize("name", ["cap:3", "count:2", "cap:1e12"])
@pytest.mark.parametrize("count", [10**5, 2_971_215_073, 2**40 - 87])
def test_a_cap_far_from_the_counts(implementation, name, count):
    """Below the cut, a cap is a second difference of values as large as the cells, which must not cancel."""
    twins = Twins.of(implementation, strategies.tower(1, -1, 1, 1), [(0, count), (1, count), (2, 1)])
    check_both_domains(twins, strategies.Combination(((1.0, name),)), None)


@pytest.mark.parametrize("name", ["l1", "lp:1.01", "lp:1.9"])
def test_a_cut_far_above_one_over_the_counts(implementation, name):
    """Ψ misses the large key here, so ψ is all in the small part of f that lies above the cut."""
    twins = Twins.of(implementation, strategies.tower(1, -1, 1, 7127), [(0, -226_766_601_756), (-1.5, 5)])
    check_both_domains(twins, strategies.Combination(((1.0, name),)), 0.5)


def test_a_sum_of_cells_near_a_grids_period(implementation):
    """V oscillates at sums of three cells, and on a short tower a single such sum carries much of the weight."""
    twins = Twins.of(implementation, strategies.tower(1, -1, 4, 1), [(0, -18377), (1, 18377)])
    check_both_domains(twins, strategies.Combination(((1.0, "cap:40"),)), None)


@pytest.mark.parametrize("name", strategies.CATALOGUE)
def test_tower_catalogue(implementation, name, profile):
    """A tower that is deep enough for its estimates to be near the truth, so small faults stand out."""
    layout = strategies.tower(2, -10, 8, profile.seeds("catalogue", 1)[0])
    twins = Twins.of(implementation, layout, [("a", 1), ("b", -2)])
    check_both_domains(twins, strategies.Combination(((1.0, name),)), None)


@pytest.mark.parametrize("factor", [1, 8192, 2**40 - 87])
@pytest.mark.parametrize("name", [*strategies.CATALOGUE, "entropy"])
def test_one_cell_catalogue(implementation, name, factor, profile):
    """So crowded that the collision term is most of each estimate."""
    rows = [(key, factor * (1, -1, 1, 2)[key % 4]) for key in range(500)]
    Twins.of(implementation, strategies.one_cell(32, profile.seeds("catalogue", 1)[0]), rows).check_estimate(name)


SHORTCUTS = {  # The width, the keys, and their counts. Each is at the edge of one of the spec's quicker methods.
    "coarse-strata": (4096, 63, [1, -2, 3, 5, 7]),
    "pairs-of-equal-sizes": (4096, 1060, [1]),
    "pairs-of-huge-sizes": (1024, 250, [2**40 - 87, 2**41 - 174]),
    "sampled-pairs": (1024, 250, [1, 2, -3, 4, 5, 6, -7]),
    "pairs-when-narrow": (32, 4, [1, -2, 3]),
    "first-whole-grid": (4096, 1130, [1, -1, 2]),
    "first-bands": (4096, 1130, [8191, -8191, 16382]),
    "merged-levels": (256, 1500, [1]),
    "merged-levels-in-bands": (256, 600, [2_971_215_073]),
}


@pytest.mark.parametrize("case", SHORTCUTS)
def test_one_cell_shortcuts(implementation, case, profile):
    width, keys, counts = SHORTCUTS[case]
    rows = [(key, counts[key % len(counts)]) for key in range(keys)]
    twins = Twins.of(implementation, strategies.one_cell(width, profile.seeds(case, 1)[0]), rows)
    for name in [*strategies.CATALOGUE, "entropy"]:
        twins.check_estimate(name)


@pytest.mark.slow
@examples(0.6)
@given(
    layout=strategies.one_cells,
    rows=small_streams(100, 3),
    functions=st.lists(strategies.combinations(strategies.names) | st.just("entropy"), min_size=3, max_size=5),
)
def test_one_cell_integrals(implementation, layout, rows, functions):
    twins = Twins.of(implementation, layout, rows)
    for f in functions:
        twins.check_estimate(f)


@pytest.mark.parametrize(
    "layout", [strategies.one_cell(16, 0), strategies.tower(2, -6, 8, 0)], ids=lambda layout: layout.kind
)
def test_entropy_and_a_callers_mixture(implementation, layout):
    twins = Twins.of(implementation, layout, [(key, 1 + key % 2) for key in range(12)])
    twins.check_estimate("entropy")
    features.require("mixtures")
    # This density is that of softcap:1, which the reference has in closed form.
    theirs = implementation.Mixture(0.25, [(1.0, 2.0)], lambda gamma: 2 / (math.pi * (1 + gamma**2)))
    ours = reference.Mixture(0.25, [(1.0, 2.0)]) + reference.SoftCap(1)
    allowed = tolerances.for_moment(twins.exact, ours, twins.counts.values())
    assert_close(twins.actual.estimate(theirs).value, twins.exact.estimate(ours), allowed)


@examples(4)
@given(name=strategies.names, counts=st.lists(st.integers(-20, 20) | st.integers(-(2**62), 2**62), min_size=1))
def test_function_values(implementation, name, counts):
    f = reference.function(name)
    for count, value in zip(counts, implementation.function(name)(counts), strict=True):
        scale = (mp.sqrt(abs(f(count))) + tolerances.PHASE_FLOOR) ** 2
        assert_close(value, f(count), tolerances.ROUNDING * scale)


@given(
    layout=strategies.one_cells | strategies.if_towers(strategies.towers(depth=8, height=8)),
    rows=any_streams,
    name=strategies.names,
)
def test_one_state_gives_one_answer(implementation, layout, rows, name):
    sketch = layout.filled(implementation, rows[1:])
    sketch.estimate(name)  # Anything cached now must not outlive the next update.
    sketch.add(*rows[0])
    estimate = sketch.estimate(name)
    assert estimate == implementation.from_bytes(sketch.to_bytes()).estimate(name)
    assert estimate.low >= 0 or not reference.function(name).is_positive
