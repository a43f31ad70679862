"""Parameters from a target error."""

import bisect
import math
from collections.abc import Callable, Iterable

import numpy as np

from fast._base.errors import positive, whole
from fast._base.layouts import DEEPEST, MAX_M, MAX_WIDTH, MIN_WIDTH
from fast._base.types import INT64_MAX, Floats, Ints
from fast._estimators.quadrature.rows import WeightedRows
from fast._estimators.quadrature.stages import draws_of
from fast._estimators.quadrature.transform import grid_sums
from fast._estimators.tower import rule
from fast._estimators.tower.closed_forms import PSI_VARIANCE, V_VARIANCE, default_zeta, mean_and_deviation
from fast._functions.algebra import Terms, is_positive, terms_for
from fast._functions.catalogue import ENTROPY, L1, Estimable, function
from fast._functions.statistics import Statistic
from fast._functions.terms import Atom, Term

ONE_CELL_VARIANCE = 24 * math.log(2) / math.pi**2  # bounds width × the relative variance
_MARGIN = 0.9  # a normal error with this share of the target as its deviation is within the target 73% of the time
_LOWER_BIAS, _UPPER_BIAS = 1 / 20, 1 / 50  # of the standard error, from each cut
_NODES = 1024
_DEVIATIONS = 8  # of a cell, that must fit in 64 bits


def width_for(error: float, max_keys: int, max_count: int, functions: Iterable[Estimable]) -> int:
    """The least width whose bound on the relative standard error is within `error`."""
    _wanted(error, max_keys, max_count, functions)
    least = math.sqrt(ONE_CELL_VARIANCE / MAX_WIDTH)
    if error < least:
        raise ValueError(f"an error of {error:g} needs more than the greatest width, which gives {least:.2g}")
    width = max(2 ** math.ceil(math.log2(ONE_CELL_VARIANCE / error**2)), MIN_WIDTH)
    _check_room(max_keys / (2 * width), max_keys, max_count)
    return width


