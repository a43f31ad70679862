"""Other libraries' sketches, and exact group-bys, each driven in the fastest way that Python offers."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import datasketches
import duckdb
import polars as pl
import pyarrow as pa
import sketch_oxide

DISTINCT_COUNTERS: dict[str, Callable[[int], Any]] = {
    "HLL": datasketches.hll_sketch,
    "CPC": datasketches.cpc_sketch,
    "Theta": datasketches.update_theta_sketch,
}
"""Apache DataSketches' constructors, which take log2 of the size."""


def call_each(method: Callable[..., object], *columns: Iterable[object]) -> None:
    """Call a method once a row, from a loop that runs in C."""
    deque(map(method, *columns), maxlen=0)


def distinct_counter(name: str, keys: Iterable[object], log_size: int = 12) -> Any:
    """A DataSketches sketch of the keys. These take no batches, no deltas and no deletions."""
    sketch = DISTINCT_COUNTERS[name](log_size)
    call_each(sketch.update, keys)
    if name == "Theta":
        sketch.trim()  # It holds up to twice its nominal size until asked not to.
    return sketch


def stored_bytes(name: str, sketch: Any) -> int:
    """The size of a distinct counter in its most compact form."""
    if name == "HLL":
        union = datasketches.hll_union(sketch.lg_config_k)
        union.update(sketch)
        return len(union.get_result(datasketches.tgt_hll_type.HLL_4).serialize_compact())
    return len(sketch.serialize() if name == "CPC" else sketch.compact().serialize(compress=True))


def held_bytes(name: str, sketch: Any) -> int:
    """The least memory in which a distinct counter holds its state, with no allowance for headers or spare room."""
    if name == "HLL":
        return int(2**sketch.lg_config_k // 2)  # at four bits a register
    if name == "Theta":
        return int(8 * sketch.num_retained)
    (surprises,) = re.findall(r"table entries\s*: (\d+)", sketch.to_string())
    return int(2**sketch.lg_k + 4 * int(surprises))  # a byte of window for each row, and a table of the other bits


def univmon(keys: Iterable[object], weights: Iterable[float]) -> Any:
    """sketch-oxide's UnivMon of the rows. It refuses negative weights."""
    sketch = sketch_oxide.UnivMon(max_stream_size=10**7, epsilon=0.02, delta=0.05)
    call_each(sketch.update, keys, weights)
    return sketch


def polars_counts(frame: pl.DataFrame) -> pl.DataFrame:
    """Every key's exact count, on one thread. With millions of keys the streaming engine is the quickest."""
    if pl.thread_pool_size() != 1:
        raise RuntimeError("set POLARS_MAX_THREADS=1 before Polars is imported")
    return frame.lazy().group_by("key").agg(pl.col("delta").sum()).collect(engine="streaming")


def duckdb_distinct(table: pa.Table) -> object:
    """The approximate count of distinct keys, on one thread. It takes no deltas."""
    with duckdb.connect(config={"threads": 1}) as connection:
        return connection.from_arrow(table).aggregate("approx_count_distinct(key)").fetchall()


def duckdb_moments(table: pa.Table) -> object:
    """The exact l0 and l1, on one thread."""
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("stream", table)
        return connection.sql(exact_query("stream")).fetchall()


def exact_query(source: str) -> str:
    """SQL for the exact l0 and l1 of a relation with the columns key and delta."""
    return f"SELECT count(*), sum(abs(x)) FROM (SELECT sum(delta) x FROM {source} GROUP BY key) WHERE x <> 0"
