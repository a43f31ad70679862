"""`python -m conformance` inside someone else's project, and that project's own pytest beside it."""

import os
import shlex
from importlib.metadata import distribution

import pytest

from conformance.project.suite.runs import conformance, python
from conformance.suite.features import PROBES


@pytest.fixture
def project(tmp_path):
    """A project with a port, and with settings that would break the suite if it read them."""
    (tmp_path / "port.py").write_text("from fast import *\n")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --no-such-option\npython_files = none\n")
    (tmp_path / "conftest.py").write_text("raise RuntimeError('the suite loaded this conftest')\n")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["0", "2"])
def test_a_port_passes_and_gets_a_report(project, workers):
    before = set(project.iterdir())
    env = os.environ | {"PYTEST_ADDOPTS": "--no-such-option", "PYTEST_PLUGINS": "conftest"}
    selection = "(test_many_keys_add_up and integers) or test_scaled_deltas"
    run, report = conformance(
        project, "--implementation", "port", "--seed", "7", "-n", workers, "-k", selection, env=env
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert "2 passed" in run.stdout
    assert (report["implementation"], report["profile"], report["seed"], report["failed"]) == ("port", "default", 7, [])
    assert [claim["relation"] for claim in report["claims"]] == ["at most", "equals", "equals"]
    for claim in report["claims"]:
        assert claim["holds"] is True
        assert 0 < abs(claim["measured"] - claim["expected"]) <= claim["margin"]
    assert {path.name for path in set(project.iterdir()) - before} <= {"report.json", "__pycache__"}


def test_the_callers_module_is_tested_and_not_an_installed_one_of_that_name(project):
    (project / "fast.py").write_text("raise ImportError('this is the local copy')\n")
    run, _ = conformance(project, "--collect-only")
    assert "this is the local copy" in run.stderr


@pytest.mark.slow
def test_a_failure_is_reported_with_a_command_that_repeats_it(project):
    (project / "port.py").write_text(
        "class HarmonicSketch:\n"
        "    def __init__(self, width, seed): pass\n"
        "    def update(self, keys, deltas): pass\n"
        "    def harmonic(self, gamma): return float('nan')\n"
    )
    options = ["--implementation", "port", "--profile", "thorough", "--seed", "3"]
    run, report = conformance(project, *options, "-k", "test_one_harmonic and few")
    assert run.returncode == pytest.ExitCode.TESTS_FAILED, run.stdout + run.stderr
    assert [(claim["measured"], claim["holds"], claim["samples"]) for claim in report["claims"]] == 2 * [
        (None, False, 20_000)
    ]
    (command,) = (line for line in run.stdout.splitlines() if line.startswith("To repeat: python "))
    again = python(project, *shlex.split(command)[3:])
    assert "implementation port, profile thorough, seed 3" in again.stdout
    assert "test_one_harmonic[few keys]" in again.stdout
    assert again.returncode == pytest.ExitCode.TESTS_FAILED


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--implementation", "absent"], "cannot import --implementation absent"),
        (["--seed=-1"], "--seed must be 0 or more"),
        (["--report", "absent/report.json"], "--report needs a file in a folder that exists"),
    ],
)
def test_a_bad_option_is_refused_before_any_test_runs(project, arguments, message):
    run, report = conformance(project, *arguments)
    assert (run.returncode, report) == (pytest.ExitCode.USAGE_ERROR, None)
    assert message in run.stderr


def test_the_package_registers_no_plugin():
    assert {entry.group for entry in distribution("harmonic-sketch").entry_points} == {"console_scripts"}


def test_another_projects_pytest_is_unchanged(tmp_path):
    (tmp_path / "conftest.py").write_text("def pytest_addoption(parser):\n    parser.addoption('--seed')\n")
    (tmp_path / "test_theirs.py").write_text(
        "import sys\n"
        "def test_nothing_is_loaded(pytestconfig):\n"
        "    assert not {'conformance', 'reference', 'fast'} & set(sys.modules)\n"
        "    assert not hasattr(pytestconfig.option, 'implementation')\n"
    )
    run = python(tmp_path, "-m", "pytest", "--seed", "theirs")
    assert run.returncode == 0, run.stdout + run.stderr
    assert "1 passed" in run.stdout


@pytest.mark.slow
def test_a_port_with_no_optional_part_passes_and_is_told_what_it_lacks(tmp_path):
    selection = "test_linearity or test_answers or test_tower_statistics or test_vectors[algebra] or a_callable"
    run, report = conformance(tmp_path, "--implementation", "conformance.project.suite.least_port", "-k", selection)
    assert run.returncode == 0, run.stdout + run.stderr
    assert set(report["skipped"]) == set(PROBES) - {"arrow", "mixtures"}
    assert "algebra-7" in report["skipped"]["tower"]
    assert "Not tested, as the implementation lacks: tower" in run.stdout
