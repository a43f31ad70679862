"""Linear sketches of a stream with deletions that estimate Σ f(count) for almost any f.

Names are imported on first use, so `import fast` is quick and loads no compiler.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fast._base.errors import RowError as RowError
    from fast._estimators.results import Estimate as Estimate
    from fast._estimators.results import Spectrum as Spectrum
    from fast._following.api import follow as follow
    from fast._functions.algebra import Function as Function
    from fast._functions.catalogue import ENTROPY as ENTROPY
    from fast._functions.catalogue import GNP as GNP
    from fast._functions.catalogue import GOLD as GOLD
    from fast._functions.catalogue import L0 as L0
    from fast._functions.catalogue import L1 as L1
    from fast._functions.catalogue import L2 as L2
    from fast._functions.catalogue import LOG as LOG
    from fast._functions.catalogue import AtLeast as AtLeast
    from fast._functions.catalogue import Cap as Cap
    from fast._functions.catalogue import Count as Count
    from fast._functions.catalogue import Custom as Custom
    from fast._functions.catalogue import Harmonic as Harmonic
    from fast._functions.catalogue import Lp as Lp
    from fast._functions.catalogue import Mixture as Mixture
    from fast._functions.catalogue import SoftCap as SoftCap
    from fast._functions.catalogue import function as function
    from fast._groups.groups import SketchGroups as SketchGroups
    from fast._groups.window import SlidingWindow as SlidingWindow
    from fast._jobs.api import build as build
    from fast._jobs.api import differing_rows as differing_rows
    from fast._jobs.api import top_keys as top_keys
    from fast._reading.reading import read as read
    from fast._sketches.loading import from_bytes as from_bytes
    from fast._sketches.loading import load as load
    from fast._sketches.one_cell import HarmonicSketch as HarmonicSketch
    from fast._sketches.sketch import Sketch as Sketch
    from fast._sketches.tower import SymmetricPoissonTower as SymmetricPoissonTower

_EXPORTS = {
    "_base.errors": "RowError",
    "_jobs.api": "build differing_rows top_keys",
    "_following.api": "follow",
    "_functions.algebra": "Function",
    "_functions.catalogue": "ENTROPY GNP GOLD L0 L1 L2 LOG function "
    "AtLeast Cap Count Custom Harmonic Lp Mixture SoftCap",
    "_groups.groups": "SketchGroups",
    "_sketches.loading": "from_bytes load",
    "_sketches.one_cell": "HarmonicSketch",
    "_estimators.results": "Estimate Spectrum",
    "_sketches.sketch": "Sketch",
    "_sketches.tower": "SymmetricPoissonTower",
    "_groups.window": "SlidingWindow",
    "_reading.reading": "read",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

# Pickles of releases 1.0.0 and 1.1.0 look for public names in these modules.
for _former in ("_results", "_window", "_finding", "_finding.api"):
    sys.modules[f"fast.{_former}"] = sys.modules[__name__]

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fast' has no attribute {name!r}")
        globals()[name] = found = getattr(importlib.import_module(f"fast.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return __all__
