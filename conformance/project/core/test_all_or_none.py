"""An exception at any point of a change leaves all of it or none, and leaves nothing locked.

Each case is run once for each line that it executes in the code that holds a sketch, groups or a window, with an
exception before that line, and once for each call of C in `steps`, with one after it. The rest of the code only
computes new values, so an exception there is the same as one at the line that called it. A trace function raises
the exception, so nothing depends on timing.
"""

import _thread
import itertools
import linecache
import pickle
import signal
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fast
from conformance.project.core.helpers import small_tower
from fast._base import steps
from fast._cells import inbox, queue, workspace
from fast._rows.batches import batches
from fast._sketches.linear import guard_of

HOLDERS = tuple(
    str(Path(fast.__file__).parent / f"{name}.py")
    for name in (
        *("_base/steps", "_cells/guard", "_cells/inbox", "_cells/workspace", "_sketches/updates"),
        *("_groups/keeper", "_groups/groups", "_groups/window"),
    )
)
KINDS = {
    "plain": fast.HarmonicSketch(64),
    "exact": fast.HarmonicSketch(64, exact_up_to=128),
    "tower": small_tower(),
}
EACH_KIND = ["exact", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("plain", "tower"))]
MANY = np.arange(2100)  # enough to make any of them dense


class Alarm(BaseException):
    pass


def interrupted(act, point):
    """Raise at that point, and return the exception, or None if the act has fewer points."""
    countdown = itertools.count(point, -1)

    def trace(frame, event, _):
        if frame.f_code.co_filename not in HOLDERS:
            return None
        line = linecache.getline(frame.f_code.co_filename, frame.f_lineno).strip()
        # Python looks for no signal between the end of a block and the call of C that releases its lock.
        if event == "line" and not line.startswith(("with ", "release()")) and not next(countdown):
            raise Alarm
        return trace

    def profile(frame, event, _):
        if event == "c_return" and frame.f_code.co_filename == steps.__file__ and not next(countdown):
            raise Alarm

    before = sys.gettrace(), sys.getprofile()
    sys.settrace(trace)
    sys.setprofile(profile)
    try:
        act()
    except Alarm as alarm:
        return alarm
    finally:
        sys.settrace(before[0])
        sys.setprofile(before[1])
    return None


def check(make, act, look, lock_of):
    """`look` makes one more change, and gives all that can be seen of the thing as bytes."""
    changed = make()
    act(changed)
    outcomes, seen = [look(make()), look(changed)], set()
    for point in itertools.count():
        thing = make()
        alarm = interrupted(lambda: act(thing), point)  # noqa: B023
        lock = lock_of(thing)  # The exception is still held, as it is in a caller's handler.
        assert not (lock._is_owned() if isinstance(lock, type(threading.RLock())) else lock.locked()), point
        found = look(thing)
        assert found in outcomes, f"half done after point {point}"
        if alarm is None:
            break
        seen.add(found)
    assert found == outcomes[1]
    assert seen == set(outcomes)


def test_a_signal_that_comes_between_two_steps_is_handled_after_the_last():
    def handler(*_):
        raise Alarm

    made, before = [], signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(Alarm):
            steps.at_once([partial(_thread.interrupt_main, signal.SIGTERM), partial(made.append, "last")])
    finally:
        signal.signal(signal.SIGTERM, before)
    assert made == ["last"]


def filled(like, keys, deltas=1):
    sketch = like.empty_copy()
    sketch.update(keys, deltas)
    return sketch


def packed(like):
    sketch = filled(like, range(5)).copy()
    sketch.update([5])
    sketch.add(6)
    return sketch


def dense(like):
    sketch = filled(like, MANY)
    while guard_of(sketch).contents.dense is None:
        sketch.update(MANY[:1])
    sketch.add("queued")
    return sketch


