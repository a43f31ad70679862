"""How an implementation takes each group of the spec's test vectors."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import pytest

import reference
from conformance.suite import features
from conformance.suite.columns import column
from conformance.suite.twins import assert_close, assert_integral
from reference import oracle
from reference.keys import TimeOfDay
from reference.one_cell import place
from reference.vectors import algebra, keys, nested
from reference.vectors.forms import described, empty, filled, step_keys, table_outcome
from reference.vectors.keys import Vector

_WIDTH = 1024


def needs(group: str, vector: Vector) -> list[str]:
    """The optional parts of an implementation that a vector uses."""
    sides = [side for side in (vector, vector.get("left"), vector.get("right")) if isinstance(side, dict)]
    used = {
        "tower": any(side["sketch"]["kind"] == "tower" for side in sides if "sketch" in side),
        "exact": group.startswith("exact") and (group != "exact-files" or vector["result"] == "valid"),
        "scaling": vector.get("operation") == "scale",
        "arrow": group == "nested" or (group == "keys" and isinstance(keys.parsed(vector["key"]), TimeOfDay)),
    }
    return [feature for feature, is_used in used.items() if is_used]


def check(module: ModuleType, group: str, vector: Vector) -> None:
    """Fail unless the implementation gives the vector's outcome."""
    try:
        _CHECKS[group.removeprefix("exact-")](module, vector)
    except BaseException as error:
        error.add_note(f"in the vector {vector['id']}: {vector['comment']}")
        raise


def _check_key(module: ModuleType, vector: Vector) -> None:
    key = keys.parsed(vector["key"])
    if vector["result"] == "invalid":
        with pytest.raises(ValueError):
            module.HarmonicSketch(16, 0).add(key)
    elif isinstance(key, TimeOfDay):
        _check_hash(module, vector, lambda sketch: sketch.update(column([key])))
    else:
        _check_hash(module, vector, lambda sketch: sketch.add(key))


def _check_nested(module: ModuleType, vector: Vector) -> None:
    columns = tuple(column([nested.parsed(value)]) for value in vector["columns"])
    _check_hash(module, vector, lambda sketch: sketch.update(columns))


def _check_hash(module: ModuleType, vector: Vector, feed: Callable[[Any], object]) -> None:
    """No hash is public. A key's cell shows some 12 bits of it, and a multiplier at a huge rate some 40."""
    seed, h = int(vector["seed"]), None if vector["hash"] is None else int(vector["hash"], 16)
    feed(sketch := module.HarmonicSketch(_WIDTH, seed))
    cells = sketch.cells
    found = [(level, at, cells[level, at]) for level, at in zip(*cells.nonzero(), strict=True)]
    assert found == ([] if h is None else [place(h, _WIDTH)]), "the key has another hash"
    if features.is_in(module, "tower"):
        feed(tower := module.SymmetricPoissonTower(1, -60, 1, seed))
        if h is None:
            assert tower.is_empty, "the key is not skipped"
        else:
            expected = [oracle.dense_multiplier(oracle.words(h, t, 1), -60, 1) for t in range(3)]
            assert tower.cells[:, 0].tolist() == expected, "the key has another hash in the paper's tower"


def _check_stream(module: ModuleType, vector: Vector) -> None:
    if vector["result"] == "valid":
        sketch = filled(module, vector["sketch"], vector["stream"])
    else:
        *steps, last = vector["stream"]
        sketch = filled(module, vector["sketch"], steps)
        with pytest.raises(ValueError):
            sketch.update(step_keys(last), int(last["delta"]))
        assert sketch == filled(module, vector["sketch"], steps), "the refused step changed the sketch"
    _check_outcome(module, sketch, vector)


def _check_operation(module: ModuleType, vector: Vector) -> None:
    operation, operands = algebra.OPERATIONS[vector["operation"]], algebra.operands(module, vector)
    if vector["result"] == "valid":
        _check_outcome(module, operation(*operands), vector)
    else:
        with pytest.raises(ValueError):
            operation(*operands)
    assert operands == algebra.operands(module, vector), "an operand changed"


def _check_file(module: ModuleType, vector: Vector) -> None:
    data = bytes.fromhex(vector["file"])
    if vector["result"] == "valid":
        _check_outcome(module, module.from_bytes(data), vector)
    else:
        with pytest.raises(ValueError):
            module.from_bytes(data)


def _check_outcome(module: ModuleType, sketch: Any, vector: Vector) -> None:
    """Compare whatever the vector lists."""
    if "stream" not in vector:
        assert sketch.empty_copy() == empty(module, vector["sketch"]), "the parameters or the seed differ"
    if "cells" in vector:
        assert described(sketch.cells) == vector["cells"], "the cells differ"
    if "slots" in vector:  # No table is public, but a sketch's file shows it.
        assert table_outcome(reference.from_bytes(sketch.to_bytes()))["slots"] == vector["slots"], "the tables differ"
        assert sketch.is_exact == (vector["counts"] is not None), "is_exact differs"
        assert not sketch.is_exact or sketch.estimate("l0").value == len(vector["counts"]), "l0 is not exact"
    for case in vector.get("harmonics", []):
        assert_close(sketch.harmonic(case["gamma"]), complex(case["real"], case["imaginary"]), case["tolerance"])
    for case in vector.get("estimates", []):
        _check_estimate(module, sketch, case)


def _check_estimate(module: ModuleType, sketch: Any, case: Vector) -> None:
    assert_integral(module, sketch, lambda s: s.estimate(case["function"]).value, case["value"], case["tolerance"])


_CHECKS: dict[str, Callable[[ModuleType, Vector], None]] = {
    "keys": _check_key,
    "nested": _check_nested,
    "algebra": _check_operation,
    "files": _check_file,
    **dict.fromkeys(["oracle", "cells", "estimates", "exact"], _check_stream),
}
