"""The one-cell tower counts only what its cells show."""

import numpy as np

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.one_cell.estimator import Value
from fast._estimators.one_cell.heavy import Heavy

patch(Heavy, "hidden", lambda estimator, _: Value(np.zeros(estimator.states.number)))
