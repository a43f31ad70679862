"""How many draws a sampled band takes: two, and then five at a time with more nodes, until they agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fast._base.types import Floats, Ints
from fast._estimators.quadrature.bands import Band, least_period
from fast._functions.terms import Kinked, Term

STAGES = ((1, 2), (4, 5), (16, 5), (64, 5))  # the factor on the nodes, and the number of draws
TOLERANCE = 2.5e-3


class Draws(NamedTuple):
    """What some draws of one band gave. Each field has a row for each sketch and a column for each draw."""

    values: Floats
    aliasing: Floats  # an estimate of each value's error from something other than the other draws
    scales: Floats  # what the error is held against


class Settled(NamedTuple):
    """For each sketch: the band's integral, an estimate of its error, and the stage that gave them."""

    values: Floats
    errors: Floats
    stages: Ints


def draws_of(band: Band, stage: int) -> tuple[Band, ...]:
    factor, draws = STAGES[stage]
    return tuple(band._replace(nodes=factor * band.nodes, draw=draw) for draw in range(draws))


def has_far_steps(term: Term, band: Band) -> bool:
    """Whether the term's density oscillates too fast for the band's grid, so that small counts can alias too."""
    return isinstance(term, Kinked) and term.steps.ends.max(initial=0) >= least_period(band.depth, band.nodes) / 2


def settle(read: Callable[[int, Ints], Draws], sketches: int, first_stage: int, tolerance: float) -> Settled:
    """Take each sketch through the stages until its median is good enough. `read` takes a stage and some sketches."""
    found = Settled(np.empty(sketches), np.empty(sketches), np.empty(sketches, np.int64))
    waiting = np.arange(sketches)
    for stage in range(first_stage, len(STAGES)):
        draws = np.sort(read(stage, waiting))
        count = draws.shape[2]
        values, aliasing, scales = (draws[:, :, (count - 1) // 2] + draws[:, :, count // 2]) / 2
        spread = (draws[0, :, count // 2 + count % 2] - draws[0, :, count // 2 - 1]) / 2
        errors = np.hypot(spread, aliasing)
        found.values[waiting], found.errors[waiting], found.stages[waiting] = values, errors, stage
        if not len(waiting := waiting[errors > tolerance * scales]):
            break
    return found
