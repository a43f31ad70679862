"""Checks that tie the closed forms to the paper's tower as `reference` runs it."""

from copy import deepcopy
from operator import add, mul, sub
from typing import Any
from unittest.mock import patch

from mpmath import mp

from reference import estimators, from_bytes, moments
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every, true
from reference.audit.domains import SEED, STREAM, Choice, Each, Integers, Lists, Pairs, Reals
from reference.audit.numerics import Atoms, Updates, fed, integral, refused
from reference.audit.outcomes import Scripted, moments_of, towers
from reference.audit.statement import statement
from reference.catalogue import GNP, L0, XLOGX, Harmonic, Mixture, as_function
from reference.law import chord, versine
from reference.measures import Dyadic
from reference.moments import Vector
from reference.one_cell import level_sums, tally
from reference.tower import SymmetricPoissonTower

COUNTS = Lists(Choice((1, -5, 11, -13, -1)), 2, 2)
"""Prime to every modulus below, so that no harmonic moment is 0."""


@statement(
    "tower:formulas",
    "U, V, Ψ, the default cut, φ and ψ are the printed formulas of the cells",
    stream=STREAM,
    m=Integers(1, 3),
    a=Integers(-4, 0),
    above=Integers(0, 3),
    quadratic=Reals(0, 1),
    atoms=Lists(Pairs(Reals(0.01, 7), Reals(0.01, 100)), 1, 3),
    zeta=Reals(0.01, 1),
    seed=SEED,
)
def formulas(
    stream: Updates, m: int, a: int, above: int, quadratic: Number, atoms: Atoms, zeta: Number, seed: int
) -> Comparison:
    tower, levels = fed(SymmetricPoissonTower(m, a, m + above, seed), stream), range(a, m + above)
    rows = [dict(zip(levels, row, strict=True)) for row in tower.cells]
    psi = mp.fsum(row[k] ** 2 * mp.e ** (mp.mpf(k) / m) for row in rows for k in range(m)) / (3 * m)
    atoms = [*atoms, (zeta, 1), (zeta / 2, 3)]

    def u(gamma: Number) -> list[Number]:
        return [mp.fsum((1 - mp.expj(gamma * row[k])) * mp.e ** (mp.mpf(k) / m / 3) for k in levels) for row in rows]

    def v(gamma: Number) -> Number:
        return mp.fprod(u(gamma)) / (-m * mp.gamma(-mp.one / 3)) ** 3

    def phi(cut: Number) -> Number:
        return quadratic * psi + mp.fsum(w * (v(gamma) if gamma >= cut else gamma**2 / 2 * psi) for gamma, w in atoms)

    f, cut = Mixture(quadratic, atoms), 1 / max(1, mp.sqrt(psi) / 3 / mp.e ** (mp.mpf(a) / m / 8))
    pairs = [
        *zip(tower.aggregates(2), u(2), strict=True),
        (tower.harmonic(2), v(2)),
        (mp.fsum(c * mp.expj(2 * n) for n, c in estimators.coefficients(tower.cells, m, a).items()), v(2)),
        (tower.second_moment(), psi),
        (tower.default_zeta(), cut),
        (tower.frequency_domain(f, zeta), phi(zeta)),
        (tower.time_domain(f, zeta), phi(zeta).real),
        (tower.frequency_domain(f), phi(tower.default_zeta())),
        (tower.estimate(f, zeta), max(phi(zeta).real, 0)),
        (tower.estimate(-f, zeta), -phi(zeta).real),
        (tower.estimate(Harmonic(2)), max(v(2).real, 0)),
        (tower.frequency_domain(f - 2 * L0, zeta).real, phi(zeta).real - 2 * tower.time_domain(L0, zeta)),
    ]
    return every(*(equal(*pair, scale=1) for pair in pairs))


@statement(
    "tower:phase",
    "1 − exp(iγX) keeps its digits, however small or large γX is",
    gamma=Reals(1e-30, 7),
    cell=Integers(1, 2**100 - 1),
)
def phase(gamma: Number, cell: int) -> Comparison:
    with mp.extraprec(400):
        exact = 1 - mp.expj(gamma * cell)
    return every(
        equal(chord(gamma, cell), exact),
        equal(estimators.aggregate([cell], 1, 0, gamma), exact),
        equal(versine(gamma, cell), exact.real),
        equal(level_sums(tally([[-cell]]), gamma)[0], exact.real),
    )


