"""Statements, their checks and their verdicts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, Literal, TypeAlias

from mpmath import mp

from reference._arguments import Number
from reference.audit.domains import Domain

Case: TypeAlias = Mapping[str, Any]
Verdict: TypeAlias = Literal["holds", "corrected", "fails"]


@dataclass(frozen=True)
class Comparison:
    """The two sides of a claim at one point.

    `margin` is the room left, as a share of the sides' size, and the claim holds if it is not negative. It
    allows the last third of the working digits for rounding. `error`, on the same scale, is what the sides
    leave out (a tail, or a quadrature's error), and has been charged against the margin.
    """

    left: Number
    relation: Literal["=", "≤"]
    right: Number
    margin: Number
    error: Number

    @property
    def holds(self) -> bool:
        """Whether the claim is true here, however the error falls."""
        return bool(self.margin >= 0)

    @property
    def refuted(self) -> bool:
        """Whether the claim is false here, however the error falls."""
        return bool(self.margin + 2 * self.error < 0)

    def __str__(self) -> str:
        return f"{mp.nstr(self.left, 10)} {self.relation} {mp.nstr(self.right, 10)}"


def equal(left: Number, right: Number, *, error: Number = 0, scale: Number = 0) -> Comparison:
    """The claim left = right. Where the sides may cancel to 0, `scale` gives the size of their terms."""
    return _compare(left, "=", right, -abs(left - right), error, scale)


def at_most(left: Number, right: Number, *, error: Number = 0) -> Comparison:
    """The claim left ≤ right."""
    return _compare(left, "≤", right, right - left, error, 0)


def _compare(
    left: Number, relation: Literal["=", "≤"], right: Number, room: Number, error: Number, scale: Number
) -> Comparison:
    left, right = mp.convert(left), mp.convert(right)
    size = max(abs(left), abs(right), scale) or mp.one
    margin = (room - error) / size + mp.ldexp(1, -2 * mp.prec // 3)
    return Comparison(left, relation, right, margin if mp.isfinite(margin) else -mp.inf, error / size)


def every(*comparisons: Comparison) -> Comparison:
    """Several claims at once, represented by the one with the least margin."""
    return min(comparisons, key=lambda comparison: comparison.margin)


Check: TypeAlias = Callable[..., Comparison]


@dataclass(frozen=True)
class Finding:
    """The audit of one statement: its tightest case, and the printed form at its counterexample."""

    verdict: Verdict
    case: Case
    comparison: Comparison
    printed: Comparison | None


@dataclass
class Statement:
    """A claim, a check of it, and the domain of the check's variables.

    If the paper prints a false form, `check` is the correction, and `printed` fails at `counterexample`.
    """

    label: str
    claim: str
    check: Check
    domain: Mapping[str, Domain]
    draws: int
    printed: Check | None = None
    counterexample: Case = field(default_factory=dict)

    def as_printed(self, **counterexample: Any) -> Callable[[Check], Check]:
        """Decorate the check of the form that the paper prints, giving a point where it is false."""

        def record(check: Check) -> Check:
            self.printed, self.counterexample = check, counterexample
            return check

        return record

    def at(self, case: Case) -> Comparison:
        """Run the check at one point, at the current precision."""
        return self.check(**_exact(case))

    def at_counterexample(self) -> Comparison | None:
        """Run the printed form, if it differs, at the point where it is false."""
        return None if self.printed is None else self.printed(**_exact(self.counterexample))

    def cases(self) -> list[Case]:
        """The points of the audit: both ends of the domain, seeded draws, and any counterexample."""
        if not self.domain:
            return [{}]
        random = Random(self.label)
        cases: list[Case] = [{name: d.ends()[end] for name, d in self.domain.items()} for end in (0, 1)]
        cases += [{name: d.draw(random) for name, d in self.domain.items()} for _ in range(self.draws)]
        if self.counterexample.keys() == self.domain.keys():
            cases.append(self.counterexample)
        return cases

    def audit(self) -> Finding:
        """Run every case. A counterexample that does not refute the printed form is a failure too."""
        case, tightest = min(((case, self.at(case)) for case in self.cases()), key=lambda pair: pair[1].margin)
        printed = self.at_counterexample()
        if not tightest.holds or (printed is not None and not printed.refuted):
            return Finding("fails", case, tightest, printed)
        return Finding("holds" if printed is None else "corrected", case, tightest, printed)


def statement(label: str, claim: str, *, draws: int = 8, **domain: Domain) -> Callable[[Check], Statement]:
    """Decorate a check. The keywords give its variables' domains; a costly check asks for fewer `draws`."""
    return lambda check: Statement(label, claim, check, domain, draws)


def _exact(value: Any) -> Any:
    """Turn each float into the equal mpf, so that no check computes in binary64 by accident."""
    if isinstance(value, Mapping):
        return {name: _exact(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_exact(item) for item in value]
    return mp.convert(value) if isinstance(value, float) else value
