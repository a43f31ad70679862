"""Groups held as columns must behave as a dict of sketches does, whatever waits, is lent or overflows."""

import cProfile
import math
import pickle
import pstats
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

import fast
from conformance.project.core.test_files import sealed
from conformance.project.scale.test_groups import LIKE, grouped, sketch
from fast._groups import keeper
from fast._sketches.linear import guard_of

LABELS = st.sampled_from([None, -1, 2, 10, 2**40])
DELTAS = st.integers(-3, 3) | st.sampled_from([2**62, -(2**62), 2**63 - 1])
ROWS = st.lists(st.tuples(LABELS, st.none() | st.integers(0, 5), DELTAS), min_size=1, max_size=6)


class Machine(RuleBasedStateMachine):
    """The model has each group's cells in Python's integers, which cannot overflow."""

    def __init__(self):
        super().__init__()
        self.groups, self.cells, self.held = fast.SketchGroups("g", LIKE), {}, {}

    def change(self, rows, act):
        """Either all the rows are added, or one cell would pass the range and none is."""
        added = {}
        for label, key, delta in rows:
            added[label] = added.get(label, 0) + sketch([key]).cells.astype(object) * delta
        after = self.cells | {label: self.cells.get(label, 0) + cells for label, cells in added.items()}
        largest = [max(abs(cells).max() for cells in side.values()) for side in (after, added)]
        try:
            act()
        except ValueError as error:
            assert "overflow" in str(error)
            assert max(largest) >= 2**63
        else:
            assert largest[0] < 2**63
            self.cells = after

    @rule(rows=ROWS)
    def update(self, rows):
        self.change(rows, lambda: self.groups.update(*map(list, zip(*rows, strict=True))))

    @rule(rows=ROWS)
    def subtract(self, rows):
        negated = [(label, key, -delta) for label, key, delta in rows]
        self.change(negated, lambda: self.groups.__isub__(grouped(*map(list, zip(*rows, strict=True)))))

    @precondition(lambda self: self.cells)
    @rule(data=st.data(), key=st.integers(0, 5), delta=DELTAS, keep=st.booleans())
    def add_to_one(self, data, key, delta, keep):
        label = data.draw(st.sampled_from(list(self.cells)))
        live = self.groups[label]
        assert self.held.get(label, live) is live
        if keep:
            self.held[label] = live
        self.change([(label, key, delta)], lambda: live.add(key, delta))

    @rule(label=LABELS, key=st.integers(0, 5), delta=DELTAS)
    def add(self, label, key, delta):
        self.change([(label, key, delta)], lambda: self.groups.add(label, key, delta))

    @rule(label=LABELS)
    def let_go(self, label):
        self.held.pop(label, None)

    @rule(label=LABELS)
    def look_at_one(self, label):
        assert (label in self.groups) == (label in self.cells)
        assert self.groups.get(label) == (LIKE.with_cells(self.cells[label]) if label in self.cells else None)

    @rule()
    def look_at_all(self):
        expected = {label: LIKE.with_cells(cells) for label, cells in self.cells.items()}
        assert all(live == expected[label] for label, live in self.held.items())
        table = self.groups.to_table()
        assert (
            dict(zip(table["g"].to_pylist(), map(fast.from_bytes, table["sketch"].to_pylist()), strict=True))
            == expected
        )

    def teardown(self):
        self.look_at_all()


Machine.TestCase.settings = settings(max_examples=60, stateful_step_count=25, deadline=None)
TestMachine = Machine.TestCase


@pytest.mark.parametrize("width", [16, 2**20])
@pytest.mark.parametrize("largest", [3, 2**55])
@pytest.mark.parametrize("labels", [5, 2**18])
def test_many_batches_give_the_groups_of_one(width, largest, labels):
    """The sizes take each of the three ways to sort: with the values, with their positions, and with neither."""
    random, like, count = np.random.default_rng(1), fast.HarmonicSketch(width), 1_100_000
    rows = random.integers(0, labels, count) * 10**9, np.arange(count), random.integers(-3, 4, count)
    rows[2][:2] = largest, -largest
    whole, parts = grouped(*rows, like=like), fast.SketchGroups("g", like)
    for part in zip(*(np.array_split(column, 30) for column in rows), strict=True):
        parts.update(*part)
    assert parts == whole
    for label in rows[0][:3]:
        assert whole[label] == sketch(rows[1][rows[0] == label], rows[2][rows[0] == label], like)


