"""The one-cell tower's intervals are four times as wide as they should be."""

from conformance.project.suite.mutants._patches import scale_intervals
from fast import *  # noqa: F403

scale_intervals(4)
