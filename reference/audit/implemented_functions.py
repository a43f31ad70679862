"""Checks of the functions that `reference` estimates, of their measures, and of the tolerances on their estimates."""

from functools import cache
from types import SimpleNamespace
from typing import Any

from mpmath import mp

from reference import tolerances
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every, true
from reference.audit.domains import Each, Integers, Reals
from reference.audit.numerics import fed, refused
from reference.audit.outcomes import placed
from reference.audit.statement import statement
from reference.catalogue import (
    ENTROPY,
    GNP,
    GOLD,
    L0,
    L1,
    L2,
    XLOGX,
    Cap,
    Count,
    Harmonic,
    Lp,
    Mixture,
    SoftCap,
    Statistic,
    as_function,
    entropy,
    evaluate,
    function,
)
from reference.densities import Logarithm, Power, XLogX
from reference.functions import Function
from reference.law import chord, versine
from reference.one_cell import HarmonicSketch
from reference.sampled import Sampled
from reference.tower import SymmetricPoissonTower


@statement("function:values", "each name gives its function, and a bad one is refused", x=Integers(1, 9), draws=2)
def values(x: int) -> Comparison:
    formulas = {"l0": 1, "l1": x, "l2": x**2, "lp:2": x**2, "lp:0.5": mp.sqrt(x), "log": mp.log(1 + x)}
    formulas |= {"softcap:0.5": 1 - mp.exp(-x / 2), "cap:0.25": 0.25, "cap:3": min(x, 3), "count:1": int(x == 1)}
    formulas |= {"harmonic:2": 1 - mp.cos(2 * x)}
    bad = {"lp:0": "above 0 and at most 2,", "lp:2.1": "at most 2", "cap:0": "above 0,", "softcap:inf": "finite"}
    bad |= {"count:0": "whole", "count:1.5": "whole", "l3": "unknown function", "lp:x": "needs a number"}
    return every(
        *(equal(as_function(name)(-x), value, scale=1) for name, value in formulas.items()),
        equal(entropy(L1.moment([x, -x]), XLOGX.moment([x, -x])), 1),
        equal(entropy(mp.one / 2, -1), 2 / mp.ln2 - 1),
        true(
            *(as_function(name)(0) == 0 for name in formulas),
            *(refused(function, name, saying=words) for name, words in bad.items()),
            (len(Cap(3).terms), len(Cap(0.5).terms), Count(2**63 - 1)(2**63 - 1)) == (1, 1, 1),
            entropy(0, 1) == entropy(1, 1) == 0,
            Lp(2) == L2,
            [evaluate(f, lambda _: -1, dict) for f in (L0, -L0)] == [0, -1],
            refused(Count, 2**63),
            refused(as_function, "entropy"),
            refused(L1, 0.5),
            refused(Harmonic, "1"),
            refused(Mixture, -0.5),
        ),
    )


@statement(
    "function:algebra",
    "sums and multiples of functions have the sums and multiples of their values and measures",
    x=Integers(1, 9),
    gamma=Reals(0.1, 3),
    k=Reals(0.1, 9),
    draws=1,
)
def algebra(x: int, gamma: Number, k: Number) -> Comparison:
    soft, atom, tiny = SoftCap(1), Harmonic(gamma), mp.ldexp(1, -200)
    f = k * (soft + L2) - (L0 + atom) * 3 + L2
    parts = [(k, soft), (k + 1, L2), (-3, L0), (-3, atom)]
    readings: list[tuple[str, *tuple[float, ...]]] = [
        ("__call__", x),
        ("curvature", 0.5),
        ("tail", -x, 0.5),
        ("density", gamma),
        ("folded_density", gamma),
    ]
    exact = (L2 + tiny * L2 - L2).quadratic, mp.fsub((mp.fadd(1, tiny, exact=True) * L2).quadratic, 1)
    return every(
        *(
            equal(getattr(f, name)(*at), mp.fsum(c * getattr(part, name)(*at) for c, part in parts), scale=1)
            for name, *at in readings
        ),
        equal(f.constant(), k * soft.constant() + 3 * L0.constant() + 3 * min(gamma**2, 1)),
        equal(L0.tail(-x, 0.5), mp.conj(L0.tail(x, 0.5))),
        equal(L0.folded_density(mp.pi), 1 / mp.pi),
        equal(atom.curvature(gamma) + atom.tail(x, gamma), chord(gamma, x)),
        true(
            exact == (tiny, tiny),
            mp.fsub((mp.fadd(1, tiny, exact=True) * L0).terms[0][0], 1) == tiny,
            Cap(tiny).terms[0][0] == tiny,
            [
                mp.fsub(Cap(t).terms[n][0], 1)
                for t, n in [(mp.fadd(1, tiny, exact=True), 0), (mp.fsub(2, tiny, exact=True), 1)]
            ]
            == [-tiny] * 2,
            atom.density(gamma) == atom.wrapped_density(gamma) == 0,
            f.atoms() == [(gamma, -3)],
            len(GNP.atoms()) == 1023,
            [g.is_positive for g in (0 * L0, L2 + L0, -L2, L0 - atom, XLOGX)] == [True, True, False, False, False],
            [g.has_density for g in (f, atom, GNP, L2)] == [True, False, False, False],
            (Count(x).xi(x), Count(x + 1).xi(x), (L0 - L1).xi(x)) == (1, mp.inf, mp.inf),
            L0.tail(0, 0.5) == L0.density(4) == 0,
            L0.__add__(1) is NotImplemented,  # type: ignore[operator]
        ),
    )


