"""Every constant, table and density of `fast`, recomputed in mpmath from its definition."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
import xxhash
from mpmath import mp

import fast
from fast._base import turns
from fast._cells import tables
from fast._estimators import sizing
from fast._estimators.one_cell import integral
from fast._estimators.quadrature import bands, dyadic, stages
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.series import add_series
from fast._estimators.quadrature.transform import Grid, Lines, grid_sums
from fast._estimators.tower import closed_forms
from fast._functions.catalogue import X_LOG_X
from fast._keys import hash_columns, key_columns
from reference import moments, quadrature


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(30):
        yield


def test_the_gamma_constants():
    def integral(c):  # of (1 − exp(−e^−t)) e^(ct) over the line
        return mp.quad(lambda t: -mp.expm1(-mp.exp(-t)) * mp.exp(c * t), [-200, -20, -3, 0, 3, 20, 300])

    third = mp.mpf(1) / 3
    assert math.isclose(closed_forms.GAMMA, integral(third), rel_tol=1e-14)
    variance = 3 * 2 ** (2 * third) * integral(2 * third) / integral(third) ** 2
    assert math.isclose(closed_forms.V_VARIANCE, variance, rel_tol=1e-14)


def test_the_variance_bound_of_psi_is_reached_by_one_key():
    m = 4096
    assert math.isclose(m * moments.second_moment([1], m).variance, closed_forms.PSI_VARIANCE, rel_tol=1e-3)


def test_the_variance_bound_of_the_one_cell_tower():
    information = mp.quad(lambda rate: rate / mp.expm1(2 * rate), [0, 1, 50]) / mp.log(2)
    assert math.isclose(sizing.ONE_CELL_VARIANCE, 1 / information, rel_tol=1e-14)


@pytest.mark.parametrize(("m", "a", "b", "tolerance"), [(4, -8, 24, 1e-12), (128, -2560, 3840, 1e-4)])
def test_the_closed_forms_of_a_truncated_tower(m, a, b, tolerance):
    mean, variance = moments.harmonic([1, -2, 3, 5], 1, m, a, b)
    moment = sum(1 - math.cos(count) for count in (1, 2, 3, 5))
    found = closed_forms.mean_and_deviation(np.array([moment]), m, a, b)
    assert np.ravel(found) == pytest.approx([float(mean), float(mp.sqrt(variance))], rel=tolerance)


def test_pi_and_the_golden_ratio_are_exact_enough_for_any_count():
    with mp.workprec(1500):
        for found, exact in ((turns.turns(1e300), mp.mpf(1e300) / (2 * mp.pi)), (turns.golden_turns(), mp.phi)):
            assert abs(mp.mpf(found.numerator) / found.denominator - exact) < mp.ldexp(1, -250)


@pytest.mark.parametrize("m", [1, 7, 128])
def test_the_rates_are_correctly_rounded(m):
    for direction in (1, -1):
        exact = [float(mp.exp(mp.mpf(direction * k) / m)) for k in range(44 * m)]
        assert tables.rates(m, direction, 44 * m).tolist() == exact


@pytest.mark.parametrize("rate", [1.0078, 2.5, 90.0, 1096.6, tables.BASE_RATE])
def test_the_tables_hold_their_distribution_functions(rate):
    @functools.cache
    def count(n, rate=rate):
        return mp.exp(n * mp.log(rate) - rate - mp.loggamma(n + 1))

    def magnitude(n):  # of the difference of two counts
        near = range(max(int(rate / 2 - n / 2 - 7 * rate**0.5), 0), int(rate / 2 + 7 * rate**0.5 + 30))
        return (2 if n else 1) * mp.fdot((count(k, rate / 2), count(k + n, rate / 2)) for k in near)

    for table, chance in ((tables.magnitude_table(rate), magnitude), (tables.count_table(rate), count)):
        exact = np.cumsum([chance(n) for n in range(len(table))])
        assert max(abs(table / mp.ldexp(1, 53) - exact)) < 1e-14
        assert 1 - exact[-1] < 2**-53


def test_xxh64_at_every_length_and_at_the_end_of_a_buffer():
    keys = [b"\xff" * min(length, 1) + np.random.default_rng(length).bytes(max(length - 1, 0)) for length in range(140)]
    tagged = xxhash.xxh64_intdigest((2).to_bytes(8, "little"), xxhash.xxh64_intdigest(bytes(8), 42))
    for batch in (keys * 3, *([key] for key in keys)):
        found, _ = hash_columns(key_columns(batch), len(batch), 0)
        assert found.tolist() == [xxhash.xxh64_intdigest(key, tagged) for key in batch]


@pytest.mark.parametrize("gamma", [1e-20, 0.3, 3.999, 4.001, 60.0, 1e9])
def test_the_density_of_the_logarithm(gamma):
    cuts = sorted({0, 1, 10, 200, *(gamma * 10**power for power in range(20) if gamma * 10**power < 200)})
    exact = 2 / mp.pi * mp.quad(lambda r: mp.exp(-r) * gamma**2 / (gamma**2 + r**2) / min(gamma, 1), cuts)
    [(_, term)] = fast.LOG._terms
    assert math.isclose(term.density(np.array([gamma]))[0], exact * min(gamma, 1) / gamma**2, rel_tol=1e-12)


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (fast.L0, mp.sign),
        (fast.L1, abs),
        (fast.Lp(0.01), lambda x: x ** mp.mpf(0.01)),
        (fast.Lp(1.9), lambda x: x ** mp.mpf(1.9)),
        (fast.LOG, mp.log1p),
        (fast.SoftCap(0.1), lambda x: -mp.expm1(-x / 10)),
        (X_LOG_X, lambda x: x * mp.log(x)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_density_integrates_to_its_function(function, exact):
    [(_, term)] = function._terms
    counts = np.array([2.0, 7.0, 8192.0, 2.0**40])
    integrals = sum(half.values(counts) for half in term.halves)
    assert integrals == pytest.approx([float(exact(mp.mpf(count))) for count in counts], rel=1e-6)


@pytest.mark.parametrize("step", [Fraction(1, 509), Fraction(1, 509 * 16**9)])
def test_the_transform_and_its_reverse_are_within_a_millionth_of_the_weight(step):
    values, grid = np.array([1, 77, -4093, 2**40 + 1, 2**63 - 1]), Grid(step, step, 256)
    turns = [[int(value) * node * step % 1 for node in range(1, 257)] for value in values]
    exact = np.array([[complex(1 - mp.expjpi(2 * mp.mpf(t.numerator) / t.denominator)) for t in row] for row in turns])
    rows = WeightedRows(np.arange(6), values, np.ones(5))
    assert np.abs(grid_sums(rows, grid, imaginary=True) - exact).max() < 1e-6
    assert np.abs(grid_sums(rows, grid) - exact.real).max() < 1e-6
    series, found = np.random.default_rng(0).dirichlet(np.ones(256)), np.zeros(5)
    add_series(Lines.of(np.array([0]), np.array([5]), (grid,), np.array([0])), series[None], np.abs(values), found)
    assert np.abs(found - exact.real @ series).max() < 1e-6


@pytest.mark.parametrize("count", [1, 3, 8191, 8192, 4093 * 4079, 2**40, 2**62 - 57])
def test_the_grids_rebuild_a_function_at_counts_that_defeat_one_grid(count):
    key = WeightedRows(np.arange(2), np.array([count]), np.ones(1))
    last = next(depth for depth in range(20) if Band(depth, 2048, True).period > 16 * count)
    for function in (fast.L0, fast.L1, fast.LOG, fast.Cap(100)):
        [(_, term)] = function._terms

        def drawn(band, term=term):
            return grid_sums(key, band.grid)[0] @ sum(band.densities(term))

        draws = [[drawn(Band(depth, 4096, False, 0, draw)) for draw in range(5)] for depth in range(last)]
        rebuilt = sum(map(np.median, draws)) + drawn(Band(last, 2048, True))
        if function is fast.L1:  # The rule has no node at 0, where a sketch's integrand vanishes but this one does not.
            rebuilt += float(Band(last, 2048, True).grid.step) * count**2
        assert rebuilt == pytest.approx(function(count), rel=1e-3), function
    last = int(dyadic.last_depth(np.array([count & -count]))[0])
    rules = [dyadic.Levels(depth, 2048, depth == last) for depth in range(last + 1)]
    rebuilt = sum(grid_sums(key, rule.grid)[0] @ rule.masses for rule in rules)
    assert rebuilt == pytest.approx(fast.GNP(count), rel=1e-5)


def test_a_draw_is_the_one_that_the_spec_bounds():
    [(_, term)], band = fast.L0._terms, Band(0, integral.NODES, True, 7)
    periods = [Band(0, factor * band.nodes, True, 7).period for factor, _ in stages.STAGES]
    assert (tuple(periods), stages.TOLERANCE) == (quadrature.LEAST_PERIODS, float(quadrature.TOLERANCE))
    stretch, offset = bands.drawn(7, 0, band.nodes, 0)
    period = float(periods[0] * (1 + stretch))
    for count in (1, round(period), round(3 * period) + 1):
        found = grid_sums(WeightedRows(np.arange(2), np.array([count]), np.ones(1)), band.grid)[0] @ sum(
            band.densities(term)
        )
        assert found == pytest.approx(float(quadrature.draw(count, period, float(offset))), abs=1e-5)
