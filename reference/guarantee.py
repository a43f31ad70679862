"""The theorem of the one-cell tower as code: the estimator that it covers, and its bounds.

The spec's chapter 9 states it, and chapters 10 to 13 prove it. The bounds are computed in interval arithmetic, and
each is an `mpmath.iv` interval around the value of its formula.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

from mpmath import iv

from reference._arguments import Number, positive, whole
from reference.one_cell import solve

CAP = 2**32
"""The greatest estimate, over the width."""
MAX_LOAD = 2**25
"""The greatest harmonic moment that the theorem covers, over the width."""
LIGHT_LOAD = 1.5
"""The load that parts the two halves of the proof."""
FULL_LOAD = 4
"""The load from which the tails of the relative error are at their best."""
FAR = 32
"""The ratio F̂/F from which `far_tail` takes over from `upper_tail`."""

# These are decimal strings, so that `iv` encloses the decimal and not a float near it.
INFORMATION = "0.9"
"""I(y) is at least this, for 1.5 ≤ y ≤ 2³⁰."""
FULL_INFORMATION = "1.16"
"""I(y) is at least this, for 4 ≤ y ≤ 2²⁷."""
RIPPLE = "1.02"
"""I(y) is at most this many times I(x), for y ≤ x and 1.5 ≤ x ≤ 2²⁷."""
SENSITIVITY = "0.66"
"""K(y) is at most this, for 1/4 ≤ y ≤ 2³⁰."""
LIGHT_VARIANCE = "0.91"
"""At a light load, w Var score(F)/F² is at most this."""

CONSTANTS = {64: "7.4", 128: "4.8", 256: "3.3", 512: "2.7", 1024: "2.3", 2048: "2.1", 4096: "1.9"}
"""The theorem's C at each width: `error_bound` is at most C/√w. The last holds at every greater width too."""
HALF_WIDTHS = {1024: "0.148", 4096: "0.068", 16384: "0.033", 65536: "0.017"}
"""The theorem's ε at 95% confidence, for some widths: `confidence_bound` is at most this."""


capped = solve
"""F̂: the root of the score, or 2³² w if there is none below that."""


def kappa(width: int) -> Number:
    """κ = w/(w − 1), the price of a law that is not quite Poisson."""
    return iv.mpf(width) / (width - 1)


def bernoulli(y: Number) -> Number:
    """B(y) = y/(exp y − 1)."""
    return y / (iv.exp(y) - 1)


def upper_tail(ratio: Number, width: int, information: Number = INFORMATION) -> Number:
    """A bound on P(F̂ ≥ rF) for r ≥ κ, given a lower bound on I(rF/w)."""
    gap = 1 - kappa(width) / iv.mpf(ratio)
    return iv.exp(-width * iv.mpf(information) * gap**2 / (4 * kappa(width) + 4 * gap / 3))


def lower_tail(ratio: Number, width: int, information: Number = INFORMATION) -> Number:
    """A bound on P(F̂ ≤ rF) for 0 < r < 1 at a heavy load, given a lower bound on I(F/w)."""
    ratio = iv.mpf(ratio)
    gap = 1 - ratio
    return iv.exp(-width * iv.mpf(information) * gap**2 / (4 * iv.mpf(RIPPLE) * kappa(width) / ratio + 4 * gap / 3))


