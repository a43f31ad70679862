"""What a query returns."""

from dataclasses import dataclass

from fast._types import Floats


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
        return f"{self.value:.6g} ± {self.standard_error:.2g} (95%: {self.low:.6g} to {self.high:.6g})"


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Estimates of Σ (1 − cos γx) at each of the `frequencies` γ, in radians, with errors as in `Estimate`."""

    frequencies: Floats
    values: Floats
    standard_errors: Floats
    low: Floats
    high: Floats
