"""The named functions, and what both sketches do with a name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from mpmath import mp

from reference import statistics
from reference._arguments import Number, finite, positive, whole
from reference.densities import Cauchy, Fejer, Logarithm, Power, Uniform, XLogX
from reference.functions import Function
from reference.measures import Dyadic, GivenAtom, GivenDensity, GoldenAtom, Measure, RationalAtom


def _of(measure: Measure) -> Function:
    return Function(terms=((1, measure),))


def Lp(p: Number) -> Function:
    """|x|^p, for 0 < p ≤ 2."""
    p = positive("p", p, 2)
    return Function(quadratic=1) if p == 2 else _of(Power(p))


def SoftCap(r: Number) -> Function:
    """1 − exp(−r|x|), for r > 0."""
    return _of(Cauchy(positive("r", r)))


def Cap(t: Number) -> Function:
    """min(|x|, t), for t > 0. On the integers, a fractional cap is a mix of the two whole caps beside it."""
    t = positive("the cap", t)
    below = int(t)
    share = mp.fsub(t, below, exact=True)
    mix = [(mp.fsub(1, share, exact=True), below), (share, below + 1)]
    return Function(terms=tuple((weight, Fejer(cap)) for weight, cap in mix if weight and cap))


def Count(j: int) -> Function:
    """1 if |x| = j: a second difference of caps, and so a signed combination."""
    j = whole("the count", j, 1, 2**63 - 1)
    return Function(terms=tuple((w, Fejer(cap)) for w, cap in [(2, j), (-1, j - 1), (-1, j + 1)] if cap))


class _NumberOfKeys(Function):
    """A signed function whose moment counts keys, so that its estimate is never below 0."""


def AtLeast(k: int) -> Function:
    """1 if |x| ≥ k: a difference of caps."""
    k = whole("k", k, 1, 2**63 - 1)
    return _NumberOfKeys(terms=tuple((w, Fejer(cap)) for w, cap in [(1, k), (-1, k - 1)] if cap))


def Bin(start: int, stop: int | None) -> Function:
    """1 if start ≤ |x| < stop, as in a histogram. With no `stop` it is open above."""
    return AtLeast(start) if stop is None else _NumberOfKeys(terms=(AtLeast(start) - AtLeast(stop)).terms)


def Custom(f: Callable[[int], Number], *, max_count: int) -> Function:
    """Any f with f(0) = 0, on the counts up to M: its even extension of period 2M, which is a sum of M harmonics.

    >>> g = Custom(lambda x: x % 3, max_count=4)
    >>> [int(mp.nint(g(x))) for x in range(9)]
    [0, 1, 2, 0, 1, 0, 2, 1, 0]
    """
    most = whole("max_count", max_count, 1, 2**20)
    halved = {n: 0.5 if n == most else 1 for n in range(1, most + 1)}

    def mass(j: int) -> Number:
        return -2 * halved[j] * mp.fsum(halved[x] * f(x) * mp.cospi(mp.mpf(j * x) / most) for x in halved) / most

    return Function(terms=tuple((mass(j), RationalAtom(j, most)) for j in halved))


def Harmonic(gamma: Number) -> Function:
    """1 − cos γx, for γ > 0."""
    return _of(GivenAtom(positive("gamma", gamma)))


def Mixture(
    quadratic: Number = 0,
    atoms: Iterable[tuple[Number, Number]] = (),
    density: Callable[[Number], Number] | None = None,
) -> Function:
    """cx² + ∫ (1 − cos γx) ν(dγ), for a positive ν made of (γ, mass) atoms and a density on (0, ∞).

    >>> f = Mixture(quadratic=1, atoms=[(mp.pi, 0.5)], density=lambda gamma: mp.exp(-gamma))
    >>> mp.nstr(f(3))  # 9 + 1 + 9/10
    '10.9'
    """
    if finite("quadratic", quadratic) < 0:
        raise ValueError(f"quadratic must not be negative, not {quadratic!r}")
    f = Function(mp.convert(quadratic))
    for gamma, mass in atoms:
        f += Harmonic(gamma) * positive("an atom's mass", mass)
    return f if density is None else f + _of(GivenDensity(density))


@dataclass(frozen=True)
class Statistic:
    """A quantity that is computed from several moments. `share` is the Q of a quantile, or the P of a top share."""

    kind: str
    share: Number = None


def _with_share(kind: str, share: Number) -> Statistic:
    return Statistic(kind, positive("the share", share, 1))


L0 = _of(Uniform())
L1 = Lp(1)
L2 = Lp(2)
LOG = _of(Logarithm())
GNP = _of(Dyadic())
GOLD = _of(GoldenAtom())
XLOGX = _of(XLogX())
ENTROPY = Statistic("entropy")

_PLAIN: dict[str, Function | Statistic] = {
    "l0": L0,
    "l1": L1,
    "l2": L2,
    "log": LOG,
    "gnp": GNP,
    "gold": GOLD,
    "entropy": ENTROPY,
    "mean": Statistic("mean"),
    "median": Statistic("quantile", 0.5),
    "gini": Statistic("gini"),
}
_FAMILIES: dict[str, Callable[[Number], Function | Statistic]] = {
    "lp": Lp,
    "softcap": SoftCap,
    "cap": Cap,
    "harmonic": Harmonic,
    "count": Count,
    "atleast": AtLeast,
    "quantile": partial(_with_share, "quantile"),
    "topshare": partial(_with_share, "topshare"),
}


def function(name: str) -> Function | Statistic:
    """The function that a name such as "l1" or "lp:0.5" stands for. A number is read as binary64.

    >>> function("cap:2.5") == Cap(2.5)
    True
    """
    if name in _PLAIN:
        return _PLAIN[name]
    family, _, text = name.partition(":")
    if family not in _FAMILIES:
        known = ", ".join([*_PLAIN, *(f"{family}:NUMBER" for family in _FAMILIES)])
        raise ValueError(f"unknown function {name!r}; the names are {known}")
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"{name!r} needs a number after a colon, as in {family}:1") from None
    return _FAMILIES[family](number)


def as_function(f: Function | Statistic | str) -> Function:
    """Return `f` as a function object, if it is one or names one."""
    f = function(f) if isinstance(f, str) else f
    if not isinstance(f, Function):
        raise ValueError(f"expected a function with a harmonic decomposition, or its name, not {f!r}")
    return f


def entropy(l1: Number, xlogx: Number) -> Number:
    """The entropy in bits of |x|/L1, from the moments L1 and Σ|x| ln|x|. It is 0 if L1 is not positive.

    >>> mp.nstr(entropy(L1.moment([5, -5, 5, 5]), XLOGX.moment([5, -5, 5, 5])))
    '2.0'
    """
    return max((mp.log(l1) - xlogx / l1) / mp.ln2, mp.zero) if l1 > 0 else mp.zero


def evaluate(
    f: Function | Statistic | str, moment: Callable[[Function], Number], histogram: Callable[[], statistics.Histogram]
) -> Number:
    """Answer a query from a sketch's raw estimators of a moment and of the number of keys of each size."""
    f = function(f) if isinstance(f, str) else f
    if not isinstance(f, Statistic):
        f = as_function(f)
        value = +moment(f)
        return max(value, mp.zero) if f.is_positive or isinstance(f, _NumberOfKeys) else value
    if f == ENTROPY:
        return entropy(moment(L1), moment(XLOGX))
    if not (l0 := moment(L0)):
        raise ValueError(f"{f.kind} is undefined, because the sketch is empty")
    match f.kind:
        case "mean":
            return statistics.mean(l0, moment(L1))
        case "gini":
            return statistics.gini(histogram())
        case "quantile":
            return mp.mpf(statistics.quantile(histogram(), f.share))
    return statistics.top_share(histogram(), f.share)
