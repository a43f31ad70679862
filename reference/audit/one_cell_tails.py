"""Checks of each step in the proof of the one-cell tower's tails. The theorem is this project's, not the paper's."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from mpmath import iv, mp

from reference import guarantee
from reference._arguments import Number
from reference.audit import one_cell_laws as laws
from reference.audit.comparison import Comparison, at_most, certainly, equal, every, true
from reference.audit.domains import FREQUENCY, Choice, Integers, Lists, Reals, vectors
from reference.audit.one_cell import mean_cosine
from reference.audit.one_cell_laws import SMALL, Stream
from reference.audit.outcomes import moments_of
from reference.audit.statement import statement
from reference.guarantee import CAP, FAR, FULL_INFORMATION, LIGHT_LOAD, MAX_LOAD, capped
from reference.law import harmonic_moment, versine
from reference.moments import Vector
from reference.one_cell import score
from reference.storage import LEVELS

WIDTH = Choice((64, 256, 4096, 2**20))
FILLS = Lists(Reals(1e-9, 2), 1, LEVELS)
"""S_j/w for the first levels. The others are empty."""
WEIGHTS = Lists(Reals(0.01, 1), len(SMALL), len(SMALL))
FEW_KEYS = vectors(3, 9)
STREAM: dict[str, Any] = {"x": vectors(2, 20), "gamma": Reals(0.01, 3.2), "width": WIDTH}
HEAVY = Reals(LIGHT_LOAD, MAX_LOAD - 1)

MISSES = {256: ("0.35", "0.3"), 1024: ("0.15", "0.13"), 4096: ("0.068", "0.06"), 16384: ("0.033", "0.029")}
"""For a width, the errors that are passed under one seed in 20 at most: from the loads 1.5 and 4."""


def as_sums(fills: Sequence[Number], width: int) -> list[Number]:
    return [width * fill for fill in fills] + [mp.zero] * (LEVELS - len(fills))


def point(interval: Number) -> Number:
    """The middle of a narrow interval, as a plain number."""
    return mp.mpf(interval.mid)


def agrees(interval: Number, value: Number) -> Comparison:
    """A bound from `guarantee` is its formula. The intervals have the digits of a float, and some of them cancel."""
    return at_most(abs(point(interval) / value - 1), 1e-6, None)


def bernstein(gap: Number, proxy: Number) -> Number:
    """The exponent of the bound on the chance that T passes its mean by `gap`, on one side."""
    return gap**2 / (2 * proxy + 4 * gap / 3)


@statement(
    "cell:one_root.1",
    "the score is T(u) − 2w (g(p₃₁u) − B(u/w))",
    proved="spec",
    fills=FILLS,
    y=Reals(1e-3, CAP),
    width=WIDTH,
)
def closed_score(fills: list[Number], y: Number, width: int) -> Comparison:
    sums, weights = as_sums(fills, width), laws.score_weights(y * width, width)
    closed = mp.fdot(weights, sums) - 2 * width * (weights[-1] - y / mp.expm1(y))
    return equal(score(y * width, sums, width), closed, scale=width)


@statement(
    "cell:one_root.2",
    "the score over g(p₃₁u) falls as u rises, so it changes sign at F̂ alone",
    proved="spec",
    fills=FILLS,
    y=Reals(1e-3, CAP),
    width=WIDTH,
    draws=6,
)
def one_root(fills: list[Number], y: Number, width: int) -> Comparison:
    sums, rates = as_sums(fills, width), laws.rates(y * width, width)
    seen = mp.fsum(s * mp.fprod(map(mp.sech, rates[j + 1 : -1])) for j, s in enumerate(sums))
    empty = (1 + mp.exp(-rates[-1])) * mp.fprod(2 / (1 + mp.exp(rate)) for rate in rates[:-1])
    falling = seen + width * empty - 2 * width
    estimate, step = capped(sums, width), 1 + mp.mpf(1e-9)
    return every(
        equal(score(y * width, sums, width) * mp.sinh(rates[-1]) / rates[-1], falling, scale=width),
        true(score(estimate / step, sums, width) > 0, estimate <= CAP * width),
        true(score(estimate * step, sums, width) < 0 or estimate == CAP * width),
    )


@statement(
    "cell:near_poisson",
    "exp(−κλ) ≤ φ(p) ≤ exp(−λ), and Σ 2p t_v φ_>v(p)² ≤ κ (1 − exp(−2λ))",
    proved="spec",
    x=vectors(40, 20),
    gamma=FREQUENCY,
    level=Integers(0, 8),
    width=Choice((2, 16, 64)),
)
def near_poisson(x: Vector, gamma: Number, level: int, width: int) -> Comparison:
    p, kappa = laws.rates(1, width)[level], mp.mpf(width) / (width - 1)
    rate = p * harmonic_moment(x, gamma)
    with mp.extraprec(100):
        filled = 1 - mean_cosine(x, gamma, p)
    steps = (2 * p * versine(gamma, count) * mean_cosine(x[v + 1 :], gamma, p) ** 2 for v, count in enumerate(x))
    return every(
        at_most(-mp.expm1(-rate), filled, "least mean"),
        at_most(filled, -mp.expm1(-kappa * rate), "greatest mean"),
        at_most(mp.fsum(steps), -kappa * mp.expm1(-2 * rate), "sum"),
    )


@statement(
    "cell:martingale",
    "a key moves the conditional mean of T by D − E D, where D² ≤ 2 t_v b_c²",
    proved="spec",
    method="enumerated",
    before=Lists(Integers(-20, 20), len(SMALL), len(SMALL)),
    x=FEW_KEYS,
    gamma=FREQUENCY,
    weights=WEIGHTS,
    draws=3,
)
def martingale(before: list[int], x: Vector, gamma: Number, weights: list[Number]) -> Comparison:
    """The earlier keys have left the cells `before`. The first key of x lands, and the others are still to come."""
    cells, term = tuple(before), versine(gamma, x[0])
    damped = [a * mean_cosine(x[1:], gamma, p) for a, p in zip(weights, SMALL, strict=True)]
    moves = [
        (chance, damped[c] * (versine(gamma, after[c]) - versine(gamma, cells[c])), c, after)
        for c, after, chance in laws.landings(cells, x[0])
    ]
    start = mp.fdot(laws.law_of_total(x, gamma, weights, cells)) - mp.fdot(move[:2] for move in moves)
    return every(
        *(equal(mp.fdot(laws.law_of_total(x[1:], gamma, weights, after)), start + d) for _, d, _, after in moves),
        *(at_most(d**2, 2 * term * damped[c] ** 2) for _, d, c, _ in moves),
    )


def concentration(law: list[Number], proxy: Number, s: Number) -> Comparison:
    """The bounds on the variance, the generating function at s, and the tail at s√V, for a written-out law."""
    noise, gap = laws.centred(law), abs(s) * mp.sqrt(proxy)
    growth = mp.log1p(mp.fsum(chance * mp.expm1(s * value) for chance, value in noise))
    tail = mp.fsum(chance for chance, value in noise if mp.sign(s) * value >= gap)
    return every(
        at_most(moments_of(law).variance, proxy, "variance"),
        at_most(growth, proxy * (mp.expm1(2 * abs(s)) - 2 * abs(s)) / 4, "generating function"),
        at_most(tail, mp.exp(-bernstein(gap, proxy)), "tail"),
    )


@statement(
    "cell:concentration.1",
    "Var T ≤ V, and T has Bernstein's tails, though the cells are dependent",
    proved="spec",
    method="enumerated",
    x=FEW_KEYS,
    gamma=Reals(0.01, 7),
    weights=WEIGHTS,
    s=Reals(0.01, 4),
    side=Choice((-1, 1)),
    draws=4,
)
def few_keys(x: Vector, gamma: Number, weights: list[Number], s: Number, side: int) -> Comparison:
    filled = [-mp.expm1(-2 * p * harmonic_moment(x, gamma)) for p in SMALL]
    return concentration(laws.law_of_total(x, gamma, weights), 2 * mp.fdot((a**2 for a in weights), filled), side * s)


@statement(
    "cell:concentration.2",
    "the same where it is tightest: many odd counts at γ = π",
    proved="spec",
    method="enumerated",
    keys=Integers(1, 120),
    level=Integers(0, 4),
    s=Reals(0.01, 4),
    side=Choice((-1, 1)),
    draws=3,
)
def many_keys(keys: int, level: int, s: Number, side: int) -> Comparison:
    stream, weights = Stream([1], keys, mp.pi, 16), [int(j == level) for j in range(LEVELS)]
    law = laws.law_of_odd_total(keys, level, 16)
    return every(
        concentration(law, stream.proxy(weights), side * s),
        equal(mp.fdot(law), stream.sums()[level]),
        equal(moments_of(law).variance, stream.variance(weights)),
    )


@statement(
    "cell:information",
    "I ≥ 0.9, I nearly rises, and K ≤ 0.66",
    proved="spec",
    y=Reals(0.25, FAR * MAX_LOAD),
    share=Reals(0.01, 1),
    draws=4,
)
def information(y: Number, share: Number) -> Comparison:
    """The table of intervals agrees with the real score, whose slopes give I and K. Each bound clamps y."""
    heavy, full = (min(max(y, least), 2**27) for least in (LIGHT_LOAD, 4))
    load, table_i, table_k = next(row for row in laws.enclosures(-2, 30) if row[0] >= y)
    sums = [-mp.expm1(-rate) for rate in laws.rates(load, 1)]
    slope = -mp.diff(lambda s: score(load * mp.exp(s), sums, 1), 0)
    return every(
        equal(slope, laws.information(load, 1)),
        agrees(table_i, slope),
        agrees(table_k, mp.fsum(laws.weight_slopes(load, 1), squared=True)),
        at_most(mp.mpf(guarantee.INFORMATION), laws.information(max(y, LIGHT_LOAD), 1), "I from 1.5"),
        at_most(mp.mpf(FULL_INFORMATION), laws.information(full, 1), "I from 4"),
        at_most(laws.information(share * heavy, 1), mp.mpf(guarantee.RIPPLE) * laws.information(heavy, 1), "rise"),
        at_most(mp.fsum(laws.weight_slopes(y, 1), squared=True), mp.mpf(guarantee.SENSITIVITY), "K"),
    )


@information.proved_by
def information_at_every_load() -> Comparison:
    """Between two loads of the table, I(y)/y and K(y)/y⁴ fall."""
    boxes = [
        (a, b, (i_b * a / b).a, (i_a * b / a).b, k_a * (iv.mpf(b) / a) ** 4)
        for (a, i_a, k_a), (b, i_b, _) in pairwise(laws.enclosures(-2, 30))
    ]
    greatest = accumulate((box[3] for box in boxes), max)
    heavy = [
        (box[2], most) for box, most in zip(boxes, greatest, strict=True) if box[1] > LIGHT_LOAD and box[0] < 2**27
    ]
    return every(
        certainly(FAR * MAX_LOAD, boxes[-1][1]),
        certainly(iv.mpf(guarantee.INFORMATION), min(least for _, b, least, _, _ in boxes if b > LIGHT_LOAD)),
        certainly(iv.mpf(FULL_INFORMATION), min(least for a, b, least, _, _ in boxes if b > 4 and a < 2**27)),
        certainly(max((most / least).b for least, most in heavy), iv.mpf(guarantee.RIPPLE)),
        certainly(max(box[4].b for box in boxes), iv.mpf(guarantee.SENSITIVITY)),
    )


def tail(stream: Stream, guess: Number, gap: Number, proxy: Number, claimed: Number) -> Comparison:
    """The real score's mean at the guess is past the gap, V is within the proxy, and the two give the bound."""
    return every(
        at_most(abs(gap), mp.sign(gap) * stream.mean_score(guess), "mean"),
        at_most(stream.proxy(laws.score_weights(guess, stream.width)), proxy, "variance"),
        agrees(-iv.log(claimed), bernstein(abs(gap), proxy)),
    )


