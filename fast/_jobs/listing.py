"""The jobs of `top` and `diff --rows`: list the heaviest keys, or the rows that differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.messages import either, option
from fast._jobs import pairing
from fast._jobs.building import sum_of_saved
from fast._jobs.differences import Differences, differences, listed_rows
from fast._jobs.doubts import encoding_hints, left_out, null_difference, spelling_hints
from fast._jobs.heaviest import heaviest
from fast._jobs.inputs import Inputs
from fast._jobs.sides import Side, are_equal, reading_sides
from fast._jobs.tolerance import checked
from fast._reading.faults import InputError, counted, quoted
from fast._sketches.sketch import Sketch


class Found(NamedTuple):
    """A list, and what there is to say about it."""

    table: pa.Table
    #: Whether there are two sides, and they differ.
    differ: bool
    #: The result in sentences.
    summary: Sequence[str]
    #: What a caller who gets only the table must be told. `summary` and `doubts` say it too.
    warnings: Sequence[str] = ()
    #: Reasons to doubt the result, and what may mend it.
    doubts: Sequence[str] = ()
    #: A form of the table that is easier to read, if there is one.
    shown: pa.Table | None = None


def top(inputs: Inputs, count: int) -> Found:
    """List the heaviest keys of one side, or of the difference of two."""
    if saved := [one for side in inputs.saved for one in side]:
        raise saved[0].origin.error("a saved sketch holds no keys. To list the heaviest, the data itself is needed")
    if len(inputs.tables) > 1:
        inputs.borrow_types()
    with reading_sides(inputs) as opened:
        sides = list(filter(None, opened))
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
    found = Found(table, differ, summary, warnings)
    return _qualified(found, inputs, sides) if len(sides) == 2 else found


def differing(inputs: Inputs, ids: Sequence[str] = (), tolerance: object = None) -> Found:
    """List the rows that differ, in pairs if there are `ids`. `tolerance` is as for `differing_rows`."""
    if (tolerances := checked(tolerance)) and not ids:
        raise ValueError(option("tolerance") + " is for rows that " + option("match_on") + " has paired.")
    if inputs.query.groups:
        total = either("their total()", "--total")
        raise InputError("saved groups hold no rows. To compare their sum with the data, give " + total + ".")
    if ids:
        keys = pairing.compared_columns(inputs.query.keys, inputs.query.delta, ids, any(inputs.saved))
        inputs.query = replace(inputs.query, keys=tuple(keys))
        for dataset in inputs.datasets:  # A column is named, so text with no suffix to go by is a table.
            dataset.options = replace(dataset.options, is_table=True)
    if not any(inputs.tables):
        raise InputError("both sides are sketches, which hold no rows. One side must be the data.")
    inputs.borrow_types()
    with reading_sides(inputs, nulls_count=True) as data:
        first, second = (_side(inputs, number, side) for number, side in enumerate(data))
        if ids:
            assert isinstance(first, Side) and isinstance(second, Side)
            pairs = pairing.paired(first, second, ids, tolerances)
            said, shown = pairs.warnings, _without_steady_columns(pairs)
            result = Found(pairs.table, bool(len(pairs.table)), _pairs_summary(pairs), said, said, shown)
        else:
            found = differences(first, second)
            table, warnings = listed_rows(found)
            summary = _summary(found, "A" if data[0] is None else "B")
            doubts = [*found.warnings, *(spelling_hints(inputs) if _share_nothing(found) else ())]
            result = Found(table, bool(len(found.counts) or found.unnamed), summary, warnings, doubts)
    return _qualified(result, inputs, list(filter(None, data)))


def _qualified(found: Found, inputs: Inputs, sides: Sequence[Side]) -> Found:
    """Add hints if two sides differ. If they do not, say what was left out of the comparison."""
    if found.differ:
        hints = encoding_hints(sides)
        return found._replace(warnings=[*found.warnings, *hints], doubts=[*hints, *found.doubts])
    lines, differ = left_out(inputs)
    warnings = [*found.warnings, *(lines if differ else ())]
    return found._replace(differ=differ, summary=lines or found.summary, warnings=warnings)


def _side(inputs: Inputs, number: int, data: Side | None) -> Side | Sketch:
    saved = sum_of_saved(inputs, number)
    assert isinstance(saved, Sketch)
    if data is not None and not saved.is_empty:
        raise InputError(f"{data.name}: this side has both data and saved sketches. Give it as one or the other.")
    return saved if data is None else data


def _share_nothing(found: Differences) -> bool:
    """Tell whether both sides have rows, and every row of the data is listed."""
    rows = [side.trace.rows for side in found.sides]
    if any(side.is_signed for side in found.sides) or not all(rows) or (len(rows) == 1 and not found.unnamed):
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


def _pairs_summary(pairs: pairing.PairedRows) -> list[str]:
    close = [f"Not listed: {counted(pairs.tolerated, 'row')} within the tolerance."] if pairs.tolerated else []
    if not len(pairs.table):
        return ["The sides match.", *close] if close else ["The sides are identical."]
    counts = [f"{count:,} {change}" for change, count in pairs.changes.items() if count or change != "repeated"]
    changed = sorted(((name, int(rows.sum())) for name, rows in pairs.changed), key=lambda pair: -pair[1])
    columns = [f"Column {quoted(name)} changed in {counted(count, 'row')}." for name, count in changed if count]
    return [f"From A to B: {', '.join(counts)}.", *columns, *close]


def _without_steady_columns(pairs: pairing.PairedRows) -> pa.Table:
    """If every row is a changed one, the columns that changed in none would only hide the others."""
    if pairs.changes["changed"] < len(pairs.table):
        return pairs.table
    start = pairs.table.num_columns - 2 * len(pairs.changed)
    moved = [start + 2 * at + side for at, (_, rows) in enumerate(pairs.changed) if rows.any() for side in (0, 1)]
    return pairs.table.select([*range(start), *moved])
