"""The exact twin of `fast`, in mpmath and Python integers, written to be read beside the paper.

The paper is Dingyu Wang, "Harmonic Decomposition in Data Sketches", arXiv 2403.15366. Results have
mpmath's current precision: choose it with `mpmath.mp.workdps`.
"""

from reference import estimators, law, moments, storage
from reference.catalogue import (
    ENTROPY,
    GNP,
    GOLD,
    L0,
    L1,
    L2,
    LOG,
    XLOGX,
    AtLeast,
    Cap,
    Count,
    Custom,
    Harmonic,
    Lp,
    Mixture,
    SoftCap,
    function,
)
from reference.functions import Function
from reference.one_cell import HarmonicSketch
from reference.oracle import HashOracle
from reference.tower import Oracle, SymmetricPoissonTower

__all__ = [
    "ENTROPY",
    "GNP",
    "GOLD",
    "L0",
    "L1",
    "L2",
    "LOG",
    "XLOGX",
    "AtLeast",
    "Cap",
    "Count",
    "Custom",
    "Function",
    "Harmonic",
    "HarmonicSketch",
    "HashOracle",
    "Lp",
    "Mixture",
    "Oracle",
    "SoftCap",
    "SymmetricPoissonTower",
    "estimators",
    "from_bytes",
    "function",
    "law",
    "moments",
]


def from_bytes(data: bytes) -> HarmonicSketch | SymmetricPoissonTower:
    """Read a sketch of either kind from the file format."""
    kind, parameters, seed, cells, table = storage.decode_with_table(data)
    sketch: HarmonicSketch | SymmetricPoissonTower
    if kind == storage.TOWER:
        m, a, b = parameters
        sketch = SymmetricPoissonTower(m, a, b, seed)
    else:
        width, size = (*parameters, 0)[:2]
        sketch = HarmonicSketch(width, seed, exact_up_to=size)
        sketch.table = table
    sketch.cells = cells
    return sketch
