"""How an implementation takes each group of the spec's test vectors."""

from collections.abc import Callable
from functools import partial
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
    names = [case["function"] for case in vector.get("estimates", [])] + vector.get("undefined", [])
    used = {
        "tower": any(side["sketch"]["kind"] == "tower" for side in sides if "sketch" in side),
        "exact": any("exact_up_to" in side.get("sketch", ()) for side in sides),
        "scaling": vector.get("operation") == "scale",
        "arrow": group == "nested" or (group == "keys" and isinstance(keys.parsed(vector["key"]), TimeOfDay)),
        "statistics": group == "statistics" and bool(names),
        "histograms": "bins" in vector,
        "max_count": "tables" in vector,
        **{features.of_measure(name): True for name in names if group == "comparisons"},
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


def _check_comparison(module: ModuleType, vector: Vector) -> None:
    pair = tuple(algebra.operands(module, vector))
    for case in vector["estimates"]:
        _check_case(module, pair, case, lambda left, right, case: left.compare(right, case["function"]).value)
    for measure in vector.get("undefined", []):
        with pytest.raises(ValueError):
            pair[0].compare(pair[1], measure)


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
        _check_case(module, sketch, case, lambda each, case: each.estimate(case["function"]).value)
    for case in vector.get("bins", []):
        _check_case(module, sketch, case, _keys_in_bin)
    for case in vector.get("tables", []):
        _check_case(module, sketch, case, partial(_moment_of_table, module))
    for name in vector.get("undefined", []):
        with pytest.raises(ValueError):
            sketch.estimate(name)


def _check_case(module: ModuleType, sketches: Any, case: Vector, measure: Callable[..., float]) -> None:
    assert_integral(module, sketches, partial(measure, case=case), case["value"], case["tolerance"])


def _keys_in_bin(sketch: Any, case: Vector) -> float:
    return float(sketch.histogram([case["start"], case["stop"]]).to_pydict()["keys"][0])


def _moment_of_table(module: ModuleType, sketch: Any, case: Vector) -> float:
    return float(sketch.estimate(module.Custom(case["values"].__getitem__, max_count=len(case["values"]) - 1)).value)


_CHECKS: dict[str, Callable[[ModuleType, Vector], None]] = {
    "keys": _check_key,
    "nested": _check_nested,
    "algebra": _check_operation,
    "comparisons": _check_comparison,
    "files": _check_file,
    **dict.fromkeys(["oracle", "cells", "estimates", "statistics", "exact"], _check_stream),
}
