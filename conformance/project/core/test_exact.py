"""Sketches with a table, beyond what the suite asks of a port."""

import itertools
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fast
import reference
from conformance.project.core.helpers import sketch_of
from conformance.project.core.test_files import sealed
from fast._base.jit import kernel
from fast._cells.slots import product
from fast._rows.batches import Batch
from fast._sketches.linear import guard_of
from reference.keys import key_hash
from reference.one_cell import place

MOST = 2**63 - 1
FIXTURE = Path(__file__).with_name("fixtures") / "v2-exact.hsk"


def exact(keys=(), deltas=1, size=128, width=4096, seed=0):
    sketch = fast.HarmonicSketch(width, seed, exact_up_to=size)
    sketch.update(keys, deltas)
    return sketch


def stored_example():
    return exact([*range(140), "é", 0.5], [(-3) ** (key % 39) for key in range(142)], size=256, width=64, seed=7)


def sharing_a_cell(number):
    """Keys with one cell and one sign at width 16."""
    spots = {key: place(key_hash(key, 0), 16) for key in range(500)}
    return [key for key, spot in spots.items() if spot == Counter(spots.values()).most_common(1)[0][0]][:number]


def test_the_size_is_rounded_up_and_a_plain_sketch_does_not_mention_it():
    asked = (0, 1, 128, 129, 1000, 2**24)
    assert [fast.HarmonicSketch(exact_up_to=size).exact_up_to for size in asked] == [0, 128, 128, 256, 1024, 2**24]
    assert fast.HarmonicSketch.for_error(0.1, exact_up_to=200).exact_up_to == 256
    assert repr(exact()) == "HarmonicSketch(width=4096, seed=0, exact_up_to=128)"
    assert fast.HarmonicSketch(**exact().parameters) == exact() != fast.HarmonicSketch()
    assert fast.HarmonicSketch().parameters == {"width": 4096, "seed": 0}


@pytest.mark.parametrize("size", [-1, 2**24 + 1, 1.5, "128", True, None])
def test_a_bad_size_is_refused(size):
    with pytest.raises(ValueError, match="exact_up_to must be a whole number from 0 to 16,777,216"):
        fast.HarmonicSketch(exact_up_to=size)


def test_it_is_exact_again_after_deletions_or_a_subtraction():
    many = np.arange(2**20 + 2**10)  # more than one slice
    sketch = exact(many, 3)
    assert not sketch.is_exact
    assert (sketch - exact(many[5:], 3)).counts(range(7)).tolist() == [3] * 5 + [0] * 2
    sketch.update(many[:-1], -3)
    sketch.add("a", -2)
    assert sketch == exact([int(many[-1]), "a"], [3, -2])
    assert sketch.estimate("l1") == fast.Estimate(5, 0, 5, 5)


def test_counts_takes_what_update_takes():
    sketch = exact([("a", 1), ("b", None)], [4, -5]) + exact(["7"], 9)
    assert sketch.counts(pa.table({"x": ["b", None, "a"], "y": [None, None, 1]})).tolist() == [-5, 0, 4]
    assert sketch.counts(iter([7, 7.0, None, "x"])).tolist() == [9, 9, 0, 0]
    assert sketch.counts([]).dtype == np.int64


def test_counts_says_why_it_cannot_answer():
    for sketch, keys, message in (
        (fast.HarmonicSketch(), [1], "built without exact_up_to"),
        (exact(range(1000)), [1], "needs a larger exact_up_to"),
        (exact(), "ann", "counts takes a batch"),
        (exact(), {"ann": 1}, "counts takes a batch"),
    ):
        with pytest.raises(ValueError, match=message):
            sketch.counts(keys)


def test_every_query_is_exact_though_the_keys_crowd_the_cells():
    ours, theirs = np.arange(1, 121), -np.arange(1, 121) * 2**40
    left, right = exact(range(120), ours, width=16), exact(range(100, 220), theirs, size=256, width=32)
    assert not (left + right).is_exact
    product = float(ours[100:] @ theirs[:20])
    for found, truth in (
        (left.inner_product(right), product),
        (left.union_size(right), 220),
        (left.intersection_size(right), 20),
        (left.estimate(lambda x: abs(x) % 7), sum(ours % 7)),
        (left.estimate(fast.L1 - 2 * fast.L2), sum(ours - 2 * ours**2)),
        (exact().estimate("entropy"), 0),
        (exact([1], 5).estimate("entropy"), 0),
    ):
        assert found == fast.Estimate(truth, 0, truth, truth)
    spectrum = left.spectrum()
    assert spectrum.values == pytest.approx((1 - np.cos(np.outer(spectrum.frequencies, ours))).sum(axis=1))
    assert not spectrum.standard_errors.any()
    assert spectrum.low.tolist() == spectrum.high.tolist() == spectrum.values.tolist()
    assert [left.harmonic(gamma) for gamma in (0, np.pi, -np.pi)] == pytest.approx([0, 120, 120])


def test_a_query_of_two_falls_back_unless_both_are_exact_and_refuses_other_seeds():
    few, many = exact(range(50)), exact(range(5000))
    assert few.inner_product(many) == sketch_of(range(50)).inner_product(sketch_of(range(5000)))
    with pytest.raises(ValueError, match="seeds differ"):
        few.inner_product(exact(seed=1))


def test_keys_that_cancel_in_the_cells_are_not_an_empty_sketch():
    sketch = exact(sharing_a_cell(2), [1, -1], width=16)
    assert not sketch.cells.any()
    assert not sketch.is_empty
    assert sketch != sketch.empty_copy()
    assert sketch.estimate("l0").value == 2


