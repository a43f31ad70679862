"""The optional parts of an implementation. A test that needs a part that is missing is skipped, and reported."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import pyarrow as pa
import pytest

from reference.comparisons import OVERLAPS

PROBES: dict[str, Callable[[ModuleType], object]] = {
    "tower": lambda module: module.SymmetricPoissonTower,
    "exact": lambda module: module.HarmonicSketch(16, 0).exact_up_to,
    "scaling": lambda module: 2 * module.HarmonicSketch(16, 0),
    "arrow": lambda module: module.HarmonicSketch(16, 0).update(pa.array([1])),
    "callables": lambda module: module.HarmonicSketch(16, 0).estimate(abs),
    "mixtures": lambda module: module.Mixture,
    "max_count": lambda module: module.Custom(abs, max_count=2),
    "statistics": lambda module: _one_key(module).estimate("median"),
    "histograms": lambda module: _one_key(module).histogram([1, 2]),
    "overlaps": lambda module: _one_key(module).compare(_one_key(module), "both"),
    "distances": lambda module: _one_key(module).compare(_one_key(module), "tv"),
}
"""For each part, the simplest use of it."""
REASON = "the implementation lacks: "

_under_test: ModuleType


def of_measure(measure: str) -> str:
    """The part that a measure of `compare` belongs to."""
    return "overlaps" if measure in OVERLAPS else "distances"


def use(module: ModuleType) -> None:
    """Make this the implementation that `has` and `require` speak of."""
    global _under_test
    _under_test = module


def has(feature: str) -> bool:
    """Whether the implementation under test has a part."""
    return is_in(_under_test, feature)


def require(feature: str) -> None:
    """Skip the running test if the implementation lacks a part."""
    if not has(feature):
        pytest.skip(REASON + feature)


@cache
def is_in(module: ModuleType, feature: str) -> bool:
    """Whether a module takes the simplest use of a part. Any other error than a refusal is the module's fault."""
    try:
        PROBES[feature](module)
    except (AttributeError, NotImplementedError, TypeError, ValueError):
        return False
    return True


def _one_key(module: ModuleType) -> Any:
    sketch = module.HarmonicSketch(16, 0)
    sketch.add(1, 1)
    return sketch
