"""Checks of the comparisons of two streams. These statements are this project's, not the paper's."""

import hashlib
from collections.abc import Sequence
from itertools import product
from typing import Any

from mpmath import mp

from reference import tolerances
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every, true
from reference.audit.domains import SEED, Choice, Each, Integers, Lists, Pairs, Reals
from reference.audit.numerics import fed, refused
from reference.audit.outcomes import two_key_sketches
from reference.audit.statement import statement
from reference.catalogue import L0, L1, L2
from reference.comparisons import MEASURES, OVERLAPS, Pair, formula, union_factor
from reference.guarantee import CONSTANTS
from reference.moments import Vector
from reference.one_cell import HarmonicSketch
from reference.sampled import Sampled
from reference.tower import SymmetricPoissonTower

Rows = Sequence[Sequence[int]]
"""Each key's count in the left stream and in the right."""
ROWS = Lists(Pairs(Integers(-2, 2), Integers(-2, 2)), 0, 12)
ERRORS = Lists(Reals(-0.9, 2), 3, 3)
NODES = 2**10


def sides(rows: Rows) -> tuple[list[int], list[int]]:
    """The two vectors of counts, with two more keys so that neither is empty."""
    return [1, 0, *(a for a, _ in rows)], [0, 1, *(b for _, b in rows)]


def by_counting(a: Vector, b: Vector) -> dict[str, Number]:
    """Each measure from its everyday definition."""
    left, right = ({key for key, count in enumerate(x) if count} for x in (a, b))
    return {
        "both": len(left & right),
        "lost": len(left - right),
        "new": len(right - left),
        "retention": mp.mpf(len(left & right)) / len(left),
        "jaccard": mp.mpf(len(left & right)) / len(left | right),
        "tv": mp.fsum(abs(x / L1.moment(a) - y / L1.moment(b)) for x, y in zip(a, b, strict=True)) / 2,
        "cosine": 1 - mp.fdot(a, b) / (mp.norm(a) * mp.norm(b)),
    }


@statement(
    "answer:measures",
    "on two exact sketches, each measure has its everyday value",
    proved="definition",
    rows=ROWS,
    draws=3,
)
def measures(rows: Rows) -> Comparison:
    """The second pair has counts in the very ratio that would cancel in the union of two plain sketches."""
    empty = HarmonicSketch(16, exact_up_to=1024)
    results = []
    for a, b in (sides(rows), sides([(-union_factor(0), 1), (-union_factor(0) - 1, 1), (1, 1)]), sides([])):
        left, right = (fed(0 * empty, list(enumerate(x))) for x in (a, b))
        pair = Pair(3 * left, right)
        results += [equal(pair.estimate(name), value, scale=1) for name, value in by_counting(a, b).items()]
        results.append(equal(tolerances.for_comparison(pair, "both"), 1e-9 * mp.mpf(max(pair.estimate("both"), 1))))
    return every(
        *results,
        true(
            [Pair(empty, right).estimate(name) for name in ("both", "lost", "new", "jaccard")] == [0, 0, 1, 0],
            [Pair(left, left).estimate(name) for name in ("retention", "jaccard", "tv", "cosine")] == [1, 1, 0, 0],
            *(refused(Pair(empty, right).estimate, name, saying="empty") for name in ("retention", "tv", "cosine")),
            *(refused(Pair(empty, empty).estimate, name, saying="empty") for name in MEASURES[3:]),
            [moment.error for moment in pair.moments("both")] == [0, 0, 0],
            refused(pair.estimate, "kl", saying="unknown measure"),
        ),
    )


