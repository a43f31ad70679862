"""Turn a column as it was read into keys or deltas, and say what is wrong with the values that fail."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.messages import option
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.faults import quoted
from fast._reading.options import KEY_TYPES, Options
from fast._reading.values import binary, casts, currencies, inner_text, key_types, nested, numbers, times
from fast._reading.values.conventions import Conventions
from fast._rows.deltas import scale_for

_NULL_WORDS = {"na", "n/a", "nan", "nat", "null", "none", "\\n", "-"}
# What `--trim` takes off: white space, the NULs of fixed-width exports, and marks that have no width.
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\u200b\ufeff"
_PADDING_STARTS, _PADDING_ENDS = (np.isin(np.arange(256), [c.encode()[end] for c in _PADDING]) for end in (0, -1))
_PADDED = "^[{0}]|[{0}]$".format("".join(rf"\x{{{ord(c):x}}}" for c in _PADDING))
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)


@dataclass(frozen=True)
class Converted:
    values: pa.Array
    bad: Mask
    #: Says what is wrong with a row that is marked in `bad`.
    reason: Callable[[int], str]


def cleaned(column: pa.Array, options: Options) -> pa.Array:
    """Undo any dictionary coding, then apply `--trim` and `--null` to text."""
    column = arrow.decoded(column)
    if getattr(column.type, "extension_name", None) == "arrow.json":
        column = arrow.decoded(column.storage)
    if not key_types.is_text(column.type):
        return column
    if options.trim:
        column = trimmed(column)
    if options.nulls:
        words = arrays.from_texts([word.encode() for word in options.nulls]).cast(column.type)
        column = arrays.without(column, arrays.to_mask(pc.is_in(column, value_set=words)))
    return column


def trimmed(column: pa.Array) -> pa.Array:
    return inner_text.changed(column, lambda text: pc.utf8_trim(text, _PADDING))


def count_padded(column: pa.Array) -> int:
    """Count the texts that `--trim` would change."""
    return sum(map(_count_padded, inner_text.texts(column)))


def _count_padded(column: pa.Array) -> int:
    data, offsets = arrays.to_offsets(column)
    if data[offsets[0] : offsets[-1]].view(np.int8).min(initial=127) > ord(" "):  # All of it is visible ASCII.
        return 0
    first, last = data.take(offsets[:-1], mode="clip"), data.take(offsets[1:] - 1, mode="clip")
    suspects = column.filter(arrays.from_mask(_PADDING_STARTS.take(first) | _PADDING_ENDS.take(last)))
    return int(np.count_nonzero(arrays.to_mask(pc.match_substring_regex(suspects, _PADDED))))


def count_empty(column: pa.Array) -> int:
    """Count the texts of no characters."""
    if not key_types.is_text(column.type):
        return 0
    offsets = arrays.to_offsets(column)[1]
    return int(np.count_nonzero((offsets[1:] == offsets[:-1]) & ~arrays.missing(column)))


def blank(column: pa.Array) -> Mask:
    """Mark the nulls, and the texts of nothing but spaces."""
    missing = arrays.missing(column)
    return missing | arrays.matches(column, r"\s*") if key_types.is_text(column.type) else missing


def as_keys(
    column: pa.Array, key_type: str | None, mark: str | None, conventions: Conventions | None = None
) -> Converted:
    """Read a column as `key_type`. Blank text is null in every type but text and binary."""
    if key_type == "struct" and pa.types.is_null(column.type):  # A null struct has a null for each of its fields.
        column = column.cast(pa.string())
    is_text = key_types.is_text(column.type)
    if key_type is None or not (key_type != "text" if is_text else casts.needs_cast(column.type, key_type)):
        return Converted(column, np.zeros(len(column), np.bool_), str)
    text, mark = (column.cast(pa.string()), mark) if is_text else (casts.spelled(column, key_type), ".")
    is_nested = key_type in key_types.NESTED
    values, bad = (
        nested.from_text(text, key_type) if is_nested else key_types.convert(text, key_type, mark, conventions)
    )

    def reason(row: int) -> str:
        value = text[row].as_py()
        if value.strip().casefold() in _NULL_WORDS:
            advice: str = ". If it stands for a missing value, give " + option("null", value) + _escapes_advice(value)
        elif key_type in ("datetime", "instant"):
            advice = _zone_advice(text[row : row + 1], key_type, conventions or Conventions())
        else:
            advice = _mark_advice(value, mark) if is_text and key_type in key_types.NUMBERS else ""
        return f"{quoted(value)} is not {_form(key_type)}" + advice

    return Converted(values, bad, reason)


def as_moments(column: pa.Array, conventions: Conventions | None = None) -> times.Moments:
    """Read a column of text as times to put into periods."""
    return times.moments(column.cast(pa.string()), conventions)


def likely_encoding(column: pa.Array) -> str | None:
    """Return "hex" or "base64" if all of a column of text has that form."""
    column = arrow.decoded(column).drop_null()
    if not (key_types.is_text(column.type) and len(column)):
        return None
    return next((name for name, form in binary.ENCODINGS.items() if arrays.matches(column, form).all()), None)


def _zone_advice(value: pa.Array, key_type: str, conventions: Conventions) -> str:
    """Explain a time that has a zone where none was expected, or the reverse."""
    read = times.moments(value, conventions)
    if not (read.readings if key_type == "instant" else read.instants).any():
        return ""
    if conventions.zone is None:
        return ". To convert between local times and instants, name their zone, as in " + option("zone", "UTC")
    cause = f", and the clocks of {conventions.zone} skip it or show it twice"
    return f"{cause}. To compare local times, read the column as datetime with " + option("key_type")


def _form(key_type: str) -> str:
    """Say what a value of this type must be."""
    kind = key_types.arrow_type(key_type)
    if key_type == "struct":
        return f"an object whose fields fit {quoted(kind)}".replace(": null", "")
    if key_type in ("list", "map"):
        return "a JSON array" if pa.types.is_null(kind) else f"a {key_type} that fits {quoted(kind)}"
    return "a number" if key_types.is_any_number(key_type) else KEY_TYPES[key_type]


def _escapes_advice(value: str) -> str:
    return ", or " + option("escapes", "backslash") + " for a database's dump" if value == "\\N" else ""


def can_be_deltas(kind: pa.DataType) -> bool:
    return key_types.is_text(kind) or pa.types.is_null(kind) or any(test(kind) for test in _NUMERIC)


def as_deltas(column: pa.Array, mark: str | None, scale: int = 1, conventions: Conventions | None = None) -> Converted:
    """Read numbers times `scale`. With `conventions`, which hold the column to one currency, text may have its sign."""
    if is_text := key_types.is_text(column.type):
        column = column.cast(pa.string())
    plain = currencies.without_signs(column, conventions) if is_text and conventions else column
    try:
        values = numbers.deltas(plain, mark, scale)
    except numbers.AmbiguousNumberError as error:
        raise numbers.AmbiguousNumberError(column[plain.to_pylist().index(error.text)].as_py()) from None

    def reason(row: int) -> str:
        value, digits = (one[row : row + 1].cast(pa.string())[0].as_py() for one in (column, plain))
        if value is None or not value.strip():
            return "the delta is missing"
        number = numbers.parse(digits, mark if is_text else ".")
        delta = f"the delta {quoted(value)}{'' if scale == 1 or number is None else f' times {scale}'}"
        if number is not None and (Fraction(number) * scale).denominator == 1:
            return f"{delta} is too large: the limit is 2**63 - 1"
        advice = _mark_advice(digits, mark) if is_text else ""
        if number is not None and not advice:
            better = scale_for(Fraction(number))
            advice = ". To count in a smaller unit, like cents, give " + option("delta_scale", better)
            advice = advice if better else ". Nothing is rounded here, so round the deltas first"
        return f"{delta} is not a whole number" + advice

    return Converted(values, arrays.missing(values), reason)


def _mark_advice(value: str, mark: str | None) -> str:
    """Point to the other decimal mark, if it would make a whole number of this value or any number at all."""
    if mark is None:
        return ""
    other, name = (",", "comma") if mark == "." else (".", "point")
    number = numbers.parse(value, other)
    if number is None or (number != int(number) and numbers.parse(value, mark) is not None):
        return ""
    return f". If this file has a decimal {name}, give " + option("decimal_mark", other)
