"""Tests of an implementation against `reference`, and benchmarks."""
