"""How far an implementation may be from `reference`: the spec's chapter "Tolerances", as code."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from typing import TypeAlias

from mpmath import mp

import reference
from reference import comparisons, estimators, law, statistics
from reference._arguments import Number
from reference.catalogue import Statistic
from reference.measures import Atom
from reference.sampled import Sampled

Exact: TypeAlias = reference.HarmonicSketch | reference.SymmetricPoissonTower

ROUNDING = 1e-9
"""The share of its scale by which a finite sum may be off."""
QUADRATURE = 5e-3
"""The share of its scale by which an integral over frequencies may be off."""
SHARE = 2 * QUADRATURE
"""How far a top share, Gini's index or the rank of a quantile may be off."""
MISS = 0.01
"""The share of seeds under which an integral may be further off, if its frequencies are drawn from the seed."""
STEP_ERRORS = 5
"""A function with steps may also be off by this many of the implementation's own standard errors."""
PHASE_FLOOR = 2.0**-28
"""ROUNDING times this is the error allowed in a phase γX, about 2**-58 radians."""


def for_aggregates(tower: reference.SymmetricPoissonTower, gamma: Number) -> list[Number]:
    """The allowed error of each U."""
    return [ROUNDING * _aggregate_scale(tower, row, gamma) for row in tower.cells]


def for_harmonic(sketch: Exact, gamma: Number) -> Number:
    """The allowed error of V, or of F̂."""
    if isinstance(sketch, reference.HarmonicSketch):
        occupied = sum(x != 0 for row in sketch.cells for x in row)
        return ROUNDING * (mp.sqrt(sketch.harmonic(gamma)) + PHASE_FLOOR * mp.sqrt(occupied)) ** 2
    scales = [_aggregate_scale(sketch, row, gamma) for row in sketch.cells]
    return ROUNDING * mp.fprod(scales) / estimators.normaliser(sketch.m) ** 3


def for_time_domain(tower: reference.SymmetricPoissonTower, f: reference.Function, zeta: Number) -> Number:
    """The allowed error of ψ."""
    weights = [mp.fsum(estimators.weight(k, tower.m) for k, x in enumerate(row, tower.a) if x) for row in tower.cells]
    largest_value = 2 * mp.fsum(abs(weight) * nu.mass(zeta) for weight, nu in f.terms)
    above = largest_value * mp.fprod(weights) / estimators.normaliser(tower.m) ** 3
    return ROUNDING * (unsigned(f).curvature(zeta) * tower.second_moment() + above)


def for_moment(sketch: Exact | Sampled, f: reference.Function, counts: Iterable[int], **cut: Number) -> Number:
    """The allowed error of an estimate of a stream with these final counts. A tower may be given `zeta`.

    Where the estimate is sampled, the bound on the sample's own error is added.
    """
    sizes = Counter(map(abs, counts))
    exact, allowed = (sketch.sketch, sketch.moment(f).error) if isinstance(sketch, Sampled) else (sketch, 0)
    f = unsigned(f)
    allowed += ROUNDING * sketch.estimate(reference.Function(f.quadratic))
    for weight, nu in f.terms:
        part = reference.Function(terms=((weight, nu),))
        size = abs(_unclamped(sketch, part, **cut))
        if isinstance(nu, Atom):
            allowed += ROUNDING * size + weight * for_harmonic(exact, nu.frequency())
        else:
            allowed += QUADRATURE * max(size, mp.fsum(n * part(x) for x, n in sizes.items()))
    return allowed


def for_steps(
    sketch: Exact | Sampled, rest: reference.Function, heights: Number, counts: Iterable[int], standard_error: float
) -> Number:
    """The allowed error of a function that is `rest` plus steps, whose heights sum in size to `heights`."""
    if not heights:
        return for_moment(sketch, rest, counts)
    return for_moment(sketch, unsigned(rest) + heights * reference.L0, counts) + STEP_ERRORS * standard_error


