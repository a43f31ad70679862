"""Checks of the statistics of one stream. These statements are this project's, not the paper's."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from unittest.mock import patch

from mpmath import mp

from reference import statistics, tolerances, tower
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every, true
from reference.audit.domains import Choice, Each, Integers, Lists, Reals, vectors
from reference.audit.numerics import fed, integral, refused
from reference.audit.outcomes import placed, two_key_sketches
from reference.audit.statement import statement
from reference.catalogue import L0, L1, AtLeast, Bin, Cap, Custom, function
from reference.guarantee import CONSTANTS
from reference.law import harmonic_moment, versine
from reference.moments import Vector
from reference.one_cell import HarmonicSketch, histogram, tally
from reference.sampled import Sampled

SHARE = Reals(0.01, 1)
NOISE = Lists(Reals(-1, 1), 8, 8)
WIDTH = 4096


def needed(share: Number, n: int) -> int:
    """⌈Qn⌉, forgiving the rounding of Q to binary64."""
    return int(mp.ceil(share * n - share * n / 2**50))


def by_sorting(x: Vector, share: Number) -> dict[str, Number]:
    """Each statistic from its everyday definition, by its name."""
    sizes, n, top = sorted(map(abs, x)), len(x), share * len(x)
    heaviest = mp.fsum(size * min(max(top - rank, 0), 1) for rank, size in enumerate(reversed(sizes)))
    return {
        "mean": mp.mpf(sum(sizes)) / n,
        "gini": mp.mpf(sum(abs(a - b) for a, b in product(sizes, repeat=2))) / (2 * n * sum(sizes)),
        f"topshare:{float(share)!r}": heaviest / sum(sizes),
        f"quantile:{float(share)!r}": sizes[needed(share, n) - 1],
        "median": sizes[(n - 1) // 2],
    }


def rank_error(x: Vector, t: Number, share: Number) -> Number:
    """How far the share is from the nearest rank that the size t has among the keys."""
    below, up_to = (mp.mpf(sum(abs(count) <= bound for count in x)) / len(x) for bound in (t - 1, t))
    return max(below - share, share - up_to, 0)


def tail_sums(numbers: statistics.Histogram, last: int) -> list[Number]:
    """A(k), for k from 1 to `last`."""
    return [mp.fsum(n for size, n in numbers.items() if size >= k) for k in range(1, last + 1)]


@statement(
    "answer:definitions",
    "on the true histogram, each statistic has its everyday value",
    proved="definition",
    x=vectors(12, 9),
    share=SHARE,
    k=Integers(1, 9),
    draws=4,
)
def definitions(x: Vector, share: Number, k: int) -> Comparison:
    """Through an exact sketch, and at counts that are too large to go through one by one."""
    sketch, empty = fed(HarmonicSketch(16, exact_up_to=128), list(enumerate(x))), HarmonicSketch(16)
    counted = {AtLeast(k): (k, 10), Bin(k, None): (k, 10), Bin(k, k + 2): (k, k + 2)}
    return every(
        *(equal(sketch.estimate(name), value, scale=1) for name, value in by_sorting(x, share).items()),
        *(equal(sketch.estimate(f), sum(a <= abs(count) < b for count in x), scale=1) for f, (a, b) in counted.items()),
        equal((2**50 * sketch).estimate("gini"), sketch.estimate("gini"), scale=1),
        true(
            function(f"atleast:{k}") == AtLeast(k),
            len(AtLeast(2**63 - 1).terms) == 2,
            [statistics.quantile({1: 3, 2: 27}, rank) for rank in (0.1, 0.1 + 2**-50)] == [1, 2],
            [statistics.quantile({1: 1, 2: 1}, (1 + mp.ldexp(n, -52)) / 2) for n in (3, 5)] == [1, 2],
            statistics.at_least({3: 2}) == {1: 2, 3: 2},
            *(refused(function, name) for name in ("atleast:0", "atleast:1.5", "quantile:0", "topshare:1.01")),
            refused(AtLeast, 2**63),
            *(refused(empty.estimate, name, saying="empty") for name in by_sorting(x, share)),
            refused(Sampled(sketch).estimate, "gini", saying="no other statistic"),
        ),
    )


@statement(
    "answer:estimates",
    "a sketch's statistics are the same formulas in its estimates of the caps",
    proved="definition",
    kind=Each(("one-cell", "tower", "tower with Ψ = 0")),
    share=SHARE,
    draws=0,
)
def estimates(kind: str, share: Number) -> Comparison:
    """The tower's histogram ends at 2√Ψ, which is 3 here, or at its largest cell if Ψ is 0."""
    short = tower.SymmetricPoissonTower(1, -1, 1)
    short.cells = [[1, 2], [-1, 1], [5, 2]] if kind == "tower" else [[1, 0], [-1, 0], [-3, 0]]
    sketch, last = (
        (placed(WIDTH, 0, [(0, 0, 0, 1), (0, 1, 0, 1), (1, 0, 0, 3)]), 30) if kind == "one-cell" else (short, 3)
    )
    above = [-sketch.estimate(-AtLeast(k)) for k in range(1, last + 1)]  # The negative is not clamped.
    keys, total = max(above[0], 1), max(mp.fsum(above), 1)
    top = min(mp.fsum(above[t:]) + t * share * keys for t in range(1, last + 1)) / total
    most = mp.nint(keys) - needed(share, mp.nint(keys))
    expected = {
        "mean": max(sketch.estimate(L1) / max(sketch.estimate(L0), 1), 1),
        "gini": max(1 - mp.fsum(above, squared=True) / (keys * total), 0),
        f"topshare:{float(share)!r}": min(max(top, share), 1),
        f"quantile:{float(share)!r}": next((t for t in range(1, last) if above[t] < most + 0.5), last),
    }
    with patch.object(tower, "MAX_SIZES", 3):
        found = [equal(sketch.estimate(name), value, scale=1) for name, value in expected.items()]
    with patch.object(tower, "MAX_SIZES", 2):
        is_refused = refused(short.estimate, "gini", saying="needs 3")
    return every(
        *found,
        *(equal(sketch.estimate(AtLeast(k)), max(value, 0), scale=1) for k, value in enumerate(above, 1)),
        true(
            is_refused,
            statistics.mean(0.5, 3) == 3,
            statistics.mean(4, 3) == statistics.keys({2: 0.25}) == statistics.total({2: 0.25}) == 1,
            [statistics.quantile({1: 4 - rest, 2: rest}, 0.5) for rest in (2.49, 2.5)] == [1, 2],
            [statistics.gini(numbers) for numbers in ({1: -2, 2: 3}, {1: 3, 9: -2})] == [0, 0],
            [statistics.top_share(numbers, 0.5) for numbers in ({1: 9, 9: -1}, {9: 0.25})] == [0.5, 1],
        ),
    )


