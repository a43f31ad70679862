"""Memory and stored bytes, beside the peers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import fast
from conformance.benchmarks import peers, streams
from conformance.benchmarks.measure import Result, python_process, results
from conformance.benchmarks.report import Settings, Table, size

_IMPORTS = "import numpy as np, pyarrow.compute, fast; fast.HarmonicSketch, fast.SketchGroups\n"
_STREAM = """
sketch = fast.HarmonicSketch()
for start in range(0, {keys}, 100_000):
    sketch.update(np.arange(start, start + 100_000))
"""
_GROUPS = """
groups = fast.SketchGroups("group")
groups.update(np.arange(5 * {groups}) // 5, np.arange(5 * {groups}))
groups.to_table()
"""
_MANY = """
random, sketches = np.random.default_rng(0), [fast.HarmonicSketch() for _ in range({sketches})]
for _ in range({batches}):
    deltas = random.zipf(2, 1000)
    for sketch in sketches:
        sketch.update(random.integers(2**62, size=1000), deltas)
"""


def _many_sketches(count: int, batches: int) -> Iterator[Result]:
    """Sketches that are fed in turn, in a process of their own."""
    few = _MANY.format(sketches=min(count, 20), batches=batches)
    scope: dict[str, Any] = {"np": np, "fast": fast}
    exec(few, scope)
    stored = count * float(np.mean([len(sketch.to_bytes()) for sketch in scope["sketches"]]))
    scripts = _MANY.format(sketches=count, batches=batches), _MANY.format(sketches=1, batches=batches)
    many, one = (python_process("-c", _IMPORTS + script).peak_bytes for script in scripts)
    name = f"{count:,} sketches of {1000 * batches:,} keys, fed in turn"
    yield Result(f"{name}: stored", stored / 1e6, " MB")
    yield Result(f"{name}: peak above one sketch's", (many - one) / 1e6, " MB")


def _heavy_groups(keys: int) -> Result:
    groups, rows = fast.SketchGroups("group"), np.arange(10 * keys)
    groups.update(rows % 10, rows, np.random.default_rng(0).zipf(2, len(rows)))
    stored = sum(map(len, groups.to_table()["sketch"].to_pylist()))
    return Result(f"Groups of {keys:,} keys: memory against stored bytes", groups.nbytes / stored)


def _sizes(stream: streams.Stream) -> dict[str, int]:
    sizes = {}
    for sketch in (fast.HarmonicSketch(), fast.SymmetricPoissonTower()):
        sketch.update(stream.keys, stream.counts)
        sizes[f"{type(sketch).__name__}, at rest"] = sketch.copy().nbytes
        sizes[f"{type(sketch).__name__}, stored"] = len(sketch.to_bytes())
    keys = stream.keys.tolist()
    for name in peers.DISTINCT_COUNTERS:
        sizes[f"DataSketches {name}, stored"] = peers.stored_bytes(name, peers.distinct_counter(name, keys))
    univmon = peers.univmon(keys, np.abs(stream.counts).tolist())
    sizes["sketch-oxide UnivMon, in memory"] = univmon.stats()["total_memory"]
    sizes["Exact counts, 16 bytes a key"] = stream.keys.nbytes + stream.counts.nbytes
    return sizes


def run(settings: Settings) -> Iterator[Table]:
    """Measure each sketch on each stream, then whole processes as the stream and the groups grow."""
    keys, groups = (10**6, 100) if settings.quick else (10**8, 10_000)
    real = list(map(streams.from_parquet, settings.data)) or [streams.zipf(keys // 2000, 1)]
    inputs = [streams.Stream.of("5 keys", [1, -2, 3, 5, 8]), *real]
    few, *others = sizes = list(map(_sizes, inputs))
    yield Table(
        "memory-sizes",
        "Bytes, at the default sizes",
        ["Sketch", *(stream.name for stream in inputs)],
        [[name, *(size(column[name]) for column in sizes)] for name in few],
    )

    def peak(script: str) -> int:
        # The first run may have to compile.
        return python_process("-c", _IMPORTS + script, rounds=1 if settings.quick else 2).peak_bytes

    growth = peak(_STREAM.format(keys=keys)) / peak(_STREAM.format(keys=keys // 10))
    grouped = (peak(_GROUPS.format(groups=groups)) - peak("")) / 1e6
    stored = max(column["HarmonicSketch, stored"] for column in others) / 1e3
    small, empty = few["HarmonicSketch, at rest"] / 1e3, len(fast.HarmonicSketch().to_bytes())
    yield results(
        "memory-results",
        "Memory and stored bytes of HarmonicSketch",
        [
            Result(f"Peak memory at {keys:,} keys, against a tenth of them", growth),
            Result(f"{groups:,} groups of 5 keys: peak above the imports", grouped, " MB"),
            *_many_sketches(*((40, 5) if settings.quick else (3000, 50))),
            *map(_heavy_groups, (5000,) if settings.quick else (5000, 50_000, 500_000)),
            Result("A sketch of 5 keys, in memory", small, " KB"),
            Result("The largest of the streams, stored", stored, " KB"),
            Result("An empty sketch, stored", empty, " B"),
        ],
    )