def test_a_plain_sketch_or_bare_cells_drop_the_table():
    sketch = exact(range(9))
    assert (sketch + fast.HarmonicSketch()).to_bytes() == sketch_of(range(9)).to_bytes()
    assert sketch.with_cells(sketch.cells) == sketch_of(range(9))
    assert sketch.narrowed(16) == exact(range(9), width=16)


NEAR = [MOST - 58, MOST - 57, MOST - 1, MOST, MOST + 1, MOST + 59, 2**64 - 59, 2**64 - 58, 2**64, 2**64 + 1]


def test_counts_near_the_end_of_int64_are_right_or_not_exact():
    keys = sharing_a_cell(2)
    for first, second in itertools.product(NEAR, repeat=2):
        if abs(first - second) <= MOST:
            sketch = exact(width=16)
            for part in range(8):
                sketch.update(keys, [(first + part) // 8, -((second + part) // 8)])
            assert sketch.is_exact == (max(first, second) <= MOST), (first, second)
            assert not sketch.is_exact or sketch.counts(keys).tolist() == [first, -second]


@pytest.mark.parametrize("keys", [150, 190, 200, 256, 1000, 100_000])
def test_past_its_size_it_is_right_or_not_exact(keys):
    counts = (-1) ** np.arange(keys)
    for seed in range(60):
        sketch = exact(np.arange(keys), counts, width=16, seed=seed)
        assert not sketch.is_exact or np.array_equal(sketch.counts(np.arange(keys)), counts)


@pytest.mark.parametrize("repeats", [1, 20])  # for the kernel's loop over single rows, and over blocks
def test_hashes_and_deltas_at_the_ends_of_their_ranges(repeats):
    hashes = [0, 1, 58, 2**32, 2**63, 2**64 - 60, 2**64 - 59 + 2, 2**64 - 2]
    deltas = [1, -1, 59, -59, 2**32, -(2**33), 2**50, -7]
    sketch = exact(size=1024)
    guard_of(sketch).absorb([Batch([], np.array(deltas * repeats), np.array(hashes * repeats, np.uint64))])
    counts = {h: repeats * delta for h, delta in zip(hashes, deltas, strict=True)}
    entries = [entry for h, count in counts.items() for entry in reference.exact.entries(h, count, 1024)]
    assert reference.from_bytes(sketch.to_bytes()).table == reference.exact.summed(entries)
    assert dict(zip(*(part.tolist() for part in guard_of(sketch).recovered()), strict=True)) == counts


@kernel
def _product(left: np.uint64, right: np.uint64) -> np.uint64:
    return product(left, right)


def test_products_modulo_the_prime():
    prime = 2**64 - 59
    words = [0, 1, 2, 59, 2**32, 2**63, prime - 59, prime - 2, prime - 1, prime, 2**64 - 1, pow(59, -1, prime)]
    for left, right in itertools.product(words, repeat=2):
        assert _product(left, right) == left * right % prime


@pytest.mark.parametrize("rows", [2, 5000])
def test_a_refused_update_or_merge_leaves_the_table_alone(rows):
    sketch = exact(range(rows)) + exact(["a"], 2**62)
    before = sketch.copy()
    for change in (
        lambda: sketch.update(np.zeros(rows + 4, np.int64), 2**62),
        lambda: sketch.__iadd__(exact(["a"], 2**62 + 9)),
        lambda: sketch.__iadd__(exact(["a"], 2**62 + 2**20, width=16)),
        lambda: sketch.update([1, 2], [1, 0.5]),
    ):
        with pytest.raises(ValueError, match=r"overflow|whole"):
            change()
        assert sketch == before


def test_a_window_and_groups_take_it_as_like():
    window = fast.SlidingWindow(2, like=exact())
    for keys in (range(1000), [1, 2], [2]):
        window.push(exact(keys))
    assert pickle.loads(pickle.dumps(window)).total().counts([1, 2, 3]).tolist() == [1, 2, 0]
    with pytest.raises(ValueError, match="exact_up_to=128"):
        window.push(fast.HarmonicSketch())

    groups = fast.SketchGroups("day", like=exact(width=16))
    groups.update(np.arange(1100) // 1000, np.arange(1100))
    assert fast.SketchGroups.from_table(groups.to_table(), "day") == groups
    assert [sketch.is_exact for sketch in groups.values()] == [False, True]
    assert groups.estimate("l0").to_pylist()[1]["l0_low"] == 100


def test_few_keys_take_little_memory():
    assert exact(range(3), size=4096).nbytes < 2000
    assert len(exact(size=2**24).to_bytes()) == 52


def test_the_stored_fixture_opens_whole():
    stored = fast.load(FIXTURE)
    assert FIXTURE.read_bytes()[8:10] == b"\2\0"
    assert stored == stored_example()
    assert stored.counts([38, "é"]).tolist() == [3**38, (-3) ** (140 % 39)]


def test_every_truncation_and_every_flipped_bit_is_refused():
    good = exact([1, 2], width=16).to_bytes()
    for length in range(1, len(good)):
        with pytest.raises(ValueError, match="truncated"):
            fast.from_bytes(good[:length])
    for bit in range(8 * len(good)):
        damaged = bytearray(good)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(ValueError, match="sketch"):
            fast.from_bytes(damaged)


@settings(max_examples=300)
@given(st.integers(48, 10**4), st.integers(1, 255))
def test_an_edit_under_a_valid_checksum_never_gives_wrong_counts(at, bits):
    body = bytearray(exact([1, 2], [5, -6], width=16).to_bytes()[:-4])
    body[48 + at % (len(body) - 48)] ^= bits
    try:
        sketch = fast.from_bytes(sealed(bytes(body)))
    except ValueError:
        return
    assert not sketch.is_exact or sketch.counts([1, 2]).tolist() == [5, -6]
