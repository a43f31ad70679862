"""Every statement of the spec as an executable check. A numerical check is evidence, not proof.

>>> from mpmath import mp
>>> [statement.label for statement in select("lem:fubini")]
['lem:fubini.1', 'lem:fubini.2']
>>> [statement.label for statement in select("Lemma 5")]
['lem:fubini.1', 'lem:fubini.2']
>>> with mp.workdps(DIGITS):
...     STATEMENTS["lem:symp_proper.3"].audit().verdict
'corrected'
"""

import re
from difflib import get_close_matches

from reference.audit import (
    aggregation,
    combination,
    decompositions,
    distribution,
    eta,
    harmonics,
    implemented_files,
    implemented_functions,
    implemented_keys,
    implemented_one_cell,
    implemented_oracle,
    implemented_tower,
    main_theorem,
    one_cell,
    one_cell_error,
    one_cell_interval,
    one_cell_tails,
    quadrature,
    signed,
    truncation,
    two_streams,
    unsigned,
)
from reference.audit.comparison import Comparison
from reference.audit.origins import FORMER_LABELS
from reference.audit.statement import Finding, Statement

__all__ = ["CHAPTERS", "DIGITS", "STATEMENTS", "Comparison", "Finding", "Statement", "select"]

DIGITS = 24
"""The default precision. The checks need at least 20 digits."""

CHAPTERS = (
    harmonics,
    decompositions,
    eta,
    aggregation,
    truncation,
    combination,
    signed,
    main_theorem,
    one_cell,
    one_cell_tails,
    one_cell_error,
    one_cell_interval,
    quadrature,
    distribution,
    two_streams,
    unsigned,
    implemented_tower,
    implemented_oracle,
    implemented_one_cell,
    implemented_functions,
    implemented_keys,
    implemented_files,
)
"""The modules that hold the checks, one for each chapter of the spec."""


class _ByLabel(dict[str, Statement]):
    def __missing__(self, label: str) -> Statement:
        return self[FORMER_LABELS[label]]


STATEMENTS: dict[str, Statement] = _ByLabel(
    (value.label, value) for chapter in CHAPTERS for value in vars(chapter).values() if isinstance(value, Statement)
)
"""The statements by label, in the order of the spec."""


def select(name: str) -> list[Statement]:
    """The statements with a label and all of its parts, or those at a place in the paper, such as "Theorem 4"."""
    labels = {label: label for label in STATEMENTS} | FORMER_LABELS
    named = {present for label, present in labels.items() if f"{label}.".startswith(f"{name}.")}
    found = [statement for statement in STATEMENTS.values() if statement.label in named or _is_at(name, statement)]
    if not found:
        close = get_close_matches(name, STATEMENTS)
        hint = f"try {', '.join(close)}" if close else 'give a label such as lem:eta, or a place such as "Theorem 4"'
        raise ValueError(f"no statement is labelled {name!r}; {hint}")
    return found


def _is_at(name: str, statement: Statement) -> bool:
    """Whether the statement's place has this name in it, in any case. Lemma 1 is not in Lemma 17, but §2.1 is in §2."""
    name = " ".join(name.split())
    is_numbered = re.search(r"\D.*\d|§\w", name)
    return bool(is_numbered and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", statement.place or "", re.IGNORECASE))
