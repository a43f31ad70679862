"""Print estimates and histograms, as a table or as JSON."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

import click
import numpy as np
import pyarrow as pa

from fast._estimators.results import Estimate, rounded
from fast._functions import captions, catalogue
from fast._jobs.asking import Subject, is_measure
from fast._jobs.building import Summary
from fast._sketches.sketch import Sketch
from fast.cli import tables, terminal

MEANINGS = {"l0": "keys with a non-zero count", "entropy": "bits"}  # where the caption would only repeat the name
_WHOLE = ("l0", "l1", "l2", "count", "atleast", "median", "quantile", "both", "lost", "new")
_FIELDS = [field.name for field in fields(Estimate)]
_HEADER = ("Function", "Estimate", "Std. error", "95% interval")

Found = Mapping[str, Estimate | None]


def parse(names: Sequence[str], has_pair: bool) -> list[str]:
    """Check the names before any data is read, and drop repeats."""
    for name in names:
        try:
            if not is_measure(name):
                catalogue.function(name)
            elif not has_pair:
                raise ValueError(f"{name} compares two streams. Ask diff for it, or give --lag to compare periods")
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="'-f' / '--function'") from None
    return list(dict.fromkeys(names))


def as_table(subject: Subject, names: Sequence[str], zone: dt.tzinfo | None = None) -> pa.Table:
    if isinstance(subject.summary, Sketch):
        return subject.table(names)
    with terminal.progress(None, "groups") as advance:
        advance("estimating", 0, len(subject.summary))
        return in_zone(subject.table(names), zone)


def show(
    subject: Subject,
    names: Sequence[str],
    as_json: bool,
    meanings: Mapping[str, str] = MEANINGS,
    zone: dt.tzinfo | None = None,
) -> None:
    if not isinstance(subject.summary, Sketch):
        _show_groups(subject, len(subject.summary), names, as_json, zone)
        for name in names if not as_json else ():
            if captions.family(name) == "count":  # A table of groups has no column of meanings, and this name misleads.
                terminal.note(f"{name} is the number of {_meaning(name, meanings)}.")
        return
    found = {name: subject.estimate(name) for name in names}
    if as_json:
        terminal.say(json.dumps(_as_json(found), indent=2))
    else:
        _show_table(_as_rows(found), meanings)


def show_columns(table: pa.Table, names: Sequence[str], as_json: bool, meanings: Mapping[str, str] = MEANINGS) -> None:
    """Print the estimates of groups whose last label is a column's name, on one line for each."""
    by, found = _by_group(table, names)
    if as_json:
        _show_groups_as_json(table, by, found)
        return
    shown = len(table) if by == 1 else tables.shown(len(table))
    rows = [
        [*label, *(cell for _, value, error, _ in _as_rows(estimates) for cell in (value, error))]
        for label, estimates in zip(_labels(table.slice(0, shown), by), found, strict=False)
    ]
    header = [*table.column_names[:by], *(title for name in names for title in (name, "+/-"))]
    terminal.table(header, rows, range(by, len(header)))
    tables.say_rest(len(table) - shown, "row")
    legend = [f"{name}: {meaning}" for name in names if (meaning := _meaning(name, meanings))]
    terminal.say("\n".join(["", *legend, "+/-: one standard error"]))


def show_histogram(summary: Summary, as_json: bool, zone: dt.tzinfo | None) -> None:
    table = in_zone(summary.histogram(), zone)
    if as_json:
        terminal.say(json.dumps(tables.records(table), indent=2))
        return
    count, by = len(table), table.num_columns - 2 - len(_FIELDS)
    table, rows = table.slice(0, tables.shown(count)), []
    for label, (start, stop, *numbers) in zip(_labels(table, by), _rows(table.columns[by:]), strict=True):
        sizes = (
            f"{start:,} or more"
            if stop is None
            else f"{start:,}"
            if stop == start + 1
            else f"{start:,} to {stop - 1:,}"
        )
        rows.append([*label, sizes, *_spelled(Estimate(*numbers), whole=True)])
    terminal.table([*table.column_names[:by], "|Count|", "Keys", *_HEADER[2:]], rows, range(by, by + 4))
    tables.say_rest(count - len(table), "row")


def in_zone(table: pa.Table, zone: dt.tzinfo | None) -> pa.Table:
    """The same table, with its instants shown on the zone's clocks."""
    for place, field in enumerate(table.schema):
        if zone is not None and pa.types.is_timestamp(field.type) and field.type.tz:
            table = table.set_column(place, field.name, table.column(place).cast(pa.timestamp(field.type.unit, zone)))
    return table


def _meaning(name: str, meanings: Mapping[str, str]) -> str:
    own = meanings.get(captions.family(name))
    return captions.caption(name) if own is None else captions.filled(own, name)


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


def _show_groups(subject: Subject, count: int, names: Sequence[str], as_json: bool, zone: dt.tzinfo | None) -> None:
    shown = count if as_json else tables.shown(count)
    table = as_table(subject.some(np.arange(count) < shown) if shown < count else subject, names, zone)
    by, found = _by_group(table, names)
    if as_json:
        _show_groups_as_json(table, by, found)
        return
    labelled = zip(_labels(table, by), found, strict=True)
    rows = [[*label, *row] for label, estimates in labelled for row in _as_rows(estimates)]
    terminal.table([*table.column_names[:by], *_HEADER], rows, range(by + 1, by + 4))
    tables.say_rest(count - shown, "group")


def _by_group(table: pa.Table, names: Sequence[str]) -> tuple[int, Iterator[Found]]:
    """The number of label columns, and each row's estimates."""
    by = table.num_columns - len(_FIELDS) * len(names)
    each = (_rows(table.columns[at : at + len(_FIELDS)]) for at in range(by, table.num_columns, len(_FIELDS)))
    return by, (
        {name: None if numbers[0] is None else Estimate(*numbers) for name, numbers in zip(names, row, strict=True)}
        for row in zip(*each, strict=True)
    )


def _show_groups_as_json(table: pa.Table, by: int, found: Iterator[Found]) -> None:
    pairs = zip(tables.records(table.select(range(by))), map(_as_json, found), strict=True)
    terminal.say(json.dumps([{"group": label, "estimates": estimates} for label, estimates in pairs], indent=2))


def _rows(columns: Sequence[pa.ChunkedArray]) -> Iterator[tuple[float, ...]]:
    return zip(*(column.to_pylist() for column in columns), strict=True)


def _labels(table: pa.Table, by: int) -> list[tuple[str, ...]]:
    texts = (map(tables.text, tables.values(column)) for column in table.columns[:by])
    return list(zip(*texts, strict=True)) if by else [()] * len(table)


def _as_json(found: Found) -> dict[str, dict[str, float | None]]:
    return {name: vars(estimate) if estimate else dict.fromkeys(_FIELDS) for name, estimate in found.items()}


def _as_rows(found: Found) -> list[list[str]]:
    return [[name, *_spelled(estimate, captions.family(name) in _WHOLE)] for name, estimate in found.items()]


def _spelled(estimate: Estimate | None, whole: bool) -> list[str]:
    if estimate is None:
        return ["undefined", "", ""]
    value, error, low, high = rounded(estimate, whole)
    return [value, error, f"{low} to {high}"]
