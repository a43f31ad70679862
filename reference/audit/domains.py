"""The ranges of a check's free variables, as plain data that any search tool can read.

Each gives its two `ends`, can `draw` a value, and can `nudge` one by about the share `reach` of the range.
"""

import math
from dataclasses import dataclass
from random import Random
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Integers:
    """The integers from `low` to `high`, without 0 if `nonzero`."""

    low: int
    high: int
    nonzero: bool = False

    def ends(self) -> tuple[int, int]:
        return self.low, self.high

    def draw(self, random: Random) -> int:
        value = random.randint(self.low, self.high)
        return self.high if self.nonzero and value == 0 else value

    def nudge(self, value: int, reach: float, random: Random) -> int:
        """One move in four goes to a small number, where bounds are often tightest."""
        step = round(random.gauss(0, reach * (self.high - self.low))) or random.choice((-1, 1))
        moved = min(max(random.randint(-2, 2) if random.random() < 0.25 else value + step, self.low), self.high)
        return value if self.nonzero and moved == 0 else moved

    def __str__(self) -> str:
        return f"{self.low}..{self.high}" + (" without 0" if self.nonzero else "")


@dataclass(frozen=True)
class Reals:
    """The binary64 numbers from `low` to `high`."""

    low: float
    high: float

    def ends(self) -> tuple[float, float]:
        return float(self.low), float(self.high)

    def draw(self, random: Random) -> float:
        """Half of the draws from a positive range are uniform in the logarithm."""
        if self.low > 0 and random.random() < 0.5:
            return math.exp(random.uniform(math.log(self.low), math.log(self.high)))
        return random.uniform(self.low, self.high)

    def nudge(self, value: float, reach: float, random: Random) -> float:
        """Six digits are kept, so that a witness can be read."""
        if self.low > 0 and random.random() < 0.5:
            value *= (self.high / self.low) ** random.gauss(0, reach)
        else:
            value += random.gauss(0, reach * (self.high - self.low))
        return float(min(max(float(f"{value:.6g}"), self.low), self.high))

    def __str__(self) -> str:
        return f"[{self.low:g}, {self.high:g}]"


@dataclass(frozen=True)
class Choice:
    """One of some listed values."""

    values: tuple[Any, ...]

    def ends(self) -> tuple[Any, Any]:
        return self.values[0], self.values[-1]

    def draw(self, random: Random) -> Any:
        return random.choice(self.values)

    def nudge(self, value: Any, reach: float, random: Random) -> Any:
        return self.draw(random)

    def __str__(self) -> str:
        return "{" + ", ".join(map(str, self.values)) + "}"


class Each(Choice):
    """One of some listed values, of which the audit tries every one."""


@dataclass(frozen=True)
class Pairs:
    """Tuples of two values."""

    first: "Domain"
    second: "Domain"

    def ends(self) -> tuple[Any, ...]:
        return tuple(zip(self.first.ends(), self.second.ends(), strict=True))

    def draw(self, random: Random) -> tuple[Any, Any]:
        return self.first.draw(random), self.second.draw(random)

    def nudge(self, value: tuple[Any, Any], reach: float, random: Random) -> tuple[Any, Any]:
        first, second = value
        if random.random() < 0.5:
            return self.first.nudge(first, reach, random), second
        return first, self.second.nudge(second, reach, random)

    def __str__(self) -> str:
        return f"{self.first} × {self.second}"


@dataclass(frozen=True)
class Lists:
    """Lists of `shortest` to `longest` elements."""

    element: "Domain"
    shortest: int
    longest: int

    def ends(self) -> tuple[list[Any], list[Any]]:
        low, high = self.element.ends()
        return [low] * self.shortest, [high] * self.longest

    def draw(self, random: Random) -> list[Any]:
        return [self.element.draw(random) for _ in range(random.randint(self.shortest, self.longest))]

    def nudge(self, value: list[Any], reach: float, random: Random) -> list[Any]:
        """Move one element, or repeat it, or drop it."""
        if not value:
            return self.draw(random)
        n, move = random.randrange(len(value)), random.random()
        if move < 0.2:
            return [value[n]] * random.randint(self.shortest, self.longest)
        if move < 0.4 and len(value) > self.shortest:
            return value[:n] + value[n + 1 :]
        return [*value[:n], self.element.nudge(value[n], reach, random), *value[n + 1 :]]

    def __str__(self) -> str:
        length = self.longest if self.shortest == self.longest else f"{self.shortest} to {self.longest}"
        return f"lists of {length} from {self.element}"


Domain: TypeAlias = Integers | Reals | Choice | Pairs | Lists


def vectors(keys: int, bound: int) -> Lists:
    """Vectors of up to `keys` non-zero counts, each at most `bound` in size."""
    return Lists(Integers(-bound, bound, nonzero=True), 1, keys)


VECTOR = vectors(12, 1000)
SHORT_VECTOR = vectors(3, 4)
"""Small enough to write out the whole law of a cell."""
FREQUENCY = Reals(1e-6, 7)
ATOMS = Lists(Pairs(Reals(1e-4, 7), Reals(0.01, 100)), 1, 3)
"""A positive measure, as (frequency, mass) pairs."""
DENSITY = Choice(("l0", "l1", "lp:0.5", "lp:1.5", "softcap:1", "log"))
"""The name of one of the paper's functions whose measure has a density."""
M = Integers(1, 16)
RATE = Reals(1e-6, 3)
SEED = Integers(0, 2**64 - 1)
STREAM = Lists(Pairs(Integers(0, 3), Integers(-9, 9)), 0, 8)
"""Updates, as (key, delta) pairs."""
