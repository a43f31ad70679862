"""Tests of this repository alone: they are not installed."""
