"""All that a caller says about a job's inputs. This module is light enough for `--help` to import."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from fast._base.query import Query
from fast._reading.options import Options

if TYPE_CHECKING:
    from fast._sketches.sketch import Sketch

UNITS = ("minute", "hour", "day", "week", "month", "year")


@dataclass(frozen=True)
class Settings:
    """`options` are for the inputs that are given by name."""

    query: Query = field(default_factory=Query)
    options: Options = field(default_factory=Options)
    #: The sheets or tables, and the queries: none, one for all sides, or one for each.
    tables: Sequence[str] = ()
    queries: Sequence[str] = ()
    #: One of `UNITS` for each column of times to group by, and the zone whose clocks divide them.
    buckets: Mapping[str, str] = field(default_factory=dict)
    zone: dt.tzinfo | None = None
    #: Whether saved groups are to be added up into one sketch.
    total: bool = False
    #: The kind of sketch to make, whole or by its parameters. A saved sketch settles what is left open.
    like: Sketch | None = None
    paper: bool = False
    width: int | None = None
    seed: int | None = None
    exact_up_to: int | None = None
    threads: int | None = None
    #: An SQL condition that rows must meet.
    where: str | None = None
    #: New names for columns of the first side.
    renames: Mapping[str, str] = field(default_factory=dict)

    def options_of_side(self, side: int) -> Options:
        table, sql = (given[side % len(given)] if given else None for given in (self.tables, self.queries))
        return replace(self.options, table=table, sql=sql)
