"""The spec, the audit and the paper list the same statements."""

import inspect
import re
from pathlib import Path

import pytest

from reference.audit import CHAPTERS, STATEMENTS, Statement, select
from reference.audit.origins import OUR_PREFIXES, PLACES

SPEC = Path(__file__).parents[3] / "spec"

# The paper's numbered statements, each with its label and its number of parts. Those with no label have ours.
NUMBERED = {
    "Definition 1": ("def:harmonic_moment", 0),
    "Definition 2": ("def:sym_poisson", 0),
    "Definition 3": ("def:tower", 0),
    "Definition 4": ("def:aggregation", 0),
    "Definition 5": ("def:C_f", 0),
    "Lemma 1": ("lem:observation", 0),
    "Lemma 2": ("lem:why_fail", 0),
    "Lemma 3": ("lem:gold", 2),
    "Lemma 4": ("lem:symp_proper", 3),
    "Lemma 5": ("lem:fubini", 2),
    "Lemma 6": ("lem:E_u", 0),
    "Lemma 7": ("lem:V_u", 0),
    "Lemma 8": ("lem:ubc_bounds", 9),
    "Lemma 9": ("lem:small_part", 0),
    "Lemma 10": ("lem:L2", 0),
    "Lemma 11": ("lem:l1", 0),
    "Lemma 12": ("lem:l2", 0),
    "Lemma 13": ("lem:gnp_decomposition", 0),
    "Lemma 14": ("lem:gnp_constant", 0),
    "Lemma 15": ("lem:gold_drop", 0),
    "Lemma 16": ("lem:sum_to_integral", 0),
    "Lemma 17": ("lem:eta", 6),
    "Theorem 1": ("thm:main", 2),
    "Theorem 2": ("thm:abstract", 0),
    "Theorem 3": ("thm:truncation", 0),
    "Theorem 4": ("thm:frequency_combination", 0),
    "Corollary 1": ("cor:time_domain", 0),
    "Corollary 2": ("cor:signed", 0),
    "Remark 1": ("lem:why_fail", 0),
    "Remark 2": ("rem:space", 0),
    "Remark 3": ("rem:boundary", 0),
    "Remark 4": ("rem:three_towers", 0),
    "equation (1)": ("eq:gnp", 0),
    "equation (2)": ("eq:X-poisson", 0),
    "equation (3)": ("eq:symmetric_poisson", 0),
    "equations (4) and (5)": ("claim:combination", 0),
    "equation (6)": ("eq:acgamma", 0),
}


def entries(directive, *pages):
    """The (label, body) of each such directive in the pages."""
    pattern = re.compile(rf"^:::\{{{directive}\}} (\S+)\n(.*?)^:::$", re.MULTILINE | re.DOTALL)
    return [entry for page in pages for entry in pattern.findall(page.read_text("utf-8"))]


def statements_in(module):
    return [value for value in vars(module).values() if isinstance(value, Statement)]


WRITTEN = entries("statement", *SPEC.rglob("*.md"))


def test_every_statement_has_one_check_and_every_check_one_statement():
    checked = [statement.label for chapter in CHAPTERS for statement in statements_in(chapter)]
    assert sorted(label for label, _ in WRITTEN) == sorted(checked) == sorted(STATEMENTS)


def test_no_module_of_checks_is_left_out_of_the_audit():
    folder = Path(CHAPTERS[0].__file__).parent
    with_checks = {path for path in folder.glob("*.py") if "\n@statement(" in path.read_text("utf-8")}
    assert with_checks == {Path(chapter.__file__) for chapter in CHAPTERS}


@pytest.mark.parametrize(("number", "chapter"), list(enumerate(CHAPTERS, 1)))
def test_a_chapter_has_the_number_and_the_order_of_its_checks(number, chapter):
    page = SPEC / "statements" / Path(chapter.__file__).with_suffix(".md").name
    assert page.read_text("utf-8").startswith(f"# {number}. ")
    assert [label for label, _ in entries("statement", page)] == [each.label for each in statements_in(chapter)]


def test_every_statement_gives_its_title_and_its_hypotheses():
    assert [label for label, body in WRITTEN if not re.match(r":title: .+\n(:compare: .+\n)?\nGiven ", body)] == []


@pytest.mark.parametrize("name", NUMBERED)
def test_every_part_of_the_paper_is_covered(name):
    label, parts = NUMBERED[name]
    for each in [f"{label}.{part}" for part in range(1, parts + 1)] or [label]:
        assert STATEMENTS[each] in select(name)


def test_a_label_says_whose_statement_it_is():
    assert PLACES.keys() <= STATEMENTS.keys()
    for label, statement in STATEMENTS.items():
        assert (label.partition(":")[0] in OUR_PREFIXES) == (statement.origin == "ours"), label
        assert statement.origin == "paper" or statement.proved != "paper", label


def test_every_correction_has_an_erratum():
    corrected = [label for label, statement in STATEMENTS.items() if statement.printed]
    assert sorted(label for label, _ in entries("erratum", SPEC / "errata.md")) == sorted(corrected)


def test_every_variable_of_a_check_has_a_domain():
    for label, statement in STATEMENTS.items():
        assert set(inspect.signature(statement.check).parameters) == set(statement.domain), label
