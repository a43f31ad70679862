"""The paper's central claim: at equal memory, harmonics do better than samples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import fast
from conformance.benchmarks import baselines, streams
from conformance.benchmarks.report import Plot, Settings, Table, percent
from conformance.benchmarks.streams import Stream

FUNCTIONS = ("l0", "l1", "l2", "log", "gnp", "gold")
BUDGET = 2**17
"""Bytes of counters, for every method."""

Estimates = Iterator[tuple[str, object, float]]
"""A function's name, the tuning that the method used for it, and the estimate."""
Errors = dict[str, float]
"""The RMS error of each function that a method can estimate."""


def _ours(sketch: fast.Sketch, stream: Stream) -> Estimates:
    sketch.update(stream.keys, stream.counts)
    for name in FUNCTIONS:
        yield name, None, sketch.estimate(name).value


def _one_cell(stream: Stream, seed: int) -> Estimates:
    return _ours(fast.HarmonicSketch(BUDGET // (8 * 32), seed), stream)


def _tower(stream: Stream, seed: int) -> Estimates:
    m = BUDGET // (8 * 3 * 50)
    return _ours(fast.SymmetricPoissonTower(m, -20 * m, 30 * m, seed), stream)


def _sampler(stream: Stream, seed: int, nbytes: int = BUDGET) -> Estimates:
    sketch = baselines.L0Sampler(nbytes, seed)
    sketch.update(stream.keys, stream.counts)
    for name in FUNCTIONS:
        yield name, None, sketch.estimate(streams.moment(name))


def _heavy_hitters(stream: Stream, seed: int, nbytes: int = BUDGET) -> Estimates:
    for depth in (3, 5, 9):
        sketch = baselines.RecursiveHeavyHitters(nbytes, seed, depth)
        sketch.update(stream.keys, stream.counts)
        ranked = sketch.ranked(stream.keys)
        for top in (sketch.width // share for share in (1, 2, 4, 8, 16)):
            for name in FUNCTIONS:
                yield name, (depth, top), sketch.estimate(streams.moment(name), ranked, top)


def _single_purpose(stream: Stream, seed: int) -> Estimates:
    ams, cauchy = baselines.Ams(BUDGET, seed), baselines.Cauchy(BUDGET, seed)
    ams.update(stream.keys, stream.counts)
    yield "l2", None, ams.estimate()
    # By stability Cauchy's relative error has one law on every stream, so a part shows it at far less cost.
    part = Stream(stream.name, stream.keys[:100], stream.counts[:100])
    cauchy.update(part.keys, part.counts)
    yield "l1", None, cauchy.estimate() / part.exact("l1") * stream.exact("l1")


_METHODS: dict[str, Callable[[Stream, int], Estimates]] = {
    "HarmonicSketch": _one_cell,
    "SymmetricPoissonTower": _tower,
    "L0 sampling": _sampler,
    "L0 sampling, 4× memory": partial(_sampler, nbytes=4 * BUDGET),
    "Heavy hitters": _heavy_hitters,
    "Heavy hitters, 4× memory": partial(_heavy_hitters, nbytes=4 * BUDGET),
    "Cauchy (l1), AMS (l2)": _single_purpose,
}
_MARKERS = dict(zip((method for method in _METHODS if "4×" not in method), "os^vx", strict=True))
_SHOWN = (1e-3, 10)


def _errors(method: str, stream: Stream, seeds: int) -> Errors:
    """Each function's error, under the tuning that turned out best for it."""
    estimates: dict[str, dict[object, list[float]]] = defaultdict(lambda: defaultdict(list))
    for seed in range(seeds):
        for name, tuning, value in _METHODS[method](stream, seed):
            estimates[name][tuning].append(value)
    return {name: min(stream.error(name, each) for each in tunings.values()) for name, tunings in estimates.items()}


def _figure(results: Sequence[tuple[str, dict[str, Errors]]]) -> Figure:
    """A panel for each function, a line for each stream, and a mark for each method at equal memory."""
    figure = Figure(figsize=(10, 3 + 0.5 * len(results)), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for axes, function in zip(panels, FUNCTIONS, strict=True):
        for index, (method, marker) in enumerate(_MARKERS.items()):
            errors = np.clip([found[method].get(function, np.nan) for _, found in results], *_SHOWN)
            lines = np.arange(len(results)) + 0.08 * (index - 2)
            axes.plot(errors, lines, marker, color=f"C{index}", label=method, clip_on=False)
        axes.set(title=function, xscale="log", xlim=_SHOWN, ylim=(len(results) - 0.5, -0.5))
        axes.set_yticks(range(len(results)), [name for name, _ in results], parse_math=False)
        axes.set_xticks([0.01, 0.1, 1], ["1%", "10%", "100%"])
        axes.grid(alpha=0.3)
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=len(_MARKERS), frameon=False)
    figure.supxlabel("RMS error, clipped to the range from 0.1% to 1,000%")
    return figure


def run(settings: Settings) -> Iterator[Table | Plot]:
    """Compare every method on a Zipf stream, the needle streams and the streams given."""
    keys, seeds = (500, 1) if settings.quick else (50_000, 20)
    inputs = [streams.zipf(keys, 1), streams.gnp_needles(keys), streams.gold_needles(keys)]
    inputs += map(streams.from_parquet, settings.data)
    results = [(stream.name, {method: _errors(method, stream, seeds) for method in _METHODS}) for stream in inputs]
    yield Plot("claim", _figure(results))
    yield Table(
        "claim",
        f"RMS error over {seeds} seeds, with {BUDGET // 1024} KiB of counters",
        ["Stream", "Method", *FUNCTIONS],
        [
            ["" if at else stream, method, *(percent(errors[name]) if name in errors else "" for name in FUNCTIONS)]
            for stream, found in results
            for at, (method, errors) in enumerate(found.items())
        ],
    )
