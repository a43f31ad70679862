"""What `reference` promises beyond the audit's statements."""

import doctest
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
from mpmath import mp

import reference
from reference import moments
from reference.audit.numerics import cell_law, expectation

MODULES = ["reference", *(module.name for module in pkgutil.walk_packages(reference.__path__, "reference."))]
NAMES = ["l0", "l1", "l2", "lp:0.5", "log", "softcap:1", "cap:2.5", "count:2", "gnp", "gold", "harmonic:1", "entropy"]


class Ones:
    """An oracle whose every multiplier is 1."""

    def multipliers(self, key, tower, m, a, b):
        return [1] * (b - a)


def test_docstrings_run():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


def test_the_examples_of_the_errata_run():
    page = Path(__file__).parents[3] / "spec" / "errata.md"
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.failed == 0 < result.attempted


def test_importing_leaves_the_precision_alone_and_loads_nothing_of_fast():
    script = f"import sys, mpmath; mpmath.mp.prec = 71; import {', '.join(MODULES)}; "
    script += "print(mpmath.mp.prec, 'fast' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["71", "False"]


@pytest.mark.parametrize("name", NAMES)
def test_estimates_have_the_callers_precision_and_leave_it_alone(name):
    tower = reference.SymmetricPoissonTower(m=1, a=0, b=2, oracle=Ones())
    tower.add("key")
    found = []
    for digits in (15, 30):
        with mp.workdps(digits):
            before = mp.prec
            found.append(tower.estimate(name, zeta=0.5))
            assert mp.prec == before
    assert abs(found[0] - found[1]) <= 1e-13 * abs(found[1])


def test_an_error_leaves_the_precision_alone():
    tower = reference.SymmetricPoissonTower(m=1, a=0, b=2, oracle=Ones())
    tower.add("key")
    before = mp.prec
    with pytest.raises(ValueError, match="must not be negative"):
        tower.estimate(reference.Mixture(density=lambda gamma: -1))
    assert mp.prec == before


def test_a_tower_takes_any_oracle():
    tower = reference.SymmetricPoissonTower(m=2, a=-1, b=2, oracle=Ones())
    tower.update(["a", "b"], [5, -2])
    assert tower.cells == [[3, 3, 3]] * 3
    with pytest.raises(ValueError, match="cannot be stored"):
        tower.to_bytes()


def test_a_given_density_matches_the_closed_forms_of_the_same_measure():
    known = reference.SoftCap(1)
    given = reference.Mixture(density=lambda gamma: 2 / (mp.pi * (gamma**2 + 1)))
    for read in (lambda f: f(2), lambda f: f.constant(), lambda f: f.curvature(0.5), lambda f: f.tail(-3, 0.5)):
        assert abs(read(given) - read(known)) < 1e-12


def test_the_variance_of_the_real_part_matches_the_law_of_a_cell():
    """On one level, Var Re V = (E|V|² + Re E V²)/2 − (E V)², and each term is the cube of one tower's."""
    x, gamma = [1, -2], 1.25
    law = cell_law(x, mp.one)

    def cubed(h):
        return expectation(law, lambda cell: h((1 - mp.expj(gamma * cell)) / -mp.gamma(-mp.one / 3))).real ** 3

    variance = (cubed(lambda u: abs(u) ** 2) + cubed(lambda u: u**2)) / 2 - cubed(lambda u: u) ** 2
    assert abs(moments.real_harmonic(x, gamma, m=1, a=0, b=1).variance / variance - 1) < 1e-12


@pytest.mark.parametrize("deltas", [[1, 2.5], [1, None], [1, float("nan")], [1, 2**63], [1]])
def test_a_bad_batch_leaves_a_tower_unchanged(deltas):
    tower = reference.SymmetricPoissonTower(m=1, a=0, b=2, oracle=Ones())
    with pytest.raises(ValueError, match="delta"):
        tower.update(["a", "b"], deltas)
    assert tower.cells == [[0, 0]] * 3


@pytest.mark.parametrize("count", [2.5, float("nan"), float("inf")])
def test_a_function_refuses_a_count_that_is_not_whole(count):
    with pytest.raises(ValueError, match="whole number"):
        reference.L1.moment([1, count])
