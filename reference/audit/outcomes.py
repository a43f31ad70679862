"""Every outcome of a small sketch, reached through its real update rule, with the chance of each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import Any, TypeAlias

from mpmath import mp
from xxhash import xxh64_intdigest

from reference import estimators
from reference._arguments import Number
from reference.audit.numerics import Atoms, Law, cell_law, expectation, symmetric_law
from reference.moments import Moments, Vector
from reference.one_cell import HarmonicSketch
from reference.tower import SymmetricPoissonTower

Factor: TypeAlias = Callable[[int, int], Number]
"""A sum over one tower's levels, given as the term of level k when it holds a given cell."""


def moments_of(outcomes: Sequence[tuple[Number, Number]]) -> Moments:
    """The mean and variance of some (chance, value) pairs."""
    mean = mp.fdot(outcomes)
    return Moments(mean, mp.fdot((chance, abs(value - mean) ** 2) for chance, value in outcomes))


def lumped(law: Law, q: int, degree: int) -> Law:
    """A few values with weights that give the same mean as `law` to P(z²) h(z mod q), for any P up to this degree.

    In each residue class it keeps the values nearest to 0, with the weights of Lagrange's interpolation in z².
    """
    weights = {}
    for residue in range(q):
        members = {z: chance for z, chance in law.items() if z % q == residue}
        nodes = sorted({z * z: z for z in members}.values(), key=abs)[: degree + 1]
        for node in nodes:
            others = [other**2 for other in nodes if other != node]
            basis = [mp.fprod(mp.mpf(z * z - other) / (node**2 - other) for other in others) for z in members]
            weights[node] = mp.fdot(members.values(), basis)
    return weights


@dataclass(frozen=True)
class Scripted:
    """An oracle that reads each multiplier from a table, by key, tower and level."""

    table: Mapping[tuple[int, int, int], int]

    def multipliers(self, key: Any, tower: int, m: int, a: int, b: int) -> list[int]:
        return [self.table[key, tower, k] for k in range(a, b)]


def towers(x: Vector, m: int, a: int, b: int, q: int, degree: int) -> Iterator[tuple[Number, SymmetricPoissonTower]]:
    """The triple tower for each choice of all its lumped multipliers. A key's count arrives in two updates."""
    laws = {k: lumped(symmetric_law(mp.exp(mp.mpf(-k) / m)), q, degree) for k in range(a, b)}
    places = list(product(range(len(x)), range(3), range(a, b)))
    for outcome in product(*(laws[k].items() for _, _, k in places)):
        multipliers, chances = zip(*outcome, strict=True)
        tower = SymmetricPoissonTower(m, a, b, oracle=Scripted(dict(zip(places, multipliers, strict=True))))
        tower.update(2 * list(range(len(x))), [count + 3 for count in x] + [-3] * len(x))
        yield mp.fprod(chances), tower


def moments_by_factors(x: Vector, quadratic: Number, atoms: Atoms, m: int, a: int, b: int) -> Moments:
    """The moments of cΨ + Σ mass·V_γ from the cells' laws. Each term is a product with a factor from each tower."""
    laws = {k: cell_law(x, mp.exp(mp.mpf(-k) / m)) for k in range(a, b)}

    @cache
    def means(h: Factor) -> list[Number]:
        return [expectation(law, partial(h, k)) for k, law in laws.items()]

    @cache
    def pair(first: Factor, second: Factor) -> Number:
        """E first·conj(second), for two sums over the independent levels of one tower."""
        same = mp.fsum(p * first(k, y) * mp.conj(second(k, y)) for k, law in laws.items() for y, p in law.items())
        left, right = means(first), [mp.conj(mean) for mean in means(second)]
        return same + mp.fsum(left) * mp.fsum(right) - mp.fdot(left, right)

    def one(k: int, cell: int) -> Number:
        return int(k == 0)

    @cache
    def psi(k: int, cell: int) -> Number:
        return estimators.second_moment([[cell * (j == k) for j in range(a, b)]], m, a)

    def u(gamma: Number) -> Factor:
        return cache(lambda k, cell: estimators.aggregate([cell], m, k, gamma) / estimators.normaliser(m))

    terms: list[tuple[Number, list[Factor]]]
    terms = [(quadratic / 3, [psi if t == own else one for t in range(3)]) for own in range(3)]
    terms += [(mass, [u(gamma)] * 3) for gamma, mass in atoms]
    mean = mp.fsum(c * mp.fprod(map(pair, factors, [one] * 3)) for c, factors in terms)
    square = mp.fsum(c * d * mp.fprod(map(pair, first, second)) for c, first in terms for d, second in terms)
    return Moments(mean, square - abs(mean) ** 2)


def key_with_hash(h: int, seed: int) -> int:
    """The integer key whose hash is h. Each step of XXH64 on one 8-byte word can be undone."""
    primes = (0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5)

    def divide(z: int, prime: int) -> int:
        return z * pow(primes[prime - 1], -1, 2**64) % 2**64

    def rotate_right(z: int, bits: int) -> int:
        return (z >> bits | z << 64 - bits) % 2**64

    start = xxh64_intdigest((1).to_bytes(8, "little"), xxh64_intdigest(seed.to_bytes(8, "little"), 42))
    h = divide(h ^ h >> 32, 3)
    h = divide(h ^ h >> 29 ^ h >> 58, 2)
    h = rotate_right(divide((h ^ h >> 33) - primes[3], 1), 27) ^ (start + primes[4] + 8) % 2**64
    word = divide(rotate_right(divide(h, 1), 31), 2)
    return word - 2**64 * (word >> 63)


def placed(width: int, seed: int, entries: Iterable[tuple[int, int, int, int]]) -> HarmonicSketch:
    """The one-cell tower of real keys, given as (leading zeros, column, lowest bit) of the hash, and a count."""
    sketch = HarmonicSketch(width, seed)
    for n, (zeros, column, odd, count) in enumerate(entries):
        sketch.add(key_with_hash(1 << 63 - zeros | n << 21 | column << 1 | odd, seed), count)
    return sketch


def two_key_sketches(x: Vector, width: int, levels: int = 32) -> Iterator[tuple[Number, HarmonicSketch]]:
    """The one-cell tower of two keys, for each pair of levels, and on one level for each way to meet or to miss.

    The last of the `levels` stands for all from it up. Columns and signs matter only where the keys meet.
    """
    chances = [mp.ldexp(1, -min(j + 1, levels - 1)) for j in range(levels)]
    on_one_level = [(1, 0, 1 - mp.one / width), (0, 0, mp.one / (2 * width)), (0, 1, mp.one / (2 * width))]
    for i, j in product(range(levels), repeat=2):
        for column, odd, chance in on_one_level if i == j else [(0, 0, mp.one)]:
            yield chances[i] * chances[j] * chance, placed(width, 0, [(i, 0, 0, x[0]), (j, column, odd, x[1])])
