"""The estimators of the paper's tower have the means and variances that the theory gives them."""

import itertools
import math

import numpy as np
import pytest

import reference
from conformance.suite import laws, strategies
from conformance.suite.claims import chance_is_at_least, mean_is, mean_square_is_at_most
from reference import estimators, moments, tolerances

pytestmark = [pytest.mark.statistical, pytest.mark.needs("tower")]

COUNTS = (1, -2, 3, 5)


def towers(implementation, counts, shape, seeds):
    keys, deltas = np.arange(len(counts)), np.array(counts)
    for seed in seeds:
        tower = implementation.SymmetricPoissonTower(*shape, seed)
        tower.update(keys, deltas)
        yield tower


def mean_and_variance(name, samples, exact, table):
    """Both sides of the mean and of the variance, the latter through the exact fourth moment."""
    mean, variance = map(float, exact)
    ratios, squares = np.ravel(samples) / mean, np.abs(np.ravel(samples) - mean) ** 2 / variance
    yield mean_is(f"mean of {name} / closed form", ratios.real, 1, variance / mean**2)
    if np.iscomplexobj(ratios):
        yield mean_is(f"mean of Im {name} / closed form", ratios.imag, 0, variance / mean**2)
    spread = laws.variance_of_square(table, mean) / variance**2
    yield mean_is(f"variance of {name} / closed form", squares, 1, spread)


@pytest.mark.slow
@pytest.mark.parametrize(("counts", "gamma", "shape"), [(COUNTS, 1.0, (4, -8, 24)), ((1,), 0.3, (2, -12, 4))], ids=str)
def test_closed_forms_on_a_short_tower(implementation, counts, gamma, shape, profile, verify):
    sample = towers(implementation, counts, shape, profile.seeds(f"short {gamma}", 10_000))
    u, v, psi = zip(*((t.aggregates(gamma), t.harmonic(gamma), t.second_moment()) for t in sample), strict=True)
    case, m = (counts, gamma, *shape), shape[0]
    verify(
        *mean_and_variance("U", u, moments.aggregate(*case), laws.aggregate_moments(*case)),
        *mean_and_variance("V", v, moments.harmonic(*case), laws.harmonic_moments(*case)),
        *mean_and_variance("Ψ", psi, moments.second_moment(counts, m), laws.second_moment_moments(counts, m)),
    )


@pytest.mark.slow
def test_the_variance_constant(implementation, profile, verify):
    """This tower is long enough to come within 1% of the limit, and short enough for a tame fourth moment."""
    m, gamma = 64, 1.0
    case = (COUNTS, gamma, m, -18 * m, 16 * m)
    f, constant = float(reference.law.harmonic_moment(COUNTS, gamma)), float(moments.variance_constant())
    mean, variance = map(float, moments.harmonic(*case))
    slack = abs(m * (variance + (mean - f) ** 2) / f**2 - constant)
    spread = laws.variance_of_square(laws.harmonic_moments(*case), f) * (m / f**2) ** 2
    v = np.array([t.harmonic(gamma) for t in towers(implementation, COUNTS, case[2:], profile.seeds("C", 4000))])
    verify(
        mean_is("mean of V / f", v.real / f, 1, variance / f**2, slack=abs(mean / f - 1)),
        mean_is("m Var V / f²", m * np.abs(v / f - 1) ** 2, constant, spread, slack=slack),
    )


@pytest.mark.parametrize("gamma", [1e-3, math.pi])
def test_the_longest_tower_is_unbiased(implementation, gamma, profile, verify):
    """Here V is as good as free of a third moment, so its variance is tested from above only."""
    shape = (8, -60 * 8, 128 * 8)
    f = float(reference.law.harmonic_moment(COUNTS, gamma))
    mean, variance = map(float, moments.harmonic(COUNTS, gamma, *shape))
    sample = towers(implementation, COUNTS, shape, profile.seeds(f"long {gamma}", 3000))
    v = np.array([tower.harmonic(gamma) for tower in sample])
    verify(
        mean_is("mean of V / f", v.real / f, 1, variance / f**2, slack=abs(mean / f - 1)),
        mean_square_is_at_most("variance of V / closed form", (v - mean) / math.sqrt(variance), 1),
    )


