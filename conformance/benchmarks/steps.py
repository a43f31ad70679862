"""Error and coverage for callables that jump. A jump that falls on a grid's period is what aliasing gets most wrong."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

import fast
from conformance.benchmarks.report import Settings, Table, percent

#: Each kind of function, from the count at which it jumps. They take a number or an array.
SHAPES: dict[str, Callable[[int], Callable[[Any], Any]]] = {
    "Step: 1 from T up": lambda t: lambda x: abs(x) >= t,
    "Band: 1 from T to T + 1,000": lambda t: lambda x: (abs(x) >= t) * (abs(x) < t + 1000),
    "Tariff: the count, from T up": lambda t: lambda x: abs(x) * (abs(x) >= t),
}


def table(settings: Settings) -> Table:
    """Payments in cents, and a jump at each threshold. Every threshold has seeds of its own."""
    thresholds, seeds = (range(30_000, 30_001), 2) if settings.quick else (range(10_000, 100_001, 1000), 5)
    cents = np.random.default_rng(2).lognormal(9, 1.5, 50_000).round().astype(np.int64) + 1
    trials: dict[str, list[tuple[float, ...]]] = {name: [] for name in SHAPES}
    for threshold in thresholds:
        functions = {name: fast.Custom(shape(threshold)) for name, shape in SHAPES.items()}
        for seed in range(threshold, threshold + seeds):
            sketch = fast.HarmonicSketch(seed=seed)
            sketch.update(np.arange(len(cents)), cents)
            for name, function in functions.items():
                exact = float(SHAPES[name](threshold)(cents).sum())
                trials[name].append((exact, *astuple(sketch.estimate(function))))
    return Table(
        "accuracy-steps",
        f"Callables that jump at T: 50,000 log-normal counts, {len(thresholds)} thresholds, {seeds} seeds for each",
        ["Function", "Median error", "Coverage", "RMS error, in standard errors", "Worst, in standard errors"],
        [[name, *_figures(*np.array(found).T)] for name, found in trials.items()],
    )


def _figures(exact: Any, value: Any, standard_error: Any, low: Any, high: Any) -> list[str]:
    scores = np.abs(value - exact) / standard_error
    return [
        percent(float(np.median(np.abs(value / exact - 1)))),
        f"{np.mean((low <= exact) & (exact <= high)):.1%}",
        f"{np.sqrt(np.mean(scores**2)):.2f}",
        f"{scores.max():.1f}",
    ]
