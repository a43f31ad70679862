"""Checks of sections 2.2 and 5.1 to 5.3: the estimators Ψ, φ and ψ."""

from functools import cache
from typing import Any

from mpmath import iv, mp

from reference import estimators, moments
from reference._arguments import Number
from reference.audit.aggregation import triple_tower_constants
from reference.audit.comparison import Comparison, at_most, at_most_sum, at_most_whole, certainly, equal, every
from reference.audit.domains import (
    ATOMS,
    DENSITY,
    SHORT_VECTOR,
    VECTOR,
    Choice,
    Integers,
    Lists,
    Pairs,
    Reals,
    vectors,
)
from reference.audit.intervals import everywhere, minus_gamma, ripple
from reference.audit.numerics import Atoms, cell_law, expectation, integral, power_sum, rough_integral
from reference.audit.outcomes import moments_by_factors
from reference.audit.statement import statement
from reference.audit.truncation import HIGH, LOW, mean_loss_bound
from reference.catalogue import Mixture, as_function
from reference.functions import Function
from reference.law import level_rate
from reference.moments import Vector, geometric

SMALL_M = Integers(1, 6)
CUT = Reals(1e-3, 1)
VARIANCE = 1.67
"""A bound on m·Var V/f² for every m and every truncation."""
TOWER: dict[str, Any] = {"x": VECTOR, "m": SMALL_M, "depth": Integers(1, 150), "cut": CUT, "draws": 4}
"""A tower over [−depth·m, depth·m), read with ζ = cut/(√m‖x‖₂)."""

AROUND_CUT = Lists(Pairs(Reals(0.01, 1000), Reals(0.01, 100)), 1, 3)
"""A positive measure, with its frequencies in units of the cut."""


def largest_cut(x: Vector, m: int) -> Number:
    """1/(√m‖x‖₂), the largest ζ that Theorem 4 allows."""
    return 1 / mp.sqrt(m * power_sum(x, 2))


def around(zeta: Number, atoms: Atoms, quadratic: Number = 0) -> Function:
    """The function whose atoms are at these multiples of ζ."""
    return Mixture(quadratic, [(multiple * zeta, mass) for multiple, mass in atoms])


def guarantee(x: Vector, f: Function, m: int, depth: int, cut: Number) -> tuple[Number, Number, Number]:
    """The exact bias and variance of φ, and the additive term δC_f/ζ² of the bound on the bias."""
    a, b, zeta = -depth * m, depth * m, cut * largest_cut(x, m)
    mean, variance = moments.combination(x, f, m, a, b, zeta)
    return mean - f.moment(x), variance, mean_loss_bound(x, m, a, b) * f.constant() / zeta**2


@statement(
    "claim:combination",
    "a positive mix of V keeps the relative error of one V",
    proved="spec",
    x=VECTOR,
    atoms=ATOMS,
    m=SMALL_M,
    draws=4,
)
def cauchy_schwarz(x: Vector, atoms: Atoms, m: int) -> Comparison:
    variance = mp.fsum(u * v * moments.covariance(x, gamma, delta, m) for gamma, u in atoms for delta, v in atoms)
    return at_most(variance, VARIANCE / m * Mixture(atoms=atoms).moment(x) ** 2)


cauchy_schwarz.proved_by(triple_tower_constants)


@statement(
    "lem:small_part",
    "f_<ζ(x) is within a share ζ²‖x‖²/12 of ½‖x‖² ∫γ²ν",
    x=VECTOR,
    atoms=ATOMS,
    zeta=Reals(1e-5, 1),
)
def small_part(x: Vector, atoms: Atoms, zeta: Number) -> Comparison:
    f = Mixture(atoms=[(gamma * zeta / 7.001, mass) for gamma, mass in atoms])  # all below the cut
    with mp.extraprec(96):  # the gap is as small as γ²
        share = 1 - f.moment(x) / (f.curvature(zeta) * power_sum(x, 2))
    return every(at_most(0, share, None), at_most(share, zeta**2 * power_sum(x, 2) / 12))


