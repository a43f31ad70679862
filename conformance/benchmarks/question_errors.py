"""The errors of quantiles, shares and comparisons, beside those of DataSketches' Tuple sketch at equal stored bytes."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import datasketches
import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

import fast
from conformance.benchmarks import peers
from conformance.benchmarks.report import Settings, Table, size
from conformance.benchmarks.streams import Integers, Stream, from_parquet

QUANTILES = (0.1, 0.5, 0.9, 0.99)
MEASURES = ("retention", "jaccard", "tv", "cosine")
_TOP = 0.01
_ENTRY = 12  # bytes that a Tuple sketch stores for a key: its hash, and a count of 32 bits


class Pair(NamedTuple):
    """Two streams, as each key's count in either."""

    name: str
    first: Integers
    second: Integers


class Tally:
    """One stream's errors and covering intervals over the seeds, by answer and then by its parameter."""

    def __init__(self) -> None:
        self.errors: dict[str, dict[float, list[float]]] = defaultdict(partial(defaultdict, list))
        self.covered: dict[str, list[bool]] = defaultdict(list)

    def add(self, answer: str, parameter: float, error: float) -> None:
        self.errors[answer][parameter].append(error)

    def cover(self, answer: str, low: float, truth: float, high: float) -> None:
        self.covered[answer].append(low <= truth <= high)

    def worst(self, answer: str) -> str:
        """The RMS error at the answer's worst parameter."""
        return f"{max(np.sqrt(np.mean(np.square(each))) for each in self.errors[answer].values()):.4f}"


class Trials(NamedTuple):
    name: str
    stored: int
    ours: Tally
    theirs: Tally


def statistics(sizes: Integers, thresholds: Sequence[int]) -> dict[tuple[str, float], float]:
    """The true answers for these sorted sizes. `atleast` is a share of the keys."""
    keys, held = len(sizes), np.append(0, np.cumsum(sizes[::-1], dtype=np.float64))
    return {
        **{("quantile", q): sizes[int(np.ceil(q * keys)) - 1] for q in QUANTILES},
        **{("atleast", k): 1 - int(np.searchsorted(sizes, k)) / keys for k in thresholds},
        ("gini", 0): (2 * np.arange(keys) + 1.0 - keys) @ sizes / (keys * held[-1]),
        ("topshare", _TOP): np.interp(_TOP * keys, np.arange(keys + 1), held) / held[-1],
        ("mean", 0): held[-1] / keys,
    }


def measures(first: Integers, second: Integers) -> dict[str, float]:
    """The true comparisons. Neither side may be empty."""
    a, b, both = first.astype(np.float64), second.astype(np.float64), np.count_nonzero((first != 0) & (second != 0))
    ours, theirs = np.count_nonzero(first), np.count_nonzero(second)
    return {
        "retention": both / ours,
        "jaccard": both / (ours + theirs - both),
        "tv": np.abs(a / np.abs(a).sum() - b / np.abs(b).sum()).sum() / 2,
        "cosine": 1 - a @ b / np.sqrt((a @ a) * (b @ b)),
        "both": both,
        "lost": ours - both,
        "new": theirs - both,
    }


