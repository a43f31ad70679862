"""Errors, and the checks of plain arguments that raise them."""

import math
import numbers
import reprlib

from fast._base.names import public
from fast._base.passwords import hidden_in_value

_short = reprlib.Repr()
_short.maxstring = _short.maxother = _short.maxlong = 60


def shown(value: object) -> str:
    """A value as an error message quotes it: cut short if it is long."""
    if isinstance(value, int) and value.bit_length() > 400:
        return f"an integer of {value.bit_length()} bits"
    return _short.repr(hidden_in_value(value))


@public
class RowError(ValueError):
    """A bad key or delta in a batch. `row` counts from 0, and `reason` says what is wrong with it."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row
        self.reason = reason

    def __str__(self) -> str:
        return f"row {self.row}: {self.reason}"


def whole(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}, not {shown(value)}")


def finite(name: str, value: object) -> float:
    """`value` as a float, if it is a finite real number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise ValueError(f"{name} must be a finite number, not {shown(value)}")


def positive(name: str, value: object, most: float = math.inf) -> float:
    """`value` as a float, if it is above 0 and at most `most`."""
    number = finite(name, value)
    if not 0 < number <= most:
        limit = "" if most == math.inf else f" and at most {most:g}"
        raise ValueError(f"{name} must be above 0{limit}, not {shown(value)}")
    return number


def overflow() -> ValueError:
    """The error for an update or merge that would take a cell out of range."""
    return ValueError(
        "a count would overflow the sketch's 64-bit cells, so nothing was changed; use a coarser unit for the deltas"
    )