@statement(
    "lem:L2", "E Ψ = ‖x‖² and Var Ψ ≤ (1 + e)‖x‖⁴/m", method="enumerated", x=SHORT_VECTOR, m=Integers(1, 4), draws=2
)
def second_moment(x: Vector, m: int) -> Comparison:
    def level(k: int) -> tuple[Number, Number]:
        def psi(cell: int) -> Number:
            return estimators.second_moment([[cell * (j == k) for j in range(m)]], m, 0)

        law = cell_law(x, level_rate(k, m))
        mean = expectation(law, psi)
        return mean, expectation(law, lambda cell: (psi(cell) - mean) ** 2)

    mean, variance = map(mp.fsum, zip(*map(level, range(m)), strict=True))
    return every(
        equal(mean, power_sum(x, 2)),
        equal(variance, moments.second_moment(x, m, towers=1).variance),
        at_most(variance, (1 + mp.e) / m * power_sum(x, 2) ** 2),
    )


@statement("claim:mass_above_cut", "ν[ζ, ∞) ≤ C_f/ζ², though ν may have infinite mass", name=DENSITY, zeta=CUT, draws=4)
def mass_above_cut(name: str, zeta: Number) -> Comparison:
    f = as_function(name)
    # Over ln γ. No density here decays more slowly than γ^(−3/2), so what lies past the last panel is lost in rounding.
    panels = [mp.log(zeta), mp.log(mp.pi), 4, 16, 2 * mp.prec]
    mass, error = integral(lambda s: f.density(mp.exp(s)) * mp.exp(s), panels)
    ((_, nu),) = f.terms
    return every(equal(mass, nu.mass(zeta), error=error), at_most(mass, f.constant() / zeta**2, error=error))


@statement(
    "claim:high_part",
    "the part of φ above ζ has a bias of at most 0.00005f/m + δC_f/ζ²",
    proved="spec",
    x=VECTOR,
    atoms=ATOMS,
    m=SMALL_M,
    a=LOW,
    b=HIGH,
    zeta=CUT,
    draws=4,
)
def high_part_bias(x: Vector, atoms: Atoms, m: int, a: int, b: int, zeta: Number) -> Comparison:
    f = Mixture(atoms=atoms)
    exact = mp.fsum(f.tail(count, zeta).real for count in x)
    mean = mp.fsum(mass * moments.harmonic(x, gamma, m, a, b).mean for gamma, mass in atoms if gamma >= zeta)
    additive = mean_loss_bound(x, m, a, b) * f.constant() / zeta**2
    return at_most_sum(abs(mean - exact), {"ripple": 0.00005 / m * exact, "truncation": additive})


high_part_bias.proved_by(triple_tower_constants)


@statement(
    "ours:exact_moments",
    "the mean and variance of φ have closed forms",
    method="enumerated",
    x=vectors(2, 3),
    quadratic=Reals(0, 1),
    atoms=Lists(Pairs(Reals(0.1, 7), Reals(0.01, 100)), 1, 2),
    m=Integers(1, 2),
    draws=2,
)
def exact_moments(x: Vector, quadratic: Number, atoms: Atoms, m: int) -> Comparison:
    a, b, zeta = -1, m + 1, mp.mpf(0.5)
    atoms = [*atoms, (zeta, 1)]
    f = Mixture(quadratic, atoms)
    mean, variance = moments_by_factors(x, f.curvature(zeta), [atom for atom in atoms if atom[0] >= zeta], m, a, b)
    exact = moments.combination(x, f, m, a, b, zeta)
    return every(equal(mean, exact.mean, scale=1), equal(variance, exact.variance, scale=1))