def test_an_update_keeps_none_of_the_callers_memory():
    for like in (LIKE, fast.HarmonicSketch(exact_up_to=128)):
        columns = np.array([1, 2]), np.array([3, 4]), np.array([5, 6])
        groups = grouped(*columns, like=like)
        for column in columns:
            column += 10
        assert dict(groups) == {1: sketch([3], 5, like), 2: sketch([4], 6, like)}


def test_changes_through_sketches_that_nobody_holds_are_kept(monkeypatch):
    monkeypatch.setattr(keeper, "BUDGET", 10_000)
    groups = grouped(range(100), range(100))
    first = groups[0]
    for label in groups:
        groups[label].add("new")
    groups.update([0], ["last"])
    assert first == sketch([0, "new", "last"])
    assert groups == grouped([*range(100), *range(100), 0], [*range(100), *["new"] * 100, "last"])


def test_a_live_sketch_follows_its_label_into_a_wider_type():
    groups = grouped([10, 2, None], [1, 2, 3])
    live = groups[10]
    groups.update(["10", "x"], [4, 5])
    assert list(groups) == ["10", "2", "x", None]
    assert groups["10"] is live
    assert live == sketch([1, 4])


def test_narrowing_a_live_sketch_narrows_no_other():
    wide = fast.HarmonicSketch(256, 3)
    groups = grouped(["x", "y"], [1, 2], like=wide)
    live = groups["x"]
    live += sketch([3])
    groups.update(["x", "y"], [4, 5])
    assert groups.total() == sketch([1, 2, 3, 4, 5])
    assert dict(groups) == {"x": sketch([1, 3, 4]), "y": sketch([2, 5], like=wide)}
    assert groups["x"] is live
    assert dict(groups.copy()) == dict(-groups * -1) == dict(groups.roll_up("h", str)) == dict(groups)
    assert groups.to_table()["sketch"].to_pylist() == [one.to_bytes() for one in groups.values()]
    assert groups.estimate("l1")["l1"].to_pylist() == [one.estimate("l1").value for one in groups.values()]
    assert [dict(groups._filtered(np.array([kept, not kept]))) for kept in (True, False)] == [
        {label: one} for label, one in groups.items()
    ]


def test_a_label_is_found_as_in_a_dict():
    groups = grouped([7, 1], ["a", "b"])
    assert groups[7.0] is groups[np.int8(7)] is groups[7]
    assert groups[True] == sketch(["b"])
    assert not any(label in groups for label in ("7", 7.5, math.nan, None, (7,), b"7"))
    assert not any(label in grouped([(1, "x")], [1], by=["a", "b"]) for label in (1, (1,), (1, "x", 2), ("x", 1)))


def test_exact_groups_stay_exact_until_they_meet_plain_ones():
    exact = fast.HarmonicSketch(64, 3, exact_up_to=128)
    groups = grouped(["x", "x", "y"], [1, 2, 3], [4, 5, 6], like=exact)
    assert list(groups.estimate("l1").to_pylist()[0].values()) == ["x", 9, 0, 9, 9]
    assert fast.SketchGroups.from_table(groups.to_table(), "g")["x"].counts([1, 2, 3]).tolist() == [4, 5, 0]
    plain = grouped(["x"], [7])
    assert groups + plain == plain + groups == grouped(["x", "x", "y", "x"], [1, 2, 3, 7], [4, 5, 6, 1])


def test_exact_groups_are_stored_and_refused_as_each_sketch_alone_is():
    like, labels = fast.HarmonicSketch(64, exact_up_to=256), np.repeat(range(5), [1, 1, 3, 200, 3000])
    groups = grouped(labels, range(len(labels)), np.arange(len(labels)) * (-1) ** labels, like=like)
    table = groups.to_table()
    assert table["sketch"].to_pylist() == [one.to_bytes() for one in groups.values()]
    assert fast.SketchGroups.from_table(table, "g") == groups
    assert -3 * groups == grouped(labels, range(len(labels)), -3 * np.arange(len(labels)) * (-1) ** labels, like=like)
    good = groups[2].to_bytes()
    for at in range(32, len(good) - 4):
        stored = sealed(good[:at] + bytes([good[at] ^ 129]) + good[at + 1 : -4])
        rows = {"g": [0, 1], "sketch": [good, stored]}
        try:
            alone = fast.from_bytes(stored)
        except ValueError:
            with pytest.raises(fast.RowError, match="row 1"):
                fast.SketchGroups.from_table(rows, "g")
        else:
            assert fast.SketchGroups.from_table(rows, "g")[1] == alone


