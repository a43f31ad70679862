"""Checks of sections 2.3 and 6: the main theorem, with every parameter written out."""

from collections.abc import Iterable
from random import Random
from typing import Any

from mpmath import iv, mp

from reference import moments
from reference._arguments import Number
from reference.audit.combination import high_loss, low_loss
from reference.audit.comparison import Comparison, at_most, certainly, equal, every, true
from reference.audit.domains import SEED, VECTOR, Choice, Integers, Lists, M, Pairs, Reals, vectors
from reference.audit.intervals import everywhere
from reference.audit.numerics import Atoms, power_sum, residue_law
from reference.audit.signed import doubled
from reference.audit.statement import statement
from reference.catalogue import GOLD, L2, Harmonic, Mixture
from reference.functions import Function
from reference.moments import Vector, geometric
from reference.plan import Plan, cell_bound, plan

INPUT: dict[str, Any] = {"x": vectors(6, 30), "epsilon": Reals(0.7, 1), "draws": 2}
FEW_ATOMS = Lists(Pairs(Reals(1e-6, 6.283), Reals(0.01, 100)), 1, 2)
"""From far below any planned cut to just short of 2π, where C_f/ξ is large."""
TRIALS = 18


def space_bound(n: int, bound: int, epsilon: Number, ratio: Number) -> Number:
    """2000 ε⁻² ln²(12nMR/ε) bits."""
    return 2000 * (mp.log(12 * n * bound * ratio / epsilon) / epsilon) ** 2


def sizes(x: Vector, f: Function, epsilon: Number) -> tuple[int, int, Number, Number]:
    """The arguments of `plan` that just cover x and f."""
    bound = max(map(abs, x))
    return len(x), bound, epsilon, max(1, f.constant() / f.xi(bound))


def overflow_chance(x: Vector, m: int, a: int, b: int, limit: Number) -> Number:
    """Markov's bound on any cell passing `limit`, from E X⁴ = λ‖x‖₄⁴ + 3λ²‖x‖₂⁴."""
    rates, squares = geometric(-mp.one / m, a, b), geometric(mp.mpf(-2) / m, a, b)
    return 3 * (rates * power_sum(x, 4) + 3 * squares * power_sum(x, 2) ** 2) / limit**4


def relative_errors(x: Vector, f: Function, planned: Plan) -> tuple[Number, Number]:
    """The exact relative bias and mean squared error of φ, on the tower that the real constructor builds."""
    tower = planned.tower(seed=0)
    mean, variance = moments.combination(x, f, tower.m, tower.a, tower.b, planned.zeta)
    bias = abs(mean / f.moment(x) - 1)
    return bias, bias**2 + variance / f.moment(x) ** 2


def promise(x: Vector, f: Function, epsilon: Number, kappa: Number = 1) -> Comparison:
    """The main theorem's claims for the plan of the error κε, and the bound on the bias that its proof rests on."""
    arguments = sizes(x, f, kappa * epsilon)
    planned = plan(*arguments)
    bias, square = relative_errors(x, f, planned)
    overflow = overflow_chance(x, planned.m, planned.a, planned.b, planned.largest_cell)
    return every(
        at_most(kappa * bias, 0.37 / mp.sqrt(planned.m), "bias"),
        at_most(square / epsilon**2 + overflow, mp.one / 3, "chance of failure"),
        at_most(planned.bits(), space_bound(*arguments), "space"),
    )


@statement(
    "ours:plan",
    "the plan has the largest cut and the fewest levels that keep each bias within its share",
    proved="spec",
    n=Integers(1, 10**6),
    bound=Integers(1, 1000),
    epsilon=Reals(0.05, 1),
    ratio=Reals(1, 10**6),
)
def planned_parameters(n: int, bound: int, epsilon: Number, ratio: Number) -> Comparison:
    m, a, b, zeta, largest = planned = plan(n, bound, epsilon, ratio)
    built = planned._replace(m=2, a=-3, b=5).tower(seed=n)
    low, high = mp.exp(mp.mpf(a) / m) * ratio / zeta**2 * mp.sqrt(m**3), mp.exp(mp.mpf(-b) / m) * n * mp.root(m**3, 4)
    return every(
        true((built.m, built.a, built.b, built.seed) == (2, -3, 5, n)),
        equal(m * zeta**2 * n * bound**2, 1),
        *(at_most(*sides, None) for sides in [(11, m * epsilon**2), ((m - 1) * epsilon**2, 11)]),
        *(at_most(mp.exp(-mp.one / m), share, None) for share in (2400 * low, 56 * high)),
        *(at_most(share, 1, None) for share in (2400 * low, 56 * high)),
        at_most(low_loss(ratio / zeta**2, m, a), 1 / (6 * mp.sqrt(m)), "low levels"),
        at_most(high_loss(n, m, b), 1 / (6 * mp.sqrt(m)), "high levels"),
        equal(largest**2, 36 * bound**2 * n * m * mp.exp(mp.mpf(-a) / m)),
        *(
            equal(planned._replace(largest_cell=cell).bits(), 3 * len(range(a, b)) * (1 + cell.bit_length()))
            for cell in (7, 8, int(largest))
        ),
    )


