"""Hypothesis strategies that reach the edges of keys, deltas, parameters, frequencies and functions."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from types import ModuleType
from typing import Any

from hypothesis import strategies as st

from conformance.suite import features

INT64_MIN, INT64_MAX = -(2**63), 2**63 - 1


@dataclass(frozen=True)
class Layout:
    """A class name and its arguments, from which any implementation can build an empty sketch."""

    kind: str
    arguments: tuple[int, ...]

    def empty(self, module: ModuleType) -> Any:
        if self.kind == "SymmetricPoissonTower":
            features.require("tower")
        return getattr(module, self.kind)(*self.arguments)

    def filled(self, module: ModuleType, rows: list[tuple[Any, int]]) -> Any:
        sketch = self.empty(module)
        sketch.update([key for key, _ in rows], [delta for _, delta in rows])
        return sketch


@dataclass(frozen=True)
class Combination:
    """Pairs (weight, name), from which any implementation can build a function object."""

    terms: tuple[tuple[float, str], ...]

    def of(self, module: ModuleType) -> Any:
        total = None
        for weight, name in self.terms:
            part = abs(weight) * module.function(name)
            if total is None:
                total = part if weight > 0 else -1 * part
            else:
                total = total + part if weight > 0 else total - part
        return total


def one_cell(width: int, seed: int) -> Layout:
    return Layout("HarmonicSketch", (width, seed))


def tower(m: int, a: int, b: int, seed: int) -> Layout:
    return Layout("SymmetricPoissonTower", (m, a, b, seed))


def _near(*edges: int) -> st.SearchStrategy[int]:
    return st.builds(int.__add__, st.sampled_from(edges), st.integers(-2, 2))


seeds = st.sampled_from([0, 1, 2**63, 2**64 - 1]) | st.integers(0, 2**64 - 1)
one_cells = st.builds(one_cell, st.sampled_from([16, 16, 32, 256]), seeds)


@st.composite
def towers(draw: st.DrawFn, depth: int = 64, height: int = 128, largest_m: int = 5) -> Layout:
    """Towers within [-depth × m, height × m), with both limits among them."""
    m = draw(st.integers(1, largest_m))
    a = draw(st.sampled_from([0, -depth * m]) | st.integers(-depth * m, 0))
    b = draw(st.sampled_from([m, height * m]) | st.integers(m, height * m))
    return tower(m, a, b, draw(seeds))


def if_towers(strategy: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    """The strategy, or no examples if the implementation lacks the paper's tower."""
    return st.deferred(lambda: strategy if features.has("tower") else st.nothing())


layouts = one_cells | if_towers(towers())

integers = st.integers(-9, 9) | _near(INT64_MIN, INT64_MAX, 2**53, 2**64, 2**31, 10**30) | st.integers()
numeric_texts = st.builds(
    "{}{}{}".format,
    st.sampled_from(["", "", "+", "-", "0", " "]),
    integers,
    st.sampled_from(["", "", ".0", "\n", "\0"]),
)
# XXH64 takes input in steps of 32, 8, 4 and 1 bytes, so lengths matter.
texts = st.text() | numeric_texts | st.integers(0, 100).flatmap(lambda n: st.text("aé日\0", min_size=n, max_size=n))
blobs = st.binary(max_size=80) | numeric_texts.map(str.encode)
floats = st.floats() | integers.map(float) | st.sampled_from([-0.0, 2.0**63, -(2.0**63), 5e-324, math.nan])
decimals = (
    st.decimals(allow_infinity=False)
    | integers.map(Decimal)
    | st.builds(lambda n, power: Decimal(f"{n}E{power}"), integers, st.integers(-40, 40))
)
zones = st.just(UTC) | st.builds(timezone, st.integers(-1439, 1439).map(lambda n: timedelta(minutes=n)))
instants = st.datetimes(datetime(1, 1, 2), datetime(9999, 12, 30), timezones=zones)
KEY_TYPES: dict[str, st.SearchStrategy[Any]] = {
    "integer": integers,
    "text": texts,
    "bytes": blobs | blobs.map(bytearray),
    "float": floats,
    "decimal": decimals,
    "boolean": st.booleans(),
    "date": st.dates(),
    "instant": instants,
    "local date-time": st.datetimes(),
    "time": st.times(),
    "uuid": st.uuids(),
    "null": st.none(),
}
values = st.one_of(*KEY_TYPES.values())
keys = values | st.lists(values, min_size=1, max_size=3).map(tuple)

small_deltas = st.integers(-5, 5)
deltas = (
    small_deltas
    | st.integers(-(2**40), 2**40)
    | _near(INT64_MIN, INT64_MAX, 2**62, -(2**62)).filter(lambda n: INT64_MIN <= n <= INT64_MAX)
)


@st.composite
def streams(draw: st.DrawFn, amounts: st.SearchStrategy[int], longest: int = 12) -> list[tuple[Any, int]]:
    """Rows (key, delta) in which keys repeat and some updates are undone. All keys have as many columns."""
    column = st.sampled_from([values, *KEY_TYPES.values()])
    key = draw(column | st.lists(column, min_size=1, max_size=3).map(lambda parts: st.tuples(*parts)))
    pool = draw(st.lists(key, min_size=1, max_size=6))
    rows = draw(st.lists(st.tuples(st.sampled_from(pool), amounts), min_size=1, max_size=longest))
    undone = draw(st.lists(st.sampled_from(rows), max_size=len(rows) // 2))
    return draw(st.permutations(rows + [(key, -delta) for key, delta in undone if delta != INT64_MIN]))


_tiny = st.floats(1, 15).map(lambda digits: 10**-digits)
frequencies = st.one_of(
    st.sampled_from([math.pi, math.pi / 2, 2 * math.pi, 1.0]),
    _tiny,
    _tiny.map(lambda gap: math.pi - gap),
    _tiny.map(lambda gap: 2 * math.pi - gap),
    st.floats(1e-3, 1e6),
)

CATALOGUE = (
    *("l0", "lp:0.25", "lp:0.5", "l1", "lp:1.5", "l2", "log", "softcap:0.3", "cap:3", "cap:2.5"),
    *("gnp", "gold", "harmonic:1", "count:2"),
)
"""One or two members of every family of moments."""

pointwise_names = st.sampled_from(["l2", "lp:2", "gold"]) | frequencies.map("harmonic:{!r}".format)
"""The functions that need no integral."""
names = st.one_of(
    st.sampled_from(CATALOGUE),
    pointwise_names,
    st.floats(0.01, 1.99).map("lp:{!r}".format),
    st.floats(1e-3, 30).map("softcap:{!r}".format),
    (st.integers(1, 40) | st.floats(0.1, 40)).map("cap:{!r}".format),
    st.integers(1, 12).map("count:{}".format),
)


def combinations(parts: st.SearchStrategy[str]) -> st.SearchStrategy[Combination]:
    """Single functions, and signed sums of two."""
    weights = st.sampled_from([1.0, 1.0, -1.0, 2.5, -0.125])
    return st.lists(st.tuples(weights, parts), min_size=1, max_size=2).map(tuple).map(Combination)
