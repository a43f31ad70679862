"""`differing_rows` and `top_keys`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from fast._base.errors import whole
from fast._groups.groups import SketchGroups
from fast._jobs import heaviest, pairing
from fast._jobs.differences import differences, listed_rows
from fast._jobs.sides import FileSide, Side, TableSide
from fast._reading.datasets.tally import warn_of_counts
from fast._reading.reading import read
from fast._reading.rows import Rows
from fast._rows import sources
from fast._rows.deltas import checked_scale
from fast._sketches.sketch import Sketch


def differing_rows(
    a: Any,
    b: Any,
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    *,
    match_on: str | Sequence[str] | None = None,
    delta_scale: int | None = None,
) -> pa.Table:
    """The rows that one side has more often than the other: the key's columns, then `difference`, which is a minus b.

    Each side is a path or anything that `update_table` takes, in any order of rows. With no `key`, whole rows are
    compared. One side may be a sketch with `exact_up_to`: then rows that only the sketch has are counted in a warning,
    and under `unnamed` in the table's metadata.

    With `match_on`, the table has those columns, then `change`, then `COL_a` and `COL_b` for each other column.
    `change` is "added", "removed" or "changed" on the way from a to b, or "repeated" if a side has that id twice.
    """
    keys, ids = _names("key", key), _names("match_on", match_on)
    scale = checked_scale(delta_scale, delta)
    if isinstance(a, SketchGroups) or isinstance(b, SketchGroups):
        raise ValueError("a side cannot be groups: give one group's sketch, or their total()")
    if ids:
        keys = pairing.compared_columns(keys, delta, ids, isinstance(a, Sketch) or isinstance(b, Sketch))
    # A stream that is given twice would be empty the second time.
    sides = _sides({"a": a} if a is b else {"a": a, "b": b}, keys, delta, scale, bool(ids))
    first, second = sides[0], sides[-1]
    if ids:
        assert isinstance(first, Side) and isinstance(second, Side)
        pairs = pairing.paired(first, second, ids)
        table, said = pairs.table, pairs.warnings
    else:
        table, said = listed_rows(differences(first, second))
    _warn(sides, said)
    return table


def top_keys(
    table: Any,
    key: str | Sequence[str] | None,
    delta: str | None = None,
    *,
    k: int = 10,
    delta_scale: int | None = None,
) -> pa.Table:
    """The `k` keys of largest `|count|`, largest first: the key's columns, then the exact `count`.

    `table` is a path or anything that `update_table` takes. Null keys are skipped. The chance of missing a key is under
    2 in a million. Where fewer than `k` keys stand out from the others, only those are listed, with a warning.
    """
    k = whole("k", k, 1, heaviest.MOST_KEYS)
    if isinstance(table, Sketch | SketchGroups):
        raise ValueError("a sketch holds no keys, so top_keys needs the data itself")
    (side,) = _sides({"the table": table}, _names("key", key), delta, checked_scale(delta_scale, delta))
    assert isinstance(side, Side)
    found, said = heaviest.heaviest([side], k)
    _warn([side], said)
    return found


def _names(argument: str, given: Any) -> list[str]:
    names = [] if given is None else [given] if sources.is_single(given) else list(given)
    if given is not None and not names:
        raise ValueError(f"{argument} must name at least one column, or be None")
    return names


def _sides(
    given: dict[str, Any], keys: list[str], delta: str | None, scale: int | None, has_ids: bool = False
) -> list[Side | Sketch]:
    """Text in files is read with the other side's types, as on the command line."""
    sides: list[Any] = []
    for name, side in given.items():
        side = read(side) if isinstance(side, str | os.PathLike) else side
        side = side.as_table() if has_ids and isinstance(side, Rows) else side
        sides.append(side if isinstance(side, Sketch | Rows) else TableSide(name, side, keys, delta, scale))
    if len(sides) == 2 and all(isinstance(side, Rows) for side in sides):
        sides = list(Rows.matched(sides[0], sides[1], keys, delta))
    table = next((side for side in sides if isinstance(side, TableSide)), None)
    for at, rows in enumerate(sides):
        if isinstance(rows, Rows):
            rows = rows if table is None else rows.typed_like(table.schema())
            sides[at] = FileSide(rows.dataset, rows.query(keys, delta, (), scale or 1))
    return sides


def _warn(sides: Iterable[Side | Sketch], messages: Iterable[str]) -> None:
    for side in sides:
        if isinstance(side, FileSide):
            warn_of_counts(side.tally, side.dataset.remarks)
    for message in messages:
        warnings.warn(message, stacklevel=3)
