"""The suite catches each wrong implementation, and for its fault: a crash does not count.

Each run is narrowed to one test that should see the fault, only to save time.
"""

import pkgutil

import pytest

from conformance.project.suite import mutants
from conformance.project.suite.runs import conformance

CLOSED_FORMS = "test_closed_forms_on_a_short_tower and 0.3"
INTERVALS = "test_moments_and_intervals and large"

BY_STATISTICS = {  # The test, and part of the name of a claim that must break.
    "poisson": (CLOSED_FORMS, "mean of V / closed form"),
    "identical_towers": (CLOSED_FORMS, "variance of Ψ / closed form"),
    "level_off_by_one": ("test_multipliers_have_the_symmetric_poisson_law and integers", "mean of Z² / rate"),
    "dropped_sign": ("test_one_harmonic and near", "relative bias"),
    "narrow_intervals": (INTERVALS, "coverage"),
    "ninety_percent": ("test_coverage_closely and crowded", "coverage"),
    "wide_intervals": (INTERVALS, "a quarter of the interval's reach"),
}
BY_COMPARISON = {  # The test, and its message.
    "unsigned_deltas": ("test_a_long_batch[16]", "Arrays are not equal"),
    "wrong_gamma": ("test_tower_catalogue[gold]", "where reference has"),
    "wrong_density": ("test_one_cell_catalogue[log-8192]", "where reference has"),
    "no_collision_correction": ("test_one_cell_catalogue[l0-1]", "where reference has"),
    "no_pair_correction": ("test_one_cell_shortcuts and pairs-of-equal", "where reference has"),
    "fixed_grids": ("test_steps_on_a_stream_of_payments", "where reference has"),
    "plain_union": ("test_vectors[comparisons]", "where reference has"),
    "off_at_large_counts": ("test_resonant_streams and progression", "where reference has"),
}
CONTROL = "another_oracle"


@pytest.fixture
def run(tmp_path, profile):
    def run(name, *selection):
        implementation = f"{mutants.__name__}.{name}"
        return conformance(tmp_path, "--implementation", implementation, f"--seed={profile.seed}", "-x", *selection)

    return run


def test_every_mutant_is_tried():
    names = {module.name for module in pkgutil.iter_modules(mutants.__path__) if not module.name.startswith("_")}
    assert names == {*BY_STATISTICS, *BY_COMPARISON, CONTROL}


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_STATISTICS)
def test_the_statistical_tests_alone_catch(run, name):
    test, claim = BY_STATISTICS[name]
    process, report = run(name, "-m", "statistical", "-k", test)
    assert process.returncode == pytest.ExitCode.TESTS_FAILED, process.stdout + process.stderr
    assert any(claim in found["name"] for found in report["claims"] if not found["holds"]), process.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_COMPARISON)
def test_comparison_with_the_reference_catches(run, name):
    test, message = BY_COMPARISON[name]
    process, _ = run(name, "--tb=line", "-k", test)
    assert process.returncode == pytest.ExitCode.TESTS_FAILED, process.stdout + process.stderr
    assert message in process.stdout


@pytest.mark.slow
def test_the_right_law_from_another_oracle_fails_only_the_comparison_of_cells(run):
    process, report = run(CONTROL, "--maxfail=2", "-k", f"({CLOSED_FORMS}) or (test_towers_of_every_size and 128)")
    assert [test.partition("[")[0] for test in report["failed"]] == [
        "suite/test_cells.py::test_towers_of_every_size"
    ], process.stdout
    assert "the cells differ from the reference's" in process.stdout
    assert report["claims"]
