"""Tests of the spec, the audit and the paper's side of `reference`."""