@statement("cell:tail.1", "the upper tail of F̂", proved="spec", **STREAM, y=HEAVY, error=Reals(0.02, FAR - 1))
def upper_tail(x: Vector, gamma: Number, width: int, y: Number, error: Number) -> Comparison:
    stream, kappa = Stream.at_load(x, gamma, y / (1 + error), width), mp.mpf(width) / (width - 1)
    guess = (1 + error) * stream.moment
    least = laws.information(guess, width)
    gap, proxy = (1 - kappa / (1 + error)) * width * least, 2 * kappa * width * least
    return tail(stream, guess, -gap, proxy, guarantee.upper_tail(1 + error, width, least))


@statement("cell:tail.2", "the lower tail of F̂", proved="spec", **STREAM, load=HEAVY, error=Reals(1e-3, 0.99))
def lower_tail(x: Vector, gamma: Number, width: int, load: Number, error: Number) -> Comparison:
    stream, kappa = Stream.at_load(x, gamma, load, width), mp.mpf(width) / (width - 1)
    least = laws.information(stream.moment, width)
    gap, proxy = error * width * least, 2 * mp.mpf(guarantee.RIPPLE) * kappa * width * least / (1 - error)
    return tail(stream, (1 - error) * stream.moment, gap, proxy, guarantee.lower_tail(1 - error, width, least))


