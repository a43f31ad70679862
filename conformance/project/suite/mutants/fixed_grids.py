"""Each band has one grid, whose period is a prime that does not depend on the seed."""

from fractions import Fraction

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.quadrature import bands, stages

_PRIME = 1021


def _drawn(seed, depth, nodes, draw):
    return Fraction(_PRIME * nodes // 1024, nodes * 15 // 16) - 1, Fraction(1, 2)


patch(bands, "drawn", _drawn)
patch(stages, "STAGES", ((1, 2), (1, 2)))
