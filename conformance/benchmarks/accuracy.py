"""The error of `HarmonicSketch`, and the honesty of its intervals, on streams chosen to be hard."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fast
from conformance.benchmarks import group_accuracy, steps, tail
from conformance.benchmarks.report import Settings, Table
from conformance.benchmarks.streams import Stream, from_parquet, gnp_needles, gold_needles, resonant, zipf

MOMENTS = ("l0", "lp:0.5", "l1", "lp:1.5", "l2", "log", "softcap:0.1", "cap:100", "gnp", "gold", "harmonic:1")
FUNCTIONS = (*MOMENTS, "entropy")
NOISE = 3  # standard errors of the mean, within which a bias is not told from 0


class Trials(NamedTuple):
    """One function's estimates on one stream, over seeds. Errors are relative, or in bits for the entropy."""

    errors: NDArray[np.float64]
    standard_errors: NDArray[np.float64]
    covered: NDArray[np.bool_]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def bias_beyond_noise(self) -> float:
        return max(abs(float(self.errors.mean())) - NOISE * float(self.errors.std() / np.sqrt(len(self.errors))), 0)

    @property
    def honesty(self) -> float:
        """The root mean square of the reported standard errors, over that of the real errors."""
        return float(np.sqrt(np.mean(self.standard_errors**2))) / self.rms if self.rms else 1.0


def trials(stream: Stream, seeds: int, functions: Sequence[str] = FUNCTIONS, width: int = 4096) -> dict[str, Trials]:
    """Sketch the stream under each seed, and estimate every function. Streams share keys, so each has its own seeds."""
    found = np.empty((len(functions), 4, seeds))
    for seed in range(seeds):
        sketch = fast.HarmonicSketch(width, (zlib.crc32(stream.name.encode()) << 32) + seed)
        sketch.update(stream.keys, stream.counts)
        found[:, :, seed] = [astuple(sketch.estimate(function)) for function in functions]
    results = {}
    for function, (values, standard_errors, low, high) in zip(functions, found, strict=True):
        exact = stream.exact(function)
        unit = 1 if function == "entropy" else exact
        results[function] = Trials((values - exact) / unit, standard_errors / unit, (low <= exact) & (exact <= high))
    return results


def hard_streams(settings: Settings) -> Iterator[Stream]:
    """Made one at a time, since the largest takes gigabytes."""
    random = np.random.default_rng(0)
    yield from map(from_parquet, settings.data)
    for keys in (1, 100, 10**4) if settings.quick else (1, 10, 100, 1000, 10**4, 10**5, 10**6, 10**8):
        yield Stream.of(f"±1 on {keys:,} key{'s' * (keys > 1)}", np.resize(np.array([1, -1], np.int8), keys))
    if settings.quick:
        return
    for count in (8192, 4093 * 4079 * 4073, 2**40):
        yield Stream.of(f"all counts {count:,}", np.full(200_000, count))
    yield Stream.of("one key at 2^40 among ones", np.append(np.ones(200_000), 2**40))
    yield Stream.of("counts from 1 to 2^40", np.rint(2 ** random.uniform(0, 40, 200_000)))
    yield Stream.of("30 distinct counts to 2^40", random.choice(np.rint(2 ** random.uniform(0, 40, 30)), 200_000))
    yield zipf(200_000, 0.8)
    yield gnp_needles()
    yield gold_needles()
    yield from resonant()


def run(settings: Settings) -> Iterator[Table]:
    """Error and bias, then coverage, callables with steps, error against width, groups, and the tail of l2."""
    seeds = 3 if settings.quick else 300
    results = {stream.name: trials(stream, seeds) for stream in hard_streams(settings)}
    yield Table(
        "accuracy-hard",
        f"RMS error at width 4,096 over {seeds} seeds, in percent (entropy in bits)",
        ["Stream", *FUNCTIONS, "Bias beyond noise"],
        [
            [
                name,
                *(f"{100 * found[function].rms:.1f}" for function in MOMENTS),
                f"{found['entropy'].rms:.3f}",
                f"{100 * max(found[function].bias_beyond_noise for function in MOMENTS):.2f}",
            ]
            for name, found in results.items()
        ],
    )
    yield Table(
        "accuracy-coverage",
        f"Coverage of the 95% intervals, and reported over real error: {len(FUNCTIONS)} functions, {seeds} seeds",
        ["Stream", "Coverage", "Lowest coverage", "Lowest ratio", "Highest ratio"],
        [[name, *_coverage(found)] for name, found in results.items()],
    )
    yield steps.table(settings)
    yield _against_width(settings)
    yield group_accuracy.table(settings)
    yield tail.table(settings)


def _coverage(found: dict[str, Trials]) -> list[str]:
    coverage = {function: float(one.covered.mean()) for function, one in found.items()}
    honesty = {function: one.honesty for function, one in found.items()}
    worst = min(coverage, key=coverage.__getitem__)
    ends = (pick(honesty, key=honesty.__getitem__) for pick in (min, max))
    return [
        f"{np.mean(list(coverage.values())):.1%}",
        f"{coverage[worst]:.0%} ({worst})",
        *(f"{honesty[function]:.2f} ({function})" for function in ends),
    ]


def _against_width(settings: Settings) -> Table:
    functions = ("l0", "l1", "l2", "log", "harmonic:3.14")
    keys, seeds, widths = (10**4, 3, (64, 256)) if settings.quick else (10**7, 100, (64, 256, 1024, 4096, 16384, 65536))
    stream = Stream.of("1 to 9", 1 + np.arange(keys) % 9)
    return Table(
        "accuracy-width",
        f"RMS error times √width: {keys:,} keys with counts from 1 to 9, {seeds} seeds",
        ["Width", *functions],
        [
            [f"{width:,}", *(f"{one.rms * width**0.5:.2f}" for one in trials(stream, seeds, functions, width).values())]
            for width in widths
        ],
    )
