"""Statistical claims, with margins that hold at every sample size.

No margin rests on the central limit theorem or on a sample variance, since V has no third moment on a
long tower. A true claim fails with probability at most `ALPHA`, and a run makes at most `MAX_CLAIMS`.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

FALSE_ALARM_RATE = 1e-3
"""The most that a correct implementation risks, in one run under a fresh seed."""
MAX_CLAIMS = 1000
ALPHA = FALSE_ALARM_RATE / MAX_CLAIMS

Relation = Literal["equals", "at most", "at least"]


@dataclass(frozen=True)
class Claim:
    """A measured figure beside its expected value. The margin is how far it may stray."""

    name: str
    relation: Relation
    expected: float
    measured: float
    margin: float
    samples: int

    @property
    def holds(self) -> bool:
        """Whether the measured figure is within the margin. A NaN never is."""
        gap = self.measured - self.expected
        return bool({"equals": abs(gap), "at most": gap, "at least": -gap}[self.relation] <= self.margin)

    def __str__(self) -> str:
        return (
            f"{self.name}: {self.relation} {self.expected:.6g}, measured {self.measured:.6g}, "
            f"margin {self.margin:.3g}, {self.samples} samples"
        )


def mean_is(
    name: str, samples: ArrayLike, mean: float, variance: float, *, slack: float = 0, alpha: float = ALPHA
) -> Claim:
    """Claim that independent samples have a mean within `slack` of `mean`.

    `variance` is an upper bound on their average variance, and nothing else is assumed of their tails.
    """
    x = np.ravel(samples)
    measured, margin = _catoni(x, mean, variance + slack**2, alpha / 2)
    return Claim(name, "equals", mean, measured, slack + margin, x.size)


def mean_square_is_at_most(name: str, errors: ArrayLike, bound: float, *, alpha: float = ALPHA) -> Claim:
    """Claim that independent errors have a mean square of at most `bound`.

    Squares are clipped at five times the bound. That can only lower their mean, and it limits their
    mean squared distance from the bound to four times its square.
    """
    squares = np.minimum(np.abs(np.ravel(errors)) ** 2, 5 * bound)
    measured, margin = _catoni(squares, bound, 4 * bound**2, alpha)
    return Claim(name, "at most", bound, measured, margin, squares.size)


def chance_is_at_least(name: str, events: ArrayLike, chance: float, *, alpha: float = ALPHA) -> Claim:
    """Claim that independent events have at least some probability, by the exact binomial tail."""
    x = np.ravel(events)
    fewest = float(binom.ppf(alpha, x.size, chance))
    return Claim(name, "at least", chance, float(np.mean(x)), chance - (fewest - 0.5) / x.size, x.size)


def is_uniform(name: str, samples: ArrayLike, *, slack: float = 0, alpha: float = ALPHA) -> Claim:
    """Claim that independent samples are within `slack` of uniform on [0, 1], in Kolmogorov distance.

    The margin is the Dvoretzky-Kiefer-Wolfowitz inequality, with Massart's constant.
    """
    x = np.sort(np.ravel(samples))
    distance = np.max(np.abs(x - (np.arange(x.size) + 0.5) / x.size)) + 0.5 / x.size
    margin = slack + math.sqrt(math.log(2 / alpha) / (2 * x.size))
    return Claim(name, "at most", 0.0, float(distance), margin, x.size)


def _catoni(x: np.ndarray, centre: float, mean_square: float, alpha: float) -> tuple[float, float]:
    """Return a mean with its outliers damped, and the margin that it passes on one side with chance alpha.

    With Catoni's ψ(y) = sign(y) ln(1 + |y| + y²/2), we have exp(±ψ(y)) <= 1 ± y + y²/2. So if X has the
    mean `centre` and this mean square about it, E exp(±ψ(θ(X - centre))) <= exp(θ² mean_square / 2).
    Markov's inequality on the product over the samples, at the best θ, gives the margin.
    """
    margin = math.sqrt(2 * mean_square * math.log(1 / alpha) / x.size)
    theta = margin / mean_square
    y = theta * (x - centre)
    return centre + float(np.mean(np.sign(y) * np.log1p(np.abs(y) + y**2 / 2))) / theta, margin
