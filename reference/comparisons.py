"""Two streams compared, as the spec's chapter "Comparisons" defines it. The paper has no counterpart.

Each measure is a formula in three moments: one of each side, and one of a combination of the two.

>>> before, after = HarmonicSketch(exact_up_to=128), HarmonicSketch(exact_up_to=128)
>>> before.update("a b c d".split())
>>> after.update("c d e".split(), [-1, 1, 2])
>>> [mp.nstr(Pair(before, after).estimate(measure)) for measure in ("both", "retention", "jaccard", "tv")]
['2.0', '0.5', '0.4', '0.75']
"""

import hashlib
import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

from mpmath import mp

from reference._arguments import Number
from reference.catalogue import L0, L1, L2
from reference.functions import Function
from reference.one_cell import HarmonicSketch
from reference.sampled import Integral, Sampled
from reference.statistics import clipped

OVERLAPS = ("both", "lost", "new", "retention", "jaccard")
MEASURES = (*OVERLAPS, "tv", "cosine")
FACTOR = 2**16


def formula(measure: str, left: Number, right: Number, joint: Number) -> Number:
    """A measure from its moments: `l0` of the sides and their union, or `l1` or `l2` of them and their difference."""
    union = clipped(joint, max(left, right), left + right)
    both = left + right - union
    match measure:
        case "both":
            return both
        case "lost":
            return left - both
        case "new":
            return right - both
        case "retention" if left > 0:
            return both / left
        case "jaccard" if union > 0:
            return both / union
        case "tv" if min(left, right) > 0:
            return clipped(joint / (left + right), 0, 1)
        case "cosine" if min(left, right) > 0:
            return 1 - (left + right - joint) / (2 * mp.sqrt(left * right))
    raise ValueError(f"{measure} is undefined, because a sketch is empty")


def union_factor(seed: int) -> int:
    """The k of A + kB, uniform above 2**15 and up to 2**16. Two counts cancel there only in the ratio k."""
    drawn = int.from_bytes(hashlib.blake2b(f"{seed} union".encode(), digest_size=4).digest())
    return FACTOR - (drawn >> 17)


class Pair:
    """Two sketches that can be added. Their combinations have large cells, so integrals are sampled on `nodes`."""

    def __init__(self, left: Any, right: Any, nodes: int = 2**14) -> None:
        self.nodes, self.sides = nodes, (left + 0 * right, right + 0 * left)
        counts = [side.recovered() if isinstance(side, HarmonicSketch) else None for side in (left, right)]
        self.is_exact = None not in counts
        if self.is_exact:
            hashes = sorted(set().union(*counts))  # type: ignore[arg-type]
            self._rows = [[[side.get(h, 0) for h in hashes]] for side in counts if side is not None]
        else:
            self._rows = [side.cells for side in self.sides]
        self._rows = list(map(_in_lowest_terms, self._rows))

    def estimate(self, measure: str) -> Number:
        """One of `MEASURES`. The left side is the earlier stream."""
        return formula(measure, *(max(moment.value, 0) for moment in self.moments(measure)))

    def moments(self, measure: str) -> Sequence[Integral]:
        """The three arguments of `formula`, each with the bound on its sampling error."""
        if measure not in MEASURES:
            raise ValueError(f"unknown measure {measure!r}; the names are {', '.join(MEASURES)}")
        if measure == "cosine":
            return [self._moment(L2, *factors) for factors in [(1, 0), (0, 1), (1, -1)]]
        return self._totals if measure == "tv" else self._keys

    @cached_property
    def _keys(self) -> list[Integral]:
        k = union_factor(self.sides[0].seed)
        if self.is_exact:  # With the counts in hand, take a factor at which none can cancel.
            k += max(map(abs, self._rows[0][0]), default=0)
        return [self._moment(L0, *factors) for factors in [(1, 0), (0, 1), (1, k)]]

    @cached_property
    def _totals(self) -> list[Integral]:
        """Of the sides brought to one total by whole factors, and of their difference."""
        sides = self._moment(L1, 1, 0), self._moment(L1, 0, 1)
        a, b = (side.value if side.value > 0 else 1 for side in sides)
        p, q = (int(mp.nint(x if self.is_exact else FACTOR * x / min(a, b))) for x in (b, a))
        scaled = [Integral(k * side.value, k * side.error) for k, side in zip((p, q), sides, strict=True)]
        return [*scaled, self._moment(L1, p, -q)]

    def _moment(self, f: Function, p: int, q: int) -> Integral:
        """Of p times the left side plus q times the right."""
        rows = [[p * x + q * y for x, y in zip(*pair, strict=True)] for pair in zip(*self._rows, strict=True)]
        if self.is_exact:
            return Integral(f.moment(rows[0]), 0)
        plain = copy(self.sides[0])
        plain.cells = rows
        if isinstance(plain, HarmonicSketch):
            plain.exact_up_to = 0
        return Sampled(plain, self.nodes).moment(f)


def _in_lowest_terms(rows: list[list[int]]) -> list[list[int]]:
    """No measure depends on the scale of a side, and this makes proportional sides equal."""
    divisor = math.gcd(*(x for row in rows for x in row)) or 1
    return [[x // divisor for x in row] for row in rows]
