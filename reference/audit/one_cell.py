"""Checks of the one-cell tower. These statements are this project's, not the paper's."""

from itertools import product
from typing import Any

from mpmath import iv, mp

from reference import quadrature
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, certainly, equal, every
from reference.audit.domains import FREQUENCY, SEED, VECTOR, Choice, Integers, Lists, Pairs, Reals, vectors
from reference.audit.intervals import everywhere, variance_limit
from reference.audit.numerics import Law, expectation, integral, law_of_combination, power_sum
from reference.audit.one_cell_laws import Stream, information, score_weights
from reference.audit.one_cell_runs import RUNS, count_errors, distinct_count
from reference.audit.outcomes import two_key_sketches
from reference.audit.statement import statement
from reference.catalogue import XLOGX, Mixture, as_function
from reference.guarantee import CONSTANTS, FULL_LOAD, HALF_WIDTHS, confidence_bound, error_bound
from reference.law import harmonic_moment, versine
from reference.moments import Vector
from reference.one_cell import HarmonicSketch, correction, hit_chance, place, score, tally
from reference.quadrature import INTEGRATION_BOUND, TOTAL_BOUND
from reference.storage import LEVELS

WIDTH = Choice((16, 64, 4096, 2**20))
LEVEL = Integers(0, LEVELS - 1)
CHANCE = Reals(1e-6, 1 / 32)
FEW_KEYS = vectors(5, 20)


def cell_law(x: Vector, p: Number) -> Law:
    """The law of a cell that takes each key with probability p, under a random sign."""
    return law_of_combination(x, {-1: p / 2, 0: 1 - p, 1: p / 2})


def mean_cosine(x: Vector, gamma: Number, p: Number) -> Number:
    """Π (1 − p f_γ(x_v))."""
    return mp.fprod(1 - p * versine(gamma, count) for count in x)


RUN: dict[str, Any] = {"keys": Integers(1000, 3000), "width": Choice((64, 1024, 4096)), "seed": SEED}


@statement(
    "cell:theorem.1",
    f"a positive moment has a root-mean-square error of at most C/√w of it, and C is {CONSTANTS[4096]} from w = 4,096",
    proved="spec",
    **RUN,
    x=Lists(Integers(-20, 20, nonzero=True), 2, 2),
    quadratic=Choice((0, 0.1)),
    gamma=Reals(0.1, 3),
    draws=0,
)
def square_error(keys: int, width: int, seed: int, x: Vector, quadratic: Number, gamma: Number) -> Comparison:
    """From the updates to the estimate: over seeds for many keys, and over every placement of two keys."""
    f, bound = Mixture(quadratic, [(gamma, 1)]), mp.mpf(CONSTANTS[min(width, 4096)]) / mp.sqrt(width)
    two = mp.fdot((p, (sketch.estimate(f) - f.moment(x)) ** 2) for p, sketch in two_key_sketches(x, width, levels=3))
    return every(
        at_most(mp.norm(count_errors(keys, width, seed)) / mp.sqrt(RUNS), bound * keys, "many keys"),
        at_most(mp.sqrt(two), bound * f.moment(x), "two keys"),
    )


