"""Checks of the concrete oracle: its exact law for uniform words, and which words it reads."""

from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction
from itertools import combinations

from mpmath import mp

from reference import oracle
from reference._arguments import Number
from reference.audit.comparison import Comparison, at_most, every, true
from reference.audit.domains import SEED, Integers
from reference.audit.numerics import Law, law_of_sum, poisson_law
from reference.audit.statement import statement
from reference.keys import key_hash
from reference.law import symmetric_poisson

KEYS = 1500


def law_of_draw(draw: Callable[[int], int]) -> Law:
    """The law of draw(word) over all 2⁶⁴ words, by bisection: on even words and on odd ones it is monotone."""
    words: Counter[int] = Counter()
    for odd in (0, 1):
        start = 0
        while start < 2**63:
            value, low, high = draw(2 * start + odd), start, 2**63
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if draw(2 * middle + odd) == value else (low, middle)
            words[value] += high - start
            start = high
    return {value: mp.ldexp(count, -64) for value, count in words.items()}


def distance(law: Law, chance: Callable[[int], Number]) -> Number:
    """The total variation distance from `law` to the law with these chances."""
    return mp.fsum(max(p - chance(value), 0) for value, p in law.items())


@statement(
    "oracle:tabled",
    "a level from −7m to −1 is within 2·10⁻¹⁴ of its symmetric Poisson law",
    method="enumerated",
    m=Integers(1, 4),
    depth=Integers(1, 28),
    draws=2,
)
def tabled(m: int, depth: int) -> Comparison:
    k = -min(depth, 7 * m)
    law = law_of_draw(lambda word: oracle.dense_multiplier(lambda i: word, k, m))
    return at_most(distance(law, lambda n: symmetric_poisson(mp.exp(mp.mpf(-k) / m), n)), 2e-14)


@statement(
    "oracle:sparse",
    "the levels from 0 up share one Poisson process, and each is within 2·10⁻¹⁵ of its law",
    method="enumerated",
    m=Integers(1, 3),
    k=Integers(0, 6),
    draws=1,
)
def sparse(m: int, k: int) -> Comparison:
    """Word 0 gives the number of arrivals. Each other word gives one arrival, written here as sign·(level + 1)."""
    total = 1 / -mp.expm1(-mp.one / m)

    def arrivals(first: int, other: int) -> Counter[int]:
        return oracle.sparse_multipliers(lambda i: other if i else first, m)

    counts = law_of_draw(lambda word: arrivals(word, 2**64 - 2)[0])
    just_one = int(mp.ldexp(counts[0] + counts[1] / 2, 64))
    arrival = law_of_draw(lambda word: sum(sign * (j + 1) for j, sign in arrivals(just_one, word).items()))
    step = {-1: arrival[-k - 1], 0: 1 - arrival[-k - 1] - arrival[k + 1], 1: arrival[k + 1]}
    law: Law = defaultdict(mp.mpf)
    walk, poisson = {0: mp.one}, poisson_law(total)
    for n in range(max(counts) + 1):
        for value, p in walk.items():
            law[value] += counts.get(n, 0) * p
        walk = law_of_sum(walk, step)
    return every(
        at_most(distance(counts, poisson.__getitem__), 2e-15, "count"),
        at_most(distance(arrival, lambda n: mp.exp(mp.mpf(1 - abs(n)) / m) / (2 * total)), 2e-15, "arrival"),
        at_most(distance(law, lambda n: symmetric_poisson(mp.exp(mp.mpf(-k) / m), n)), 2e-15, "multiplier"),
    )


@statement(
    "oracle:scaled",
    "a level below −7m rounds a smoothed draw of rate 4,096, stretched to its own variance",
    m=Integers(1, 4),
    depth=Integers(1, 120),
    first=SEED,
    second=SEED,
    draws=60,
)
def scaled(m: int, depth: int, first: int, second: int) -> Comparison:
    k = -7 * m - depth
    p, q = divmod(second, 2**22)
    smoothed = oracle.signed_draw(4096.0, first) + mp.ldexp(p + 0.5, -42) - mp.ldexp(q + 0.5, -22)
    stretch = mp.sqrt((12 * mp.exp(mp.mpf(-k) / m) - 1) / (12 * 4096 + 2))
    exact = smoothed * stretch
    found = oracle.dense_multiplier({2 * k: first, 2 * k + 1: second}.__getitem__, k, m)
    return every(
        at_most(abs(found - exact), 0.5 + mp.ldexp(abs(exact), -50)),
        at_most(abs(oracle.stretch(oracle.rate(k, m)) - stretch), mp.ldexp(stretch, -50), None),
    )


