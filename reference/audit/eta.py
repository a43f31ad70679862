"""Checks of appendix B: sums against integrals, and the functions η₁ and η₂."""

from itertools import count

from mpmath import mp

from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, at_most_whole, equal, every, true
from reference.audit.domains import FREQUENCY, Choice, Integers, M, Pairs, Reals
from reference.audit.numerics import integral, refused, rough_integral
from reference.audit.statement import statement
from reference.moments import geometric, level_sum

Scaled = tuple[Number, Number]
"""The complex number r(1 + it), given as (r, t)."""

A = Pairs(Choice((0, 0.1, 1, 10)), Reals(-2, 2))
B = Pairs(Reals(0.1, 10), Reals(-2, 2))
WIDE = Pairs(B.first, Reals(-50, 50))
"""Nearer to the imaginary axis than a quadrature can follow."""
C = Reals(0.1, 0.9)
LINE = [-mp.inf, -8, -5, -3, -1, 1, 3, 8, mp.inf]


@statement(
    "lem:sum_to_integral",
    "|∫h − Σ h(k/m)/m| ≤ ∫|h′|/m",
    centre=Reals(-1, 1),
    spread=Reals(0.01, 2),
    omega=FREQUENCY,
    m=M,
    draws=4,
)
def sum_to_integral(centre: Number, spread: Number, omega: Number, m: int) -> Comparison:
    def h(s: Number) -> Number:
        return mp.exp(-(((s - centre) / spread) ** 2)) * mp.expj(omega * s)

    exact = mp.sqrt(mp.pi) * spread * mp.exp(-((omega * spread / 2) ** 2)) * mp.expj(omega * centre)
    reach = int(m * (1 + 8 * spread)) + 2  # past 8 spreads, the rest of the sum is below 10^−27
    total = mp.fsum(h(mp.mpf(k) / m) for k in range(-reach, reach + 1)) / m
    # Cutting this integral short only makes the claim harder.
    variation, error = rough_integral(lambda s: abs(mp.diff(h, s)), [centre + n * spread for n in (-4, 0, 4)])
    return at_most(abs(exact - total), variation / m, error=error / m + mp.mpf(10) ** -27)


@statement("ours:ripple", "S(f, c) = −m Σ_l Γ(−c + 2πiml) f^(c − 2πiml)", proved="spec", f=Reals(1e-9, 1e9), c=C, m=M)
def ripple(f: Number, c: Number, m: int) -> Comparison:
    series = mp.gamma(-c) * f**c
    for n in count(1):
        s = mp.mpc(-c, 2 * mp.pi * m * n)
        term = 2 * mp.gamma(s) * f**-s
        series += term.real
        if abs(term) < mp.eps * f**c:  # each term is below 10^−4 of the last
            break
    return equal(level_sum(f, c, m), -m * series)


@statement(
    "ours:level_sum",
    "the quick way to S(f, c) gives the sum over any range of levels",
    f=Choice((1e-20, 0, 1e-9, 0.3, 1, 7, 1000, 1e9)),
    c=Choice((2, 0, 0.25, 1)),
    m=Integers(1, 4),
    a=Integers(-45, 30),
    levels=Integers(1, 100),
    draws=24,
)
def level_sums(f: Number, c: Number, m: int, a: int, levels: int) -> Comparison:
    b, slope = a + levels, mp.convert(c) / m
    terms = [-mp.expm1(-f * mp.exp(mp.mpf(-k) / m)) * mp.exp(slope * k) for k in range(a, b)]
    divergent = [(0, None, b), (0, a, None), (-slope, None, b), (slope, a, None), (1, None, None)]
    return every(
        equal(level_sum(f, c, m, a, b), mp.fsum(terms)), true(*(refused(geometric, *each) for each in divergent))
    )


def number(z: Scaled) -> Number:
    return z[0] * mp.mpc(1, z[1])


def decay(z: Number) -> Number:
    """exp(−z), flushed to 0 far below the working precision."""
    return mp.exp(-z) if z.real < 4 * mp.prec else mp.zero


