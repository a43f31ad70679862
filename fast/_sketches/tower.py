"""`SymmetricPoissonTower`: the paper's sketch."""

import math
from collections.abc import Iterable
from typing import Self, cast

from fast._base.errors import finite, positive, whole
from fast._base.layouts import TowerLayout
from fast._base.names import public
from fast._base.turns import turns
from fast._base.types import INT64_MAX
from fast._cells.guard import Guard
from fast._estimators import queries, sizing
from fast._estimators.results import Estimate
from fast._estimators.tower.moments import TowerAnalysis
from fast._estimators.tower.time_domain import time_domain
from fast._functions import catalogue
from fast._functions.algebra import Terms
from fast._functions.catalogue import Estimable
from fast._functions.statistics import Statistic
from fast._sketches.sketch import Sketch, defined

_LEAST_ZETA = 1e-30


@public
class SymmetricPoissonTower(Sketch):
    """The [a, b)-truncated triple tower of Dingyu Wang's "Harmonic Decomposition in Data Sketches".

    Level k has the rate e^(−k/m), and the relative standard error is about 1.1 / √m. `a` and `b` default to −20m and
    30m. Each distinct key in an update costs about 3 (m − a) random draws, so feed it large batches.
    """

    __slots__ = ()

    def __init__(self, m: int = 128, a: int | None = None, b: int | None = None, seed: int = 0) -> None:
        self._guard = Guard(TowerLayout.checked(m, a, b, seed))

    @classmethod
    def for_error(
        cls,
        error: float,
        *,
        max_keys: int = 10**6,
        max_count: int = 10**4,
        functions: Iterable[Estimable] = ("l0", "l1", "l2"),
        seed: int = 0,
    ) -> Self:
        """A tower that is within 1 ± `error` at least two times in three, for these functions and bounds.

        Its relative standard error is at most 0.9 × `error`, and its bias under a tenth of that. Bounds at which the
        cells would overflow are refused.
        """
        return cls(*sizing.tower_for(error, max_keys, max_count, functions), seed)

    @property
    def m(self) -> int:
        """The number of levels over which the rate falls by a factor of e."""
        return self._layout.m

    @property
    def a(self) -> int:
        """The first level."""
        return self._layout.a

    @property
    def b(self) -> int:
        """One past the last level."""
        return self._layout.b

    def estimate(self, function: Estimable, zeta: float | None = None) -> Estimate:
        """The paper's φ, as for `Sketch.estimate`. Frequencies below `zeta` are estimated through Ψ.

        The standard error is a Cauchy-Schwarz bound, so it errs wide. The interval also allows for the truncation.
        """
        found = catalogue.function(function)
        return defined(queries.moment(self._guard.state(), found, _checked(zeta)), found.name)

    def aggregates(self, gamma: float) -> tuple[complex, complex, complex]:
        """The paper's U for each of the three towers."""
        first, second, third = map(complex, self._analysis().aggregates(turns(finite("gamma", gamma))))
        return first, second, third

    def harmonic(self, gamma: float) -> complex:
        """The paper's V, which estimates Σ (1 − cos γx) at one frequency, in radians."""
        return self._analysis().harmonic(turns(finite("gamma", gamma)))

    def second_moment(self) -> float:
        """The paper's Ψ, averaged over the three towers, which estimates Σ x²."""
        return self._analysis().second_moment

    def default_zeta(self) -> float:
        """The cut that is used when none is given: min(1, 3 e^(a/8m) / √Ψ)."""
        return self._analysis().zeta

    def zeta_for(self, *, max_keys: int, max_count: int) -> float:
        """A cut that the paper's Theorem 4 covers, for up to `max_keys` counts of at most `max_count` in size.

        The theorem needs a cut of at most 1 / √(m Σ x²) that is fixed without seeing the cells, as the default is not.
        This is 1 / (max_count √(m × max_keys)), rounded down. Pass it to `estimate` as `zeta`.
        """
        keys, count = whole("max_keys", max_keys, 1, 2**48), whole("max_count", max_count, 1, INT64_MAX)
        return (1 - 2**-50) / (count * math.sqrt(self.m * keys))

    def frequency_domain(self, function: Estimable, zeta: float | None = None) -> float:
        """The real part of the paper's φ: the value of `estimate` before it is clamped at 0."""
        analysis, terms, cut = self._prepared(function, zeta)
        return analysis.read(terms, cut).value

    def time_domain(self, function: Estimable, zeta: float | None = None) -> float:
        """The paper's ψ, which is Re φ with no quadrature. Its cost is cubic, so b − a must be at most 64."""
        return time_domain(*self._prepared(function, zeta))

    @property
    def _layout(self) -> TowerLayout:
        return cast(TowerLayout, self._guard.layout)

    def _analysis(self) -> TowerAnalysis:
        return queries.tower_of(self._guard.state())

    def _prepared(self, function: Estimable, zeta: float | None) -> tuple[TowerAnalysis, Terms, float]:
        state, found = self._guard.state(), catalogue.function(function)
        if isinstance(found, Statistic):
            raise ValueError(f"{found.name} is not a moment: ask estimate for it")
        analysis = queries.tower_of(state)
        return analysis, analysis.terms(found), _checked(zeta) or analysis.zeta


def _checked(zeta: float | None) -> float | None:
    if zeta is not None and positive("zeta", zeta, 1) < _LEAST_ZETA:
        raise ValueError(f"zeta must be at least {_LEAST_ZETA:g}, not {zeta:g}")
    return None if zeta is None else float(zeta)
