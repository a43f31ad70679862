"""Checks of section 4.3. A is the whole of U, B its levels below a, and C its levels from b up."""

from typing import Any

from mpmath import iv, mp

from reference import estimators, moments
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, at_most_sum, certainly, every
from reference.audit.domains import FREQUENCY, VECTOR, Integers, Lists, M
from reference.audit.intervals import everywhere, minus_gamma, ripple, variance_limit
from reference.audit.numerics import absolute_sum, generous_polynomial, support
from reference.audit.statement import statement
from reference.estimators import weight
from reference.moments import End, Vector, geometric

LOW, HIGH = Integers(-200, 0), Integers(0, 200)
CELLS = Lists(Integers(-1000, 1000), 0, 40)
INPUT: dict[str, Any] = {"x": VECTOR, "gamma": FREQUENCY, "m": M}


def mean_square(x: Vector, gamma: Number, m: int, a: End = None, b: End = None) -> Number:
    """E|U|² over the levels a ≤ k < b, exactly."""
    mean, variance = moments.aggregate(x, gamma, m, a, b)
    return mean**2 + variance


def low_part(cells: Vector, gamma: Number, m: int, a: int) -> Number:
    """The most that |B| can be if these are the cells just below level a."""
    start = a - len(cells)
    return abs(estimators.aggregate(cells, m, start, gamma)) + 2 * geometric(mp.one / (3 * m), None, start)


def high_part(x: Vector, gamma: Number, m: int, b: int) -> Number:
    """An upper bound on E|C|: the sum of its terms' mean sizes, with the series' tail."""
    return mp.fsum(absolute_sum(x, gamma, m, b, None))


@statement("lem:ubc_bounds.1", "E|A| ≤ 14m‖x‖₀^(1/3)", proved="spec", **INPUT)
def whole_mean(x: Vector, gamma: Number, m: int) -> Comparison:
    return at_most(mp.sqrt(mean_square(x, gamma, m)), 14 * m * mp.cbrt(support(x)))


@statement("lem:ubc_bounds.2", "|B| ≤ 6m e^(a/3m)", proved="spec", cells=CELLS, gamma=FREQUENCY, m=M, a=LOW)
def low_size(cells: Vector, gamma: Number, m: int, a: int) -> Comparison:
    return at_most(low_part(cells, gamma, m, a), 6 * m * weight(a, m))


@statement("lem:ubc_bounds.3", "E|C| ≤ 5m‖x‖₀ e^(−2b/3m)", proved="spec", **INPUT, b=HIGH)
def high_mean(x: Vector, gamma: Number, m: int, b: int) -> Comparison:
    return at_most(high_part(x, gamma, m, b), 5 * m * support(x) * weight(-2 * b, m))


@statement("lem:ubc_bounds.4", "E|A|² ≤ 240m²‖x‖₀^(2/3)", proved="spec", **INPUT)
def whole_square(x: Vector, gamma: Number, m: int) -> Comparison:
    return at_most(mean_square(x, gamma, m), 240 * m**2 * mp.cbrt(support(x)) ** 2)


@statement("lem:ubc_bounds.5", "|B|² ≤ 36m² e^(2a/3m)", proved="spec", cells=CELLS, gamma=FREQUENCY, m=M, a=LOW)
def low_square(cells: Vector, gamma: Number, m: int, a: int) -> Comparison:
    return at_most(low_part(cells, gamma, m, a) ** 2, 36 * m**2 * weight(2 * a, m))


@statement("lem:ubc_bounds.6", "E|C|² ≤ 16m‖x‖₀ e^(−b/3m) + 25m²‖x‖₀² e^(−4b/3m)", proved="spec", **INPUT, b=HIGH)
def high_square(x: Vector, gamma: Number, m: int, b: int) -> Comparison:
    size = m * support(x)
    terms = {"one level": 16 * size * weight(-b, m), "two levels": 25 * size**2 * weight(-4 * b, m)}
    return at_most_sum(mean_square(x, gamma, m, b, None), terms)


@high_square.as_printed(x=[1], gamma=1.0, m=1, b=90)
def high_square_as_printed(x: Vector, gamma: Number, m: int, b: int) -> Comparison:
    return at_most(mean_square(x, gamma, m, b, None), generous_polynomial(x, m) * weight(-4 * b, m))


@statement("lem:ubc_bounds.7", "E|A||B| ≤ 84m²‖x‖₀^(1/3) e^(a/3m)", proved="spec", **INPUT, a=LOW)
def whole_by_low(x: Vector, gamma: Number, m: int, a: int) -> Comparison:
    cauchy_schwarz = mp.sqrt(mean_square(x, gamma, m) * mean_square(x, gamma, m, None, a))
    return at_most(cauchy_schwarz, 84 * m**2 * mp.cbrt(support(x)) * weight(a, m))


