"""Validation of what callers pass to either sketch."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

from mpmath import mp

Number: TypeAlias = Any
"""An mpmath number, or anything that converts to one. mpmath ships no types."""


def _is_whole(value: Any) -> bool:
    try:
        return isinstance(value, Real | Decimal) and not isinstance(value, bool) and value % 1 == 0
    except ArithmeticError:
        return False


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an integer, if it is a whole number from `low` to `high`."""
    if not _is_whole(value) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def finite(name: str, value: Any) -> Number:
    """Return a finite real `value` as an mpf. Integers and floats are taken exactly."""
    if not isinstance(value, Real | Decimal | mp.constant) or not mp.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r}")
    return mp.convert(value)


def positive(name: str, value: Any, high: Number = mp.inf) -> Number:
    """Return `value` as an mpf, if it is finite and in (0, high]."""
    number = finite(name, value)
    if not 0 < number <= high:
        limit = "" if high == mp.inf else f" and at most {high}"
        raise ValueError(f"{name} must be above 0{limit}, not {value!r}")
    return number


def checked_delta(value: Any) -> int:
    """Return a delta as an integer, if it is a whole number in the int64 range."""
    return whole("a delta", value, -(2**63), 2**63 - 1)


def checked_factor(value: Any) -> int:
    """Return the k of `k * sketch` as an integer, if it is a whole number."""
    if not _is_whole(value):
        raise ValueError(f"a sketch's factor must be a whole number, not {value!r}")
    return int(value)


def updates(keys: Iterable[Any], deltas: Any) -> list[tuple[Any, int]]:
    """Pair each key with its delta. A lone delta applies to every key."""
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise ValueError(f"update takes a batch of keys, not {keys!r}; use add for one key")
    keys = list(keys)
    if isinstance(deltas, str | bytes) or not isinstance(deltas, Iterable):
        delta = checked_delta(deltas)
        return [(key, delta) for key in keys]
    deltas = [checked_delta(delta) for delta in deltas]
    if len(keys) != len(deltas):
        raise ValueError(f"there are {len(keys)} keys but {len(deltas)} deltas")
    return list(zip(keys, deltas, strict=True))
