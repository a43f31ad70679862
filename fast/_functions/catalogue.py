"""The named functions."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fast._base.errors import finite, positive, shown, whole
from fast._base.names import public
from fast._base.turns import golden_turns, turns
from fast._base.types import Floats, Ints
from fast._functions.algebra import Function, Terms
from fast._functions.decompose import Opaque, table_of
from fast._functions.statistics import Statistic
from fast._functions.terms import ABSOLUTE, SQUARE, Atom, Dyadic, Kinked, Periodic, Smooth

LARGEST_KNOT = 2**62
_LONGEST_TABLE = 2**20
_LEAST_POWER = 1e-6
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(48)


def _spelled(number: float) -> str:
    return repr(number).removesuffix(".0")


@public
class Lp(Function):
    """|x|^p for 0 < p ≤ 2: the moment, not the norm."""

    def __init__(self, p: float) -> None:
        power = finite("p", p)
        if power > 2:
            raise ValueError(f"p must be at most 2, not {shown(p)}: no small sketch can estimate growth faster than x²")
        if power < _LEAST_POWER:
            raise ValueError(f"p must be at least {_LEAST_POWER:g}, not {shown(p)}; the limit at 0 is l0")
        scale = 2 * math.gamma(power + 1) * math.sin(math.pi * min(power, 2 - power) / 2) / math.pi
        general = Smooth(lambda gamma: scale * gamma ** (-1 - power), lambda x: x**power)
        super().__init__(f"lp:{_spelled(power)}", [(1.0, {1.0: ABSOLUTE, 2.0: SQUARE}.get(power, general))])
        self._made_by = Lp, (power,)


@public
class SoftCap(Function):
    """1 − e^(−r|x|) for r > 0."""

    def __init__(self, r: float) -> None:
        given = positive("r", r)
        rate = min(given, 1e6)  # on integers the function is 1 to every digit long before this
        term = Smooth(
            lambda gamma: 2 * rate / (math.pi * (gamma**2 + rate**2)), lambda x: -np.expm1(-rate * x), extent=4 / rate
        )
        super().__init__(f"softcap:{_spelled(given)}", [(1.0, term)])
        self._made_by = SoftCap, (given,)


@public
class Cap(Function):
    """min(|x|, t) for t > 0. On integers, a cap that is not whole is a mix of its two whole neighbours."""

    def __init__(self, t: float) -> None:
        top = positive("t", t, LARGEST_KNOT)
        corners, slopes = np.array([math.floor(top), math.floor(top) + 1]), np.array([1, top % 1, 0])
        first = int(top < 1)
        term = Kinked(corners[first:], slopes[first:], lambda x: np.minimum(x, top), signed=False)
        super().__init__(f"cap:{_spelled(top)}", [(1.0, term)])
        self._made_by = Cap, (top,)


@public
class Count(Function):
    """1 if |x| = j, for a whole j ≥ 1. Its measure is signed: the error follows the number of all keys."""

    def __init__(self, j: int) -> None:
        target = whole("j", j, 1, LARGEST_KNOT)
        corners, slopes = np.arange(target - 1, target + 2), np.array([0.0, 1.0, -1.0, 0.0])
        first = int(target == 1)

        def values(counts: Ints) -> Floats:
            return np.asarray(counts == target, np.float64)

        term = Kinked(corners[first:], slopes[first:], values, signed=True)
        super().__init__(f"count:{target}", [(1.0, term)])
        self._made_by = Count, (target,)


@public
class AtLeast(Function):
    """1 if |x| ≥ k, for a whole k ≥ 1. Its measure is signed, but its own estimate is never below 0."""

    def __init__(self, k: int) -> None:
        least = whole("k", k, 1, LARGEST_KNOT)
        first = int(least == 1)
        corners, slopes = np.array([least - 1, least])[first:], np.array([0.0, 1.0, 0.0])[first:]
        term = Kinked(corners, slopes, lambda x: (x >= least).astype(np.float64), signed=least > 1)
        super().__init__(f"atleast:{least}", [(1.0, term)])
        self._made_by = AtLeast, (least,)


@public
class Harmonic(Function):
    """1 − cos(γx) for γ > 0, in radians. The float γ is taken exactly, however large x is."""

    def __init__(self, gamma: float) -> None:
        frequency = positive("gamma", gamma)
        super().__init__(f"harmonic:{_spelled(frequency)}", [(1.0, Atom(turns(frequency)))])
        self._made_by = Harmonic, (frequency,)


@public
class Mixture(Function):
    """quadratic x² + Σ mass (1 − cos γx) + ∫ (1 − cos γx) density(γ) dγ, for a positive measure of your own.

    `atoms` holds pairs (γ, mass). `density` is defined for all γ > 0, and takes a float or an array of them.
    Give a peak narrower than about 1% of its frequency as an atom.
    """

    def __init__(
        self,
        quadratic: float = 0.0,
        atoms: Iterable[tuple[float, float]] = (),
        density: Callable[[Any], Any] | None = None,
    ) -> None:
        atoms = [(gamma, mass) for gamma, mass in atoms]
        terms: Terms = [(finite("quadratic", quadratic), SQUARE)]
        terms += [(finite("a mass", mass), Atom(turns(positive("a frequency", gamma)))) for gamma, mass in atoms]
        if any(weight < 0 for weight, _ in terms):
            raise ValueError("quadratic and the masses must not be negative: subtract one Mixture from another")
        if density is not None:
            smooth = Smooth(functools.partial(_checked_density, density))
            smooth.values(np.ones(1, np.int64))  # integrates it, so that a bad one is refused here
            terms.append((1.0, smooth))
        super().__init__("mixture", terms)
        self._made_by = Mixture, (quadratic, atoms, density)


def _checked_density(density: Callable[[Any], Any], gammas: Floats) -> Floats:
    with np.errstate(all="ignore"):
        try:
            found = np.broadcast_to(np.asarray(density(gammas.copy()), np.float64), gammas.shape)
        except (TypeError, ValueError):  # it takes one float at a time
            found = np.array([density(gamma) for gamma in gammas.tolist()], np.float64)
    bad = ~(np.isfinite(found) & (found >= 0))
    if bad.any():
        raise ValueError(f"a density must be finite and not negative, but is {found[bad][0]} at {gammas[bad][0]:.6g}")
    return found


@public
class Custom(Function):
    """Any Python callable on a count's magnitude, which it receives as an int. `estimate` wraps a bare one so.

    It must be 0 or undefined at 0. Without `max_count` it must also grow no faster than x², and change smoothly above
    8,192 but for a few steps.

    With `max_count`, a bound M of up to 2²⁰ on the size of every count, it may be any function at all. It is then read
    as its even extension of period 2M. So a count of M + 1 is taken for M − 1, and nothing shows that it was.
    """

    def __init__(self, function: Callable[[int], float], *, max_count: int | None = None) -> None:
        if not callable(function):
            raise ValueError(f"expected a callable, not {shown(function)}")
        term: Opaque | Periodic
        if max_count is None:
            term, self._made_by = Opaque(function), (Custom, (function,))
        else:
            most = whole("max_count", max_count, 1, _LONGEST_TABLE)
            term = Periodic(table_of(function, most))
            self._made_by = functools.partial(Custom, max_count=most), (function,)
        super().__init__(getattr(function, "__name__", "custom"), [(1.0, term)])

    @property
    def masses(self) -> Floats:
        """Given `max_count` M, the weight of 1 − cos(π j x / M) in the function, for j from 1 to M."""
        return self._periodic().masses.copy()

    @property
    def signed_factor(self) -> float:
        """Given `max_count`, how many times the error bound grows through negative masses. It is 1 if there are none.

        That is the greatest ratio, over the counts, of the function with every mass taken as positive to the function.
        """
        return self._periodic().signed_factor()

    def _periodic(self) -> Periodic:
        if not isinstance(term := self._terms[0][1], Periodic):
            raise AttributeError("only a Custom that was given max_count has a finite list of masses")
        return term


class Entropy(Statistic):
    """The type of `ENTROPY`. A pickle of release 1.0.0 names it, and holds none of its fields."""

    name, kind = "entropy", "entropy"

    def __init__(self) -> None:
        pass


def _log_density(gamma: Floats) -> Floats:
    """(2/π) ∫ e^−r / (γ² + r²) dr: by Gauss-Laguerre for a large γ, and by the series of E1(iγ) for a small one.

    `scipy.special` has these, but importing it would add a third to a short run of the command line.
    """
    found, far = np.empty_like(gamma), gamma > 4
    found[far] = (1 / np.add.outer(gamma[far] ** 2, _LAGUERRE_NODES**2)) @ _LAGUERRE_WEIGHTS
    z = 1j * gamma[~far]
    series = np.polynomial.polynomial.polyval(
        -z, [np.euler_gamma, *(1 / (k * math.factorial(k)) for k in range(1, 32))]
    )
    found[~far] = (np.exp(z) * (np.log(z) + series)).imag / z.imag
    return found * (2 / math.pi)


Estimable = str | Function | Statistic | Callable[[int], float]


@public
def function(name: Estimable) -> Function | Statistic:
    """The function of a name such as "l1" or "cap:10". A function object is returned as it is, a callable wrapped."""
    if isinstance(name, Function | Statistic):
        return name
    if isinstance(name, str):
        return _parsed(name)
    is_family = isinstance(name, type) and issubclass(name, Function)  # fast.Lp, where fast.Lp(1) was meant
    if callable(name) and not is_family:
        return Custom(name)
    raise ValueError(f"expected a function's name, a function object or a callable on counts, not {shown(name)}")


@functools.lru_cache(maxsize=256)
def _parsed(name: str) -> Function | Statistic:
    family, colon, argument = (part.strip() for part in name.lower().partition(":"))
    if family in _PLAIN and not colon:
        return _PLAIN[family]
    if family not in _FAMILIES:
        raise ValueError(f"there is no function {shown(name)}; the names are {_NAMES}")
    try:
        number = int(argument) if family in ("count", "atleast") and argument.isdecimal() else float(argument)
    except ValueError:
        example = f"{family}:{0.1 if family in ('quantile', 'topshare') else 2}"
        raise ValueError(f"{family} needs a number after a colon, as in {example}, not {shown(name)}") from None
    try:
        return _FAMILIES[family](number)
    except ValueError as error:
        raise ValueError(f"in {shown(name)}, {error}") from None


def _named(name: str, term: Any) -> Function:
    named = Function(name, [(1.0, term)])
    named._made_by = function, (name,)
    return named


L0 = _named("l0", Smooth(lambda gamma: (gamma <= math.pi) / math.pi, np.sign, extent=1))
L1 = _named("l1", ABSOLUTE)
L2 = _named("l2", SQUARE)
LOG = _named("log", Smooth(_log_density, np.log1p))
GNP = _named("gnp", Dyadic())
GOLD = _named("gold", Atom(golden_turns(), rounded=False))
ENTROPY = Entropy()

# |x| ln|x| is the derivative of |x|^p at p = 1, and so is its density.
_X_LOG_X = Smooth(
    lambda gamma: 2 / math.pi * (1 - np.euler_gamma - np.log(gamma)) / gamma**2,
    lambda x: x * np.log(np.maximum(x, 1)),
    signed=True,
)
X_LOG_X = Function("|x| ln|x|", [(1.0, _X_LOG_X)])


def _quantile(q: float) -> Statistic:
    return Statistic(f"quantile:{_spelled(q)}", "quantile", positive("q", q, 1))


def _top_share(p: float) -> Statistic:
    return Statistic(f"topshare:{_spelled(p)}", "topshare", positive("p", p, 1))


_STATISTICS = (ENTROPY, Statistic("mean", "mean"), Statistic("gini", "gini"), Statistic("median", "quantile", 0.5))
_PLAIN: dict[str, Function | Statistic] = {f.name: f for f in (L0, L1, L2, LOG, GNP, GOLD, *_STATISTICS)}
_FAMILIES: dict[str, Callable[[Any], Function | Statistic]] = {
    "lp": Lp,
    "softcap": SoftCap,
    "cap": Cap,
    "count": Count,
    "atleast": AtLeast,
    "harmonic": Harmonic,
    "quantile": _quantile,
    "topshare": _top_share,
}
_NAMES = (
    "l0, l1, l2, lp:P, log, softcap:R, cap:T, count:J, gnp, gold, harmonic:G, entropy, "
    "atleast:K, mean, median, quantile:Q, gini, topshare:P"
)
