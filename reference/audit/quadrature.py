"""Checks of each step in the bound on the sampled quadrature's error."""

from collections import Counter
from itertools import combinations, product

from mpmath import mp

from reference import quadrature
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every
from reference.audit.domains import SEED, Choice, Integers, Lists, Reals, vectors
from reference.audit.numerics import fed
from reference.audit.statement import statement
from reference.moments import Vector
from reference.one_cell import HarmonicSketch

_PERIODS, _OFFSETS = 24, 4  # the lattice that stands in for a draw's two uniform numbers


@statement(
    "quadrature:cover",
    "the multiples of the period reach each t with a weight of at most 1",
    proved="spec",
    t=Reals(1, 500),
)
def cover(t: Number) -> Comparison:
    return at_most(mp.fsum(mp.one / m for m in range(int(t / 2) + 1, int(t) + 1)), 1)


@statement(
    "quadrature:window",
    "the window has this transform",
    proved="spec",
    t=Reals(0, 40),
    draws=4,
)
def window(t: Number) -> Comparison:
    edge = mp.pi / quadrature.OVERHANG
    places = [-edge, *mp.linspace(edge, mp.pi - edge, 12), mp.pi + edge]
    transform = mp.quad(lambda gamma: quadrature.window(gamma) * mp.expj(gamma * t), places)
    return every(
        equal(abs(transform), quadrature.window_transform(t), scale=1),
        at_most(abs(transform), envelope(t + 1e-9), None),
    )


def envelope(t: Number) -> Number:
    """|Ŵ(t)| with each sine and cosine taken as 1."""
    z = mp.pi * t / 32
    return 2 / (mp.pi * t) * 15 * (3 + z**2 + 3 * z) / z**5


@statement("quadrature:norm", "the norm of the window's transform is at most 4.5", proved="spec")
def norm() -> Comparison:
    """The transform changes sign at each even t, and where the kernel's does. A midpoint rule checks the quadrature."""
    tails = [2 * mp.quad(envelope, [t, 2 * t, mp.inf]) for t in (200, 960)]
    with mp.workprec(30):
        near = mp.fsum(quadrature.window_transform((n + 0.5) / 8) for n in range(1600)) / 4
        panels = 2 * mp.quad(
            quadrature.window_transform, mp.linspace(0, 200, 101), method="gauss-legendre", maxdegree=3
        )
    return every(
        equal(quadrature.transform_tail(200), tails[0]),
        at_most(abs(panels - near), near / 200, None),
        at_most(abs(quadrature.transform_norm() - panels - mp.fsum(tails)), 1e-7, None),
        at_most(quadrature.transform_norm(), mp.mpf(quadrature.TRANSFORM_NORM)),
    )


@statement(
    "quadrature:draw",
    "for one key, a draw's mean absolute error is at most a, and its root-mean-square error at most r",
    proved="spec",
    count=Integers(1, 100),
    least=Choice((12, 24)),
    draws=4,
)
def draw(count: int, least: int) -> Comparison:
    """The periods are short, so that a lattice can resolve where they alias. Then Ŵ's tail must be counted twice."""
    with mp.workprec(53):
        errors = [
            quadrature.draw(count, least * (1 + (i + mp.one / 2) / _PERIODS), (j + mp.one / 2) / _OFFSETS) - 1
            for i, j in product(range(_PERIODS), range(_OFFSETS))
        ]
        period, nodes = 10 * least + 0.5, [(k + 0.25) / (10 * least + 0.5) - 1 / 64 for k in range(6 * least)]
        typed = mp.fsum(quadrature.window(2 * mp.pi * t) * (1 - mp.cospi(2 * t * count)) for t in nodes) * 2 * mp.pi
        drawn = equal(quadrature.draw(count, period, 0.25), typed / period)
    return every(
        drawn,
        at_most(mp.fsum(errors, absolute=True) / len(errors), 2 * quadrature.mean_error(least), "mean"),
        at_most(mp.fsum(errors, squared=True) / len(errors), quadrature.rms_error(least) ** 2, "square"),
    )


@statement(
    "quadrature:agree",
    "the mean of two errors and the median of five are bounded by products of different errors",
    proved="spec",
    errors=Lists(Reals(-3, 3), 5, 5),
)
def agree(errors: list[Number]) -> Comparison:
    one, other = errors[:2]
    return every(
        at_most((one + other) ** 2 / 4, abs(one * other) + (one - other) ** 2 / 4, "mean"),
        at_most(sorted(errors)[2] ** 2, mp.fsum(abs(a * b) for a, b in combinations(errors, 2)) / 3, "median"),
    )


@statement(
    "quadrature:terms",
    "F − S has at most 3n/2 terms, and at most 2n with the number of cells added",
    proved="spec",
    x=vectors(60, 10**6),
    seed=SEED,
)
def terms(x: Vector, seed: int) -> Comparison:
    keys = Counter(map(abs, x))
    cells = Counter(
        abs(cell) for row in fed(HarmonicSketch(16, seed), list(enumerate(x))).cells for cell in row if cell
    )
    left = (keys - cells).total() + (cells - keys).total()
    return every(at_most(left, 1.5 * len(x), "terms"), at_most(left + cells.total(), 2 * len(x), "terms and cells"))
