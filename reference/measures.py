"""The measures ν on (0, ∞) that give the paper's functions, f(x) = ∫ (1 − cos γx) ν(dγ).

The estimators cut a measure at some 0 < ζ ≤ 1. Below the cut they need one number, `curvature`. From the
cut up they need the transform `tail`, whose real part is the paper's f_{≥ζ}.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from mpmath import mp

from reference._arguments import Number
from reference.law import chord, versine

PHASE_BITS = 192
"""Extra bits in an irrational frequency, so that its product with a huge count keeps its phase."""


class Measure(ABC):
    """A measure on (0, ∞). The methods that take x want an integer x > 0."""

    positive = True
    has_density = True

    @abstractmethod
    def value(self, x: int) -> Number:
        """f(x), from the function's own formula where it has one."""

    @abstractmethod
    def curvature(self, zeta: Number) -> Number:
        """∫ γ² ν(dγ) over (0, ζ)."""

    @abstractmethod
    def mass(self, zeta: Number) -> Number:
        """ν[ζ, ∞)."""

    @abstractmethod
    def tail(self, x: int, zeta: Number) -> Number:
        """∫ (1 − exp(iγx)) ν(dγ) over [ζ, ∞)."""

    def constant(self) -> Number:
        """C_f = ∫ min(γ², 1) ν(dγ)."""
        return self.curvature(mp.one) + self.mass(mp.one)

    def density(self, gamma: Number) -> Number:
        """The density at γ."""
        return mp.zero

    def wrapped_density(self, gamma: Number) -> Number:
        """The sum of the density over γ, γ + 2π, γ + 4π and so on, which integers cannot tell apart."""
        return mp.zero

    def atoms(self, depth: int) -> Iterator[tuple[Number, Number]]:
        """Each atom as (γ, mass). An endless family stops at `depth`."""
        return iter(())


def tail_at(measure: Measure, x: int, zeta: Number) -> Number:
    """`measure.tail` for any integer x, remembering recent results."""
    if x == 0:
        return mp.mpc(0)
    value = _remembered_tail(measure, abs(x), zeta, mp.prec)
    return value if x > 0 else mp.conj(value)


@lru_cache(maxsize=2**16)
def _remembered_tail(measure: Measure, x: int, zeta: Number, precision: int) -> Number:
    return measure.tail(x, zeta)


class Atom(Measure):
    """A unit mass at one frequency: f(x) = 1 − cos γx."""

    has_density = False

    @abstractmethod
    def frequency(self) -> Number:
        """γ."""

    def value(self, x: int) -> Number:
        return versine(self.frequency(), x)

    def curvature(self, zeta: Number) -> Number:
        return self.frequency() ** 2 if self.frequency() < zeta else mp.zero

    def mass(self, zeta: Number) -> Number:
        return mp.zero if self.frequency() < zeta else mp.one

    def tail(self, x: int, zeta: Number) -> Number:
        return self.mass(zeta) * chord(self.frequency(), x)

    def atoms(self, depth: int) -> Iterator[tuple[Number, Number]]:
        yield self.frequency(), mp.one


@dataclass(frozen=True)
class GivenAtom(Atom):
    """The atom at a frequency that the caller gives."""

    gamma: Number

    def frequency(self) -> Number:
        return self.gamma


@dataclass(frozen=True)
class GoldenAtom(Atom):
    """The atom of g_gold, at 2π times the golden ratio."""

    def frequency(self) -> Number:
        with mp.extraprec(PHASE_BITS):
            return 2 * mp.pi * mp.phi


@dataclass(frozen=True)
class RationalAtom(Atom):
    """The atom at πj/M, whose function has the period 2M."""

    j: int
    most: int

    def frequency(self) -> Number:
        with mp.extraprec(PHASE_BITS):
            return mp.pi * self.j / self.most


