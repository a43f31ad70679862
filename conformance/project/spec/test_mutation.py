"""A seeded sample of the mutants of `reference`. `make mutation` tries them all."""

import os
import subprocess
import sys

import pytest

from conformance.mutation.__main__ import LEAST_SHARE, all_mutants, reasons

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="each mutant runs in a fork")


def mutation(*arguments):
    command = [sys.executable, "-m", "conformance.mutation", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"})


@pytest.mark.slow
@needs_fork
def test_the_audit_catches_a_sample_of_mutants():
    result = mutation("--sample", "40")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "40 of 40" in result.stdout


@needs_fork
def test_a_survivor_with_no_reason_fails_the_run():
    result = mutation("--sample", "1", "--budget", "0", "law.level_rate")
    assert result.returncode == 1
    assert "NO REASON IS LISTED" in result.stdout


def test_the_listed_survivors_exist_and_are_few():
    names = [mutant.name for mutant in all_mutants()]
    assert len(set(names)) == len(names)
    assert set(reasons()) <= set(names)
    assert len(reasons()) <= (1 - LEAST_SHARE) * len(names)
