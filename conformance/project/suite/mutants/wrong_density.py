"""The density of `log` is 2% too high, though its values are right."""

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._functions import catalogue

((_, _term),) = catalogue.LOG._terms
_right = _term.density
patch(_term, "density", lambda gammas: 1.02 * _right(gammas))
