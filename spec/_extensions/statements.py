"""A Sphinx extension that joins the text of each statement to its check in `reference.audit`, and runs the check.

It adds the directives `statement`, `erratum` and `verdicts`, and the role `statement`.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from mpmath import mp
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole
from sphinx.util.typing import ExtensionMetadata, OptionSpec

import reference
from reference.audit import CHAPTERS, DIGITS, STATEMENTS, Comparison, Finding, Statement
from reference.audit.origins import FORMER_LABELS

logger = logging.getLogger(__name__)

PROOFS = {"paper": "proved in the paper", "spec": "proved here", "definition": "a definition", "no": "not proved"}
OWNERS = {"paper": "The paper's statements", "ours": "This project's statements"}

NUMBERS = {
    label: f"{chapter}.{place}"
    for chapter, module in enumerate(CHAPTERS, 1)
    for place, label in enumerate((s.label for s in STATEMENTS.values() if s.check.__module__ == module.__name__), 1)
}


@cache
def finding(label: str) -> Finding:
    with mp.workdps(DIGITS):
        return STATEMENTS[label].audit()


def number(label: str) -> str:
    return NUMBERS.get(FORMER_LABELS.get(label, label), label)


def link(kind: str, label: str, text: str) -> nodes.Node:
    """A link to a statement or its erratum. The target is a number, as Sphinx cannot tell lem:L2 from lem:l2."""
    target = f"{kind}-{number(label)}"
    return addnodes.pending_xref(
        "", nodes.inline("", text), refdomain="std", reftype="ref", reftarget=target, refexplicit=True, refwarn=True
    )


def verdict(label: str) -> nodes.Node:
    word = finding(label).verdict
    return nodes.inline("", word, classes=["verdict", word])


def listing(*functions: Callable[..., Any]) -> nodes.Node:
    """The functions' source, without their decorators."""
    sources = ("\n" + inspect.getsource(function) for function in functions)
    text = "\n\n".join(source[source.index("\ndef ") + 1 :] for source in sources)
    return nodes.literal_block(text, text, language="python")


def names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from names(inner)


def helpers(check: Callable[..., Any]) -> list[Callable[..., Any]]:
    """The functions of the audit that a check calls, directly or not, other than the comparisons."""
    found = [check]
    for function in found:
        for value in map(function.__globals__.get, names(function.__code__)):
            home = value.__module__ if inspect.isfunction(value) else ""
            if home.startswith("reference.audit") and home != Comparison.__module__ and value not in found:
                found.append(value)  # type: ignore[arg-type]
    return found[1:]


def code(check: Callable[..., Any]) -> list[nodes.Node]:
    """A check, with its helpers folded away beneath it."""
    if not (used := helpers(check)):
        return [listing(check)]
    summary = ", ".join(function.__name__ for function in used)
    start = nodes.raw("", f"<details><summary>Helpers: {summary}</summary>", format="html")
    return [listing(check), start, listing(*used), nodes.raw("", "</details>", format="html")]


def spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {spelled(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return "(" + ", ".join(map(spelled, value)) + ")"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def tightness(label: str) -> str:
    share = finding(label).tightness
    return "" if share is None else f"{float(share):.3g}"


def note(*parts: nodes.Node | str) -> nodes.Node:
    return nodes.paragraph("", "", *(nodes.Text(p) if isinstance(p, str) else p for p in parts), classes=["audit"])


class Entry(SphinxDirective):
    """A section about the statement whose label is the argument."""

    required_arguments = 1
    has_content = True
    kind: ClassVar[str]

    def title(self, statement: Statement) -> str:
        raise NotImplementedError

    def body(self, statement: Statement) -> list[nodes.Node]:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        label = self.arguments[0]
        if label not in STATEMENTS:
            raise self.error(f"{label} has no check in reference.audit")
        depend_on_reference(self)
        anchor, title = label.replace(":", "-"), self.title(STATEMENTS[label])
        self.env.domains.standard_domain.note_hyperlink_target(
            f"{self.kind}-{NUMBERS[label]}", self.env.docname, anchor, title
        )
        return [nodes.section("", nodes.title("", title), *self.body(STATEMENTS[label]), ids=[anchor])]


class StatementEntry(Entry):
    """The statement, its place in the paper, its check and its verdict."""

    kind = "statement"
    option_spec: ClassVar[OptionSpec] = dict.fromkeys(("title", "compare"), directives.unchanged_required)

    def title(self, statement: Statement) -> str:
        return f"{NUMBERS[statement.label]} {self.options['title']}"

    def body(self, statement: Statement) -> list[nodes.Node]:
        label, found = statement.label, finding(statement.label)
        if found.verdict == "fails":
            reason = found.fault or found.comparison
            logger.warning("%s fails: %s at %s", label, reason, found.case, location=self.get_location())
        near = f"; compare {self.options['compare']}" if "compare" in self.options else ""
        heading = [
            nodes.literal("", label),
            " · ",
            statement.place or f"This project's{near}",
            " · ",
            verdict(label),
            " · ",
            PROOFS[statement.proved],
            " · check: ",
            statement.method,
        ]
        if statement.printed is not None:
            heading += [" · ", link("erratum", label, "erratum")]
        outcome = [note(f"Least margin {float(found.comparison.margin):.2g}: {found.comparison}.")]
        if statement.domain:
            outcome.insert(0, note("Searched: ", "; ".join(f"{n} in {d}" for n, d in statement.domain.items()), "."))
        for name, (share, case) in found.witnesses.items():
            place = f", at {spelled(case)}" if case else ""
            outcome.append(note(f"Tightness ({name}) {float(share):.3g}{place}."))
        proof = [] if statement.proof is None else code(statement.proof)
        return [note(*heading), *self.parse_content_to_nodes(), *code(statement.check), *proof, *outcome]


class ErratumEntry(Entry):
    """The printed form of a statement, and the point at which it is false."""

    kind = "erratum"
    option_spec: ClassVar[OptionSpec] = {"title": directives.unchanged_required}

    def title(self, statement: Statement) -> str:
        return str(self.options["title"])

    def body(self, statement: Statement) -> list[nodes.Node]:
        label = statement.label
        if statement.printed is None:
            raise self.error(f"{label} has no printed form to refute")
        correction = link("statement", label, f"statement {NUMBERS[label]}")
        return [
            note(nodes.literal("", label), " · corrected in ", correction),
            *self.parse_content_to_nodes(),
            *code(statement.printed),
            note(f"At {spelled(statement.counterexample)}, this needs {finding(label).printed}, which is false."),
        ]


class Verdicts(SphinxDirective):
    """A table of the statements whose origin is the argument. With no argument, the totals of each origin."""

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        depend_on_reference(self)
        if not self.arguments:
            head = (
                "",
                "Holds",
                "Corrected",
                "Fails",
                "Proved in the paper",
                "Proved here",
                "Definitions",
                "Not proved",
            )
            return [table(head, [[owner, *totals(origin)] for origin, owner in OWNERS.items()])]
        rows: list[list[nodes.Node | str]] = [
            [
                link("statement", label, NUMBERS[label]),
                nodes.literal("", label),
                statement.place or "Ours",
                statement.claim,
                verdict(label),
                PROOFS[statement.proved],
                statement.method,
                tightness(label),
            ]
            for label, statement in STATEMENTS.items()
            if statement.origin == self.arguments[0]
        ]
        return [table(("No.", "Label", "Origin", "Claim", "Verdict", "Proof", "Check", "Tightness"), rows)]


def totals(origin: str) -> list[str]:
    chosen = [statement for statement in STATEMENTS.values() if statement.origin == origin]
    counts = Counter[str](word for each in chosen for word in (finding(each.label).verdict, each.proved))
    return [str(counts[word]) for word in ("holds", "corrected", "fails", *PROOFS)]


def table(head: Sequence[str], rows: Sequence[Sequence[nodes.Node | str]]) -> nodes.Node:
    def row(cells: Sequence[nodes.Node | str]) -> nodes.row:
        parts = (nodes.Text(cell) if isinstance(cell, str) else cell for cell in cells)
        return nodes.row("", *(nodes.entry("", nodes.paragraph("", "", part)) for part in parts))

    columns = [nodes.colspec(colwidth=1) for _ in head]
    group = nodes.tgroup("", *columns, nodes.thead("", row(head)), nodes.tbody("", *map(row, rows)), cols=len(columns))
    return nodes.table("", group, classes=["colwidths-auto", "verdicts"])


class StatementLink(SphinxRole):
    """The number of the statement with this label, as a link."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        node = link("statement", self.text, number(self.text))
        self.set_source_info(node)
        return [node], []


def depend_on_reference(directive: SphinxDirective) -> None:
    for path in Path(reference.__file__).parent.rglob("*.py"):
        directive.env.note_dependency(str(path))


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("statement", StatementEntry)
    app.add_directive("erratum", ErratumEntry)
    app.add_directive("verdicts", Verdicts)
    app.add_role("statement", StatementLink())
    return {"parallel_read_safe": True, "parallel_write_safe": True}
