"""Checks of each step in the proof of the one-cell tower's confidence interval."""

from itertools import islice, pairwise

from mpmath import iv, mp

from reference import guarantee
from reference._arguments import Number
from reference.audit import one_cell_laws as laws
from reference.audit.comparison import Comparison, at_most, certainly, equal, every, true
from reference.audit.domains import Choice, Lists, Pairs, Reals
from reference.audit.numerics import integral, refused
from reference.audit.one_cell_laws import Stream
from reference.audit.one_cell_tails import STREAM, agrees, bernstein, point
from reference.audit.statement import statement
from reference.guarantee import FAR, FULL_LOAD, HALF_WIDTHS, LIGHT_LOAD, MAX_LOAD

L0_BOUNDS = {20_000: "0.123", 100_000: "0.079", 1_000_000: "0.069"}
"""The relative error of `l0` at 95% confidence and the default width, from each number of keys up."""


def exponents(error: Number, width: int) -> tuple[Number, Number]:
    """The two exponents of β(ε), as the text prints them."""
    kappa, ripple, full = mp.mpf(width) / (width - 1), mp.mpf(guarantee.RIPPLE), mp.mpf(guarantee.FULL_INFORMATION)
    gap, near = 1 - kappa / (1 + error), min(error, mp.one / 2)

    def k(delta: Number) -> Number:
        return delta**2 / (4 * ripple * kappa / (1 - delta) + 4 * delta / 3)

    upper = width * (full if error <= 3 else mp.mpf(guarantee.INFORMATION)) * gap**2 / (4 * kappa + 4 * gap / 3)
    return upper, width * full * min(k(near), near * k(mp.one / 2)) if error < 1 else mp.inf


def printed_chance(error: Number, width: int) -> Number:
    """β(ε)."""
    return mp.fsum(mp.exp(-exponent) for exponent in exponents(error, width))


@statement(
    "cell:any_load",
    "at every load, |F̂ − F| passes ε max(F, 4w) with a chance of at most β(ε)",
    proved="spec",
    **STREAM,
    load=Reals(1e-3, MAX_LOAD - 1),
    error=Reals(0.02, FAR - 1),
)
def any_load(x: list[int], gamma: Number, width: int, load: Number, error: Number) -> Comparison:
    """On each side, the score's exact mean and V give an exponent that is at least the one claimed."""
    stream = Stream.at_load(x, gamma, load, width)
    distance = error * max(stream.moment, FULL_LOAD * width)

    def exponent(guess: Number) -> Number:
        return bernstein(abs(stream.mean_score(guess)), stream.proxy(laws.score_weights(guess, width)))

    upper, lower = exponents(error, width)
    results = [at_most(upper, exponent(stream.moment + distance), "upper")]
    if distance < stream.moment:
        results.append(at_most(lower, exponent(max(stream.moment - distance, stream.moment / 2)), "lower"))
    for each in (error, mp.mpf(0.5), mp.one, mp.mpf(3), mp.mpf(3.5)):
        results.append(agrees(iv.log(guarantee.scaled_miss_chance(each, width)), mp.log(printed_chance(each, width))))
    return every(*results)


@any_load.proved_by
def information_rises() -> Comparison:
    """z²/(exp z − 1) rises while z < 2 (1 − exp(−z)). The right side is concave, so the end of the range decides."""
    return certainly(LIGHT_LOAD, 2 * (1 - iv.exp(-iv.mpf(LIGHT_LOAD))))


@statement(
    "cell:mixture_tail",
    "however errors are correlated, their mean passes t + E (|e| − t)₊/α with a chance of at most α",
    proved="spec",
    method="enumerated",
    outcomes=Lists(Pairs(Reals(-1, 1), Reals(-1, 1)), 1, 20),
    share=Reals(0, 1),
    threshold=Reals(0, 1),
    miss=Reals(0.01, 1),
)
def mixture_tail(outcomes: list[list[Number]], share: Number, threshold: Number, miss: Number) -> Comparison:
    """Two errors have any joint law on equally likely outcomes, and are mixed with the weights `share` and the rest."""
    excess = max(mp.fsum(max(abs(e) - threshold, 0) for e in errors) for errors in zip(*outcomes, strict=True))
    bound = threshold + excess / len(outcomes) / miss
    missed = [abs(share * first + (1 - share) * second) > bound + mp.sqrt(mp.eps) for first, second in outcomes]
    return at_most(mp.mpf(sum(missed)) / len(outcomes), miss)