def for_entropy(sketch: Exact | Sampled, counts: Iterable[int]) -> Number:
    """The allowed error in bits, carried through from those of L1 and G = Σ|x| ln|x|."""
    counts = list(counts)
    l1, g = sketch.estimate(reference.L1), sketch.estimate(reference.XLOGX)
    l1_error = for_moment(sketch, reference.L1, counts)
    g_error = for_moment(sketch, reference.XLOGX, counts) + l1_error  # The measure of G is signed.
    if l1 <= l1_error:
        return mp.inf if any(counts) else mp.zero
    return (g_error + l1_error * (1 + abs(g) / l1)) / ((l1 - l1_error) * mp.ln2)


def for_statistic(sketch: Exact | Sampled, statistic: Statistic, counts: Iterable[int]) -> Number:
    """The allowed error of any other statistic. On the paper's tower only the mean has one."""
    if statistic.kind == "mean":
        counts = list(counts)
        moments = [(sketch.estimate(f), for_moment(sketch, f, counts)) for f in (reference.L0, reference.L1)]
        return _carried(statistics.mean, moments)
    if statistic.kind == "quantile":
        ranks = [min(statistic.share + shift, 1) for shift in (-SHARE, SHARE)]
        return max(abs(sketch.estimate(Statistic("quantile", rank)) - sketch.estimate(statistic)) for rank in ranks)
    return mp.mpf(SHARE)


def for_periodic(sketch: Exact, f: reference.Function, counts: Iterable[int]) -> Number:
    """The allowed error of a `Custom` with `max_count`, whose many atoms may be summed as an integral is."""
    return QUADRATURE * max(sketch.estimate(unsigned(f)), unsigned(f).moment(counts))


def for_comparison(pair: comparisons.Pair, measure: str) -> Number:
    """The allowed error of `compare`. That of `tv` has room for an error in the ratio of the totals."""
    if pair.is_exact or measure == "cosine":
        return ROUNDING * max(pair.estimate(measure), 1)
    moments = [(value, QUADRATURE * value + error) for value, error in pair.moments(measure)]
    ratio = mp.fsum(error / value for value, error in moments[:2]) / 2 if measure == "tv" else 0
    return _carried(partial(comparisons.formula, measure), moments) + ratio


def for_estimate(sketch: Exact | Sampled, f: reference.Function | Statistic, counts: Iterable[int]) -> Number:
    """The allowed error of `estimate(f)`."""
    if isinstance(sketch, reference.HarmonicSketch) and sketch.is_exact:
        return ROUNDING * abs(sketch.estimate(f if isinstance(f, Statistic) else unsigned(f)))
    if isinstance(f, Statistic):
        return for_entropy(sketch, counts) if f == reference.ENTROPY else for_statistic(sketch, f, counts)
    return for_moment(sketch, f, counts)


def _carried(formula: Callable[..., Number], moments: Sequence[tuple[Number, Number]]) -> Number:
    """How far a formula moves when each of its (value, error) arguments moves by its error, in either direction."""
    centre = formula(*(value for value, _ in moments))
    corners = product(*((value - error, value + error) for value, error in moments))
    return max(abs(formula(*corner) - centre) for corner in corners)


def _aggregate_scale(tower: reference.SymmetricPoissonTower, row: list[int], gamma: Number) -> Number:
    return mp.fsum(
        (abs(law.chord(gamma, x)) + PHASE_FLOOR) * estimators.weight(k, tower.m)
        for k, x in enumerate(row, tower.a)
        if x
    )


def unsigned(f: reference.Function) -> reference.Function:
    """The function with every part of f taken as positive: f + g for a difference f − g."""
    return reference.Function(abs(f.quadratic), tuple((abs(weight), nu) for weight, nu in f.terms))


def _unclamped(sketch: Exact | Sampled, f: reference.Function, **cut: Number) -> Number:
    return -sketch.estimate(-f, **cut)  # Only a positive function is clamped.
