"""What a release stored or offered stays. Add to these fixtures and lists; never change or remove an entry."""

import datetime as dt
import importlib
import inspect
import pickle
import pickletools
import uuid
from decimal import Decimal
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import fast
from conformance.project.core.helpers import run_python
from conformance.project.core.picklable import examples, input_error, later_examples, readings

FIXTURES = Path(__file__).with_name("fixtures")
EXTRAS = {"spark": "pyspark", "dask": "dask", "duckdb": "duckdb", "plot": "matplotlib"}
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


def content(thing):
    """What makes two things the same, for the classes that have no `==`."""
    if isinstance(thing, fast.Function):
        return thing.name, thing(range(9)).tolist(), rebuilt("v1-dense").estimate(thing).value
    if isinstance(thing, fast.SlidingWindow):
        return thing.periods, list(thing), thing.total()
    if isinstance(thing, fast.Spectrum):
        return np.array(list(vars(thing).values())).tolist()
    if hasattr(thing, "__arrow_c_stream__"):
        return pa.table(thing)
    return repr(thing) if isinstance(thing, fast.RowError | type(fast.ENTROPY)) else thing


def unpickled(release, name):
    return pickle.loads((FIXTURES / f"{release}-pickles" / f"{name}.pickle").read_bytes())


def names_in_pickle(thing):
    named = [text.split() for code, text, _ in pickletools.genops(pickle.dumps(thing, 3)) if code.name == "GLOBAL"]
    return [(module, name) for module, name in named if module.partition(".")[0] == "fast"]


EVERYTHING = examples() | later_examples()


@pytest.mark.parametrize(("release", "name"), [*product(["v1"], examples()), *product(["v1.1"], EVERYTHING)])
def test_a_pickle_of_each_class_opens_whole(release, name):
    stored, made = unpickled(release, name), EVERYTHING[name]
    assert type(stored) is type(made)
    assert content(stored) == content(made) == content(pickle.loads(pickle.dumps(stored)))


def test_a_pickled_result_of_read_gives_its_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, made in readings().items():
        stored, rows = unpickled("v1.1", name), content(made)
        assert len(rows) >= 2
        assert content(stored) == content(pickle.loads(pickle.dumps(stored))) == rows, name
        assert content(pickle.loads(pickle.dumps(made))) == rows, name
        assert fast.differing_rows(stored, made).num_rows == 0
        assert names_in_pickle(made) == [("fast", "read")]


def test_a_pickled_error_of_an_input_opens():
    for error in (unpickled("v1.1", "input-error"), pickle.loads(pickle.dumps(input_error()))):
        assert isinstance(error, ValueError)
        assert str(error) == "absent.csv: No such file or directory"
    assert names_in_pickle(input_error()) == []


def test_pickles_that_name_former_modules_open_before_anything_is_imported():
    for name, shown in [("top-keys", "<function top_keys"), ("input-error", "absent.csv")]:
        path = FIXTURES / "v1.1-pickles" / f"{name}.pickle"
        assert run_python(f"import pickle; print(pickle.load(open({str(path)!r}, 'rb')))").startswith(shown)


def test_stored_exact_groups_keep_their_keys_and_merge_with_new_ones():
    stored, made = fast.SketchGroups.load(FIXTURES / "v1.1-exact-groups.parquet"), EVERYTHING["exact-groups"]
    assert stored == made == unpickled("v1.1", "exact-groups")
    assert (stored + made)[dt.date(2024, 1, 2), "fr"].counts([1]).tolist() == [-2]


@pytest.mark.parametrize("name", ["estimate", "groups", "window"])
def test_a_pickle_opens_before_anything_is_imported(name):
    path = FIXTURES / "v1-pickles" / f"{name}.pickle"
    assert run_python(f"import pickle; print(pickle.load(open({str(path)!r}, 'rb')))").strip() == str(examples()[name])


@pytest.mark.parametrize("name", ["groups", "tower-groups"])
def test_stored_groups_open_whole_and_merge_with_new_ones(name):
    stored, made = fast.SketchGroups.load(FIXTURES / f"v1-{name}.parquet"), examples()[name]
    assert stored == made
    assert [sketch.is_empty for sketch in (stored - made).values()] == [True] * 5


FUNCTIONS = [fast.L0, fast.L1, fast.Lp(0.5), fast.Cap(2.5), fast.Count(3), fast.SoftCap(0.1), fast.L1 - fast.Cap(3)]


@pytest.mark.parametrize("thing", [*EVERYTHING.values(), *FUNCTIONS], ids=[*EVERYTHING, *map(repr, FUNCTIONS)])
def test_a_new_pickle_names_only_public_things(thing):
    ours = names_in_pickle(thing)
    assert ours
    assert all(module == "fast" and name in fast.__all__ for module, name in ours), ours
    assert content(pickle.loads(pickle.dumps(thing))) == content(thing)


def released_calls():
    for line in (FIXTURES / "calls.txt").read_text("utf-8").splitlines():
        name, *arguments = line.split()
        yield pytest.param(name, arguments, id=name)


@pytest.mark.parametrize(("name", "arguments"), list(released_calls()))
def test_a_released_name_keeps_its_arguments(name, arguments):
    if (module := name.partition(".")[0]) in EXTRAS:
        pytest.importorskip(EXTRAS[module])
        importlib.import_module(f"fast.{module}")
    found = fast
    for part in name.split("."):
        found = getattr(found, part)
    if arguments:
        parameters = [one for one in inspect.signature(found).parameters.values() if one.name != "self"]
        assert [one.name for one in parameters[: len(arguments)]] == arguments
        assert all(one.default is not one.empty for one in parameters[len(arguments) :])