@statement(
    "tower:measures",
    "each function's curvature below the cut and transform above it are the integrals of its measure",
    x=Integers(1, 3),
    zeta=Reals(0.3, 1),
    draws=0,
)
def measures(x: int, zeta: Number) -> Comparison:
    """Over u = √γ. The atoms of g_np are listed to level 8, and the rest have the mass 1/384.

    That rest is spread evenly round the circle, to within one atom of each level.
    """
    results = [equal(as_function("cap:2.25")(x), min(x, 2.25)), equal(as_function("count:2")(x), int(x == 2), scale=1)]
    for f in [XLOGX, *map(as_function, ("l0", "l1", "lp:0.5", "softcap:0.5", "cap:2.25", "count:2", "log"))]:
        # The real part is for the curvature, and the imaginary part for f below the cut.
        below, error = integral(
            lambda u, f=f: 2 * u * f.density(u * u) * mp.mpc(u**4 / 2, versine(u * u, x)),  # type: ignore[misc]
            [0, mp.sqrt(zeta)],
        )
        results.append(equal(below, mp.mpc(f.curvature(zeta), f(x) - f.tail(x, zeta).real), error=error, scale=1))
    listed = Mixture(atoms=GNP.atoms(8))
    results.append(at_most(abs(GNP.tail(x, zeta) - listed.tail(x, zeta)), mp.mpf(2) / 384, None))
    results.append(at_most(abs(GNP.curvature(zeta) - listed.curvature(zeta)), zeta**3 / 384, None))
    above = mp.fsum(mass for gamma, mass in listed.atoms() if gamma >= zeta) + (1 - zeta / (2 * mp.pi)) / 384
    results.append(at_most(abs(Dyadic().mass(zeta) - above), mp.mpf(4) / 9 / 4**8, None))
    return every(*results)


@statement(
    "tower:harmonic",
    "over every outcome of the real updates, the real U and V have the closed forms' mean and variance",
    method="enumerated",
    x=COUNTS,
    shape=Choice(((2, 1, 0, 1, 3), (1, 1, -1, 1, 3), (1, 1, 0, 1, 7), (1, 2, -1, 2, 2))),
    draws=1,
)
def harmonic_moments(x: Vector, shape: list[int]) -> Comparison:
    keys, m, a, b, q = shape
    x, gamma = x[:keys], 2 * mp.pi / q
    found = [(chance, tower.aggregates(gamma)[1], tower.harmonic(gamma)) for chance, tower in towers(x, m, a, b, q, 0)]
    pairs = [
        (moments_of([(chance, u) for chance, u, _ in found]), moments.aggregate(x, gamma, m, a, b)),
        (moments_of([(chance, v) for chance, _, v in found]), moments.harmonic(x, gamma, m, a, b)),
        (moments_of([(chance, v.real) for chance, _, v in found]), moments.real_harmonic(x, gamma, m, a, b)),
    ]
    return every(*(equal(*sides) for pair in pairs for sides in zip(*pair, strict=True)))


@statement(
    "tower:combination",
    "so have the real Ψ and φ, with atoms on both sides of the cut",
    method="enumerated",
    count=COUNTS.element,
    shape=Choice(((1, 3), (2, 1))),
    mass=Reals(0.3, 30),
    draws=0,
)
def combination_moments(count: int, shape: list[int], mass: Number) -> Comparison:
    m, q = shape
    zeta = mp.one
    f = Mixture(0.25, [(zeta / 2, 2), *((2 * mp.pi * j / q, mass + j) for j in range(1, min(q, 2) + 1))])
    found = [(p, tower.second_moment(), tower.frequency_domain(f, zeta)) for p, tower in towers([count], m, 0, m, q, 2)]
    pairs = [
        (moments_of([(chance, psi) for chance, psi, _ in found]), moments.second_moment([count], m)),
        (moments_of([(chance, phi) for chance, _, phi in found]), moments.combination([count], f, m, 0, m, zeta)),
    ]
    return every(*(equal(*sides) for pair in pairs for sides in zip(*pair, strict=True)))


