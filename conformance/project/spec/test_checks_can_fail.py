"""A false claim, or a fault in `reference`, turns a verdict into "fails"."""

import importlib
import inspect
import textwrap
from dataclasses import replace

import pytest
from mpmath import iv, mp

from reference import catalogue, estimators, keys, law, measures, moments, one_cell, oracle, plan, storage, tower
from reference.audit import DIGITS, STATEMENTS
from reference.audit.comparison import at_most, at_most_sum, certainly, equal, every
from reference.audit.intervals import everywhere

comparisons = importlib.import_module("reference.audit.comparison")


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(DIGITS):
        yield


def fails(label):
    return STATEMENTS[label].audit().verdict == "fails"


def edit(monkeypatch, function, old, new):
    """Change a function's source in place, so that every module that has imported it sees the change."""
    source = "\n" + textwrap.dedent(inspect.getsource(function))
    source = source[source.index("\ndef ") :]
    assert old in source
    namespace = dict(function.__globals__)
    exec(source.replace(old, new), namespace)
    monkeypatch.setattr(function, "__code__", namespace[function.__name__].__code__)


@pytest.mark.parametrize("label", STATEMENTS)
def test_no_check_is_vacuous(label, monkeypatch):
    """Move one side of each identity by a millionth and turn each inequality round. 0 = 0 would survive that."""
    compare = comparisons._compare

    def perturbed(left, relation, right, room, error, scale):
        room = -abs(left * (1 + mp.mpf(1e-6)) - right) if relation == "=" else -room
        return compare(left, relation, right, room, 0, scale)

    monkeypatch.setattr(comparisons, "_compare", perturbed)
    statement = STATEMENTS[label]
    assert any(not statement.at(case).holds for case in statement.cases())
    assert statement.proof is None or not statement.proof().holds


@pytest.mark.parametrize(
    ("label", "old", "new"),
    [
        ("lem:symp_proper.1", "3 * rate**2", "2 * rate**2"),
        ("lem:why_fail", "k**2", "k**3"),
        ("lem:gold_drop", "x**2", "x"),
        ("lem:eta.1", "mp.gamma(-c)", "mp.gamma(1 - c)"),
        ("lem:fubini.2", "44 *", "8 *"),
        ("lem:E_u", "m * mp.gamma(-third)", "m * mp.gamma(third)"),
        ("thm:abstract", "0.51", "0.45"),
        ("lem:ubc_bounds.2", "6 * m", "5 * m"),
        ("lem:ubc_bounds.6", "weight(-b, m)", "weight(-2 * b, m)"),
        ("thm:truncation", "weight(-b, m)", "weight(-2 * b, m)"),
        ("lem:small_part", "/ 12", "/ 1200"),
        ("claim:combination", "VARIANCE", "1.16"),
        ("cell:distance", "share, p)", "share, 0.9 * p)"),
        ("thm:frequency_combination", "(10 * m)", "(12 * m)"),
        ("cor:signed", "(10 * m)", "(12 * m)"),
        ("sharp:E_u", "1.38e-5", "1.37e-5"),
        ("sharp:V_u", "7.53e-6", "7.5e-6"),
        ("cell:correction", "16 * width", "32 * width"),
    ],
)
def test_a_claim_that_is_too_strong_is_caught(label, old, new, monkeypatch):
    edit(monkeypatch, STATEMENTS[label].check, old, new)
    assert fails(label)


@pytest.mark.parametrize(
    ("label", "old", "new"),
    [
        ("thm:abstract", '"0.51"', '"0.505"'),
        ("sharp:E_u", "1.38e-5", "1.37e-5"),
        ("thm:main.1", "2000", "1800"),
        ("cell:variance.2", "0.0001", "0.00007"),
        ("def:C_f", "iv.one / 7, 1", "iv.one / 6, 1"),
    ],
)
def test_a_proof_of_a_constant_that_is_too_strong_fails(label, old, new, monkeypatch):
    edit(monkeypatch, STATEMENTS[label].proof, old, new)
    assert not STATEMENTS[label].proof().holds


