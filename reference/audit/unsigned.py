"""Checks of the unsigned tower. The paper only suggests it, in a footnote."""

from collections.abc import Sequence
from itertools import accumulate, chain, product

import numpy as np
from mpmath import iv, mp

from reference import moments, unsigned
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, certainly, equal, every, true
from reference.audit.domains import RATE, SEED, Choice, Integers, Lists, M, Reals
from reference.audit.intervals import ripple, variance_limit
from reference.audit.numerics import expectation, law_of_combination, poisson_law, refused
from reference.audit.outcomes import Scripted
from reference.audit.statement import statement
from reference.law import harmonic_moment, level_rate
from reference.moments import Vector
from reference.unsigned import PoissonOracle, UnsignedTower, soft_cap_moment

COUNTS = Lists(Integers(1, 1000), 1, 12)
R = Reals(1e-4, 20)
CONSTANTS = {
    (1, 0.1): (0.04, 0.43),
    (1, 1): (0.26, 0.60),
    (1, 10): (0.43, 0.72),
    (9, 0.1): (0.18, 0.42),
    (9, 1): (0.40, 0.47),
    (9, 10): (0.43, 0.46),
}
"""For the counts 1 to M and one r, the limit of m·Var/G_r² on the unsigned tower and on the symmetric one."""


def limit_of_unsigned(x: Vector, r: Number) -> Number:
    """C_* (1 − (G_2r/2G_r)^(2/3))."""
    return moments.variance_constant() * (1 - mp.cbrt(soft_cap_moment(x, 2 * r) / (2 * soft_cap_moment(x, r))) ** 2)


def kernel(f: Number, g: Number, difference: Number, total: Number) -> Number:
    """The limit of m·Cov(Re V_γ, Re V_β)/C_*, from the harmonic moments at γ, β, γ − β and γ + β."""
    return (f * g / 2) ** (2 / 3) * ((f + g) ** (2 / 3) - (difference ** (2 / 3) + total ** (2 / 3)) / 2)


def limit_of_symmetric(x: Vector, r: float, nodes: int) -> Number:
    """The kernel's double integral against the soft cap's folded density, by the trapezoid rule in binary64."""
    k = np.arange(1, nodes + 1)
    f = (1 - np.cos(np.outer(np.arange(2 * nodes + 1) * np.pi / nodes, x))).sum(axis=1)
    masses = np.where(k < nodes, 1, 0.5) * np.sinh(r) / (np.cosh(r) - np.cos(k * np.pi / nodes)) / nodes
    pairs = kernel(f[k, None], f[k], f[abs(k[:, None] - k)], f[k[:, None] + k])
    return moments.variance_constant() * float(masses @ pairs @ masses) / soft_cap_moment(x, r) ** 2


@statement(
    "unsigned:law",
    "E exp(−rX) = exp(−λ G_r(x))",
    proved="spec",
    method="enumerated",
    x=Lists(Integers(1, 4), 1, 3),
    r=R,
    rate=RATE,
    draws=4,
)
def law(x: Vector, r: Number, rate: Number) -> Comparison:
    mean = expectation(law_of_combination(x, poisson_law(rate)), lambda cell: -mp.expm1(-r * cell))
    return equal(mean, -mp.expm1(-rate * soft_cap_moment(x, r)))


@statement(
    "unsigned:moments",
    "E U_r = S(G_r, 1/3) and Var U_r = S(2G_r, 2/3) − S(G_2r, 2/3)",
    proved="spec",
    method="enumerated",
    shape=Choice((((3, 1), 1, 0, 1), ((2,), 2, 0, 2), ((5,), 1, -1, 1))),
    r=Reals(0.01, 3),
    draws=1,
)
def exact_moments(shape: tuple[Vector, int, int, int], r: Number) -> Comparison:
    """The real update and estimator, under every outcome of one tower. Three equal towers give V = (U/mG)³."""
    x, m, a, b = shape

    def estimate(*towers: Sequence[int]) -> Number:
        places = product(range(3), range(len(x)), range(a, b))
        table = {(key, t, k): z for (t, key, k), z in zip(places, chain(*towers), strict=True)}
        tower = UnsignedTower(m, a, b, oracle=Scripted(table))
        tower.update([*range(len(x)), 0], [x[0] + 1, *x[1:], -1])
        return tower.estimate(r)

    outcomes = product(*(poisson_law(level_rate(k, m)).items() for _ in x for k in range(a, b)))
    roots = {z: (mp.fprod(p), mp.cbrt(estimate(z, z, z))) for z, p in (zip(*each, strict=True) for each in outcomes)}
    mean, square = (mp.fsum(chance * root**n for chance, root in roots.values()) ** 3 for n in (1, 2))
    closed, different = unsigned.soft_cap_moments(x, r, m, a, b), [(1, 0), (0, 2), (3, 1)]
    return every(
        equal(estimate(*different), mp.fprod(roots[z][1] for z in different)),
        equal(mean, closed.mean),
        equal(square - mean**2, closed.variance),
    )


