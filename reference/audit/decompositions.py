"""Checks of sections 2.1 and 2.3 and appendix A: each function's measure, C_f and ξ."""

from collections.abc import Callable

from mpmath import iv, mp

from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, certainly, equal, every
from reference.audit.domains import ATOMS, Choice, Integers, Reals
from reference.audit.intervals import everywhere
from reference.audit.numerics import Atoms, integral
from reference.audit.statement import statement
from reference.catalogue import GNP, GOLD, L0, L1, LOG, Lp, Mixture, SoftCap, as_function
from reference.functions import Function
from reference.law import versine

COUNT = Integers(-50, 50, nonzero=True)


def decomposes(f: Function, density: Callable[[Number], Number], x: int) -> Comparison:
    """f(x) = ∫ (1 − cos γx) density(γ) dγ, and the catalogue holds this same density.

    The density must be analytic for Re γ > 0. From γ = 1/|x| the cosine's integral then runs along a ray
    into the complex plane, where it decays. The other two parts are taken over ln γ.
    """
    cut = mp.one / abs(x)

    def measure(s: Number) -> Number:
        return density(cut * mp.exp(s)) * cut * mp.exp(s)

    def wave(t: Number) -> Number:
        z = 1 + t * mp.mpc(1, 1)
        return -(mp.expj(z) * density(cut * z) * cut * mp.mpc(1, 1)).real

    parts = [
        integral(lambda s: versine(mp.exp(s), 1) * measure(s), [-mp.inf, -4, 0]),
        integral(measure, [0, 4, mp.inf]),
        integral(wave, [0, 2, 8, 24, mp.prec]),
    ]
    value, error = map(mp.fsum, zip(*parts, strict=True))
    return every(equal(value, f(x), error=error), equal(density(cut), f.density(cut)))


@statement(
    "dec:lp", "|x|^p has the density γ^(−1−p)/(−Γ(−p) cos(πp/2))", proved="no", p=Reals(0.1, 1.9), x=COUNT, draws=2
)
def lp(p: Number, x: int) -> Comparison:
    scale = 2 / mp.pi if p == 1 else 1 / (-mp.gamma(-p) * mp.cospi(p / 2))
    return decomposes(Lp(p), lambda gamma: scale / gamma ** (1 + p), x)


@statement("dec:l1", "|x| has the density 2/(πγ²)", proved="no", x=COUNT, draws=2)
def l1(x: int) -> Comparison:
    return decomposes(L1, lambda gamma: 2 / (mp.pi * gamma**2), x)


@statement("dec:l0", "1[x ≠ 0] has the density 1/π on (0, π]", proved="no", x=Integers(-12, 12), draws=2)
def l0(x: int) -> Comparison:
    value, error = integral(lambda gamma: versine(gamma, x) * L0.density(gamma), mp.linspace(0, mp.pi, 4))
    return equal(value, int(x != 0), error=error)


@statement(
    "dec:softcap", "1 − exp(−r|x|) has the density 2r/(π(γ² + r²))", proved="no", r=Reals(0.02, 2), x=COUNT, draws=2
)
def soft_cap(r: Number, x: int) -> Comparison:
    return decomposes(SoftCap(r), lambda gamma: 2 * r / (mp.pi * (gamma**2 + r**2)), x)


@statement("dec:log", "ln(1 + |x|) is a mix of soft caps", proved="no", x=COUNT, gamma=Reals(0.01, 20), draws=2)
def logarithm(x: int, gamma: Number) -> Comparison:
    panels = [0, 0.05, 1, 8, mp.prec]  # the weight exp(−r) ends each integral
    value, value_error = integral(lambda r: SoftCap(r)(x) * mp.exp(-r) / r if r else 0, panels)
    density, density_error = integral(lambda r: 2 * mp.exp(-r) / (mp.pi * (gamma**2 + r**2)), panels)
    return every(equal(value, LOG(x), error=value_error), equal(density, LOG.density(gamma), error=density_error))


@statement("dec:l2", "2(1 − cos γx)/γ² is within γ²x⁴/12 of x²", proved="no", x=COUNT, gamma=Reals(1e-12, 1))
def square_as_limit(x: int, gamma: Number) -> Comparison:
    with mp.extraprec(96):  # the gap is as small as γ²
        gap = x**2 - 2 * versine(gamma, x) / gamma**2
    return every(at_most(0, gap, None), at_most(gap, gamma**2 * x**4 / 12))


@statement(
    "def:C_f", "f is finite on all of R exactly when C_f is", proved="spec", atoms=ATOMS, x=Reals(-20, 20), draws=4
)
def function_constant(atoms: Atoms, x: Number) -> Comparison:
    def f(t: Number) -> Number:
        return mp.fsum(mass * versine(gamma, t) for gamma, mass in atoms)

    constant = Mixture(atoms=atoms).constant()
    mean, error = integral(f, [0, 1])
    upper = at_most(f(x), max(2, x**2 / 2) * constant, "near 0" if abs(x) <= 2 else "far from 0")
    return every(upper, at_most(constant, 7 * mean, "converse", error=7 * error))


@function_constant.proved_by
def function_constant_seven() -> Comparison:
    """1 − (sin γ)/γ ≥ min(γ², 1)/7: by Taylor's series up to 1, directly up to 2, and past that it is over 1/2."""
    series = everywhere(lambda gamma: (iv.one / 7, iv.one / 6 - gamma**2 / 120), [0, 1])
    return every(series, everywhere(lambda gamma: (iv.one / 7, 1 - iv.sin(gamma) / gamma), [1, 2]))


