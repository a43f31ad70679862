"""A sketch for each group, beside the exact query and DuckDB's approximate one. Each has one thread."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

import fast
from conformance.benchmarks import peers
from conformance.benchmarks.measure import Result, best_times, results
from conformance.benchmarks.report import Settings, Table, number

_POLARS, _ONE, _MANY = "Polars, exact", "Build alone", "Build from 100 batches"
_VALUES, _INTERVALS = "Build and l0", "Build and l0 with intervals"


def rows_in_groups(rows: int, groups: int, *, zipf: bool = False) -> pa.Table:
    """Shuffled rows with scattered int64 labels and keys, and deltas from -3 to 8. Zipf sizes follow 1 / rank."""
    random = np.random.default_rng(0)
    if zipf:
        shares = 1 / np.arange(1, groups + 1)
        group = np.append(np.arange(groups), random.choice(groups, rows - groups, p=shares / shares.sum()))
    else:
        group = np.arange(rows) % groups
    labels = random.integers(0, 2**62, groups)[random.permutation(group)]
    return pa.table(
        {"group": labels, "key": random.integers(0, rows // 2, rows), "delta": random.integers(-3, 9, rows)}
    )


def _built(table: pa.Table, batches: int = 1, exact_up_to: int = 0) -> fast.SketchGroups:
    groups, step = fast.SketchGroups("group", fast.HarmonicSketch(exact_up_to=exact_up_to)), -(-len(table) // batches)
    for start in range(0, len(table), step):
        groups.update_table(table[start : start + step], "key", "delta")
    len(groups)  # This makes the groups pay for any work that they put off.
    return groups


def _exact(frame: pl.DataFrame) -> pl.DataFrame:
    counts = frame.lazy().group_by("group", "key").agg(pl.col("delta").sum())
    return counts.filter(pl.col("delta") != 0).group_by("group").len().collect(engine="streaming")


def _approximate(table: pa.Table) -> object:
    with duckdb.connect(config={"threads": 1}) as connection:
        return pa.table(connection.from_arrow(table).aggregate('"group", approx_count_distinct(key)'))


def _times(table: pa.Table, rounds: int) -> dict[str, float]:
    frame, built = pl.DataFrame(table), _built(table)
    with TemporaryDirectory() as folder:
        path = Path(folder, "groups.parquet")
        tasks: dict[str, Callable[[], object]] = {
            _POLARS: lambda: _exact(frame),
            "DuckDB, approx_count_distinct": lambda: _approximate(table),
            _ONE: lambda: _built(table),
            _MANY: lambda: _built(table, 100),
            _VALUES: lambda: _built(table).estimate("l0", intervals=False),
            _INTERVALS: lambda: _built(table).estimate("l0"),
            "Save": lambda: built.save(path),
            "Load": lambda: fast.SketchGroups.load(path),
        }
        return best_times(tasks, rounds, time.process_time)


def _single_adds(table: pa.Table, rounds: int) -> float:
    """The time of `SketchGroups.add` over that of `HarmonicSketch.add`, with all that either has put off."""
    labels, keys, deltas = (column.to_pylist() for column in table.columns)

    def to_groups() -> int:
        groups = fast.SketchGroups("group")
        peers.call_each(groups.add, labels, keys, deltas)
        return len(groups)

    def to_sketch() -> bool:
        sketch = fast.HarmonicSketch()
        peers.call_each(sketch.add, keys, deltas)
        return sketch.is_empty

    times = best_times({"groups": to_groups, "sketch": to_sketch}, rounds, time.process_time)
    return times["groups"] / times["sketch"]


def _exact_cost(table: pa.Table, rounds: int) -> float:
    tasks = {str(limit): lambda limit=limit: _built(table, 1, limit).estimate("l0") for limit in (0, 128)}
    times = best_times(tasks, rounds, time.process_time)
    return times["128"] / times["0"]


def run(settings: Settings) -> Iterator[Table]:
    """Time four ways to group the same number of rows, then see how time and memory grow."""
    rows, most, rounds = (20_000, 1000, 1) if settings.quick else (5_000_000, 200_000, 3)
    cases = {f"{groups:,} equal": (groups, False) for groups in (most // 2000 or 2, most // 20, most)}
    cases[f"{most:,} of Zipf sizes"] = most, True
    times = [_times(rows_in_groups(rows, groups, zipf=zipf), rounds) for groups, zipf in cases.values()]
    yield Table(
        "groups-times",
        f"CPU time for {rows:,} rows, against that of Polars",
        ["Groups", *cases],
        [
            [f"{_POLARS}, in seconds", *(number(one[_POLARS]) for one in times)],
            *([name, *(number(one[name] / one[_POLARS], 2) + "×" for one in times)] for name in list(times[0])[1:]),
        ],
    )

    small, large = rows_in_groups(rows, most), rows_in_groups(10 * rows, 10 * most)
    tasks = {"small": lambda: _built(small).estimate("l0"), "large": lambda: _built(large).estimate("l0")}
    growth = best_times(tasks, 1, time.process_time)
    held, nothing = _built(small), fast.SketchGroups("group")
    nothing.update(small["group"], small["key"], 0)
    cells = sum(int.from_bytes(data[32:36], "little") for data in held.to_table()["sketch"].to_pylist())
    yield results(
        "groups-results",
        f"Memory, growth and single updates, at {rows // most} rows a group",
        [
            Result("Memory for each non-zero cell", (held.nbytes - nothing.nbytes) / cells, " B"),
            Result("Memory for each group, its label included", nothing.nbytes / most, " B"),
            Result("Memory at 10× the rows and groups", _built(large).nbytes / held.nbytes),
            Result(f"{_INTERVALS}: time at 10× the rows and groups", growth["large"] / growth["small"]),
            Result(f"{_INTERVALS}: time with exact_up_to=128", _exact_cost(rows_in_groups(rows // 5, most // 5), 1)),
            Result(
                f"add over {most // 20:,} labels: time against a sketch's add",
                _single_adds(rows_in_groups(rows // 5, most // 20), rounds),
            ),
        ],
    )
