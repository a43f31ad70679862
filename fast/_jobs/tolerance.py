"""Which of the changes in paired rows are too small to count."""

import numbers as abstract
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.errors import shown
from fast._base.messages import option
from fast._base.types import Flags, Floats
from fast._jobs.sides import Side
from fast._reading import arrays
from fast._reading.datasets.dataset import Dataset
from fast._reading.faults import listed, quoted
from fast._reading.values import key_types, numbers
from fast._reading.values.conventions import AmbiguousValueError
from fast._rows.whole_rows import folded

#: The greatest difference that counts as none, by column. The name "" stands for every other column of numbers.
Tolerances = Mapping[str, Fraction]


def checked(tolerance: object) -> Tolerances:
    """One number or a mapping of them, each taken as the decimal that it is written as."""
    given: Mapping[Any, Any]
    given = tolerance if isinstance(tolerance, Mapping) else {} if tolerance is None else {"": tolerance}
    for name, value in given.items():
        is_number = isinstance(value, abstract.Real | Decimal) and not isinstance(value, bool)
        if not (isinstance(name, str) and is_number and value == value and 0 <= value < 1e300):
            raise ValueError(option("tolerance") + f" must be a finite number, 0 or more, not {shown(value)}")
    return {name: Fraction(str(value)) for name, value in given.items()}


def check_names(tolerances: Tolerances, compared: Sequence[str]) -> None:
    for name in tolerances:
        if name and folded(name) not in map(folded, compared):
            raise ValueError(
                option("tolerance") + f" names {quoted(name)}, which is not compared. The columns besides the id are "
                f"{listed(compared)}."
            )


def within(tolerances: Tolerances, sides: Sequence[Side], place: int, values: Sequence[pa.Array]) -> Flags:
    """For pairs of values of the key's column at `place`: which are two numbers that lie close enough."""
    name, none = sides[0].names[place], np.zeros(len(values[0]), np.bool_)
    own = next((limit for column, limit in tolerances.items() if column and folded(column) == folded(name)), None)
    if (limit := tolerances.get("") if own is None else own) is None:
        return none
    marks = []
    for side in sides:
        kind = key_types.key_type_of(side.empty[place].type)
        is_plain, mark = side.table.text_style(side.query) if isinstance(side.table, Dataset) else (False, ".")
        if not (kind is None or kind in key_types.NUMBERS or (kind == "text" and (is_plain or own is not None))):
            if own is None:
                return none
            raise ValueError(option("tolerance") + f" is for numbers, and {quoted(name)} is {kind} in {side.name}.")
        marks.append(mark if kind == "text" else ".")
    texts = [column.cast(pa.string()) for column in values]
    try:
        first, second = (_floats(text, mark, own is None) for text, mark in zip(texts, marks, strict=True))
    except AmbiguousValueError as error:
        raise ValueError(f"in column {quoted(name)}, " + error.reason + ".") from None
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.abs(first - second) - float(limit)
        is_close: Flags = excess <= 0
        doubtful = np.abs(excess) <= 1e-15 * (np.abs(first) + np.abs(second) + float(limit))
    # 1.1 and 1.0 are within 0.1, which their floats are not.
    for row in np.flatnonzero(doubtful & np.isfinite(excess)).tolist():
        ours, theirs = (numbers.parse(text[row].as_py(), mark) for text, mark in zip(texts, marks, strict=True))
        if ours is not None and theirs is not None:
            is_close[row] = abs(Fraction(ours) - Fraction(theirs)) <= limit
    return is_close


def _floats(text: pa.Array, mark: str | None, may_be_names: bool) -> Floats:
    """NaN stands for what is no number. Unless its column was named, that includes a code like 007."""
    values = numbers.floats(text, mark, pa.float64())
    absent = arrays.missing(values) | (may_be_names and arrays.matches(text, r"\s*0[0-9]+\s*"))
    return np.where(absent, np.nan, arrow.numbers(values))
