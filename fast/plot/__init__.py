"""Plots of a sketch, or of groups. They need matplotlib, which the `plot` extra brings."""

from fast.plot._across import across_groups
from fast.plot._counts import distribution, lorenz, report
from fast.plot._panels import moments, overview, profile, spectrum

__all__ = ["across_groups", "distribution", "lorenz", "moments", "overview", "profile", "report", "spectrum"]