@statement(
    "answer:theorem",
    "the errors of atleast, the mean, Gini's index, a top share and a quantile's rank have these bounds",
    method="enumerated",
    proved="spec",
    x=Choice(([1, 2], [-3, 1])),
    share=SHARE,
    draws=0,
)
def theorem(x: Vector, share: Number) -> Comparison:
    """From the updates to the answers, over every placement of two keys, with the levels from 1 up taken as one."""
    epsilon, last, delta = mp.mpf(CONSTANTS[WIDTH]) / mp.sqrt(WIDTH), max(map(abs, x)) + 1, mp.one / 10
    mean, gini, top, *_ = by_sorting(x, share).values()
    true_above, chances, rows = tail_sums(Counter(map(abs, x)), 8 * last), [], []
    for chance, sketch in two_key_sketches(x, WIDTH, levels=2):
        numbers = histogram(tally(sketch.cells), WIDTH)
        gaps = [abs(a - b) for a, b in zip(tail_sums(numbers, 8 * last), true_above, strict=True)]
        chances.append(chance)
        rows.append(
            {
                "atleast": max(gaps[:last]),
                "all of atleast": mp.norm(gaps),
                "mean": abs(sketch.estimate("mean") / mean - 1) > 2 * delta / (1 - delta),
                "gini": statistics.gini(numbers) - gini,
                "topshare": statistics.top_share(numbers, share) - top,
                "quantile": rank_error(x, statistics.quantile(numbers, share), share),
            }
        )
    spread = 2 * (1 + mp.log(2 * last - 1))
    bounds = {
        "atleast": spread * epsilon * len(x),
        "all of atleast": epsilon * mp.norm(true_above),
        "mean": mp.sqrt(2) * epsilon / delta,  # The root of a chance is the norm of its event.
        "gini": 5 * epsilon,
        "topshare": 3 * epsilon,
        "quantile": 2 * spread * epsilon + mp.one / len(x),
    }
    return every(
        *(at_most(mp.sqrt(mp.fdot(chances, [row[name] ** 2 for row in rows])), bounds[name], name) for name in bounds)
    )


@statement(
    "answer:step",
    "a step at k has the Dirichlet kernel as its density, under an envelope of mass 1 + ln(2k − 1)",
    proved="spec",
    k=Integers(1, 6),
    x=Integers(1, 6),
    gamma=Reals(1e-3, 3.14),
    draws=3,
)
def step(k: int, x: int, gamma: Number) -> Comparison:
    def density(at: Number) -> Number:
        return mp.sin((k - 0.5) * at) / (mp.pi * mp.sin(at / 2))

    def envelope(at: Number) -> Number:
        return min((2 * k - 1) / mp.pi, 1 / at)

    grid = [mp.pi * (n + 0.5) / 16 for n in range(16)]  # The midpoint rule is exact for these cosines.
    mass, error = integral(envelope, [0, mp.pi / (2 * k - 1), mp.pi])
    return every(
        equal(mp.pi / 16 * mp.fsum(versine(at, x) * density(at) for at in grid), int(x >= k), scale=1),
        equal(AtLeast(k).folded_density(gamma), density(gamma), scale=1),
        at_most(abs(density(gamma)), envelope(gamma), "envelope"),
        equal(mass, 1 + mp.log(2 * k - 1), error=error),
    )


