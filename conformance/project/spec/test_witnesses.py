"""Every bound is approached, and the search finds where."""

import json
from dataclasses import replace

import pytest
from mpmath import mp

from reference.audit import CHAPTERS, DIGITS, STATEMENTS, Statement
from reference.audit.comparison import at_most, every
from reference.audit.domains import Integers, Reals
from reference.audit.search import keep, search

WITNESSED = [label for label, statement in STATEMENTS.items() if statement.witnesses()]


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(DIGITS):
        yield


@pytest.mark.parametrize("label", WITNESSED)
def test_each_witness_comes_within_a_hundredfold_or_a_sharp_bound_stands_beside_it(label):
    statement = STATEMENTS[label]
    results = {name: statement.at(case).tightness for name, case in statement.witnesses().items()}
    assert {name for shares in results.values() for name in shares} == set(results)
    loose = [name for name, shares in results.items() if shares[name] < 0.01]
    assert not loose or f"sharp:{label.partition(':')[2]}" in WITNESSED


def test_no_witness_outlives_its_statement():
    files = next(iter(STATEMENTS.values())).witness_file.parent.glob("*.json")
    kept = {label: path.stem for path in files for label in json.loads(path.read_text("utf-8"))}
    assert sorted(kept) == sorted(WITNESSED)
    assert set(kept.values()) <= {chapter.__name__.rpartition(".")[2] for chapter in CHAPTERS}


def peaks(t, n):
    return every(at_most(1, 1.25 + 100 * abs(t - 3) + abs(n - 70), "narrow"), at_most(n, 200, "edge"))


PEAKS = Statement("peaks", "two bounds", peaks, {"t": Reals(0, 10), "n": Integers(0, 100)}, draws=2)


def test_the_search_climbs_to_each_peak_and_the_audit_replays_what_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(Statement, "witness_file", tmp_path / "peaks.json")
    assert PEAKS.audit().tightness < 0.1
    keep(PEAKS, search(PEAKS, steps=3000, seconds=60))
    found = PEAKS.audit().witnesses
    assert (found["edge"].tightness, found["narrow"].case["n"]) == (0.5, 70)
    assert found["narrow"].tightness == pytest.approx(0.8, abs=0.05)


def test_the_search_reports_a_counterexample():
    false = replace(PEAKS, check=lambda t, n: at_most(1, 0.9 + abs(t - 3)))
    assert false.audit().verdict == "holds"
    with pytest.raises(ValueError, match="peaks fails"):
        search(false, steps=3000, seconds=60)
