"""Checks of each step in the proof of the one-cell tower's mean squared error."""

from collections.abc import Sequence

from mpmath import iv, mp

from reference import guarantee
from reference._arguments import Number
from reference.audit import one_cell_laws as laws
from reference.audit.comparison import Comparison, at_most, certainly, equal, every
from reference.audit.domains import ATOMS, Choice, Integers, Lists, Reals
from reference.audit.numerics import Atoms, integral, power_sum, rough_integral
from reference.audit.one_cell import mean_cosine
from reference.audit.one_cell_laws import SMALL, Stream
from reference.audit.one_cell_tails import FEW_KEYS, HEAVY, STREAM, WEIGHTS, WIDTH, agrees, point
from reference.audit.outcomes import moments_of
from reference.audit.statement import statement
from reference.catalogue import Mixture
from reference.guarantee import CONSTANTS, FAR, LIGHT_LOAD, capped
from reference.law import harmonic_moment, versine
from reference.moments import Vector
from reference.one_cell import HarmonicSketch, level_sums, score, tally
from reference.storage import LEVELS

LIGHT = Reals(1e-6, LIGHT_LOAD)
EMPTY = [0] * LEVELS
SHIFTS = Lists(Reals(-8, 8), 1, 4)
"""How far the sums are from their means, in turn, as shares of those means and in units of 1/√w."""


def shifted(stream: Stream, shifts: Sequence[Number]) -> list[Number]:
    """Level sums around a stream's means."""
    return [s * (1 + shifts[j % len(shifts)] / mp.sqrt(stream.width)) for j, s in enumerate(stream.sums())]


@statement(
    "cell:light.1",
    "Var T ≤ 2 Σ_v t_v Σ_c p_c ((1 − b)² + 2b (1 − φ_<v))",
    proved="spec",
    method="enumerated",
    x=FEW_KEYS,
    gamma=Reals(0.01, 7),
    weights=WEIGHTS,
    draws=3,
)
def centred_variance(x: Vector, gamma: Number, weights: list[Number]) -> Comparison:
    bound = mp.zero
    for v, count in enumerate(x):
        for a, p in zip(weights, SMALL, strict=True):
            b, earlier = a * mean_cosine(x[v + 1 :], gamma, p), mean_cosine(x[:v], gamma, p)
            bound += 2 * versine(gamma, count) * p * ((1 - b) ** 2 + 2 * b * (1 - earlier))
    return at_most(moments_of(laws.law_of_total(x, gamma, weights)).variance, bound)


@statement(
    "cell:light.2",
    "at a light load, score(F) has a variance of at most 0.91 F²/w",
    proved="spec",
    **STREAM,
    load=LIGHT,
    draws=3,
)
def light_score(x: Vector, gamma: Number, width: int, load: Number) -> Comparison:
    stream = Stream.at_load(x, gamma, load, width, below=True)
    variance = stream.variance(laws.score_weights(stream.moment, width)) / stream.moment**2
    mean = abs(stream.mean_score(stream.moment)) / stream.moment
    bound = point(guarantee.light_variance(width))
    return every(
        at_most(variance, bound, "variance"),
        at_most(mean, mp.one / (width - 1), "mean"),
        agrees(guarantee.light_error(width) * guarantee.light_slope(width), mp.sqrt(bound + mp.one / (width - 1) ** 2)),
    )


@light_score.proved_by
def light_constant() -> Comparison:
    rate = iv.mpf(LIGHT_LOAD) / 2
    share = rate / 6
    squares = sum(iv.mpf(p) ** 2 for p in laws.rates(1, 1))
    return every(
        certainly(2 * (1 + rate * ((1 + share) ** 3 - share**3) / 3), iv.mpf("2.72")),
        certainly(iv.mpf("2.72") * squares, guarantee.light_variance(1)),
    )


@statement(
    "cell:light.3", "within reach, s |F° − F| ≤ |score(F)|", proved="spec", **STREAM, load=LIGHT, shifts=SHIFTS, draws=4
)
def light_path(x: Vector, gamma: Number, width: int, load: Number, shifts: list[Number]) -> Comparison:
    stream = Stream.at_load(x, gamma, load, width, below=True)
    sums = shifted(stream, shifts)
    low, high = LIGHT_LOAD * width, (1 + mp.mpf(guarantee.reach(width))) * LIGHT_LOAD * width
    slope, gap = point(guarantee.light_slope(width)), abs(score(stream.moment, sums, width))
    return every(
        at_most(slope * abs(min(capped(sums, width), high) - stream.moment), gap, "error"),
        at_most(slope * (high - low), score(low, EMPTY, width) - score(high, EMPTY, width), "slope"),
    )


@statement(
    "cell:heavy.1",
    "within reach, the noise at F° bounds the error",
    proved="spec",
    **STREAM,
    load=HEAVY,
    shifts=SHIFTS,
    draws=4,
)
def heavy_path(x: Vector, gamma: Number, width: int, load: Number, shifts: list[Number]) -> Comparison:
    stream, eta = Stream.at_load(x, gamma, load, width), guarantee.reach(width)
    sums = shifted(stream, shifts)
    error = min(max(capped(sums, width) / stream.moment - 1, -eta), eta)
    noise = score((1 + error) * stream.moment, sums, width) - stream.mean_score((1 + error) * stream.moment)
    scale = mp.mpf(guarantee.RIPPLE) * (1 + eta) / (width * laws.information(stream.moment, width))
    return at_most(abs(error), mp.one / (width - 1) + scale * abs(noise))