@dataclass(frozen=True)
class Dyadic(Measure):
    """The measure of g_np. Level k ≥ 1 has an atom of mass (4/3)/4^k at 2πj/2^k for each odd j < 2^k."""

    has_density = False

    def value(self, x: int) -> Number:
        return mp.one / (x & -x)

    def atoms(self, depth: int) -> Iterator[tuple[Number, Number]]:
        for k in range(1, depth + 1):
            for j in range(1, 2**k, 2):
                with mp.extraprec(PHASE_BITS):
                    gamma = mp.ldexp(2 * mp.pi * j, -k)
                yield gamma, mp.ldexp(mp.mpf(4) / 3, -2 * k)

    def curvature(self, zeta: Number) -> Number:
        levels = _levels_below(zeta, mp.prec)
        return mp.fsum(mass * mp.ldexp(mp.pi, 1 - k) ** 2 * (4 * n**3 - n) / 3 for k, mass, n in levels)

    def mass(self, zeta: Number) -> Number:
        return mp.mpf(2) / 3 - mp.fsum(mass * n for _, mass, n in _levels_below(zeta, mp.prec))

    def tail(self, x: int, zeta: Number) -> Number:
        # A whole level is symmetric about π, so its sines cancel and the uncut transform is f(x).
        levels = _levels_below(zeta, mp.prec)
        return self.value(x) - mp.fsum(mass * (n - _odd_multiples(mp.ldexp(x, 1 - k), n)) for k, mass, n in levels)


@lru_cache(maxsize=32)
def _levels_below(zeta: Number, precision: int) -> list[tuple[int, Number, int]]:
    """For each dyadic level k with atoms below ζ: k, the mass of an atom, and how many there are.

    Level k holds about ζ/2^k of mass there, so the levels past these are lost in rounding.
    """
    first = max(1, -mp.mag(zeta))
    counts = {k: int(mp.ceil((mp.ldexp(zeta / mp.pi, k - 1) - 1) / 2)) for k in range(first, first + precision)}
    return [(k, mp.ldexp(mp.mpf(4) / 3, -2 * k), n) for k, n in counts.items() if n]


def _odd_multiples(t: Number, n: int) -> Number:
    """The sum of exp(iπtj) over the first n odd numbers j."""
    if mp.isint(t):
        return n * mp.cospi(t)
    angle = mp.fmul(t, n, exact=True)
    return mp.expjpi(angle) * mp.sinpi(angle) / mp.sinpi(t)


@dataclass(frozen=True)
class GivenDensity(Measure):
    """A caller's density on (0, ∞), integrated numerically. It must be smooth, and monotone far out."""

    function: Callable[[Number], Number]

    def density(self, gamma: Number) -> Number:
        height = mp.convert(self.function(gamma))
        if not height >= 0:
            raise ValueError(f"a density must not be negative, but it is {height} at {gamma}")
        return height

    def wrapped_density(self, gamma: Number) -> Number:
        return mp.nsum(lambda k: self.density(gamma + 2 * mp.pi * k), [0, mp.inf], method="levin")

    def value(self, x: int) -> Number:
        cut = mp.one / x
        return self._below(lambda gamma: versine(gamma, x), cut) + self.tail(x, cut).real

    def curvature(self, zeta: Number) -> Number:
        return self._below(lambda gamma: gamma**2, zeta)

    def mass(self, zeta: Number) -> Number:
        return _over_logarithms(self.density, [zeta, max(zeta, 1), mp.inf])

    def tail(self, x: int, zeta: Number) -> Number:
        start = max(zeta, mp.pi / x)
        near = _over_logarithms(lambda gamma: chord(gamma, x) * self.density(gamma), [zeta, start])
        far = mp.quadosc(
            lambda gamma: mp.expj(gamma * x) * self.density(gamma),
            [start, mp.inf],
            zeros=lambda n: start + n * mp.pi / x,
        )
        return near + self.mass(start) - far

    def _below(self, integrand: Callable[[Number], Number], zeta: Number) -> Number:
        return _over_logarithms(lambda gamma: integrand(gamma) * self.density(gamma), [0, zeta])


def _over_logarithms(integrand: Callable[[Number], Number], points: list[Number]) -> Number:
    """Integrate over ln γ, where a power of γ at either end decays exponentially."""
    reach = 16 * mp.prec  # enough for a power within 1/20 of the one that diverges
    ends = [min(max(mp.log(point), -reach), reach) for point in points]
    return mp.quad(lambda s: integrand(mp.exp(s)) * mp.exp(s), ends)
