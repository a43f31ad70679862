"""Checks of sections 3, 4.1 and 4.2: the tower, and the moments of U and V with no truncation."""

from typing import Any

from mpmath import iv, mp

from reference import estimators, moments
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, certainly, equal, every
from reference.audit.domains import FREQUENCY, RATE, SEED, SHORT_VECTOR, VECTOR, Integers, Lists, M, Pairs, vectors
from reference.audit.intervals import minus_gamma, ripple, variance_limit
from reference.audit.numerics import (
    absolute_sum,
    cell_law,
    expectation,
    integral,
    law_of_combination,
    poisson_law,
    power_sum,
    support,
)
from reference.audit.statement import statement
from reference.law import harmonic_moment, level_rate, versine
from reference.moments import Vector, level_sum
from reference.oracle import HashOracle
from reference.tower import SymmetricPoissonTower

RIPPLING: dict[str, Any] = {"x": VECTOR, "gamma": FREQUENCY, "m": Integers(1, 4)}


@statement(
    "def:tower",
    "a stream of updates leaves X_k = Σ x_v Z_{v,k}",
    proved="definition",
    stream=Lists(Pairs(Integers(0, 3), Integers(-1000, 1000)), 0, 8),
    seed=SEED,
    draws=4,
)
def tower_is_linear(stream: list[tuple[int, int]], seed: int) -> Comparison:
    tower = SymmetricPoissonTower(m=2, a=-4, b=6, seed=seed)
    for key, delta in stream:
        tower.add(key, delta)
    x = {key: sum(delta for other, delta in stream if other == key) for key, _ in stream}
    z = {(key, t): HashOracle(seed).multipliers(key, t, 2, -4, 6) for key in x for t in range(3)}
    return every(*(equal(tower.cells[t][k], sum(x[v] * z[v, t][k] for v in x)) for t in range(3) for k in range(10)))


@statement(
    "def:update",
    "an update multiplies by a symmetric Poisson: E X² = λ‖x‖²",
    proved="definition",
    method="enumerated",
    x=SHORT_VECTOR,
    rate=RATE,
    draws=3,
)
def update_rule(x: Vector, rate: Number) -> Comparison:
    return equal(expectation(cell_law(x, rate), lambda cell: cell**2), rate * power_sum(x, 2))


@update_rule.as_printed(x=[1, 2], rate=1.0)
def update_rule_as_printed(x: Vector, rate: Number) -> Comparison:
    law = law_of_combination(x, poisson_law(rate))
    return equal(expectation(law, lambda cell: cell**2), rate * power_sum(x, 2))


@statement(
    "def:aggregation",
    "E U = S(f, 1/3) and Var U = S(2f, 2/3)",
    proved="definition",
    method="enumerated",
    x=vectors(2, 4),
    gamma=FREQUENCY,
    m=Integers(1, 3),
    a=Integers(-1, 0),
    b=Integers(1, 4),
    draws=3,
)
def aggregation(x: Vector, gamma: Number, m: int, a: int, b: int) -> Comparison:
    def level(k: int) -> tuple[Number, Number]:
        law = cell_law(x, level_rate(k, m))
        mean = expectation(law, lambda cell: estimators.aggregate([cell], m, k, gamma))
        return mean, expectation(law, lambda cell: abs(estimators.aggregate([cell], m, k, gamma) - mean) ** 2)

    mean, variance = map(mp.fsum, zip(*map(level, range(a, b)), strict=True))
    exact = moments.aggregate(x, gamma, m, a, b)
    return every(equal(mean, exact.mean, scale=gamma), equal(variance, exact.variance))


@statement(
    "claim:level_selection",
    "level k adds at most min(e^(k/3m), f e^(−2k/3m)) to E U",
    proved="no",
    x=VECTOR,
    gamma=FREQUENCY,
    m=M,
    k=Integers(-200, 200),
)
def level_selection(x: Vector, gamma: Number, m: int, k: int) -> Comparison:
    part = moments.aggregate(x, gamma, m, k, k + 1).mean / estimators.weight(k, m)
    return every(at_most(part, 1, "dense"), at_most(part, harmonic_moment(x, gamma) * level_rate(k, m), "sparse"))


