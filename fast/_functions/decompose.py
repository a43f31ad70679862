"""A Python callable as a multiple of x² plus a mixture of caps, or as a few harmonics if it is periodic."""

import functools
import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from fast._base.errors import shown
from fast._base.types import INT64_MAX, Array, Floats, Ints
from fast._functions.terms import SQUARE, Atom, Kinked, Term, tabled

TABLED = 8192  # every count up to here is a knot
MOST_SHARP = 64  # sharp knots allowed above the table: a step has two
_MOST_KNOTS = 2 * TABLED
_KNOTS_AN_OCTAVE = 24
_MISFIT = 1e-3
_LONGEST_PERIOD = 128


class Opaque(Term):
    """A function that can only be called. What it is made of depends on how far the counts reach."""

    def __init__(self, function: Callable[[int], Any]) -> None:
        self._function = function
        _check_zero(function)
        self._quadratic = self._check_growth()
        self._check_symmetry()

    def values(self, counts: Ints) -> Floats:
        return tabled(self._called, counts)

    def _called(self, counts: Ints) -> Floats:
        distinct, back = np.unique(counts, return_inverse=True)
        return np.array([self._at(count) if count else 0.0 for count in distinct.tolist()])[back]

    def decompose(self, magnitudes: Ints, reach: int) -> list[tuple[float, Term]]:
        """Interpolate linearly between knots, which is a mixture of caps. Values at the cells stay exact."""
        return self._harmonics(magnitudes) or self._caps(*self._fit(np.unique(magnitudes), reach))

    def shared(self, reach: int) -> tuple[list[tuple[float, Term]], Callable[[Ints], Array]]:
        """A decomposition for all sketches within `reach`, and a test for the magnitudes that it does not fit."""
        if reach not in self._shared:
            none = np.empty(0, np.int64)
            if atoms := self._harmonics(none):
                cycle = self.values(np.arange(math.lcm(*(atom.turns.denominator for _, atom in atoms))))
                self._shared[reach] = [*atoms], lambda sizes: self.values(sizes) != cycle[sizes % len(cycle)]
            else:
                fit = self._fit(none, reach)
                self._shared[reach] = self._caps(*fit), lambda sizes: self._misfits(*fit, sizes)
        return self._shared[reach]

    @functools.cached_property
    def _shared(self) -> dict[int, tuple[list[tuple[float, Term]], Callable[[Ints], Array]]]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared": {}}

    def _caps(self, knots: Ints, heights: Floats) -> list[tuple[float, Term]]:
        slopes = np.diff(heights - self._quadratic * SQUARE.values(knots)) / np.diff(knots)
        inner, weights = knots[1:-1], -np.diff(slopes)
        size = np.maximum.accumulate(np.abs(heights))[2:]
        sharp = inner[np.abs(weights) * inner > 4 * size]
        if (sharp > TABLED).sum() > MOST_SHARP:
            raise _too_rough()

        def rest(counts: Ints) -> Floats:
            return self.values(counts) - self._quadratic * SQUARE.values(counts)

        kinked = Kinked(inner, slopes, rest, signed=bool((np.diff(heights) < 0).any()), heights=heights[1:-1])
        return [(1.0, kinked), (self._quadratic, SQUARE)] if self._quadratic else [(1.0, kinked)]

    def _harmonics(self, magnitudes: Ints) -> list[tuple[float, Any]]:
        """The cosine series of a function with a short period, such as x % 2. For any other function, nothing."""
        table = self.values(np.arange(_LONGEST_PERIOD + 1))
        for period in (np.flatnonzero(table[2:] == 0) + 2).tolist():
            cycle = table[: period + 1]
            if cycle.any() and np.array_equal(cycle, cycle[::-1]):
                probes = np.concatenate([np.arange(TABLED), 2 ** np.arange(63) + 1, magnitudes])
                if np.array_equal(self.values(probes), cycle[probes % period]):
                    masses = -np.fft.rfft(cycle[:-1]).real / period
                    masses[1 : (period + 1) // 2] *= 2
                    kept = (np.flatnonzero(np.abs(masses[1:]) > 1e-13 * np.abs(masses).max()) + 1).tolist()
                    return [(float(masses[k]), Atom(Fraction(k, period), rounded=False)) for k in kept]
        return []

    def _fit(self, magnitudes: Ints, reach: int) -> tuple[Ints, Floats]:
        """Add knots until the lines fit at each midpoint and at every magnitude that the sketch holds."""
        reach = min(max(reach, 2), INT64_MAX)
        octaves = np.arange(math.log2(TABLED), math.log2(reach) - 1e-9, 1 / _KNOTS_AN_OCTAVE)
        knots = np.union1d(np.arange(min(reach, TABLED)), [*(2.0**octaves).astype(np.int64), reach])
        heights, probes = self.values(knots), magnitudes[magnitudes < reach]
        while len(probes := np.setdiff1d(np.concatenate([probes, knots[:-1] + np.diff(knots) // 2]), knots)):
            off, right = self._misfits(knots, heights, probes), np.searchsorted(knots, probes)
            if not off.any():
                break
            # One new knot an interval a round: a step then costs a bisection, not a knot for each cell near it.
            first = np.flatnonzero(off)[np.unique(right[off], return_index=True)[1]]
            halves = np.unique(knots[right[first] - 1] + (knots[right[first]] - knots[right[first] - 1]) // 2)
            knots = np.union1d(knots, np.concatenate([probes[first], halves]))
            if len(knots) > _MOST_KNOTS:
                raise _too_rough()
            heights, probes = self.values(knots), probes[off]
        return knots, heights

    def _misfits(self, knots: Ints, heights: Floats, probes: Ints) -> Array:
        right = np.searchsorted(knots, probes)
        share = (probes - knots[right - 1]) / (knots[right] - knots[right - 1])
        line = heights[right - 1] + share * (heights[right] - heights[right - 1])
        return np.asarray(np.abs(self.values(probes) - line) > _MISFIT * np.maximum.accumulate(np.abs(heights))[right])

    def _at(self, count: int) -> float:
        return _value(self._function, count, _too_steep)

    def _check_growth(self) -> float:
        """Refuse growth past x², and return the multiple of x² that the function tends to, if any."""
        with np.errstate(over="ignore"):
            ratios = [self._at(2**power + 1) / 4.0**power for power in range(63)]
        is_rising = 0 < abs(ratios[60]) < abs(ratios[61]) < abs(ratios[62])  # which a far step is not
        if is_rising and abs(ratios[62]) > 1.01 * max(map(abs, ratios[:48])):
            raise _too_steep("f(x) / x² is still rising at x = 2^62")
        return ratios[62] if math.isclose(ratios[62], ratios[56], rel_tol=1e-3) else 0.0

    def _check_symmetry(self) -> None:
        for count in (1, 2, 7, 1000):
            mirrored = _tried(self._function, -count)
            if mirrored is not None and not math.isclose(mirrored, self._at(count), rel_tol=1e-9):
                warnings.warn(
                    f"the function differs at {count} and {-count}, but a sketch keeps no signs: "
                    "it is applied to abs(count). Write it so to silence this warning.",
                    stacklevel=2,
                )
                return


def table_of(function: Callable[[int], Any], most: int) -> Floats:
    """The function at the counts from 0 to `most`."""
    _check_zero(function)
    return np.array([0.0, *(_value(function, count, _not_finite) for count in range(1, most + 1))])


def _value(function: Callable[[int], Any], count: int, overflow: Callable[[str], ValueError]) -> float:
    try:
        value = float(function(count))
    except OverflowError:
        raise overflow(f"it overflows at {count}") from None
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError(f"the function fails on the count {count}: {error}") from error
    if math.isinf(value) and count > TABLED:
        raise overflow(f"it overflows at {count}")
    if not math.isfinite(value):
        raise ValueError(f"the function gives {value} for the count {count}, not a finite number")
    return value


def _tried(function: Callable[[int], Any], count: int) -> float | None:
    """The value where the function need not have one."""
    try:
        with np.errstate(all="ignore"):
            value = function(count)
            return float(value) if not np.iscomplexobj(value) and math.isfinite(value) else None
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def _check_zero(function: Callable[[int], Any]) -> None:
    if value := _tried(function, 0):
        raise ValueError(f"the function must be 0 at 0, not {shown(value)}: every absent key has the count 0")


def _not_finite(sign: str) -> ValueError:
    return ValueError(f"the function must be finite up to max_count, but {sign}")


def _too_steep(sign: str) -> ValueError:
    return ValueError(
        f"the function grows faster than x² ({sign}). No small sketch can estimate such a moment: one key can then "
        "outweigh all the rest and still hide in their noise, and for |x|^p with p > 2 any sketch of n keys needs "
        "about n^(1 - 2/p) bits (Bar-Yossef, Jayram, Kumar and Sivakumar, 2004)"
    )


def _too_rough() -> ValueError:
    return ValueError(
        f"the function changes too abruptly above the count {TABLED}, and this sketch's cells reach past that. "
        f"There it may have {MOST_SHARP // 2} steps, or a period of up to {_LONGEST_PERIOD} that reads the same "
        "backwards. Write a cosine as a fast.Harmonic. For any other function, give a bound on the counts, as in "
        "fast.Custom(f, max_count=100_000)"
    )
