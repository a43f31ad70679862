"""The measures with a density: L0, Lp, soft cap, logarithm, cap and |x| ln|x|."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

from mpmath import mp

from reference._arguments import Number
from reference.law import chord, versine
from reference.measures import Measure, tail_at


@dataclass(frozen=True)
class Uniform(Measure):
    """f(x) = 1 for x ≠ 0, from the density 1/π on (0, π]."""

    def value(self, x: int) -> Number:
        return mp.one

    def density(self, gamma: Number) -> Number:
        return 1 / mp.pi if gamma <= mp.pi else mp.zero

    def wrapped_density(self, gamma: Number) -> Number:
        # The step at π counts half, so that folding at π gives 1/π there as well.
        return self.density(gamma) / (2 if gamma == mp.pi else 1)

    def curvature(self, zeta: Number) -> Number:
        return zeta**3 / (3 * mp.pi)

    def mass(self, zeta: Number) -> Number:
        return 1 - zeta / mp.pi

    def tail(self, x: int, zeta: Number) -> Number:
        return self.mass(zeta) - (chord(zeta, x) - 2 * (x % 2)) / mp.mpc(0, mp.pi * x)


@dataclass(frozen=True)
class Cauchy(Measure):
    """f(x) = 1 − exp(−r|x|), from the density 2r/(π(γ² + r²))."""

    r: Number

    def value(self, x: int) -> Number:
        return -mp.expm1(-self.r * x)

    def density(self, gamma: Number) -> Number:
        return 2 * self.r / (mp.pi * (gamma**2 + self.r**2))

    def wrapped_density(self, gamma: Number) -> Number:
        return mp.digamma(mp.mpc(gamma, self.r) / (2 * mp.pi)).imag / mp.pi**2

    def curvature(self, zeta: Number) -> Number:
        # (2r/π)(ζ − r atan(ζ/r)), without the cancellation.
        return 2 * zeta**3 / (3 * mp.pi * self.r) * mp.hyp2f1(1, 1.5, 2.5, -((zeta / self.r) ** 2))

    def mass(self, zeta: Number) -> Number:
        return 2 / mp.pi * mp.atan(self.r / zeta)

    def tail(self, x: int, zeta: Number) -> Number:
        # Partial fractions leave one exponential integral for each pole, γ = ±ir.
        with mp.extraprec(max(0, -mp.mag(self.r)) + max(0, mp.mag(self.r * x))):
            rx, phase = self.r * x, mp.mpc(0, zeta * x)
            poles = mp.exp(-rx) * mp.e1(-rx - phase) - mp.exp(rx) * mp.e1(rx - phase)
            return self.mass(zeta) - poles / mp.mpc(0, mp.pi)


class Laplace(Measure):
    """A density of the form ∫ exp(−γt) k(t) dt over t > 0.

    Integrating over γ first turns each oscillating integral against it into a smooth one over t.
    """

    @abstractmethod
    def kernel(self, t: Number) -> Number:
        """k(t)."""

    def substituted(self, decay: Number, s: Number) -> tuple[Number, Number]:
        """t = exp(s − exp(−s − 3)), and the density in s of exp(−decay·t) k(t) dt/t."""
        squeeze = mp.exp(-s - 3)
        t = mp.exp(s - squeeze)
        return t, (1 + squeeze) * mp.exp(-decay * t) * self.kernel(t)

    def wrapped_density(self, gamma: Number) -> Number:
        nodes = _wrapping_rule(self, mp.prec)
        return self.density(gamma) + mp.fdot((weight, mp.exp(-gamma * t)) for t, weight in nodes)

    def mass(self, zeta: Number) -> Number:
        return mp.fsum(weight for _, weight in _mass_rule(self, zeta, mp.prec))

    def tail(self, x: int, zeta: Number) -> Number:
        # ∫ (1 − exp(iγx)) exp(−γt) dγ from ζ is (exp(−ζt)/t)(1 − z + z(x² − ixt)/(x² + t²)), z = exp(iζx).
        terms = [(t, weight / (x * x + t * t)) for t, weight in _mass_rule(self, zeta, mp.prec)]
        rest = mp.mpc(x * x * mp.fsum(term for _, term in terms), -x * mp.fdot(terms))
        return chord(zeta, x) * (self.mass(zeta) - rest) + rest


@lru_cache(maxsize=32)
def _mass_rule(measure: Laplace, decay: Number, precision: int) -> list[tuple[Number, Number]]:
    """Nodes t and weights for integrals against exp(−decay·t) k(t) dt/t.

    It is the trapezoid rule in the s of `Laplace.substituted`. The integrands are analytic for
    |Im s| < 1.2, so the error falls as exp(−2π·1.2/step). Each end stops once its weights are negligible.
    """
    step = 2 * mp.pi * 1.2 / (precision * mp.ln2)
    nodes = []
    for direction in (1, -1):
        for n in count():
            t, height = measure.substituted(decay, direction * (n + 0.5) * step)
            nodes.append((t, step * height))
            if not mp.eps < t < precision / decay and abs(nodes[-1][1]) < mp.eps * abs(nodes[0][1]):
                break
    return nodes


@lru_cache(maxsize=32)
def _wrapping_rule(measure: Laplace, precision: int) -> list[tuple[Number, Number]]:
    """Nodes and weights for integrals against k(t)(exp(−2πt) + exp(−4πt) + ...) dt."""
    nodes = _mass_rule(measure, 2 * mp.pi, precision)
    return [(t, -weight * t / mp.expm1(-2 * mp.pi * t)) for t, weight in nodes]


@dataclass(frozen=True)
class Power(Laplace):
    """f(x) = |x|^p for 0 < p < 2, from a density proportional to γ^(−1−p)."""

    p: Number

    def _scale(self) -> Number:
        # The paper's 1/(−Γ(−p) cos(πp/2)), in the form that also holds at p = 1.
        return 2 / mp.pi * mp.gamma(1 + self.p) * mp.sinpi(self.p / 2)

    def value(self, x: int) -> Number:
        return mp.power(x, self.p)

    def density(self, gamma: Number) -> Number:
        return self._scale() * mp.power(gamma, -1 - self.p)

    def kernel(self, t: Number) -> Number:
        return 2 / mp.pi * mp.sinpi(self.p / 2) * t**self.p

    def curvature(self, zeta: Number) -> Number:
        return self._scale() * zeta ** (2 - self.p) / (2 - self.p)


@dataclass(frozen=True)
class Logarithm(Laplace):
    """f(x) = ln(1 + |x|). The paper's inner integral is (2/πγ)(Ci γ sin γ + (π/2 − Si γ) cos γ)."""

    def value(self, x: int) -> Number:
        return mp.log(1 + x)

    def density(self, gamma: Number) -> Number:
        return -2 / (mp.pi * gamma) * (mp.expj(gamma) * mp.e1(mp.mpc(0, gamma))).imag

    def kernel(self, t: Number) -> Number:
        return 2 / mp.pi * mp.atan(t)

    def curvature(self, zeta: Number) -> Number:
        return zeta**2 * mp.quad(lambda u: u**2 * zeta * self.density(zeta * u), [0, 1])


