"""The paper's estimators U, V, Ψ, φ and ψ, as functions of the cells.

A row holds one tower's cells X_a, ..., X_{b−1}, and `rows` holds the three towers.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

from mpmath import mp

from reference._arguments import Number
from reference.functions import Function
from reference.law import chord
from reference.measures import Atom

Row = Sequence[int]

MAX_TERMS = 2**17
"""The most distinct sums of cells at which φ or ψ will evaluate a measure's transform."""
MAX_PRODUCTS = 2**22
"""The most products that one step of multiplying out V may take."""
MAX_TIME_DOMAIN_LEVELS = 64
GUARD_BITS = 32
"""Extra precision for sums whose terms largely cancel."""


def weight(k: int, m: int) -> Number:
    """The weight exp(k/3m) of level k."""
    return mp.exp(mp.mpf(k) / (3 * m))


def normaliser(m: int) -> Number:
    """m·(−Γ(−1/3)), the mean of U on a long tower whose harmonic moment is 1."""
    return -m * mp.gamma(mp.mpf(-1) / 3)


def aggregate(row: Row, m: int, a: int, gamma: Number) -> Number:
    """U_γ = Σ_k (1 − exp(iγX_k)) exp(k/3m)."""
    return mp.fsum(chord(gamma, cell) * weight(k, m) for k, cell in enumerate(row, a) if cell)


def harmonic(rows: Sequence[Row], m: int, a: int, gamma: Number) -> Number:
    """V_γ, the product of the three normalised aggregates."""
    return mp.mpc(mp.fprod(aggregate(row, m, a, gamma) / normaliser(m) for row in rows))


def second_moment(rows: Sequence[Row], m: int, a: int) -> Number:
    """Ψ = (1/m) Σ X_k² exp(k/m) over the levels 0 ≤ k < m, averaged over the towers."""
    total = mp.fsum(row[k - a] ** 2 * mp.exp(mp.mpf(k) / m) for row in rows for k in range(m))
    return total / (len(rows) * m)


def default_zeta(rows: Sequence[Row], m: int, a: int) -> Number:
    """The cut min(1, 3 exp(a/8m)/√Ψ), which balances the errors on its two sides."""
    psi = second_moment(rows, m, a)
    return min(mp.one, 3 * mp.exp(mp.mpf(a) / (8 * m)) / mp.sqrt(psi)) if psi else mp.one


def frequency_domain(rows: Sequence[Row], m: int, a: int, f: Function, zeta: Number) -> Number:
    """φ = (c + ½ ∫ γ² ν(dγ) below ζ) Ψ + ∫ V_γ ν(dγ) from ζ up.

    An atom takes V at its frequency. Any other measure integrates V term by term, with no quadrature in γ.
    """
    with mp.extraprec(GUARD_BITS):
        atoms = [(scale, nu) for scale, nu in f.terms if isinstance(nu, Atom)]
        rest = Function(terms=tuple((scale, nu) for scale, nu in f.terms if not isinstance(nu, Atom)))
        phi = mp.mpc(f.curvature(zeta) * second_moment(rows, m, a))
        phi += mp.fsum(scale * nu.mass(zeta) * harmonic(rows, m, a, nu.frequency()) for scale, nu in atoms)
        if rest.terms:
            # The coefficients sum to V_0 = 0, so V_γ = −Σ c_n (1 − exp(iγn)).
            phi -= mp.fsum(c * rest.tail(n, zeta) for n, c in coefficients(rows, m, a).items())
    return +phi


def time_domain(rows: Sequence[Row], m: int, a: int, f: Function, zeta: Number) -> Number:
    """ψ: the same estimate from values of f_{≥ζ}, summed over every triple of levels."""
    if len(rows[0]) > MAX_TIME_DOMAIN_LEVELS:
        raise ValueError(f"the time-domain sum takes at most {MAX_TIME_DOMAIN_LEVELS} levels, not {len(rows[0])}")
    with mp.extraprec(GUARD_BITS):
        high = {n: f.tail(n, zeta).real for n in coefficients(rows, m, a)}
        total = mp.fsum(
            u * v * w * (high[x] + high[y] + high[z] - high[x + y] - high[y + z] - high[z + x] + high[x + y + z])
            for (x, u), (y, v), (z, w) in product(*(weights_by_value(row, m, a).items() for row in rows))
        )
        psi = f.curvature(zeta) * second_moment(rows, m, a) + total
    return +psi


def coefficients(rows: Sequence[Row], m: int, a: int) -> dict[int, Number]:
    """The c_n of V_γ = Σ_n c_n exp(iγn), found by multiplying out the three aggregates."""
    polynomial = {0: mp.one}
    for row in rows:
        weights = weights_by_value(row, m, a)
        factor = {0: mp.fsum(weights.values())} | {cell: -w for cell, w in weights.items()}
        if len(polynomial) * len(factor) > MAX_PRODUCTS:
            raise _too_large(f"{MAX_PRODUCTS} products")
        result: dict[int, Number] = defaultdict(mp.mpf)
        for (n, c), (cell, w) in product(polynomial.items(), factor.items()):
            result[n + cell] += c * w
            if len(result) > MAX_TERMS:
                raise _too_large(f"{MAX_TERMS} distinct sums of cells")
        polynomial = result
    return dict(polynomial)


def weights_by_value(row: Row, m: int, a: int) -> dict[int, Number]:
    """The total normalised weight of the levels that hold each non-zero value."""
    weights: dict[int, Number] = defaultdict(mp.mpf)
    for k, cell in enumerate(row, a):
        if cell:
            weights[cell] += weight(k, m) / normaliser(m)
    return weights


def _too_large(limit: str) -> ValueError:
    return ValueError(
        f"this tower needs more than {limit}, the limit of the exact estimator; "
        "use fewer levels below 0, smaller counts, or reference.sampled.Sampled, which integrates any cells"
    )