@statement("oracle:base", "that draw is within 10⁻¹³ of the symmetric Poisson law", method="enumerated")
def base() -> Comparison:
    law = law_of_draw(lambda word: oracle.signed_draw(4096.0, word))
    chances = [symmetric_poisson(4096, n) for n in range(max(law) + 1)]
    return at_most(distance(law, lambda n: chances[abs(n)]), 1e-13)


def unmixed(z: int) -> int:
    """SplitMix64's finaliser, undone step by step."""
    z = (z ^ z >> 31 ^ z >> 62) * pow(0x94D049BB133111EB, -1, 2**64) % 2**64
    z = (z ^ z >> 27 ^ z >> 54) * pow(0xBF58476D1CE4E5B9, -1, 2**64) % 2**64
    return z ^ z >> 30 ^ z >> 60


@statement(
    "oracle:words",
    "the words are SplitMix64's, and no two draws of a key read the same one",
    key=Integers(0, 10**6),
    seed=SEED,
    tower=Integers(0, 2),
    m=Integers(1, 4),
)
def words(key: int, seed: int, tower: int, m: int) -> Comparison:
    golden, a, b, read = int(mp.floor(2**64 / mp.phi)), -9 * m, 5 * m, []
    start = oracle.mix((key_hash(key, seed) or 0) + (4 * m + tower) * golden)

    def word(i: int) -> int:
        read.append(i)
        return oracle.mix(start + i * golden)

    dense = [oracle.dense_multiplier(word, k, m) for k in range(a, 0)]
    count = oracle.invert(oracle.count_table(oracle.total_rate(m)), word(0))
    high = [0] * 45 * m
    for arrival in map(word, range(1, count + 1)):
        high[int(-m * mp.log(mp.ldexp(arrival // 2 + 1, -63)))] += (-1) ** (arrival % 2)
    first_outputs = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # of SplitMix64 from the seed 0
    return true(
        oracle.HashOracle(seed).multipliers(key, tower, m, a, b) == dense + high[:b],
        oracle.HashOracle(seed).multipliers(None, tower, m, a, b) == [0] * (b - a),
        len(set(read)) == len(read),
        [oracle.mix(i * golden) for i in (1, 2, 3)] == first_outputs,
        all(unmixed(oracle.mix(start + i)) == (start + i) % 2**64 for i in range(32)),
    )


@statement(
    "oracle:edges",
    "at the last word before each threshold and the first after it, a draw is the specified one",
    m=Integers(1, 4),
    k=Integers(1, 40),
    draws=4,
)
def edges(m: int, k: int) -> Comparison:
    """A change of one word in 2⁵³ is far below the distances above, but would change the file format."""
    with mp.workprec(256):
        rate = float(mp.exp(mp.mpf(-k) / m))
    edge, table, span = int(Fraction(rate) * 2**63), oracle.thresholds([1.0, 1.0, 1.0]), 24 + 10 * (k + 1)
    word, large = 2**11 * table[0], k**2 + 0.5
    return true(
        oracle.rate(k, m) == rate,
        [oracle.arrival_level(2 * edge + n, m) for n in (-1, 0)] == [k, k - 1],
        oracle.arrival_level(0, m) == int(63 * m * mp.ln2),
        table == (2**53 // 3, 2**54 // 3, 2**53),
        [oracle.invert(table, word + n) for n in (-1, 0)] == [0, 1],
        (len(oracle.magnitude_table(large)), len(oracle.count_table(large))) == (span + 1, k**2 + span + 1),
    )


@statement(
    "oracle:independence",
    "over real keys, the multipliers of different towers and levels act as independent ones",
    seed=SEED,
    draws=0,
)
def independence(seed: int) -> Comparison:
    """The sign of a multiplier has the mean 0, and so has the product of two. Hoeffding's bound is at 10⁻¹²."""
    source = oracle.HashOracle(seed)
    rows = [[z for t in range(3) for z in source.multipliers(key, t, 1, -9, 2)] for key in range(KEYS)]
    signs = [[(z > 0) - (z < 0) for z in column] for column in zip(*rows, strict=True)]
    sums = [sum(map(int.__mul__, first, second)) for first, second in combinations([*signs, [1] * KEYS], 2)]
    return at_most(max(map(abs, sums)), mp.sqrt(2 * KEYS * mp.log(2 * len(sums) * 10**12)))
