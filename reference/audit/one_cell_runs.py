"""The errors of the real one-cell tower, from updates to estimate, for the checks of its theorem."""

from functools import lru_cache
from random import Random

from mpmath import mp

from reference._arguments import Number
from reference.catalogue import Mixture
from reference.functions import Function
from reference.one_cell import HarmonicSketch

RUNS = 24


def distinct_count() -> Function:
    """Two atoms, of the mass 4/5 in all, whose function is 1 at each count that 5 does not divide."""
    return Mixture(atoms=[(2 * mp.pi * j / 5, mp.mpf(2) / 5) for j in (1, 2)])


@lru_cache(maxsize=4)
def count_errors(keys: int, width: int, seed: int) -> list[Number]:
    """The error in the number of keys, for one stream with counts from 1 to 4, under each of `RUNS` seeds."""
    random, errors = Random(seed), []
    counts = [random.randint(1, 4) for _ in range(keys)]
    for _ in range(RUNS):
        sketch = HarmonicSketch(width, random.getrandbits(64))
        sketch.update(range(keys), counts)
        errors.append(sketch.estimate(distinct_count()) - keys)
    return errors
