"""The JSON forms of sketches, streams, cells and tables."""

import hashlib
import struct
from collections import Counter
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
from mpmath import mp

from reference.vectors.keys import Vector, parsed, written

_MOST_LISTED = 200


def one_cell(width: int, seed: int = 0, exact_up_to: int = 0) -> Vector:
    """The JSON form of a one-cell tower's parameters."""
    return {"kind": "one-cell", "width": width, "seed": str(seed)} | (
        {"exact_up_to": exact_up_to} if exact_up_to else {}
    )


def tower(m: int, a: int, b: int, seed: int = 0) -> Vector:
    """The JSON form of the parameters of the paper's tower."""
    return {"kind": "tower", "m": m, "a": a, "b": b, "seed": str(seed)}


def empty(module: ModuleType, sketch: Vector) -> Any:
    """An implementation's empty sketch with the parameters of a JSON form."""
    if sketch["kind"] == "tower":
        return module.SymmetricPoissonTower(sketch["m"], sketch["a"], sketch["b"], int(sketch["seed"]))
    size = {name: value for name, value in sketch.items() if name == "exact_up_to"}
    return module.HarmonicSketch(sketch["width"], int(sketch["seed"]), **size)


def filled(module: ModuleType, sketch: Vector, stream: Sequence[Vector]) -> Any:
    """An implementation's sketch of a stream in JSON form."""
    result = empty(module, sketch)
    for step in stream:
        result.update(step_keys(step), int(step["delta"]))
    return result


def rows(*updates: tuple[str, int]) -> list[Vector]:
    """A step for each key, written as "type value", and its delta."""
    return [{"key": written(key), "delta": str(delta)} for key, delta in updates]


def span(start: int, stop: int, delta: int) -> Vector:
    """The step that adds a delta to a range of integer keys."""
    return {"range": [start, stop], "delta": str(delta)}


def step_keys(step: Vector) -> list[object]:
    """The keys to which a step adds its delta."""
    return [parsed(step["key"])] if "key" in step else list(range(*step["range"]))


def final_counts(stream: Sequence[Vector]) -> list[int]:
    """The count of each key at the end of a stream."""
    counts: Counter[object] = Counter()
    for step in stream:
        counts.update(dict.fromkeys(step_keys(step), int(step["delta"])))
    return list(counts.values())


def case(comment: str, sketch: Vector, stream: list[Vector]) -> Vector:
    """A valid vector of one stream, with no outcome yet."""
    return {"comment": comment, "result": "valid", "sketch": sketch, "stream": stream}


def described(cells: Sequence[Sequence[int]]) -> Vector:
    """The digest of some cells, with the non-zero ones listed if they are few."""
    digest, listed = hashlib.sha256(), []
    for number, row in enumerate(cells):
        values = np.array(row, "<i8")
        digest.update(values.tobytes())
        listed += [[number * len(row) + int(column), str(values[column])] for column in np.flatnonzero(values)]
    return {"sha256": digest.hexdigest()} | ({"nonzero": listed} if len(listed) <= _MOST_LISTED else {})


def table_outcome(sketch: Any) -> Vector:
    """The non-zero slots of one of the reference's sketches, and the count of each hash, or None if it is not exact."""
    records = [(place, *slot) for place, slot in sketch.table.items()]
    digest = hashlib.sha256(b"".join(struct.pack("<5Q", *record) for record in records)).hexdigest()
    listed = [[place, *(f"{x:016x}" for x in sums)] for place, *sums in records]
    counts = sketch.recovered()
    return {
        "slots": {"sha256": digest} | ({"nonzero": listed} if len(listed) <= _MOST_LISTED else {}),
        "counts": None if counts is None else {f"{h:016x}": str(x) for h, x in sorted(counts.items())},
    }


def rounded(x: Any, digits: int = 12) -> float:
    """Twelve digits are well inside every tolerance, and too few to depend on mpmath's last bits."""
    return float(mp.nstr(x, digits))
