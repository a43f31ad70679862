"""The command `python -m reference audit`."""

import json
import sys
from collections import Counter
from typing import Any

import click
from mpmath import mp

from reference.audit import DIGITS, STATEMENTS, Comparison, Finding, Statement, select


@click.group()
def main() -> None:
    """The exact twin of harmonic-sketch."""


@main.command()
@click.argument("labels", nargs=-1, metavar="[LABEL]...")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with one object for each statement.")
@click.option(
    "--precision",
    type=click.IntRange(20, 200),
    default=DIGITS,
    show_default=True,
    help="Working precision, in decimal digits.",
)
def audit(labels: tuple[str, ...], as_json: bool, precision: int) -> None:
    """Check the paper's statements, and exit with 1 if any fails.

    A LABEL such as lem:eta or lem:eta.4 picks statements, and shows both sides of each. The verdict
    "corrected" means that the printed form is false and its correction holds. The margin is the least room
    found, as a share of the two sides. An identity that holds has only the allowance for rounding.
    """
    try:
        chosen = {statement.label: statement for label in labels for statement in select(label)} or STATEMENTS
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="LABEL") from None
    if not as_json:
        _echo(f"{'label':<26}{'verdict':<10}{'margin':>9}  claim")
    records = []
    for statement in chosen.values():
        with mp.workdps(precision):
            finding = statement.audit()
        records.append(_record(statement, finding))
        if not as_json:
            _echo(_lines(statement, finding, in_full=bool(labels) or finding.verdict == "fails"))
    verdicts = Counter(record["verdict"] for record in records)
    summary = ", ".join(f"{verdict}: {verdicts[verdict]}" for verdict in ("holds", "corrected", "fails"))
    _echo(json.dumps(records, indent=2) if as_json else f"\n{summary} (at {precision} digits)")
    sys.exit(1 if verdicts["fails"] else 0)


def _lines(statement: Statement, finding: Finding, in_full: bool) -> str:
    margin = float(finding.comparison.margin)
    lines = [f"{statement.label:<26}{finding.verdict:<10}{margin:>9.2g}  {statement.claim}"]
    if in_full:
        lines.append(f"    tightest:   {finding.comparison} at {finding.case}")
        if finding.printed is not None:
            outcome = "false" if finding.printed.refuted else "not refuted"
            lines.append(f"    as printed: {finding.printed} is {outcome} at {statement.counterexample}")
    return "\n".join(lines)


def _record(statement: Statement, finding: Finding) -> dict[str, Any]:
    record = {"label": statement.label, "claim": statement.claim, "verdict": finding.verdict}
    record |= _sides(finding.comparison, finding.case)
    if finding.printed is None:
        return record
    return record | {"printed": _sides(finding.printed, statement.counterexample)}


def _sides(comparison: Comparison, case: Any) -> dict[str, Any]:
    return {
        "margin": max(float(comparison.margin), -sys.float_info.max),
        "left": mp.nstr(comparison.left, 15),
        "relation": comparison.relation,
        "right": mp.nstr(comparison.right, 15),
        "case": case,
    }


def _echo(text: str) -> None:
    """Print mathematics even where the output's encoding has no Greek."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


if __name__ == "__main__":
    main(prog_name="python -m reference")
