"""Level k has the multipliers of level k + 1."""

from dataclasses import replace

from conformance.project.suite.mutants._patches import draw_towers_with, right_cells
from fast import *  # noqa: F403

draw_towers_with(lambda layout, *rows: right_cells(replace(layout, b=layout.b + 1), *rows)[:, 1:])