@statement(
    "thm:frequency_combination",
    "|E φ − f| ≤ f/10m + δC_f/ζ² and Var φ ≤ 1.67f²/m",
    proved="spec",
    quadratic=Choice((0, 0.001, 1)),
    atoms=AROUND_CUT,
    **TOWER,
)
def frequency_domain(x: Vector, quadratic: Number, atoms: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f = around(cut * largest_cut(x, m), atoms, quadratic)
    bias, variance, additive = guarantee(x, f, m, depth, cut)
    return every(
        at_most_sum(abs(bias), {"bias, from the cut": f.moment(x) / (10 * m), "bias, from truncation": additive}),
        at_most(variance, VARIANCE / m * f.moment(x) ** 2, "variance"),
    )


@frequency_domain.proved_by
def constants_below_cut() -> Comparison:
    """Over t = 1/m. Below the cut the mean is at most 1/(1 − t/12) times the moment."""
    return every(
        everywhere(lambda t: (1 / (12 - t), iv.one / 10), [0, 1]),
        everywhere(lambda t: ((1 + iv.e) / 3 / (1 - t / 12) ** 2, iv.mpf("1.48")), [0, 1]),
        triple_tower_constants(),
    )


@frequency_domain.as_printed(x=[3, 4], quadratic=0, atoms=[(40, 1e60)], m=64, depth=60, cut=1e-30)
def frequency_domain_as_printed(
    x: Vector, quadratic: Number, atoms: Atoms, m: int, depth: int, cut: Number
) -> Comparison:
    """The additive term does not depend on ζ, which may be as small as we like."""
    f = around(cut * largest_cut(x, m), atoms, quadratic)
    bias, _, _ = guarantee(x, f, m, depth, cut)
    return at_most(abs(bias), 10 * f.moment(x) / m + 10 * f.constant() / (m * mp.sqrt(power_sum(x, 2))))


def low_loss(mass: Number, m: int, a: int) -> Number:
    """A bound on the share of f(x) that is lost below level a, if ν[ζ, ∞) ≤ mass·f(x)."""
    return 2.22 * mp.cbrt(mass * level_rate(-a, m))


def high_loss(n: int, m: int, b: int) -> Number:
    """A bound on the share that is lost from level b up, for n keys."""
    return 1.52 * mp.cbrt(2 * n * level_rate(b, m)) ** 2


@statement(
    "ours:relative_bias",
    "|E φ/f − 1| ≤ 1/10m + 2.22(ν[ζ, ∞) e^(a/m)/f)^(1/3) + 1.52(2‖x‖₀ e^(−b/m))^(2/3)",
    proved="spec",
    x=VECTOR,
    atoms=AROUND_CUT,
    m=SMALL_M,
    a=LOW,
    above=HIGH,
    draws=4,
)
def relative_bias(x: Vector, atoms: Atoms, m: int, a: int, above: int) -> Comparison:
    zeta, b = largest_cut(x, m), m + above
    f, mass = around(zeta, atoms), mp.fsum(mass for multiple, mass in atoms if multiple >= 1)
    bias = moments.combination(x, f, m, a, b, zeta).mean / f.moment(x) - 1
    low, high = low_loss(mass / f.moment(x), m, a), high_loss(len(x), m, b)
    return at_most_sum(abs(bias), {"cut": mp.one / (10 * m), "low levels": low, "high levels": high})


@relative_bias.proved_by
def relative_bias_constants() -> Comparison:
    """The geometric sum from b up, divided by m, is greatest at m = 1."""
    slope = 3 * (1 + ripple(1)) ** 2 / minus_gamma(1)
    high = slope / (1 - iv.exp(iv.mpf(-2) / 3))
    return every(certainly(3 * slope, iv.mpf("2.22")), certainly(high, iv.mpf("1.52")), constants_below_cut())


@statement(
    "claim:densities",
    "the bounds on φ hold for L0, Lp, soft cap and log",
    proved="spec",
    x=vectors(2, 3),
    name=DENSITY,
    m=Integers(2, 3),
    depth=Choice((6, 90)),
    draws=0,
)
def densities(x: Vector, name: str, m: int, depth: int) -> Comparison:
    """The mean of φ by quadrature of E V over one period, and its deviation bounded by that of each V."""
    f, a, b, zeta = as_function(name), -depth * m, depth * m, largest_cut(x, m)
    psi = moments.second_moment(x, m)
    at = cache(lambda gamma: (f.wrapped_density(gamma), moments.harmonic(x, gamma, m, a, b)))
    panels = [zeta, mp.pi, 2 * mp.pi + zeta]
    mean, mean_error = rough_integral(lambda gamma: at(gamma)[0] * at(gamma)[1].mean, panels)
    deviation, error = rough_integral(lambda gamma: at(gamma)[0] * mp.sqrt(at(gamma)[1].variance), panels)
    bias = f.curvature(zeta) * psi.mean + mean - f.moment(x)
    terms = {"cut": f.moment(x) / (10 * m), "truncation": mean_loss_bound(x, m, a, b) * f.constant() / zeta**2}
    return every(
        at_most_sum(abs(bias), terms, error=mean_error),
        at_most(
            f.curvature(zeta) * mp.sqrt(psi.variance) + deviation,
            mp.sqrt(VARIANCE / m) * f.moment(x),
            "deviation",
            error=error,
        ),
    )


@statement(
    "claim:accuracy", "φ and ψ are within 2.3f/√m of f two times in three", proved="spec", atoms=AROUND_CUT, **TOWER
)
def accuracy(x: Vector, atoms: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f = around(cut * largest_cut(x, m), atoms)
    bias, variance, additive = guarantee(x, f, m, depth, cut)
    chebyshev = mp.sqrt(3 * (bias**2 + variance))
    return at_most_whole(chebyshev, {"noise": 2.3 * f.moment(x) / mp.sqrt(m), "truncation": 2 * additive})


@accuracy.proved_by
def accuracy_constant() -> Comparison:
    """Over t = 1/m: the terms in f², then those in f times the additive term."""
    square = everywhere(lambda t: (3 * (t / 100 + iv.mpf("1.67")), iv.mpf("2.3") ** 2), [0, 1])
    return every(square, everywhere(lambda t: (6 * iv.sqrt(t) / 10, 4 * iv.mpf("2.3")), [0, 1]))


@accuracy.as_printed(m=10**6, constant=100)
def accuracy_as_printed(m: int, constant: int) -> Comparison:
    """For f = x² and x = (1), φ = Ψ. Berry-Esseen bounds its chance of being within constant/m of 1."""
    deviation = mp.sqrt(moments.second_moment([1], m).variance)
    # For a term W = Y²/(3mλ), E|W − EW|³ ≤ EW³ + (EW)³, and EY⁶ = λ + 15λ² + 15λ³.
    cubes = (geometric(mp.mpf(2) / m, 0, m) + 15 * geometric(mp.one / m, 0, m) + 16 * m) / (9 * m**3)
    chance = mp.erf(constant / (m * deviation * mp.sqrt(2))) + 2 * 0.56 * cubes / deviation**3
    return at_most(mp.mpf(2) / 3, chance)


@statement(
    "cor:time_domain",
    "ψ = Re φ",
    rows=Lists(Lists(Integers(-2, 2), 2, 2), 3, 3),
    name=Choice(("l0", "l1", "lp:1.5", "softcap:1", "cap:2", "log")),
    m=Integers(1, 2),
    zeta=Reals(0.1, 1),
    draws=1,
)
def time_domain(rows: list[list[int]], name: str, m: int, zeta: Number) -> Comparison:
    """φ by quadrature of V over one period, against the triple sum and against `frequency_domain`."""
    f, a = as_function(name), m - 2
    panels = [zeta, 1, mp.pi, 2 * mp.pi, 2 * mp.pi + zeta]
    high, error = integral(lambda gamma: estimators.harmonic(rows, m, a, gamma) * f.wrapped_density(gamma), panels)
    phi = f.curvature(zeta) * estimators.second_moment(rows, m, a) + high
    return every(
        equal(estimators.time_domain(rows, m, a, f, zeta), phi.real, error=error),
        equal(estimators.frequency_domain(rows, m, a, f, zeta), phi, error=error),
    )
