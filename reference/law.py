"""Harmonics and the symmetric Poisson law: Definitions 1 and 2 of the paper."""

from collections.abc import Iterable

from mpmath import mp

from reference._arguments import Number


def versine(gamma: Number, x: Number) -> Number:
    """f_γ(x) = 1 − cos γx, in a form that loses nothing when γx is tiny or huge.

    >>> mp.nstr(versine(1e-30, 3))
    '4.5e-60'
    """
    return 2 * mp.sin(mp.ldexp(mp.fmul(gamma, x, exact=True), -1)) ** 2


def chord(gamma: Number, x: Number) -> Number:
    """1 − exp(iγx), whose real part is f_γ(x).

    >>> mp.nstr(chord(mp.pi / 2, 1))
    '(1.0 - 1.0j)'
    """
    cos, sin = mp.cos_sin(mp.ldexp(mp.fmul(gamma, x, exact=True), -1))
    return 2 * sin * mp.mpc(sin, -cos)


def harmonic_moment(x: Iterable[int], gamma: Number) -> Number:
    """f_γ(x) = Σ_v (1 − cos γx_v). At γ = π it is twice the number of odd counts.

    >>> mp.nstr(harmonic_moment([1, -2, 3, 5], mp.pi))
    '6.0'
    """
    return mp.fsum(versine(gamma, count) for count in x)


def level_rate(k: int, m: int) -> Number:
    """The rate exp(−k/m) of the multipliers at level k."""
    return mp.exp(mp.mpf(-k) / m)


def poisson(rate: Number, n: int) -> Number:
    """P(N = n) for N ~ Poisson(rate)."""
    return mp.exp(-rate) * mp.power(rate, n) / mp.factorial(n)


def symmetric_poisson(rate: Number, n: int) -> Number:
    """P(Y = n) = exp(−λ) I_n(λ), where Y is the difference of two independent Poisson(λ/2) variables.

    >>> mp.nstr(symmetric_poisson(1, 0))
    '0.46576'
    >>> mp.nstr(sum(poisson(0.5, k) ** 2 for k in range(20)))
    '0.46576'
    """
    return mp.exp(-rate) * mp.besseli(abs(n), rate)


def characteristic(rate: Number, z: Number) -> Number:
    """E exp(izY) = exp(−λ(1 − cos z)) for Y ~ SymmetricPoisson(λ)."""
    return mp.exp(-rate * versine(z, 1))
