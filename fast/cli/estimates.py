"""Print estimates, as a table or as JSON."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import click
import pyarrow as pa

from fast._estimators.results import Estimate, rounded
from fast._functions import catalogue
from fast._groups.groups import SketchGroups
from fast._jobs.building import Summary
from fast._sketches.sketch import Sketch
from fast._storage.group_files import COLUMN
from fast.cli import tables, terminal

Functions = Mapping[str, Any]

_MEANINGS = {
    "l0": "keys with a non-zero count",
    "l1": "sum of |count|",
    "l2": "sum of count^2",
    "log": "sum of ln(1 + |count|)",
    "entropy": "bits",
    "count": "keys whose count is {0} or -{0}",
}
_WHOLE = ("l0", "l1", "l2", "count")
_FIELDS = fields(Estimate)
_HEADER = ("Function", "Estimate", "Std. error", "95% interval")


def parse(names: Sequence[str]) -> Functions:
    """Check the functions' names before any data is read."""
    try:
        return {name: catalogue.function(name) for name in names}
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="'-f' / '--function'") from None


def as_table(summary: Summary, functions: Functions, zone: dt.tzinfo | None = None) -> pa.Table:
    """What `SketchGroups.estimate` gives. One sketch makes one row, with no labels."""
    if isinstance(summary, Sketch):
        alone = SketchGroups.from_table(pa.table({"all": [0], COLUMN: [summary.to_bytes()]}), "all")
        return alone.estimate(*functions).drop_columns("all")
    with terminal.progress(None, "groups") as advance:
        advance("estimating", 0, len(summary))
        return _in_zone(summary.estimate(*functions), zone)


def show(
    summary: Summary,
    functions: Functions,
    as_json: bool,
    meanings: Mapping[str, str] = _MEANINGS,
    zone: dt.tzinfo | None = None,
) -> None:
    if not isinstance(summary, Sketch):
        _show_groups(summary, functions, as_json, zone)
        for name in functions if not as_json else ():
            if name.lower().startswith(
                "count:"
            ):  # A table of groups has no column of meanings, and this name misleads.
                terminal.note(f"{name} is the number of {_meaning(name, meanings)}.")
        return
    found = {name: summary.estimate(function) for name, function in functions.items()}
    if as_json:
        terminal.say(json.dumps(_as_json(found), indent=2))
    else:
        _show_table(_as_rows(found), meanings)


def _in_zone(table: pa.Table, zone: dt.tzinfo | None) -> pa.Table:
    """The same table, with its instants shown on the zone's clocks."""
    for place, field in enumerate(table.schema):
        if zone is not None and pa.types.is_timestamp(field.type) and field.type.tz:
            table = table.set_column(place, field.name, table.column(place).cast(pa.timestamp(field.type.unit, zone)))
    return table


def _meaning(name: str, meanings: Mapping[str, str]) -> str:
    family, _, parameter = name.lower().partition(":")
    return meanings.get(family, "").format(parameter.strip().lstrip("+-"))


def _show_table(rows: list[list[str]], meanings: Mapping[str, str]) -> None:
    """Put the meanings beside the numbers, or below them if the terminal is too narrow."""
    explained = [[*row, _meaning(row[0], meanings)] for row in rows]
    header = [*_HEADER, "Meaning"]
    if any(row[-1] for row in explained) and terminal.fits([header, *explained]):
        terminal.table(header, explained, range(1, 4))
        return
    terminal.table(_HEADER, rows, range(1, 4))
    if legend := [f"{row[0]}: {row[-1]}" for row in explained if row[-1]]:
        terminal.say("\n".join(["", *legend]))


def _show_groups(groups: SketchGroups, functions: Functions, as_json: bool, zone: dt.tzinfo | None) -> None:
    count, by = len(groups), groups.by
    shown = count if as_json else tables.shown(count)
    if shown < count:
        groups = SketchGroups.from_table(groups.to_table().slice(0, shown), by)
    table = as_table(groups, functions, zone)
    labels = table.select(range(len(by)))
    numbers = [column.to_pylist() for column in table.columns[len(by) :]]
    each = (map(Estimate, *numbers[at : at + len(_FIELDS)]) for at in range(0, len(numbers), len(_FIELDS)))
    found = (dict(zip(functions, row, strict=True)) for row in zip(*each, strict=True))
    if as_json:
        pairs = zip(tables.records(labels), map(_as_json, found), strict=True)
        terminal.say(json.dumps([{"group": label, "estimates": estimates} for label, estimates in pairs], indent=2))
        return
    texts = zip(*(map(tables.text, tables.values(column)) for column in labels.columns), strict=True)
    rows = [[*label, *row] for label, estimates in zip(texts, found, strict=True) for row in _as_rows(estimates)]
    terminal.table([*by, *_HEADER], rows, range(len(by) + 1, len(by) + 4))
    tables.say_rest(count - shown, "group")


def _as_json(found: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    return {name: vars(estimate) for name, estimate in found.items()}


def _as_rows(found: Mapping[str, Estimate]) -> list[list[str]]:
    rows = []
    for name, estimate in found.items():
        value, error, low, high = rounded(estimate, name.partition(":")[0].lower() in _WHOLE)
        rows.append([name, value, error, f"{low} to {high}"])
    return rows
