"""A column whose values have several types, such as `2.5` and `n/a` in a sheet, against a text file of the same rows.

Text has no types to match those with. So both sides are read as text, in which each type has one spelling.
"""

from collections.abc import Iterable
from decimal import Decimal
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from fast._reading import arrays
from fast._reading.values.time_spellings import DATE, TIME

_WHOLE = r"-?(0|[1-9][0-9]*)"
_POWER = rf"{_WHOLE}(\.[0-9]+)?[eE][-+][0-9]{{1,3}}"


class MixedType(str):
    """The key type "mixed", with the types that the column holds besides text."""

    kinds: frozenset[str]
    #: The decimal marks in its text. With text like `1.10` a last zero counts, and with `2,5` a comma is no point.
    marks: frozenset[str]

    def __new__(cls, kinds: Iterable[str], marks: Iterable[str]) -> Self:
        self = super().__new__(cls, "mixed")
        self.kinds, self.marks = frozenset(kinds), frozenset(marks)
        return self


def is_mixed(kinds: set[str]) -> bool:
    """Tell whether no one key type reads the text of all these. Bytes and nested values have no spelling here."""
    is_alike = len(kinds) < 2 or kinds in ({"integer", "float"}, {"date", "datetime"})
    return not is_alike and kinds <= {"text", "integer", "float", "boolean", "date", "datetime", "time"}


def decimal_marks(text: pa.Array) -> set[str]:
    return {mark for mark in ".," if arrays.matches(text, rf"{_WHOLE}[{mark}][0-9]+").any()}


def respelled(text: pa.Array, kind: MixedType, mark: str | None) -> pa.Array:
    if kind.kinds & {"integer", "float"}:
        if mark != "." and "," not in kind.marks:  # With no `mark`, 1,200 may be a whole number, and is left.
            digits = "[0-9]+" if mark else "[0-9]{1,2}|[0-9]{4,}"
            text = pc.replace_substring_regex(text, rf"^({_WHOLE}),((?:{digits})(?:[eE][-+][0-9]+)?)$", r"\1.\3")
        text = arrays.respelled(text, arrays.matches(text, _POWER), lambda power: f"{Decimal(power):f}".encode())
        text = pc.replace_substring_regex(text, rf"^({_WHOLE})\.0{'' if '.' in kind.marks else '+'}$", r"\1")
        if "." not in kind.marks:
            text = pc.replace_substring_regex(text, rf"^({_WHOLE}\.[0-9]*[1-9])0+$", r"\1")
    if "boolean" in kind.kinds:
        text = arrays.respelled(text, arrays.matches(text, "TRUE|True|FALSE|False"), lambda word: word.lower().encode())
    if kind.kinds & {"date", "datetime", "time"}:
        text = arrays.respelled(text, arrays.matches(text, f"({DATE}[T ])?{TIME}"), _shortest_time)
    return text


def _shortest_time(time: str) -> bytes:
    time = time.replace("T", " ") + ":00" * (time.count(":") == 1)
    return (time.rstrip("0").removesuffix(".") if "." in time else time).removesuffix(" 00:00:00").encode()
