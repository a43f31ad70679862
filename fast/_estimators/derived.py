"""Quantities that are smooth functions of a few moments. The error of one is that of its linearisation."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fast._base.types import Floats
from fast._estimators.results import Estimates
from fast._functions.algebra import Function
from fast._functions.catalogue import L0, L1, X_LOG_X, Entropy


class Moments(Protocol):
    """The moments of a batch of sketches."""

    def moment(self, function: Function, *, intervals: bool) -> Estimates:
        """The estimates of one function."""

    def linear(self, parts: Sequence[tuple[Floats, Function]], *, intervals: bool) -> Estimates:
        """A sum of moments, with a weight for each sketch."""


def answer(moments: Moments, asked: Function | Entropy, *, intervals: bool) -> Estimates:
    """The estimates of a moment or of a quantity derived from moments."""
    if isinstance(asked, Entropy):
        return _entropy(moments, intervals=intervals)
    return moments.moment(asked, intervals=intervals)


def _entropy(moments: Moments, *, intervals: bool) -> Estimates:
    """log L1 − Σ |x| log|x| / L1, in bits. It is at most the logarithm of the number of keys."""
    keys, total, x_log_x = (moments.moment(function, intervals=False).value for function in (L0, L1, X_LOG_X))
    defined = total > 0
    total = np.where(defined, total, 1)
    mean_log, unit = x_log_x / total, 1 / (total * math.log(2))
    linear = moments.linear([((1 + mean_log) * unit, L1), (-unit, X_LOG_X)], intervals=intervals)
    found, most = linear.moved_to((np.log(total) - mean_log) / math.log(2)), np.full(len(total), math.inf)
    if (found.high > np.log2(np.maximum(keys, 1))).any():
        most = np.log2(np.maximum(moments.moment(L0, intervals=True).high, 1))
    return Estimates(*np.where(defined, found.clamped(0, most), 0))
