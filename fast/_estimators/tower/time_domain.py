"""The paper's ψ: the same number as Re φ, from values of f at sums of three cells and with no quadrature of V."""

import numpy as np

from fast._base.types import INT64_MAX
from fast._estimators.tower.closed_forms import GAMMA
from fast._estimators.tower.moments import TowerAnalysis
from fast._estimators.tower.rule import split_at
from fast._functions import panels
from fast._functions.algebra import Terms
from fast._functions.terms import Continuous, Dyadic, Periodic, Smooth

MOST_LEVELS = 64


def time_domain(analysis: TowerAnalysis, terms: Terms, zeta: float) -> float:
    """The product of the three U is a polynomial in e^(iγ), and integrating turns each power into a value of f."""
    layout, rows = analysis.layout, analysis.rows
    if layout.b - layout.a > MOST_LEVELS:
        raise ValueError(
            f"time_domain sums over triples of levels, so b - a must be at most {MOST_LEVELS}, "
            f"not {layout.b - layout.a}; estimate and frequency_domain have no such limit"
        )
    if analysis.reach > INT64_MAX:
        raise ValueError("time_domain adds three cells, and here such a sum could overflow 64 bits")
    normalised = rows._replace(weights=rows.weights / (layout.m * GAMMA))
    powers, coefficients = normalised.multiplied(lambda weights: np.append(-weights, weights.sum()))
    sizes, back = np.unique(np.abs(powers), return_inverse=True)
    curvature, above = split_at(terms, zeta)
    values = np.zeros(len(sizes))
    for weight, term in above:
        low = term.low_part(sizes, zeta) if isinstance(term, Continuous | Dyadic | Periodic) else 0
        whole = term.values(sizes)
        high = whole - low
        if isinstance(term, Smooth):  # where the difference cancels, integrate the tail itself
            tail = panels.upward_from(term.density, zeta)
            lost = whole > 1e3 * abs(tail.mass())
            high[lost] = tail.values(sizes[lost].astype(np.float64)) if lost.any() else 0
        values += weight * high
    return curvature * analysis.second_moment - float(np.bincount(back, coefficients) @ values)
