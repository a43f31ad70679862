"""List the rows that differ, or the heaviest keys."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from fast._jobs import pairing
from fast._jobs.differences import Differences, differences, listed_rows
from fast._jobs.heaviest import heaviest
from fast._jobs.sides import FileSide, Side, are_equal, null_counts
from fast._reading.faults import InputError, counted, quoted
from fast._sketches.sketch import Sketch
from fast.cli import hints, tables, terminal
from fast.cli.options import Settings
from fast.cli.output_path import STANDARD_OUTPUT, check_output
from fast.cli.rereading import data_sides
from fast.cli.sketching import Inputs


@dataclass(frozen=True)
class Output:
    """Where a list goes: to a file, or to standard output as JSON or as aligned text."""

    path: str | None
    as_json: bool

    def check(self, inputs: Inputs) -> None:
        if self.path is not None:
            tables.check_name(self.path)
            check_output(self.path, inputs)

    def give(self, table: pa.Table, unit: str, summary: Sequence[str] = (), shown: pa.Table | None = None) -> None:
        """`shown` is a form of the table for reading. The summary keeps out of what a program will parse."""
        if self.path is not None:
            tables.write(table, self.path, unit)
        if self.as_json and self.path != STANDARD_OUTPUT:
            terminal.say(json.dumps(tables.records(table), indent=2))
        is_parsed = self.as_json or self.path == STANDARD_OUTPUT
        if self.path is None and not is_parsed and len(table):
            tables.show(table if shown is None else shown, unit)
            summary = ["", *summary] if summary else []
        for line in summary:
            (terminal.note if is_parsed else terminal.say)(terminal.plain(line))


def top(arguments: Sequence[Sequence[str]], settings: Settings, count: int, output: Output) -> bool:
    """List the heaviest keys of one side, or of the difference of two. Returns whether two sides differ."""
    with Inputs(arguments, settings, repeatable=True) as inputs:
        if saved := [source for source in inputs.sources if source not in inputs.data]:
            raise saved[0].error("a saved sketch holds no keys. To list the heaviest, the data itself is needed.")
        output.check(inputs)
        if len(arguments) > 1:
            inputs.borrow_types()
        with data_sides(inputs) as opened:
            sides = [side for side in opened if side is not None]
            table, warnings = heaviest(sides, count)
        differ = not are_equal(sides[0], sides[-1])
    if warnings:
        summary = [warnings[0][0].upper() + warnings[0][1:]]
    elif len(table):
        summary = []
    elif len(sides) == 1:
        summary = ["No key has a count other than 0."]
    else:
        summary = ["The sides differ only in null keys." if differ else "The sides are identical."]
    output.give(table, "key", summary)
    return differ


def rows(arguments: Sequence[Sequence[str]], settings: Settings, ids: Sequence[str], output: Output) -> bool:
    """List the rows that differ, in pairs if there are `ids`. Returns whether any does."""
    if ids:  # A column is named, so text with no suffix to go by is a table.
        settings = replace(settings, options=replace(settings.options, is_table=True))
    with Inputs(arguments, settings, repeatable=True) as inputs:
        if inputs.grouped:
            raise InputError("saved groups hold no rows. To compare their sum with the data, give --total.")
        if ids:
            query, any_sketch = inputs.query, len(inputs.data) < len(inputs.sources)
            keys = pairing.compared_columns(query.keys, query.delta, ids, any_sketch)
            inputs.query = replace(query, keys=tuple(keys))
        output.check(inputs)
        inputs.borrow_types()
        with data_sides(inputs, nulls_count=True) as data:
            first, second = (_side(inputs, number, side) for number, side in enumerate(data))
            if ids:
                assert isinstance(first, Side) and isinstance(second, Side)
                found: pairing.Pairs | Differences = pairing.paired(first, second, ids)
            else:
                found = differences(first, second)
        for warning in found.warnings:
            terminal.warn(warning)
        if isinstance(found, Differences):
            differ = bool(len(found.counts) or found.unnamed)
            output.give(listed_rows(found).table, "row", _summary(found, "A" if data[0] is None else "B"))
            if _share_nothing(found):
                hints.explain_strangers(inputs)
        else:
            differ = bool(len(found.table))
            output.give(found.table, "row", _pairs_summary(found), _without_steady_columns(found))
    return differ


def _side(inputs: Inputs, number: int, data: FileSide | None) -> Side | Sketch:
    saved = inputs.sum_of_saved(number)
    assert isinstance(saved, Sketch)
    if data is not None and not saved.is_empty:
        raise InputError(f"{data.name}: this side has both data and saved sketches. Give it as one or the other.")
    return saved if data is None else data


def _share_nothing(found: Differences) -> bool:
    """Tell whether both sides have rows, and every row of the data is listed."""
    rows = [side.trace.rows for side in found.sides]
    if found.sides[0].weighted or not all(rows) or (len(rows) == 1 and not found.unnamed):
        return False
    return int(np.abs(found.counts).sum()) == sum(rows)


def _summary(found: Differences, other: str) -> list[str]:
    """`other` is the side that is a sketch, if one is."""
    unit = "row" if found.sides[0].whole_rows else "key"
    if not len(found.counts) and not found.unnamed:
        nulls_unknown = len(found.sides) == 1 and found.sides[0].trace.null_rows
        return [f"No other {unit} differs." if nulls_unknown else "The sides are identical."]
    total = len(found.counts) + found.unnamed
    more, fewer = (int(np.count_nonzero(sign * found.counts > 0)) for sign in (1, -1))
    lines = [f"{counted(total, unit)} {'differs' if total == 1 else 'differ'}."]
    if len(found.counts):
        verb = "more often" if unit == "row" and not found.sides[0].weighted else "with a larger count"
        lines[0] += f" Listed: {more:,} {verb} in A, and {fewer:,} {verb} in B."
    if found.unnamed:
        lines.append(
            f"Not listed: {found.unnamed:,} that only {other} has. It is a sketch, so its data must name them."
        )
    if len(found.sides) == 2:
        lines += null_difference(*found.sides)
    return lines


def null_difference(first: Side, second: Side) -> list[str]:
    """A line on the null keys of the two sides, if their counts differ."""
    ours, theirs = null_counts(first, second)
    if ours == theirs:
        return []
    what = "The count of the null key" if first.weighted else "Rows of nulls only"
    what = what if first.weighted or first.whole_rows else "Rows with a null key"
    return [f"{what}: {ours:,} in A, and {theirs:,} in B."]


def _pairs_summary(pairs: pairing.Pairs) -> list[str]:
    if not len(pairs.table):
        return ["The sides are identical."]
    counts = [f"{count:,} {change}" for change, count in pairs.changes.items() if count or change != "repeated"]
    changed = sorted(((name, int(rows.sum())) for name, rows in pairs.changed), key=lambda pair: -pair[1])
    columns = [f"Column {quoted(name)} changed in {counted(count, 'row')}." for name, count in changed if count]
    return [f"From A to B: {', '.join(counts)}.", *columns]


def _without_steady_columns(pairs: pairing.Pairs) -> pa.Table:
    """If every row is a changed one, the columns that changed in none would only hide the others."""
    if pairs.changes["changed"] < len(pairs.table):
        return pairs.table
    start = pairs.table.num_columns - 2 * len(pairs.changed)
    moved = [start + 2 * at + side for at, (_, rows) in enumerate(pairs.changed) if rows.any() for side in (0, 1)]
    return pairs.table.select([*range(start), *moved])
