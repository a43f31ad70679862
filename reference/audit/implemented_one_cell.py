"""Checks that tie the closed forms to the one-cell tower as `reference` runs it."""

from functools import partial
from itertools import product
from random import Random
from unittest.mock import patch

from mpmath import mp

from reference import from_bytes, one_cell
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, equal, every, true
from reference.audit.domains import FREQUENCY, SEED, STREAM, Choice, Integers, Lists, Reals
from reference.audit.implemented_tower import linear
from reference.audit.numerics import Updates, fed, power_sum, refused
from reference.audit.one_cell import WIDTH
from reference.audit.one_cell_laws import Stream
from reference.audit.outcomes import key_with_hash, moments_of, placed, two_key_sketches
from reference.audit.statement import statement
from reference.catalogue import L0, L1, XLOGX, Harmonic, Lp, Mixture, as_function
from reference.keys import key_hash
from reference.law import harmonic_moment, versine
from reference.moments import Vector
from reference.one_cell import HarmonicSketch, hit_chance, level_sums, place, tally
from reference.sampled import Sampled
from reference.storage import LEVELS

TWO_KEYS = Lists(Integers(-20, 20, nonzero=True), 2, 2)


@statement(
    "sketch:update",
    "a real update reaches each cell with each sign with the chance p_j/2",
    method="enumerated",
    width=Choice((16, 32)),
    count=Integers(-1000, 1000, nonzero=True),
    seed=SEED,
    draws=0,
)
def update_law(width: int, count: int, seed: int) -> Comparison:
    """A hash for each number of leading zeros up to 33, each column and each lowest bit. Its other bits are drawn."""
    random, results = Random(seed), []
    law = dict.fromkeys(product(range(LEVELS), range(width), (count, -count)), mp.zero)
    for zeros, column, odd in product(range(34), range(width), (0, 1)):
        top = 1 << 63 - zeros
        h = (top + random.randrange(top)) // (2 * width) * 2 * width + 2 * column + odd
        sketch = fed(HarmonicSketch(width, seed), [(key_with_hash(h, seed), count)])
        ((j, c, cell),) = [(j, c, x) for j, row in enumerate(sketch.cells) if any(row) for c, x in enumerate(row) if x]
        law[j, c, cell] += mp.ldexp(1, -min(zeros + 1, 33)) / (2 * width)
        results.append((j, c, cell) == (min(zeros, 31), column, count * (-1) ** odd))
    widest = place(2**64 - 1, 2**20) == (0, 2**20 - 1, -1)
    return every(true(*results, widest), *(equal(p, hit_chance(j, width) / 2) for (j, _, _), p in law.items()))


@statement(
    "sketch:moments",
    "over every outcome for two keys, the real L2 and level sums have the closed forms' mean and variance",
    method="enumerated",
    x=TWO_KEYS,
    gamma=Reals(0.1, 3),
    draws=0,
)
def two_key_moments(x: Vector, gamma: Number) -> Comparison:
    """The level sums are weighed as in the score, here with the weights 1/(j + 1)."""
    width, weights = 16, [mp.one / (j + 1) for j in range(LEVELS)]
    found = [
        (chance, sketch.estimate("l2"), mp.fdot(weights, level_sums(tally(sketch.cells), gamma)))
        for chance, sketch in two_key_sketches(x, width)
    ]
    square, weighed = (moments_of([(outcome[0], outcome[n]) for outcome in found]) for n in (1, 2))
    stream, collision = Stream(x, 1, gamma, width), width * mp.fsum(hit_chance(j, width) ** 2 for j in range(LEVELS))
    return every(
        equal(square.mean, power_sum(x, 2)),
        equal(square.variance, 2 * collision * (power_sum(x, 2) ** 2 - power_sum(x, 4))),
        equal(weighed.mean, mp.fdot(weights, stream.sums())),
        equal(weighed.variance, stream.variance(weights)),
    )


@statement(
    "sketch:bias",
    "for two keys the correction undoes their collisions: E F̂ is F + Σ f_γ(x_v)²/6w to within (F² + F³)/12w²",
    method="enumerated",
    x=TWO_KEYS,
    gamma=Reals(0.1, 3),
    width=Choice((16, 64)),
    draws=0,
)
def two_key_bias(x: Vector, gamma: Number, width: int) -> Comparison:
    """Levels from 3 up are taken as one. That moves a weight by under (F/16w)²/6, and a collision's chance by 1/96w."""
    moment, (f, g) = harmonic_moment(x, gamma), (versine(gamma, count) for count in x)
    mean = mp.fdot((p, sketch.estimate(Harmonic(gamma))) for p, sketch in two_key_sketches(x, width, levels=4))
    leading = moment + (f**2 + g**2) / (6 * width) - f * g / (96 * width)
    rest = (moment**2 + moment**3) / width**2
    return at_most(abs(mean - leading), rest / 12, error=rest / 192)


