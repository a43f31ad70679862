"""Give each text column that a condition names one type for a whole run, so that it means what it would in Parquet."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from fast._base.messages import option
from fast._base.query import Condition
from fast._reading import arrays
from fast._reading.values import conversion, key_types
from fast._reading.values.conventions import AmbiguousValueError, Conventions
from fast._reading.values.conversion import Converted

_GUESSES = ("float", "boolean", "date", "instant", "datetime", "time")
_SAMPLE = 1000


class ColumnTypes:
    """A column's type is the one that most of its first values have, unless the condition can only use it as text."""

    def __init__(self, condition: Condition) -> None:
        self.condition = condition
        self._types: dict[int, str] = {}

    def converted(
        self,
        columns: Sequence[pa.Array],
        stated: Sequence[str | None],
        mark: str | None,
        conventions: Callable[[str], Conventions],
    ) -> list[Converted]:
        """The columns that the condition names. `stated` has their types: "" to keep one, `None` to guess it."""
        new = [
            at
            for at, column in enumerate(columns)
            if stated[at] is None and at not in self._types and not conversion.blank(column).all()
        ]
        self._types |= {at: _guessed(columns[at], mark) for at in new}

        def read() -> list[Converted]:
            return [
                self._one(at, column, stated[at], mark, conventions(self.condition.columns[at]))
                for at, column in enumerate(columns)
            ]

        found = read()
        if new and not self.condition.accepts(kinds := [one.values.type for one in found]):
            for texts in [*([at] for at in new), new]:
                if self.condition.accepts([pa.string() if at in texts else kind for at, kind in enumerate(kinds)]):
                    self._types |= dict.fromkeys(texts, "text")
                    return read()
        return found

    def _one(self, at: int, column: pa.Array, stated: str | None, mark: str | None, known: Conventions) -> Converted:
        if stated is not None:
            return conversion.as_keys(column, stated or None, mark, known)
        if at not in self._types:
            return Converted(pa.nulls(len(column)), np.zeros(len(column), np.bool_), str)
        found = conversion.as_keys(column, self._types[at], mark, known)
        # Whole numbers give way to fractions, which changes nothing but integer division.
        if self._types[at] == "integer" and found.bad.any() and "//" not in self.condition.text:
            self._types[at] = "float"
            return self._one(at, column, stated, mark, known)
        advice = ". For " + option("where") + ", the column takes the type of its first values, unless "
        return Converted(
            found.values, found.bad, lambda row: found.reason(row) + advice + option("key_type") + " gives one"
        )


def _guessed(column: pa.Array, mark: str | None) -> str:
    sample = column.filter(arrays.from_mask(~conversion.blank(column))).slice(0, _SAMPLE).cast(pa.string())
    if arrays.matches(sample, r"\s*0[0-9]+\s*").any():  # 007 is a name.
        return "text"
    fits = {name: _fits(sample, name, mark) for name in ("integer", *_GUESSES)}
    best = max(_GUESSES, key=fits.__getitem__)
    if 2 * fits[best] <= len(sample):
        return "text"
    return "integer" if best == "float" and fits["integer"] == fits[best] else best


def _fits(sample: pa.Array, key_type: str, mark: str | None) -> int:
    if key_type == "boolean":  # A key of this type may also be yes or no, but here NO is more likely to be Norway.
        return int(arrays.matches(sample, r"(?i)\s*(true|false)\s*").sum())
    try:
        return int((~key_types.convert(sample, key_type, mark, Conventions())[1]).sum())
    except AmbiguousValueError:  # It is of this type. Reading it as such will settle how, or say why not.
        return len(sample)
