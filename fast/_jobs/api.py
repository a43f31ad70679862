"""The jobs as public functions."""

import datetime as dt
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from fast._base import passwords
from fast._base.errors import shown, whole
from fast._base.names import public
from fast._base.zone_names import checked_zone
from fast._groups.groups import SketchGroups, empty_like, label_names
from fast._jobs import building, heaviest, listing
from fast._jobs.inputs import Inputs
from fast._jobs.settings import UNITS, Settings
from fast._reading.reading import read
from fast._reading.remarks import Remarks
from fast._rows import sources
from fast._rows.batches import checked_query
from fast._sketches.sketch import Sketch


@public
def build(
    *inputs: Any,
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    delta_scale: int | None = None,
    by: str | Sequence[str] = (),
    bucket: Mapping[str, str] | None = None,
    zone: str | dt.tzinfo | None = None,
    where: str | None = None,
    each_column: bool = False,
    ignore: str | Sequence[str] = (),
    like: Sketch | None = None,
) -> Sketch | SketchGroups:
    """The sum of the inputs, as `harmonic-sketch build` saves it: a sketch, or groups if there are labels.

    An input is a path, a URI, a result of `read`, any table that `update_table` takes, or a sketch or groups, saved or
    not. None is changed. `key`, `delta` and `delta_scale` are those of `update_table`. `by` names the label columns;
    without it, saved groups keep theirs. `bucket`, such as `{"time": "day"}`, labels rows by the period that a column
    of times lies in, on the clocks of `zone` or else of UTC. `where` is an SQL condition that rows must meet, with
    times in `zone`; it needs the `duckdb` extra. `like` gives the kind, parameters and seed; without it, the first
    saved sketch does.

    `each_column` keeps a sketch of each column's values, or of each that `key` names, under a last label "column".
    `ignore` names columns to leave out of a whole row, or of each column.

    >>> import fast
    >>> visits = {"user": ["ann", "bo", "ann"], "at": ["2024-01-31 22:30Z", "2024-01-31 23:30Z", "2024-02-01 09:00Z"]}
    >>> days = fast.build(visits, key="user", bucket={"at": "day"}, zone="Europe/Oslo")
    >>> {str(day): round(sketch.estimate("l0").value) for day, sketch in days.items()}
    {'2024-01-31': 1, '2024-02-01': 2}
    """
    given = [one for some in inputs for one in (some if _are_paths(some) else [some])]
    if not given:
        raise ValueError("build needs at least one input")
    with passwords.hiding(given, key, delta, by, bucket, zone):
        settings = settings_of(
            key=key,
            delta=delta,
            delta_scale=delta_scale,
            by=by,
            bucket=bucket,
            zone=zone,
            where=where,
            each_column=each_column,
            ignore=ignore,
            like=like,
        )
        with Inputs([given], settings, Remarks()) as opened:
            return building.build(opened)[0]


def settings_of(
    *,
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    delta_scale: int | None = None,
    by: str | Sequence[str] = (),
    bucket: Mapping[str, str] | None = None,
    zone: str | dt.tzinfo | None = None,
    where: str | None = None,
    each_column: bool = False,
    ignore: str | Sequence[str] = (),
    like: Sketch | None = None,
) -> Settings:
    """Check the keywords of `build`."""
    query = checked_query(key, delta, label_names(by) if by else (), delta_scale)
    query = replace(query, each_column=bool(each_column), ignored=_ignored(ignore))
    if zone is not None and not bucket and where is None:
        raise ValueError("zone is the zone of bucket or of where, and neither is given")
    like = None if like is None else empty_like(like)
    return Settings(query, buckets=_checked_units(bucket or {}), zone=checked_zone(zone), like=like, where=where)


@public
def differing_rows(
    a: Any,
    b: Any,
    key: str | Sequence[str] | None = None,
    delta: str | None = None,
    *,
    match_on: str | Sequence[str] | None = None,
    delta_scale: int | None = None,
    ignore: str | Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    tolerance: float | Mapping[str, float] | None = None,
) -> pa.Table:
    """The rows that one side has more often than the other: the key's columns, then `difference`, which is a minus b.

    Each side is a path or anything that `update_table` takes, in any order of rows. With no `key`, whole rows are
    compared. One side may be a sketch with `exact_up_to`: then rows that only the sketch has are counted in a warning,
    and under `unnamed` in the table's metadata.

    With `match_on`, the table has those columns, then `change`, then `COL_a` and `COL_b` for each other column.
    `change` is "added", "removed" or "changed" on the way from a to b, or "repeated" if a side has that id twice.
    `tolerance` is the greatest difference of two numbers in such a pair that counts as none: one for all the columns,
    or a mapping with one for each.

    `rename` maps the names of a's columns to b's, which the other keywords and the result then use. `ignore` names
    columns to leave out of a whole row.
    """
    query = replace(checked_query(key, delta, (), delta_scale), ignored=_ignored(ignore))
    renames = {} if rename is None else rename
    if not isinstance(renames, Mapping) or not all(isinstance(name, str) for name in (*renames, *renames.values())):
        raise ValueError(f"rename must map names of columns to new ones, not {shown(rename)}")
    ids: list[Any] = [] if match_on is None else [match_on] if sources.is_single(match_on) else list(match_on)
    if match_on is not None and not ids:
        raise ValueError("match_on must name at least one column, or be None")
    if isinstance(a, SketchGroups) or isinstance(b, SketchGroups):
        raise ValueError("a side cannot be groups: give one group's sketch, or their total()")
    with _opened(Settings(query, renames=renames), {"a": a, "b": b}) as inputs:
        return _table(listing.differing(inputs, ids, tolerance))


@public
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
    with _opened(Settings(checked_query(key, delta, (), delta_scale)), {"the table": table}) as inputs:
        return _table(listing.top(inputs, k))


def _are_paths(given: object) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(one, str | os.PathLike) for one in given)


def _checked_units(bucket: object) -> dict[str, str]:
    if isinstance(bucket, Mapping) and all(isinstance(name, str) and unit in UNITS for name, unit in bucket.items()):
        return dict(bucket)
    raise ValueError(f"bucket must map each column to one of {', '.join(UNITS)}, not {shown(bucket)}")


def _ignored(ignore: Any) -> tuple[str, ...]:
    names = [] if ignore is None else [ignore] if sources.is_single(ignore) else list(ignore)
    return tuple(sources.column_names("ignore", names)) if names else ()


def _opened(settings: Settings, sides: Mapping[str, Any]) -> Inputs:
    """Here a path is always one of rows."""
    given = [[read(side) if isinstance(side, str | os.PathLike) else side] for side in sides.values()]
    return Inputs(given, settings, Remarks(), repeatable=True, names=list(sides))


def _table(found: listing.Found) -> pa.Table:
    for message in found.warnings:
        warnings.warn(str.__str__(message), stacklevel=3)
    return found.table
