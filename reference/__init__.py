"""The exact twin of `fast`, in mpmath and Python integers, written to be read beside the paper.

The paper is Dingyu Wang, "Harmonic Decomposition in Data Sketches", arXiv 2403.15366. Results have
mpmath's current precision: choose it with `mpmath.mp.workdps`.
"""

from reference import law, moments
from reference.catalogue import (
    ENTROPY,
    GNP,
    GOLD,
    L0,
    L1,
    L2,
    LOG,
    XLOGX,
    Cap,
    Count,
    Harmonic,
    Lp,
    Mixture,
    SoftCap,
    function,
)
from reference.functions import Function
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
    "Cap",
    "Count",
    "Function",
    "Harmonic",
    "HashOracle",
    "Lp",
    "Mixture",
    "Oracle",
    "SoftCap",
    "SymmetricPoissonTower",
    "function",
    "law",
    "moments",
]
