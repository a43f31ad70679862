"""A one-cell tower with few cells counts only what they show."""

import numpy as np

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.one_cell.light import Light

patch(Light, "hidden", lambda cells, _: np.zeros(cells.states.number))
