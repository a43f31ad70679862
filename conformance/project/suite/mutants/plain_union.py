"""The keys in both streams are found from their plain sum, in which counts of opposite signs cancel."""

from dataclasses import replace

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast import Sketch

_right = Sketch.compare


def _compare(left, right, measure):
    found = _right(left, right, measure)
    return replace(found, value=left.intersection_size(right).value) if measure == "both" else found


patch(Sketch, "compare", _compare)
