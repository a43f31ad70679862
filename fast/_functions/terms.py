"""The few kinds of term of which every function is a sum. Each knows its values and its measure ν."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.jit import kernel
from fast._base.turns import Turn, phase
from fast._base.types import Array, Floats, Ints, frozen
from fast._functions import panels

_IMAGES = 256  # periods of a density that are folded one by one; its mass beyond them is spread evenly
_STEEP = 4  # a segment is a step if its slope times its position is over this many times the function's size


class Term(ABC):
    """One summand of a function. Terms compare by identity unless they are plain data."""

    signed = False  # whether ν has a negative part
    has_steps = False  # whether it changes abruptly somewhere
    onset = 0  # it is 0 up to this count
    extent = math.inf  # it is level, or nearly so, from this count on

    @abstractmethod
    def values(self, counts: Ints) -> Floats:
        """The term at counts that are 0 or more."""


class Square(Term):
    """x², the limit of the harmonics as γ goes to 0."""

    def values(self, counts: Ints) -> Floats:
        return counts.astype(np.float64) ** 2


@dataclass(frozen=True)
class Atom(Term):
    """1 − cos γx. `rounded` says that γ came as a float, and so may stand for a nearby rational turn."""

    turns: Fraction
    rounded: bool = True

    @property
    def gamma(self) -> float:
        return 2 * math.pi * float(self.turns)

    def values(self, counts: Ints) -> Floats:
        return tabled(lambda sizes: 2 * np.sin(math.pi * phases(Turn.of(self.turns), sizes)) ** 2, counts)


def tabled(values: Callable[[Ints], Floats], counts: Ints) -> Floats:
    """`values(counts)`, from a table if the counts are many and small."""
    largest = int(counts.max(initial=0))
    return values(np.arange(largest + 1))[counts] if 2 * largest < len(counts) else values(counts)


def phases(turn: Turn, counts: Ints) -> Floats:
    """count × turn, less the nearest whole number."""
    found = np.empty(len(counts))
    _phases(turn, frozen(counts, np.int64), found)
    return found


@kernel
def _phases(turn: Turn, counts: Ints, found: Floats) -> None:
    for i in range(len(counts)):
        found[i] = phase(turn, counts[i])


class Dyadic(Term):
    """The paper's g_np. Level k holds the odd multiples of 2^−k of a turn, with a mass of (4/3) 4^−k on each."""

    def values(self, counts: Ints) -> Floats:
        return np.where(counts, 1 / np.maximum(counts & -counts, 1), 0.0)

    def curvature(self, zeta: float) -> float:
        """½ ∫ γ² dν below ζ."""
        total = 0.0
        for level in range(1, 200):
            odd = float(math.ceil((zeta * 2.0**level / (2 * math.pi) - 1) / 2))
            total += odd * (4 * odd * odd - 1) / 3 * 16.0**-level
        return 8 * math.pi**2 / 3 * total

    def low_part(self, counts: Ints, zeta: float) -> Floats:
        """∫ (1 − cos γx) dν below ζ. The odd harmonics of a level have a closed sum, which cancels for a small ζx."""
        total = np.zeros(len(counts))
        for level in range(1, 130):
            odd = float(math.ceil((zeta * 2.0**level / (2 * math.pi) - 1) / 2))
            folded = counts & ((1 << min(level, 63)) - 1)
            half_turns = folded * 2.0 ** (1 - level)
            whole = np.rint(half_turns)
            rest = half_turns - whole
            total += 4.0**-level * odd * (1 - (-1) ** whole * np.sinc(2 * odd * rest) / np.sinc(rest))
        return 4 / 3 * total