def eta_1(x: Number, a: Number, b: Number, c: Number) -> Number:
    """(exp(−a e^−x) − exp(−b e^−x)) e^cx."""
    t = mp.exp(-x)
    if abs(b - a) * t < 1:
        return -decay(a * t) * mp.expm1((a - b) * t) * mp.exp(c * x)
    return (decay(a * t) - decay(b * t)) * mp.exp(c * x)


def eta_2(x: Number, a: Number, c: Number) -> Number:
    """a e^−x exp(−a e^−x) e^cx."""
    return a * decay(a * mp.exp(-x)) * mp.exp((c - 1) * x)


def eta_1_slope(x: Number, a: Number, b: Number, c: Number) -> Number:
    return c * eta_1(x, a, b, c) + eta_2(x, a, c) - eta_2(x, b, c)


def size(a: Number, c: Number) -> Number:
    """|a|(Re a)^(c−1), the correction of the paper's |a|^c."""
    return abs(a) * a.real ** (c - 1) if a else mp.zero


def variation_terms(a: Number, b: Number, c: Number, sizes: Number) -> dict[str, Number]:
    """The two terms of the right side of part 5."""
    return {"distance": 2 * (1 + c / (1 - c)) * abs(b - a) ** c, "sizes": sizes * mp.gamma(1 - c)}


def variation(a: Number, b: Number, c: Number) -> tuple[Number, Number]:
    """∫ |η₁′|, and its error."""
    return rough_integral(lambda x: abs(eta_1_slope(x, a, b, c)), LINE)


def riemann_gap(a: Number, b: Number, c: Number, m: int, depth: int = 12) -> tuple[Number, Number]:
    """|∫ η₁ − Σ η₁(k/m)/m|, and a bound on the two tails from |η₁| ≤ min(2, |b − a| e^−x) e^cx."""
    if a == b:
        return mp.zero, mp.zero
    low, high = (int(m * (mp.log(abs(b - a)) + reach)) for reach in (-depth / c, depth / (1 - c)))
    total = mp.fsum(eta_1(mp.mpf(k) / m, a, b, c) for k in range(low, high))
    tails = 2 * geometric(c / m, None, low) + abs(b - a) * geometric((c - 1) / m, high, None)
    return abs((a**c - b**c) * mp.gamma(-c) - total / m), tails / m


@statement("eq:acgamma", "∫ η₂/c = −a^c Γ(−c)", a=B, c=C, draws=2)
def eta_2_integral(a: Scaled, c: Number) -> Comparison:
    s = number(a)
    value, error = integral(lambda x: eta_2(x, s, c) / c, LINE)
    return equal(value, -(s**c) * mp.gamma(-c), error=error)


@statement("lem:eta.1", "∫ η₁ = (a^c − b^c) Γ(−c)", a=A, b=B, c=C, draws=2)
def eta_integral(a: Scaled, b: Scaled, c: Number) -> Comparison:
    s, t = number(a), number(b)
    # Below x = 3 the two terms are taken apart: quadrature can miss a faint oscillation beside a smooth term.
    first, first_error = integral(lambda x: decay(s * mp.exp(-x)) * mp.exp(c * x), LINE[:-2])
    second, second_error = integral(lambda x: decay(t * mp.exp(-x)) * mp.exp(c * x), LINE[:-2])
    rest, error = integral(lambda x: eta_1(x, s, t, c), LINE[-3:])
    error += first_error + second_error
    return equal(first - second + rest, (s**c - t**c) * mp.gamma(-c), error=error, scale=1)


@statement("lem:eta.2", "η₁′ = c η₁ + η₂(a) − η₂(b)", a=A, b=B, c=C, x=Reals(-4, 8))
def eta_derivative(a: Scaled, b: Scaled, c: Number, x: Number) -> Comparison:
    s, t = number(a), number(b)
    return equal(mp.diff(lambda y: eta_1(y, s, t, c), x), eta_1_slope(x, s, t, c), scale=1)


