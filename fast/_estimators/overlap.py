"""Two streams compared. The keys that they share follow from the numbers of keys in each and in their union."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from fast._base.errors import shown
from fast._base.states import States, aligned
from fast._base.types import INT64_MAX, Floats, Ints
from fast._estimators import distances, sums
from fast._estimators.results import Estimates
from fast._functions.catalogue import L0

_SHARES = ("retention", "jaccard")
MEASURES = ("both", "lost", "new", *_SHARES, *distances.NAMES)
_MOST_FACTOR, _LEAST_FACTOR = 2**16, 2**8


def measure(name: object) -> str:
    """The name of a measure, checked."""
    if not isinstance(name, str) or name.strip().lower() not in MEASURES:
        raise ValueError(f"two streams are compared by {', '.join(MEASURES[:-1])} or {MEASURES[-1]}, not {shown(name)}")
    return name.strip().lower()


def compare(left: States, right: States, names: Sequence[str], *, intervals: bool) -> Floats:
    """`found[measure, field, pair]`, as `many.moments` gives it. No measure depends on the scale of either side."""
    left, right = aligned([sums.in_lowest_terms(left), sums.in_lowest_terms(right)])
    found = {
        name: distances.estimate(name, left, right, intervals=intervals) for name in distances.NAMES if name in names
    }
    if others := [name for name in names if name not in found]:
        found.update(zip(others, _overlaps(left, right, others, intervals), strict=True))
    return np.array([found[name] for name in names])[:, : 4 if intervals else 1]


def linearised(name: str, keys: Floats) -> tuple[Floats, Floats]:
    """A measure, which is NaN where it is undefined, and its derivatives by the three rows of `keys`."""
    left, right = keys[:2]
    union = np.clip(keys[2], np.maximum(left, right), left + right)
    both, zero, one = np.maximum(left + right - union, 0), np.zeros(len(left)), np.ones(len(left))
    if name in _SHARES:
        whole = left if name == "retention" else union
        unit = np.divide(1, whole, out=zero.copy(), where=whole > 0)
        share = np.divide(both, whole, out=zero.copy(), where=whole > 0)
        slopes = [1 - share, one, -one] if name == "retention" else [one, one, -1 - share]
        return np.where(whole > 0, share, math.nan), unit * np.array(slopes)
    value, slopes = {
        "both": (both, [one, one, -one]),
        "lost": (union - right, [zero, -one, one]),
        "new": (union - left, [-one, zero, one]),
    }[name]
    return value, np.array(slopes)


def _overlaps(left: States, right: States, names: Sequence[str], intervals: bool) -> list[Estimates]:
    readings = [sums.read(L0, part) for part in (left, right, _union(left, right))]
    keys = np.maximum([reading.values for reading in readings], 0)
    values, slopes = zip(*(linearised(name, keys) for name in names), strict=True)
    errors = sums.errors(readings, np.array(slopes)) if intervals else map(Estimates.plain, np.zeros_like(values))
    return list(map(_around, names, values, errors))


def _union(left: States, right: States) -> States:
    """left + k × right, in lowest terms. Its keys are those of either.

    Counts of opposite signs would cancel in a plain sum. Here they do only in the ratio k, which the seed draws.
    """
    ours, theirs = sums.largest(left), sums.largest(right)
    most = np.minimum((INT64_MAX - ours) // np.maximum(theirs, 1), _MOST_FACTOR)
    if ((most < _LEAST_FACTOR) & (theirs > 0)).any():
        raise ValueError(
            f"these sketches are too full to compare: a cell of the first plus {_LEAST_FACTOR} times one of the second "
            "could overflow 64 bits. Scale the deltas down"
        )
    drawn = int.from_bytes(hashlib.blake2b(f"{left.layout.seed} union".encode(), digest_size=4).digest())
    factors: Ints = sums.at_cells(left, most - (most // 2 * drawn >> 32))
    return sums.in_lowest_terms(left._replace(values=left.values + factors * right.values))


def _around(name: str, value: Floats, errors: Estimates) -> Estimates:
    found = errors.moved_to(value).clamped(0, 1 if name in _SHARES else math.inf)
    return Estimates(*np.where(np.isnan(value), math.nan, found))
