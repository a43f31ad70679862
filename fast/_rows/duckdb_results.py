"""DuckDB's relations and results, with the types that Arrow loses given back. DuckDB is never imported."""

import contextlib
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.errors import shown

_READERS = ("to_arrow_reader", "fetch_record_batch", "fetch_arrow_reader")  # by version, the newest first
_NESTED = ("struct", "tuple", "list", "array", "map", "union")
#: Arrow gets the first without its offset, and the second as its storage.
_REFUSED = {"time with time zone": "TIMETZ", "variant": "VARIANT"}
_REORDERS = re.compile(r"\b(GROUP\s+BY|JOIN|DISTINCT|UNION|EXCEPT|INTERSECT|OVER|SAMPLE|PIVOT)\b", re.IGNORECASE)


def is_duckdb(value: object) -> bool:
    return "duckdb" in type(value).__module__


def names(result: Any) -> list[str]:
    if result.description is None:
        raise ValueError("this DuckDB connection has no result: run a query first")
    return [column[0] for column in result.description]


def batches(result: Any, places: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
    """The columns at some places of a relation, or of a connection's pending result."""
    described = result.description
    kinds = getattr(result, "types", None) or [column[1] for column in described]
    for at in places:
        if refused := [_REFUSED[name] for name in _ids(kinds[at]) if name in _REFUSED]:
            raise ValueError(
                f"column {shown(described[at][0])} holds DuckDB's {refused[0]}, whose values Arrow does not carry; "
                "cast it, for example to VARCHAR"
            )
    with warnings.catch_warnings():  # DuckDB 2 would advise our caller on a call that is ours.
        warnings.filterwarnings("ignore", "Arrow output on a DB-API result")
        reader = next(getattr(result, name) for name in _READERS if hasattr(result, name))(rows)
    return ([restored(batch.column(at), kinds[at]) for at in places] for batch in reader)


def restored(column: pa.Array, kind: Any) -> pa.Array:
    """A whole column as DuckDB gave it, with UUIDs that are not text and UHUGEINTs that do not wrap, at any depth."""
    if getattr(column.type, "type_name", None) == "uhugeint":
        return _unsigned(column.storage)
    if isinstance(column, pa.ExtensionArray) or not len(column) or {"uuid", "uhugeint"}.isdisjoint(_ids(kind)):
        return column
    if not (members := _members(kind)):
        return _uuids(column) if "uuid" in _ids(kind) else _unsigned(column)
    if pa.types.is_union(column.type):
        parts = [restored(column.field(at), member) for at, member in enumerate(members[1:])]
        return pa.UnionArray.from_sparse(column.type_codes, parts)
    nulls = column.is_null()
    if pa.types.is_struct(column.type):
        parts = list(map(restored, column.flatten(), members))
        return pa.StructArray.from_arrays(parts, [field.name for field in column.type], mask=nulls)
    if pa.types.is_map(column.type):
        return pa.MapArray.from_arrays(column.offsets, *map(restored, (column.keys, column.items), members), mask=nulls)
    items = restored(column.values, members[0])
    if pa.types.is_fixed_size_list(column.type):
        return pa.FixedSizeListArray.from_arrays(items, column.type.list_size, mask=nulls)
    bounds = (column.offsets, column.sizes) if hasattr(column, "sizes") else (column.offsets,)
    return type(column).from_arrays(*bounds, items, mask=nulls)


def shares_connection(first: Any, second: Any) -> bool:
    """Whether two values are relations of one connection, which can stream only one of them at a time."""
    if not all(is_duckdb(value) and hasattr(value, "sql_query") for value in (first, second)):
        return False
    try:
        first.set_alias("first").join(second.set_alias("second"), "1 = 1")
    except sys.modules["duckdb"].Error as error:
        return "different connections" not in str(error)
    return True


def as_one_query(relations: Sequence[Any]) -> Any:
    """Columns picked from one relation, like `rel["k"]` and `rel["d"]`, as one relation; otherwise None.

    Two runs of a query may give its rows in two orders, and would pair a key with another key's delta.
    """
    picks = [_pick(relation) for relation in relations]
    if len({(before, after) for before, _, after in picks}) == 1 and all(name for _, name, _ in picks):
        before, _, after = picks[0]
        items = ", ".join(f"{name} AS column_{at}" for at, (_, name, _) in enumerate(picks))
        with contextlib.suppress(sys.modules["duckdb"].Error):  # as when the query has parameters
            return relations[0].query("harmonic_sketch_columns", f"FROM ({before}SELECT {items} FROM{after})")
    for sql in (relation.sql_query() for relation in relations):
        if _REORDERS.search(sql) and "ORDER BY" not in sql.upper():
            raise ValueError(
                "DuckDB may give these columns' rows in different orders: pass one relation to update_table"
            )
    return None


def _pick(relation: Any) -> tuple[str, str, str]:
    """The SQL before and after the choice of a relation's one column, and between them its name, or no name."""
    if relation.type != "PROJECTION_RELATION" or len(relation.columns) != 1:
        return "", "", ""
    name = '"' + relation.columns[0].replace('"', '""') + '"'
    spelled = f"(?:{re.escape(name)}|{re.escape(relation.columns[0])})"
    sql = relation.sql_query()
    for found in re.finditer(f"SELECT {spelled}(?: AS {spelled})? FROM", sql):
        before = sql[: found.start()]
        if before.count("(") == before.count(")"):
            return before, name, sql[found.end() :]
    return "", "", ""


def _members(kind: Any) -> list[Any]:
    nested = getattr(kind, "id", None) in _NESTED
    return [member for _, member in kind.children if hasattr(member, "id")] if nested else []


def _ids(kind: Any) -> set[str]:
    """The names of a type and of all the types inside it."""
    return {getattr(kind, "id", str(kind).lower())}.union(*map(_ids, _members(kind)))


def _uuids(column: pa.Array) -> pa.Array:
    spelled = arrow.decoded(column).cast(pa.binary()).fill_null(b"0" * 32 + b"----").cast(pa.binary(36))
    digits = spelled.buffers()[1][36 * spelled.offset : 36 * (spelled.offset + len(spelled))].to_pybytes()
    raw = pa.py_buffer(bytes.fromhex(digits.replace(b"-", b"").decode()))
    storage = pa.Array.from_buffers(pa.binary(16), len(column), [column.is_valid().buffers()[1], raw])
    return pa.ExtensionArray.from_storage(pa.uuid(), storage)


def _unsigned(column: pa.Array) -> pa.Array:
    words = np.zeros((len(column), 4), np.uint64)
    words[:, :2] = arrow.buffer(column, 1, "u8")[2 * column.offset : 2 * (column.offset + len(column))].reshape(-1, 2)
    buffers = [column.is_valid().buffers()[1], pa.py_buffer(words)]
    return pa.Array.from_buffers(pa.decimal256(39, 0), len(column), buffers)
