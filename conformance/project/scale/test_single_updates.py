"""`groups.add` and `window.add` give what batches give, from any number of threads."""

import pickle
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import fast
from conformance.project.scale.test_groups import LIKE, grouped, sketch
from fast._groups import singles
from fast._sketches.linear import guard_of

KINDS = [LIKE, fast.HarmonicSketch(64, 3, exact_up_to=128), fast.SymmetricPoissonTower(2, -4, 12, 3)]
OSLO = ZoneInfo("Europe/Oslo")


@pytest.fixture
def hurried_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def check(rows, by="g", like=LIKE):
    added, updated = fast.SketchGroups(by, like), fast.SketchGroups(by, like)
    for label, key, delta in rows:
        added.add(label, key, delta)
        updated.update([label], [key], [delta])
    assert added.to_table() == updated.to_table()


@pytest.mark.parametrize(
    "labels",
    [
        [None, 7, np.int8(7), -(2**53), 8.0, 0.5, -0.0, np.nan],
        [7, 10, "7", "é", 10, np.str_("x"), ""],
        [True, False, None],
        [b"\xff", b""],
        [Decimal("1.5"), Decimal("1.50"), Decimal("100.125")],
        [date(2024, 2, 29), date(1, 1, 1)],
        [time(1), time(2)],
        [uuid.UUID(int=5), uuid.UUID(int=6)],
        [datetime(2024, 1, 1), datetime(2024, 1, 1, 0, 0, 0, 1)],
        [datetime(2024, 1, 1, tzinfo=UTC), *(datetime(2024, 10, 27, 2, 30, tzinfo=OSLO, fold=n) for n in (0, 1))],
    ],
    ids=lambda labels: type(labels[1]).__name__,
)
def test_every_type_of_label(labels):
    check([(label, key, 1) for key, label in enumerate(labels * 3)])


@pytest.mark.parametrize("like", KINDS, ids=repr)
def test_every_type_of_key_and_delta(like):
    keys = [0, None, 2**70, "é", "x" * 2000, 2.5, (1, "a"), bytearray(b"a")]
    deltas = [1, -3, 2**50, 2.0]
    check([((n % 3, "x"), key, deltas[n % 4]) for n, key in enumerate(keys * 2)], ["a", "b"], like)


@pytest.mark.parametrize(
    ("label", "key", "delta", "message"),
    [
        (date(2024, 1, 1), 1, 1, "int64 on one side"),
        ([1], 1, 1, "cannot label"),
        ((1, 2), 1, 1, "one value for each"),
        (2, [1, 2], 1, "one key"),
        (0.5, [1, 2], 1, "one key"),
        (2, "\ud800", 1, "surrogate"),
        (2, 1, 0.5, "whole"),
        (1, 1, 2, "overflow"),
    ],
)
def test_a_bad_update_is_refused_at_once(label, key, delta, message):
    groups = grouped([1], [1], 2**63 - 3)
    groups.add(1, 1)
    with pytest.raises(ValueError, match=message):
        groups.add(label, key, delta)
    assert groups == grouped([1], [1], 2**63 - 2)


def test_a_live_sketch_sees_adds_from_before_and_after_it_was_taken():
    groups = fast.SketchGroups("g", LIKE)
    for key in (1, 2, 3):
        groups.add("x", key)
    groups.add("y", 1)
    assert ("y" in groups, len(groups)) == (True, 2)
    live = groups["x"]
    groups.add("x", 4)
    assert live == sketch([1, 2, 3, 4])


def test_a_live_sketch_follows_its_groups_to_a_smaller_width():
    groups = grouped(["x"], [1], like=fast.HarmonicSketch(256, 3))
    live = groups["x"]
    groups += grouped(["x"], [2])
    live.add(3)
    assert live == groups.total() == sketch([1, 2, 3])


def test_threads_lose_no_add_to_groups(hurried_threads, monkeypatch):
    monkeypatch.setattr("fast._groups.groups.LONGEST", singles.LONGEST // 64)
    groups, rows = fast.SketchGroups("g", LIKE), np.arange(40_000)

    def write(part):
        for row in part.tolist():
            groups.add(row % 50, row)
            if row % 997 == 0:
                groups[row % 50].copy() if row % 2 else groups.copy()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, np.split(rows, 4)))
    assert groups == grouped(rows % 50, rows)


@pytest.mark.parametrize("like", KINDS, ids=repr)
def test_a_window_includes_its_open_period(like):
    window = fast.SlidingWindow(2, like)
    for key in range(4):
        window.add(key, 5)
        assert window.total() == sketch(range(max(key - 2, 0), key + 1), 5, like)
        assert window.estimate("l2") == window.total().estimate("l2")
        assert window.advance() == (sketch([key - 2], 5, like) if key >= 2 else None)
    window.add("open")
    twin = pickle.loads(pickle.dumps(window))
    window.add("later")
    assert twin.push(like) == sketch([2], 5, like)
    assert (len(twin), twin.total()) == (2, sketch([3, "open"], [5, 1], like))


def test_an_overflow_leaves_the_period_open():
    window = fast.SlidingWindow(2, LIKE)
    window.add(1, 2**62)
    window.advance()
    window.add(1, 2**62)
    with pytest.raises(ValueError, match="overflow"):
        window.advance()
    window.add(1, -1)
    assert (len(window), window.total()) == (1, sketch([1], 2**63 - 1))


def test_an_add_that_comes_late_outlives_an_eviction_during_advance(monkeypatch):
    window = fast.SlidingWindow(2, LIKE)
    guard, pushed = guard_of(window._open), window._pushed
    waiting = guard.queue.entries

    def disturbed(newest):
        waiting.extend([1, 1])  # as a writer does who found the queue open just before
        guard.vacate()
        return pushed(newest)

    monkeypatch.setattr(window, "_pushed", disturbed)
    window.advance()
    assert not guard.was_applied(waiting, 1, 1)  # so the writer makes it again


def test_no_add_is_lost_while_a_window_advances(hurried_threads):
    window, dropped, rows = fast.SlidingWindow(3, LIKE), LIKE.empty_copy(), np.arange(400_000)
    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(list, map(window.add, part.tolist())) for part in np.split(rows, 4)]
        while not all(writer.done() for writer in writers):
            dropped += window.advance() or LIKE
    assert window.total() + dropped == sketch(rows)
