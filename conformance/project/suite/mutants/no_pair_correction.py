"""A one-cell tower with few cells counts only what they show."""

import numpy as np

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.one_cell.estimator import Value
from fast._estimators.one_cell.light import Light

patch(Light, "hidden", lambda estimator, _: Value(np.zeros(estimator.states.number)))
