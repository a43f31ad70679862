"""The one-cell tower counts only what its cells show."""

import numpy as np

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators import one_cell

patch(one_cell, "collisions", lambda sums, *_: np.zeros((len(sums), sums.shape[-1])))
