"""The heaviest keys: their cost beside an exact group-by and DataSketches, and how often one is missed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from conformance.benchmarks import streams
from conformance.benchmarks.measure import python_process
from conformance.benchmarks.report import Settings, Table, number, size
from conformance.benchmarks.streams import Stream
from fast._base.query import Query
from fast._jobs.heaviest import Budget, heaviest
from fast._jobs.sides import Side
from fast._rows.memory import MemoryTable

_K = 100
_SMALL = Budget(room=2048, width=4096)
_DUCKDB = f"""
import duckdb, sys
duckdb.sql("SET enable_progress_bar = false")
counts = f"SELECT key, sum(delta)::BIGINT AS count FROM '{{sys.argv[1]}}' WHERE key IS NOT NULL GROUP BY key"
duckdb.sql(f"COPY ({{counts}} ORDER BY abs(count) DESC LIMIT {_K}) TO '{{sys.argv[2]}}'")
"""
_DATASKETCHES = f"""
import collections, datasketches, sys, pyarrow as pa, pyarrow.parquet as pq
sketch = datasketches.frequent_strings_sketch(16)
for batch in pq.ParquetFile(sys.argv[1], pre_buffer=False).iter_batches(columns=["key", "delta"]):
    collections.deque(map(sketch.update, batch[0].cast("string").to_pylist(), batch[1].to_pylist()), maxlen=0)
items = sketch.get_frequent_items(datasketches.frequent_items_error_type.NO_FALSE_NEGATIVES)[:{_K}]
pq.write_table(pa.table([[item[0] for item in items], [item[1] for item in items]], ["key", "count"]), sys.argv[2])
"""


def run(settings: Settings) -> Iterator[Table]:
    """Each program is a whole process, which reads Parquet and writes its list."""
    count = 20_000 if settings.quick else 30_000_000
    with TemporaryDirectory() as folder:
        out = Path(folder, "out.parquet")
        files = {path.stem: path for path in settings.data} | _zipf_files(count, folder)
        for path in list(files.values())[:-1]:  # to compile the kernels that each type of key needs
            python_process("-m", "fast", "top", path, "-k", "key", "-d", "delta", "-o", out)
        rows = [[name, *row] for name, path in files.items() for row in _costs(path, out)]
    columns = ["Stream", "Program", "CPU seconds", "Peak memory", "Keys found", "Counts exact"]
    yield Table("heaviest-costs", f"The top {_K} keys", columns, rows)
    yield _misses(settings)
    yield _worst_case(100 if settings.quick else 4000)


def _zipf_files(count: int, folder: str) -> dict[str, Path]:
    """Text keys whose frequencies fall as rank^-1.1. The second order is the one that suits `top` least."""
    ranks, files = np.random.default_rng(0).zipf(1.1, count), {}
    for order, ids in (("shuffled", ranks), ("heaviest last", np.sort(ranks)[::-1])):
        path = files[f"Zipf, {count:,} rows, {order}"] = Path(folder, f"{order}.parquet")
        with pq.ParquetWriter(path, pa.schema({"key": pa.string(), "delta": pa.int64()})) as writer:
            for part in np.array_split(ids, -(-count // 2**20)):
                keys = pc.binary_join_element_wise("user-", pa.array(part).cast(pa.string()), "")
                writer.write_table(pa.table({"key": keys, "delta": np.ones(len(part), np.int64)}))
    return files


def _costs(path: Path, out: Path) -> Iterator[list[str]]:
    """The exact group-by goes first, and the others are held to its list."""
    programs = {
        "DuckDB, exact group-by": ("-c", _DUCKDB, path, out),
        "top": ("-m", "fast", "top", path, "-k", "key", "-d", "delta", "-n", _K, "-o", out),
        "DataSketches, 2¹⁶ slots": ("-c", _DATASKETCHES, path, out),
    }
    truth: dict[str, int] = {}
    for name, arguments in programs.items():
        if "DataSketches" in name and pc.min(pq.read_table(path, columns=["delta"])[0]).as_py() < 0:
            yield [name, "takes no negative delta", "", "", ""]
            continue
        use, table = python_process(*arguments), pq.read_table(out)
        found = dict(zip(table["key"].cast(pa.string()).to_pylist(), table["count"].to_pylist(), strict=True))
        truth = truth or found
        last = min(map(abs, truth.values()))
        # Any key that ties for the last place will do.
        right = {key: count for key, count in found.items() if key in truth or abs(count) == last}
        exact = sum(truth.get(key, count) == count for key, count in right.items())
        yield [name, number(use.cpu_seconds), size(use.peak_bytes), str(len(right)), str(exact)]


def _trial(stream: Stream, k: int, budget: Budget, seed: int) -> tuple[bool, int, int]:
    """Whether a heavier key was missed, how many keys were listed, and how many readings that took."""
    side = Side(MemoryTable({"key": stream.keys, "delta": stream.counts}, stream.name), Query(("key",), "delta"))
    side.seed = seed
    sizes = np.abs(heaviest([side], k, budget).table["count"].to_numpy())
    return not np.array_equal(sizes, np.sort(np.abs(stream.counts))[::-1][: len(sizes)]), len(sizes), side.readings


def _misses(settings: Settings) -> Table:
    """At its true size the first reading would total every key of these streams, and leave nothing to chance."""
    seeds, rows = 2 if settings.quick else 100, []
    close = Stream.of("60,000 keys at 1, 20 at 31, 10 at 32", np.repeat([1, 31, 32], [60_000, 20, 10]))
    for stream in (*map(streams.from_parquet, settings.data), streams.zipf(100_000, 1), close):
        lightest_first = np.argsort(np.abs(stream.counts))
        ordered = Stream(stream.name, stream.keys[lightest_first], stream.counts[lightest_first])
        missed, listed, readings = np.mean([_trial(ordered, 10, _SMALL, seed) for seed in range(seeds)], axis=0)
        rows.append([stream.name, str(round(missed * seeds)), f"{listed:.1f}", f"{readings:.1f}"])
    title = f"The top 10 under {seeds} seeds, with room for {_SMALL.room:,} keys and {_SMALL.width:,} cells"
    return Table("heaviest-misses", title, ["Stream", "Runs with a miss", "Keys listed", "Readings"], rows)


def _worst_case(seeds: int) -> Table:
    """Two heavy keys come after the list of candidates is full. They hide if they cancel in one cell."""
    stream, rows = Stream.of("twins", [1, 1, 1, 1, 100, 100]), []
    for width in (8, 32, 128):
        budget = Budget(room=4, width=width, readings=1)
        misses = sum(_trial(stream, 1, budget, seed)[0] for seed in range(seeds))
        rows.append([str(width), f"{misses / seeds:.2%}", f"{1 / (2 * width):.2%}"])
    title = f"One reading of the worst stream, under {seeds:,} seeds"
    return Table("heaviest-bound", title, ["Cells", "Runs with a miss", "The bound"], rows)