class Periodic(Term):
    """A table of values at 0 to M, extended evenly with the period 2M. Mass j, from 1 to M, lies at π j / M."""

    def __init__(self, table: Floats) -> None:
        self._table, self.most = table, len(table) - 1
        self.masses = cosine_masses(table)
        self.signed = bool((self.masses < -1e-12 * np.abs(self.masses).max()).any())

    @property
    def gammas(self) -> Floats:
        return np.asarray(math.pi / self.most * np.arange(1, self.most + 1))

    def values(self, counts: Ints) -> Floats:
        return self._table[self._folded(counts)]

    def curvature(self, zeta: float) -> float:
        """½ ∫ γ² dν below ζ."""
        return float(self.masses @ (self.gammas**2 * (self.gammas < zeta))) / 2

    def low_part(self, counts: Ints, zeta: float) -> Floats:
        """∫ (1 − cos γx) dν below ζ."""
        return self._table_of(self.masses * (self.gammas < zeta))[self._folded(counts)]

    def signed_factor(self) -> float:
        if not self.signed:
            return 1.0
        whole = self._table_of(np.abs(self.masses))
        matters = whole > 1e-12 * whole.max()
        with np.errstate(divide="ignore"):
            return float((whole[matters] / np.abs(self._table[matters])).max())

    def _folded(self, counts: Ints) -> Ints:
        return self.most - np.abs(counts % (2 * self.most) - self.most)

    def _table_of(self, masses: Floats) -> Floats:
        return np.asarray(masses.sum() - np.fft.rfft(np.append(0, masses), 2 * self.most).real)


def cosine_masses(table: Floats) -> Floats:
    """The weights of 1 − cos(π j x / M), for j from 1 to M, that give these values at x from 0 to M."""
    masses = -np.fft.rfft(np.concatenate([table, table[-2:0:-1]])).real[1:] / (len(table) - 1)
    masses[-1] /= 2
    return np.asarray(masses)


class Continuous(Term):
    """A term whose measure has a density."""

    @abstractmethod
    def curvature(self, zeta: float) -> float:
        """½ ∫ γ² dν below ζ."""

    @abstractmethod
    def low_part(self, counts: Ints, zeta: float) -> Floats:
        """∫ (1 − cos γx) dν below ζ."""


class Smooth(Continuous):
    """A density on (0, ∞) that does not oscillate. Without a closed form, values come from integrating it."""

    def __init__(
        self,
        density: panels.Density,
        closed_form: Callable[[Floats], Floats] | None = None,
        *,
        signed: bool = False,
        extent: float = math.inf,
    ) -> None:
        self.density, self.signed, self.extent = density, signed, extent
        self._closed_form = closed_form

    @property
    def may_peak(self) -> bool:
        """Whether the density is a caller's, which can have peaks that only a fine grid sees."""
        return self._closed_form is None

    def values(self, counts: Ints) -> Floats:
        if self._closed_form:
            return self._closed_form(counts.astype(np.float64))
        distinct, back = np.unique(counts, return_inverse=True)
        return np.add(*(half.values(distinct.astype(np.float64)) for half in self.halves))[back].astype(np.float64)

    def curvature(self, zeta: float) -> float:
        return panels.up_to(self.density, zeta).curvature()

    def low_part(self, counts: Ints, zeta: float) -> Floats:
        return panels.up_to(self.density, zeta).values(counts.astype(np.float64))

    def images(self, gammas: Floats) -> Floats:
        """The density that lands on γ in (0, π] from above π: integer counts cannot tell 2πk ± γ from γ."""
        return np.interp(gammas, *self._image_table)

    @functools.cached_property
    def halves(self) -> tuple[panels.Panels, panels.Panels]:
        """The density below π and above it."""
        return panels.up_to(self.density, math.pi), panels.upward_from(self.density, math.pi)

    @functools.cached_property
    def _image_table(self) -> tuple[Floats, Floats]:
        """The nearest images are tabled finely. The far ones add up to a gentle slope, so a few points do."""

        def summed(gammas: Floats, first: int, last: int) -> Floats:
            periods = 2 * math.pi * np.arange(first, last + 1)[:, None]
            images = np.concatenate([periods - gammas, periods + gammas])
            return np.asarray(self.density(images.ravel()).reshape(images.shape).sum(axis=0))

        fine, coarse = np.linspace(0, math.pi - 1e-12, 513), np.linspace(0, math.pi, 17)
        rest = panels.upward_from(self.density, (2 * _IMAGES + 1) * math.pi).mass() / math.pi
        return fine, summed(fine, 1, 4) + np.interp(fine, coarse, summed(coarse, 5, _IMAGES)) + rest