@statement(
    "answer:pair",
    "on other sketches, each measure is its formula in three estimated moments",
    proved="definition",
    kind=Each(("one-cell", "tower")),
    seed=Choice((2**64 - 1, 0)),
    draws=0,
)
def estimated(kind: str, seed: int) -> Comparison:
    """The right side comes wider, with a table and a common factor, none of which may matter. Nor may one exact side.

    Under some other seeds, so short a tower has Ψ = 0, and no cosine distance.
    """
    a, b = [1, 2, -1, 1, 0, 0], [0, 3, 1, -1, 2, 5]
    empty: Any = HarmonicSketch(16, seed) if kind == "one-cell" else SymmetricPoissonTower(1, -2, 2, seed)
    left, right = (fed(0 * empty, list(enumerate(x))) for x in (a, b))
    wide = fed(HarmonicSketch(32, seed, exact_up_to=128), list(enumerate(b))) if kind == "one-cell" else right
    pair, q = Pair(left, 6 * wide, NODES), mp.mpf(5e-3)
    keys = [Sampled(each, NODES).moment(L0) for each in (left, right, left + union_factor(seed) * right)]
    totals = [Sampled(each, NODES).moment(L1) for each in (left, right)]
    factors = [int(mp.nint(2**16 * max(value for value, _ in totals) / total.value)) for total in totals]
    scaled = [(k * value, k * error) for k, (value, error) in zip(factors, totals, strict=True)]
    scaled.append(Sampled(factors[0] * left - factors[1] * right, NODES).moment(L1))
    squares = [each.estimate(L2) for each in (left, right, left + right)]

    few, many = (fed(HarmonicSketch(16, exact_up_to=128), [(key, 1) for key in range(n)]) for n in (40, 400))

    def allowed(name: str, moments: Sequence[tuple[Number, Number]]) -> Number:
        corners = product(*([value * (1 - q) - error, value * (1 + q) + error] for value, error in moments))
        return max(abs(formula(name, *corner) - pair.estimate(name)) for corner in corners)

    return every(
        *(equal(pair.estimate(name), formula(name, *(value for value, _ in keys)), scale=1) for name in OVERLAPS),
        equal(pair.estimate("tv"), min(scaled[2][0] / (scaled[0][0] + scaled[1][0]), 1)),
        equal(
            pair.estimate("cosine"), 1 - (squares[2] - squares[0] - squares[1]) / (2 * mp.sqrt(mp.fprod(squares[:2])))
        ),
        equal(tolerances.for_comparison(pair, "lost"), allowed("lost", keys)),
        equal(tolerances.for_comparison(pair, "tv"), allowed("tv", scaled) + q + mp.fsum(e / v for v, e in totals) / 2),
        equal(tolerances.for_comparison(pair, "cosine"), mp.mpf(1e-9) * max(pair.estimate("cosine"), 1)),
        equal(Pair(few, many).moments("cosine")[0].value, (few + HarmonicSketch(16)).estimate(L2)),
        equal(Pair(wide, left, NODES).estimate("cosine"), pair.estimate("cosine")),
        true(Pair(2 * left, 7 * left, NODES).estimate("tv") == 0, Pair(left, right).nodes == 2**14),
        true(formula("tv", 1, 1, 3) == 1, formula("both", 1, 3, 2) == 1),
    )


@statement(
    "answer:overlap",
    "both, lost and new err by at most the three errors of l0, and the two shares by twice that over their wholes",
    proved="spec",
    rows=ROWS,
    errors=ERRORS,
    draws=20,
)
def overlap(rows: Rows, errors: Sequence[Number]) -> Comparison:
    truth = by_counting(*sides(rows))
    both, lost, new = (truth[name] for name in OVERLAPS[:3])
    keys = both + lost, both + new, both + lost + new
    found, total = [n * (1 + d) for n, d in zip(keys, errors, strict=True)], mp.fdot(keys, map(abs, errors))
    bounds = [total, total, total, 2 * total / keys[0], 2 * total / keys[2]]
    return every(
        *(
            at_most(abs(formula(name, *found) - truth[name]), bound, name)
            for name, bound in zip(OVERLAPS, bounds, strict=True)
        )
    )


@statement(
    "answer:union",
    "the keys that cancel in A + kB have a root mean square of at most 0.6% of those in both",
    method="enumerated",
    proved="spec",
    ratios=Lists(Integers(2**15 + 1, 2**15 + 3), 1, 6),
    seed=SEED,
    draws=2,
)
def union(ratios: Sequence[int], seed: int) -> Comparison:
    """Over every k, for keys whose counts are −ratio and 1."""
    square = mp.mpf(sum(ratios.count(k) ** 2 for k in range(2**15 + 1, 2**16 + 1))) / 2**15
    first, second, *_ = hashlib.blake2b(b"%d union" % seed, digest_size=4).digest()
    return every(
        at_most(mp.sqrt(square), mp.mpf("0.006") * len(ratios)),
        equal(union_factor(seed), 2**16 - 128 * first - second // 2),
    )


@statement(
    "answer:cosine",
    "the cosine distance has a root-mean-square error of at most 2.5ε",
    method="enumerated",
    proved="spec",
    a=Choice(([1, 2], [5, -4])),
    b=Choice(([2, -1], [0, 3])),
    draws=0,
)
def cosine(a: Vector, b: Vector) -> Comparison:
    """Over every placement of two keys, with the levels from 1 up taken as one."""
    width, truth = 64, by_counting(a, b)["cosine"]
    placements = zip(two_key_sketches(a, width, levels=2), two_key_sketches(b, width, levels=2), strict=True)
    square = mp.fsum(p * (Pair(left, right).estimate("cosine") - truth) ** 2 for (p, left), (_, right) in placements)
    return at_most(mp.sqrt(square), 2.5 * mp.mpf(CONSTANTS[width]) / mp.sqrt(width))


@statement(
    "answer:tv",
    "the total variation distance errs by at most the relative error of l1 of the difference, plus 3/2 of the sides'",
    proved="spec",
    rows=ROWS,
    errors=ERRORS,
    draws=20,
)
def total_variation(rows: Rows, errors: Sequence[Number]) -> Comparison:
    (a, b), (d_a, d_b, d) = sides(rows), errors
    left, right = (1 + d_a) * L1.moment(a), (1 + d_b) * L1.moment(b)
    difference = (1 + d) * mp.fsum(abs(x / left - y / right) for x, y in zip(a, b, strict=True))
    return at_most(abs(formula("tv", 1, 1, difference) - by_counting(a, b)["tv"]), abs(d) + 1.5 * (abs(d_a) + abs(d_b)))
