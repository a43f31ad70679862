"""Vectors of sums, differences, multiples and narrowing."""

import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import reference
from reference.vectors.forms import described, filled, one_cell, rows, span, table_outcome, tower
from reference.vectors.hashes import key_at
from reference.vectors.keys import Vector

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "scale": lambda sketch, factor: factor * sketch,
    "narrow": lambda sketch, width: sketch.narrowed(width),
}

_FIRST, _SECOND = [span(0, 20, 3)], [span(10, 25, 3), *rows(("text a", -(2**40)))]
_HALF = rows(("text a", 2**62))


def operands(module: ModuleType, vector: Vector) -> list[Any]:
    """An implementation's sketch, and the sketch or number that it is combined with."""
    sides = vector["left"], vector["right"]
    return [int(side) if isinstance(side, str) else filled(module, **side) for side in sides]


def vectors() -> list[Vector]:
    """Each operation on both kinds of sketch, then the operands that do not fit together."""
    narrow, wide, short = one_cell(16, 5), one_cell(256, 5), tower(2, -4, 8, 5)
    folding = _of(one_cell(32), rows((key_at(0, 1), 2**62), (key_at(0, 17), 2**62)))
    return [
        *(
            vector
            for sketch in (narrow, short)
            for vector in (
                _valid("A sum", _of(sketch, _FIRST), "add", _of(sketch, _SECOND)),
                _valid("A difference", _of(sketch, _FIRST), "subtract", _of(sketch, _SECOND)),
                _valid("A sketch less itself", _of(sketch, _SECOND), "subtract", _of(sketch, _SECOND)),
                *(_valid("A multiple", _of(sketch, _FIRST), "scale", k) for k in (0, -1, 2**53 + 1)),
            )
        ),
        _valid("Column c goes to column c mod 16", _of(wide, _SECOND), "narrow", 16),
        _valid("The wider sketch is narrowed first", _of(wide, _FIRST), "add", _of(narrow, _SECOND)),
        _valid("The wider sketch is narrowed first", _of(narrow, _FIRST), "subtract", _of(wide, _SECOND)),
        *(
            _invalid(comment, _of(left, _FIRST), operation, _of(right, _SECOND))
            for comment, left, right in [
                ("Two seeds", narrow, one_cell(16, 6)),
                ("Two seeds that differ only in their top bit", narrow, one_cell(16, 2**63 + 5)),
                ("Two seeds", short, tower(2, -4, 8, 6)),
                ("Two kinds", narrow, short),
                ("As many levels, but other ones", short, tower(2, -5, 7, 5)),
                ("Two values of m", short, tower(3, -4, 8, 5)),
            ]
            for operation in ("add", "subtract")
        ),
        _invalid("A greater width", _of(narrow, _FIRST), "narrow", 32),
        _invalid("A cell would be 2^63 in size", _of(narrow, _HALF), "add", _of(narrow, _HALF)),
        *(_invalid("A cell would be 2^63 in size", _of(narrow, _HALF), "scale", k) for k in (2, -2)),
        _invalid("A cell would wrap to 0", _of(narrow, _HALF), "scale", 4),
        _invalid("A cell would be 2^63 in size", folding, "narrow", 16),
    ]


def exact_vectors() -> list[Vector]:
    """The same for sketches with a table."""
    small, large = one_cell(16, 5, 128), one_cell(64, 5, 512)
    many = [span(0, 400, 3)]
    return [
        _valid("A sum", _of(small, _FIRST), "add", _of(small, _SECOND)),
        _valid("A difference", _of(small, _FIRST), "subtract", _of(small, _SECOND)),
        _valid("Only the difference is exact", _of(small, many), "subtract", _of(small, [span(3, 402, 3)])),
        _valid("The larger table is folded first", _of(large, _FIRST), "add", _of(small, _SECOND)),
        _valid("The larger table is folded first", _of(small, _FIRST), "subtract", _of(large, _SECOND)),
        _valid("With a plain sketch there is no table", _of(small, _FIRST), "add", _of(one_cell(16, 5), _SECOND)),
        _valid("Narrowing keeps the table", _of(large, _FIRST), "narrow", 16),
        *(_valid("A multiple", _of(small, _FIRST), "scale", k) for k in (0, -(2**53) - 1)),
        _invalid("Two seeds", _of(small, _FIRST), "add", _of(one_cell(16, 6, 128), _SECOND)),
        _invalid("A cell would be 2^63 in size", _of(small, _HALF), "add", _of(small, _HALF)),
        _invalid("A cell would be 2^63 in size", _of(small, _HALF), "scale", 2),
    ]


def _of(sketch: Vector, stream: list[Vector]) -> Vector:
    return {"sketch": sketch, "stream": stream}


def _invalid(comment: str, left: Vector, operation: str, right: Vector | int) -> Vector:
    given = {"left": left, "operation": operation, "right": str(right) if isinstance(right, int) else right}
    return {"comment": comment, "result": "invalid"} | given


def _valid(comment: str, left: Vector, operation: str, right: Vector | int) -> Vector:
    vector = _invalid(comment, left, operation, right) | {"result": "valid"}
    result = OPERATIONS[operation](*operands(reference, vector))
    is_tower = isinstance(result, reference.SymmetricPoissonTower)
    vector["sketch"] = left["sketch"] if is_tower else one_cell(result.width, result.seed, result.exact_up_to)
    outcome = table_outcome(result) if "exact_up_to" in left["sketch"] else {}
    return vector | {"cells": described(result.cells)} | outcome
