"""Checks of section 5.4: the difference of two positive functions."""

from mpmath import mp

from reference import estimators
from reference._arguments import Number
from reference.audit.combination import AROUND_CUT, TOWER, VARIANCE, around, constants_below_cut, guarantee, largest_cut
from reference.audit.comparison import Comparison, at_most, at_most_sum, every
from reference.audit.domains import FREQUENCY, Lists, Reals
from reference.audit.numerics import Atoms
from reference.audit.statement import statement
from reference.catalogue import Harmonic
from reference.functions import Function
from reference.law import harmonic_moment
from reference.moments import Vector, level_sum


@statement(
    "cor:signed",
    "φ_f − φ_g has the bias and variance of φ_(f+g) at worst",
    proved="spec",
    plus=AROUND_CUT,
    minus=Lists(AROUND_CUT.element, 1, 1),
    **TOWER,
)
def signed(x: Vector, plus: Atoms, minus: Atoms, m: int, depth: int, cut: Number) -> Comparison:
    f, g = (around(cut * largest_cut(x, m), atoms) for atoms in (plus, minus))
    bias, variance, additive = guarantee(x, f - g, m, depth, cut)
    total = (f + g).moment(x)
    return every(
        at_most_sum(abs(bias), {"bias, from the cut": total / (10 * m), "bias, from truncation": additive}),
        at_most(variance, VARIANCE / m * total**2, "variance"),
    )


signed.proved_by(constants_below_cut)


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
    proved="spec",
    gamma=FREQUENCY,
    ratio=Reals(1.001, 10),
    **TOWER,
)
def signed_condition(x: Vector, gamma: Number, ratio: Number, m: int, depth: int, cut: Number) -> Comparison:
    f, g = doubled(gamma, ratio)
    _, variance, _ = guarantee(x, f - g, m, depth, cut)
    kappa = (ratio - 1) / (ratio + 1)
    return at_most(variance / (f - g).moment(x) ** 2, VARIANCE / (kappa**2 * m))


signed_condition.proved_by(constants_below_cut)


@signed_condition.as_printed(ratio=0.5005, m=16)
def signed_condition_as_printed(ratio: Number, m: int) -> Comparison:
    """At x = (1) and γ = π/2, f + g ≥ f − g > 0 as the paper asks, but the two nearly cancel."""
    f, g = doubled(mp.pi / 2, ratio)
    _, variance, _ = guarantee([1], f - g, m, depth=60, cut=1)
    return at_most(variance / (f - g)(1) ** 2, 1000 / m)