def tower_for(error: float, max_keys: int, max_count: int, functions: Iterable[Estimable]) -> tuple[int, int, int]:
    """m from the variance, then the nearest cuts a and b, in steps of m / 2, at which the exact bias is small."""
    wanted = _wanted(error, max_keys, max_count, functions)
    m = 1 + bisect.bisect_left(range(1, MAX_M + 1), True, key=lambda m: _deviation(m) <= _MARGIN * error)
    if m > MAX_M:
        raise ValueError(f"an error of {error:g} needs m above {MAX_M:,}; HarmonicSketch goes further")
    deviation = math.sqrt(V_VARIANCE / m)

    def upper_bias(b: int) -> float:
        return float(1 - _means(np.array([2.0 * max_keys]), m, DEEPEST * m, b)[0] / (2 * max_keys))

    def lower_bias(a: int) -> float:
        return max(_lower_bias(terms, max_count, m, a) for terms in wanted)

    highs, lows = (
        [m * half // 2 for half in range(2, 128)],
        [-(m * half // 2) for half in range(-2 * DEEPEST + 1)],
    )
    b = next(b for b in highs if upper_bias(b) <= _UPPER_BIAS * deviation)
    depth = bisect.bisect_left(lows, True, key=lambda a: lower_bias(a) <= _LOWER_BIAS * deviation)
    _check_room(max_keys * math.exp(-lows[depth] / m) if depth < len(lows) else math.inf, max_keys, max_count)
    return m, lows[depth], b


def _wanted(error: float, max_keys: int, max_count: int, functions: Iterable[Estimable]) -> list[Terms]:
    positive("error", error, 1)
    whole("max_keys", max_keys, 1, 2**48)
    whole("max_count", max_count, 1, INT64_MAX)
    wanted = []
    for name in [functions] if isinstance(functions, str) or callable(functions) else functions:
        found = function(name)
        if isinstance(found, Statistic) and found != ENTROPY:
            raise ValueError(
                f"no size bounds the relative error of {found.name}. Size the sketch for l0 and l1, which it is made of"
            )
        terms = terms_for(L1 if isinstance(found, Statistic) else found, np.empty(0, np.int64), max_count)
        if not is_positive(terms):
            raise ValueError(
                f"no size bounds the relative error of {found.name}: its measure is signed, so its error follows "
                "other moments. Size the sketch for those, such as l0"
            )
        wanted.append(terms)
    if not wanted:
        raise ValueError("name at least one function")
    return wanted


def _check_room(keys_in_cell: float, max_keys: int, max_count: int) -> None:
    if max_count * max(_DEVIATIONS * math.sqrt(keys_in_cell), 1) > INT64_MAX:
        raise ValueError(
            f"with max_keys={max_keys:,} and max_count={max_count:,}, the cells that these functions need would "
            "overflow 64 bits. Lower the bounds, or drop a function that can be tiny, such as gold"
        )


def _deviation(m: int) -> float:
    """Bounds the relative standard deviation of V and of Ψ, and so of any positive mixture of them."""
    return math.sqrt(max((1 + V_VARIANCE / (3 * m)) ** 3 - 1, PSI_VARIANCE / m))


def _means(moments: Floats, m: int, a: int, b: int) -> Floats:
    return mean_and_deviation(moments, m, a, b)[0]


def _lower_bias(terms: Terms, max_count: int, m: int, a: int) -> float:
    """The worst relative bias of φ that the lower cut and ζ cause.

    V's shortfall is concave in the moment, so a single key is the worst stream. It is tried at three counts.
    """
    logs = np.arange(a / m - 20, 1, 0.5)
    shortfalls = 1 - _means(np.exp(logs), m, a, 40 * m) / np.exp(logs)

    def lost(moments: Floats) -> Floats:
        return np.asarray(moments * np.interp(np.log(np.maximum(moments, 1e-300)), logs, shortfalls))

    at_cut = default_zeta(m, a, 100) ** 2 * 100 / 2  # the harmonic moment at ζ, whatever the stream
    worst = 0.0
    for _, term in terms:
        if isinstance(term, Atom):
            least = term.values(_closest_returns(term, max_count))
            if term.gamma < 1:  # Ψ takes over from V where the moment is below that at the cut
                least[0], worst = max(least[0], at_cut), max(worst, at_cut / 6)
            worst = max(worst, float((lost(least) / least).max()))
        else:
            counts = {1, math.isqrt(max_count), max_count}
            worst = max(worst, *(_one_key_bias(term, count, default_zeta(m, a, count**2), lost) for count in counts))
    return worst


def _one_key_bias(term: Term, count: int, zeta: float, lost: Callable[[Floats], Floats]) -> float:
    """What V loses above ζ, plus what Ψ can add below it, over the term's value."""
    key = WeightedRows(np.array([0, 1]), np.array([count]), np.ones(1))
    curvature, above = rule.split_at([(1.0, term)], zeta)
    bias = abs(curvature) * count**2 * (zeta * count) ** 2 / 12 if above else 0.0
    bands = [
        band if band.seed is None else draws_of(band, 2)[0] for band in rule.bands_for(above, zeta, count, _NODES, 0)
    ]
    grids = [(band.grid, rule.band_masses(band, above, zeta)) for band in bands]
    for grid, masses in [*grids, *rule.atom_masses(above, zeta, key.values, _NODES)]:
        bias += float(np.abs(masses) @ lost(grid_sums(key, grid)[0]))
    value = abs(float(term.values(key.values)[0]))
    return bias / value if value else 0.0


def _closest_returns(atom: Atom, max_count: int) -> Ints:
    """The counts at which the harmonic is smaller than at any before: its turn's continued-fraction denominators.

    They end where a frequency given as a float is, to its precision, a whole number of turns. The moment there is 0.
    """
    found, before, rest = [1], 0, atom.turns % 1
    while rest:
        quotient, rest = divmod(1 / rest, 1)
        count, before = int(quotient) * found[-1] + before, found[-1]
        distance = abs(count * atom.turns - round(count * atom.turns))
        if count > max_count or (atom.rounded and distance < count * atom.turns * 2**-51):
            break
        found.append(count)
    return np.array(found)
