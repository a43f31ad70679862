"""Streams that defeat careless integrals, and functions with steps, as Hypothesis strategies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray

import reference
from conformance.suite.strategies import Layout

PRIMES = [n for n in range(2, 2**14) if all(n % d for d in range(2, math.isqrt(n) + 1))]


@dataclass(frozen=True)
class Stream:
    """Each of the keys 0, 1, ... has the count `offset` + `step` × k, for a random k from 1 to `length`.

    A key takes its step from `steps`, in turn. The first keys have the counts in `outliers` instead.
    """

    keys: int
    steps: tuple[int, ...]
    length: int = 1
    offset: int = 0
    outliers: tuple[int, ...] = ()

    def counts(self) -> NDArray[np.int64]:
        multiples = np.random.default_rng(self.length).integers(1, self.length + 1, self.keys)
        counts = self.offset + np.resize(np.array(self.steps, np.int64), self.keys) * multiples
        counts[: len(self.outliers)] = self.outliers
        return np.asarray(counts)


def sketch_of(module: ModuleType, layout: Layout, counts: NDArray[np.int64]) -> Any:
    """An implementation's sketch in which key i has the i-th count."""
    sketch = layout.empty(module)
    sketch.update(np.arange(len(counts)), counts)
    return sketch


def of_any_size(largest: int) -> st.SearchStrategy[int]:
    """Counts from 1 to `largest`, with every number of bits as likely as any other."""
    return st.integers(1, largest.bit_length()).flatmap(lambda n: st.integers(2 ** (n - 1), min(2**n - 1, largest)))


@st.composite
def products_of_primes(draw: st.DrawFn, largest: int) -> int:
    """As many primes as fit: any ones, or those just below a power of two, from which grids take their periods."""
    below = 2 ** draw(st.integers(3, 14))
    nearest = [prime for prime in reversed(PRIMES) if prime < below][:16]
    choices = [st.just(nearest), st.permutations(nearest), st.lists(st.sampled_from(PRIMES), min_size=1, max_size=6)]
    product = 1
    for prime in draw(st.one_of(choices)):
        product *= prime if product * prime <= largest else 1
    return product


def resonant(largest: int) -> st.SearchStrategy[int]:
    """Counts up to `largest` that may be multiples of a grid's period."""
    powers_of_two = st.integers(0, largest.bit_length() - 1).map(lambda n: 2**n)
    return products_of_primes(largest) | of_any_size(largest) | powers_of_two


@st.composite
def streams(draw: st.DrawFn, keys: int, total: int) -> Stream:
    """Multiples of one count, progressions, or a few repeated values. The counts' sizes sum to at most `total`."""
    length = draw(st.sampled_from([1, 1, 3, 30, 300]))
    largest = total // (4 * keys)
    steps = draw(st.lists(resonant(largest // length), min_size=1, max_size=4 if length < 300 else 1))
    offset = draw(st.just(0) | resonant(largest))
    outliers = draw(st.just([]) | st.lists(of_any_size(total // 4), max_size=min(2, keys)))
    return Stream(keys, tuple(steps), length, offset, tuple(outliers))


_SMOOTH: dict[str, Callable[[int], float]] = {"l0": bool, "l1": float, "lp:0.5": math.sqrt, "log": math.log1p}


@dataclass(frozen=True)
class Piecewise:
    """A sum of named functions, caps min(|x|, T) and steps [|x| ≥ T]. Each part is a pair (weight, name or T)."""

    names: tuple[tuple[int, str], ...] = ()
    caps: tuple[tuple[int, int], ...] = ()
    steps: tuple[tuple[int, int], ...] = ()

    def __call__(self, x: int) -> float:
        """The function as a Python callable. The caps go first, so that those of a tariff cancel exactly."""
        x = abs(int(x))
        whole = sum(w * min(x, cap) for w, cap in self.caps) + sum(w for w, edge in self.steps if x >= edge)
        whole += sum(w * x for w, name in self.names if name == "l1")
        return whole + sum(w * _SMOOTH[name](x) for w, name in self.names if name != "l1")

    def of(self, module: ModuleType) -> Any:
        """The same function in a module's algebra, where a step is the difference of two caps."""
        caps = [*self.caps, *(part for w, edge in self.steps for part in [(w, edge), (-w, edge - 1)])]
        cap = reference.Cap if module is reference else lambda size: module.function(f"cap:{size}")
        parts = [w * module.function(name) for w, name in self.names] + [w * cap(size) for w, size in caps if size]
        return sum(parts[1:], parts[0])

    @property
    def without_steps(self) -> Any:
        """The reference's function of the other parts."""
        return Piecewise(self.names, self.caps).of(reference) if self.names or self.caps else reference.Function()


def threshold(edge: int) -> Piecewise:
    """1 if |x| ≥ edge."""
    return Piecewise(steps=((1, edge),))


def band(start: int, length: int) -> Piecewise:
    """1 if start ≤ |x| < start + length."""
    return Piecewise(steps=((1, start), (-1, start + length)))


def tariff(edge: int) -> Piecewise:
    """|x| if |x| ≥ edge."""
    return Piecewise(((1, "l1"),), ((-1, edge),), ((edge, edge),))


def piecewise(counts: Sequence[int], largest: int) -> st.SearchStrategy[Piecewise]:
    """Functions with steps and kinks at any count up to `largest`: at the stream's own, beside them or far away."""
    near = st.builds(int.__add__, st.sampled_from(counts), st.integers(0, 1)).map(lambda x: min(x, largest))
    edges = near | resonant(min(4 * max(counts), largest)) | resonant(largest)
    weights = st.sampled_from([1, 1, -1, 3])

    def parts(what: st.SearchStrategy[Any], least: int, most: int) -> st.SearchStrategy[tuple[Any, ...]]:
        return st.lists(st.tuples(weights, what), min_size=least, max_size=most).map(tuple)

    names = st.sampled_from(list(_SMOOTH))
    return st.one_of(
        edges.map(threshold),
        st.builds(band, edges, st.just(1) | edges),
        edges.map(tariff),
        st.builds(Piecewise, parts(names, 0, 1), parts(edges, 0, 1), parts(edges, 1, 3)),
        st.builds(Piecewise, parts(names, 0, 1), parts(edges, 1, 1)),
        st.builds(Piecewise, parts(names, 1, 1)),
    )
