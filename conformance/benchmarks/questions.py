"""Medians, shares, comparisons and rolling windows: their time beside the exact queries, and then their errors."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

import fast
from conformance.benchmarks import question_errors
from conformance.benchmarks.groups import rows_in_groups
from conformance.benchmarks.measure import Result, best_times, results
from conformance.benchmarks.report import Settings, Table, number
from conformance.benchmarks.streams import Stream, from_parquet

_DAYS, _WINDOW = 365, 28
_WINDOWED = f"""
    SELECT DISTINCT day, count(DISTINCT user) OVER (ORDER BY day RANGE INTERVAL {_WINDOW - 1} DAYS PRECEDING) AS users
    FROM visits ORDER BY day
"""
# Each visit keeps its user active until the next one, or for a window. This needs no distinct count.
_BY_GAPS = f"""
    WITH spans AS (
        SELECT day, least(lead(day) OVER (PARTITION BY user ORDER BY day), day + {_WINDOW}) AS until FROM visits
    ), changes AS (
        SELECT unnest([day, until]) AS day, unnest([n, -n]) AS change
        FROM (SELECT day, until, count(*) AS n FROM spans GROUP BY ALL)
    )
    SELECT day, sum(sum(change)) OVER (ORDER BY day) AS users FROM changes GROUP BY day ORDER BY day LIMIT {_DAYS}
"""


def _distribution(sketch: fast.Sketch) -> object:
    return [sketch.estimate(name) for name in ("median", "gini", "topshare:0.01")], sketch.histogram()


def _query_times(stream: Stream, rounds: int) -> list[str]:
    sketch = fast.HarmonicSketch()
    sketch.update(stream.keys, stream.counts)
    unasked = [sketch.copy() for _ in range(2 * rounds + 2)]  # These have no spectrum in their caches.
    tasks = {"l0": lambda: unasked.pop().estimate("l0"), "all": lambda: _distribution(unasked.pop())}
    one, four = best_times(tasks, rounds, time.process_time).values()
    return [stream.name, number(1e3 * one, 2), number(1e3 * four, 2), number(four / one, 2) + "×"]


def _medians(rows: int, groups: int, rounds: int) -> Result:
    table = rows_in_groups(rows, groups)
    frame = pl.DataFrame(table).lazy()

    def ours() -> object:
        built = fast.SketchGroups("group")
        built.update_table(table, "key", "delta")
        return built.estimate("median", intervals=False)

    def exact() -> object:
        counts = frame.group_by("group", "key").agg(pl.col("delta").sum().abs()).filter(pl.col("delta") != 0)
        return counts.group_by("group").agg(pl.col("delta").quantile(0.5, "lower")).collect(engine="streaming")

    times = best_times({"ours": ours, "exact": exact}, rounds, time.process_time)
    return Result(f"median of {groups:,} groups, with building, against Polars", times["ours"] / times["exact"])


def _visits(rows: int) -> pa.Table:
    """A year of visits in order of time, by a fortieth as many users. A few of them come far more often than most."""
    random = np.random.default_rng(0)
    days = (19_723 + np.arange(rows) * _DAYS // rows).astype(np.int32)
    users = (rows // 40 * random.random(rows) ** 3).astype(np.int64)
    return pa.table({"day": pa.array(days).view(pa.date32()), "user": users})


def _timed(task: Callable[[], pa.Table]) -> tuple[pa.Table, float]:
    start = time.process_time()
    return task(), time.process_time() - start


def _active_users(rows: int, rounds: int) -> list[Result]:
    visits = _visits(rows)

    def ours() -> pa.Table:
        days = fast.SketchGroups("day")
        days.update_table(visits, "user")
        return days.rolling("day", f"{_WINDOW}d").estimate("l0")

    seconds = best_times({"ours": ours}, rounds, time.process_time)["ours"]
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("visits", visits)
        windowed, window_seconds = _timed(lambda: pa.table(connection.sql(_WINDOWED)))
        by_gaps, gap_seconds = _timed(lambda: pa.table(connection.sql(_BY_GAPS)))
    truth = windowed["users"].to_numpy()
    if truth.tolist() != by_gaps["users"].to_pylist():
        raise AssertionError("the two exact queries disagree")
    error = float(np.sqrt(np.mean((ours()["l0"].to_numpy() / truth - 1) ** 2)))
    name = f"{_WINDOW}-day users in {rows:,} rows"
    return [
        Result(f"{name}, against DuckDB's window function", seconds / window_seconds),
        Result(f"{name}, against DuckDB's sum of gaps", seconds / gap_seconds),
        Result(f"{name}: RMS error", 100 * error, "%"),
    ]


def times(settings: Settings) -> Iterator[Table]:
    keys, rows, rounds = (3000, 20_000, 1) if settings.quick else (10**6, 5_000_000, 3)
    streams = [*map(from_parquet, settings.data), *question_errors.generated(keys)]
    yield Table(
        "questions-queries",
        "Milliseconds for l0, and for median, gini, topshare and the histogram together, all with intervals",
        ["Stream", "l0", "The four", "Ratio"],
        [_query_times(stream, 3 * rounds) for stream in streams],
    )
    found = [_medians(rows, rows // 25, rounds), *_active_users(4 * rows, rounds)]
    yield results("questions-times", "CPU time against the exact query, on one thread", found)


def run(settings: Settings) -> Iterator[Table]:
    """Time the questions, then measure their errors and coverage."""
    yield from times(settings)
    yield from question_errors.tables(settings)
