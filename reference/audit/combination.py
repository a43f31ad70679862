"""Checks of sections 2.2 and 5: the estimators Ψ, φ and ψ, and signed combinations."""

from typing import Any

from mpmath import mp

from reference import estimators, moments
from reference._arguments import Number
from reference.audit.decompositions import Atoms
from reference.audit.domains import ATOMS, FREQUENCY, SHORT_VECTOR, VECTOR, Choice, Integers, Lists, Reals
from reference.audit.routes import cell_law, expectation, integral, power_sum
from reference.audit.statement import Comparison, at_most, equal, every, statement
from reference.audit.truncation import HIGH, LOW, mean_loss_bound
from reference.catalogue import Harmonic, Mixture, as_function
from reference.functions import Function
from reference.law import harmonic_moment, level_rate
from reference.moments import Vector, geometric, level_sum

SMALL_M = Integers(1, 6)
CUT = Reals(1e-3, 1)
VARIANCE = 1.67
"""A bound on m·Var V/f² for every m and every truncation."""
TOWER: dict[str, Any] = {"x": VECTOR, "m": SMALL_M, "depth": Integers(1, 150), "cut": CUT, "draws": 4}
"""A tower over [−depth·m, depth·m), read with ζ = cut/(√m‖x‖₂)."""


def guarantee(x: Vector, f: Function, m: int, depth: int, cut: Number) -> tuple[Number, Number, Number]:
    """The exact bias and variance of φ, and the additive term δC_f/ζ² of the bound on the bias."""
    a, b, zeta = -depth * m, depth * m, cut / mp.sqrt(m * power_sum(x, 2))
    mean, variance = moments.combination(x, f, m, a, b, zeta)
    return mean - f.moment(x), variance, mean_loss_bound(x, m, a, b) * f.constant() / zeta**2


@statement(
    "claim:combination",
    "a positive mix of V keeps the relative error of one V",
    x=VECTOR,
    atoms=ATOMS,
    m=SMALL_M,
    draws=4,
)
def cauchy_schwarz(x: Vector, atoms: Atoms, m: int) -> Comparison:
    variance = mp.fsum(u * v * moments.covariance(x, gamma, delta, m) for gamma, u in atoms for delta, v in atoms)
    return at_most(variance, VARIANCE / m * Mixture(atoms=atoms).moment(x) ** 2)


@statement(
    "lem:small_part",
    "f_<ζ(x) is within a share ζ²‖x‖²/12 of ½‖x‖² ∫γ²ν",
    x=VECTOR,
    atoms=ATOMS,
    zeta=Reals(1e-5, 1),
)
def small_part(x: Vector, atoms: Atoms, zeta: Number) -> Comparison:
    f = Mixture(atoms=[(gamma * zeta / 8, mass) for gamma, mass in atoms])  # all below the cut
    upper = f.curvature(zeta) * power_sum(x, 2)
    return every(at_most((1 - zeta**2 * power_sum(x, 2) / 12) * upper, f.moment(x)), at_most(f.moment(x), upper))


@statement("lem:L2", "E Ψ = ‖x‖² and Var Ψ ≤ (1 + e)‖x‖⁴/m", x=SHORT_VECTOR, m=Integers(1, 4), draws=2)
def second_moment(x: Vector, m: int) -> Comparison:
    def level(k: int) -> tuple[Number, Number]:
        law, scale = cell_law(x, level_rate(k, m)), 1 / (m * level_rate(k, m))
        mean = expectation(law, lambda cell: scale * cell**2)
        return mean, expectation(law, lambda cell: (scale * cell**2 - mean) ** 2)

    mean, variance = map(mp.fsum, zip(*map(level, range(m)), strict=True))
    return every(
        equal(mean, power_sum(x, 2)),
        equal(variance, moments.second_moment(x, m, towers=1).variance),
        at_most(variance, (1 + mp.e) / m * power_sum(x, 2) ** 2),
    )


