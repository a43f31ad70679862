"""JSON's values as Python holds them here, and the keys that its scalars are."""

import json
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base.messages import option
from fast._base.nesting import MAX_DEPTH
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.values import numbers

Scalar = bool | int | float | Decimal | bytes | None

_STRING = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*"?')
#: By how much each byte changes the depth.
STEPS = np.zeros(256, np.int8)
STEPS[list(b"[{")], STEPS[list(b"]}")] = 1, -1


class Fraction(str):
    """A number with a point or an exponent, as it was written."""


DECODER = json.JSONDecoder(parse_float=Fraction, parse_constant=Fraction)


def is_too_deep(line: bytes) -> bool:
    if line.count(b"[") + line.count(b"{") <= MAX_DEPTH:
        return False
    steps = STEPS[np.frombuffer(_STRING.sub(b"", line), np.uint8)]
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH)


def as_json(value: Any) -> str:
    """Write a value again, its numbers with the digits that they had."""
    if isinstance(value, list):
        return f"[{','.join(map(as_json, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{as_json(name)}:{as_json(field)}" for name, field in value.items()) + "}"
    return value if isinstance(value, Fraction) else json.dumps(value, ensure_ascii=False)


def as_text(value: Any) -> bytes | None:
    """Return the UTF-8 of a text, or of the JSON of another value."""
    try:
        return None if value is None else (value if isinstance(value, str) else as_json(value)).encode()
    except UnicodeEncodeError:
        raise ValueError("the text holds half of a surrogate pair") from None


def as_key(value: Any) -> Any:
    """Give each scalar in a value the type that it has as a key. Text comes out as UTF-8, and NaN as null."""
    if isinstance(value, str):
        return _number(value) if isinstance(value, Fraction) else as_text(value)
    if isinstance(value, list):
        return list(map(as_key, value))
    if isinstance(value, dict):
        return {as_text(name): as_key(field) for name, field in value.items()}
    return value if value is None or -(2**63) <= value < 2**63 else as_text(value)


def _number(text: str) -> Scalar:
    if not numbers.is_past_floats(text):
        return None if text == "NaN" else float(text)
    exact = Decimal(text) if len(text.lower().partition("e")[2]) < 9 else None
    if exact is None or numbers.decimal_spelling(exact) is None:
        raise ValueError(
            f"the number {quoted(text)} fits neither a float nor 38 digits on each side of the point. "
            "Read it with " + option("key_type", "text") + " or " + option("key_type", "float")
        )
    return exact


def column(values: Sequence[Scalar], kind: type) -> pa.Array:
    """Make a column of scalars that are all of one type, or null."""
    if kind is bytes:
        return arrays.from_texts(values)  # type: ignore[arg-type]
    if kind is Decimal:
        return numbers.decimals(arrays.from_texts([None if v is None else str(v).encode() for v in values]), ".")
    if kind is type(None):
        return pa.nulls(len(values))
    valid = np.array([value is not None for value in values], np.bool_)
    result = arrays.from_numpy(
        np.array([value or 0 for value in values], np.float64 if kind is float else np.int64), valid
    )
    return result.cast(pa.bool_()) if kind is bool else result
