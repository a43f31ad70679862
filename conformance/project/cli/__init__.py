"""Tests of the command line and its file readers."""