@statement(
    "sketch:root",
    "F̂ is the root of the printed score",
    keys=Integers(1, 2000),
    shift=Integers(0, 27),
    gamma=FREQUENCY,
    seed=SEED,
    draws=3,
)
def root(keys: int, shift: int, gamma: Number, seed: int) -> Comparison:
    """Moving the levels up by `shift`, and filling those below, stands for 2^shift times the keys."""
    width, random = 16, Random(seed)
    sketch = fed(HarmonicSketch(width, seed), [(key, random.randint(1, 9)) for key in range(keys)])
    full = [[random.randint(1, 10**4) for _ in range(width)] for _ in range(shift)]
    sketch.cells = (full + sketch.cells)[: LEVELS - 2] + [[0] * width] * 2
    sums = [mp.fsum(2 * mp.sin(gamma * cell / 2) ** 2 for cell in row) for row in sketch.cells]
    estimate = sketch.harmonic(gamma)
    rates = [estimate / 2 ** min(j + 1, 31) / width for j in range(LEVELS)]
    weights = [rate / mp.sinh(rate) for rate in rates]
    return every(
        equal(mp.fdot(weights, sums), mp.fdot(weights, [-width * mp.expm1(-rate) for rate in rates])),
        equal(sketch.estimate(Mixture(atoms=[(gamma, 3)])), 3 * estimate),
    )


@statement(
    "sketch:consistent",
    "if each S_j is w(1 − exp(−p_j F)), then F̂ = F, up to the cap",
    load=Reals(1e-30, 1e10),
    width=WIDTH,
)
def consistent(load: Number, width: int) -> Comparison:
    sums = [-width * mp.expm1(-load / 2 ** min(j + 1, 31)) for j in range(LEVELS)]
    return equal(one_cell.solve(sums, width), min(load, one_cell.SATURATED) * width)


@statement(
    "sketch:search",
    "the search starts from the specified guess, and brackets the root within a factor of 2",
    dense=Integers(6, LEVELS - 1),
    fill=Reals(8, 15),
    edge=Choice((7.9, 0, 3, 12)),
    width=Choice((16, 1)),
)
def search(dense: int, fill: Number, edge: Number, width: int) -> Comparison:
    """The sums are given for the width 16. Scaled to the width 1 they have the same load, and a small score."""
    sums = [mp.mpf(s) * width / 16 for s in [fill] * dense + [edge] + [0] * (LEVELS - 1 - dense)]
    first = min(j for j in range(LEVELS) if sums[j] < width / 2 or j == 31)
    guess, most = one_cell.first_guess(sums, width), one_cell.SATURATED * width
    starts = equal(guess, max(mp.fsum(sums), 2**first * mp.fsum(sums[first:])))
    if one_cell.score(most, sums, width) >= 0:
        return every(starts, equal(one_cell.solve(sums, width), most))
    low = one_cell.bracket(sums, width)
    octaves = mp.log(low / min(guess, most / 2), 2)
    return every(
        starts,
        equal(octaves, mp.nint(octaves), scale=1) if low < most / 2 else equal(low, most / 2),
        true(one_cell.score(low, sums, width) >= 0 >= one_cell.score(2 * low, sums, width)),
    )


@statement(
    "sketch:series",
    "the correction's cosine series, found by Fourier's transform, sums to the correction",
    cell=Integers(-1000, 1000, nonzero=True),
    gamma=FREQUENCY,
    values=Lists(Reals(-1, 1), 7, 7),
    draws=0,
)
def series(cell: int, gamma: Number, values: list[Number]) -> Comparison:
    """The first grid is enough at the greatest width. At the least it has to be refined."""
    levels, values = tally([[cell, 0, -cell, 4 * cell], *[[]] * (LEVELS - 1)]), [*values, 2]
    sums = [mp.fdot((value, mp.expjpi(mp.mpf(-k * n) / 4)) for n, value in enumerate(values)) for k in range(8)]
    if not (transform := every(*map(partial(equal, scale=1), one_cell.fourier(values), sums))).holds:
        return transform  # with a wrong transform the series would take minutes to give up
    results = [transform, true(levels[0] == ((abs(cell), 2), (4 * abs(cell), 1)))]
    for cells, width in [(levels, 2**20), (tally([[cell] * 8, *[[]] * (LEVELS - 1)]), 16)]:
        total = mp.fsum(c * versine(gamma, n) for n, c in one_cell.correction_series(cells, width, mp.prec).items())
        results.append(equal(total, one_cell.correction(cells, width, gamma), scale=1))
    return every(*results)


