"""One of each thing that a release could pickle.

Release 1.0.0 wrote `fixtures/v1-pickles` from `examples`. Release 1.1.0 wrote `fixtures/v1.1-pickles` from them all.
"""

import contextlib
import datetime as dt
import functools
import math
import sqlite3
from pathlib import Path

import numpy as np

import fast


def _filled(sketch):
    sketch.update(range(40), range(-20, 20))
    return sketch


def _groups(like):
    groups, rows = fast.SketchGroups(["day", "land"], like), np.arange(600)
    days = [dt.date(2024, 1, 1 + row % 3) for row in range(600)]
    groups.update((days, [None, "fr", *["de"] * 598]), rows, rows % 7 - 2)
    return groups


def examples():
    window = fast.SlidingWindow(2, fast.HarmonicSketch(64, 5))
    for period in range(3):
        sketch = fast.HarmonicSketch(64, 5)
        sketch.add(period, 7)
        window.push(sketch)
    return {
        "sketch": _filled(fast.HarmonicSketch(64, 5)),
        "tower": _filled(fast.SymmetricPoissonTower(2, -4, 12, 5)),
        "groups": _groups(fast.HarmonicSketch(1024, 5)),
        "tower-groups": _groups(fast.SymmetricPoissonTower(2, -4, 12, 5)),
        "no-groups": fast.SketchGroups("day", fast.HarmonicSketch(64, 5)),
        "window": window,
        "estimate": fast.Estimate(2.0, 0.5, 1.0, 3.0),
        "spectrum": fast.Spectrum(*np.arange(10.0).reshape(5, 2)),
        "row-error": fast.RowError(3, "the delta is null"),
        "l2": fast.L2,
        "log": fast.LOG,
        "gnp": fast.GNP,
        "gold": fast.GOLD,
        "entropy": fast.ENTROPY,
        "lp": fast.Lp(2),
        "harmonic": fast.Harmonic(0.7),
        "mixture": fast.Mixture(0.5, [(1.0, 2.0)], functools.partial(math.pow, 0.5)),
        "custom": fast.Custom(math.sqrt),
        "sum": 2 * fast.GOLD - fast.L2 / 4,
    }


def later_examples():
    window = fast.SlidingWindow(2, fast.HarmonicSketch(64, 5, exact_up_to=64))
    for _ in range(3):
        window.push(_filled(fast.HarmonicSketch(64, 5, exact_up_to=64)))
    tower_window = fast.SlidingWindow(2, fast.SymmetricPoissonTower(2, -4, 12, 5))
    tower_window.push(_filled(fast.SymmetricPoissonTower(2, -4, 12, 5)))
    waiting = fast.HarmonicSketch(64, 5, exact_up_to=64)
    waiting.add("ann", 3)
    return {
        "exact": _filled(fast.HarmonicSketch(64, 5, exact_up_to=64)),
        "exact-overfull": _filled(fast.HarmonicSketch(64, 5, exact_up_to=1)),
        "exact-after-add": waiting,
        "exact-groups": _groups(fast.HarmonicSketch(64, 5, exact_up_to=256)),
        "exact-window": window,
        "tower-window": tower_window,
        "empty-window": fast.SlidingWindow(3),
        "groups-of-no-kind": fast.SketchGroups.from_table({"day": [1], "sketch": [None]}, "day"),
        "cap": fast.Cap(2.5),
        "count": fast.Count(3),
        "softcap": fast.SoftCap(0.1),
        "differing-rows": fast.differing_rows,
        "top-keys": fast.top_keys,
    }


def readings():
    """Write some files into the current folder, and open them with `fast.read`."""
    Path("a.csv").write_text("title\nuser;day\n Ann;2024-01-31\nbo;NA\n")
    for year in (2023, 2024):
        Path(f"parts/year={year}").mkdir(parents=True)
        Path(f"parts/year={year}/0.jsonl").write_text('{"k": 1.5}\n')
    with contextlib.closing(sqlite3.connect("a.db")) as database:
        database.executescript("CREATE TABLE t (k); INSERT INTO t VALUES (1), (2);")
    options = {"header_line": 2, "separator": ";", "null": "NA", "trim": True, "fold": True}
    return {
        "read-csv": fast.read("a.csv", key_type={"day": "date"}, **options),
        "read-no-header": fast.read(["a.csv"], no_header=True, separator="|", key_type="binary"),
        "read-folder": fast.read("parts"),
        "read-query": fast.read("a.db", query="SELECT k + 1 AS k FROM t"),
    }


def input_error():
    try:
        fast.read("absent.csv")
    except ValueError as error:
        return error