@statement(
    "function:transforms",
    "a measure's mass and transform above the cut are the integrals of its density",
    name=Each(("l0", "lp:0.5", "softcap:0.25", "softcap:3", "cap:2", "log", "xlogx")),
    x=Integers(1, 3),
    zeta=Reals(0.7, 1),
    draws=0,
)
def transforms(name: str, x: int, zeta: Number) -> Comparison:
    """Over one turn from the cut, with the density wrapped round it."""
    f = XLOGX if name == "xlogx" else as_function(name)
    ((_, nu),), turn = f.terms, [zeta, mp.pi, zeta + 2 * mp.pi]
    wrapped = cache(f.wrapped_density)
    mass, tail = (
        mp.quad(integrand, turn, method="gauss-legendre", maxdegree=4 + mp.prec // 120)
        for integrand in (wrapped, lambda gamma: chord(gamma, x) * wrapped(gamma))
    )
    sign_change = mp.exp(1 - mp.euler)  # of the density of x ln x, whose negative part has the mass 2/π over this
    negative = 2 / mp.pi / sign_change if name == "xlogx" else 0
    return every(
        equal(wrapped(zeta) - wrapped(zeta + 2 * mp.pi), f.density(zeta)),
        equal(nu.mass(zeta), mass),
        equal(f.tail(x, zeta), tail),
        equal(f.constant(), 2 * f.curvature(mp.one) + nu.mass(mp.one) + 2 * negative),
    )


@statement(
    "function:kernels",
    "the densities of lp, log and x ln x are the Laplace transforms of their kernels",
    gamma=Reals(0.5, 3),
    s=Reals(-4, 1),
    draws=0,
)
def kernels(gamma: Number, s: Number) -> Comparison:
    """And the substitution that their quadrature uses has the right derivative."""
    results = []
    for nu in (Power(mp.mpf(1.5)), Logarithm(), XLogX()):
        transform = mp.quad(lambda t, nu=nu: mp.exp(-gamma * t) * nu.kernel(t), [0, 1, 10, 200])
        t, height = nu.substituted(gamma, s)
        slope = mp.diff(lambda u: u - mp.exp(-u - 3), s)
        results += [equal(transform, nu.density(gamma)), equal(mp.log(t), s - mp.exp(-s - 3))]
        results.append(equal(height, slope * mp.exp(-gamma * t) * nu.kernel(t)))
    return every(*results)


@statement(
    "function:given_density",
    "a density that the caller gives is integrated to the values of its closed form",
    x=Integers(2, 5),
    draws=0,
)
def given_density(x: int) -> Comparison:
    """For exp(−γ), at half the working digits, which is as far as mpmath's oscillating quadrature is quick."""
    f, zeta = Mixture(density=lambda gamma: mp.exp(-gamma)), mp.one / 4
    with mp.workprec(mp.prec // 2):
        return every(
            equal(f(x), mp.mpf(x**2) / (1 + x**2)),
            equal(f.tail(x, zeta), mp.exp(-zeta) - mp.exp(mp.mpc(-1, x) * zeta) / mp.mpc(1, -x)),
            equal(f.wrapped_density(zeta), mp.exp(-zeta) / -mp.expm1(-2 * mp.pi)),
            equal(f.constant(), 2 - 4 / mp.e),
            equal(Mixture(density=lambda gamma: gamma**-1.5).constant(), mp.mpf(8) / 3),
            true(refused(Mixture(density=lambda _: -0.5).density, 1), Mixture(density=lambda _: 0).density(1) == 0),
        )


@statement(
    "function:huge_counts",
    "gold and gnp keep their digits at huge counts, and so do the transforms of extreme soft caps",
    n=Integers(3, 92),
    draws=1,
)
def huge_counts(n: int) -> Comparison:
    """The nth Fibonacci number times φ is within φ⁻ⁿ of an integer."""
    with mp.extraprec(64):
        x = int(mp.nint(mp.phi**n / mp.sqrt(5)))
    gold, zeta = 2 * mp.sinpi(mp.phi**-n) ** 2, mp.one / 2
    alone = placed(16, 0, [(0, 0, 0, x)]).estimate(GOLD)
    odd, soft = 2 * x + 1, [SoftCap(mp.mpf(r)) for r in (1 / x, x)]
    low = mp.one / x
    with mp.extraprec(192):
        precise, capped = [f.tail(1, zeta) for f in soft], Cap(3).tail(x, low)
    return every(
        equal(GOLD(x), gold),
        equal(GOLD.atoms()[0][0], mp.pi * (1 + mp.sqrt(5))),
        equal(Cap(3).tail(x, low), capped),
        equal(GOLD.tail(x, zeta).real, gold),
        at_most(gold, alone, None),
        at_most(alone, gold * (1 + gold / 16), None),
        equal(mp.fsum(mass * versine(gamma, 2**62 * odd) for gamma, mass in GNP.atoms(3)), 0, scale=mp.eps),
        *(equal(f.tail(1, zeta), value) for f, value in zip(soft, precise, strict=True)),
    )


@statement(
    "function:dyadic",
    "the parts of g_np's measure below a cut are the sums over its atoms",
    x=Integers(1, 16),
    zeta=Reals(1e-3, 1),
    draws=2,
)
def dyadic(x: int, zeta: Number) -> Comparison:
    """Halving the cut keeps the atoms of each level, one level further on, at a quarter of the mass each."""
    (_, nu), half = GNP.terms[0], zeta / 2
    level = int(-mp.log(zeta, 2)) + 8
    below = [
        (2 * mp.pi * j / 2**k, mp.mpf(4) / 3 / 4**k)
        for k in range(1, level + 1)
        for j in range(1, int(zeta * 2**k / (2 * mp.pi)) + 1, 2)
    ]
    spread, rest = mp.mpf(2) / 3 / 2**level / (2 * mp.pi), mp.mpf(4) / 9 / 4**level
    smooth = spread * (zeta + chord(zeta, x) / mp.mpc(0, x))
    return every(
        equal(mp.mpf(2) / 3 - nu.mass(half), (mp.mpf(2) / 3 - nu.mass(zeta)) / 4),
        equal(nu.curvature(half), nu.curvature(zeta) / 16),
        equal(nu.curvature(zeta / 2**200), nu.curvature(zeta) / 16**200),
        equal(GNP(2 * x) - GNP.tail(2 * x, half), (GNP(x) - GNP.tail(x, zeta)) / 4, scale=1),
        at_most(abs(mp.mpf(2) / 3 - nu.mass(zeta) - mp.fsum(m for _, m in below) - spread * zeta), rest, None),
        at_most(
            abs(nu.curvature(zeta) - mp.fsum(m * g**2 for g, m in below) - spread * zeta**3 / 3), rest * zeta**2, None
        ),
        at_most(
            abs(GNP(x) - GNP.tail(x, zeta) - mp.fsum(m * chord(g, x) for g, m in below) - smooth), rest * x * zeta, None
        ),
    )


def estimating(numbers: dict[int, int]) -> Any:
    """A stand-in for a sketch that estimates so many keys of each size, which may be fewer than none."""

    def moment(f: Function) -> Number:
        return mp.fsum(n * f(size) for size, n in numbers.items())

    return SimpleNamespace(estimate=lambda f: evaluate(f, moment, lambda: numbers))


@statement(
    "function:tolerances",
    "the allowed errors are those of the chapter Tolerances",
    gamma=Reals(0.6, 3),
    count=Integers(2, 9),
    draws=0,
)
def allowed_errors(gamma: Number, count: int) -> Comparison:
    """The one-cell tower has a table, so that its estimates are the true moments."""
    rho, q, delta, zeta, x = mp.mpf(1e-9), mp.mpf(5e-3), mp.ldexp(1, -28), mp.one / 2, [count, -3, 3]
    sketch, tower = fed(HarmonicSketch(1024, exact_up_to=1), list(enumerate(x))), SymmetricPoissonTower(2, -1, 2)
    tower.cells = [[count, 0, -1], [0, 2, 0], [1, 1, 0]]
    rows = [[(mp.exp(mp.mpf(k) / 6), cell) for k, cell in enumerate(row, -1) if cell] for row in tower.cells]
    scales = [mp.fsum(weight * (abs(1 - mp.expj(gamma * cell)) + delta) for weight, cell in row) for row in rows]
    cube, weights = (-2 * mp.gamma(-mp.one / 3)) ** 3, mp.fprod(mp.fsum(weight for weight, _ in row) for row in rows)
    atom, harmonic = Harmonic(gamma).moment(x), rho * (mp.sqrt(Harmonic(gamma).moment(x)) + delta * mp.sqrt(3)) ** 2
    f, whole = 3 * L0 - 2 * Harmonic(gamma) - 5 * L2, 3 * L0 + 2 * Harmonic(gamma) + 5 * L2
    size, spread = L1.moment(x), XLOGX.moment(x)
    sample = Sampled(placed(16, 0, [(0, 0, 0, count)]), 2**10)
    plain = placed(1024, 0, [(0, 0, 0, 2), (1, 0, 0, 2)])
    keys, l1 = plain.estimate(L0), plain.estimate(L1)
    halves = fed(HarmonicSketch(1024, exact_up_to=1), [(0, 2), (1, 5)])
    ranks = [tolerances.for_statistic(halves, Statistic("quantile", rank), []) for rank in (0.485, 0.495, 0.505, 1)]
    bits = q * (2 * mp.ln2 + 3 + 3 * (1 + 2 * mp.ln2 / 3)) / (3 * (1 - q) * mp.ln2)  # L = 3 and G = −2 ln 2
    pairs = [
        (tolerances.for_entropy(estimating({1: 5, 2: -1}), []), bits),
        (tolerances.for_moment(estimating({1: -1}), L0, []), q),
        (tolerances.for_estimate(plain, function("quantile:1"), x) + 1, 1),
        (tolerances._carried(lambda value: -(value**2), [(1, 1)]), 3),
        *zip(tolerances.for_aggregates(tower, gamma), [rho * scale for scale in scales], strict=True),
        (tolerances.for_harmonic(tower, gamma), rho * mp.fprod(scales) / cube),
        (tolerances.for_harmonic(sketch, gamma), harmonic),
        (
            tolerances.for_time_domain(tower, f, zeta),
            rho * (whole.curvature(zeta) * tower.second_moment() + 2 * (5 - 3 * zeta / mp.pi) * weights / cube),
        ),
        (tolerances.for_estimate(sketch, f, x), rho * whole.moment(x)),
        (tolerances.for_moment(sketch, f, x), 5 * rho * L2.moment(x) + 2 * rho * atom + 2 * harmonic + 9 * q),
        (tolerances.for_moment(sketch, 2 * L0, [1]), 6 * q),
        (tolerances.for_moment(sketch, 2 * L0, x * 2), 12 * q),
        (tolerances.for_estimate(plain, L0, x), 3 * q),
        (tolerances.for_estimate(plain, ENTROPY, x), tolerances.for_entropy(plain, x)),
        (tolerances.for_estimate(sketch, function("mean"), x), rho * size / 3),
        (tolerances.for_estimate(plain, function("gini"), x), 2 * q),
        (tolerances.for_estimate(plain, function("mean"), [3, 3, 3]), (l1 + 9 * q) / (keys - 3 * q) - l1 / keys),
        (tolerances.for_moment(sample, L0, x), 3 * q + sample.moment(L0).error),
        (
            tolerances.for_entropy(sketch, x),
            q * (spread + size + size * (1 + spread / size)) / (size * (1 - q) * mp.ln2),
        ),
    ]
    empty = HarmonicSketch(16, exact_up_to=1)
    return every(
        *(equal(*pair) for pair in pairs),
        true([tolerances.for_entropy(empty, counts) for counts in ([0], [0, 1])] == [0, mp.inf]),
        true(ranks == [0, 3, 3, 0]),
        equal(tolerances.for_steps(sketch, -L2, 2, x, 7), rho * L2.moment(x) + 6 * q + 35),
        equal(tolerances.for_steps(sketch, -L2, 0, x, 7), rho * L2.moment(x)),
    )