@statement(
    "sketch:integral",
    "a moment is Σ f(X) plus the integral of the real correction",
    cells=Lists(Choice((-3, 2, 1)), 1, 2),
    factor=Integers(1, 2),
    draws=0,
)
def integral_of_correction(cells: Vector, factor: int) -> Comparison:
    """By the midpoint rule, which for these periodic integrands converges geometrically."""
    cells, nodes = [factor * cell for cell in (*cells, 2)], mp.prec // 3
    sketch = placed(1024, 0, [(level, 0, 0, cell) for level, cell in enumerate(cells)])
    grid = [mp.pi * (n + 0.5) / nodes for n in range(nodes)]
    corrections = [sketch.harmonic(gamma) - harmonic_moment(cells, gamma) for gamma in grid]
    results = [
        equal(sketch.estimate(f), f.moment(cells) + mp.pi / nodes * mp.fdot(corrections, map(f.folded_density, grid)))
        for f in (L0, 3 * L1 - as_function("softcap:1"))
    ]
    size, spread = sketch.estimate(L1), sketch.estimate(XLOGX)
    return every(*results, equal(sketch.estimate("entropy"), mp.log(size, 2) - spread / (size * mp.ln2)))


@statement(
    "sketch:scaling",
    "k times a sketch has the same l0, and |k|^p times the moment of |x|^p",
    proved="spec",
    k=Integers(-(10**15), 10**15, nonzero=True),
    p=Reals(0.1, 1.9),
    draws=0,
)
def scaling(k: int, p: Number) -> Comparison:
    sketch = placed(1024, 0, [(0, 0, 0, 1), (1, 0, 0, 2), (1, 1, 0, -1)])
    return every(
        equal((k * sketch).estimate(L0), sketch.estimate(L0)),
        equal((k * sketch).estimate(Lp(p)), abs(k) ** p * sketch.estimate(Lp(p))),
        equal(((2 * k + 1) * sketch).estimate("gnp"), sketch.estimate("gnp")),
    )


@statement(
    "sketch:sampled",
    "the integral on random frequencies is within its own bound of the exact one, at cells of any size",
    k=Integers(1, 10**17),
    seed=Integers(0, 99),
    draws=0,
)
def sampled(k: int, seed: int) -> Comparison:
    """A multiple of a small sketch has huge cells and an exact integral. Most of a level is filled, to make D large."""
    sketch = k * placed(16, 0, [(0, column, 0, 1) for column in range(7)])
    sample = Sampled(sketch, 2**12, seed)
    found = [(*sample.moment(name), sketch.estimate(name)) for name in ("l0", "l1", "log", "gnp")]
    return every(
        *(at_most(abs(value - exact), error, None) for value, error, exact in found),
        *(at_most(error, exact / 50, None) for _, error, exact in found),
    )


@statement(
    "sketch:linear",
    "sums, differences and whole multiples of one-cell towers are those of the streams, at the smaller width",
    first=STREAM,
    second=STREAM,
    seed=SEED,
    draws=2,
)
def linear_sketch(first: Updates, second: Updates, seed: int) -> Comparison:
    narrow, wide = fed(HarmonicSketch(16, seed), first), fed(HarmonicSketch(64, seed), second)
    return true(
        *linear(HarmonicSketch(32, seed), first, second, HarmonicSketch(32, seed ^ 1)),
        narrow + wide == wide + narrow == fed(HarmonicSketch(16, seed), [*first, *second]),
    )


@statement("sketch:keys", "keys that differ anywhere have different hashes", length=Integers(0, 200), draws=2)
def distinct_keys(length: int) -> Comparison:
    """The theorems take each key's randomness to be its own, so no part of a key may be dropped."""
    texts = ["x" * before + letter + "x" * (length - before) for before in range(length + 1) for letter in "aAé"]
    keys: list[object] = [*texts, *(sign * 2**bit for bit in range(63) for sign in (1, -1)), 0.5, 0.5 + 2**-53]
    keys += [*product((1, 2, "a"), repeat=2), *product((1, 2), repeat=3)]
    return equal(len({key_hash(key, seed) for key in keys for seed in (0, 1, 2**63)}), 3 * len(keys))