@planned_parameters.proved_by
def planned_shares() -> Comparison:
    """With 2400 and 56 in the plan, the powers of m cancel."""
    low, high = iv.mpf("2.22") / iv.mpf(2400) ** (iv.one / 3), iv.mpf("1.52") * (iv.mpf(2) / 56) ** (iv.mpf(2) / 3)
    return every(certainly(6 * low, 1), certainly(6 * high, 1))


@statement(
    "lem:l1",
    "with probability 5/6 no cell passes 6M√(nm) e^(−a/2m)",
    proved="spec",
    x=VECTOR,
    m=M,
    a=Integers(-1000, 0),
    b=Integers(1, 1000),
)
def cell_size(x: Vector, m: int, a: int, b: int) -> Comparison:
    return at_most(overflow_chance(x, m, a, b, cell_bound(len(x), max(map(abs, x)), m, a)), mp.one / 6)


@cell_size.proved_by
def cell_size_constant() -> Comparison:
    """Over t = 1/m. The rates sum to at most (m + 1) e^(−a/m), and their squares to (m/2 + 1) e^(−2a/m)."""
    return everywhere(lambda t: (3 * t * ((1 + t) + 3 * (0.5 + t)) / 6**4, iv.one / 6), [0, 1])


@statement("lem:l2", "with m = ⌈11/ε²⌉, φ is within εf with probability 5/6", proved="spec", atoms=FEW_ATOMS, **INPUT)
def within_epsilon(x: Vector, atoms: Atoms, epsilon: Number) -> Comparison:
    f = Mixture(atoms=atoms)
    _, square = relative_errors(x, f, plan(*sizes(x, f, epsilon)))
    return at_most(square / epsilon**2, mp.one / 6)


@within_epsilon.proved_by
def chebyshev_constant() -> Comparison:
    """Over t = 1/m, with m ≥ 11."""
    bias = everywhere(lambda t: (iv.sqrt(t) / 10 + iv.one / 3, iv.mpf("0.37")), [0, (iv.one / 11).b])
    return every(bias, certainly(iv.mpf("0.37") ** 2 + iv.mpf("1.67"), iv.mpf(11) / 6))


@statement(
    "thm:main.1",
    "2000 ε⁻² ln²(12nMR/ε) bits give f within 1 ± ε two times in three",
    proved="spec",
    quadratic=Choice((0, 0.01, 1, 0)),
    atoms=FEW_ATOMS,
    **INPUT,
)
def main_positive(x: Vector, quadratic: Number, atoms: Atoms, epsilon: Number) -> Comparison:
    """Beside each f go two harmonics: one with a large C_f/ξ, and one below 1 that is far from x²."""
    hard = Harmonic(2 * mp.pi - 1e-5), Harmonic(3 / mp.mpf(max(4, *map(abs, x))))
    return every(*(promise(x, f, epsilon) for f in (Mixture(quadratic, atoms), *hard)))


@main_positive.proved_by
def space_constant() -> Comparison:
    """Over s = 1/L, with L ≥ ln 12 and 11 ≤ m ≤ 12/ε². Each bound is linear in L, and is here divided by it."""
    log_12, rounding = iv.log(12), iv.one / 11

    def sides(s: Number) -> tuple[Number, Number]:
        below = 5 + (iv.log(2400) - 2.5 * log_12 + rounding) * s  # −a/m
        above = 1.5 + (iv.log(56) - 0.75 * log_12 + rounding) * s  # b/m
        cell = 1 + (iv.log(7) - log_12 / 2) * s + below / 2  # ln(largest cell + 1)
        return 3 * 12 * (below + above) * (2 * s + cell / iv.log(2)), 2000

    return everywhere(sides, [0, (1 / log_12).b])


