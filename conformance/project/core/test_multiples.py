"""`k * sketch` is the sketch of the same stream with every delta times k."""

import numpy as np
import pytest

import fast

KINDS = {
    "plain": lambda: fast.HarmonicSketch(64, seed=3),
    "exact": lambda: fast.HarmonicSketch(64, seed=3, exact_up_to=128),
    "tower": lambda: fast.SymmetricPoissonTower(2, -8, 30, seed=3),
}
KEYS, DELTAS = np.arange(90), np.arange(90) % 11 - 4
each_kind = pytest.mark.parametrize("kind", KINDS)


def sketch_of(kind, factor=1):
    sketch = KINDS[kind]()
    sketch.update(KEYS, DELTAS * factor)
    return sketch


def groups_of(kind, factor=1):
    groups = fast.SketchGroups("part", KINDS[kind]())
    groups.update(KEYS % 3, KEYS, DELTAS * factor)
    return groups


@each_kind
@pytest.mark.parametrize("make", [sketch_of, groups_of])
@pytest.mark.parametrize("factor", [0, 1, -1, 7, np.int64(-1031), 2**40 + 1])
def test_a_multiple_is_the_sketch_of_the_multiplied_stream(kind, make, factor):
    given, expected = make(kind), make(kind, factor)
    assert factor * given == expected == given * factor
    assert given == make(kind)
    same = given
    given *= factor
    assert same == expected


def test_a_multiple_of_an_exact_sketch_is_exact_and_includes_queued_updates():
    sketch = sketch_of("exact")
    sketch.add("late", 2)
    sketch *= -(10**15)
    assert sketch.counts([*KEYS.tolist(), "late"]).tolist() == [-(10**15) * int(count) for count in [*DELTAS, 2]]


@each_kind
def test_live_sketches_follow_their_groups(kind):
    groups = groups_of(kind)
    live = groups[1]
    live.add("late")
    expected = 5 * live
    groups *= 5
    assert live == expected == groups.copy()[1]


@each_kind
@pytest.mark.parametrize("make", [sketch_of, groups_of])
def test_the_largest_factor_fits_and_the_next_changes_nothing(kind, make):
    given = make(kind)
    sketches = list(given.values()) if make is groups_of else [given]
    largest = (2**63 - 1) // max(int(np.abs(sketch.cells).max()) for sketch in sketches)
    assert largest * given == -(-largest * given)
    for factor in (largest + 1, -largest - 1, 2**64, 10**500):
        with pytest.raises(ValueError, match="overflow"):
            given *= factor
    assert given == make(kind)
    assert 10**500 * (0 * given) == make(kind, 0)


@pytest.mark.parametrize("make", [sketch_of, groups_of])
def test_only_whole_numbers_are_factors(make):
    given = make("plain")
    assert 2.0 * given == given + given
    for factor in (0.5, float("nan"), True, 1j):
        with pytest.raises(ValueError, match="whole number"):
            factor * given
    for factor in (given, None, np.arange(2)):
        with pytest.raises(TypeError):
            given * factor
