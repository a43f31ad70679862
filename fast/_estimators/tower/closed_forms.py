"""The exact mean and variance of the paper's V on a truncated tower, as functions of the harmonic moment."""

import math

import numpy as np

from fast._base.types import Floats

GAMMA = -math.gamma(-1 / 3)
V_VARIANCE = 3 * 2 ** (2 / 3) * -math.gamma(-2 / 3) / GAMMA**2  # m Var V / F² on a long tower
PSI_VARIANCE = (1 + math.e) / 3  # bounds m Var Ψ / L2², for Ψ averaged over the three towers
_MOST_LEVELS = 2048  # a longer tower is summed by the midpoint rule, which is then exact to 1e-4


def default_zeta(m: int, a: int, second_moment: float) -> float:
    """The cut at which V's truncation bias, just above it, is about Ψ's Taylor error, just below."""
    return min(1.0, 3 * math.exp(a / (8 * m)) / math.sqrt(second_moment)) if second_moment else 1.0


def mean_and_deviation(moments: Floats, m: int, a: int, b: int) -> tuple[Floats, Floats]:
    """E V and √Var V for each harmonic moment."""
    points = min(b - a, _MOST_LEVELS)
    step = (b - a) / points
    heights = (a - 0.5 + step * (np.arange(points) + 0.5)) / m
    filled = -np.expm1(-np.outer(moments, np.exp(-heights)))
    mean = filled @ np.exp(heights / 3) * step / (m * GAMMA)
    variance = (filled * (2 - filled)) @ np.exp(2 * heights / 3) * step / (m * GAMMA) ** 2
    return mean**3, np.sqrt(variance * (variance**2 + 3 * variance * mean**2 + 3 * mean**4))


class PlugIn:
    """Reads V's standard deviation and truncation bias from V itself, through the moment whose mean it is."""

    def __init__(self, m: int, a: int, b: int) -> None:
        logs = np.arange(a / m - 20, min(b / m + 3, 50), 0.125)
        means, deviations = mean_and_deviation(np.exp(logs), m, a, b)
        self._means, self._deviations = np.log(means), np.log(deviations)
        self._shortfalls = np.maximum(logs - self._means, 0)

    def __call__(self, sizes: Floats) -> tuple[Floats, Floats]:
        logs = np.log(np.maximum(sizes, 1e-300))
        deviations = np.exp(np.interp(logs, self._means, self._deviations))
        shortfalls = np.exp(np.minimum(np.interp(logs, self._means, self._shortfalls), 600))
        return deviations * (sizes > 0), sizes * (shortfalls - 1)