def promise(f, m, a, b, zeta):
    """Return the moment under |ν|, and the paper's bounds on the bias and variance as shares of it.

    Below the cut, the relative bias is at most ζ²‖x‖²/12. Above it, the levels below a take at most
    δ = 3 exp(a/3m) / -Γ(-1/3) from each normalised U, and so 3δF^(2/3) from V, which Hölder's inequality
    integrates. The standard deviations of Ψ and of each V add up, by Cauchy-Schwarz.
    """
    size = float(tolerances.unsigned(f).moment(COUNTS))
    mass = float(sum(abs(weight) * nu.mass(zeta) for weight, nu in f.terms))
    small = zeta**2 * sum(x**2 for x in COUNTS) / 12
    lower_cut = 9 * math.exp(a / (3 * m)) / float(estimators.normaliser(1)) * (mass / size) ** (1 / 3)
    largest = 2 * len(COUNTS)  # The upper cut costs the largest harmonic moment the most.
    upper_cut = 3 * float(moments.level_sum(largest, 1 / 3, m, b) / moments.level_sum(largest, 1 / 3, m))
    bias = small / (1 - small) + lower_cut + upper_cut + tolerances.QUADRATURE
    of_v = (1 + float(moments.variance_constant()) / (3 * m)) ** 3 - 1
    return size, bias, max(of_v, (1 + math.e) / (3 * m)) / (1 - small) ** 2


FUNCTIONS = {name: strategies.Combination(((1, name),)) for name in strategies.CATALOGUE} | {
    "l1 - log": strategies.Combination(((1, "l1"), (-1, "log"))),
    "3 l0 - gnp": strategies.Combination(((3, "l0"), (-1, "gnp"))),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "shape", "runs"),
    [("frequency_domain", (16, -16 * 16, 12 * 16), 200), ("time_domain", (2, -22, 14), 100)],
    ids=["phi", "psi"],
)
def test_the_papers_bounds_over_the_catalogue(implementation, estimator, shape, runs, profile, verify):
    zeta, functions = 0.05, [f.of(implementation) for f in FUNCTIONS.values()]
    sample = towers(implementation, COUNTS, shape, profile.seeds(estimator, runs))
    results = np.array([[getattr(tower, estimator)(f, zeta) for f in functions] for tower in sample])
    claims = []
    for (name, f), column in zip(FUNCTIONS.items(), results.T, strict=True):
        size, bias, variance = promise(f.of(reference), *shape, zeta)
        errors = (column - float(f.of(reference).moment(COUNTS))) / size
        claims.append(mean_is(f"relative bias of {name}", errors, 0, variance, slack=bias))
        claims.append(mean_square_is_at_most(f"relative mean square error of {name}", errors, variance + bias**2))
    verify(*claims)


@pytest.mark.slow
def test_the_main_theorem_at_the_parameters_of_for_error(implementation, profile, verify):
    error, names = 0.3, ["l0", "l1", "l2", "log", "gnp", "gold"]
    counts = [(-1) ** i * (1 + i % 13) for i in range(40)]
    chosen = implementation.SymmetricPoissonTower.for_error(error, max_keys=40, max_count=13, functions=names)
    sample = towers(implementation, counts, (chosen.m, chosen.a, chosen.b), profile.seeds("main theorem", 200))
    estimates = zip(*([tower.estimate(name) for name in names] for tower in sample), strict=True)
    claims = []
    for name, column in zip(names, estimates, strict=True):
        truth = float(reference.function(name).moment(counts))
        errors = np.array([estimate.value for estimate in column]) / truth - 1
        claims += [
            chance_is_at_least(f"{name} within 1 ± ε", np.abs(errors) <= error, 2 / 3),
            mean_is(f"relative bias of {name}", errors, 0, error**2, slack=error / 10),
            mean_square_is_at_most(f"relative mean square error of {name}", errors, error**2),
            chance_is_at_least(f"coverage of {name}", [e.low <= truth <= e.high for e in column], 0.92),
        ]
    verify(*claims)


@pytest.mark.slow
def test_the_towers_coverage_closely(implementation, profile, verify):
    """Enough seeds to tell 90% from 92%, on the two functions that need no integral. They take turns."""
    counts, names = [1, -2, 3], ["l2", "gold"]
    chosen = implementation.SymmetricPoissonTower.for_error(0.3, max_keys=3, max_count=3, functions=names)
    truths = itertools.cycle([(name, float(reference.function(name).moment(counts))) for name in names])
    sample = towers(implementation, counts, (chosen.m, chosen.a, chosen.b), profile.seeds("coverage", 10_000))
    estimates = ((tower.estimate(name), truth) for tower, (name, truth) in zip(sample, truths, strict=False))
    verify(chance_is_at_least("coverage", [e.low <= truth <= e.high for e, truth in estimates], 0.92))
