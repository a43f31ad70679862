"""Error against bytes, stored and held, for each function, with the theory drawn beside it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import fast
from conformance.benchmarks import peers, streams
from conformance.benchmarks.report import Plot, Settings, Table, percent, size
from conformance.benchmarks.streams import Stream

FUNCTIONS = ("l0", "lp:0.5", "l1", "l2", "log", "softcap:0.1", "cap:10", "gnp", "gold", "entropy")

# Standard errors times the root of the size. Ours bound that of a single harmonic.
_ONE_CELL = math.sqrt(24 * math.log(2)) / math.pi
_TOWER = math.sqrt(1.1596)
_PEERS = {"HLL": math.sqrt(math.log(2)), "CPC": math.sqrt(math.log(2) / 2), "Theta": 1.0}
_MEASURES = {"stored": "Stored", "held": "Held in memory, at rest"}


class Point(NamedTuple):
    """One size of one sketch on one stream."""

    label: str
    stored: float
    held: float
    errors: dict[str, float]
    theory: float


def _point(label: str, stream: Stream, sketches: Sequence[fast.Sketch], theory: float) -> Point:
    estimates, stored, held = [], [], []
    for empty in sketches:
        sketch = empty.copy()  # Dropped after use, with whatever it caches.
        sketch.update(stream.keys, stream.counts)
        estimates.append([sketch.estimate(name).value for name in FUNCTIONS])
        stored.append(len(sketch.to_bytes()))
        held.append(sketch.copy().nbytes)  # A copy is at rest.
    columns = zip(FUNCTIONS, zip(*estimates, strict=True), strict=True)
    errors = {name: stream.error(name, each) for name, each in columns}
    return Point(label, float(np.mean(stored)), float(np.mean(held)), errors, theory)


def _one_cell(stream: Stream, width: int, seeds: int) -> Point:
    sketches = [fast.HarmonicSketch(width, seed) for seed in range(seeds)]
    return _point(f"HarmonicSketch, width {width}", stream, sketches, _ONE_CELL / math.sqrt(width))


def _tower(stream: Stream, m: int, seeds: int) -> Point:
    sketches = [fast.SymmetricPoissonTower(m, -20 * m, 30 * m, seed) for seed in range(seeds)]
    return _point(f"SymmetricPoissonTower, m = {m}", stream, sketches, _TOWER / math.sqrt(m))


def _peer(name: str, stream: Stream, log_size: int, seeds: int) -> Point:
    """A distinct counter that is shown only the live keys. HLL takes no seed, so the keys move instead."""
    sketches = [peers.distinct_counter(name, (stream.keys + (s << 40)).tolist(), log_size) for s in range(seeds)]
    stored = float(np.mean([peers.stored_bytes(name, sketch) for sketch in sketches]))
    held = float(np.mean([peers.held_bytes(name, sketch) for sketch in sketches]))
    error = stream.error("l0", [sketch.get_estimate() for sketch in sketches])
    return Point(f"{name}, k = {2**log_size}", stored, held, {"l0": error}, _PEERS[name] / 2 ** (log_size / 2))


def _draw(axes: Axes, function: str, curves: dict[str, list[Point]], measure: str) -> None:
    for index, (label, points) in enumerate(curves.items()):
        sizes, colour = [getattr(point, measure) for point in points], f"C{index}"
        axes.plot(sizes, [point.errors[function] for point in points], "o-", ms=3, color=colour, label=label)
        if function != "entropy":
            axes.plot(sizes, [point.theory for point in points], ":", lw=1, color=colour)
    axes.set(title=function, xscale="log", yscale="log")
    axes.xaxis.set_major_formatter(lambda nbytes, _: f"{nbytes / 1000:g} KB")
    axes.yaxis.set_major_formatter(lambda error, _: f"{100 * error:g}%")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def _figure(functions: Sequence[str], curves: dict[str, list[Point]], measures: Sequence[str] = ("stored",)) -> Figure:
    """A panel for each function and measure of size, and the legend in the space that is left."""
    shown = list(itertools.product(functions, measures))
    rows = len(shown) // 3 + 1
    figure = Figure(figsize=(10, 2.4 + 2.2 * rows), layout="constrained")
    panels = np.ravel(figure.subplots(rows, 3, sharey=True, width_ratios=[3, 3, 2] if rows == 1 else None))
    for axes, (function, measure) in zip(panels, shown, strict=False):
        _draw(axes, function, curves, measure)
        if len(measures) > 1:
            sizes = [getattr(point, each) for points in curves.values() for point in points for each in measures]
            axes.set(title=_MEASURES[measure], xlim=(min(sizes) / 1.5, 1.5 * max(sizes)))
    for axes in panels[len(shown) :]:
        axes.set_axis_off()
    panels[0].plot([], [], "k:", lw=1, label="theory")
    legend = panels[len(shown)].legend(panels[0].lines[:-1:2] + panels[0].lines[-1:], [*curves, "theory"], loc="center")
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.supxlabel("Size" if len(measures) > 1 else "Stored size")
    figure.supylabel("RMS error")
    return figure


def run(settings: Settings) -> Iterator[Table | Plot]:
    """Sweep the sizes of both sketches and of the distinct counters."""
    keys, seeds = (1000, 2) if settings.quick else (50_000, 30)
    widths = (64, 4096) if settings.quick else (64, 256, 1024, 4096, 16384)
    zipf = streams.zipf(keys, 1)
    inputs = [zipf, streams.zipf(keys, 1.5), *map(streams.from_parquet, settings.data)]
    curves = {stream.name: [_one_cell(stream, width, seeds) for width in widths] for stream in inputs}
    tower = [_tower(zipf, m, seeds) for m in (8, 32, 128)]
    yield Plot("size-functions", _figure(FUNCTIONS, {**curves, f"{zipf.name}, the paper's tower": tower}))

    default = {name: points[widths.index(4096)] for name, points in curves.items()}
    default[f"{zipf.name}, the paper's tower"] = tower[-1]
    yield Table(
        "size-default",
        f"RMS error over {seeds} seeds, at the default sizes",
        ["Stream", "Stored", *FUNCTIONS],
        [[name, size(at.stored), *map(percent, at.errors.values())] for name, at in default.items()],
    )

    distinct = {"HarmonicSketch": curves[zipf.name], "SymmetricPoissonTower": tower}
    for name in _PEERS:
        distinct[name] = [_peer(name, zipf, width.bit_length() - 1, seeds) for width in widths if width > 64]
    yield Plot("size-distinct", _figure(["l0"], distinct, list(_MEASURES)))
    points = [default[zipf.name], tower[-1], *(_peer(name, zipf, 12, seeds) for name in _PEERS)]
    yield Table(
        "size-distinct",
        f"Counting {keys:,} distinct keys: RMS error over {seeds} seeds",
        ["Sketch", "Stored", "Held", "Error", "Theory"],
        [[at.label, size(at.stored), size(at.held), percent(at.errors["l0"]), percent(at.theory)] for at in points],
    )
