"""Checks of sections 1 and 2.1: Poisson sampling, harmonic moments and the symmetric Poisson law."""

from collections import Counter, defaultdict

from mpmath import mp

from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every
from reference.audit.domains import FREQUENCY, RATE, SHORT_VECTOR, VECTOR, Integers, Reals
from reference.audit.numerics import (
    Law,
    cell_law,
    expectation,
    law_of_combination,
    law_of_sum,
    poisson_law,
    symmetric_law,
)
from reference.audit.statement import statement
from reference.catalogue import Harmonic
from reference.law import characteristic, chord, harmonic_moment, symmetric_poisson
from reference.moments import Vector


@statement(
    "def:approximation",
    "|V − f| ≤ εf says that V is in [(1 − ε)f, (1 + ε)f]",
    proved="definition",
    value=Reals(-100, 100),
    f=Reals(0, 100),
    epsilon=Reals(0, 1),
)
def approximation(value: Number, f: Number, epsilon: Number) -> Comparison:
    outside = max(value - (1 + epsilon) * f, (1 - epsilon) * f - value)
    return equal(abs(value - f) - epsilon * f, outside, scale=f)


@approximation.as_printed(value=39.0, f=39.0, epsilon=0.1)
def approximation_as_printed(value: Number, f: Number, epsilon: Number) -> Comparison:
    return every(at_most((1 - epsilon) * f, abs(value - f)), at_most(abs(value - f), (1 + epsilon) * f))


def sampled_law(x: Vector, p: Number) -> Law:
    """The law of a sum of Poisson(p‖x‖₀) counts drawn with replacement."""
    one = {value: mp.mpf(times) / len(x) for value, times in Counter(x).items()}
    law: Law = defaultdict(mp.mpf)
    drawn = {0: mp.one}
    for chance in poisson_law(p * len(x)).values():
        for value, q in drawn.items():
            law[value] += chance * q
        drawn = law_of_sum(drawn, one)
    return law


@statement(
    "eq:X-poisson",
    "Poisson sampling takes each key Poisson(p) times",
    proved="no",
    method="enumerated",
    x=SHORT_VECTOR,
    p=RATE,
    draws=3,
)
def poisson_sampling(x: Vector, p: Number) -> Comparison:
    by_key = law_of_combination(x, poisson_law(p))
    return every(*(equal(q, by_key.get(value, 0), scale=1) for value, q in sampled_law(x, p).items()))


@statement("eq:star", "E X = p Σ x", method="enumerated", x=SHORT_VECTOR, p=RATE, draws=3)
def additive_homomorphism(x: Vector, p: Number) -> Comparison:
    return equal(expectation(sampled_law(x, p), mp.mpf), p * sum(x), scale=p)


@statement(
    "eq:star_star",
    "E exp(iγX) = exp(p Σ (exp(iγx) − 1))",
    method="enumerated",
    x=SHORT_VECTOR,
    p=RATE,
    gamma=FREQUENCY,
    draws=3,
)
def multiplicative_homomorphism(x: Vector, p: Number, gamma: Number) -> Comparison:
    mean = expectation(sampled_law(x, p), lambda value: mp.expj(gamma * value))
    return equal(mean, mp.exp(p * mp.fsum(mp.expj(gamma * count) - 1 for count in x)), scale=1)


@statement(
    "def:harmonic_moment",
    "f_γ(x) = Σ (1 − cos γx) has period 2π in γ",
    proved="definition",
    x=VECTOR,
    gamma=FREQUENCY,
    turns=Integers(-3, 3),
)
def harmonic_moments(x: Vector, gamma: Number, turns: int) -> Comparison:
    shifted = gamma + 2 * mp.pi * turns
    homomorphisms = mp.fsum(1 - (mp.expj(shifted * count) + mp.expj(-shifted * count)) / 2 for count in x)
    return equal(harmonic_moment(x, gamma), homomorphisms, scale=len(x))


@statement(
    "def:sym_poisson",
    "P(Y = n) = exp(−λ) I_n(λ)",
    proved="definition",
    method="enumerated",
    rate=Reals(1e-6, 30),
    n=Integers(-8, 8),
)
def symmetric_poisson_law(rate: Number, n: int) -> Comparison:
    return equal(symmetric_law(rate)[n], symmetric_poisson(rate, n), scale=1)


@statement(
    "lem:symp_proper.1",
    "E Y = 0, E Y² = λ, E Y⁴ = λ + 3λ², Var Y² = λ + 2λ²",
    proved="no",
    method="enumerated",
    rate=Reals(1e-6, 30),
)
def symmetric_poisson_moments(rate: Number) -> Comparison:
    law = symmetric_law(rate)
    return every(
        equal(expectation(law, lambda y: y), 0, scale=rate),
        equal(expectation(law, lambda y: y**2), rate),
        equal(expectation(law, lambda y: y**4), rate + 3 * rate**2),
        equal(expectation(law, lambda y: (y**2 - rate) ** 2), rate + 2 * rate**2),
    )


@statement(
    "lem:symp_proper.2", "E exp(izY) = exp(−λ(1 − cos z))", method="enumerated", rate=Reals(1e-6, 30), z=Reals(-10, 10)
)
def symmetric_poisson_transform(rate: Number, z: Number) -> Comparison:
    return equal(expectation(symmetric_law(rate), lambda y: mp.expj(z * y)), characteristic(rate, z), scale=1)


@statement(
    "lem:symp_proper.3", "P(Y = 0) = exp(−λ) I₀(λ) ≥ exp(−λ)", proved="no", method="enumerated", rate=Reals(1e-6, 30)
)
def symmetric_poisson_zero(rate: Number) -> Comparison:
    zero = symmetric_law(rate)[0]
    return every(equal(zero, mp.exp(-rate) * mp.besseli(0, rate)), at_most(mp.exp(-rate), zero))


@symmetric_poisson_zero.as_printed(rate=1.0)
def symmetric_poisson_zero_as_printed(rate: Number) -> Comparison:
    return equal(symmetric_law(rate)[0], mp.exp(-rate / 2))


@statement(
    "eq:symmetric_poisson", "E exp(iγZ) E exp(−iγZ′) = exp(−p(1 − cos γ))", method="enumerated", p=RATE, gamma=FREQUENCY
)
def two_poisson_halves(p: Number, gamma: Number) -> Comparison:
    half = expectation(poisson_law(p / 2), lambda z: mp.expj(gamma * z))
    return equal(half * mp.conj(half), characteristic(p, gamma))


@statement(
    "lem:observation",
    "E exp(iγR_p) = exp(−p f_γ(x))",
    method="enumerated",
    x=SHORT_VECTOR,
    p=RATE,
    gamma=FREQUENCY,
    draws=4,
)
def observation(x: Vector, p: Number, gamma: Number) -> Comparison:
    mean = expectation(cell_law(x, p), lambda cell: chord(gamma, cell))
    return equal(mean, -mp.expm1(-p * harmonic_moment(x, gamma)), scale=p)


@statement("lem:why_fail", "some w ≤ k has f_γ(w) ≤ 2π²/k²", gamma=FREQUENCY, k=Integers(1, 1000))
def pigeonhole(gamma: Number, k: int) -> Comparison:
    return at_most(Harmonic(gamma).xi(k), 2 * mp.pi**2 / k**2)
