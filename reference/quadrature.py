"""The sampled quadrature of `l0`, and the bound on its error, as the chapter on the quadrature states them."""

from functools import cache

from mpmath import mp

from reference._arguments import Number
from reference.guarantee import error_bound

WIDTH = 4096
LEAST_PERIODS = (960, 3840, 15360, 61440)  # of each stage
TOLERANCE = "0.0025"
OVERHANG = 32  # the window reaches π over this past 0 and π
TRANSFORM_NORM = "4.5"
INTEGRATION_BOUND, TOTAL_BOUND = "0.009", "0.039"  # on the RMS error of the integral, and of the estimate


def window(gamma: Number) -> Number:
    """W(γ): the density 1/π on (0, π), with both edges smoothed."""

    def rise(edge: Number) -> Number:
        t = min(max((gamma - edge) * OVERHANG / (2 * mp.pi) + mp.one / 2, 0), 1)
        return t**3 * (10 - 15 * t + 6 * t**2)

    return (rise(0) - rise(mp.pi)) / mp.pi


def window_transform(t: Number) -> Number:
    """|Ŵ(t)|: the transform of a box times that of the kernel which smooths it."""
    z = mp.pi * t / OVERHANG
    return abs(mp.sinc(mp.pi * t / 2) * mp.hyp0f1(mp.mpf(7) / 2, -(z**2) / 4))


def transform_tail(t: Number) -> Number:
    """A bound on ∫ |Ŵ| outside (−t, t)."""
    z = mp.pi * t / OVERHANG
    return 60 / mp.pi * (1 / (3 * z**3) + 3 / (4 * z**4) + 3 / (5 * z**5))


@cache
def transform_norm() -> Number:
    """∫ |Ŵ|, plus its part beyond the least period once more."""
    with mp.workprec(30):
        near = 2 * mp.quad(window_transform, range(0, 202, 2), method="gauss-legendre", maxdegree=3)
    return near + transform_tail(200) + transform_tail(LEAST_PERIODS[0])


def draw(count: int, period: Number, offset: Number) -> Number:
    """Q(1 − cos γ count), on the grid of this period that is shifted by `offset` of a step."""
    step, start = 2 * mp.pi / period, -mp.pi / OVERHANG
    gammas = [start + (k + offset) * step for k in range(int((mp.pi - 2 * start) / step) + 1)]
    return step * mp.fsum(window(gamma) * (1 - mp.cos(gamma * count)) for gamma in gammas)


def mean_error(least_period: int) -> Number:
    """a: the bound on a draw's mean absolute error for one key."""
    return 2 / mp.pi * mp.mpf(TRANSFORM_NORM) / least_period


def rms_error(least_period: int) -> Number:
    """r: the bound on a draw's root-mean-square error for one key."""
    return mp.sqrt(mp.mpf(3) / least_period)


def integration_bound() -> Number:
    """The bound on the root-mean-square error of the integral, over the number of keys."""
    epsilon = mp.mpf(error_bound(WIDTH).b)
    first, *later = (1.5 * mean_error(period) + epsilon * rms_error(period) for period in LEAST_PERIODS)
    scale = 0.5 + (1.5 + epsilon) * (1 + rms_error(LEAST_PERIODS[0]))
    return mp.sqrt(first**2 + (mp.mpf(TOLERANCE) * scale) ** 2 + mp.fsum(m**2 for m in later) * 10 / 3)
