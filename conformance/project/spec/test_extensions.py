"""The spec's Sphinx extensions, on pages of one line. CI builds the spec itself."""

import io
from pathlib import Path

import pytest

from reference.audit import STATEMENTS
from reference.audit.comparison import at_most

pytest.importorskip("latex2mathml")
pytest.importorskip("myst_parser")
application = pytest.importorskip("sphinx.application")
docutils = pytest.importorskip("sphinx.util.docutils")

SETTINGS = {"extensions": ["myst_parser", "mathml", "statements"], "myst_enable_extensions": ["dollarmath"]}


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "spec" / "_extensions")

    def build(text):
        (tmp_path / "index.md").write_text(f"# Title\n\n{text}\n", "utf-8")
        warnings, out = io.StringIO(), tmp_path / "out"
        with docutils.docutils_namespace():
            application.Sphinx(tmp_path, None, out, out / "trees", "html", SETTINGS, None, warnings).build()
        return (out / "index.html").read_text("utf-8"), warnings.getvalue()

    return build


def statement(label):
    return f"```{{statement}} {label}\n:title: Square\n\nGiven $x < y$.\n```\n"


def false(**case):
    return at_most(2, 1)


def test_a_statement_shows_its_check_and_verdict_with_no_script_for_mathematics(build):
    page, warnings = build(statement("dec:l2"))
    assert warnings == ""
    assert all(part in page for part in ("§2.1, last paragraph", "square_as_limit", 'class="verdict holds"', "<math"))
    assert "mathjax@" not in page


def test_each_fault_of_a_page_is_a_warning(build, monkeypatch):
    monkeypatch.setattr(STATEMENTS["claim:C_l0"], "check", false)
    _, warnings = build(statement("claim:C_l0") + statement("lem:none") + "$\\nosuch$ {statement}`lem:other`")
    for expected in ("claim:C_l0 fails", "lem:none has no check", "unknown LaTeX command", "lem:other"):
        assert expected in warnings
