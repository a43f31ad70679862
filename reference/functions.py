"""Functions f(x) = cx² + ∫ (1 − cos γx) ν(dγ), and their signed combinations."""

from collections.abc import Iterable
from dataclasses import dataclass

from mpmath import mp

from reference._arguments import Number, finite
from reference.measures import Measure, tail_at


@dataclass(frozen=True)
class Function:
    """A symmetric function on the integers, held with its harmonic decomposition.

    `quadratic` is c, and ν is the sum of the (weight, measure) `terms`. Functions can be scaled, added
    and subtracted.

    >>> from reference import L0, L1
    >>> f = 2 * L1 - L0
    >>> mp.nstr(f(-3)), mp.nstr(f.moment([1, 0, -3])), f.is_positive
    ('5.0', '6.0', False)
    """

    quadratic: Number = 0
    terms: tuple[tuple[Number, Measure], ...] = ()

    def __call__(self, x: int) -> Number:
        """f(x) for an integer x."""
        if x % 1 != 0:
            raise ValueError(f"a count must be a whole number, not {x!r}")
        x = abs(int(x))
        if x == 0:
            return mp.zero
        return self.quadratic * x**2 + mp.fsum(weight * nu.value(x) for weight, nu in self.terms)

    def moment(self, x: Iterable[int]) -> Number:
        """The f-moment Σ_v f(x_v) of a vector of counts."""
        return mp.fsum(self(count) for count in x)

    @property
    def is_positive(self) -> bool:
        """Whether f is built from positive parts alone, and so lies in the paper's family F*."""
        return self.quadratic >= 0 and all(weight >= 0 and nu.positive for weight, nu in self.terms)

    def constant(self) -> Number:
        """C_f = ∫ min(γ², 1) ν(dγ). For a difference f − g it is C_f + C_g."""
        return mp.fsum(abs(weight) * nu.constant() for weight, nu in self.terms)

    def xi(self, bound: int) -> Number:
        """ξ(f, M), the least positive value of f on 1, ..., M. It is infinite if there is none."""
        return min((value for value in map(self, range(1, bound + 1)) if value > 0), default=mp.inf)

    def curvature(self, zeta: Number) -> Number:
        """c + ½ ∫ γ² ν(dγ) over (0, ζ): the multiple of x² that stands in for f below the cut."""
        return self.quadratic + mp.fsum(weight * nu.curvature(zeta) for weight, nu in self.terms) / 2

    def tail(self, x: int, zeta: Number) -> Number:
        """∫ (1 − exp(iγx)) ν(dγ) over [ζ, ∞). Its real part is f_{≥ζ}(x)."""
        return mp.fsum(weight * tail_at(nu, x, zeta) for weight, nu in self.terms)

    @property
    def has_density(self) -> bool:
        """Whether any part of ν has a density."""
        return any(nu.has_density for _, nu in self.terms)

    def density(self, gamma: Number) -> Number:
        """The density of ν at γ > 0."""
        return mp.fsum(weight * nu.density(gamma) for weight, nu in self.terms)

    def wrapped_density(self, gamma: Number) -> Number:
        """The sum of the density over γ, γ + 2π, γ + 4π and so on."""
        return mp.fsum(weight * nu.wrapped_density(gamma) for weight, nu in self.terms)

    def folded_density(self, gamma: Number) -> Number:
        """The density on (0, π] that gives the same f on the integers.

        >>> from reference import L1
        >>> mp.nstr(L1.folded_density(1)), mp.nstr(1 / (2 * mp.pi * mp.sin(0.5) ** 2))
        ('0.692433', '0.692433')
        """
        return self.wrapped_density(gamma) + self.wrapped_density(2 * mp.pi - gamma)

    def atoms(self, depth: int = 10) -> list[tuple[Number, Number]]:
        """The atoms of ν as (γ, mass). Those of g_np never end: this gives its levels 1 to `depth`."""
        return [(gamma, weight * mass) for weight, nu in self.terms for gamma, mass in nu.atoms(depth)]

    def __mul__(self, factor: Number) -> "Function":
        factor = finite("a function's factor", factor)
        terms = tuple((mp.fmul(factor, weight, exact=True), nu) for weight, nu in self.terms)
        return Function(mp.fmul(factor, self.quadratic, exact=True), terms)

    __rmul__ = __mul__

    def __neg__(self) -> "Function":
        return -1 * self

    def __add__(self, other: "Function") -> "Function":
        if not isinstance(other, Function):
            return NotImplemented
        return Function(mp.fadd(self.quadratic, other.quadratic, exact=True), self.terms + other.terms)

    def __sub__(self, other: "Function") -> "Function":
        return self + -other
