"""The error of a sum of one moment over sketches that share keys.

Their errors are not independent, so the same pairs of places are merged in all of them.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from fast._base.states import States
from fast._base.types import Floats
from fast._estimators.one_cell import many
from fast._estimators.one_cell.estimator import chosen
from fast._estimators.one_cell.moments import are_heavy, bounded
from fast._estimators.one_cell.pairs import Spread
from fast._estimators.results import Estimates
from fast._functions.algebra import Function, terms_for

_EFFORT = 8


def errors(function: Function, parts: Sequence[States], weightings: Floats) -> list[Estimates]:
    """Estimates of 0 with the errors of each sum, whose weights are `weightings[sum, part, sketch]`.

    The parts are `aligned`, and the first two decide the others.
    """
    found, terms = np.zeros((len(weightings), 4, parts[0].number)), terms_for(function, np.empty(0, np.int64), 0)
    span = 2 if any(term.extent == math.inf for _, term in terms) else 16  # octaves in a stratum
    heavy = functools.reduce(np.logical_or, map(are_heavy, parts))
    for kind, members in many.batches(np.diff(parts[0].starts), heavy):
        estimators = [kind(chosen(part, members)) for part in parts]
        first, values = estimators[0], [estimator.states.values for estimator in estimators]
        left, right = (-(-estimator.labels(False) // span) for estimator in estimators[:2])
        ranks = [np.unique(each, return_inverse=True)[1] for each in values[:2]]
        drawn = first.sample(33 * left + right, ranks[0] * len(left) + ranks[1], _EFFORT)
        gaps = [
            sum(share * estimator.gaps(term, drawn, drawn.sizes(own)) for share, term in terms)
            for estimator, own in zip(estimators, values, strict=True)
        ]
        zeros, pair_counts = np.zeros(len(members)), first.pair_counts(drawn)
        numerical = np.array(
            [sum((abs(s) * each.value(term).errors for s, term in terms), zeros) for each in estimators]
        )
        for answers, weights in zip(found, weightings[:, :, members], strict=True):
            total = functools.reduce(np.add, map(np.multiply, weights.repeat(pair_counts, axis=1), gaps))
            error, excess = first.spread(drawn, total)
            error = np.hypot(error, np.linalg.norm(weights * numerical, axis=0))
            answers[:, members] = bounded(zeros, zeros, Spread(error, excess), first.width)
    return [Estimates(*answers) for answers in found]