@pytest.mark.parametrize("like", [fast.HarmonicSketch(exact_up_to=128), fast.SymmetricPoissonTower(2)], ids=repr)
@pytest.mark.parametrize("labels", [[], ["x"]])
def test_groups_of_any_kind_may_be_empty(like, labels):
    groups = grouped(labels, [None] * len(labels), like=like)
    assert groups.estimate("l0", "median", intervals=False).to_pylist() == [
        {"g": label, "l0": 0, "median": None} for label in labels
    ]
    assert pickle.loads(pickle.dumps(groups)) == 2 * groups
    assert groups.total() == like


def test_a_group_whose_cells_belie_its_table_is_not_exact():
    like = fast.HarmonicSketch(64, exact_up_to=128)
    forged = sketch([1], like=like)
    guard_of(forged).add(np.array([5]), np.array([9]))
    table = {"g": [0, 1], "sketch": [forged.to_bytes(), sketch([1], like=like).to_bytes()]}
    found = fast.SketchGroups.from_table(table, "g").estimate("l1")["l1"].to_pylist()
    assert found == [forged.estimate("l1").value, 1]
    assert found[0] > 9


@pytest.mark.parametrize(
    "like",
    [fast.HarmonicSketch(256), fast.HarmonicSketch(256, exact_up_to=128), fast.SymmetricPoissonTower(2, -4, 12)],
    ids=repr,
)
def test_the_table_has_the_answer_of_each_sketch_alone(like):
    labels = np.repeat(range(6), [1, 2, 10, 70, 500, 4000])
    groups = grouped(labels, range(len(labels)), np.arange(len(labels)) % 9, like=like)
    functions = {"l0": "l0", "entropy": "entropy", "cap:3": fast.Cap(3), "sqrt": math.sqrt}
    table, values = groups.estimate(*functions.values()), groups.estimate(*functions.values(), intervals=False)
    assert values.column_names == ["g", *functions]
    for name, function in functions.items():
        alone = np.array([astuple(one.estimate(function)) for one in groups.values()])
        columns = [table[name + suffix] for suffix in ("", "_standard_error", "_low", "_high")]
        np.testing.assert_allclose(np.transpose(columns), alone, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(values[name], alone[:, 0], rtol=1e-9, atol=1e-12)


def test_a_column_of_ours_gives_way_to_a_label():
    groups = grouped([(1, 2)], [1], by=["l0", "l0_"])
    assert groups.estimate("l0", "l0", intervals=False).column_names == ["l0", "l0_", "l0__", "l0___"]
    assert fast.SketchGroups("g").estimate("l1").shape == (0, 5)
    with pytest.raises(ValueError, match="at least one function"):
        groups.estimate()


@pytest.mark.parametrize("exact_up_to", [0, 128])
def test_no_python_runs_for_each_group(tmp_path, exact_up_to):
    like = fast.HarmonicSketch(exact_up_to=exact_up_to)

    def calls(count):
        rows = np.arange(3 * count)
        with cProfile.Profile() as profile:
            groups = grouped((rows % count, rows % count % 3), rows, by=["a", "b"], like=like)
            (groups + groups - groups).save(tmp_path / "groups")
            assert fast.SketchGroups.load(tmp_path / "groups") == groups
            groups.roll_up("b").total()
            groups.estimate("l0", "l1")
        return pstats.Stats(profile).total_calls

    calls(100)  # Compiling makes calls too.
    assert calls(20_000) < calls(100) + 10_000


def test_groups_hold_little_memory():
    rows = np.arange(50_000)
    assert grouped(rows // 5, rows, like=fast.HarmonicSketch()).nbytes <= 12 * 50_000 + 20 * 10_000
    assert grouped(rows % 10, rows % 50, like=fast.HarmonicSketch()).nbytes < 1000


def test_scattered_labels_outgrow_the_table_that_numbers_them():
    random = np.random.default_rng(0)
    labels = random.choice(np.append(random.integers(-(2**63), 2**63, 200_000), [0, -(2**63), 2**63 - 1]), 400_000)
    groups = fast.SketchGroups("group")
    groups.update(labels, np.zeros(len(labels), np.int64))
    found, (distinct, counts) = groups.estimate("l2", intervals=False), np.unique(labels, return_counts=True)
    assert np.array_equal(found["group"], distinct)
    assert np.array_equal(found["l2"], counts**2)
