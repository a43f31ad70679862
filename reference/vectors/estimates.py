"""Vectors of harmonics and moments."""

import math
from collections.abc import Sequence

from mpmath import mp

import reference
from reference import tolerances
from reference.vectors.forms import case, filled, final_counts, one_cell, rounded, rows, span, tower
from reference.vectors.hashes import key_at
from reference.vectors.keys import Vector

NAMES = ["l0", "lp:0.5", "l1", "lp:1.5", "l2", "log", "softcap:0.3", "cap:2.5", "count:2", "gnp", "gold"]


def vectors() -> list[Vector]:
    """Harmonics at any count, and every family of functions where the reference can integrate."""
    few = rows(("text a", 1), ("text b", -2), ("text c", 3))
    large = rows(("text a", 2_971_215_073), ("text b", -(2**40)), ("text c", 1))
    pointwise = ["l2", "gold", "harmonic:0.5"]
    huge = rows(("text a", 2**62 - 57), ("text b", -(10**18 + 9)), ("text c", 10**13 + 37))
    first_level = rows(*((key_at(0, column), 1) for column in range(5)))
    last_levels = rows(*((key_at(level, column), 1) for level in (30, 31) for column in range(16)))
    resonant = [span(0, 2000, 509 * 503 * 491 * 479)]
    rounding, inexact = "The binary64 product of a frequency and a cell has the wrong phase", (0.7, 2.3, 1e6 / 3)
    return [
        answers("No collisions", one_cell(4096), few, [*NAMES, "entropy"]),
        answers("Crowded", one_cell(16), [span(0, 150, 1), span(100, 200, -2)], [*NAMES, "entropy"]),
        answers("Every count is 8,192", one_cell(16), [span(0, 200, 8192)], NAMES),
        answers("Large counts need exact phases", one_cell(16), large, pointwise),
        answers("A short tower", tower(2, -6, 8), few, NAMES),
        answers("Large counts need exact phases", tower(8, -160, 240), large, pointwise),
        answers(rounding, one_cell(16), huge, ["harmonic:0.7"], inexact),
        answers(rounding, tower(2, -4, 8), rows(("text a", 10**17 + 3)), ["harmonic:0.7"], inexact),
        answers("A level that is half full, with none above it", one_cell(16), first_level, ["l0", "l1"]),
        answers("Saturated: the equation has no root at π", one_cell(16), last_levels, ["l2"], [math.pi]),
        answers("A count that is a product of primes near 512", one_cell(256), resonant, ["l0", "l1", "log", "gnp"]),
    ]


def answers(
    comment: str,
    parameters: Vector,
    stream: list[Vector],
    names: list[str],
    gammas: Sequence[float] = (1e-9, 1.0, math.pi),
) -> Vector:
    """The vector of one stream, with its harmonics at some frequencies and its estimates of some functions."""
    sketch, counts = filled(reference, parameters, stream), final_counts(stream)
    with mp.workdps(20):
        return case(comment, parameters, stream) | {
            "harmonics": [_harmonic(sketch, gamma) for gamma in gammas],
            "estimates": [_estimate(sketch, name, counts) for name in names],
        }


def _harmonic(sketch: tolerances.Exact, gamma: float) -> Vector:
    value = sketch.harmonic(gamma)
    parts = {"real": rounded(value.real), "imaginary": rounded(value.imag)}
    return {"gamma": gamma, **parts, "tolerance": rounded(tolerances.for_harmonic(sketch, gamma), 3)}


def _estimate(sketch: tolerances.Exact, name: str, counts: list[int]) -> Vector:
    allowed = tolerances.for_estimate(sketch, reference.function(name), counts)
    return {"function": name, "value": rounded(sketch.estimate(name)), "tolerance": rounded(allowed, 3)}
