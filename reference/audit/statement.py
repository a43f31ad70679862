"""Statements, their checks and their verdicts."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from mpmath import mp

from reference._arguments import Number
from reference.audit.comparison import Comparison, equal
from reference.audit.domains import Domain, Each
from reference.audit.origins import PLACES
from reference.audit.time_limit import time_limit

Case: TypeAlias = Mapping[str, Any]
Check: TypeAlias = Callable[..., Comparison]
Verdict: TypeAlias = Literal["holds", "corrected", "fails"]
Method: TypeAlias = Literal["proved in intervals", "enumerated", "sampled"]
Origin: TypeAlias = Literal["paper", "ours"]
Proved: TypeAlias = Literal["paper", "spec", "definition", "no"]
"""Where a statement's proof is written. A definition needs none, and "no" means that its check is all there is."""


class Witness(NamedTuple):
    """The case at which a bound is tightest, and the share of the bound that is used there."""

    tightness: Number
    case: Case


@dataclass(frozen=True)
class Finding:
    """The audit of one statement: its case of least margin, and the printed form at its counterexample.

    `witnesses` has an entry for each bound, or each term of one. `fault` is the exception that a check raised.
    """

    verdict: Verdict
    case: Case
    comparison: Comparison
    printed: Comparison | None
    witnesses: Mapping[str, Witness] = field(default_factory=dict)
    fault: str | None = None

    @property
    def tightness(self) -> Number | None:
        """The tightness of the loosest bound. An identity has none."""
        return min((witness.tightness for witness in self.witnesses.values()), default=None)


@dataclass
class Statement:
    """A claim, a check of it, and the domain of the check's variables.

    If the paper prints a false form, `check` is the correction, and `printed` fails at `counterexample`. A `proof`
    covers in intervals the whole range of which `check` tries some points. `method` says how the check
    works, and `proved` where a written proof is: a statement can be proved, and its check only sampled. Every
    case takes the values in `fixed`, which are a reader's own.
    """

    label: str
    claim: str
    check: Check
    domain: Mapping[str, Domain]
    draws: int
    method: Method = "sampled"
    printed: Check | None = None
    counterexample: Case = field(default_factory=dict)
    proof: Check | None = None
    proved: Proved = "no"
    fixed: Case = field(default_factory=dict)

    @property
    def place(self) -> str | None:
        """Where the paper makes this statement, if it does."""
        return PLACES.get(self.label)

    @property
    def origin(self) -> Origin:
        """Whose statement this is. One of the paper's stays the paper's when its form is corrected."""
        return "ours" if self.place is None else "paper"

    @property
    def source(self) -> tuple[str, int]:
        """The file of the check, from the folder that holds `reference`, and the line at which it starts."""
        return self.check.__module__.replace(".", "/") + ".py", self.check.__code__.co_firstlineno

    def as_printed(self, **counterexample: Any) -> Callable[[Check], Check]:
        """Decorate the check of the form that the paper prints, giving a point where it is false."""

        def record(check: Check) -> Check:
            self.printed, self.counterexample = check, counterexample
            return check

        return record

    def proved_by(self, proof: Check) -> Check:
        """Decorate a function of no arguments that proves the statement's constants in interval arithmetic."""
        self.proof, self.method = proof, "proved in intervals"
        return proof

    def at(self, case: Case) -> Comparison:
        """Run the check at one point, at the current precision."""
        return self.check(**_exact(case))

    def at_counterexample(self) -> Comparison | None:
        """Run the printed form, if it differs, at the point where it is false."""
        return None if self.printed is None else self.printed(**_exact(self.counterexample))

    @property
    def witness_file(self) -> Path:
        """Where the search keeps the witnesses of this statement's chapter."""
        return Path(__file__).with_name("witnesses") / f"{self.check.__module__.rpartition('.')[2]}.json"

    def witnesses(self) -> dict[str, Case]:
        """For each bound, the tightest case that the search has found."""
        kept = json.loads(self.witness_file.read_text("utf-8")) if self.witness_file.exists() else {}
        return dict(kept.get(self.label, {}))

    def cases(self) -> list[Case]:
        """The points of the audit: the witnesses, seeded draws, both ends of the domain, and any counterexample."""
        if not self.domain:
            return [{}]
        random = Random(self.label)
        cases = list(self.witnesses().values())
        cases += [{name: d.draw(random) for name, d in self.domain.items()} for _ in range(self.draws)]
        cases += [{name: d.ends()[end] for name, d in self.domain.items()} for end in (0, 1)]
        for name, domain in self.domain.items():
            for value in domain.values[1:-1] if isinstance(domain, Each) else ():
                cases.append({other: d.draw(random) for other, d in self.domain.items()} | {name: value})
        if self.counterexample.keys() == self.domain.keys():
            cases.append(self.counterexample)
        cases = [{**case, **self.fixed} for case in cases]
        return [case for n, case in enumerate(cases) if case not in cases[:n]]

    def audit(self) -> Finding:
        """Run the cases and any proof, until one fails. A counterexample that refutes nothing is a failure too."""
        results: list[tuple[Case, Comparison]] = []
        witnesses: dict[str, Witness] = {}
        case: Case = {}
        try:
            for case, run in self._runs():
                with time_limit():
                    results.append((case, comparison := run(**_exact(case))))
                for name, share in comparison.tightness.items() if run is self.check else ():
                    if name not in witnesses or share > witnesses[name].tightness:
                        witnesses[name] = Witness(share, case)
                if not comparison.holds:
                    break
            with time_limit():
                printed = self.at_counterexample()
        except Exception as error:  # a fault in the code under audit, which must not hide the other verdicts
            return Finding("fails", case, equal(mp.nan, mp.nan), None, fault=f"{type(error).__name__}: {error}")
        case, least = min(results, key=lambda pair: pair[1].margin)
        if not least.holds or (printed is not None and not printed.refuted):
            return Finding("fails", case, least, printed, witnesses)
        return Finding("holds" if printed is None else "corrected", case, least, printed, witnesses)

    def _runs(self) -> Iterator[tuple[Case, Check]]:
        for case in self.cases():
            yield case, self.check
        if self.proof is not None and not self.fixed:
            yield {}, self.proof


def statement(
    label: str, claim: str, *, method: Any = "sampled", proved: Any = None, draws: int = 8, **domain: Domain
) -> Callable[[Check], Statement]:
    """Decorate a check. The keywords give its variables' domains; a costly check asks for fewer `draws`.

    Unless `proved` says otherwise, the paper proves its own statements, and one of this project's has no proof.
    """
    proved = proved or ("paper" if label in PLACES else "no")
    if proved not in get_args(Proved):
        raise ValueError(f"proved must be one of {get_args(Proved)}, not {proved!r}")
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {get_args(Method)}, not {method!r}")
    return lambda check: Statement(label, claim, check, domain, draws, method, proved=proved)


def _exact(value: Any) -> Any:
    """Turn each float into the equal mpf, so that no check computes in binary64 by accident."""
    if isinstance(value, Mapping):
        return {name: _exact(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_exact(item) for item in value]
    return mp.convert(value) if isinstance(value, float) else value
