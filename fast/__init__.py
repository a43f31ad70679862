"""Linear sketches of a stream with deletions that estimate Σ f(count) for almost any f.

Names are imported on first use, so `import fast` is quick and loads no compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fast._errors import RowError as RowError
    from fast._functions.algebra import Function as Function
    from fast._functions.catalogue import ENTROPY as ENTROPY
    from fast._functions.catalogue import GNP as GNP
    from fast._functions.catalogue import GOLD as GOLD
    from fast._functions.catalogue import L0 as L0
    from fast._functions.catalogue import L1 as L1
    from fast._functions.catalogue import L2 as L2
    from fast._functions.catalogue import LOG as LOG
    from fast._functions.catalogue import Cap as Cap
    from fast._functions.catalogue import Count as Count
    from fast._functions.catalogue import Custom as Custom
    from fast._functions.catalogue import Harmonic as Harmonic
    from fast._functions.catalogue import Lp as Lp
    from fast._functions.catalogue import Mixture as Mixture
    from fast._functions.catalogue import SoftCap as SoftCap
    from fast._functions.catalogue import function as function
    from fast._groups import SketchGroups as SketchGroups
    from fast._loading import from_bytes as from_bytes
    from fast._loading import load as load
    from fast._one_cell import HarmonicSketch as HarmonicSketch
    from fast._results import Estimate as Estimate
    from fast._results import Spectrum as Spectrum
    from fast._sketch import Sketch as Sketch
    from fast._tower import SymmetricPoissonTower as SymmetricPoissonTower
    from fast._window import SlidingWindow as SlidingWindow

_EXPORTS = {
    "_errors": "RowError",
    "_functions.algebra": "Function",
    "_functions.catalogue": "ENTROPY GNP GOLD L0 L1 L2 LOG Cap Count Custom Harmonic Lp Mixture SoftCap function",
    "_groups": "SketchGroups",
    "_loading": "from_bytes load",
    "_one_cell": "HarmonicSketch",
    "_results": "Estimate Spectrum",
    "_sketch": "Sketch",
    "_tower": "SymmetricPoissonTower",
    "_window": "SlidingWindow",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fast' has no attribute {name!r}")
        globals()[name] = found = getattr(importlib.import_module(f"fast.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return __all__