@statement(
    "lem:fubini.1", "Σ E|1 − exp(iγX_k)| e^(k/3m) ≤ 14m‖x‖₀^(1/3)", proved="spec", x=VECTOR, gamma=FREQUENCY, m=M
)
def fubini_first(x: Vector, gamma: Number, m: int) -> Comparison:
    value, rest = absolute_sum(x, gamma, m)
    return at_most(value, 14 * m * mp.cbrt(support(x)), error=rest)


@fubini_first.proved_by
def fubini_first_constant() -> Comparison:
    """The sum is at most 2S(‖x‖₀, 1/3)."""
    return certainly(2 * minus_gamma(1) * (1 + ripple(1)), iv.mpf("8.13"))


@statement(
    "lem:fubini.2", "Σ E|1 − exp(iγX_k)|² e^(2k/3m) ≤ 44m‖x‖₀^(2/3)", proved="spec", x=VECTOR, gamma=FREQUENCY, m=M
)
def fubini_second(x: Vector, gamma: Number, m: int) -> Comparison:
    value = 2 * level_sum(harmonic_moment(x, gamma), mp.mpf(2) / 3, m)  # |1 − exp(iθ)|² = 2(1 − cos θ)
    return at_most(value, 44 * m * mp.cbrt(support(x)) ** 2)


@fubini_second.proved_by
def fubini_second_constant() -> Comparison:
    """The sum is at most 2S(2‖x‖₀, 2/3)."""
    return certainly(2 * iv.mpf(4) ** (iv.one / 3) * minus_gamma(2) * (1 + ripple(2)), iv.mpf("12.8"))


@statement("lem:E_u", "|E U + mΓ(−1/3) f^(1/3)| ≤ (3 + Γ(2/3)) f^(1/3)", x=VECTOR, gamma=FREQUENCY, m=M)
def mean_of_u(x: Vector, gamma: Number, m: int) -> Comparison:
    third, root = mp.one / 3, mp.cbrt(harmonic_moment(x, gamma))
    gap = moments.aggregate(x, gamma, m).mean + m * mp.gamma(-third) * root
    return at_most(abs(gap), (3 + mp.gamma(2 * third)) * root)


@statement(
    "sharp:E_u", "that gap is at most a share 1.38·10⁻⁵ e^(−π²(m − 1)) of E U's limit", proved="spec", **RIPPLING
)
def mean_ripple(x: Vector, gamma: Number, m: int) -> Comparison:
    with mp.extraprec(16 * m):
        limit = -m * mp.gamma(-mp.one / 3) * mp.cbrt(harmonic_moment(x, gamma))
        gap = moments.aggregate(x, gamma, m).mean / limit - 1
    return at_most(abs(gap), 1.38e-5 * mp.exp(-(mp.pi**2) * (m - 1)))


@mean_of_u.proved_by
@mean_ripple.proved_by
def mean_ripple_constant() -> Comparison:
    """The paper's bound follows, as m exp(−π²(m − 1)) ≤ 1."""
    return every(certainly(ripple(1), iv.mpf("1.38e-5")), certainly(ripple(1) * minus_gamma(1), 3))


@statement("lem:V_u", "|Var U + mΓ(−2/3)(2f)^(2/3)| ≤ (6 + Γ(1/3))(2f)^(2/3)", x=VECTOR, gamma=FREQUENCY, m=M)
def variance_of_u(x: Vector, gamma: Number, m: int) -> Comparison:
    third, root = mp.one / 3, mp.cbrt(2 * harmonic_moment(x, gamma)) ** 2
    gap = moments.aggregate(x, gamma, m).variance + m * mp.gamma(-2 * third) * root
    return at_most(abs(gap), (6 + mp.gamma(third)) * root)


@statement(
    "sharp:V_u", "that gap is at most a share 7.53·10⁻⁶ e^(−π²(m − 1)) of Var U's limit", proved="spec", **RIPPLING
)
def variance_ripple(x: Vector, gamma: Number, m: int) -> Comparison:
    with mp.extraprec(16 * m):
        limit = -m * mp.gamma(mp.mpf(-2) / 3) * mp.cbrt(2 * harmonic_moment(x, gamma)) ** 2
        gap = moments.aggregate(x, gamma, m).variance / limit - 1
    return at_most(abs(gap), 7.53e-6 * mp.exp(-(mp.pi**2) * (m - 1)))


