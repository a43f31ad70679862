"""`Function`: a weighted sum of terms."""

import numbers
from collections.abc import Iterable
from typing import Any, SupportsIndex, TypeVar, overload

import numpy as np

from fast._base.errors import finite
from fast._base.names import public
from fast._base.types import Array, Floats, Ints
from fast._functions.decompose import TABLED, Opaque
from fast._functions.terms import Kinked, Term

Terms = list[tuple[float, Term]]
Part = TypeVar("Part")


@public
class Function:
    """A function of a key's count that a sketch can sum over all keys. It is even, and 0 at 0.

    Call it for its exact values. Scale, add and subtract functions to make others.

    >>> import fast
    >>> (2 * fast.L1 - fast.Cap(3))([0, -2, 10]).tolist()
    [0.0, 2.0, 17.0]
    """

    __array_ufunc__ = None  # makes a NumPy scalar on the left defer to __rmul__
    _made_by: tuple[Any, tuple[Any, ...]] | None = None  # a public call that makes it again, for pickles
    _parts: "list[tuple[float, Function]] | None" = None  # of a sum: functions that are no sums themselves

    def __init__(self, name: str, terms: "Iterable[tuple[float, Term | Function]]") -> None:
        self._name = name
        parts = _collected(terms)
        functions = [(weight, part) for weight, part in parts if isinstance(part, Function)]
        if len(functions) == len(parts):
            self._parts, self._made_by = functions, (Function, (name, functions))
        self._terms: Terms = _collected(
            (weight * share, term)
            for weight, part in parts
            for share, term in (part._terms if isinstance(part, Function) else [(1.0, part)])
        )
        kinked = [(weight, term) for weight, term in self._terms if isinstance(term, Kinked)]
        if len(kinked) > 1 and min(weight for weight, _ in kinked) < 0:
            self._terms = [*(pair for pair in self._terms if pair not in kinked), (1.0, Kinked.sum_of(kinked))]

    @property
    def name(self) -> str:
        """How the function is written. For one of the catalogue, `fast.function` reads it back."""
        return self._name

    @overload
    def __call__(self, counts: int) -> float: ...
    @overload
    def __call__(self, counts: Iterable[int]) -> Floats: ...
    def __call__(self, counts: Any) -> Any:
        given = np.asarray(counts if isinstance(counts, numbers.Number) or hasattr(counts, "__array__") else [*counts])
        with np.errstate(invalid="ignore"):
            sizes = np.abs(given.astype(np.int64)) if given.dtype.kind in "iuf" else None
        if sizes is None or (sizes < 0).any() or (given.dtype.kind != "i" and (sizes != np.abs(given)).any()):
            raise ValueError("counts must be whole numbers below 2**63 in size")
        total = np.zeros(sizes.size)
        for weight, term in self._terms:
            total += weight * term.values(sizes.ravel())
        return total.reshape(sizes.shape) if sizes.ndim else float(total[0])

    def __add__(self, other: "Function") -> "Function":
        if not isinstance(other, Function):
            return NotImplemented
        return Function(f"({self.name} + {other.name})", self._scaled(1.0) + other._scaled(1.0))

    def __sub__(self, other: "Function") -> "Function":
        if not isinstance(other, Function):
            return NotImplemented
        return Function(f"({self.name} - {other.name})", self._scaled(1.0) + other._scaled(-1.0))

    def __mul__(self, factor: float) -> "Function":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = finite("a factor", factor)
        return Function(f"{scale:g} * {self.name}", self._scaled(scale))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Function":
        return self * (1 / divisor)

    def __neg__(self) -> "Function":
        return self * -1

    def __repr__(self) -> str:
        return f"<Function {self.name}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        is_ours = type(self).__module__ == "fast"
        return self._made_by if self._made_by and is_ours else super().__reduce_ex__(protocol)

    def _scaled(self, factor: float) -> "list[tuple[float, Function]]":
        return [(factor * weight, part) for weight, part in self._parts or [(1.0, self)]]


def _collected(parts: Iterable[tuple[float, Part]]) -> list[tuple[float, Part]]:
    """The same sum, with each part once and none of weight 0."""
    weights: dict[Part, float] = {}
    for weight, part in parts:
        weights[part] = weights.get(part, 0.0) + weight
    return [(weight, part) for part, weight in weights.items() if weight]


def terms_for(function: Function, magnitudes: Any, reach: int) -> Terms:
    """The function's terms, with each callable decomposed up to `reach` and checked at a sketch's cell magnitudes."""
    terms: Terms = []
    for weight, term in function._terms:
        parts = term.decompose(magnitudes, reach) if isinstance(term, Opaque) else [(1.0, term)]
        terms += [(weight * share, part) for share, part in parts]
    return terms


def is_opaque(function: Function) -> bool:
    """Whether a part of the function is a callable, so that its terms depend on the sketch."""
    return any(isinstance(term, Opaque) for _, term in function._terms)


def shared_terms(function: Function, magnitudes: Ints, reach: int) -> tuple[Terms, Array]:
    """Terms for all sketches within `reach`, and which of the magnitudes call for `terms_for` instead."""
    terms: Terms = []
    misfits = np.zeros(len(magnitudes), np.bool_)
    for weight, term in function._terms:
        parts: Terms = [(1.0, term)]
        if isinstance(term, Opaque):
            parts, test = term.shared(reach)
            untabled = magnitudes >= TABLED
            misfits[untabled] |= test(magnitudes[untabled])
        terms += [(weight * share, part) for share, part in parts]
    return terms, misfits


def is_positive(terms: Terms) -> bool:
    """Whether the measure has no negative part, so that no moment can be negative."""
    return all(weight > 0 and not term.signed for weight, term in terms)
