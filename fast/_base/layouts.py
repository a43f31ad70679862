"""The parameters of each kind of sketch, and a frozen copy of a sketch's state."""

from dataclasses import asdict, dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from fast._base.errors import shown, whole
from fast._base.types import Hashes, Ints

LEVELS = 32
MIN_WIDTH, MAX_WIDTH = 16, 2**20
MAX_M = 2**16
MAX_TOWER_LEVELS = 2**22
DEEPEST, HIGHEST = -64, 128  # limits of a / m and b / m
MIN_EXACT, MAX_EXACT = 128, 2**24
SUB_TABLES, SUMS = 4, 4  # of an exact sketch's table, and in each of its slots
PRIME = 2**64 - 59


@dataclass(frozen=True, slots=True)
class OneCellLayout:
    """The shape and seed of a `HarmonicSketch`. It is plain, with no table, if `exact_up_to` is 0."""

    name: ClassVar[str] = "HarmonicSketch"
    width: int
    seed: int
    exact_up_to: int = 0

    @classmethod
    def checked(cls, width: object, seed: object, exact_up_to: object = 0) -> "OneCellLayout":
        columns = whole("width", width, MIN_WIDTH, MAX_WIDTH)
        if columns & (columns - 1):
            above = 1 << columns.bit_length()
            raise ValueError(f"width must be a power of two, such as {above // 2} or {above}, not {shown(width)}")
        keys = whole("exact_up_to", exact_up_to, 0, MAX_EXACT)
        return cls(columns, _seed(seed), keys and max(1 << (keys - 1).bit_length(), MIN_EXACT))

    @property
    def shape(self) -> tuple[int, int]:
        return LEVELS, self.width


@dataclass(frozen=True, slots=True)
class TowerLayout:
    """The shape and seed of a `SymmetricPoissonTower`."""

    name: ClassVar[str] = "SymmetricPoissonTower"
    m: int
    a: int
    b: int
    seed: int

    @classmethod
    def checked(cls, m: object, a: object, b: object, seed: object) -> "TowerLayout":
        step = whole("m", m, 1, MAX_M)
        low = -20 * step if a is None else whole(f"a (for m = {step})", a, DEEPEST * step, 0)
        high = 30 * step if b is None else whole(f"b (for m = {step})", b, step, HIGHEST * step)
        whole("b - a", high - low, 1, MAX_TOWER_LEVELS)
        return cls(step, low, high, _seed(seed))

    @property
    def shape(self) -> tuple[int, int]:
        return 3, self.b - self.a


Layout = OneCellLayout | TowerLayout


def _seed(seed: object) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def size(layout: Layout) -> int:
    """The number of cells."""
    rows, columns = layout.shape
    return rows * columns


def slot_count(layout: Layout) -> int:
    """The number of slots in the table: 0 unless the layout is an exact sketch's."""
    return SUB_TABLES * layout.exact_up_to // 2 if isinstance(layout, OneCellLayout) else 0


def plain(layout: Layout) -> Layout:
    """The layout of the same cells with no table."""
    return replace(layout, exact_up_to=0) if isinstance(layout, OneCellLayout) and layout.exact_up_to else layout


def parameters(layout: Layout) -> dict[str, int]:
    """The constructor's arguments. A plain sketch does not mention the table that it lacks."""
    return {name: value for name, value in asdict(layout).items() if value or name != "exact_up_to"}


def describe(layout: Layout) -> str:
    """The constructor call that makes an empty sketch of this layout."""
    arguments = ", ".join(f"{name}={value}" for name, value in parameters(layout).items())
    return f"{layout.name}({arguments})"


def common(left: Layout, right: Layout) -> Layout:
    """The layout in which two sketches can be added."""
    if left == right:
        return left
    if type(left) is not type(right):
        cause = "kinds"
    elif left.seed != right.seed:
        cause = "seeds"
    elif isinstance(left, OneCellLayout) and isinstance(right, OneCellLayout):
        return OneCellLayout(min(left.width, right.width), left.seed, min(left.exact_up_to, right.exact_up_to))
    else:
        cause = "parameters"
    raise ValueError(f"cannot combine {describe(left)} with {describe(right)}: their {cause} differ")


class Slots(NamedTuple):
    """Slots of a table by flat index, with a row of `sums` each: Σδ modulo 2^64, then Σδ, Σδh and Σδh² modulo PRIME."""

    places: Ints
    sums: Hashes


NO_SLOTS = Slots(np.empty(0, np.int64), np.empty((0, SUMS), np.uint64))


@dataclass(frozen=True, eq=False)
class State:
    """The non-zero cells and slots of a sketch at one moment, by increasing flat index. Never written to."""

    layout: Layout
    index: Ints
    values: Ints
    slots: Slots = NO_SLOTS
