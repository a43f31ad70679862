"""The keys that two streams share, from the numbers of keys in each and in their union."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from fast._base.errors import shown
from fast._base.states import States, aligned
from fast._base.types import INT64_MAX, Floats
from fast._estimators.one_cell import joint, many
from fast._estimators.results import Estimates
from fast._functions.catalogue import L0

MEASURES = ("both", "lost", "new", "retention", "jaccard")
_MOST_FACTOR, _LEAST_FACTOR = 2**16, 2**8


def measure(name: object) -> str:
    """The name of a measure, checked."""
    if not isinstance(name, str) or name.strip().lower() not in MEASURES:
        raise ValueError(f"two streams are compared by {', '.join(MEASURES[:-1])} or {MEASURES[-1]}, not {shown(name)}")
    return name.strip().lower()


def with_union(left: States, right: States) -> list[States]:
    """Both, `aligned`, and then left + k × right, whose keys are those of either.

    Counts of opposite signs would cancel in a plain sum. Here they do only in the ratio k, which the seed draws.
    """
    left, right = aligned([left, right])
    used = np.flatnonzero(np.diff(left.starts))
    ours, theirs = (np.maximum.reduceat(np.abs(side.values), side.starts[used]) for side in (left, right))
    most = np.minimum((INT64_MAX - ours) // np.maximum(theirs, 1), _MOST_FACTOR)
    if ((most < _LEAST_FACTOR) & (theirs > 0)).any():
        raise ValueError(
            f"these sketches are too full to compare: a cell of the first plus {_LEAST_FACTOR} times one of the second "
            "could overflow 64 bits. Scale the deltas down"
        )
    drawn = int.from_bytes(hashlib.blake2b(f"{left.layout.seed} union".encode(), digest_size=4).digest())
    factors = (most - (most // 2 * drawn >> 32)).repeat(np.diff(left.starts)[used])
    return [left, right, left._replace(values=left.values + factors * right.values)]


def linearised(name: str, keys: Floats) -> tuple[Floats, Floats]:
    """A measure, which is NaN where it is undefined, and its derivatives by the three rows of `keys`."""
    left, right = keys[:2]
    union = np.clip(keys[2], np.maximum(left, right), left + right)
    both, zero, one = np.maximum(left + right - union, 0), np.zeros(len(left)), np.ones(len(left))
    if name in ("retention", "jaccard"):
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


def around(name: str, value: Floats, errors: Estimates) -> Estimates:
    found = errors.moved_to(value).clamped(0, 1 if name in ("retention", "jaccard") else math.inf)
    return Estimates(*np.where(np.isnan(value), math.nan, found))


def of_one_cell(left: States, right: States, names: Sequence[str], *, intervals: bool) -> Floats:
    """`found[measure, field, pair]`, as `many.moments` gives it."""
    parts = with_union(left, right)
    keys = np.array([many.moments(part, [L0], intervals=False)[0, 0] for part in (left, right, parts[2].trimmed())])
    values, slopes = zip(*(linearised(name, keys) for name in names), strict=True)
    errors = joint.errors(L0, parts, np.array(slopes)) if intervals else map(Estimates.plain, np.zeros_like(values))
    return np.array(list(map(around, names, values, errors)))[:, : 4 if intervals else 1]
