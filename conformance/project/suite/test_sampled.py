"""The reference's sampled integral against its exact one, and the honesty of its bound."""

from collections import Counter

import numpy as np
import pytest
from mpmath import mp

import reference
from conformance.suite.claims import chance_is_at_least
from reference import frequencies, law, one_cell, sampled
from reference.sampled import Sampled

NAMES = ["l0", "lp:0.25", "l1", "lp:1.9", "l2", "log", "softcap:0.3", "cap:2.5", "count:2", "gnp", "gold"]


def filled(sketch, counts):
    sketch.update(range(len(counts)), counts)
    return sketch


CROWDED = filled(reference.HarmonicSketch(16, 3), [1, -1, 2] * 20)
SHORT = filled(reference.SymmetricPoissonTower(2, -2, 5, 1), [1, -2])


@pytest.mark.parametrize("factor", [1, 3**20, 2**56])
@pytest.mark.parametrize("sketch", [CROWDED, SHORT], ids=["one-cell", "tower"])
def test_the_exact_integral_is_within_the_bound(sketch, factor, profile):
    """The exact integral reaches large cells if they have a large common factor."""
    sketch, step = factor * sketch, reference.Count(2 * factor) + reference.Cap(3 * factor) * (1 / factor)
    integral = Sampled(sketch, seed=profile.seed)
    for f in [*map(reference.function, NAMES), reference.XLOGX, step]:
        value, error = integral.moment(f)
        with mp.workprec(53 + 2 * factor.bit_length() * (f is step)):
            exact = -sketch.estimate(-f)  # A negative function is not clamped.
        assert abs(value - exact) <= error + 1e-9 * abs(exact), f
        if sketch.__class__ is reference.HarmonicSketch and f.is_positive:
            assert error <= 0.002 * exact, f


def test_the_bound_is_five_standard_errors(profile, verify):
    """So a fifth of it is passed about one time in three."""
    sketch = 3**20 * CROWDED
    exact = sketch.estimate("l0")
    integrals = (Sampled(sketch, 2**10, seed).moment("l0") for seed in profile.seeds("bound", 150))
    scores = np.array([float(abs(value - exact) / error) for value, error in integrals])
    assert scores.max() <= 1
    verify(chance_is_at_least("past", scores > 0.2, 0.3), chance_is_at_least("within", scores <= 0.2, 0.66))


def test_level_sums_and_roots_at_the_largest_cells(profile):
    sizes = Counter({2**63 - 1: 3, 2**62: 1, 10**15 + 37: 2, 1: 5})
    at = frequencies.continuous(16, 1e-25, 1, profile.rng("phases"))
    with mp.workprec(200):
        gammas = [mp.ldexp(4 * mp.pi * (mp.mpf(int(n)) + rest), -64) for n, rest in zip(at.whole, at.rest, strict=True)]
        exact = [float(law.harmonic_moment(sizes.elements(), gamma)) for gamma in gammas]
    assert sampled.level_sum(sizes, at) == pytest.approx(exact, rel=1e-9, abs=0)

    states = [[0] * 32, [1e-12] + [0] * 31, [10] + [0] * 31, [32] * 8 + [0] * 24, [16] * 29 + [9, 4, 5], [32] * 32]
    roots = [float(one_cell.solve(list(map(mp.mpf, sums)), 16)) for sums in states]
    assert sampled.solve(np.array(states, float).T, 16) == pytest.approx(roots, rel=1e-9, abs=0)


def test_entropy_a_callers_density_and_a_given_cut():
    assert mp.almosteq(Sampled(CROWDED).estimate("entropy"), CROWDED.estimate("entropy"), 1e-4)
    given = reference.Mixture(density=lambda gamma: 2 / (mp.pi * (1 + gamma**2)))
    at = frequencies.continuous(16, 1e-3, 1, np.random.default_rng(0))
    assert frequencies.folded_density(given, at) == pytest.approx(frequencies.folded_density(reference.SoftCap(1), at))
    value, error = Sampled(SHORT, zeta=0.05).moment("l1")
    assert abs(value - SHORT.estimate("l1", 0.05)) <= error < abs(value - SHORT.estimate("l1"))


def test_an_exact_or_empty_sketch_needs_no_sample():
    exact = filled(reference.HarmonicSketch(16, exact_up_to=128), [10**12, 7] * 20)
    assert Sampled(exact).moment("l1") == (20 * (10**12 + 7), 0)
    assert Sampled(0 * CROWDED).moment("l1") == Sampled(0 * SHORT).moment("gnp") == (0, 0)


def test_bad_arguments_are_refused():
    for call in (lambda: Sampled(2**63 * CROWDED), lambda: Sampled(CROWDED, zeta=0.5), lambda: Sampled(CROWDED, 8)):
        with pytest.raises(ValueError):
            call()
