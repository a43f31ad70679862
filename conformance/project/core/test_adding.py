"""`add` gives the cells of `update`, both before and after a sketch has had enough of it to get an inbox."""

import enum
import gc
import sys
import weakref

import numpy as np
import pytest

import fast
from conformance.project.core.helpers import sketch_of
from fast._cells import inbox
from fast._sketches.linear import guard_of


class Text(str):
    pass


KEYS = [0, -1, 2**63 - 1, -(2**63), 2**63, -(2**70), True, 1.0, None, "", "12", "é😀", "a\0b", "x" * 1024, "x" * 1025]
KEYS += [b"a", Text("a"), enum.IntEnum("Level", "LOW").LOW, np.int32(5), (1, "a")]


def busy(sketch):
    for _ in range(3 * inbox.ROWS):
        sketch.add(0, 0)
    assert sketch.is_empty
    return sketch


@pytest.mark.skipif(not inbox.is_available(), reason="needs the GIL")
def test_only_a_busy_sketch_gets_an_inbox():
    idle = sketch_of([1])
    idle.add(2)
    assert guard_of(idle).offer(1, 1) == inbox.REFUSED
    assert guard_of(busy(fast.HarmonicSketch())).offer(1, 1) == inbox.TAKEN


@pytest.mark.parametrize("prepare", [busy, lambda sketch: sketch])
def test_every_type_of_key_and_delta(make, prepare):
    sketch, batch = prepare(make()), make()
    for key in KEYS:
        for delta in (1, -3, 2**33, 2.0, np.int8(4)):
            sketch.add(key, delta=delta)
            batch.update([key], [delta])
    assert sketch == batch


@pytest.mark.parametrize("keys", [range(10_000), [f"{n}é" for n in range(10_000)], [f"{n:900}" for n in range(1000)]])
def test_more_than_an_inbox_holds(keys):
    sketch, batch = (fast.HarmonicSketch(exact_up_to=128) for _ in range(2))
    busy(sketch)
    for at, key in enumerate(keys):
        sketch.add(key, at % 5 - 2)
    batch.update(keys, np.arange(len(keys)) % 5 - 2)
    assert sketch == batch


@pytest.mark.parametrize(
    ("key", "delta", "message"),
    [("\ud800", 1, "surrogate"), (10**5000, 1, "characters"), (1, True, "bool"), (1, 2**63, "overflow")],
    ids=["surrogate", "long number", "bool", "large delta"],
)
def test_a_bad_update_is_refused_at_once(key, delta, message):
    sketch = busy(fast.HarmonicSketch())
    with pytest.raises(ValueError, match=message):
        sketch.add(key, delta)
    assert sketch.is_empty


def test_the_add_that_would_overflow_is_the_one_refused():
    sketch = busy(fast.HarmonicSketch())
    sketch.update([1], 2**63 - 3)
    sketch.add(1)
    sketch.add(1)
    with pytest.raises(ValueError, match="overflow"):
        sketch.add(1)
    assert sketch == sketch_of([1], 2**63 - 1)


def test_it_keeps_no_reference_and_is_freed_with_its_sketch():
    sketch, key = busy(fast.HarmonicSketch()), "".join(["k", "ey"])
    gc.collect()
    before = [sys.getrefcount(thing) for thing in (key, str)]
    for _ in range(1000):
        sketch.add(key)
    assert [sys.getrefcount(thing) for thing in (key, str)] == before
    offer = weakref.ref(guard_of(sketch).offer)
    del sketch
    assert offer() is None or offer() is inbox.refuse
