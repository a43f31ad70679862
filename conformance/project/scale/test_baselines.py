"""The baselines must be right, or beating them shows nothing."""

import numpy as np
import pytest

from conformance.benchmarks.baselines import Ams, Cauchy, L0Sampler, RecursiveHeavyHitters

BYTES = 2**15
KINDS = [L0Sampler, RecursiveHeavyHitters, Ams, Cauchy]


def built(kind, counts, seed=0, nbytes=BYTES):
    sketch = kind(nbytes, seed)
    sketch.update(np.arange(len(counts)), np.asarray(counts))
    return sketch


def state(sketch):
    return np.concatenate([value.ravel() for value in vars(sketch).values() if isinstance(value, np.ndarray)])


def assert_unbiased_with_spread(estimates, exact, spread):
    """The mean is within 4 standard errors, and the spread within 4 of its own, which is 1/√(2n) of it."""
    errors = np.array(estimates) / exact - 1
    assert abs(errors.mean()) < 4 * spread / np.sqrt(len(errors))
    assert errors.std() == pytest.approx(spread, rel=4 / np.sqrt(2 * len(errors)))


@pytest.mark.parametrize("kind", KINDS)
def test_the_counters_fill_the_budget(kind):
    assert 0.95 * BYTES < kind(BYTES, 0).nbytes <= BYTES


@pytest.mark.parametrize("kind", KINDS)
def test_deleted_keys_leave_no_trace(kind):
    counts = np.random.default_rng(0).integers(-1000, 1000, 300)
    sketch = built(kind, counts)
    sketch.update(np.arange(10, 300), -counts[10:])
    # Only Cauchy's counters are floats, and they reach 1e9 before the deletions.
    np.testing.assert_allclose(state(sketch), state(built(kind, counts[:10])), rtol=0, atol=1e-4)
    assert state(sketch).any()


def test_the_sampler_returns_only_true_counts_and_as_many_as_theory_says():
    counts = np.arange(1, 20_001) * 10**6 + 1  # No sum or difference of several is among them.
    sample = built(L0Sampler, counts, nbytes=2**20).sample()
    assert np.isin(sample, counts).all()
    expected = 2048 / np.log(2)  # The width times the sum of λ exp(-λ) over halving loads λ.
    assert len(sample) == pytest.approx(expected, abs=4 * np.sqrt(expected))


def test_the_sampler_sees_keys_that_cancel_in_a_bucket():
    sketches = [built(L0Sampler, np.resize([1, -1], 5000), seed, 2**17) for seed in range(100)]
    # The likeliest count from empty buckets has a relative error of √(6 ln 2 / π²) / √width.
    assert_unbiased_with_spread([each.estimate(np.abs) for each in sketches], 5000, 0.649 / np.sqrt(256))


def test_the_sampler_is_unbiased_for_varied_counts():
    counts = np.random.default_rng(0).integers(1, 100, 5000)
    estimates = np.array([built(L0Sampler, counts, seed, 2**17).estimate(np.square) for seed in range(100)])
    assert estimates.mean() == pytest.approx(np.square(counts).sum(), abs=4 * estimates.std() / 10)


def test_heavy_hitters_are_exact_when_every_key_is_one():
    counts = np.array([5, -3, 1000, 7, -1, 2, 90, 4])
    sketch = built(RecursiveHeavyHitters, counts, nbytes=2**20)
    ranked = sketch.ranked(np.arange(100))
    assert sketch.estimate(np.abs, ranked, top=8) == np.abs(counts).sum()


def test_the_recursive_sum_is_unbiased_when_the_counts_are_read_exactly():
    counts = np.random.default_rng(0).integers(1, 100, 300)
    sketches = (built(RecursiveHeavyHitters, counts, seed, 2**23) for seed in range(60))
    estimates = np.array([each.estimate(np.abs, each.ranked(np.arange(300)), top=40) for each in sketches])
    assert 0 < estimates.std() < counts.sum() / np.sqrt(40 / 2)  # No worse than 20 uniform samples.
    assert estimates.mean() == pytest.approx(counts.sum(), abs=4 * estimates.std() / np.sqrt(60))


def test_ams_has_its_known_variance():
    estimates = [built(Ams, np.full(2000, 3), seed, 8 * 256).estimate() for seed in range(200)]
    assert_unbiased_with_spread(estimates, 2000 * 9, np.sqrt(2 / 256))


@pytest.mark.parametrize("counts", [[1] * 70, [10**6, -5, 3]])
def test_cauchy_has_its_known_variance_on_any_stream(counts):
    estimates = [built(Cauchy, counts, seed, 8 * 1024).estimate() for seed in range(100)]
    assert_unbiased_with_spread(estimates, np.abs(counts).sum(), np.pi / 2 / np.sqrt(1024))


def test_empty_baselines_estimate_zero():
    heavy = RecursiveHeavyHitters(BYTES, 0)
    assert heavy.estimate(np.abs, heavy.ranked(np.arange(50)), top=5) == 0
    assert L0Sampler(BYTES, 0).estimate(np.abs) == Ams(BYTES, 0).estimate() == Cauchy(BYTES, 0).estimate() == 0