@statement("lem:ubc_bounds.8", "E|B||C| ≤ 30m²‖x‖₀ e^((a − 2b)/3m)", proved="spec", **INPUT, a=LOW, b=HIGH)
def low_by_high(x: Vector, gamma: Number, m: int, a: int, b: int) -> Comparison:
    independent = mp.sqrt(mean_square(x, gamma, m, None, a)) * high_part(x, gamma, m, b)
    return at_most(independent, 30 * m**2 * support(x) * weight(a - 2 * b, m))


@statement("lem:ubc_bounds.9", "E|C||A| ≤ 111m²‖x‖₀² e^(−b/3m)", proved="spec", **INPUT, b=HIGH)
def high_by_whole(x: Vector, gamma: Number, m: int, b: int) -> Comparison:
    independent = high_part(x, gamma, m, b) * mp.sqrt(mean_square(x, gamma, m, None, b))
    return at_most(independent + mean_square(x, gamma, m, b, None), 111 * (m * support(x)) ** 2 * weight(-b, m))


@high_by_whole.as_printed(x=[1], gamma=1.0, m=1, b=90)
def high_by_whole_as_printed(x: Vector, gamma: Number, m: int, b: int) -> Comparison:
    """E|C||A| is at least E C·conj(A) = Var C + E C·E A."""
    high, whole = moments.aggregate(x, gamma, m, b, None), moments.aggregate(x, gamma, m)
    return at_most(high.variance + high.mean * whole.mean, generous_polynomial(x, m) * weight(-2 * b, m))


def nine_constants() -> Comparison:
    """Over t = 1/m. Levels whose terms fall by exp(−s/m) sum to at most m(t + 1/s) times the first."""
    whole, low, high, diagonal = 14, 6, 5, 16
    return every(
        certainly(2 * minus_gamma(1) * (1 + ripple(1)), whole),
        certainly(2 * iv.mpf(4) ** (iv.one / 3) * minus_gamma(2) * (1 + ripple(2)) + whole**2, 240),
        everywhere(lambda t: (2 * (t + 1.5), high), [0, 1]),
        everywhere(lambda t: (4 * (t + 3), diagonal), [0, 1]),
        certainly(whole * low, 84),
        certainly(low * high, 30),
        certainly(whole * high + diagonal + high**2, 111),
    )


for _part in (whole_mean, high_mean, whole_square, high_square, whole_by_low, low_by_high, high_by_whole):
    _part.proved_by(nine_constants)
del _part


def losses(x: Vector, gamma: Number, m: int, a: int, b: int) -> tuple[Number, Number]:
    """What truncation takes from the mean and from the variance of V."""
    with mp.extraprec(2 * max(-a, b) // m):  # the differences are as small as exp(−2b/3m)
        whole, cut = moments.harmonic(x, gamma, m), moments.harmonic(x, gamma, m, a, b)
        return whole.mean - cut.mean, whole.variance - cut.variance


def mean_loss_bound(x: Vector, m: int, a: int, b: int) -> Number:
    """δ = 6‖x‖₀²(e^(a/3m) + e^(−2b/3m))."""
    return 6 * support(x) ** 2 * (weight(a, m) + weight(-2 * b, m))


@statement(
    "thm:truncation",
    "truncation moves E V by e^(−2b/3m), but Var V by e^(−b/3m)",
    proved="spec",
    **INPUT,
    a=LOW,
    b=HIGH,
)
def truncated_estimator(x: Vector, gamma: Number, m: int, a: int, b: int) -> Comparison:
    mean, variance = losses(x, gamma, m, a, b)
    first, second = 6 * support(x) ** 2, 60 * support(x) ** 3
    return every(
        at_most(0, min(mean, variance), None),
        at_most_sum(mean, {"mean, in a": first * weight(a, m), "mean, in b": first * weight(-2 * b, m)}),
        at_most_sum(variance, {"variance, in a": second * weight(a, m), "variance, in b": second * weight(-b, m)}),
    )


@truncated_estimator.proved_by
def truncation_constants() -> Comparison:
    """At ‖x‖₀ = 1 and m = 1, where each factor is greatest."""
    g, root = minus_gamma(1), iv.mpf(2) ** (iv.one / 3)
    u, v = root * (1 + ripple(1)), root**2 * (1 + ripple(2)) * variance_limit() / 3
    by_u, by_v = 6 * u * ((u**2 + v) ** 2 - u**4), 3 * (u**2 + v) ** 2
    ends = [(3 / g, 1.5 / g**2), (5 / g, 16 / g**2)]  # what a and b take from u and from v
    return every(*(every(certainly(3 * u**2 * du, 6), certainly(by_u * du + by_v * dv, 60)) for du, dv in ends))


@truncated_estimator.as_printed(x=[1], gamma=1.0, m=1, a=-180, b=90)
def truncated_estimator_as_printed(x: Vector, gamma: Number, m: int, a: int, b: int) -> Comparison:
    _, variance = losses(x, gamma, m, a, b)
    return at_most(variance, generous_polynomial(x, m) * (weight(a, m) + weight(-2 * b, m)))
