"""`for_error`, against the reference's exact moments."""

import math

import numpy as np
import pytest

import fast
from fast._estimators.tower.closed_forms import mean_and_deviation
from reference import moments


@pytest.mark.parametrize(("error", "width"), [(1.0, 16), (0.021, 4096), (0.02, 8192), (0.0013, 2**20)])
def test_the_width_is_the_least_that_meets_the_error(error, width):
    assert fast.HarmonicSketch.for_error(error, seed=3).parameters == {"width": width, "seed": 3}


def test_a_tower_grows_with_what_is_asked_of_it():
    def tower(error=0.2, **bounds):
        return fast.SymmetricPoissonTower.for_error(error, **{"functions": ["l0"]} | bounds)

    assert tower(0.1).m == pytest.approx(4 * tower().m, rel=0.03)
    assert tower(max_keys=10**9).b / tower().m == pytest.approx(tower().b / tower().m + math.log(1000), abs=0.6)
    assert tower(functions=["gold"], max_count=100).a < tower().a


@pytest.mark.parametrize("counts", [[1], [89], [55] * 1000], ids=["one", "least", "most keys"])
def test_the_exact_bias_of_a_harmonic_is_under_a_tenth_of_its_error(counts):
    tower = fast.SymmetricPoissonTower.for_error(0.3, max_keys=1000, max_count=100, functions=["gold"])
    mean, variance = moments.harmonic(counts, math.pi * (1 + math.sqrt(5)), tower.m, tower.a, tower.b)
    exact = fast.GOLD(counts).sum()
    assert abs(mean - exact) < math.sqrt(variance) / 10
    assert math.sqrt(variance) < 0.3 * exact


@pytest.mark.parametrize(("keys", "count"), [(1, 1), (1, 37), (1000, 100)])
def test_the_exact_bias_of_l0_is_under_a_tenth_of_its_error(keys, count):
    tower = fast.SymmetricPoissonTower.for_error(0.3, max_keys=1000, max_count=100, functions=["l0"])
    harmonics = keys * (1 - np.cos(count * np.pi * (np.arange(1009) + 0.5) / 1009))
    means, deviations = mean_and_deviation(harmonics, tower.m, tower.a, tower.b)
    assert abs(means.mean() - keys) < deviations.mean() / 10


@pytest.mark.parametrize("kind", [fast.HarmonicSketch, fast.SymmetricPoissonTower])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"error": 0}, "error must be above 0"),
        ({"error": 5}, "at most 1"),
        ({"error": 1e-4}, "needs"),
        ({"functions": []}, "at least one function"),
        ({"functions": ["count:1"]}, "signed"),
        ({"max_keys": 10**12, "max_count": 10**18}, "overflow"),
    ],
)
def test_what_cannot_be_promised_is_refused(kind, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        kind.for_error(**{"error": 0.1} | arguments)


def test_gold_at_large_counts_is_refused_for_a_tower():
    with pytest.raises(ValueError, match="overflow"):
        fast.SymmetricPoissonTower.for_error(0.1, max_count=10**9, functions=["gold"])