@statement(
    "sketch:exact",
    "with a table, a sketch of few keys gives their true counts and moments, and one of many is the plain sketch",
    first=STREAM,
    second=STREAM,
    gamma=FREQUENCY,
    draws=1,
)
def exact_sketch(first: Updates, second: Updates, gamma: Number) -> Comparison:
    """Twenty more keys collide at this width. Then 600 more are too many for the table, until they are taken away."""
    first, many = [*first, *((key, key) for key in range(10, 30))], [(key, 2) for key in range(100, 700)]
    counts = dict.fromkeys(range(31), 0)
    for key, delta in [*first, *second]:
        counts[key] += delta

    def of(stream: Updates, size: int, width: int = 16) -> HarmonicSketch:
        return fed(HarmonicSketch(width, 1, exact_up_to=size), stream)

    few, full, plain = of(first, 129, 32) + of(second, 1), of([*first, *second, *many], 128), of(many, 0)
    damaged = of(first, 128)
    damaged.cells[-1][0] += 1
    return every(
        true(
            few == of([*first, *second, (None, 1)], 128) == full - of(many, 256) == from_bytes(few.to_bytes()),
            few.counts([*counts, None]) == [*counts.values(), 0],
            [sketch.is_exact for sketch in (few, full, damaged, of([], 0))] == [True, False, False, False],
            refused(full.counts, [0]),
            few + plain == of([*first, *second, *many], 0),
            full.harmonic(gamma) == (few + plain).harmonic(gamma),
            [HarmonicSketch(16, exact_up_to=size).exact_up_to for size in (0, 1, 129, 2**24)] == [0, 128, 256, 2**24],
            *(refused(of, [], size, saying="exact_up_to") for size in (-1, 2**24 + 1)),
        ),
        equal(few.harmonic(gamma), harmonic_moment(counts.values(), gamma)),
        equal(few.estimate("l1"), power_sum([abs(count) for count in counts.values()], 1)),
    )


@statement("sketch:limits", "a one-cell tower takes the parameters that the layout allows, and no others")
def limits() -> Comparison:
    empty, default = HarmonicSketch(16, 2**64 - 1), HarmonicSketch()
    return true(
        (default.width, default.seed) == (4096, 0),
        [len(row) for row in HarmonicSketch(2**20).cells] == [2**20] * 32,
        *(refused(HarmonicSketch, *each, saying="whole number") for each in [(8,), (2**21,), (16, -1), (16, 2**64)]),
        refused(HarmonicSketch, 24),
        refused(empty.narrowed, 32),
        empty.harmonic(1) == empty.estimate("l0") == 0,
        refused(placed(16, 0, [(0, 0, 0, 2), (1, 0, 0, 2 * 257)]).estimate, "l0"),
        one_cell.solve([32] * LEVELS, 16) == 2**36,
        one_cell.solve([-16 * mp.expm1(-1.01 * 2 ** max(31 - j, 1)) for j in range(LEVELS)], 16) == 2**36,
    )


@statement("sketch:work", "the exact integral goes up to its limits on work, and is refused past them")
def work() -> Comparison:
    """The real limits take minutes to reach, so they are lowered. The cells 1 and 2 need a grid of 16 nodes."""

    def series(cell: int, most_nodes: int) -> object:
        levels = tally([[1, cell], *[[]] * (LEVELS - 1)])
        with patch.multiple(one_cell, MAX_CELL=2, MAX_NODES=most_nodes):
            return one_cell.correction_series.__wrapped__(levels, 2**20, 40)

    one, empty = tally([[1], *[[]] * (LEVELS - 1)]), tally([[]] * LEVELS)
    with patch.object(one_cell, "MAX_NODES", 16):
        found, nothing = (one_cell.correction_series.__wrapped__(levels, 16, 30) for levels in (one, empty))
    total = mp.fsum(c * versine(1, n) for n, c in found.items())
    return true(
        abs(total - one_cell.correction(one, 16, 1)) < 1e-8,
        not any(nothing.values()),
        bool(series(2, 16)),
        refused(series, 3, 16, saying="at most 2 times"),
        refused(series, 2, 15, saying="settle"),
    )