def linear(empty: Any, first: Updates, second: Updates, *strangers: Any) -> list[bool]:
    """The facts of linearity for either kind of sketch. The `strangers` differ from `empty` in one parameter."""

    def of(stream: Updates) -> Any:
        return fed(deepcopy(empty), stream)

    one, two, single, batch = of(first), of(second), of([]), of([])
    opposite, huge = [(key, -delta) for key, delta in second], 2**59 + 1
    for key, _ in first:
        single.add(key)
    batch.update([key for key, _ in first])
    return [
        (one + two).cells == of([*first, *second]).cells,
        (one - two).cells == of([*first, *opposite]).cells,
        *((k * two).cells == (two * k).cells == of([(key, k * x) for key, x in second]).cells for k in (0, -3, huge)),
        *(refused(mul, two, k, saying="whole number") for k in (0.5, True, two)),
        (-two).cells == of(opposite).cells,
        of([(key, huge * delta) for key, delta in first]).cells == [[huge * x for x in row] for row in one.cells],
        single.cells == batch.cells == of([(key, 1) for key, _ in first]).cells,
        one == of([*first, (None, 5)]) == from_bytes(one.to_bytes()),
        one != of([*first, *((key, 1) for key in range(-9, 0))]),
        one.__eq__(0) is NotImplemented,
        *(empty != stranger for stranger in strangers),
        *(refused(combine, empty, stranger) for combine in (add, sub) for stranger in (*strangers, 0)),
    ]


@statement(
    "tower:linear",
    "sums, differences and whole multiples of towers are the towers of those streams",
    first=STREAM,
    second=STREAM,
    seed=SEED,
    draws=2,
)
def linear_tower(first: Updates, second: Updates, seed: int) -> Comparison:
    shapes = [(2, -4, 6, seed), (3, -4, 6, seed), (2, -3, 7, seed), (2, -4, 6, seed ^ 1)]
    empty, *strangers = (SymmetricPoissonTower(*shape) for shape in shapes)
    scripted = SymmetricPoissonTower(*shapes[0], oracle=Scripted({}))
    return true(*linear(empty, first, second, *strangers, scripted), refused(scripted.to_bytes))


class Short:
    """An oracle that gives too few multipliers."""

    def multipliers(self, key: Any, tower: int, m: int, a: int, b: int) -> list[int]:
        return [1]


@statement("tower:limits", "a tower takes the parameters that the layout allows, and no others")
def limits() -> Comparison:
    def shape(*arguments: int) -> tuple[int, ...]:
        tower = SymmetricPoissonTower(*arguments)
        return tower.m, tower.a, tower.b, tower.seed, *map(len, tower.cells)

    allowed = [(1, 0, 1, 0), (2, -128, 256, 2**64 - 1), (2**16, 0, 2**16, 0)]
    outside = [(0, 0, 1), (2**16 + 1, 0, 2**17), (2, 1, 4), (2, -129, 2), (2, 0, 1), (2, 0, 257)]
    outside_seeds = [(1, 0, 1, -1), (1, 0, 1, 2**64)]
    longest, too_long = SymmetricPoissonTower(1, 0, 64), SymmetricPoissonTower(1, 0, 65)
    return true(
        *(shape(m, a, b, seed) == (m, a, b, seed, b - a, b - a, b - a) for m, a, b, seed in allowed),
        *(refused(shape, *arguments, saying="must be a whole number") for arguments in [*outside, *outside_seeds]),
        shape()[:4] == (128, -2560, 3840, 0),
        [refused(longest.estimate, "l2", zeta) for zeta in (0, 1, 1.01)] == [True, False, True],
        [refused(tower.time_domain, "l2") for tower in (longest, too_long)] == [False, True],
        refused(SymmetricPoissonTower(1, 0, 2, oracle=Short()).add, 0),
        refused(moments.combination, [1], L0 + Harmonic(1), 1, 0, 1, 1),
    )


@statement(
    "tower:work", "multiplying out V is refused past its limits", limit=Each(("products", "sums", "lowered")), draws=0
)
def work(limit: str) -> Comparison:
    """Unrelated rows of j − 1 and k − 1 values need jk products, and have as many sums."""

    def rows(j: int, k: int) -> list[range]:
        return [range(1, j), range(j, j * k, j)]

    if limit == "products":
        return true(refused(estimators.coefficients, rows(2048, 2049), 1000, 0, saying="products"))
    if limit == "sums":
        return true(refused(estimators.coefficients, rows(2048, 2048), 1000, 0, saying="sums"))
    with patch.multiple(estimators, MAX_TERMS=12, MAX_PRODUCTS=14):  # The real ones take too long to reach exactly.
        return true(
            len(estimators.coefficients(rows(3, 4), 1000, 0)) == 12,
            refused(estimators.coefficients, rows(13, 1), 1000, 0, saying="sums"),
            refused(estimators.coefficients, rows(3, 5), 1000, 0, saying="products"),
        )
