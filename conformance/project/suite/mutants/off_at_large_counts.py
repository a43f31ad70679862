"""A heavy one-cell tower is 1% too high once a cell passes a million."""

from conformance.project.suite.mutants._patches import patch
from fast import *  # noqa: F403
from fast._estimators.one_cell.heavy import Heavy

_right = Heavy.hidden


def _hidden(estimator, term):
    found = _right(estimator, term)
    return found._replace(
        values=found.values + (found.values + estimator.seen(term)) * (estimator.largest > 10**6) / 100
    )


patch(Heavy, "hidden", _hidden)
