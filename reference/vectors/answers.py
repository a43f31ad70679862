"""Vectors of statistics and comparisons. Each uses one optional part of a port, so that a port can skip it whole."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from mpmath import mp

import reference
from reference import tolerances
from reference.catalogue import Bin
from reference.comparisons import OVERLAPS, Pair
from reference.vectors.forms import case, filled, final_counts, one_cell, rounded, rows, span, tower
from reference.vectors.keys import Vector

NAMES = ["mean", "gini", "topshare:0.01", "topshare:0.5", "median", "quantile:0.1", "quantile:0.9"]
STEPS = ["atleast:1", "atleast:2", "atleast:3"]
DISTANCES = ("tv", "cosine")
_EDGES = (1, 2, 4, 100)
_TABLES = ([0, 1, 2, 0, 1], [0, 5, -1])
_NODES = 2**13


def statistic_vectors() -> list[Vector]:
    """On exact, light and crowded sketches, and then the edge cases."""
    small = one_cell(16, 0, 128)
    five = rows(*((f"integer {key}", count) for key, count in enumerate([1, -1, 2, 5, -91])))
    crowded = [span(0, 150, 1), span(100, 200, -2), span(190, 200, -1)]
    streams = [
        ("No collisions", one_cell(4096), rows(("text a", 1), ("text b", -1), ("text c", 2), ("text d", -3))),
        ("Crowded", one_cell(32), crowded),
        ("An exact sketch. Part of a key counts towards a top share", small, five),
    ]
    with mp.workdps(20):
        return [
            *(_statistics(*each, [*NAMES, *STEPS]) for each in streams),
            *(_statistics(*each, []) | {"bins": _bins(*each[1:])} for each in streams),
            *(_statistics(*each, []) | {"tables": _tables(*each[1:])} for each in streams),
            _statistics("A tenth of 30 keys is 3", small, [span(0, 3, 1), span(3, 30, 2)], ["quantile:0.1"]),
            _statistics("The median of two keys is the lesser", small, five[2:4], ["median", "quantile:1"]),
            _statistics("Every count is 8,192", one_cell(16), [span(0, 200, 8192)], NAMES),
            _statistics("A short tower", tower(2, -6, 8), five[:3], ["mean", *STEPS]),
            _statistics("An empty sketch", one_cell(16), [], STEPS) | {"undefined": NAMES},
        ]


def comparison_vectors() -> list[Vector]:
    """Each pair of streams twice: for the overlaps, and for the distances."""
    plain, small = one_cell(64, 5), one_cell(16, 5, 128)
    before, after = [span(0, 60, 1), span(30, 60, 1)], [span(20, 50, -1), span(50, 100, 3)]
    pairs = [
        ("Some counts would cancel in a plain sum", plain, before, plain, after),
        ("The wider sketch is narrowed first", one_cell(256, 5), before, plain, [span(10, 70, 1000)]),
        ("Exact sketches", small, before, small, after),
        ("Proportional streams", plain, [span(0, 300, 2)], plain, [span(0, 300, 7)]),
        ("Opposite streams", plain, [span(0, 300, 2)], plain, [span(0, 300, -2)]),
        ("A short tower", tower(2, -6, 8, 5), [span(0, 3, 1)], tower(2, -6, 8, 5), [span(1, 5, 2)]),
    ]
    with mp.workdps(20):
        return [
            *(_comparisons(*pair, measures) for pair in pairs for measures in (OVERLAPS, DISTANCES)),
            _comparisons("No earlier keys", plain, [], plain, after, ["both", "lost", "new", "jaccard"])
            | {"undefined": ["retention"]},
            _comparisons("No later keys", plain, before, plain, [], []) | {"undefined": list(DISTANCES)},
        ]


def _statistics(comment: str, parameters: Vector, stream: list[Vector], names: Sequence[str]) -> Vector:
    sketch, counts = filled(reference, parameters, stream), final_counts(stream)

    def allowed(name: str) -> Any:
        if name in STEPS:
            return _for_steps(sketch, 1, counts)
        return tolerances.for_estimate(sketch, reference.function(name), counts)

    found = [{"function": name} | _outcome(sketch.estimate(name), allowed(name)) for name in names]
    return case(comment, parameters, stream) | {"estimates": found}


def _bins(parameters: Vector, stream: list[Vector]) -> list[Vector]:
    sketch = filled(reference, parameters, stream)
    allowed = _for_steps(sketch, 2, final_counts(stream))
    return [{"start": a, "stop": b} | _outcome(sketch.estimate(Bin(a, b)), allowed) for a, b in pairwise(_EDGES)]


def _tables(parameters: Vector, stream: list[Vector]) -> list[Vector]:
    """Some counts are past the end of each table, and so are folded back."""
    sketch, counts, found = filled(reference, parameters, stream), final_counts(stream), []
    for values in _TABLES:
        f = reference.Custom(values.__getitem__, max_count=len(values) - 1)
        allowed = (tolerances.for_estimate if sketch.is_exact else tolerances.for_periodic)(sketch, f, counts)
        found.append({"values": values} | _outcome(sketch.estimate(f), allowed))
    return found


def _for_steps(sketch: Any, steps: int, counts: list[int]) -> Any:
    if getattr(sketch, "is_exact", False):
        return tolerances.for_estimate(sketch, reference.L0, counts)
    return tolerances.for_steps(sketch, reference.Function(), steps, counts, 0)


def _comparisons(
    comment: str, left: Vector, before: list[Vector], right: Vector, after: list[Vector], measures: Sequence[str]
) -> Vector:
    """A sampled integral is in binary64, so its last digits depend on the platform and are left out."""
    pair = Pair(filled(reference, left, before), filled(reference, right, after), _NODES)
    found = []
    for measure in measures:
        value = pair.estimate(measure)
        value = value if pair.is_exact or measure == "cosine" else mp.nint(10**4 * value) / 10**4
        found.append({"function": measure} | _outcome(value, tolerances.for_comparison(pair, measure)))
    sides = {"left": {"sketch": left, "stream": before}, "right": {"sketch": right, "stream": after}}
    return {"comment": comment, "result": "valid"} | sides | {"estimates": found}


def _outcome(value: Any, allowed: Any) -> Vector:
    return {"value": rounded(value), "tolerance": rounded(allowed, 3)}