@statement(
    "cell:heavy.2",
    "the noise is small all over the reach",
    proved="spec",
    **STREAM,
    load=HEAVY,
    place=Reals(-1, 1),
    draws=2,
)
def heavy_noise(x: Vector, gamma: Number, width: int, load: Number, place: Number) -> Comparison:
    """The exact deviations of N(F) and of u N′(u), for u at some place within reach."""
    stream, eta = Stream.at_load(x, gamma, load, width), mp.mpf(guarantee.reach(width))
    unit, kappa = width * laws.information(stream.moment, width), mp.mpf(width) / (width - 1)
    centre = mp.sqrt(stream.variance(laws.score_weights(stream.moment, width)))
    slope = mp.sqrt(stream.variance(laws.weight_slopes((1 + place * eta) * stream.moment, width)))
    least, most = mp.mpf(guarantee.INFORMATION) * width, kappa * width * mp.mpf(guarantee.SENSITIVITY)
    noise = mp.sqrt(2 * kappa * least) + mp.quad(lambda r: mp.sqrt(most) / r, [1 - eta, 1 + eta])
    return every(
        at_most(centre**2, 2 * kappa * unit, "noise"),
        at_most(slope**2, most, "slope"),
        agrees(guarantee.heavy_error(width), kappa - 1 + mp.mpf(guarantee.RIPPLE) * (1 + eta) * noise / least),
    )


@statement(
    "cell:harmonic_error",
    f"F̂ has a root-mean-square error of at most {CONSTANTS[4096]} F/√w from w = 4,096",
    proved="spec",
    width=WIDTH,
    draws=1,
)
def square_error(width: int) -> Comparison:
    """The upper sum is above a quadrature of the two tails, and the bound has both of its parts."""
    eta, bound = guarantee.reach(width), point(guarantee.error_bound(width))
    upper, error = rough_integral(
        lambda e: 2 * e * point(guarantee.upper_tail(iv.mpf(1 + e), width)), [eta, 1.5 * eta, 3 * eta, FAR - 1]
    )
    lower, more = rough_integral(
        lambda e: 2 * e * point(guarantee.lower_tail(1 - min(e, 0.5), width)), [eta, min(1.5 * eta, 1), 1]
    )
    far, _ = integral(lambda t: 4 * FAR**2 * mp.exp(4 * t / width - t) / width, [0, 4, mp.prec])  # r = 32 exp(2t/w)
    within = max(point(guarantee.light_error(width)), point(guarantee.heavy_error(width)))
    return every(
        at_most(upper + lower, point(guarantee.beyond_reach(width)), "beyond", error=error + more),
        at_most(within**2 + upper + lower, bound**2, "whole", error=error + more),
        agrees(guarantee.far_part(width), far * (mp.mpf(15) / FAR) ** (width // 2)),
    )


@square_error.proved_by
def every_width() -> Comparison:
    widths = [2**k for k in range(6, 21)]
    return every(*(certainly(guarantee.error_bound(w), iv.mpf(CONSTANTS[min(w, 4096)]) / iv.sqrt(w)) for w in widths))


@statement(
    "cell:moment.1", "Var ΣX² = 2 (‖x‖₂⁴ − ‖x‖₄⁴) Σ p_c²", proved="spec", method="enumerated", x=FEW_KEYS, draws=3
)
def square_variance(x: Vector) -> Comparison:
    law = [(chance, power_sum(cells, 2)) for cells, chance in laws.law_of_cells(x).items()]
    closed = 2 * (power_sum(x, 2) ** 2 - power_sum(x, 4)) * mp.fsum(SMALL, squared=True)
    return equal(moments_of(law).variance, closed)


@statement(
    "cell:moment.2",
    "every positive moment has the same relative error bound",
    proved="spec",
    x=Lists(Integers(1, 20), 20, 60),
    quadratic=Choice((0, 0.01, 1)),
    atoms=ATOMS,
    draws=1,
)
def positive_moment(x: Vector, quadratic: Number, atoms: Atoms) -> Comparison:
    """On real sketches, the estimate is the mixture of the capped harmonics, so its errors mix as theirs do."""
    f, parts, errors = Mixture(quadratic, atoms), [], []
    for seed in range(2):
        sketch = HarmonicSketch(64, seed)
        sketch.update(range(len(x)), x)
        squares = mp.fsum(power_sum(row, 2) for row in sketch.cells)
        harmonics = [
            capped(level_sums(tally(sketch.cells), gamma), 64) - harmonic_moment(x, gamma) for gamma, _ in atoms
        ]
        parts.append([squares - power_sum(x, 2), *harmonics])
        errors.append(sketch.estimate(f) - f.moment(x))
    masses = [quadratic, *(mass for _, mass in atoms)]
    mixed = [equal(error, mp.fdot(masses, part), scale=f.moment(x)) for error, part in zip(errors, parts, strict=True)]
    minkowski = mp.fdot(masses, map(mp.norm, zip(*parts, strict=True)))
    return every(*mixed, at_most(mp.norm(errors), minkowski + f.moment(x) * mp.sqrt(mp.eps)))