def busy(like):
    sketch = dense(like)
    for _ in range(queue.LONGEST // 2):
        sketch.add(0)
    sketch.add(1)
    sketch.add("text")
    sketch.add((2, "queued"))
    assert guard_of(sketch).offer is not inbox.refuse or not inbox.is_available()
    return sketch


def look_at_sketch(sketch):
    sketch.add("after")
    return sketch.to_bytes()


SKETCH_ACTS = {
    "update": (packed, lambda sketch: sketch.update([1, 9], [2, 3])),
    "update that spreads": (packed, lambda sketch: sketch.update(MANY)),
    "update in place": (dense, lambda sketch: sketch.update(["a", "b"], [2, 3])),
    "stream": (dense, lambda sketch: guard_of(sketch).absorb(BATCHES)),
    "large add": (dense, lambda sketch: sketch.add(1, 2**48)),
    "read of adds": (busy, lambda sketch: sketch.is_empty),
    "merge": (dense, lambda sketch: sketch.__isub__(sketch.copy())),
    "scale": (packed, lambda sketch: sketch.__imul__(3)),
}
BATCHES = [*batches(MANY, 1), *batches([1, 2], 5)]


@pytest.mark.parametrize("kind", EACH_KIND)
@pytest.mark.parametrize("name", SKETCH_ACTS)
def test_a_sketch(kind, name):
    make, act = SKETCH_ACTS[name]
    check(lambda: make(KINDS[kind]), act, look_at_sketch, lambda sketch: guard_of(sketch).lock)


def test_the_add_that_fills_the_queue(monkeypatch):
    monkeypatch.setattr("fast._sketches.updates.LONGEST", 4)
    check(lambda: packed(KINDS["exact"]), lambda one: one.add(7), look_at_sketch, lambda one: guard_of(one).lock)


def test_a_merge_that_narrows():
    other = filled(fast.HarmonicSketch(16), [1])
    check(
        lambda: packed(KINDS["exact"]), lambda one: one.__iadd__(other), look_at_sketch, lambda one: guard_of(one).lock
    )


def test_a_sketch_that_is_evicted(monkeypatch):
    like = KINDS["exact"]
    monkeypatch.setattr(workspace, "_FEWEST", 1)
    monkeypatch.setattr(workspace, "CAP", 1000)

    def act(pair):
        pair[1].update(MANY)
        assert guard_of(pair[0]).contents.dense is None

    check(
        lambda: (dense(like), like.empty_copy()),
        act,
        lambda pair: tuple(map(look_at_sketch, pair)),
        lambda pair: guard_of(pair[0]).lock,
    )


def groups_with_views(like):
    """Two groups are live, with changes of their own, one was live, and one has updates that wait."""
    groups = fast.SketchGroups("g", like)
    groups.update([1, 2, 3, 4], [1, 2, 3, 4])
    views = [groups[1], groups[2]]
    views[0].add(5)
    groups[3].add(6)
    groups.add(4, 7)
    return groups, views


def look_at_groups(thing):
    groups, views = thing
    groups.add(next(iter(groups)), "after")
    return *(view.to_bytes() for view in views), pickle.dumps(groups.to_table().to_pylist())


def other_groups(like, labels=(1, 9)):
    groups = fast.SketchGroups("g", like)
    groups.update(list(labels), [8, 9])
    return groups


GROUP_ACTS = {
    "update": lambda groups: groups.update([1, 2, 3, 5], [1, 1, 1, 1]),
    "add": lambda groups: groups.add(6, 1, 2**48),
    "read": lambda groups: (groups[4], groups.copy()),
    "scale": lambda groups: groups.__imul__(3),
    "merge": lambda groups: groups.__iadd__(other_groups(groups.empty_sketch(), ["1", "x"])),
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        pytest.param(kind, name, marks=[] if (kind, name) == ("exact", "update") else [pytest.mark.slow])
        for kind, name in itertools.product(KINDS, GROUP_ACTS)
        if kind == "plain" or name == "update"  # The kinds differ only in how rows become entries.
    ],
)
def test_groups(kind, name):
    act = GROUP_ACTS[name]
    check(
        lambda: groups_with_views(KINDS[kind]),
        lambda both: act(both[0]),
        look_at_groups,
        lambda both: both[0]._keeper._lock,
    )


@pytest.mark.parametrize("kind", EACH_KIND)
@pytest.mark.parametrize("name", ["push", "advance", "total"])
def test_a_window(kind, name):
    period = filled(KINDS[kind], [1, 2])
    first = fast.SlidingWindow(1, period)
    first.push(filled(period, [3]))

    def make():
        window = pickle.loads(pickle.dumps(first))
        window.add(4)
        return window

    def look(window):
        window.add("after")
        return window.total().to_bytes(), *(one.to_bytes() for one in window)

    arguments = [period] * (name == "push")
    check(make, lambda window: getattr(window, name)(*arguments), look, lambda window: guard_of(window._open).lock)