def tuple_sample(counts: Integers, stored: int, seed: int) -> tuple[dict[int, int], float]:
    """The counts that a Tuple sketch of so many bytes keeps, by hash, and the chance that it keeps a key.

    Its sizes are powers of two, so a larger one is cut down to its least hashes, as it would cut itself. It is shown
    only the final counts, so keys that were deleted cost it nothing.
    """
    entries, keys = max(stored // _ENTRY, 32), np.flatnonzero(counts)
    sketch = datasketches.update_tuple_sketch(datasketches.AccumulatorPolicy(), entries.bit_length(), 1.0, seed + 1)
    peers.call_each(sketch.update, keys.tolist(), counts[keys].tolist())
    kept = sorted(sketch)
    return dict(kept[:entries]), kept[entries][0] / 2**63 if len(kept) > entries else sketch.theta


def _sketch(name: str, counts: Integers, seed: int) -> fast.HarmonicSketch:
    sketch = fast.HarmonicSketch(seed=(zlib.crc32(name.encode()) << 32) + seed)  # streams share keys, but not seeds
    sketch.update(np.arange(len(counts)), counts)
    return sketch


def stream_trials(stream: Stream, seeds: int, tuple_seeds: int) -> Trials:
    sizes = np.sort(np.abs(stream.counts))
    thresholds = sorted({max(int(sizes[int(q * len(sizes))]), 2) for q in QUANTILES})
    truths, edges = statistics(sizes, thresholds), 2 ** np.arange(int(sizes[-1]).bit_length() + 1)
    bins, ours, theirs = np.diff(np.searchsorted(sizes, edges)), Tally(), Tally()

    def error(answer: str, parameter: float, value: float) -> float:
        if answer == "quantile":  # from the rank asked for to the nearest that the answer has
            ranks = np.searchsorted(sizes, [value, value + 1]) / len(sizes)
            return float(np.clip(parameter, *ranks) - parameter)
        return (value - truths[answer, parameter]) / (truths[answer, parameter] if answer == "mean" else 1)

    for seed in range(seeds):
        sketch = _sketch(stream.name, stream.counts, seed)
        for (answer, parameter), truth in truths.items():
            found = sketch.estimate(f"{answer}:{parameter}" if parameter else answer)
            unit = len(sizes) if answer == "atleast" else 1
            ours.add(answer, parameter, error(answer, parameter, found.value / unit))
            ours.cover(answer, found.low / unit - 1e-12, truth, found.high / unit + 1e-12)
        for row, truth in zip(sketch.histogram(edges.tolist()).to_pylist(), bins, strict=True):
            if truth:
                ours.cover("histogram", row["keys_low"], truth, row["keys_high"])
    stored = len(sketch.to_bytes())
    for seed in range(tuple_seeds):
        sample, chance = tuple_sample(stream.counts, stored, seed)
        for (answer, parameter), value in statistics(np.sort(np.abs([*sample.values()])), thresholds).items():
            share = len(sample) / chance / len(sizes) if answer == "atleast" else 1
            theirs.add(answer, parameter, error(answer, parameter, share * value))
    return Trials(stream.name, stored, ours, theirs)


def pair_trials(pair: Pair, seeds: int, tuple_seeds: int) -> Trials:
    truths, ours, theirs = measures(pair.first, pair.second), Tally(), Tally()
    for seed in range(seeds):
        first, second = (_sketch(pair.name, counts, seed) for counts in pair[1:])
        table = fast.SketchGroups.from_table({"pair": [0], "sketch": [first.to_bytes()]}, "pair")
        (row,) = table.compare(second, *truths).to_pylist()  # A table asks for all the measures at once.
        for name, truth in truths.items():
            ours.add(name, 0, row[name] - truth)
            ours.cover(name, row[f"{name}_low"], truth, row[f"{name}_high"])
    stored = len(first.to_bytes()), len(second.to_bytes())
    for seed in range(tuple_seeds):
        samples, chances = zip(*map(tuple_sample, pair[1:], stored, [seed, seed]), strict=True)
        shared = [key for key in samples[0].keys() | samples[1].keys() if key < min(chances) * 2**63]
        found = measures(*(np.array([sample.get(key, 0) for key in shared]) for sample in samples))
        for name in MEASURES:
            theirs.add(name, 0, found[name] - truths[name])
    return Trials(pair.name, sum(stored) // 2, ours, theirs)


def generated(keys: int) -> list[Stream]:
    random = np.random.default_rng(0)
    return [
        Stream.of("geometric", random.geometric(0.1, keys)),
        Stream.of("Zipf", np.rint((keys / np.arange(1, keys + 1)) ** 0.8)),
        Stream.of("log-normal", np.ceil(random.lognormal(5, 1.5, keys))),
    ]


def halves(path: Path) -> Pair:
    """The first half of a file's rows, and the second."""
    table = pq.read_table(path, columns=["key", "delta"]).drop_null()
    keys, middle = pc.dictionary_encode(table["key"].combine_chunks()).indices.to_numpy(), len(table) // 2
    counts = np.zeros((2, keys.max() + 1), np.int64)
    np.add.at(counts, ((np.arange(len(keys)) >= middle).astype(np.int64), keys), table["delta"].to_numpy())
    return Pair(f"{path.stem}, halves", *counts)


def sharing(keys: int, share: float) -> Pair:
    """Two streams of so many keys, with independent geometric counts."""
    first, second = np.random.default_rng(0).geometric(0.1, (2, keys))
    apart = round(keys * (1 - share))
    return Pair(f"{share:.0%} shared", np.pad(first, (0, apart)), np.pad(second, (apart, 0)))


def _errors(name: str, title: str, answers: Sequence[str], trials: Sequence[Trials]) -> Table:
    rows = [
        [one.name, size(one.stored), *(f"{one.ours.worst(each)} ({one.theirs.worst(each)})" for each in answers)]
        for one in trials
    ]
    return Table(name, title, ["Stream", "Stored", *answers], rows)


def _coverage(trials: Sequence[Trials], seeds: int) -> Table:
    rows = []
    for answer in dict.fromkeys(answer for one in trials for answer in one.ours.covered):
        shares = {one.name: np.mean(one.ours.covered[answer]) for one in trials if answer in one.ours.covered}
        worst = min(shares, key=shares.__getitem__)
        rows.append([answer, f"{np.mean([*shares.values()]):.1%}", f"{shares[worst]:.0%} ({worst})"])
    title = f"Coverage of the 95% intervals, over {seeds} seeds"
    return Table("questions-coverage", title, ["Answer", "Over all the streams", "Lowest"], rows)


def tables(settings: Settings) -> Iterator[Table]:
    keys, seeds, tuple_seeds = (3000, 2, 1) if settings.quick else (10**6, 50, 20)
    streams = [*map(from_parquet, settings.data), *generated(keys)]
    alone = [stream_trials(stream, seeds, tuple_seeds) for stream in streams]
    title = f"RMS error over {seeds} seeds, and in brackets a Tuple sketch's at equal stored bytes, over {tuple_seeds}"
    yield _errors("questions-statistics", title, ("quantile", "atleast", "gini", "topshare", "mean"), alone)
    pairs = [pair for pair in map(halves, settings.data) if pair.first.any() and pair.second.any()]
    pairs += [sharing(keys, share) for share in (0.1, 0.5, 0.9)]
    paired = [pair_trials(pair, seeds, tuple_seeds) for pair in pairs]
    yield _errors("questions-comparisons", title, MEASURES, paired)
    yield _coverage([*alone, *paired], seeds)