@statement(
    "cell:half_width",
    f"at w = 4,096 and 95% confidence, ε is at most {HALF_WIDTHS[4096]}",
    proved="spec",
    width=Choice((64, 1024, 4096)),
    miss=Reals(0.01, 0.2),
    draws=0,
)
def half_width(width: int, miss: Number) -> Comparison:
    """The upper sum is a little above a quadrature of β, the threshold is where β is α, and the bound joins them."""
    threshold = guarantee.best_threshold(width, float(miss))
    corners = sorted({threshold, *(e for e in (1.2 * threshold, 0.5, 1, 3) if e > threshold), FAR - 1})
    with mp.workdps(8):
        near = mp.fsum(mp.quad(lambda e: printed_chance(e, width), ends, maxdegree=3) for ends in pairwise(corners))
    far, _ = integral(lambda r: (FAR / r) ** 32, [FAR, 2 * FAR, mp.inf])
    excess, bound = point(guarantee.excess(threshold, width)), guarantee.confidence_bound(width, float(miss))
    return every(
        at_most(near, excess, "excess"),
        at_most(excess, 1.06 * near, None),
        agrees(guarantee.excess(FAR - 1, 64), far * (mp.mpf(15) / FAR) ** 32),
        at_most(printed_chance(mp.mpf(threshold), width), miss, None),
        at_most(miss, printed_chance(mp.mpf(threshold) / 1.001, width), None),
        agrees(bound, threshold + excess / miss),
        agrees(guarantee.l0_bound(width, 2**24 * width, float(miss)), point(bound) * (1 + mp.mpf(2) ** -22)),
        true(
            *(refused(guarantee.confidence_bound, *bad) for bad in [(63,), (2**20 + 1,), (64, 0), (64, 1.01)]),
            *(refused(guarantee.l0_bound, 64, keys) for keys in (0, 2**30 + 1)),
        ),
    )


@half_width.proved_by
def printed_half_widths() -> Comparison:
    return every(
        *(certainly(guarantee.confidence_bound(width), iv.mpf(figure)) for width, figure in HALF_WIDTHS.items()),
        *(certainly(guarantee.l0_bound(4096, keys), iv.mpf(figure)) for keys, figure in L0_BOUNDS.items()),
    )


@statement(
    "cell:formulas",
    "the code's bounds are the printed formulas, and its upper sums cover their whole ranges",
    width=Choice((64, 4096)),
    start=Reals(0.1, 1),
    draws=0,
)
def formulas(width: int, start: Number) -> Comparison:
    """Each is typed again here, since a term that is too small to move a printed figure is still part of a proof."""

    def edges(first: Number, step: Number) -> list[Number]:
        every_edge = (first + 16 * step * (mp.mpf(1.0625) ** n - 1) for n in range(300))
        return [*(edge for edge in every_edge if edge < 31), 31]

    def close(found: Number, printed: Number) -> Comparison:
        return at_most(abs(found - printed), abs(printed) / 10**12, None)  # The grids are in binary64.

    eta, found = mp.mpf(guarantee.reach(width)), list(islice(guarantee.grid(float(start), 0.5), 300))
    if not (covers := every(*map(close, found, edges(start, 0.5)), equal(len(found), len(edges(start, 0.5))))).holds:
        return covers  # A sum over a grid that never ends would never end.
    low, high = (y / mp.expm1(y) for y in (mp.mpf(1.5), 1.5 * (1 + eta)))
    beyond = mp.fsum((b**2 - a**2) * point(guarantee.miss_chance(a, width)) for a, b in pairwise(edges(eta, eta / 16)))
    return every(
        covers,
        close(point(guarantee.light_slope(width)), 2 * (low - high) / (1.5 * eta) - mp.ldexp(1, -30)),
        agrees(guarantee.miss_chance(1, 16), point(guarantee.upper_tail(2, 16))),
        close(point(guarantee.beyond_reach(width)), beyond + point(guarantee.far_part(width))),
        agrees(guarantee.l0_bound(64, 1, 1), 257 * point(guarantee.confidence_bound(64, 1))),
        true(refused(guarantee.error_bound, 2**20 + 1)),
    )
