"""Deliberately wrong implementations, each with one fault, and one right one as a control.

Importing a mutant patches `fast` for the rest of the process, so give each a process of its own:

    python -m conformance --implementation conformance.project.suite.mutants.poisson
"""
