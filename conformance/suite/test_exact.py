"""Sketches with a table: format version 2. An implementation with no `exact_up_to` need only refuse their files."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp

import reference
from conformance.suite import features, vectors
from conformance.suite.claims import chance_is_at_least
from conformance.suite.twins import DIGITS, assert_close
from reference.vectors import document

NAMES = ["l0", "lp:0.5", "l1", "l2", "log", "softcap:0.3", "cap:2.5", "count:2", "gnp", "gold", "harmonic:1", "entropy"]
SHAPES = st.tuples(st.sampled_from([16, 64]), st.sampled_from([0, 1, 129, 512]))
BATCHES = st.lists(st.tuples(st.integers(0, 50), st.integers(0, 300), st.integers(-(2**50), 2**50)), max_size=3)


@pytest.fixture(scope="module")
def port(implementation):
    features.require("exact")
    return implementation


def test_files_are_read_whole_or_refused(implementation):
    for vector in document("exact-files")["vectors"]:
        if features.has("exact"):
            vectors.check(implementation, "exact-files", vector)
        else:
            with pytest.raises(ValueError):
                implementation.from_bytes(bytes.fromhex(vector["file"]))


@given(SHAPES, BATCHES, SHAPES, BATCHES, st.integers(0, 2**64 - 1))
def test_sums_and_differences_equal_the_references(port, left_shape, left_batches, right_shape, right_batches, seed):
    def results(module):
        pair = []
        for (width, size), batches in ((left_shape, left_batches), (right_shape, right_batches)):
            pair.append(sketch := module.HarmonicSketch(width, seed, exact_up_to=size))
            for start, length, delta in batches:
                sketch.update(list(range(start, start + length)), delta)
            sketch.add("one", 3)
        left, right = pair
        return [left, left + right, left - right, (left + right) - right, right.narrowed(16)]

    for actual, exact in zip(results(port), results(reference), strict=True):
        assert reference.from_bytes(actual.to_bytes()) == exact
        assert port.from_bytes(exact.to_bytes()) == actual == pickle.loads(pickle.dumps(actual)) == actual.copy()
        assert (actual.exact_up_to, actual.is_exact) == (exact.exact_up_to, exact.is_exact)
        if exact.is_exact:
            assert list(actual.counts([*range(400), None])) == exact.counts([*range(400), None])


@given(st.lists(st.tuples(st.text(max_size=2), st.integers(-(2**40), 2**40) | st.integers(-3, 3)), max_size=12))
def test_answers_are_the_true_values(port, rows):
    sketch, counts = port.HarmonicSketch(16, 0, exact_up_to=1024), Counter()
    for key, delta in rows:
        sketch.add(key, delta)
        counts[key] += delta
    sizes = [abs(count) for count in counts.values() if count]
    assert list(sketch.counts(list(counts))) == list(counts.values())
    with mp.workdps(2 * DIGITS):
        for name in NAMES:
            if name == "entropy":
                truth = mp.fsum(mp.mpf(x) / sum(sizes) * mp.log(mp.mpf(sum(sizes)) / x, 2) for x in sizes)
            else:
                truth = mp.fsum(map(reference.function(name), sizes))
            found = sketch.estimate(name)
            assert_close(found.value, truth, 1e-12 * truth)
            assert (found.standard_error, found.low, found.high) == (0, found.value, found.value)


def test_past_its_size_it_answers_as_a_plain_sketch(port):
    sketch, plain = port.HarmonicSketch(256, 1, exact_up_to=128), port.HarmonicSketch(256, 1)
    for each in (sketch, plain):
        each.update(np.arange(1000), 3)
    assert not sketch.is_exact
    assert not plain.is_exact
    assert [sketch.estimate(name) for name in ("l0", "l2")] == [plain.estimate(name) for name in ("l0", "l2")]
    assert sketch.harmonic(math.pi) == plain.harmonic(math.pi)
    for each in (sketch, plain):
        with pytest.raises(ValueError):
            each.counts([1])


@pytest.mark.statistical
@pytest.mark.parametrize("size", [128, 1024])
def test_as_many_keys_as_the_size_are_recovered_and_never_wrongly(port, profile, verify, size):
    keys, recovered = np.arange(size), []
    counts = (keys % 7 + 1) * (-1) ** keys
    for seed in profile.seeds(f"recovery {size}", 2**19 // size):
        sketch = port.HarmonicSketch(16, seed, exact_up_to=size)
        sketch.update(keys, counts)
        recovered.append(sketch.is_exact)
        assert not recovered[-1] or np.array_equal(sketch.counts(keys), counts), seed
    verify(chance_is_at_least("share recovered", recovered, 0.999))
