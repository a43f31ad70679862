"""SQL functions on stored sketches, for DuckDB. Each takes a whole vector of rows in one call."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._estimators.results import Estimate
from fast._groups import stored

__all__ = ["register"]

_FIELDS = [field.name for field in fields(Estimate)]
# As text, since DuckDB has moved the module of these enums between releases.
_VECTORIZED: dict[str, Any] = {"type": "arrow", "null_handling": "special"}


def register(connection: duckdb.DuckDBPyConnection) -> None:
    """Give the connection three functions on the BLOBs that `SketchGroups.save` writes.

    `sketch_sum(list)` adds a list of sketches, and skips its nulls as `sum` does. `sketch_subtract(a, b)` is a − b.
    `sketch_estimate(sketch, 'l0')` is a struct with the fields of an `Estimate`. A null argument gives null.
    """
    if not isinstance(connection, duckdb.DuckDBPyConnection):
        raise ValueError(f"expected a DuckDB connection, as from duckdb.connect(), not {type(connection).__name__}")
    estimate = f"STRUCT({', '.join(f'{name} DOUBLE' for name in _FIELDS)})"
    functions: list[tuple[str, Callable[..., pa.Array], list[str], str]] = [
        ("sketch_sum", _sum, ["BLOB[]"], "BLOB"),
        ("sketch_subtract", stored.differences, ["BLOB", "BLOB"], "BLOB"),
        ("sketch_estimate", _estimate, ["BLOB", "VARCHAR"], estimate),
    ]
    # A query would fix what the caller's open transaction can see, so a cursor is asked until all three are made.
    with connection.cursor() as cursor:
        for name, function, takes, gives in functions:
            if _has(cursor, name):  # All the connections to one database share their functions.
                continue
            arguments: tuple[Any, ...] = name, function, list(map(cursor.sqltype, takes)), cursor.sqltype(gives)
            try:
                connection.create_function(*arguments, **_VECTORIZED)
            except duckdb.NotImplementedException:
                # The connection has made it before: in a transaction that was rolled back, or in one still open.
                with suppress(duckdb.TransactionException):
                    cursor.create_function(*arguments, **_VECTORIZED)
    if not _has(connection, "sketch_estimate"):
        raise ValueError("this connection's transaction began before the functions were made: end it to see them")


def _has(connection: duckdb.DuckDBPyConnection, name: str) -> bool:
    known = "SELECT 1 FROM duckdb_functions() WHERE function_name = ? AND function_type = 'scalar'"
    return bool(connection.execute(known, [name]).fetchall())


def _sum(lists: pa.ChunkedArray) -> pa.Array:
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return stored.sums(pc.list_flatten(lists), np.repeat(np.arange(len(lists)), lengths), len(lists))


def _estimate(sketches: pa.ChunkedArray, functions: pa.ChunkedArray) -> pa.Array:
    sketches, names = (arrow.decoded(column.combine_chunks()) for column in (sketches, functions))
    found = np.zeros((len(_FIELDS), len(names)))
    for name in names.unique().drop_null().to_pylist():
        rows = np.asarray(pc.equal(names, name).fill_null(False))
        found[:, rows] = stored.estimates(sketches.filter(rows), [name], intervals=True)
    missing = pc.or_(sketches.is_null(), pc.or_(names.is_null(), np.isnan(found[0])))
    return pa.StructArray.from_arrays(list(found), _FIELDS, mask=missing)
