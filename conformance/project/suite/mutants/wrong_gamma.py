"""−Γ(−1/3) is rounded to five digits."""

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.tower import moments as tower

patch(tower, "GAMMA", 4.0624)
