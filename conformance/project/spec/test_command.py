"""`python -m reference audit`. `make test` runs the whole audit, so these pick quick statements."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from mpmath import mp

import reference
from reference import __main__ as command
from reference.audit import STATEMENTS, select, time_limit
from reference.audit.comparison import at_most
from reference.audit.origins import FORMER_LABELS


def audit(*arguments):
    return CliRunner().invoke(command.main, ["audit", *arguments])


def test_with_no_label_each_statement_has_a_line(monkeypatch):
    monkeypatch.setattr(command, "STATEMENTS", {label: STATEMENTS[label] for label in ("dec:l2", "def:approximation")})
    result = audit()
    header, *lines, _, papers, ours, summary = result.stdout.splitlines()
    assert result.exit_code == 0
    assert header.split() == ["label", "verdict", "margin", "tightness", "origin", "proved", "method", "claim"]
    assert [line.split()[:2] for line in lines] == [["dec:l2", "holds"], ["def:approximation", "corrected"]]
    assert all(float(line.split()[2]) > 0 and line.endswith(STATEMENTS[line.split()[0]].claim) for line in lines)
    assert summary == "holds: 1, corrected: 1, fails: 0 (at 24 digits)"
    assert papers.split(":", 1)[0] == "the paper's statements"
    assert papers.endswith("holds: 1, corrected: 1, fails: 0")
    assert ours.endswith("holds: 0, corrected: 0, fails: 0")


def test_json_has_the_origin_of_each_statement_and_the_totals_of_each_origin():
    found = json.loads(audit("dec:l2", "cell:placement", "cell:distance", "--json", "--totals").stdout)
    assert [(each["origin"], each["place"]) for each in found["statements"]] == [
        ("paper", "§2.1, last paragraph"),
        *[("ours", None)] * 2,
    ]
    assert {origin: counts["holds"] for origin, counts in found["totals"].items()} == {"paper": 1, "ours": 2}


@pytest.mark.parametrize("former", FORMER_LABELS)
def test_a_released_label_still_selects_its_statement(former):
    assert select(former) == [STATEMENTS[former]] == [STATEMENTS[FORMER_LABELS[former]]]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Theorem 4", ["claim:gamma_constants", "thm:frequency_combination", "claim:densities", "claim:accuracy"]),
        ("lemma  1", ["lem:observation"]),
        ("Lemma 17, part 4", ["lem:eta.4"]),
        ("§5.4", ["cor:signed", "claim:signed_condition"]),
        ("equation (3)", ["eq:symmetric_poisson"]),
    ],
)
def test_a_place_in_the_paper_selects_its_statements(name, labels):
    assert [statement.label for statement in select(name)] == labels


def test_a_statement_shows_its_place_its_proof_and_the_line_of_its_check():
    text = audit("Lemma 9").stdout
    path, line = re.search(r"check: +(\S+):(\d+)", text).groups()
    source = (Path(reference.__file__).parents[1] / path).read_text("utf-8").splitlines()
    assert re.match(r'@statement\(\s*"lem:small_part"', "".join(source[int(line) - 1 :]))
    assert "paper:      §5.1, Lemma 9\n    proof:      in the paper" in text


def test_at_tries_a_statement_at_the_readers_values():
    (record,) = json.loads(audit("lem:symp_proper.3", "--at", "rate=1", "--json").stdout)
    assert (record["case"], record["left"][:12]) == ({"rate": 1.0}, "0.4657596075")
    (record,) = json.loads(audit("cell:distance", "--at", "x=[1, -2]", "--at", "copies=1", "--json").stdout)
    assert record["witnesses"]["bound"]["case"].items() >= {"copies": 1}.items()
    assert record["case"]["x"] == [1, -2]


def test_at_reports_a_value_at_which_the_claim_is_false(monkeypatch):
    monkeypatch.setattr(STATEMENTS["lem:symp_proper.1"], "check", lambda rate: at_most(rate, 100))
    assert [audit("lem:symp_proper.1", "--at", f"rate={rate}").exit_code for rate in (99, 101)] == [0, 1]


def test_a_label_shows_both_sides_and_the_counterexample():
    assert "as printed: 0.4657596076 = 0.6065306597 is false at {'rate': 1.0}" in audit("lem:symp_proper.3").stdout


def test_json_lists_each_part_once():
    records = json.loads(audit("lem:symp_proper", "lem:symp_proper.1", "--json").stdout)
    assert [(record["label"], record["verdict"]) for record in records] == [
        ("lem:symp_proper.1", "holds"),
        ("lem:symp_proper.2", "holds"),
        ("lem:symp_proper.3", "corrected"),
    ]
    assert records[2]["margin"] > 0 > records[2]["printed"]["margin"]


@pytest.mark.parametrize("digits", [20, 60])
def test_precision_sets_the_allowance_for_rounding(digits):
    (record,) = json.loads(audit("claim:xi_increasing", "--json", "--precision", str(digits)).stdout)
    assert -mp.log10(record["margin"]) == pytest.approx(2 * digits / 3, abs=1.5)


@pytest.mark.parametrize("side", [2, mp.nan])
def test_a_failure_exits_with_1_and_the_rest_still_run(side, monkeypatch):
    monkeypatch.setattr(STATEMENTS["dec:l2"], "check", lambda **case: at_most(side, 1))
    assert audit("dec:l2").exit_code == 1
    result = audit("dec:l2", "claim:C_l0", "--json")
    assert result.exit_code == 1
    assert [record["verdict"] for record in json.loads(result.stdout, parse_constant=pytest.fail)] == ["fails", "holds"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Theorem 5"], "'Theorem 5'"),
        (["4"], "'4'"),
        (["--at", "m=1"], "needs a LABEL"),
        (["lem:symp_proper.3", "--at", "m=1"], "has rate"),
        (["lem:symp_proper.3", "--at", "rate"], "NAME=VALUE"),
        (["lem:symp_proper.3", "--at", "rate=fast"], "not 'fast'"),
        (["cell:distance", "--at", "x=[1.5]"], "like [-1000]"),
        (["lem:symp_proper.3", "--at", "rate=1", "--at", "rate=2"], "twice"),
        (["lem:fubin"], "try lem:fubini"),
        (["lem:eta.7"], "'lem:eta.7'"),
        (["--precision", "5"], "--precision"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, message):
    result = audit(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_it_runs_as_a_module_where_the_output_has_no_greek():
    arguments = [sys.executable, "-m", "reference", "audit", "dec:l2"]
    result = subprocess.run(arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert b"holds: 1, corrected: 0, fails: 0" in result.stdout


def test_json_gives_the_method_and_the_tightness_of_each_bound():
    loose, sharp, identity = json.loads(audit("lem:E_u", "eq:star", "--json").stdout)
    assert [each["method"] for each in (loose, sharp, identity)] == ["proved in intervals"] * 2 + ["enumerated"]
    assert loose["tightness"] < 0.01 < 0.99 < sharp["tightness"] <= 1
    assert loose["sharp"] == sharp["label"]
    assert sharp["witnesses"]["bound"]["tightness"] == sharp["tightness"]
    assert identity["tightness"] is None


def test_a_check_that_raises_is_a_failure_and_the_rest_still_run(monkeypatch):
    monkeypatch.setattr(STATEMENTS["dec:l2"], "check", lambda **case: 1 / 0)
    result = audit("dec:l2", "claim:C_l0")
    assert result.exit_code == 1
    assert "ZeroDivisionError" in result.stdout
    assert "holds: 1, corrected: 0, fails: 1" in result.stdout


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer of CPU time")
def test_a_check_that_never_returns_is_a_failure(monkeypatch):
    monkeypatch.setattr(time_limit, "SECONDS", 0.2)
    monkeypatch.setattr(STATEMENTS["dec:l2"], "check", lambda **case: any(n < 0 for n in itertools.count()))
    result = audit("dec:l2")
    assert result.exit_code == 1
    assert "TimeoutError: no verdict" in result.stdout


def test_the_search_prints_a_witness_for_each_bound():
    result = CliRunner().invoke(command.main, ["search", "eq:gnp", "--steps", "0"])
    assert result.exit_code == 0
    assert sorted(line.split()[1] for line in result.stdout.splitlines()) == ["lower:", "upper:"]
