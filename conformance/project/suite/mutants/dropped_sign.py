"""The one-cell tower gives every key the sign +1."""

from conformance.project.suite.mutants._patches import rewrite_one_cell_rows
from fast import *  # noqa: F403

rewrite_one_cell_rows(lambda hashes, deltas: (hashes >> 1 << 1, deltas))
