"""Estimates of `HarmonicSketch`, the one-cell tower."""
