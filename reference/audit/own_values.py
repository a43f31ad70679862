"""Trying statements at values that the reader gives, as `--at NAME=VALUE` does."""

import ast
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from reference.audit.domains import Choice, Domain, Integers, Lists, Pairs, Reals
from reference.audit.statement import Statement


def fixed_at(statements: Sequence[Statement], settings: Iterable[str]) -> list[Statement]:
    """Those of the statements that have every named variable, with each fixed at its value.

    A value must be of its variable's kind, but may lie outside the range that the audit samples.
    """
    texts: dict[str, str] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals) or name in texts:
            raise ValueError(f"{name} is given twice" if equals and name else f"expected NAME=VALUE, not {setting!r}")
        texts[name] = text
    having = [statement for statement in statements if texts.keys() <= statement.domain.keys()]
    if not having:
        known = "; ".join(f"{each.label} has {', '.join(each.domain) or 'no variable'}" for each in statements)
        raise ValueError(f"no chosen statement has {' and '.join(texts)}: {known}")
    return [replace(each, fixed={name: _value(each, name, text) for name, text in texts.items()}) for each in having]


def _value(statement: Statement, name: str, text: str) -> Any:
    try:
        written = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        written = text  # a word, such as l0
    try:
        return _of_kind(written, statement.domain[name])
    except TypeError:
        example = statement.domain[name].ends()[0]
        raise ValueError(f"{name} of {statement.label} takes a value like {example!r}, not {text!r}") from None


def _of_kind(value: Any, domain: Domain) -> Any:
    """The value as the domain holds it. A whole number becomes a float where the domain is real."""
    match domain, value:
        case Integers(), int() if not isinstance(value, bool):
            return value
        case Reals(), int() | float() if not isinstance(value, bool) and abs(value) < 1e308:
            return float(value)
        case Pairs(first, second), [one, other]:
            return _of_kind(one, first), _of_kind(other, second)
        case Lists(element), [*items]:
            return [_of_kind(item, element) for item in items]
        case Choice(values), _ if any(type(value) is type(each) for each in values):
            return value
        case Choice(values), int() if any(isinstance(each, float) for each in values):
            return float(value)
    raise TypeError