@statement(
    "cell:tail.3", "P(F̂ ≥ rF) ≤ (15/r)^(w/2)", proved="spec", **STREAM, y=Reals(LIGHT_LOAD, CAP), ratio=Reals(FAR, 1e9)
)
def far_tail(x: Vector, gamma: Number, width: int, y: Number, ratio: Number) -> Comparison:
    """Chernoff's bound at T = w, from the exact mean and V, is at most the one claimed."""
    stream = Stream.at_load(x, gamma, y / ratio, width)
    ratio, weights = y * width / stream.moment, laws.score_weights(y * width, width)
    s = mp.log(ratio / 5) / 2
    exponent = s * (mp.fdot(weights, stream.sums()) - width) + stream.proxy(weights) * (mp.expm1(2 * s) - 2 * s) / 4
    return every(
        at_most(width, -score(y * width, [0] * LEVELS, width), "threshold"),
        at_most(-point(iv.log(guarantee.far_tail(ratio, width))), -exponent, "exponent"),
    )


@far_tail.proved_by
def far_constants() -> Comparison:
    """W/2w is g(2⁻³¹y) − B(y), and both fall. The loads are split at 2²⁰."""
    shares = [
        guarantee.bernoulli(2 * rate) * iv.exp(rate) - guarantee.bernoulli(iv.mpf(low))
        for low, rate in ((LIGHT_LOAD, iv.mpf(2**20) / 2**31), (2**20, iv.mpf(CAP) / 2**31))
    ]
    return every(
        *(certainly(0.5, share) for share in shares), certainly(guarantee.kappa(16) * iv.pi**2 / 10, iv.log(3))
    )


@statement(
    "cell:confidence", "at w = 4,096, F̂ is within 6% under 19 seeds in 20", proved="spec", method="proved in intervals"
)
def confidence() -> Comparison:
    return every(
        *(
            certainly(guarantee.miss_chance(error, width, least), iv.one / 20, f"{width} from {load}")
            for width, errors in MISSES.items()
            for error, least, load in zip(errors, (guarantee.INFORMATION, FULL_INFORMATION), (1.5, 4), strict=True)
        )
    )