@statement(
    "cell:theorem.2",
    f"under 19 seeds in 20, l0 is within ε (n₀ + 4w), and ε is {HALF_WIDTHS[4096]} at w = 4,096",
    proved="spec",
    **RUN,
    draws=0,
)
def interval(keys: int, width: int, seed: int) -> Comparison:
    """The same runs. All but their worst twentieth must be inside."""
    errors = sorted(map(abs, count_errors(keys, width, seed)))
    mass = mp.fsum(mass for _, mass in distinct_count().atoms())
    return at_most(errors[-1 - RUNS // 20], mp.mpf(confidence_bound(width).b) * (keys + FULL_LOAD * width * mass))


@statement(
    "cell:theorem.3",
    f"with the sampled integral, l0 has a root-mean-square error of at most {float(TOTAL_BOUND):.1%}",
    proved="spec",
)
def sampled_error() -> Comparison:
    """The sum that ends the chapter on the sampled integral is typed again here."""
    added, epsilon = quadrature.integration_bound(), mp.mpf(error_bound(4096).b)
    periods = [mp.mpf(960 * 4**stage) for stage in range(4)]
    m = [1.5 * 9 / (mp.pi * period) + epsilon * mp.sqrt(3 / period) for period in periods]
    scale = 0.5 + (1.5 + epsilon) * (1 + mp.sqrt(3 / periods[0]))
    return every(
        equal(added**2, m[0] ** 2 + (mp.mpf("0.0025") * scale) ** 2 + 10 * mp.fsum(m[1:], squared=True) / 3),
        at_most(added, mp.mpf(INTEGRATION_BOUND), "integral"),
        at_most(epsilon + added, mp.mpf(TOTAL_BOUND), "total"),
    )


@statement(
    "cell:placement",
    "a key hits a given cell of level j with probability p_j",
    proved="spec",
    method="enumerated",
    level=LEVEL,
    width=WIDTH,
)
def placement(level: int, width: int) -> Comparison:
    # The level reads only the top 31 bits, and the column and the sign only the low 21.
    lengths = [n for n in range(32) if place((1 << n >> 1) << 33, width)[0] == level]
    share = mp.fsum(max(1 << n >> 1, 1) for n in lengths) / 2**31
    return equal(share / width, hit_chance(level, width))


@statement(
    "cell:law",
    "E cos γX = Π (1 − p f_γ(x_v))",
    proved="spec",
    method="enumerated",
    x=FEW_KEYS,
    gamma=FREQUENCY,
    level=LEVEL,
    width=WIDTH,
)
def exact_law(x: Vector, gamma: Number, level: int, width: int) -> Comparison:
    p = hit_chance(level, width)
    mean = expectation(cell_law(x, p), lambda cell: mp.cos(gamma * cell))
    return equal(mean, mean_cosine(x, gamma, p))


@statement(
    "cell:distance",
    "1 − exp(−pF) is below 1 − E cos γX by a share of at most p",
    proved="spec",
    x=VECTOR,
    copies=Integers(1, 10**6),
    gamma=FREQUENCY,
    p=Reals(1e-12, 1 / 32),
)
def distance_from_the_paper(x: Vector, copies: int, gamma: Number, p: Number) -> Comparison:
    with mp.extraprec(128):  # the gap is as small as p·f_γ
        exact = -mp.expm1(copies * mp.fsum(mp.log1p(-p * versine(gamma, count)) for count in x))
        share = 1 + mp.expm1(-p * copies * harmonic_moment(x, gamma)) / exact
    return every(at_most(1 - share, 1, None), at_most(share, p))


@statement(
    "cell:second_moment",
    "Σ X² over all cells has the mean ‖x‖²",
    proved="spec",
    method="enumerated",
    x=vectors(3, 1000),
    width=WIDTH,
    draws=4,
)
def second_moment(x: Vector, width: int) -> Comparison:
    laws = (cell_law(x, hit_chance(level, width)) for level in range(LEVELS))
    return equal(width * mp.fsum(expectation(law, lambda cell: cell**2) for law in laws), power_sum(x, 2))


@statement(
    "cell:covariance",
    "two cells have E cos γX cos γX′ = Π (1 − (p + q) f_γ(x_v)), and so a covariance of at most 0",
    proved="spec",
    method="enumerated",
    x=vectors(3, 20),
    gamma=FREQUENCY,
    p=CHANCE,
    q=CHANCE,
)
def covariance(x: Vector, gamma: Number, p: Number, q: Number) -> Comparison:
    landings = [(0, 0, 1 - p - q), (1, 0, p / 2), (-1, 0, p / 2), (0, 1, q / 2), (0, -1, q / 2)]
    joint = mp.zero
    for outcome in product(landings, repeat=len(x)):
        first, second, chances = zip(*outcome, strict=True)
        joint += mp.fprod(chances) * mp.cos(gamma * mp.fdot(x, first)) * mp.cos(gamma * mp.fdot(x, second))
    return every(
        equal(joint, mean_cosine(x, gamma, p + q)), at_most(joint, mean_cosine(x, gamma, p) * mean_cosine(x, gamma, q))
    )


@statement(
    "cell:variance.1",
    "Var cos γX ≤ (1 − exp(−2pF))/(1 − p)",
    proved="spec",
    method="enumerated",
    x=FEW_KEYS,
    gamma=FREQUENCY,
    p=CHANCE,
)
def cell_variance(x: Vector, gamma: Number, p: Number) -> Comparison:
    law = cell_law(x, p)
    mean = expectation(law, lambda cell: versine(gamma, cell))
    variance = expectation(law, lambda cell: (versine(gamma, cell) - mean) ** 2)
    return at_most(variance, -mp.expm1(-2 * p * harmonic_moment(x, gamma)) / (1 - p))


@statement(
    "cell:variance.2",
    "the score's variance gives w·Var F̂/F² = 24 ln 2/π² to 1 part in 10⁴",
    proved="spec",
    load=Reals(10, 10**7),
    width=WIDTH,
    draws=4,
)
def variance_constant(load: Number, width: int) -> Comparison:
    """The variance of the score at the true F, over the square of its slope there."""
    moment = load * width
    rates = [hit_chance(level, width) * moment for level in range(LEVELS)]
    sums = [-width * mp.expm1(-rate) for rate in rates]
    variance = mp.fsum((rate / mp.sinh(rate)) ** 2 * width * -mp.expm1(-2 * rate) for rate in rates)
    slope = mp.diff(lambda s: score(moment * mp.exp(s), sums, width), 0)
    return at_most(abs(width * variance / slope**2 / (24 * mp.ln2 / mp.pi**2) - 1), 0.0001)


@variance_constant.proved_by
def variance_constant_everywhere() -> Comparison:
    """Poisson summation of g(λ) = λ²/(exp 2λ − 1) over all octaves, and what the 32 levels change at each end."""
    y, whole = 2 * iv.pi / iv.log(2), iv.pi**2 / (24 * iv.log(2))

    def gamma_size(y: Number) -> Number:
        """|Γ(2 + iy)|. From the second term on, each is under half of the last."""
        return iv.sqrt((1 + y**2) * 2 * iv.pi * y / (iv.exp(iv.pi * y) - iv.exp(-iv.pi * y)))

    zeta = abs(sum(iv.exp(iv.mpc(-2, -y) * iv.log(n)) for n in range(1, 101))) + iv.one / 100
    ripple = 2 * gamma_size(y) * zeta / (iv.pi**2 / 6) + 4 * gamma_size(2 * y)
    dense, sparse = 2 * 100 / (iv.exp(20) - 1), (iv.mpf(10**7) / 2**31) ** 2 / 2
    return certainly(1 / (1 - ripple - (dense + sparse) / whole) - 1, iv.mpf("0.0001"))


@statement(
    "cell:variance.3",
    "with the cells' exact covariances, 24 ln 2/π² bounds it at every load",
    x=vectors(2, 20),
    octaves=Integers(0, 24),
    gamma=Reals(0.01, 3.2),
    width=Choice((2**20, 4096, 64, 16)),
    draws=2,
)
def variance_at_any_load(x: Vector, octaves: int, gamma: Number, width: int) -> Comparison:
    """The same ratio, for a stream of 2^octaves copies of x."""
    stream = Stream(x, 2**octaves, gamma, width)
    variance = stream.variance(score_weights(stream.moment, width))
    return at_most(variance / (width * information(stream.moment, width) ** 2), 1.0001 * 24 * mp.ln2 / mp.pi**2)


@statement(
    "cell:constants", "the standard error is 1.30/√w, and the paper's variance is 1.43 times as much", proved="spec"
)
def constants() -> Comparison:
    information, error = integral(lambda rate: 2 * rate / mp.expm1(2 * rate), [0, 1, 8, mp.prec])
    constant = 2 * mp.ln2 / information
    return equal(constant, 24 * mp.ln2 / mp.pi**2, error=8 * error)


@constants.proved_by
def constants_digits() -> Comparison:
    constant = 24 * iv.log(2) / iv.pi**2
    figures = {"1.30": iv.sqrt(constant), "1.43": 3 * iv.log(2) * variance_limit() / constant}
    return every(*(certainly(abs(value - iv.mpf(figure)), iv.mpf("0.005")) for figure, value in figures.items()))


@statement(
    "cell:correction",
    "the correction D(γ) is at most γ⁴(ΣX²)²/16w near 0",
    proved="spec",
    cells=Lists(Pairs(Integers(0, 5), Integers(1, 1000)), 1, 12),
    width=Choice((16, 64, 4096)),
    phase=Reals(1e-3, 1),
    draws=4,
)
def correction_near_zero(cells: list[tuple[int, int]], width: int, phase: Number) -> Comparison:
    rows = [[value for j, value in cells if j == level] for level in range(LEVELS)]
    square = power_sum([value for _, value in cells], 2)
    gamma = phase / mp.sqrt(square)
    return at_most(abs(correction(tally(rows), width, gamma)), gamma**4 * square**2 / (16 * width))


@correction_near_zero.proved_by
def correction_constant() -> Comparison:
    """Over s = S/w ≤ 1/32. The score is positive up to F = S(1 − s/4), and negative from S(1 + s/4) to 2S."""
    kappa = iv.one / 3 + iv.mpf(4) ** -31  # at least Σ (w p_j)²
    return every(
        everywhere(lambda s: (s / 24, 0.25), [0, 1 / 32]),
        everywhere(lambda s: (kappa * (1 + s / 4) ** 2 / 2, 0.25), [0, 1 / 32]),
        everywhere(lambda s: (2 * kappa * s, 1), [0, 1 / 32]),
    )


@statement(
    "cell:folded_measure",
    "a measure folded onto (0, π] gives the same f on the integers",
    name=Choice(("l0", "l1", "lp:1.5", "softcap:1", "cap:2.5", "count:2", "log", "xlogx")),
    x=Integers(1, 4),
    draws=1,
)
def folded_measure(name: str, x: int) -> Comparison:
    f = XLOGX if name == "xlogx" else as_function(name)
    # Over u = √γ, since the density of |x|^1.5 makes the integrand infinite at γ = 0.
    value, error = integral(lambda u: 2 * u * versine(u * u, x) * f.folded_density(u * u), [0, mp.sqrt(mp.pi)])
    return equal(value, f(x), error=error, scale=1)


@statement(
    "cell:narrowing",
    "adding a sketch's two halves gives the sketch of half the width",
    proved="spec",
    stream=Lists(Pairs(Integers(0, 10**6), Integers(-1000, 1000)), 0, 40),
    width=Choice((16, 32)),
    seed=SEED,
    draws=4,
)
def narrowing(stream: list[tuple[int, int]], width: int, seed: int) -> Comparison:
    wide, narrow = HarmonicSketch(2 * width, seed), HarmonicSketch(width, seed)
    for sketch, (key, delta) in product((wide, narrow), stream):
        sketch.add(key, delta)
    places = product(range(LEVELS), range(width))
    return every(*(equal(wide.cells[j][c] + wide.cells[j][c + width], narrow.cells[j][c]) for j, c in places))
