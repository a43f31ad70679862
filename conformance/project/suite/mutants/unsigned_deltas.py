"""The one-cell tower takes a deletion for an insertion."""

from conformance.project.suite.mutants._patches import rewrite_one_cell_rows
from fast import *  # noqa: F403

rewrite_one_cell_rows(lambda hashes, deltas: (hashes, abs(deltas)))
