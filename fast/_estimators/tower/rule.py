"""Where the paper's φ reads V, and with what masses: the measure from the cut ζ up."""

import math
from collections.abc import Iterator

import numpy as np

from fast._base.types import Floats, Ints
from fast._estimators.quadrature import bands, dyadic
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.periodic import Comb
from fast._estimators.quadrature.transform import Grid
from fast._functions.algebra import Terms
from fast._functions.terms import Atom, Continuous, Dyadic, Kinked, Periodic, Smooth, Square

_NODES_BELOW_CUT = 256
_PAST_CELLS = 8  # a fixed grid's period is this many times the largest cell: V holds sums of three cells
_SAMPLED = 16  # a sampled band starts from this many times fewer nodes, since it takes several draws


def split_at(terms: Terms, zeta: float) -> tuple[float, Terms]:
    """The multiple of x² that stands in for the measure below ζ, and the terms that reach ζ or beyond."""
    curvature, above = 0.0, []
    for weight, term in terms:
        if isinstance(term, Square):
            curvature += weight
        elif isinstance(term, Atom) and term.gamma < zeta * (1 - 2e-16):
            curvature += weight * term.gamma**2 / 2
        else:
            curvature += weight * term.curvature(zeta) if isinstance(term, Continuous | Dyadic | Periodic) else 0
            above.append((weight, term))
    return curvature, above


def bands_for(terms: Terms, zeta: float, largest: int, nodes: int, seed: int) -> Iterator[Band]:
    """The bands from π down to one that resolves the cut, if any term has a density."""
    if any(isinstance(term, Smooth | Kinked) for _, term in terms):
        last = int(bands.depth_for(np.array(2 * math.pi * _NODES_BELOW_CUT / zeta), 2 * nodes))
        for depth in range(last + 1):
            band = Band(depth, nodes, depth == last)
            yield band if band.period >= _PAST_CELLS * largest else band._replace(nodes=nodes // _SAMPLED, seed=seed)


def band_masses(band: Band, terms: Terms, zeta: float) -> Floats:
    """What folds down from above π counts below the cut too."""
    above = np.clip((np.abs(band.grid.gammas) - zeta) / (2 * math.pi * float(band.grid.step)) + 0.5, 0, 1)
    parts = [weight * np.array(band.densities(term)) for weight, term in terms if isinstance(term, Smooth | Kinked)]
    own, images = np.sum(parts, axis=0)
    return np.asarray(above * own + images)


def atom_masses(terms: Terms, zeta: float, sizes: Ints, nodes: int) -> Iterator[tuple[Grid, Floats]]:
    """The grids and masses for periodic terms and g_np.

    A node of g_np stands for an atom and its mirror image, of which one at most is cut.
    """
    for weight, term in terms:
        if isinstance(term, Periodic):
            comb = Comb(term)
            yield comb.grid, weight * comb.masses * np.pad(term.gammas >= zeta, (0, comb.grid.nodes - term.most))
    if weight := sum(weight for weight, term in terms if isinstance(term, Dyadic)):
        last = int(dyadic.last_depth(np.array([(sizes & -sizes).max(initial=1)]))[0])
        for depth in range(last + 1):
            levels = dyadic.Levels(depth, nodes, depth == last)
            turns = np.arange(1, levels.grid.nodes + 1) * float(levels.grid.step) % 1
            is_cut = 2 * math.pi * np.minimum(turns, 1 - turns) < zeta
            yield levels.grid, weight * levels.masses * np.where(is_cut, 0.5, 1)
