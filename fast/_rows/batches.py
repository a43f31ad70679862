"""The one place where typed batches become keys, deltas and labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base.errors import RowError, shown
from fast._base.messages import option
from fast._base.query import COLUMN_LABEL, Query
from fast._base.types import INT64_MIN, Ints
from fast._keys import key_columns
from fast._keys.batch import Batch as Batch
from fast._rows import labels, sources
from fast._rows.alignment import in_step, joined
from fast._rows.deltas import checked_scale, delta_column, one_delta
from fast._rows.memory import MemoryTable, numbered
from fast._rows.sources import Slice
from fast._rows.tables import Origin, Table, TypedBatch
from fast._rows.whole_rows import folded


def encoded(typed: TypedBatch, constant: int = 1) -> Batch:
    """Encode the keys and check the deltas. `constant` is the delta of rows that have none."""
    try:
        given = typed.deltas
        deltas = np.broadcast_to(np.int64(constant), typed.rows) if given is None else delta_column(given, typed.scale)
        deltas = deltas if typed.sign > 0 else negated(deltas)
        columns = [column for values in typed.keys for column in key_columns(values)]
    except RowError as error:
        raise typed.origin.error(error.reason, typed.position(error.row)) from None
    except ValueError as error:
        raise typed.origin.blamed(error) from None
    return Batch(columns, deltas, labels=typed.labels)


def negated(deltas: Ints) -> Ints:
    if deltas.min() == INT64_MIN:
        raise ValueError("a delta of -2**63 would overflow when it is subtracted")
    return -deltas


def batches(keys: Any, deltas: Any, labels: Sequence[Any] = ()) -> Iterator[Batch]:
    """The arguments of `update`, as batches. `labels` are columns or streams to carry along."""
    if sources.is_single(keys):
        raise ValueError(f"update takes a batch of keys, not the single value {shown(keys)}: use add(key, delta)")
    if isinstance(keys, Mapping):
        raise ValueError(
            "update takes no mapping. For counts use update(counts.keys(), counts.values()); "
            "for named columns use update_table"
        )
    columns = sources.columns_of(keys)
    if not columns:
        raise ValueError("the keys have no columns")
    if deltas is None or sources.is_single(deltas):
        constant = 1 if deltas is None else one_delta(deltas)
    else:
        constant = None
        columns.append(_delta_source(deltas, keys))
    lengths = [sources.known_length(column) for column in columns]
    if len(set(lengths) - {None}) > 1:
        if constant is None and len(set(lengths[:-1])) == 1:
            raise ValueError(f"the lengths differ: {lengths[0]} keys but {lengths[-1]} deltas")
        raise ValueError(f"the columns differ in length: {', '.join(str(n) for n in lengths if n is not None)}")
    sliced = sources.side_by_side([*labels, *columns])
    if constant is None:
        sliced[-1] = _only_column(sliced[-1])
    carried = len(labels)

    def split(step: list[Slice]) -> tuple[Slice, Slice, Any]:
        deltas = step.pop()[0] if constant is None else None
        return joined(step[carried:]), joined(step[:carried]), deltas

    return (encoded(typed, constant or 0) for typed in numbered(map(split, in_step(sliced)), Origin(), None))


def table_batches(
    table: Any,
    key: str | Sequence[str] | None,
    delta: str | None,
    by: Sequence[str] = (),
    *,
    delta_scale: int | None = None,
) -> Iterator[Batch]:
    """The arguments of `update_table`, as batches. The columns `by` are carried along as labels."""
    query = checked_query(key, delta, by, delta_scale)
    typed = (table if isinstance(table, Table) else MemoryTable(table)).read(query)
    return map(encoded, labelled(typed, by) if by else typed)


def labelled(typed: Iterable[TypedBatch], by: Sequence[str]) -> Iterator[TypedBatch]:
    """Give the labels their standard types. One file may mix types in a column, but two files may not disagree."""
    first: dict[str, tuple[Origin, pa.Schema]] = {}
    mixed: set[str] = set()
    for batch in typed:
        try:
            own = labels.standard(list(batch.labels), by)
            for field in own.schema:
                if field.name not in mixed and field.type != pa.null():
                    origin, before = first.setdefault(field.name, (batch.origin, now := pa.schema([field])))
                    if origin == batch.origin:
                        mixed.update(labels.clashing(before, now))
                    else:
                        labels.common_schema(before, now)
        except ValueError as error:
            raise batch.origin.blamed(error) from None
        yield batch._replace(labels=[column.chunk(0) for column in own.columns])


def checked_query(key: Any, delta: str | None, by: Sequence[str], delta_scale: int | None) -> Query:
    """The keywords that choose a table's columns, as a query."""
    keys: tuple[Any, ...] = () if key is None else (key,) if sources.is_single(key) else tuple(key)
    if key is not None and not keys:
        raise ValueError("key must name at least one column, or be None for the whole row")
    return Query(keys, delta, tuple(by), delta_scale=checked_scale(delta_scale, delta))


def with_column_label(by: Sequence[str]) -> tuple[str, ...]:
    """The labels under `each_column`."""
    if COLUMN_LABEL in map(folded, by):
        raise ValueError(
            option("each_column", True) + f" adds the label {COLUMN_LABEL!r}, so no other label may have that name"
        )
    return (*by, COLUMN_LABEL)


def _delta_source(deltas: Any, keys: Any) -> Any:
    if isinstance(deltas, Mapping | set | frozenset) or isinstance(keys, set | frozenset):
        raise ValueError("keys and deltas are paired by position, so neither can be a set or a mapping")
    columns = sources.columns_of(deltas)
    if len(columns) != 1:
        raise ValueError(f"the deltas must be one column, not {len(columns)}")
    return columns[0]


def _only_column(parts: Iterator[Slice]) -> Iterator[Slice]:
    """A stream shows how many columns it has only as it is read."""
    for part in parts:
        if len(part) != 1:
            raise ValueError(f"the deltas must be one column, not {len(part)}")
        yield part