SQUARE = Square()
ABSOLUTE = Smooth(lambda gamma: 2 / (math.pi * gamma**2), np.abs)


class Segments(NamedTuple):
    """A function that has each slope from its start to its end, and is level elsewhere."""

    starts: Ints
    ends: Ints
    slopes: Floats

    def some(self, chosen: Array) -> "Segments":
        return Segments(self.starts[chosen], self.ends[chosen], self.slopes[chosen])


class Kinked(Continuous):
    """A piecewise linear function, with `slopes[i]` up to `corners[i]` and the last slope beyond the last corner.

    It is held as its `steps`, which are the steep segments, plus the gentle rest: slope |x| + Σ weight min(|x|, knot).
    The rest's density is that of |x| times slope + Σ weight (1 − cos γ knot). A knot may be smoothed over a small
    fraction of its position, but a step may not. `heights` are the values at the corners that steepness is held
    against, if those are not the term's own.
    """

    def __init__(
        self,
        corners: Ints,
        slopes: Floats,
        values: Callable[[Ints], Floats],
        *,
        signed: bool,
        heights: Floats | None = None,
    ) -> None:
        self._corners, self._slopes, self._values, self.signed = corners, slopes, values, signed
        segments = Segments(np.append(0, corners)[:-1], corners, slopes[:-1])
        if heights is None:
            heights = np.cumsum(segments.slopes * (segments.ends - segments.starts))
        steep = np.abs(segments.slopes) * corners > _STEEP * np.maximum.accumulate(np.abs(heights))
        self.steps, self.has_steps, self.slope = segments.some(steep), bool(steep.any()), float(slopes[-1])
        weights = -np.diff(np.append(np.where(steep, 0, segments.slopes), self.slope))
        self.knots, self.weights = corners[weights != 0], weights[weights != 0]
        if len(sloped := np.flatnonzero(slopes)):
            self.onset = int(np.append(0, corners)[sloped[0]])
            self.extent = math.inf if self.slope else float(corners[sloped[-1]])

    @classmethod
    def sum_of(cls, parts: "list[tuple[float, Kinked]]") -> "Kinked":
        """One term for a signed sum, so that a step made of two caps is seen as a step."""
        corners = np.unique(np.concatenate([part._corners for _, part in parts]))
        starts = np.append(0, corners)
        slopes = [weight * part._slopes[np.searchsorted(part._corners, starts, "right")] for weight, part in parts]

        def values(counts: Ints) -> Floats:
            return np.asarray(sum(weight * part.values(counts) for weight, part in parts))

        return cls(corners, np.sum(slopes, axis=0), values, signed=True)

    def values(self, counts: Ints) -> Floats:
        return self._values(counts)

    def curvature(self, zeta: float) -> float:
        knots, weights = self._caps()
        angle = zeta * knots
        shortfall = np.where(angle < 1e-2, angle**2 / 6 * (1 - angle**2 / 20), 1 - np.sin(angle) / angle)
        return zeta / math.pi * (self.slope + float(weights @ shortfall))

    def low_part(self, counts: Ints, zeta: float) -> Floats:
        from scipy.special import sici

        def absolute(x: Floats) -> Floats:
            return np.asarray(2 / math.pi * (x * sici(zeta * x)[0] - 2 * np.sin(zeta * x / 2) ** 2 / zeta))

        x = counts.astype(np.float64)
        total = self.slope * absolute(x)
        for knot, weight in zip(*self._caps(), strict=True):
            small, large = np.minimum(x, knot), np.maximum(x, knot)
            # A second difference of `absolute`. It cancels for a small step, where its leading term takes over.
            exact = (absolute(large + small) + absolute(large - small)) / 2 - absolute(large)
            leading = np.sin(zeta * large) / (math.pi * large) * (2 * np.sin(zeta * small / 2) / zeta) ** 2
            total += weight * (absolute(small) - np.where(large < 1e5 * small, exact, leading))
        return np.asarray(total)

    def _caps(self) -> tuple[Floats, Floats]:
        """The knots and weights of the whole term, steps included."""
        weights = -np.diff(self._slopes)
        return self._corners[weights != 0].astype(np.float64), weights[weights != 0]
