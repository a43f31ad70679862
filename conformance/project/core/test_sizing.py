"""`for_error`, against the reference's exact moments."""

import math

import pytest

import fast


@pytest.mark.parametrize(("error", "width"), [(1.0, 16), (0.021, 4096), (0.02, 8192), (0.0013, 2**20)])
def test_the_width_is_the_least_that_meets_the_error(error, width):
    assert fast.HarmonicSketch.for_error(error, seed=3).parameters == {"width": width, "seed": 3}


def test_a_tower_grows_with_what_is_asked_of_it():
    def tower(error=0.2, **bounds):
        return fast.SymmetricPoissonTower.for_error(error, **{"functions": ["l0"]} | bounds)

    assert tower(0.1).m == pytest.approx(4 * tower().m, rel=0.03)
    assert tower(max_keys=10**9).b / tower().m == pytest.approx(tower().b / tower().m + math.log(1000), abs=0.6)
    assert tower(functions=["gold"], max_count=100).a < tower().a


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
