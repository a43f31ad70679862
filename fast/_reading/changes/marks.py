"""The column `_change_type`, which says whether a row of a feed is inserted or deleted."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.messages import option
from fast._base.query import Query
from fast._base.types import Ints
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.values.key_types import is_text
from fast._rows.whole_rows import folded

CHANGE_TYPE = "_change_type"
#: The columns that describe a change, and are no part of the row.
FEED_COLUMNS = {CHANGE_TYPE, "_commit_version", "_commit_timestamp", "_change_ordinal", "_commit_snapshot_id"}

_SIGNS = dict.fromkeys(("insert", "update_postimage", "update_after"), 1)
_SIGNS |= dict.fromkeys(("delete", "update_preimage", "update_before"), -1)


def is_marked(names: Collection[object]) -> bool:
    return CHANGE_TYPE in map(folded, names)


def likeness(names: Collection[object]) -> str | None:
    """Say which kind of feed has columns of these names, if any does."""
    own = set(map(folded, names))
    if CHANGE_TYPE in own:
        return f"a change feed, since it has the column {CHANGE_TYPE}"
    if {"op", "before", "after"} <= own or own == {"schema", "payload"}:
        return "Debezium's change events"
    return "Debezium's flattened change events" if own & {"__op", "__deleted"} else None


def warn_if_feed(
    name: str, columns: Collection[object], query: Query, warn: Callable[[str], None], is_file: bool = True
) -> bool:
    """For an input that is read as plain rows. A query that names the kind of change shows that this is meant."""
    if (kind := likeness(columns)) is None or not {CHANGE_TYPE, "op", "__op", "__deleted"}.isdisjoint(
        map(folded, query.named)
    ):
        return False
    remedy = "give " + option("changes", True) if is_file else "save it, and open it with read(path, changes=True)"
    remedy = "export the events whole, and " + remedy if "flattened" in kind else remedy
    warn(f"{name} looks like {kind}. Its deletions count as rows like any other. To subtract them, " + remedy + ".")
    return True


def signs(column: pa.Array) -> Ints:
    """+1 or -1 for each row, and 0 where the mark is unknown."""
    column = arrow.decoded(column)
    if not is_text(column.type):
        return np.zeros(len(column), np.int64)
    coded = pc.dictionary_encode(column, null_encoding="encode")
    words: Sequence[str | None] = coded.dictionary.to_pylist()
    known = np.array([_SIGNS.get((word or "").strip().lower(), 0) for word in words], np.int64)
    return known[arrow.numbers(coded.indices)]


def complaint(column: pa.Array, row: int) -> str:
    value = "null" if arrays.missing(column)[row] else quoted(column[row].as_py())
    return f"{value} is not one of {', '.join(_SIGNS)}"
