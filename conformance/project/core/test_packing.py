"""The packed form holds any vector, in little memory, and dense arrays stay under their cap."""

import gc
import os
import signal
import sys
import threading
import time
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fast
from conformance.project.core.helpers import sketch_of
from fast._base import steps
from fast._base.layouts import PRIME, OneCellLayout, size
from fast._cells import packing, vector, workspace
from fast._cells.vector import Entries
from fast._sketches.linear import guard_of

WIDEST = OneCellLayout(2**20, 0, 2**24)
CELLS = size(WIDEST)
EDGES = [sign * (2**bits + off) for bits in range(3, 63, 4) for off in (-1, 0) for sign in (1, -1)]
PLACES = st.integers(0, 12) | st.sampled_from([255, 256, 257, 262, 65_536, 65_537, 65_800, CELLS - 1])
CELL = st.tuples(PLACES, st.integers(-14, 14) | st.sampled_from([*EDGES, 2**63 - 1, 1 - 2**63]))
SUM = st.tuples(
    st.integers(CELLS, CELLS + 7) | st.just(vector.length(WIDEST) - 1),
    st.sampled_from([1, 59, 2**63, PRIME - 1]) | st.integers(0, PRIME - 1),
)


@given(st.lists(st.lists(CELL | SUM, max_size=12), max_size=4))
def test_a_packed_sum_is_the_sum_in_integers(parts):
    packed, truth = packing.EMPTY, Counter()
    for part in parts:
        places, values = np.array([at for at, _ in part], np.int32), [value % 2**64 for _, value in part]
        entries, after = Entries(places, np.array(values, np.uint64).view(np.int64)), truth.copy()
        for at, value in part:
            after[at] = after[at] + value if at < CELLS else (after[at] + value) % (PRIME if at % 4 else 2**64)
        largest = max((abs(value) for at, value in after.items() if at < CELLS), default=0)
        if largest >= 2**63:
            with pytest.raises(ValueError, match="overflow"):
                packing.plus(WIDEST, packed, entries)
            continue
        packed, truth = packing.plus(WIDEST, packed, entries), after
        found = packed.unpacked()[1]
        expected = sorted((at, value % 2**64) for at, value in truth.items() if value)
        assert list(zip(found.places.tolist(), found.values.view(np.uint64).tolist(), strict=True)) == expected
        assert packed.reach >= largest
        assert packed.same_as(packing.plus(WIDEST, packing.EMPTY, found))


@pytest.mark.parametrize("keys", [5000, 50_000, 1_000_000])
@pytest.mark.parametrize("exact_up_to", [0, 1024])
@pytest.mark.parametrize("is_zipf", [False, True])
def test_a_sketch_at_rest_and_a_group_take_about_their_stored_bytes(keys, exact_up_to, is_zipf):
    deltas = np.random.default_rng(0).zipf(2, keys) if is_zipf else 1
    sketch = sketch_of(np.arange(keys), deltas, exact_up_to=exact_up_to)
    groups = fast.SketchGroups("g", sketch)
    groups.update(np.zeros(keys, np.int64), np.arange(keys), deltas)
    assert max(sketch.copy().nbytes, groups.nbytes) < 2.5 * len(sketch.to_bytes())
    assert groups[0] == sketch


@pytest.fixture
def small_workspace(monkeypatch):
    """Room for two sketches of width 64."""
    monkeypatch.setattr(workspace, "CAP", 2 * 64 * 256)
    monkeypatch.setattr(workspace, "_FEWEST", 2)
    monkeypatch.setattr(workspace, "_charges", {})


def is_dense(sketch):
    return guard_of(sketch).contents.dense is not None


def test_sketches_that_take_turns_leave_the_working_space_alone_and_a_busy_one_gets_in(small_workspace):
    sketches, keys = [fast.HarmonicSketch(64) for _ in range(10)], np.arange(6000)
    for part in np.split(keys, 12):
        for sketch in sketches:
            sketch.update(part)
    assert list(map(is_dense, sketches)) == [True] * 2 + [False] * 8
    for part in np.split(keys, 12):
        sketches[-1].update(part)
    assert is_dense(sketches[-1])
    assert sum(map(is_dense, sketches)) == 2
    whole = sketch_of(keys, width=64)
    assert sketches == [whole] * 9 + [2 * whole]


def test_a_sketch_whose_lock_is_held_is_neither_evicted_nor_waited_for(small_workspace):
    first, second = (sketch_of(range(3000), width=64) for _ in range(2))
    with guard_of(first).lock, guard_of(second).lock:
        third = sketch_of(range(3000), width=64)
    assert list(map(is_dense, (first, second, third))) == [True, True, False]
    assert first == third


def test_threads_that_evict_one_anothers_sketches_lose_nothing(small_workspace):
    like, keys, turns = fast.HarmonicSketch(64, exact_up_to=128), np.arange(200), 40
    groups = fast.SketchGroups("g", like)
    groups.update([0, 1], [None, None])
    sketches = [*groups.values(), *(like.empty_copy() for _ in range(3))]

    def write(first):
        for turn in range(first, first + turns):
            sketches[turn % 5].update(keys)
            sketches[(turn + 2) % 5].add(7)
            groups.update([turn % 2], [8])
            sketches[(turn + 3) % 5].copy()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(write, range(4)))
    finally:
        sys.setswitchinterval(interval)
    each = 4 * turns // 5 * sketch_of([*keys, 7], width=64, exact_up_to=128)
    assert sketches[2:] == [each] * 3
    assert list(groups.copy().values()) == [each + sketch_of([8], 2 * turns, width=64, exact_up_to=128)] * 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_waits_for_steps_under_way_and_frees_the_childs_locks():
    sketch, groups, made = sketch_of([1]), fast.SketchGroups("g"), []
    groups.update([1], [1])
    expected = sketch_of([1, 2])
    groups.copy().add(1, 2)
    assert groups.total() == sketch  # Every kernel that the child needs is loaded by now.
    has_begun, may_end = threading.Event(), threading.Event()

    def hold():
        with guard_of(sketch).lock, groups._keeper._lock:
            steps.at_once([has_begun.set, lambda: time.sleep(0.2), lambda: made.append("last step")])
            may_end.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    has_begun.wait()
    if not (child := os.fork()):
        is_right = False
        try:
            signal.alarm(60)  # ends a child that hangs
            sketch.update([2])
            groups.add(1, 2)
            is_right = made == ["last step"] and sketch == groups.total() == expected
        finally:
            os._exit(0 if is_right else 1)
    may_end.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
    assert sketch == sketch_of([1])


@pytest.mark.parametrize("keys", [500, 5000, 50_000])
def test_nbytes_is_the_memory_that_is_held(keys):
    sketch_of(np.arange(keys)).copy()
    gc.collect()
    tracemalloc.start()
    try:
        sketches = [sketch_of(np.arange(keys)) for _ in range(50)]
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert sum(sketch.nbytes for sketch in sketches) == pytest.approx(held, rel=0.25)
    assert held < workspace.CAP + 50 * (2000 + 3 * len(sketches[0].to_bytes()))


def test_nbytes_counts_cached_spectra_until_they_are_dropped():
    sketch, *others = (sketch_of(np.arange(20_000), count).copy() for count in (1, 2, 3))
    at_rest = sketch.nbytes
    sketch.estimate("l0")
    assert sketch.nbytes > at_rest + 16 * np.count_nonzero(sketch.cells)
    for other in others:
        other.estimate("l0")
    assert sketch.nbytes == at_rest
