"""Three copies of one tower."""

from conformance.project.suite.mutants._patches import draw_towers_with, right_cells
from fast import *  # noqa: F403

draw_towers_with(lambda *batch: right_cells(*batch)[[0, 0, 0]])