@statement("lem:eta.3", "∫ |η₁| ≤ 2(1/c + 1/(1 − c)) |b − a|^c", a=A, b=B, c=C, draws=2)
def eta_absolute(a: Scaled, b: Scaled, c: Number) -> Comparison:
    s, t = number(a), number(b)
    value, error = rough_integral(lambda x: abs(eta_1(x, s, t, c)), LINE)
    return at_most(value, 2 * (1 / c + 1 / (1 - c)) * abs(t - s) ** c, error=error)


@statement("lem:eta.4", "∫ |η₂| = |a|(Re a)^(c−1) Γ(1 − c)", proved="no", a=B, c=C, draws=2)
def eta_2_absolute(a: Scaled, c: Number) -> Comparison:
    s = number(a)
    value, error = integral(lambda x: abs(eta_2(x, s, c)), LINE)
    return equal(value, size(s, c) * mp.gamma(1 - c), error=error)


@eta_2_absolute.as_printed(a=(1, 1), c=0.5)
def eta_2_absolute_as_printed(a: Scaled, c: Number) -> Comparison:
    s = number(a)
    value, error = integral(lambda x: abs(eta_2(x, s, c)), LINE)
    return at_most(value, abs(s) ** c * mp.gamma(1 - c), error=error)


@statement("lem:eta.5", "∫ |η₁′| is bounded, with |a|(Re a)^(c−1) for |a|^c", proved="no", a=A, b=B, c=C, draws=2)
def eta_variation(a: Scaled, b: Scaled, c: Number) -> Comparison:
    s, t = number(a), number(b)
    value, error = variation(s, t, c)
    return at_most_whole(value, variation_terms(s, t, c, size(s, c) + size(t, c)), error=error)


@eta_variation.as_printed(a=(0, 0), b=(1, 10), c=0.25)
def eta_variation_as_printed(a: Scaled, b: Scaled, c: Number) -> Comparison:
    s, t = number(a), number(b)
    value, error = variation(s, t, c)
    return at_most_whole(value, variation_terms(s, t, c, abs(s) ** c + abs(t) ** c), error=error)


@statement(
    "lem:eta.6", "|∫ η₁ − Σ η₁(k/m)/m| ≤ (part 5's bound)/m", proved="no", a=A, b=WIDE, c=C, m=Integers(1, 8), draws=4
)
def eta_riemann_sum(a: Scaled, b: Scaled, c: Number, m: int) -> Comparison:
    s, t = number(a), number(b)
    gap, tails = riemann_gap(s, t, c, m)
    return at_most_whole(m * gap, variation_terms(s, t, c, size(s, c) + size(t, c)), error=m * tails)


@eta_riemann_sum.as_printed(a=(0, 0), b=(0.001, 1000), c=0.1, m=16)
def eta_riemann_sum_as_printed(a: Scaled, b: Scaled, c: Number, m: int) -> Comparison:
    s, t = number(a), number(b)
    gap, tails = riemann_gap(s, t, c, m)
    return at_most_whole(m * gap, variation_terms(s, t, c, abs(s) ** c + abs(t) ** c), error=m * tails)


@statement(
    "sharp:eta.6",
    "that gap is at most Σ |Γ(−c + 2πiml)| (|a^(c − 2πiml)| + |b^(c − 2πiml)|) over l ≠ 0",
    proved="spec",
    a=A,
    b=B,
    c=Reals(0.3, 0.7),
    m=Integers(1, 2),
    draws=2,
)
def eta_riemann_ripple(a: Scaled, b: Scaled, c: Number, m: int) -> Comparison:
    """The terms up to |l| = 4 are kept, which only makes the claim harder."""
    s, t = number(a), number(b)
    gap, tails = riemann_gap(s, t, c, m, depth=48)
    powers = [mp.mpc(c, 2 * mp.pi * m * n) for n in range(-4, 5) if n]
    return at_most(gap, mp.fsum(abs(mp.gamma(-z) * base**z) for z in powers for base in (s, t) if base), error=tails)
