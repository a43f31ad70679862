"""Update and query speed, beside the peers and beside the time to read the input."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

import fast
from conformance.benchmarks import peers, streams
from conformance.benchmarks.measure import Result, best_times, results
from conformance.benchmarks.report import Settings, Table, number

REPORT = ("l0", "l1", "l2", "log", "entropy")
_READ, _BATCH, _ADD = "Reading the input once", "HarmonicSketch.update", "HarmonicSketch.add"
_HLL, _POLARS = "DataSketches HLL", "Polars group-by, exact"

Task = Callable[[], object]


def _read(buffers: list[pa.Buffer]) -> None:
    for buffer in buffers:
        np.frombuffer(buffer, np.int64, buffer.size // 8).sum()


def _updates(table: pa.Table, rounds: int) -> dict[str, float]:
    """Seconds a row. A method that is too slow for the whole table gets its first rows."""
    keys, deltas = (column.combine_chunks() for column in table.columns)
    buffers = [buffer for column in (keys, deltas) for buffer in column.buffers() if buffer]
    frame = pl.DataFrame(table)
    rows, some, few = len(table), len(table) // 10, len(table) // 2000
    listed, amounts = keys[:some].to_pylist(), deltas[:some].to_pylist()
    tower = fast.SymmetricPoissonTower
    tasks: dict[str, tuple[int, Task]] = {
        _READ: (rows, lambda: _read(buffers)),
        _BATCH: (rows, lambda: fast.HarmonicSketch().update(keys, deltas)),
        _ADD: (some, lambda: _add_each(fast.HarmonicSketch(), listed, amounts)),
        "SymmetricPoissonTower.update": (few, lambda: tower().update(keys[:few], deltas[:few])),
        "SymmetricPoissonTower.add": (few, lambda: _add_each(tower(), listed[:few], amounts[:few])),
        **{
            f"DataSketches {name}": (some, partial(peers.distinct_counter, name, listed))
            for name in peers.DISTINCT_COUNTERS
        },
        "sketch-oxide UnivMon": (10 * few, lambda: peers.univmon(listed[: 10 * few], map(abs, amounts))),
        "Polars approx_n_unique": (rows, frame["key"].approx_n_unique),
        "DuckDB approx_count_distinct": (rows, lambda: peers.duckdb_distinct(table)),
        _POLARS: (rows, lambda: peers.polars_counts(frame)),
        "DuckDB group-by, exact": (rows, lambda: peers.duckdb_moments(table)),
    }
    times = best_times({name: task for name, (_, task) in tasks.items()}, rounds, time.process_time)
    return {name: times[name] / count for name, (count, _) in tasks.items()}


def _add_each(sketch: fast.Sketch, keys: list[Any], deltas: list[int]) -> object:
    peers.call_each(sketch.add, keys, deltas)
    return sketch.cells  # Reading the cells makes the sketch pay for any work that it put off.


def _report(unasked: list[fast.Sketch]) -> list[fast.Estimate]:
    fresh = unasked.pop()  # It has no spectrum in its cache.
    return [fresh.estimate(name) for name in REPORT]


def _queries(stream: streams.Stream, rounds: int) -> dict[str, float]:
    """Seconds to answer from a sketch that is already built."""
    sketch, tower = fast.HarmonicSketch(), fast.SymmetricPoissonTower()
    sketch.update(stream.keys, stream.counts)
    tower.update(stream.keys, stream.counts)
    keys = stream.keys.tolist()
    univmon = peers.univmon(keys, np.abs(stream.counts).tolist())
    tasks: dict[str, Task] = {
        "HarmonicSketch": partial(_report, [sketch.copy() for _ in range(rounds + 1)]),
        "SymmetricPoissonTower": partial(_report, [tower.copy() for _ in range(rounds + 1)]),
        "UnivMon": lambda: (univmon.estimate_l1(), univmon.estimate_l2(), univmon.estimate_entropy()),
        **{name: peers.distinct_counter(name, keys).get_estimate for name in peers.DISTINCT_COUNTERS},
    }
    return best_times(tasks, rounds, time.process_time)


def _against_polars(rows: int, rounds: int) -> Iterator[Result]:
    """From a Polars column to a distinct count."""
    ids = pl.Series(np.random.default_rng(0).permutation(rows) // 2)
    columns: dict[str, Callable[[], pl.Series]] = {
        "int64": lambda: ids,
        "text of 8 bytes": lambda: "u" + ids.cast(pl.String).str.zfill(7),
        "text of 33 bytes": lambda: "u" + ids.cast(pl.String).str.zfill(32),
    }

    def ours(column: pl.Series) -> fast.Estimate:
        sketch = fast.HarmonicSketch()
        sketch.update(column)
        return sketch.estimate("l0")

    for name, make in columns.items():
        column = make()
        times = best_times({"ours": partial(ours, column), "Polars": column.approx_n_unique}, rounds, time.process_time)
        yield Result(f"Polars column of {name} and l0: time against approx_n_unique", times["ours"] / times["Polars"])


def _dealing_cost(sketches: int, turns: int) -> float:
    """The time for batches of 1,000 rows that go to many sketches in turn, over that for the same batches to one."""
    random, spent = np.random.default_rng(0), np.zeros(2)
    sides = [[fast.HarmonicSketch() for _ in range(sketches)], [fast.HarmonicSketch()] * sketches]
    for _ in range(turns):
        keys, deltas = random.integers(2**62, size=(sketches, 1000)), random.zipf(2, 1000)
        for side, takers in enumerate(sides):
            start = time.process_time()
            for sketch, batch in zip(takers, keys, strict=True):
                sketch.update(batch, deltas)
            spent[side] += time.process_time() - start
    return float(spent[0] / spent[1])


def _thread_gains(table: pa.Table, rounds: int) -> tuple[float, float]:
    """The speed of two threads over that of one: with a sketch each, and with one sketch between them."""
    keys, deltas = (np.array_split(column.to_numpy(), 2) for column in table.columns)

    def run(mapper: Callable[..., Iterator[object]], shared: bool) -> object:
        first = fast.HarmonicSketch()
        second = first if shared else fast.HarmonicSketch()
        list(mapper(fast.HarmonicSketch.update, [first, second], keys, deltas))
        return first if shared else first + second

    with ThreadPoolExecutor(2) as pool:
        tasks = {
            "one": lambda: run(map, True),
            "each": lambda: run(pool.map, False),
            "shared": lambda: run(pool.map, True),
        }
        times = best_times(tasks, rounds)
    return times["one"] / times["each"], times["one"] / times["shared"]


def _tower_gain(keys: int, rounds: int) -> float:
    """The tower's speed over that of drawing its variables, each a difference of two, with NumPy."""
    m, a, b = 256, -20 * 256, 25 * 256
    half_rates = np.exp(-np.arange(a, b) / m) / 2
    random, drawn = np.random.default_rng(0), keys // 50

    def draw() -> None:
        for _ in range(drawn):
            np.subtract(*random.poisson(half_rates, (2, 3, b - a)))

    tower, distinct = fast.SymmetricPoissonTower(m, a, b), np.arange(keys)
    times = best_times({"numpy": draw, "tower": lambda: tower.update(distinct)}, rounds, time.process_time)
    return (times["numpy"] / drawn) / (times["tower"] / keys)