def far_tail(ratio: Number, width: int) -> Number:
    """A bound on P(F̂ ≥ rF), if rF/w is at least `LIGHT_LOAD`."""
    return (15 / iv.mpf(ratio)) ** (width // 2)


def miss_chance(error: Number, width: int, information: Number = INFORMATION) -> Number:
    """A bound on P(|F̂ − F| > εF) at a heavy load, for κ − 1 ≤ ε ≤ `FAR` − 1.

    An estimate below F/2 is bounded as if it were F/2, and no estimate is below 0.

    >>> iv.nstr(miss_chance(0.1, 4096), 2)
    '[0.001, 0.001]'
    """
    error = iv.mpf(error)
    chance = upper_tail(1 + error, width, information)
    return chance + lower_tail(1 - min(error.a, iv.mpf(0.5)), width, information) if error.a < 1 else chance


def reach(width: int) -> float:
    """η. A variance accounts for the relative errors up to this, and the tails for the rest. Any η < 1 would do."""
    return 6 / math.sqrt(width)


def light_variance(width: int) -> Number:
    """A bound on Var score(F)/F² at a light load."""
    return iv.mpf(LIGHT_VARIANCE) / width


def light_slope(width: int) -> Number:
    """s, a lower bound on the slope of W between a light load and any point within reach."""
    low = iv.mpf(LIGHT_LOAD)
    high = low * (1 + iv.mpf(reach(width)))
    return 2 * (bernoulli(low) - bernoulli(high)) / (high - low) - iv.mpf(2) ** -30


def light_error(width: int) -> Number:
    """A bound on the root-mean-square relative error within reach, at a light load."""
    return iv.sqrt(light_variance(width) + (kappa(width) - 1) ** 2) / light_slope(width)


def heavy_error(width: int) -> Number:
    """The same at a heavy load."""
    eta, information = iv.mpf(reach(width)), iv.mpf(INFORMATION)
    noise = iv.sqrt(2 / information) + iv.sqrt(iv.mpf(SENSITIVITY)) / information * iv.log((1 + eta) / (1 - eta))
    return kappa(width) - 1 + iv.mpf(RIPPLE) * (1 + eta) * iv.sqrt(kappa(width) / width) * noise


def grid(start: float, step: float) -> Iterator[float]:
    """The errors at which the tails are read: from `start` to `FAR` − 1, in steps that each grow by a sixteenth."""
    while start < FAR - 1:
        yield start
        start, step = start + step, 1.0625 * step
    yield FAR - 1


def far_part(width: int) -> Number:
    """∫ 2r `far_tail`(r) dr from `FAR` up."""
    return 2 * FAR**2 * far_tail(FAR, width) / (width // 2 - 2)


def beyond_reach(width: int) -> Number:
    """A bound on ∫ 2ε P(|F̂ − F| > εF) dε from η up: an upper sum, and then `far_part`."""
    edges = map(iv.mpf, grid(reach(width), reach(width) / 16))
    near = sum((high**2 - low**2) * miss_chance(low, width) for low, high in pairwise(edges))
    return near + far_part(width)


def error_bound(width: int) -> Number:
    """A bound on the root-mean-square relative error of any positive moment of up to 2²⁴ w keys.

    >>> iv.nstr(error_bound(4096), 3)
    '[0.0293, 0.0293]'
    """
    width = whole("width", width, 64, 2**20)
    return iv.sqrt(max(light_error(width).b, heavy_error(width).b) ** 2 + beyond_reach(width))


def scaled_miss_chance(error: Number, width: int) -> Number:
    """β(ε), a bound on P(|F̂ − F| > ε max(F, 4w)) at every load, for κ − 1 ≤ ε ≤ `FAR` − 1."""
    error = iv.mpf(error)
    chance = upper_tail(1 + error, width, FULL_INFORMATION if error.b <= 3 else INFORMATION)
    if error.a >= 1:
        return chance
    error = min(error.a, iv.mpf(0.5))
    near, halved = lower_tail(1 - error, width, FULL_INFORMATION), lower_tail(0.5, width, FULL_INFORMATION) ** error
    return chance + max(near, halved, key=lambda bound: bound.b).b


def excess(threshold: float, width: int) -> Number:
    """A bound on the integral of that chance from `threshold` up: an upper sum to `FAR` − 1, and then `far_tail`."""
    edges = grid(threshold, threshold / 512)
    near = sum((iv.mpf(high) - low) * scaled_miss_chance(low, width) for low, high in pairwise(edges))
    return near + FAR * far_tail(FAR, width) / (width // 2 - 1)


def best_threshold(width: int, miss: float) -> float:
    """About the t at which β(t) is `miss`. It makes `confidence_bound` least, but any t ≥ κ − 1 would do."""
    low, high = 2 / width, FAR - 1.0
    for _ in range(15):  # enough to bring the ends within 0.1%
        middle = math.sqrt(low * high)
        low, high = (middle, high) if scaled_miss_chance(middle, width).b > miss else (low, middle)
    return high


def confidence_bound(width: int, miss: float | str = "0.05") -> Number:
    """An ε with P(|f̂ − f| > ε (f + 4w|ν|)) ≤ `miss`, for a positive measure of mass |ν| and up to 2²⁴ w keys.

    The measure of `l0` has the mass 1.

    >>> iv.nstr(confidence_bound(4096), 3), iv.nstr(confidence_bound(4096, "0.01"), 3)
    ('[0.0672, 0.0672]', '[0.0788, 0.0788]')
    """
    width = whole("width", width, 64, 2**20)
    threshold = best_threshold(width, float(positive("miss", float(miss), 1)))
    return threshold + excess(threshold, width) / iv.mpf(miss)


def l0_bound(width: int, keys: int, miss: float | str = "0.05") -> Number:
    """A relative error that `l0` passes with a chance of at most `miss`, if at least this many counts are not 0.

    >>> iv.nstr(l0_bound(4096, 100_000), 3)
    '[0.0782, 0.0782]'
    """
    return confidence_bound(width, miss) * (1 + iv.mpf(FULL_LOAD * width) / whole("keys", keys, 1, 2**24 * width))
