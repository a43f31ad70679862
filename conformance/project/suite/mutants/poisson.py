"""Poisson multipliers in place of symmetric Poisson ones."""

from conformance.project.suite.mutants._patches import draw_towers_with, sampled_cells
from fast import *  # noqa: F403

draw_towers_with(sampled_cells(lambda rng, rates: rng.poisson(rates)))