@function_constant.as_printed(masses=1000, x=1)
def function_constant_as_printed(masses: int, x: int) -> Comparison:
    """Unit masses at 2π, 4π, ...: f(x) stays 0 while C_f passes any bound."""
    f = Mixture(atoms=[(2 * mp.pi * k, 1) for k in range(1, masses + 1)])
    return at_most(f.constant(), 100 * (1 + f(x)))


@statement("claim:C_lp", "C_f ≤ 2 for |x|^p", proved="spec", p=Reals(0.001, 1.999))
def lp_constant(p: Number) -> Comparison:
    closed = 4 * mp.gamma(p) * mp.sinpi(p / 2) / (mp.pi * (2 - p))
    constant = Lp(p).constant()
    return every(equal(constant, closed), at_most(constant, 2))


@lp_constant.proved_by
def lp_constant_everywhere() -> Comparison:
    """As sin(πp/2) ≤ (π/2) min(p, 2 − p), C_f is at most 2Γ(1 + p) for p ≤ 1, and 2Γ(p) for p ≥ 1."""
    return everywhere(lambda t: (2 * iv.gamma(t), 2), [1, 2])


@statement("claim:C_l0", "C_f = 1 − 2/(3π) < 1 for L0", proved="no")
def l0_constant() -> Comparison:
    value, error = integral(lambda gamma: min(gamma**2, 1) / mp.pi, [0, 1, mp.pi])
    return every(
        equal(value, L0.constant(), error=error), equal(value, 1 - 2 / (3 * mp.pi), error=error), at_most(value, 1)
    )


@l0_constant.proved_by
def l0_constant_below_one() -> Comparison:
    return certainly(1 - 2 / (3 * iv.pi), 1)


@statement(
    "claim:xi_increasing",
    "ξ(f, M) = f(1) for an increasing f",
    proved="no",
    name=Choice(("l0", "l1", "l2", "lp:0.5", "log", "softcap:0.1")),
    bound=Integers(1, 200),
)
def drop_of_increasing(name: str, bound: int) -> Comparison:
    f = as_function(name)
    return equal(f.xi(bound), f(1))


def tau(x: int) -> int:
    """The greatest j for which 2^j divides x."""
    return max(j for j in range(x.bit_length()) if x % 2**j == 0)


@statement("eq:gnp", "g_np(x) = 2^−τ(x), so 1/M ≤ ξ(g_np, M) ≤ 2/M", proved="no", x=Integers(1, 1024))
def gnp_values(x: int) -> Comparison:
    drop = GNP.xi(x)
    return every(equal(GNP(-x), mp.ldexp(1, -tau(x))), at_most(1, x * drop, "lower"), at_most(x * drop, 2, "upper"))


@statement("lem:gnp_decomposition", "g_np has mass (4/3)/4^k at each dyadic angle of level k", x=Integers(0, 256))
def gnp_decomposition(x: int) -> Comparison:
    # Past level τ(x) + 1 the cosines of a level cancel, so the levels past `depth` give their mass.
    depth = x.bit_length() + 1
    listed = mp.fsum(mass * versine(gamma, x) for gamma, mass in GNP.atoms(depth))
    return equal(listed + (mp.ldexp(mp.mpf(2) / 3, -depth) if x else 0), GNP(x))


@statement("lem:gnp_constant", "C_f ≤ 2/3 for g_np", depth=Integers(3, 10), draws=2)
def gnp_constant(depth: int) -> Comparison:
    listed = mp.fsum(mass * min(gamma**2, 1) for gamma, mass in GNP.atoms(depth))
    upper = listed + mp.ldexp(mp.mpf(2) / 3, -depth)
    return every(
        at_most(listed, GNP.constant(), None), at_most(GNP.constant(), upper, None), at_most(upper, mp.mpf(2) / 3)
    )


@statement("lem:gold.1", "g_gold(1) > 1.7 and ξ(g_gold, M) ≤ 2π²/M²", proved="spec", bound=Integers(1, 1000), draws=4)
def gold_drops(bound: int) -> Comparison:
    return every(at_most(1.7, GOLD(1), "first value"), at_most(GOLD.xi(bound), 2 * mp.pi**2 / bound**2, "drop"))


@gold_drops.proved_by
def gold_first_value() -> Comparison:
    return certainly(iv.mpf("1.7"), 1 - iv.cos(iv.pi * (1 + iv.sqrt(5))))


@statement(
    "lem:gold.2", "C_f = 1 for g_gold, and ξ(g_gold, M) ≥ 8/(9M²)", proved="spec", bound=Integers(1, 1000), draws=4
)
def gold_is_covered(bound: int) -> Comparison:
    return every(equal(GOLD.constant(), 1), at_most(mp.mpf(8) / (9 * bound**2), GOLD.xi(bound)))


@statement("lem:gold_drop", "g_gold(x) ≥ 8/(9x²)", proved="spec", n=Integers(2, 90), offset=Integers(0, 10**6))
def gold_lower_bound(n: int, offset: int) -> Comparison:
    """The Fibonacci numbers are where g_gold is least."""
    with mp.extraprec(64):
        fibonacci = int(mp.fibonacci(n))
    return every(*(at_most(mp.mpf(8) / (9 * x**2), GOLD(x)) for x in (fibonacci, fibonacci + offset)))


@gold_lower_bound.proved_by
@gold_is_covered.proved_by
def gold_constants() -> Comparison:
    """|r|(1/2 + √5·x) ≥ 1 gives |r| ≥ 1/3x. The sine is concave, so sin πr ≥ 2r, and 2 sin² πr ≥ 8r²."""
    return everywhere(lambda inverse: (inverse / 2 + iv.sqrt(5), 3), [0, 1])
