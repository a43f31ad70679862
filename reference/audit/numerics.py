"""Plain ways to compute what `reference` has in closed form: written-out laws, series and quadrature."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import count, product
from typing import Any, TypeAlias, TypeVar

from mpmath import mp

from reference._arguments import Number
from reference.law import harmonic_moment, poisson
from reference.moments import End, Vector, level_sum
from reference.one_cell import HarmonicSketch
from reference.tower import SymmetricPoissonTower

Law: TypeAlias = dict[int, Number]
"""The probability of each value of an integer variable."""
Atoms: TypeAlias = list[tuple[Number, Number]]
"""A measure, as (frequency, mass) pairs."""

Updates: TypeAlias = Sequence[tuple[Any, int]]
Sketch = TypeVar("Sketch", HarmonicSketch, SymmetricPoissonTower)


def fed(sketch: Sketch, stream: Updates) -> Sketch:
    """The sketch, after these updates."""
    sketch.update([key for key, _ in stream], [delta for _, delta in stream])
    return sketch


def support(x: Vector) -> int:
    """‖x‖₀."""
    return sum(value != 0 for value in x)


def power_sum(x: Vector, p: int) -> Number:
    """Σ |x_v|^p."""
    return mp.mpf(sum(abs(value) ** p for value in x))


def poisson_law(rate: Number) -> Law:
    """The Poisson law, cut where the rest is lost in rounding, even in a fourth moment.

    Past n = 2·rate + 8 each term of Σ n⁴ P(n) is below 0.81 of the last, so the rest is under 5 times it.
    """
    law = {}
    for n in count():
        law[n] = poisson(rate, n)
        if n > 2 * rate + 8 and 5 * n**4 * law[n] < mp.eps * min(rate, 1):
            break
    return law


def law_of_sum(first: Law, second: Law) -> Law:
    """The law of the sum of two independent variables."""
    terms = defaultdict(list)
    for (s, p), (t, q) in product(first.items(), second.items()):
        terms[s + t].append((p, q))
    return {value: mp.fdot(pairs) for value, pairs in terms.items()}


def law_of_combination(x: Vector, law: Law) -> Law:
    """The law of Σ_v x_v Z_v, for non-zero counts and independent Z_v of the given law."""
    return reduce(law_of_sum, ({count * z: p for z, p in law.items()} for count in x))


def symmetric_law(rate: Number) -> Law:
    """The law of the difference of two independent Poisson(rate/2) variables."""
    return law_of_combination([1, -1], poisson_law(rate / 2))


def cell_law(x: Vector, rate: Number) -> Law:
    """The law of a cell of the paper's tower."""
    return law_of_combination(x, symmetric_law(rate))


def residue_law(rate: Number, q: int) -> list[float]:
    """The law of a symmetric Poisson variable modulo q, by inverting its characteristic function."""
    turns = [mp.mpf(2 * j) / q for j in range(q)]
    transform = [mp.exp(rate * (mp.cospi(t) - 1)) for t in turns]
    return [float(mp.fdot(transform, [mp.cospi(r * t) for t in turns])) / q for r in range(q)]


def expectation(law: Law, h: Callable[[int], Number]) -> Number:
    """E h(X)."""
    return mp.fdot((p, h(value)) for value, p in law.items())


def absolute_sum(x: Vector, gamma: Number, m: int, a: End = None, b: End = None) -> tuple[Number, Number]:
    """Σ_k E|1 − exp(iγX_k)| exp(k/3m), and a bound on what is left out.

    It takes 8 terms of |1 − exp(iθ)| = (8/π) Σ_j (1 − cos jθ)/(4j² − 1). The other weights sum to 1/34, and
    no harmonic moment is above 2‖x‖₀.
    """
    third = mp.one / 3
    terms = (level_sum(harmonic_moment(x, j * gamma), third, m, a, b) / (4 * j * j - 1) for j in range(1, 9))
    return 8 / mp.pi * mp.fsum(terms), 8 / mp.pi * level_sum(2 * support(x), third, m, a, b) / 34


def integral(h: Callable[[Number], Number], points: Sequence[Number]) -> tuple[Number, Number]:
    """∫ h over the panels between `points`, and mpmath's estimate of its error.

    That estimate can be a few digits too small, so it aims at all the digits, though a comparison reads two thirds.
    """
    value, error = mp.quad(h, points, error=True)
    return value, error


def rough_integral(h: Callable[[Number], Number], points: Sequence[Number]) -> tuple[Number, Number]:
    """The same with few nodes and half the digits, for an inequality whose integrand has corners.

    The error is taken as the whole gap to the rule with half as many nodes, plus room for rounding.
    """
    with mp.workprec(mp.prec // 2):
        coarse, fine = (mp.quad(h, points, maxdegree=degree) for degree in (3, 4))
        return fine, abs(fine - coarse) + mp.sqrt(mp.eps) * abs(fine)


def refused(action: Callable[..., object], *arguments: object, saying: str = "") -> bool:
    """Whether the call raises a ValueError, with these words in its message."""
    try:
        action(*arguments)
    except ValueError as error:
        return saying in str(error)
    return False


def generous_polynomial(x: Vector, m: int) -> Number:
    """(10‖x‖₀m)^10, standing in for the paper's poly(‖x‖₀m) where no polynomial would do."""
    return mp.mpf(10 * support(x) * m) ** 10