def run(settings: Settings) -> Iterator[Table]:
    """Time updates, queries and threads."""
    rows, rounds = (100_000, 1) if settings.quick else (10_000_000, 5)
    table = streams.random_rows(rows)
    ints, text = _updates(table, rounds), _updates(streams.random_rows(rows, text=True), rounds)
    yield Table(
        "speed-updates",
        f"CPU nanoseconds a row, on one thread ({rows:,} rows, {rows // 2:,} keys)",
        ["Method", "int64 keys", "Short strings"],
        [[name, number(1e9 * ints[name]), number(1e9 * text[name])] for name in ints],
    )

    inputs = list(map(streams.from_parquet, settings.data)) or [streams.zipf(rows // 200, 1)]
    queries = [_queries(stream, rounds) for stream in inputs]
    yield Table(
        "speed-queries",
        "CPU milliseconds a query",
        ["Sketch", *(stream.name for stream in inputs)],
        [[name, *(number(1e3 * times[name], 2) for times in queries)] for name in queries[0]],
    )

    report = max(times["HarmonicSketch"] for times in queries) / (ints[_POLARS] * rows)
    each, shared = _thread_gains(table, 4 * rounds)
    tower = _tower_gain(rows // 2000, rounds)
    univmon = max(times["HarmonicSketch"] / times["UnivMon"] for times in queries)
    dealt = (40, 3) if settings.quick else (3000, 50)
    yield results(
        "speed-results",
        "Speed, as ratios within this run",
        [
            Result("int64 batch: speed against HLL", ints[_HLL] / ints[_BATCH]),
            Result("int64 batch: speed against the Polars group-by", ints[_POLARS] / ints[_BATCH]),
            Result("int64 batch: time against reading the input", ints[_BATCH] / ints[_READ]),
            Result("String batch: speed against HLL", text[_HLL] / text[_BATCH]),
            *_against_polars(rows, rounds),
            Result(f"1,000-row batches dealt to {dealt[0]:,} sketches: time against one sketch", _dealing_cost(*dealt)),
            Result("Single add, int64: time against HLL", ints[_ADD] / ints[_HLL]),
            Result("Single add, string: time against HLL", text[_ADD] / text[_HLL]),
            Result("Slowest five-function report: time against the group-by", report),
            Result("Five-function report: time against UnivMon's three, at worst", univmon),
            Result("Two threads, a sketch each: speed against one", each),
            Result("Two threads, one sketch: speed against one", shared),
            Result("Tower at m = 256: speed against Generator.poisson", tower),
        ],
    )
