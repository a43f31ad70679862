"""Differing rows, paired by an id: added, removed or changed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.types import Flags, Hashes, Ints
from fast._jobs import columns, tolerance
from fast._jobs.counters import Sums
from fast._jobs.differences import Differences, differences
from fast._jobs.names import leading
from fast._jobs.sides import Side
from fast._jobs.tolerance import Tolerances
from fast._keys.table import KeyTable
from fast._reading import arrays
from fast._reading.faults import counted, listed, quoted
from fast._rows.labels import unique_names
from fast._rows.whole_rows import folded, matching

CHANGES = ("added", "removed", "changed", "repeated")


class PairedRows(NamedTuple):
    """The table has the ids, `change`, and then each other column as the first side has it and as the second does."""

    table: pa.Table
    #: How many rows of the table have each of `CHANGES`.
    changes: dict[str, int]
    #: For each other column, its name and in which rows of the table it changed.
    changed: list[tuple[str, Flags]]
    warnings: Sequence[str]
    #: How many pairs differ only within the tolerance, and so are not in the table.
    tolerated: int


def compared_columns(keys: Sequence[str], delta: str | None, ids: Sequence[str], any_sketch: bool) -> list[str]:
    """The key under which rows can be paired: the whole row, or the ids and the columns that were named."""
    if any_sketch:
        raise ValueError("rows can be matched on an id only if both sides are data, and one is a sketch.")
    if delta is not None:
        raise ValueError("rows that are matched on an id have no delta. Leave it out, and its column is compared too.")
    return [*(name for name in ids if folded(name) not in map(folded, keys)), *keys] if keys else []


def _id_places(sides: Sequence[Side], ids: Sequence[str]) -> list[int]:
    """Where the ids stand among the key's columns. Case and padding count only to choose among several."""
    names = leading(sides).names
    places: list[int] = []
    for name in ids if names else ():
        found = matching(names, [name])
        if len(found) != 1:
            fault = "more than one" if found else "no"
            raise ValueError(f"there is {fault} column {quoted(name)} to match on. The columns are {listed(names)}.")
        places += found
    return list(dict.fromkeys(places))


def paired(first: Side, second: Side, match_on: Sequence[str], tolerances: Tolerances) -> PairedRows:
    """Pair the rows whose id stands at most once on each side. The others are listed alone, as often as they differ."""
    ids = _id_places([first, second], match_on)
    others = [at for at in leading([first, second]).order if at not in ids]
    if ids:
        tolerance.check_names(tolerances, [leading([first, second]).names[at] for at in others])
    found = differences(first, second)
    hashes, id_of = np.unique(found.names.hashes(ids), return_inverse=True)
    repeats = _repeats(found.sides, ids, hashes)
    old, new, change = _pairs(id_of, found.counts, repeats)
    lead, rows = leading(found.sides), found.names.table(found.sides)
    values = {at: column.combine_chunks() for at, column in zip(lead.order, rows.columns, strict=True)}
    moved = {at: _moved(found, at, values[at], old, new, tolerances) for at in others}
    is_listed = np.logical_or.reduce([(old < 0) | (new < 0), *moved.values()])
    either = np.maximum(old, new)
    # Rows of one repeated id go by side, and then by their other columns.
    by = [columns.picked(values[at], either) for at in (*ids, *(others if repeats.any() else ()))]
    order = columns.ordering([*by[: len(ids)], arrow.from_numbers((old < 0).astype(np.int64)), *by[len(ids) :]])
    order = order[is_listed[order]]
    old, new, either, change = old[order], new[order], either[order], change[order]

    result, ours, changed = [columns.picked(values[at], either) for at in ids], ["change"], []
    result.append(columns.picked(arrays.from_texts([word.encode() for word in CHANGES]), change))
    picks = [arrays.from_numpy(np.maximum(side, 0), side >= 0) for side in (old, new)]
    for at in others:
        result += map(values[at].take, picks)
        ours += [f"{lead.names[at]}_a", f"{lead.names[at]}_b"]
        changed.append((lead.names[at], moved[at][order]))
    theirs = [lead.names[at] for at in ids]
    table = pa.Table.from_arrays(result, [*theirs, *unique_names(ours, theirs)])
    changes = dict(zip(CHANGES, np.bincount(change, minlength=len(CHANGES)).tolist(), strict=True))
    warnings = [*found.warnings]
    if repeats.any():
        count = int(repeats.sum())
        warnings.append(
            f"{counted(count, 'value')} of {listed(theirs)} {'stands' if count == 1 else 'stand'} more than once on a "
            "side. The rows that differ there are listed as repeated, and are not paired."
        )
    return PairedRows(table, changes, changed, warnings, len(is_listed) - len(order))


def _moved(found: Differences, place: int, values: pa.Array, old: Ints, new: Ints, tolerances: Tolerances) -> Flags:
    """In which pairs of rows one column has changed."""
    own = found.names.hashes([place])
    moved: Flags = (old >= 0) & (new >= 0) & (own[old] != own[new])
    if tolerances and len(rows := np.flatnonzero(moved)):
        pairs = [columns.picked(values, side[rows]) for side in (old, new)]
        moved[rows] = ~tolerance.within(tolerances, found.sides, place, pairs)
    return moved


def _repeats(sides: Sequence[Side], ids: Sequence[int], hashes: Hashes) -> Flags:
    """Read again, since an id may also stand in rows that do not differ."""
    table, repeats = KeyTable.of(hashes), np.zeros(len(hashes), np.bool_)
    for side in sides if len(hashes) else ():
        rows = Sums(len(hashes))
        for block in side.read_some(ids) if side.trace.rows else ():
            rows.add(table.find(block.hashes), block.deltas)
        repeats |= rows.exact(len(hashes)) > 1
    return repeats


def _pairs(id_of: Ints, counts: Ints, repeats: Flags) -> tuple[Ints, Ints, Ints]:
    """For each row of the result: its row on each side, or -1, and its place in `CHANGES`."""
    rows = np.arange(len(counts))
    old, new = np.full(len(repeats), -1), np.full(len(repeats), -1)
    old[id_of[counts > 0]], new[id_of[counts < 0]] = rows[counts > 0], rows[counts < 0]
    old, new = old[~repeats], new[~repeats]
    alone = np.repeat(rows, np.abs(counts) * repeats[id_of])
    return (
        np.concatenate([old, np.where(counts[alone] > 0, alone, -1)]),
        np.concatenate([new, np.where(counts[alone] < 0, alone, -1)]),
        np.concatenate([np.select([old < 0, new < 0], [0, 1], 2), np.full(len(alone), 3)]),
    )