@statement(
    "thm:main.2",
    "so do they for f − g ≥ κ(f + g), with κε in place of ε",
    proved="spec",
    gamma=Reals(1e-6, 6.283),
    ratio=Reals(8, 20),
    **INPUT,
)
def main_signed(x: Vector, gamma: Number, ratio: Number, epsilon: Number) -> Comparison:
    f, g = doubled(gamma, ratio)
    return promise(x, f - g, epsilon, kappa=(ratio - 1) / (ratio + 1))


main_signed.proved_by(space_constant)


def few_misses(estimates: Iterable[Number], exact: Number, epsilon: Number) -> Comparison:
    """At most a third of the estimates miss by εf, and two thirds are even within 0.7εf."""
    errors = sorted(abs(estimate / exact - 1) for estimate in estimates)
    misses = sum(error > epsilon for error in errors)
    return every(at_most(3 * misses, len(errors), None), at_most(errors[2 * len(errors) // 3 - 1], 0.7 * epsilon))


@statement(
    "thm:main.run",
    "planned towers, built and fed for real, miss at most one time in three",
    proved="no",
    x=vectors(3, 30),
    name=Choice(("gold", "mixed")),
    seed=SEED,
    draws=0,
)
def run_for_real(x: Vector, name: str, seed: int) -> Comparison:
    f = GOLD if name == "gold" else L2 * 0.001 + Harmonic(1e-4) * 10**5 + Harmonic(1)
    planned = plan(*sizes(x, f, epsilon=1))

    def estimate(trial: int) -> Number:
        tower = planned.tower(seed ^ trial)
        tower.update(range(len(x)), x)
        return tower.estimate(f, planned.zeta)

    return few_misses(map(estimate, range(TRIALS)), f.moment(x), epsilon=1)


@statement(
    "thm:main.drawn",
    "so do they on up to 10⁹ keys, with the cells drawn from their exact law",
    proved="no",
    n=Integers(1000, 10**9),
    seed=SEED,
    draws=0,
)
def run_from_the_law(n: int, seed: int) -> Comparison:
    """On counts of ±1 and ±2 this f is L0, and its estimate reads the cells only modulo 3."""
    f, random = Harmonic(2 * mp.pi / 3) * (mp.mpf(2) / 3), Random(seed)
    planned = plan(n, 2, 1, max(1, f.constant() / f.xi(2)))
    laws = [residue_law(n * mp.exp(mp.mpf(-k) / planned.m), 3) for k in range(planned.a, planned.b)]

    def estimate(trial: int) -> Number:
        tower = planned.tower(seed=0)
        tower.cells = [[random.choices(range(3), law)[0] for law in laws] for _ in tower.cells]
        return tower.estimate(f, planned.zeta)

    return few_misses(map(estimate, range(TRIALS)), n, epsilon=1)


@statement(
    "rem:space",
    "if M, R and 1/ε are at most n^d, the space is O(ε⁻² log² n)",
    proved="spec",
    n=Integers(2, 10**12),
    d=Integers(0, 4),
    share=Reals(0, 1),
)
def usual_space(n: int, d: int, share: Number) -> Comparison:
    epsilon = mp.power(n, -d * share)
    return at_most(plan(n, n**d, epsilon, n**d).bits(), 2000 * ((3 * d + 5) * mp.log(n) / epsilon) ** 2)


@usual_space.proved_by
def usual_logarithm() -> Comparison:
    """L ≤ ln 12 + (3d + 1) ln n, and n ≥ 2."""
    return every(space_constant(), certainly(iv.log(12), 4 * iv.log(2)))


@statement(
    "rem:boundary",
    "any positive f − g costs a factor h̃ = max ((f + g)/(f − g))² in m",
    proved="spec",
    x=INPUT["x"],
    gamma=Reals(1e-6, 6.283),
    ratio=Reals(2, 4),
    draws=1,
)
def boundary(x: Vector, gamma: Number, ratio: Number) -> Comparison:
    f, g = doubled(gamma, ratio)
    kappa = min((f - g)(count) / (f + g)(count) for count in range(1, max(map(abs, x)) + 1))
    return promise(x, f - g, epsilon=1, kappa=kappa)


boundary.proved_by(space_constant)
