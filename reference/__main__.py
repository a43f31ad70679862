"""The commands `python -m reference audit` and `python -m reference search`."""

import json
import sys
from typing import Any

import click
from mpmath import mp

from reference.audit import DIGITS, STATEMENTS, Comparison, Finding, Statement, select
from reference.audit.origins import FORMER_LABELS
from reference.audit.own_values import fixed_at
from reference.audit.search import keep, search

OWNERS = {"paper": "the paper's statements", "ours": "this project's statements"}
PROOFS = {
    "paper": "in the paper",
    "spec": "in the specification",
    "definition": "none is needed for a definition",
    "no": "none is written, so the check is the only evidence",
}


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
@click.option(
    "--at",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix a variable of the chosen statements, as in m=4 or x=[1,-2,3]. The others are still sampled.",
)
@click.option("--totals", is_flag=True, help='With --json, print an object with the "statements" and their "totals".')
def audit(labels: tuple[str, ...], as_json: bool, precision: int, settings: tuple[str, ...], totals: bool) -> None:
    """Check the paper's statements and this project's, and exit with 1 if any fails.

    A LABEL such as lem:eta or lem:eta.4, or a place in the paper such as "Theorem 4", picks statements and shows
    each in full.

    \b
    verdict    "corrected" means that the printed form is false and its correction holds.
    margin     The least room found between the two sides, as a share of them.
    tightness  The greatest left side over right side found, for the loosest bound.
    origin     Whose statement it is: the paper's, or ours.
    proved     Where its proof is written: in the paper, in the spec, or nowhere.
    method     How the check tries it. Sampling is evidence, and no proof.
    """
    chosen = _fixed(_chosen(labels), settings, labels)
    if not as_json:
        _echo(_row("label", "verdict", "margin", "tightness", "origin", "proved", "method", "claim"))
    records = []
    for statement in chosen:
        with mp.workdps(precision):
            finding = statement.audit()
        records.append(_record(statement, finding))
        if not as_json:
            _echo(_lines(statement, finding, in_full=bool(labels) or finding.verdict == "fails"))
    counts = {origin: _verdicts([record for record in records if record["origin"] == origin]) for origin in OWNERS}
    if as_json:
        _echo(json.dumps({"totals": counts, "statements": records} if totals else records, indent=2))
    else:
        _echo("".join(f"\n{owner + ':':<28}{_listed(counts[origin])}" for origin, owner in OWNERS.items()))
        _echo(f"{_listed(_verdicts(records))} (at {precision} digits)")
    sys.exit(1 if _verdicts(records)["fails"] else 0)


@main.command("search")
@click.argument("labels", nargs=-1, metavar="[LABEL]...")
@click.option("--steps", type=click.IntRange(0), default=2000, show_default=True, help="Cases for each statement.")
@click.option("--seconds", type=click.FloatRange(0), default=10, show_default=True, help="CPU time for each one.")
@click.option("--keep", "write", is_flag=True, help="Write the witnesses into the package, where the audit reads them.")
def search_command(labels: tuple[str, ...], steps: int, seconds: float, write: bool) -> None:
    """Look for the case at which each bound is tightest, and exit with 1 on finding one where it is false."""
    for statement in _chosen(labels):
        try:
            with mp.workdps(DIGITS):
                witnesses = search(statement, steps, seconds)
        except ValueError as error:
            raise click.ClickException(str(error)) from None
        for name, (tightness, case) in witnesses.items():
            _echo(f"{statement.label:<28}{name}: {float(tightness):.3g} at {case}")
        if write:
            keep(statement, witnesses)


def _chosen(labels: tuple[str, ...]) -> list[Statement]:
    try:
        chosen = {statement.label: statement for label in labels for statement in select(label)} or STATEMENTS
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="LABEL") from None
    return list(chosen.values())


def _fixed(chosen: list[Statement], settings: tuple[str, ...], labels: tuple[str, ...]) -> list[Statement]:
    if settings and not labels:
        raise click.UsageError("--at needs a LABEL, since one name means different things in different statements")
    try:
        return fixed_at(chosen, settings) if settings else chosen
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--at") from None


def _verdicts(records: list[dict[str, Any]]) -> dict[str, int]:
    return {word: sum(record["verdict"] == word for record in records) for word in ("holds", "corrected", "fails")}


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{word}: {count}" for word, count in counts.items())


def _row(*cells: str) -> str:
    return "{:<28}{:<10}{:>9}{:>11}  {:<8}{:<12}{:<21}{}".format(*cells)


def _lines(statement: Statement, finding: Finding, in_full: bool) -> str:
    tightness = "-" if finding.tightness is None else f"{float(finding.tightness):.3g}"
    figures = finding.verdict, f"{float(finding.comparison.margin):.2g}", tightness
    lines = [_row(statement.label, *figures, statement.origin, statement.proved, statement.method, statement.claim)]
    if in_full:
        lines.append(f"    paper:      {statement.place or 'not in the paper'}")
        lines.append(f"    proof:      {PROOFS[statement.proved]}")
        lines.append("    check:      {}:{}".format(*statement.source))
        if statement.domain:
            lines.append("    variables:  " + "; ".join(_variable(statement, name) for name in statement.domain))
        lines.append(f"    least room: {finding.fault or finding.comparison} at {finding.case}")
        for name, (share, case) in finding.witnesses.items():
            lines.append(f"    witness:    {name} reaches {float(share):.3g} at {case}")
        if finding.printed is not None:
            outcome = "false" if finding.printed.refuted else "not refuted"
            lines.append(f"    as printed: {finding.printed} is {outcome} at {statement.counterexample}")
    return "\n".join(lines)


def _variable(statement: Statement, name: str) -> str:
    domain = statement.domain[name]
    if name not in statement.fixed:
        return f"{name} in {domain}"
    return f"{name} = {statement.fixed[name]} (the audit samples {domain}; the hypotheses may not hold beyond that)"


def _record(statement: Statement, finding: Finding) -> dict[str, Any]:
    record: dict[str, Any] = {"label": statement.label, "claim": statement.claim, "verdict": finding.verdict}
    record |= {"origin": statement.origin, "place": statement.place, "proved": statement.proved}
    record["check"] = dict(zip(("file", "line"), statement.source, strict=True))
    record["former_labels"] = [former for former, label in FORMER_LABELS.items() if label == statement.label]
    record |= {"method": statement.method, **_sides(finding.comparison, finding.case)}
    record["tightness"] = None if finding.tightness is None else float(finding.tightness)
    record["witnesses"] = {
        name: {"tightness": float(share), "case": case} for name, (share, case) in finding.witnesses.items()
    }
    if (sharp := f"sharp:{statement.label.partition(':')[2]}") in STATEMENTS and sharp != statement.label:
        record["sharp"] = sharp
    if finding.fault is not None:
        record["fault"] = finding.fault
    if finding.printed is not None:
        record["printed"] = _sides(finding.printed, statement.counterexample)
    return record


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