@pytest.mark.parametrize(
    ("label", "function", "old", "new"),
    [
        ("def:sym_poisson", law.symmetric_poisson, "exp(-rate)", "exp(-rate / 2)"),
        ("def:aggregation", estimators.weight, "3 * m", "2 * m"),
        ("ours:ripple", moments.level_sum, "mp.eps *", "1e-9 *"),
        ("thm:abstract", estimators.normaliser, "-1) / 3", "-2) / 3"),
        ("lem:L2", moments.second_moment, "2 * l2**2", "3 * l2**2"),
        ("ours:exact_moments", moments.covariance, "gamma - delta", "gamma + delta"),
        ("ours:exact_moments", moments._covariance_with_psi, "bend + r", "bend - r"),
        ("ours:exact_moments", moments._product_covariance, " + shared**2", ""),
        ("lem:l2", plan.plan, "11 / epsilon**2", "2 / epsilon**2"),
        ("tower:combination", estimators.frequency_domain, "scale * nu.mass", "2 * scale * nu.mass"),
        ("tower:combination", estimators.second_moment, "mp.mpf(k) / m", "mp.mpf(k) / (3 * m)"),
        ("sketch:update", one_cell.place, "-1 if h % 2 else 1", "1"),
        ("sketch:update", one_cell.place, "(h >> 1) % width", "0"),
        ("sketch:bias", one_cell.moment, "total += weight * correction", "total -= weight * correction"),
        ("sketch:integral", one_cell.moment, "total += weight * mp.fsum", "total -= weight * mp.fsum"),
        ("oracle:tabled", oracle.signed_draw, "sign(word) * ", ""),
        ("oracle:sparse", oracle.sparse_multipliers, "sign(word(i))", "1"),
        ("oracle:independence", oracle.words, "4 * m + tower", "4 * m"),
        ("thm:main.1", plan.plan, " * ratio", ""),
        ("thm:main.1", plan.plan, "Plan(m, a, b,", "Plan(m, a, b // 3,"),
        ("thm:main.1", plan.plan, "Plan(m, a, b,", "Plan(m, a // 3, b,"),
        ("thm:main.1", plan.plan, "b, zeta,", "b, 1,"),
        ("thm:main.1", plan.plan, "b, zeta,", "b, 1e-300,"),
        ("thm:main.1", plan.plan, "1 / (bound * mp.sqrt(n * m))", "mp.one"),
        ("thm:main.1", plan.plan, "1 / (bound * mp.sqrt(n * m))", "mp.mpf(1e-300)"),
        ("thm:main.run", estimators.frequency_domain, "scale * nu.mass", "2 * scale * nu.mass"),
        ("thm:main.drawn", estimators.frequency_domain, "scale * nu.mass", "2 * scale * nu.mass"),
        ("tower:phase", estimators.aggregate, "if cell)", "if 0 < abs(cell) < 2**40)"),
        ("tower:linear", tower._plus, "cell + factor * int(z)", "(cell + factor * int(z) + 2**31) % 2**32 - 2**31"),
        ("tower:measures", catalogue.Cap, "below), (share, below + 1)", "below + 1), (share, below)"),
        ("sketch:keys", keys.key_hash, "else (key,)", "else (key[:1] if isinstance(key, str) else key,)"),
        ("oracle:scaled", oracle.stretch, "1 / 12", "1 / 13"),
        ("cell:placement", one_cell.hit_chance, "LEVELS - 1", "LEVELS"),
        ("function:huge_counts", measures.GoldenAtom.frequency, "PHASE_BITS", "0"),
        ("format:times", keys._datetime, "_EPOCH - (value", "_EPOCH + (value"),
        ("format:damage", storage.decode_with_table, "sealed(data[: -CHECKSUM.size]) != data", "False"),
        ("cell:variance.2", one_cell.score, "mp.sinh(rate)", "mp.expm1(rate)"),
    ],
)
def test_a_fault_in_reference_is_caught(label, function, old, new, monkeypatch):
    edit(monkeypatch, function, old, new)
    assert fails(label)


def test_a_counterexample_that_refutes_nothing_fails():
    statement = STATEMENTS["lem:symp_proper.3"]
    assert statement.audit().verdict == "corrected"
    assert replace(statement, printed=statement.check).audit().verdict == "fails"


def test_an_error_that_could_hide_the_truth_gives_neither_verdict():
    unsure = at_most(1, 1.1, error=0.2)
    assert (unsure.holds, unsure.refuted) == (False, False)
    assert at_most(1, 1.1, error=0.05).holds
    assert at_most(1.1, 1, error=0.05).refuted


@pytest.mark.parametrize("side", [mp.nan, mp.inf])
def test_a_side_that_is_not_finite_does_not_hold(side):
    assert not every(equal(1, 1), at_most(0, side)).holds
    assert not every(equal(1, 1), equal(side, side)).holds


def test_intervals_that_overlap_prove_nothing():
    assert certainly(iv.mpf([0, 1]), iv.mpf([1, 2])).holds
    assert not certainly(iv.mpf([0, 1 + 2**-52]), iv.mpf([1, 2])).holds


def test_a_proof_finds_a_violation_that_is_too_narrow_to_sample():
    def spike(height):
        return lambda t: (height * iv.exp(-(((t - 0.3) * 1e9) ** 2)), 1)

    assert everywhere(spike(0.999), [0, 1]).holds
    assert not everywhere(spike(1.001), [0, 1], limit=256).holds


def test_a_term_that_another_covers_has_no_tightness():
    assert at_most_sum(1, {"idle": 100, "enough": 1}).tightness == {"idle": 0, "enough": 0}
