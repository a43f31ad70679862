"""Times that Python has no value for: `24:00:00`, years outside 1 to 9999, and DuckDB's infinities.

Arrow would hand the first to Python as midnight, and write a far year as `<value out of range>`.
"""

import numpy as np
import pyarrow as pa

from fast._base import arrow, nesting, zones
from fast._base.types import Flags, Ints

_DAY = 86_400
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FIRST_DAY, _DAY_AFTER_LAST = -719_162, 2_932_897  # of the years 1 to 9999, counted from 1970


def are_in(column: pa.Array) -> bool:
    """Whether a column holds any, at any depth."""
    return any(_is_time(leaf.type) and _odd(arrow.decoded(leaf)).any() for leaf in nesting.leaves(column))


def as_text(column: pa.Array) -> pa.Array:
    """The column with all its dates and times as text, at any depth. The usual ones are spelled as Python does."""
    return nesting.changed_leaves(column, lambda leaf: _spelled(arrow.decoded(leaf)) if _is_time(leaf.type) else leaf)


def _is_time(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_date(kind) or pa.types.is_time(kind) or pa.types.is_timestamp(kind))


def _per_day(kind: pa.DataType) -> int:
    return 1 if kind == pa.date32() else _DAY * _PER_SECOND[getattr(kind, "unit", "ms")]


def _odd(column: pa.Array) -> Flags:
    ticks, valid = arrow.numbers(column), arrow.validity(column)
    first, end = (0, 1) if pa.types.is_time(column.type) else (_FIRST_DAY, _DAY_AFTER_LAST)
    most, day = np.iinfo(ticks.dtype).max - 1, _per_day(column.type)
    odd: Flags = (ticks < max(first * day, -most)) | (ticks > min(end * day - 1, most))
    return odd if valid is None else odd & valid


def _spelled(column: pa.Array) -> pa.Array:
    odd = _odd(column)
    usual = column.take(pa.array(np.arange(len(column)), mask=odd))
    try:
        texts = [None if value is None else str(value) for value in usual.to_pylist()]
    except (OverflowError, ValueError):  # Python's times end at the microsecond.
        texts = zones.printable(usual).cast(pa.string()).to_pylist()
    ticks: Ints = arrow.numbers(column)
    for row in np.flatnonzero(odd).tolist():
        texts[row] = _spelling(int(ticks[row]), column.type)
    return pa.array(texts, pa.string())


def _spelling(ticks: int, kind: pa.DataType) -> str:
    if abs(ticks) >= 2 ** (kind.bit_width - 1) - 1:
        return "infinity" if ticks > 0 else "-infinity"
    day = _per_day(kind)
    days, rest = (0, ticks) if pa.types.is_time(kind) else divmod(ticks, day)
    seconds, nanoseconds = divmod(rest * _DAY * 10**9 // day, 10**9)
    fraction = f".{nanoseconds:09}".removesuffix("000") if nanoseconds else ""
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
    if pa.types.is_time(kind):
        return clock
    year, month, day_of_month = str(np.datetime64(days, "D")).rsplit("-", 2)
    date = f"{'-' * year.startswith('-')}{abs(int(year)):04}-{month}-{day_of_month}"
    return date if pa.types.is_date(kind) else f"{date} {clock}{'+00:00' if kind.tz else ''}"
