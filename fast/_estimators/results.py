"""What a query returns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fast._base.names import public
from fast._base.types import Floats


@public
@dataclass(frozen=True)
class Estimate:
    """A value with its standard error, and a 95% interval from `low` to `high`. `float(e)` is the value."""

    value: float
    standard_error: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        return "{} ± {} (95%: {} to {})".format(*rounded(self))


class Estimates(NamedTuple):
    """The fields of `Estimate` for many sketches. Without intervals the error is 0 and both ends are the value."""

    value: Floats
    standard_error: Floats
    low: Floats
    high: Floats

    @classmethod
    def plain(cls, value: Floats) -> "Estimates":
        return cls(value, np.zeros(len(value)), value, value)

    def clamped(self, least: float | Floats = 0, most: float | Floats = math.inf) -> "Estimates":
        value, low, high = (np.minimum(np.maximum(part, least), most) for part in (self.value, self.low, self.high))
        return Estimates(value, self.standard_error, low, high)

    def moved_to(self, value: Floats) -> "Estimates":
        """The same errors around other values."""
        return Estimates(value, self.standard_error, value + (self.low - self.value), value + (self.high - self.value))

    def one(self, sketch: int = 0) -> Estimate:
        return Estimate(*(float(part[sketch]) for part in self))


def rounded(estimate: Estimate, whole: bool = False) -> list[str]:
    """Write an estimate's four numbers alike, with no decimals past a fourth digit or the error's first."""
    numbers = (estimate.value, estimate.standard_error, estimate.low, estimate.high)
    largest = max(map(abs, numbers))
    if largest >= 1e13 or (0 < largest < 1e-4 and not whole):
        return [f"{number:.3e}" for number in numbers]
    finest = max(largest / 1000, estimate.standard_error) or 1
    places = 0 if whole else max(0, -math.floor(math.log10(finest)))
    while places and all(round(number, places) == round(number, places - 1) for number in numbers):
        places -= 1
    return [f"{number:z,.{places}f}" for number in numbers]


@public
@dataclass(frozen=True, eq=False)
class Spectrum:
    """Estimates of Σ (1 − cos γx) at each of the `frequencies` γ, in radians, with errors as in `Estimate`."""

    frequencies: Floats
    values: Floats
    standard_errors: Floats
    low: Floats
    high: Floats
