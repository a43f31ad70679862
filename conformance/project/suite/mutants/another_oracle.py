"""The control: other cells than the spec's, but the right law, by the same route as `poisson`."""

from conformance.project.suite.mutants._patches import draw_towers_with, sampled_cells
from fast import *  # noqa: F403

draw_towers_with(sampled_cells(lambda rng, rates: rng.poisson(rates / 2) - rng.poisson(rates / 2)))