@dataclass(frozen=True)
class XLogX(Laplace):
    """f(x) = |x| ln|x|, from the signed density (2/π)(1 − γ_Euler − ln γ)/γ². Not in the paper."""

    positive = False

    def value(self, x: int) -> Number:
        return x * mp.log(x)

    def density(self, gamma: Number) -> Number:
        return 2 / mp.pi * (1 - mp.euler - mp.log(gamma)) / gamma**2

    def kernel(self, t: Number) -> Number:
        return 2 / mp.pi * t * mp.log(t)

    def curvature(self, zeta: Number) -> Number:
        return 2 / mp.pi * zeta * (2 - mp.euler - mp.log(zeta))

    def constant(self) -> Number:
        """C_f of the absolute value of the density, which is negative past exp(1 − γ_Euler)."""
        return super().constant() - 2 * self.mass(mp.exp(1 - mp.euler))


_LINEAR = Power(mp.one)


@dataclass(frozen=True)
class Fejer(Measure):
    """f(x) = min(|x|, T) for a whole T ≥ 1, from the density 2(1 − cos γT)/(πγ²). Not in the paper."""

    cap: int

    def value(self, x: int) -> Number:
        return mp.mpf(min(x, self.cap))

    def density(self, gamma: Number) -> Number:
        return versine(gamma, self.cap) * _LINEAR.density(gamma)

    def wrapped_density(self, gamma: Number) -> Number:
        return versine(gamma, self.cap) * _LINEAR.wrapped_density(gamma)

    def curvature(self, zeta: Number) -> Number:
        # (2/π)(ζ − sin(ζT)/T), without the cancellation.
        return zeta**3 * self.cap**2 / (3 * mp.pi) * mp.hyp1f2(1, 2, 2.5, -((zeta * self.cap / 2) ** 2))

    def mass(self, zeta: Number) -> Number:
        return _LINEAR.tail(self.cap, zeta).real

    def tail(self, x: int, zeta: Number) -> Number:
        # Multiplying a density by 1 − cos γT takes a second difference of its transform.
        with mp.extraprec(max(x, self.cap).bit_length() // 16 * 16):
            near, here, far = (tail_at(_LINEAR, n, zeta) for n in (x - self.cap, x, x + self.cap))
            return tail_at(_LINEAR, self.cap, zeta).real + here - (near + far) / 2