@statement(
    "unsigned:run", "the tower as it runs has Poisson multipliers, and refuses what it cannot take", seed=SEED, draws=0
)
def run(seed: int) -> Comparison:
    """The Dvoretzky–Kiefer–Wolfowitz bound is at 10⁻¹², for the three towers' draws together at one level."""
    source, keys, levels = PoissonOracle(seed), 600, range(-3, 3)
    rows = [source.multipliers(key, tower, 2, -3, 3) for key in range(keys) for tower in range(3)]
    gap = max(
        abs(mp.mpf(sum(z <= n for z in column)) / len(column) - below)
        for k, column in zip(levels, zip(*rows, strict=True), strict=True)
        for n, below in enumerate(accumulate(poisson_law(level_rate(k, 2)).values()))
    )
    fed_once, negative, default = UnsignedTower(2, -3, 3, seed), UnsignedTower(1, -24, 1), UnsignedTower()
    fed_once.update([0, None])
    negative.update([0], -1)
    barely = UnsignedTower(1, 0, 1, oracle=Scripted({(0, tower, 0): tower // 2 for tower in range(3)}))
    barely.update([0], -1)
    deep = {tuple(PoissonOracle(s).multipliers(0, tower, 1, -24, 0)) for s in (0, 1) for tower in range(3)}
    return every(
        at_most(gap, mp.sqrt(mp.log(2 * 10**12) / (2 * len(rows)))),
        true(
            fed_once.cells == rows[:3],
            len(deep) == 6,
            (default.m, default.a, default.b) == (128, -2560, 3840),
            [-cell for cell in negative.cells[0]] == PoissonOracle().multipliers(0, 0, 1, -24, 1),
            *(refused(tower.estimate, 1) for tower in (negative, barely)),
            refused(fed_once.estimate, 0),
            [refused(UnsignedTower, 2, a, 2) for a in (-49, -48)] == [True, False],
            [refused(UnsignedTower, 1, 0, 1, s) for s in (-1, 0, 2**64 - 1, 2**64)] == [True, False, False, True],
        ),
    )


@statement("unsigned:error", "V_r is nearly unbiased, and Var V_r ≤ 0.5 G_r²/m", proved="spec", x=COUNTS, r=R, m=M)
def error(x: Vector, r: Number, m: int) -> Comparison:
    truth, (mean, variance) = soft_cap_moment(x, r), unsigned.soft_cap_moments(x, r, m)
    return every(
        at_most(abs(mean / truth - 1), 0.00005 / m, "bias"),
        at_most(abs(variance / truth**2 - limit_of_unsigned(x, r) / m), 0.07 / m**2, "second order"),
        at_most(variance / truth**2, 0.5 / m, "variance"),
    )


@error.proved_by
def error_constants() -> Comparison:
    """Every term is greatest at m = 1 and the greatest C_r."""
    limit = variance_limit() * (1 - iv.mpf(2) ** (iv.mpf(-2) / 3))
    u, v = 1 + ripple(1), (limit + 2 * variance_limit() * ripple(2)) / 3
    rest = (u**2 + v) ** 3 - u**6 - limit
    return every(
        certainly(u**3 - 1, iv.mpf("0.00005")),
        certainly(rest, iv.mpf("0.07")),
        certainly(limit, iv.mpf("0.43")),
        certainly(limit + rest, 0.5),
    )


@statement(
    "unsigned:comparison.1",
    "m·Cov(Re V_γ, Re V_β) has a limit in closed form",
    x=COUNTS,
    gamma=Reals(0.01, 7),
    beta=Reals(0.01, 7),
    m=M,
    draws=4,
)
def symmetric_covariance(x: Vector, gamma: Number, beta: Number, m: int) -> Comparison:
    exact = (moments.covariance(x, gamma, beta, m) + moments.covariance(x, gamma, -beta, m)) / 2
    f, g, difference, total = (harmonic_moment(x, each) for each in (gamma, beta, gamma - beta, gamma + beta))
    limit = moments.variance_constant() * kernel(f, g, difference, total)
    return at_most(abs(exact - limit / m), 0.51 * f * g / m**2)


@statement("unsigned:comparison.2", "the two towers' variances for a soft cap, at equal size")
def comparison() -> Comparison:
    found = []
    for (largest, r), (ours, theirs) in CONSTANTS.items():
        x = range(1, largest + 1)
        coarse, fine = (limit_of_symmetric(x, r, nodes) for nodes in (192, 384))
        found.append(at_most(abs(limit_of_unsigned(x, r) - ours), 0.005, "rounding"))
        found.append(at_most(abs(fine - theirs), 0.005, "rounding", error=abs(fine - coarse)))
    return every(*found)
