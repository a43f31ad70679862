"""The suite's own instruments: they keep their false-alarm rate, see faults, and match `reference`."""

import math
from itertools import product

import numpy as np
import pytest

from conformance.suite import claims, laws
from reference import law, moments

ALPHA = 0.05
"""Large enough for false alarms to be counted."""
SIZE = 400

# Each case makes a claim that is just true of its samples when the fault is 0.
CASES = {
    "normal mean": lambda rng, fault: claims.mean_is("", rng.normal(fault / 3, 1, SIZE), 0, 1, alpha=ALPHA),
    "mean with no third moment": lambda rng, fault: claims.mean_is(
        "", rng.pareto(2.5, SIZE) - fault / 2, 2 / 3, 20 / 9, alpha=ALPHA
    ),
    "mean at the end of its slack": lambda rng, fault: claims.mean_is(
        "", rng.normal(0.2 + fault / 3, 1, SIZE), 0, 1, slack=0.2, alpha=ALPHA
    ),
    "mean square at its most variable": lambda rng, fault: claims.mean_square_is_at_most(
        "", math.sqrt(5) * (rng.random(SIZE) < 0.2 + fault / 6), 1, alpha=ALPHA
    ),
    "chance": lambda rng, fault: claims.chance_is_at_least("", rng.random(SIZE) < 0.92 - fault / 10, 0.92, alpha=ALPHA),
    "uniform": lambda rng, fault: claims.is_uniform("", rng.random(SIZE) ** (1 + fault / 2), alpha=ALPHA),
}


@pytest.mark.parametrize("case", CASES)
def test_true_claims_hold_and_false_ones_fail(case, profile):
    rng = profile.rng(case)
    assert claims.chance_is_at_least("", [CASES[case](rng, 0).holds for _ in range(2000)], 1 - ALPHA).holds
    assert sum(CASES[case](rng, 1).holds for _ in range(200)) < 10


def test_a_nan_fails_a_claim():
    samples = [0.5] * 99 + [math.nan]
    assert not claims.mean_is("", samples, 0.5, 1).holds
    assert not claims.mean_square_is_at_most("", samples, 1).holds
    assert not claims.is_uniform("", samples).holds


@pytest.mark.parametrize("rate", [1e-6, 0.7, 300.0])
def test_the_distribution_function(rate):
    z = np.arange(-3, 4)
    steps = np.diff(laws.symmetric_poisson_cdf(np.arange(-4, 4), rate))
    assert steps == pytest.approx([float(law.symmetric_poisson(rate, int(n))) for n in z], abs=1e-14)


def test_the_normal_law_takes_over_smoothly():
    z = np.arange(-5000, 5000)
    below, above = (laws.symmetric_poisson_cdf(z, laws.NORMAL_RATE + step) for step in (0, 1e-6))
    assert 0 < np.max(np.abs(below - above)) < 1e-7


def test_moment_tables_hold_the_closed_forms():
    case = ((1, -2, 3, 5), 1.0, 4, -8, 24)
    for table, exact in [
        (laws.aggregate_moments(*case), moments.aggregate(*case)),
        (laws.harmonic_moments(*case), moments.harmonic(*case)),
        (laws.second_moment_moments(case[0], 4), moments.second_moment(case[0], 4)),
    ]:
        assert [table[1, 0], table[1, 1] - table[1, 0] ** 2] == pytest.approx(list(map(float, exact)), rel=1e-12)


def test_fourth_moments_against_the_whole_law():
    """One key at count 2 in a tower with m = 1, where every outcome can be listed."""
    z = np.arange(-25, 26)
    p0, p1 = (np.array([float(law.symmetric_poisson(rate, int(n))) for n in z]) for rate in (1, 1 / math.e))
    chord = 1 - np.exp(0.7j * 2 * z)
    squares = np.abs(np.add.outer(chord, math.exp(1 / 3) * chord) - 1.5) ** 2
    expected = p0 @ squares**2 @ p1 - (p0 @ squares @ p1) ** 2
    assert laws.variance_of_square(laws.aggregate_moments([2], 0.7, 1, 0, 2), 1.5) == pytest.approx(expected)

    psi = np.array([4 * (a * a + b * b + c * c) / 3 for a, b, c in product(z, repeat=3)])
    chances, squares = np.einsum("i,j,k->ijk", p0, p0, p0).ravel(), (psi - 4) ** 2
    expected = chances @ squares**2 - (chances @ squares) ** 2
    assert laws.variance_of_square(laws.second_moment_moments([2], 1), 4) == pytest.approx(expected)