@statement(
    "claim:high_part",
    "the part of φ above ζ has a bias of at most 0.00005f/m + δC_f/ζ²",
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
    return at_most(abs(mean - exact), 0.00005 / m * exact + mean_loss_bound(x, m, a, b) * f.constant() / zeta**2)


@statement(
    "thm:frequency_combination",
    "|E φ − f| ≤ f/10m + δC_f/ζ² and Var φ ≤ 1.67f²/m",
    quadratic=Choice((0, 0.001, 1)),
    atoms=ATOMS,
    **TOWER,
)
def frequency_domain(x: Vector, quadratic: Number, atoms: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f = Mixture(quadratic, atoms)
    bias, variance, additive = guarantee(x, f, m, depth, cut)
    moment = f.moment(x)
    return every(at_most(abs(bias), moment / (10 * m) + additive), at_most(variance, VARIANCE / m * moment**2))


@frequency_domain.as_printed(x=[3, 4], quadratic=0, atoms=[(1e-30, 1e60)], m=64, depth=60, cut=1e-30)
def frequency_domain_as_printed(
    x: Vector, quadratic: Number, atoms: Atoms, m: int, depth: int, cut: Number
) -> Comparison:
    """The additive term does not depend on ζ, which may be as small as we like."""
    f = Mixture(quadratic, atoms)
    bias, _, _ = guarantee(x, f, m, depth, cut)
    return at_most(abs(bias), 10 * f.moment(x) / m + 10 * f.constant() / (m * mp.sqrt(power_sum(x, 2))))


@statement("claim:accuracy", "φ and ψ are within 2.3f/√m of f two times in three", atoms=ATOMS, **TOWER)
def accuracy(x: Vector, atoms: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f = Mixture(atoms=atoms)
    bias, variance, additive = guarantee(x, f, m, depth, cut)
    chebyshev = (bias**2 + variance) / (2.3 * f.moment(x) / mp.sqrt(m) + 2 * additive) ** 2
    return at_most(chebyshev, mp.one / 3)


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
    zeta=Reals(0.1, 1),
    draws=1,
)
def time_domain(rows: list[list[int]], name: str, zeta: Number) -> Comparison:
    """φ by quadrature of V over one period, against the triple sum and against `frequency_domain`."""
    f, m, a = as_function(name), 1, -1
    panels = [zeta, 1, mp.pi, 2 * mp.pi, 2 * mp.pi + zeta]
    high, error = integral(lambda gamma: estimators.harmonic(rows, m, a, gamma) * f.wrapped_density(gamma), panels)
    phi = f.curvature(zeta) * estimators.second_moment(rows, m, a) + high
    return every(
        equal(estimators.time_domain(rows, m, a, f, zeta), phi.real, error=error),
        equal(estimators.frequency_domain(rows, m, a, f, zeta), phi, error=error),
    )


@statement(
    "cor:signed",
    "φ_f − φ_g has the bias and variance of φ_(f+g) at worst",
    plus=ATOMS,
    minus=Lists(ATOMS.element, 1, 1),
    **TOWER,
)
def signed(x: Vector, plus: Atoms, minus: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f, g = Mixture(atoms=plus), Mixture(atoms=minus)
    bias, variance, additive = guarantee(x, f - g, m, depth, cut)
    total = (f + g).moment(x)
    return every(at_most(abs(bias), total / (10 * m) + additive), at_most(variance, VARIANCE / m * total**2))


@signed.as_printed(n=10**12, m=1)
def signed_as_printed(n: int, m: int) -> Comparison:
    """On n counts of 1, f = 2f_(π/2) and g = f_π have equal moments, so only the additive term is left."""

    def mean(gamma: Number) -> Number:
        return (level_sum(n * harmonic_moment([1], gamma), mp.one / 3, m) / estimators.normaliser(m)) ** 3

    constants = (2 * Harmonic(mp.pi / 2) - Harmonic(mp.pi)).constant()
    return at_most(abs(2 * mean(mp.pi / 2) - mean(mp.pi)), 1000 * constants)


def doubled(gamma: Number, ratio: Number) -> tuple[Function, Function]:
    """f = 4·ratio·f_γ and g = f_2γ. As f_2γ ≤ 4f_γ, f is at least `ratio` times g everywhere."""
    return 4 * ratio * Harmonic(gamma), Harmonic(2 * gamma)


@statement(
    "claim:signed_condition",
    "if f − g ≥ κ(f + g), the relative variance is at most 1.67/(κ²m)",
    gamma=FREQUENCY,
    ratio=Reals(1.001, 10),
    **TOWER,
)
def signed_condition(x: Vector, gamma: Number, ratio: Number, m: int, depth: int, cut: Number) -> Comparison:
    f, g = doubled(gamma, ratio)
    _, variance, _ = guarantee(x, f - g, m, depth, cut)
    kappa = (ratio - 1) / (ratio + 1)
    return at_most(variance / (f - g).moment(x) ** 2, VARIANCE / (kappa**2 * m))


@signed_condition.as_printed(ratio=0.5005, m=16)
def signed_condition_as_printed(ratio: Number, m: int) -> Comparison:
    """At x = (1) and γ = π/2, f + g ≥ f − g > 0 as the paper asks, but the two nearly cancel."""
    f, g = doubled(mp.pi / 2, ratio)
    _, variance, _ = guarantee([1], f - g, m, depth=60, cut=1)
    return at_most(variance / (f - g)(1) ** 2, 1000 / m)
