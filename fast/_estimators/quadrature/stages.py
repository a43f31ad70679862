"""How many draws a sampled band takes: two, and then five at a time with more nodes, until they agree."""

import numpy as np

from fast._base.types import Flags, Floats
from fast._estimators.quadrature.bands import Band, least_period
from fast._functions.terms import Kinked, Term

STAGES = ((1, 2), (4, 5), (16, 5), (64, 5))  # the factor on the nodes, and the number of draws
TOLERANCE = 2.5e-3


def draws_of(band: Band, stage: int) -> tuple[Band, ...]:
    factor, draws = STAGES[stage]
    return tuple(band._replace(nodes=factor * band.nodes, draw=draw) for draw in range(draws))


def has_far_steps(term: Term, band: Band) -> bool:
    """Whether the term's density oscillates too fast for the band's grid, so that small counts can alias too."""
    return isinstance(term, Kinked) and term.steps.ends.max(initial=0) >= least_period(band.depth, band.nodes) / 2


def middle(draws: Floats) -> tuple[Floats, Floats]:
    """The median over the last axis, and half the gap between the draws on either side of it."""
    ordered, count = np.sort(draws), draws.shape[-1]
    below, above = ordered[..., count // 2 - 1], ordered[..., (count + 1) // 2]
    return ordered[..., count // 2] if count % 2 else (below + above) / 2, (above - below) / 2


def judged(draws: Floats, stage: int, tolerance: float) -> tuple[Floats, Floats, Flags]:
    """Each median, an estimate of its error, and whether it will do.

    `draws[field, integral, draw]` has three fields: the value, an estimate of its error from something other than the
    other draws, and the scale that the error is held against.
    """
    (values, aliasing, scales), spreads = middle(draws)
    errors = np.hypot(spreads[0], aliasing)
    return values, errors, errors <= (tolerance * scales if stage + 1 < len(STAGES) else np.inf)
