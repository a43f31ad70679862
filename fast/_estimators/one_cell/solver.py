"""The one-cell tower's estimate of a harmonic moment from the sums S of its levels, and how it moves with each cell.

F solves Σ (λ / sinh λ) (S − w (1 − e^−λ)) = 0 over the levels, where λ is F times a cell's chance of being hit.
F is at most 2^32 w, which is its value where the equation has no root below that.

A sketch is given as rows: its first levels, and then all the others as one. Two keys of that last row share a cell as
often as if it were one level of 3w cells, and it is taken for that. With a row for every level nothing is left out.
"""

from typing import NamedTuple

import numpy as np

from fast._base.jit import float_inner, float_kernel
from fast._base.layouts import LEVELS
from fast._base.types import FloatRows, Floats, Ints

_MOST_STEPS = 60
_BLOCK = 64
_FULL = 36.0  # past this rate, e^−λ is only rounding


class Solution(NamedTuple):
    """At each node: what collisions hide, F − Σ S, for each run of rows, and its derivative by the S of each row."""

    hidden: Floats
    slopes: Floats


def solve(starts: Ints, sums: Floats, width: int, tolerance: float, out: Solution | None = None) -> Solution:
    """Solve at each node, for each run of rows from `starts[i]` in `sums[row, node]`.

    Newton's method stops after a relative step below `tolerance`, so the error is about its square.
    """
    found = out or Solution(np.empty((len(starts) - 1, sums.shape[1])), np.empty(sums.shape))
    _solve(starts, sums, float(width), tolerance, np.empty((8, _BLOCK)), *found)
    return found


def deviations(moments: Floats, doubled: Floats, width: int) -> Floats:
    """The first-order standard deviation of F, from the harmonic moments at γ and 2γ. F must not be small.

    A Poisson number of keys would make the cells independent. The variance of that number is then taken out.
    """
    chances = 2.0 ** -np.minimum(np.arange(1, LEVELS + 1), LEVELS - 1) / width
    doubled = np.minimum(doubled, 4 * moments)
    rates = np.outer(moments, chances)
    empty = np.exp(-rates)
    weights = 2 * rates * empty / -np.expm1(-2 * rates)
    cells = np.expm1(-np.outer(doubled, chances)) / 2 - np.expm1(-2 * rates)
    poisson = (weights**2 * cells).sum(axis=1) / (width * (weights * empty * chances).sum(axis=1) ** 2)
    return np.asarray(np.sqrt(np.maximum(poisson - (2 * moments - doubled / 2), 0)))


@float_inner
def _filled(rate: float) -> float:
    """1 − e^−rate, in steps that can be vectorized: a series at 1/256 of the rate, then eight doublings."""
    part = rate / 256
    grown = part * (1 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24))))
    filled = grown / (1 + grown)
    for _ in range(8):
        filled *= 2 - filled
    return filled


@float_kernel
def _solve(
    starts: Ints, sums: FloatRows, width: float, tolerance: float, work: FloatRows, hidden: FloatRows, slopes: FloatRows
) -> None:
    """The score changes sign just once, so each point bounds the root on one side. A step past a bound bisects."""
    seen, moments, low, high = work[0], work[1], work[2], work[3]
    filled, residual, expected, slope = work[4], work[5], work[6], work[7]
    most = 2.0**LEVELS * width
    for run in range(len(starts) - 1):
        last = starts[run + 1] - starts[run] - 1
        for start in range(0, sums.shape[1], _BLOCK):
            count = _BLOCK if start + _BLOCK < sums.shape[1] else sums.shape[1] - start
            for node in range(count):
                seen[node], moments[node], low[node], high[node] = 0.0, 0.0, 0.0, np.inf
            for level in range(last, -1, -1):  # scale up the levels from the first one that is under half full
                row, scale = sums[starts[run] + level, start:], 1.0 * (1 << level)
                for node in range(count):
                    seen[node] += row[node]
                    guess = seen[node] * scale if row[node] < width / 2 or level == last else moments[node]
                    guess = guess if guess < most else most
                    moments[node] = guess if guess > seen[node] else seen[node] + 1e-31
            for _ in range(_MOST_STEPS):
                cells = width if last == LEVELS - 1 else 3 * width
                chance = 1 / (cells * (1 << last))
                for node in range(count):
                    filled[node] = _filled(moments[node] * chance)
                    residual[node] = expected[node] = slope[node] = 0.0
                for level in range(last, -1, -1):
                    row, weights = sums[starts[run] + level, start:], slopes[starts[run] + level, start:]
                    times = cells / width if level == last else 2.0  # the next row's rate over this one's
                    second, third = times * (times - 1) / 2, 1.0 * (times == 3)
                    for node in range(count):
                        rate, full = moments[node] * chance, filled[node]
                        ratio = rate / (full * (2 - full))
                        weight = weights[node] = 2 * ratio * (1 - full) if rate < _FULL else 0.0
                        term = weight * (row[node] - cells * full)
                        residual[node] += term
                        expected[node] += weight * cells * rate * (1 - full)
                        slope[node] += term * (1 - 2 * ratio + rate)
                        filled[node] = full * (times - full * (second - full * third))
                    chance, cells = chance * times, width
                moving = 0
                for node in range(count):
                    moment, fall = moments[node], expected[node] - slope[node]
                    step = residual[node] / (fall if fall > 1e-300 else 1e-300)
                    room = 1.0 if 2 * moment < most else most / moment - 1
                    step = 0.0 if seen[node] <= 1e-30 else -0.5 if step < -0.5 else room if step > room else step
                    below = low[node] = moment if residual[node] > 0 else low[node]
                    above = high[node] = high[node] if residual[node] > 0 else moment
                    strays = (abs(step) > 1e-3) & ((moment * (1 + step) <= below) | (moment * (1 + step) >= above))
                    step = (below + above) / (2 * moment) - 1 if strays else step
                    moments[node] = moment * (1 + step)
                    expected[node] = moment / (expected[node] + 1e-100)  # what turns a row's weight into ∂F/∂S
                    moving += abs(step) >= tolerance
                if not moving:
                    break
            for node in range(count):
                hidden[run, start + node] = moments[node] - seen[node] if seen[node] > 1e-30 else 0.0
            for level in range(last + 1):
                weights = slopes[starts[run] + level, start:]
                for node in range(count):
                    weights[node] = weights[node] * expected[node] - 1
