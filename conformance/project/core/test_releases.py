"""What a release stored or offered stays. Add to these fixtures and lists; never change or remove an entry."""

import datetime as dt
import importlib
import inspect
import pickle
import uuid
from decimal import Decimal
from pathlib import Path

import pytest

import fast

FIXTURES = Path(__file__).with_name("fixtures")
TYPED_KEYS = [
    *("é", b"\xff", 2**70, 0.5, Decimal("0.25"), True, uuid.UUID(int=5), ("a", None, 1)),
    *(dt.date(2024, 1, 2), dt.datetime(2024, 1, 2, 3), dt.datetime(2024, 1, 2, 3, tzinfo=dt.UTC), dt.time(3, 4)),
]
STORED = {
    "v1-empty": (fast.HarmonicSketch(), 0),
    "v1-sparse": (fast.HarmonicSketch(seed=2**64 - 1), 10),
    "v1-dense": (fast.HarmonicSketch(64, seed=7), 5000),
    "v1-tower": (fast.SymmetricPoissonTower(m=8, seed=7), 200),
}


def rebuilt(name):
    empty, keys = STORED[name]
    sketch = empty.copy()
    sketch.update(range(keys), [(-3) ** (key % 20) for key in range(keys)])
    sketch.update(TYPED_KEYS if keys else [], 5)
    return sketch


@pytest.mark.parametrize("name", STORED)
def test_a_stored_sketch_opens_whole_and_merges_with_a_new_one(name):
    stored = fast.load(FIXTURES / f"{name}.hsk")
    assert stored == rebuilt(name)
    assert (stored - rebuilt(name)).is_empty


def test_a_stored_pickle_opens():
    assert pickle.loads((FIXTURES / "v1-sparse.pickle").read_bytes()) == rebuilt("v1-sparse")


def released_calls():
    for line in (FIXTURES / "calls.txt").read_text("utf-8").splitlines():
        name, *arguments = line.split()
        yield pytest.param(name, arguments, id=name)


@pytest.mark.parametrize(("name", "arguments"), list(released_calls()))
def test_a_released_name_keeps_its_arguments(name, arguments):
    if (module := name.partition(".")[0]) in ("spark", "dask", "plot"):
        pytest.importorskip({"spark": "pyspark", "dask": "dask", "plot": "matplotlib"}[module])
        importlib.import_module(f"fast.{module}")
    found = fast
    for part in name.split("."):
        found = getattr(found, part)
    if arguments:
        parameters = [one for one in inspect.signature(found).parameters.values() if one.name != "self"]
        assert [one.name for one in parameters[: len(arguments)]] == arguments
        assert all(one.default is not one.empty for one in parameters[len(arguments) :])