@variance_of_u.proved_by
@variance_ripple.proved_by
def variance_ripple_constant() -> Comparison:
    return every(certainly(ripple(2), iv.mpf("7.53e-6")), certainly(ripple(2) * minus_gamma(2), 6))


@statement("claim:gamma_constants", "−Γ(−1/3) and −Γ(−2/3) give the variance constant 1.1596 < 2", proved="spec")
def gamma_constants() -> Comparison:
    def by_quadrature(c: Number) -> tuple[Number, Number]:
        """−Γ(−c) = ∫ (1 − exp(−t)) t^(−1−c) dt; by parts, ∫ exp(−u^(1/(1−c))) du/(c(1 − c))."""
        return integral(lambda u: mp.exp(-(u ** (1 / (1 - c)))) / (c * (1 - c)), [0, 1, 4, mp.prec])

    (first, first_error), (second, second_error) = by_quadrature(mp.one / 3), by_quadrature(mp.mpf(2) / 3)
    constant, error = 3 * mp.cbrt(4) * second / first**2, first_error + second_error
    return every(
        equal(first, estimators.normaliser(1), error=error),
        equal(constant, moments.variance_constant(), error=error),
        at_most(constant, 2),
    )


@gamma_constants.proved_by
def gamma_digits() -> Comparison:
    return certainly(abs(variance_limit() - iv.mpf("1.1596")), iv.mpf("1e-5"))


@statement(
    "thm:abstract",
    "|E V/f − 1| ≤ 0.00005/m and |m Var V/f² − 1.1596| ≤ 0.51/m",
    proved="spec",
    x=VECTOR,
    gamma=FREQUENCY,
    m=M,
)
def triple_tower(x: Vector, gamma: Number, m: int) -> Comparison:
    f = harmonic_moment(x, gamma)
    mean, variance = moments.harmonic(x, gamma, m)
    return every(
        at_most(abs(mean / f - 1), 0.00005 / m, "bias"),
        at_most(abs(m * variance / f**2 - moments.variance_constant()), 0.51 / m, "variance"),
    )


@triple_tower.proved_by
def triple_tower_constants() -> Comparison:
    """Each ripple is at most ρ/m, so both left sides, times m, are greatest at m = 1."""
    u, v = 1 + ripple(1), (1 + ripple(2)) * variance_limit() / 3
    excess = (u**2 + v) ** 3 - u**6 - variance_limit()
    return every(
        certainly(u**3 - 1, iv.mpf("0.00005")),
        certainly(excess, iv.mpf("0.51")),
        certainly(variance_limit() + iv.mpf("0.51"), iv.mpf("1.67")),
    )


@statement(
    "rem:three_towers",
    "with one tower the mean diverges, and with two the variance",
    proved="no",
    x=VECTOR,
    gamma=FREQUENCY,
    m=M,
    levels=Integers(1, 10**6),
)
def three_towers(x: Vector, gamma: Number, m: int, levels: int) -> Comparison:
    f = harmonic_moment(x, gamma)
    b = int(mp.ceil(m * mp.log(2 * f))) + levels
    mean_of_one, variance_of_two = level_sum(f, 1, m, None, b), level_sum(2 * f, 1, m, None, b)
    return every(at_most(f * levels / 2, mean_of_one, "one tower"), at_most(f * levels, variance_of_two, "two towers"))


@statement(
    "ours:third_moment",
    "E|U|³ grows without bound in b",
    proved="spec",
    x=VECTOR,
    gamma=FREQUENCY,
    m=M,
    levels=Integers(1, 10**6),
)
def third_moment(x: Vector, gamma: Number, m: int, levels: int) -> Comparison:
    a = int(mp.ceil(m * mp.log(support(x))))
    # 4(1 − cos θ)³ = 15(1 − cos θ) − 6(1 − cos 2θ) + (1 − cos 3θ), which cancels near 0.
    with mp.extraprec(96):
        sums = [level_sum(harmonic_moment(x, j * gamma), 1, m, a, a + levels) for j in (1, 2, 3)]
        cubes = mp.fdot([15, -6, 1], sums) / 4
    return at_most(levels * mp.fsum(versine(gamma, count) ** 3 for count in x) / mp.e, cubes)