@statement(
    "answer:parseval", "Σ A(k)² is the integral of F² against the measure of l1", proved="spec", numbers=NOISE, draws=2
)
def parseval(numbers: Sequence[Number]) -> Comparison:
    by_size, grid = dict(enumerate(numbers, 1)), [mp.pi * (n + 0.5) / 16 for n in range(16)]
    squares = [mp.fsum(n * versine(at, size) for size, n in by_size.items()) ** 2 for at in grid]
    return equal(
        mp.fsum(tail_sums(by_size, 8), squared=True), mp.pi / 16 * mp.fdot(squares, map(L1.folded_density, grid))
    )


@statement(
    "answer:ratio",
    "a share that is kept from 0 to 1 errs by at most the errors of its two parts, over the true whole",
    proved="spec",
    share=Reals(0, 1),
    part=Reals(-1, 3),
    whole=Reals(0.01, 3),
)
def ratio(share: Number, part: Number, whole: Number) -> Comparison:
    """The true whole is 1."""
    return at_most(abs(statistics.clipped(part / whole, 0, 1) - share), abs(part - share) + abs(whole - 1))


@statement(
    "answer:stability",
    "each statistic errs by at most these multiples of the errors in its histogram",
    proved="spec",
    x=vectors(60, 6),
    noise=NOISE,
    scale=Reals(1e-3, 10),
    share=SHARE,
    draws=20,
)
def stability(x: Vector, noise: Sequence[Number], scale: Number, share: Number) -> Comparison:
    true_numbers = Counter(map(abs, x))
    numbers = {size: true_numbers[size] + scale * error for size, error in enumerate(noise, 1)}
    truth, n, l1 = tail_sums(true_numbers, 8), len(x), L1.moment(x)
    gaps = [a - b for a, b in zip(tail_sums(numbers, 8), truth, strict=True)]
    d0, d1, d2 = abs(gaps[0]) / n, abs(mp.fsum(gaps)) / l1, mp.norm(gaps) / mp.norm(truth)
    z, worst = max(abs(mp.fsum(gaps[t:])) for t in range(8)), max(map(abs, gaps[: max(true_numbers) + 1]))
    mean, gini, top, *_ = by_sorting(x, share).values()
    found_mean = statistics.mean(n + gaps[0], l1 + mp.fsum(gaps))
    return every(
        at_most(abs(found_mean / mean - 1) * max(1 - d0, 0), d0 + d1, "mean"),
        at_most(abs(statistics.gini(numbers) - gini), 2 * (d2 + max(d0, d1)), "gini"),
        at_most(abs(statistics.top_share(numbers, share) - top), 2 * z / l1 + d0, "topshare"),
        at_most(rank_error(x, statistics.quantile(numbers, share), share), (2 * worst + 1) / n, "quantile"),
    )


@statement(
    "answer:periodic",
    "any function of counts up to M is a sum of M harmonics, and errs by at most ε times its unsigned moment",
    proved="spec",
    values=Lists(Reals(-3, 3), 1, 6),
    x=Choice(([1, 2], [-5, 1])),
    draws=1,
)
def periodic(values: Sequence[Number], x: Vector) -> Comparison:
    """The error is taken over every placement of two keys, with the levels from 1 up taken as one."""
    table, most, width = [0, *values], len(values), 256
    f, epsilon = Custom(table.__getitem__, max_count=most), mp.mpf(CONSTANTS[width]) / mp.sqrt(width)
    square = mp.fdot((p, (sketch.estimate(f) - f.moment(x)) ** 2) for p, sketch in two_key_sketches(x, width, levels=2))
    unsigned = mp.fsum(abs(mass) * harmonic_moment(x, gamma) for gamma, mass in f.atoms())
    sketch = placed(16, 0, [(0, 0, 0, 1)])
    return every(
        *(equal(f(n), table[n], scale=1) for n in range(most + 1)),
        *(equal(f(2**62 * most - n), table[n], scale=1) for n in range(most + 1)),
        *(equal(gamma, mp.pi * j / most) for j, (gamma, _) in enumerate(f.atoms(), 1)),
        at_most(mp.sqrt(square), epsilon * unsigned + mp.eps),
        equal(tolerances.for_periodic(sketch, -Cap(1), [1, 1]), 2 * mp.mpf(5e-3)),
        equal(tolerances.for_periodic(sketch, -Cap(1), []), sketch.estimate(L0) * mp.mpf(5e-3)),
        true(refused(lambda: Custom(abs, max_count=0), saying="from 1 to 1048576")),
    )
