"""Read numbers as people write them: `+3`, `3.0`, `1,200`, `1 200`, `1.2e3`, `(3)` or `3-`.

Each function takes a column, and gives null where a value is no such number. Plain spellings stay in Arrow.
Python sees the others, once for each distinct value in the column.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._base.messages import option
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.faults import quoted
from fast._reading.values.conventions import AmbiguousValueError
from fast._reading.values.short_integers import short_integers
from fast._rows.deltas import in_bulk

_MAX_DELTA = 2**63 - 1
_MAX_DIGITS = 400
_FLOAT_DIGITS = 17
_DECIMAL = r"-?[0-9]{1,38}(\.[0-9]{1,38})?"
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailed>.+)-|(?P<sign>[-+]?)(?P<led>.+)")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    """Match an unsigned number, its digits grouped in threes or in the Indian way if at all."""
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])(?:(?:\d{{3}}(?P=gap))*|(?:\d\d(?P=gap))*)\d{{3}}"
    pattern = rf"(?=[{mark}]?\d)(?P<whole>\d*|{grouped})(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,3}})?"
    return re.compile(pattern, re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class AmbiguousNumberError(AmbiguousValueError):
    """A number has one value with a decimal point, and another with a decimal comma."""

    def __init__(self, text: str) -> None:
        cause = f"{quoted(text)} is one number if this file has a decimal point, and another if it has a decimal comma"
        super().__init__(text, f"{cause}. Give " + option("decimal_mark", ".") + " or " + option("decimal_mark", ","))


def parse(text: str, mark: str | None) -> Decimal | None:
    """Read one number exactly. With no `mark`, either will do so long as they do not disagree."""
    if mark is None:
        readings = {parse(text, either) for either in _GRAMMARS} - {None}
        if len(readings) > 1:
            raise AmbiguousNumberError(text)
        return readings.pop() if readings else None
    if len(text) > _MAX_DIGITS or any(unicodedata.category(letter) == "No" for letter in text):
        return None  # The second test keeps 10² from being normalised to 102.
    signed = _SIGNED.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").strip())
    number = signed and _GRAMMARS[mark].fullmatch(signed["bracketed"] or signed["trailed"] or signed["led"])
    if not signed or not number:
        return None
    sign = "-" if signed["sign"] is None else signed["sign"]
    whole = re.sub(r"\D", "", number["whole"])
    return Decimal(f"{sign}0{whole}.{number['part'] or ''}{number['power'] or ''}")


def deltas(column: pa.Array, mark: str | None, scale: int = 1) -> pa.Array:
    """Read numbers from text or from any numeric type, and multiply them by `scale` exactly.

    The result is int64, and null wherever it would not be whole or not below 2**63 in size.
    """
    if scale != 1:
        result = _scaled(column, mark, scale)
    elif pa.types.is_floating(column.type):
        values = arrow.numbers(column).astype(np.float64)
        whole = (np.abs(values) < 2.0**63) & (values == np.rint(values)) & ~arrays.missing(column)
        return arrays.from_numpy(np.where(whole, values, 0).astype(np.int64), whole)
    elif (result := _as_int64(column)) is None:
        text = _without_dressing(column.cast(pa.string()), mark)
        result = _respelled(text, r"-?[0-9]{1,18}", lambda value: _whole(value, mark, _MAX_DELTA))
        result = result.cast(pa.int64())
    return arrays.without(result, arrow.numbers(result) < -_MAX_DELTA)


def _scaled(column: pa.Array, mark: str | None, scale: int) -> pa.Array:
    valid, filled = ~arrays.missing(column), column.drop_null()
    if column.type == pa.string() and mark != ".":
        unmistakable = rf"-?[0-9]+([{mark or '.,'}][0-9]{{1,2}})?"
        filled = pc.replace_substring(filled, ",", ".") if arrays.matches(filled, unmistakable).all() else filled[:0]
    if len(filled) and (scaled := in_bulk(filled, scale)) is not None:
        values = np.zeros(len(column), np.int64)
        values[valid] = scaled
        return arrays.from_numpy(values, valid)
    text, mark = column.cast(pa.string()), mark if column.type == pa.string() else "."
    return _respelled(text, "0", lambda value: _whole(value, mark, _MAX_DELTA, scale)).cast(pa.int64())


def integers(text: pa.Array, mark: str | None) -> pa.Array:
    """Read whole numbers of any size. If one is past int64, all come out in their plain spelling."""
    result = _as_int64(text)
    if result is not None:
        return result
    plain = _respelled(_without_dressing(text, mark), r"0|-?[1-9][0-9]*", lambda value: _whole(value, mark))
    result = _as_int64(plain)
    return plain if result is None else result


def floats(text: pa.Array, mark: str | None, kind: pa.DataType) -> pa.Array:
    def respell(value: str) -> str | None:
        if _NOT_FINITE.fullmatch(value.strip()):
            return value.strip()
        number = parse(value, mark)
        return None if number is None else str(number)

    plain = rf"-?[0-9]+{_plain_fraction(mark)}([eE][-+]?[0-9]{{1,3}})?"
    return _respelled(text, plain, respell).cast(kind)


def decimals(text: pa.Array, mark: str | None) -> pa.Array:
    def respell(value: str) -> str | None:
        number = parse(value, mark)
        return None if number is None else decimal_spelling(number)

    plain = _DECIMAL if mark == "." else "-?[0-9]{1,38}"
    return _respelled(text, plain, respell).cast(pa.decimal256(76, 38))


def decimal_spelling(number: Decimal) -> str | None:
    """Spell a number with no exponent, if it has few enough digits to be a decimal key."""
    spelled = f"{number:f}" if abs(number.adjusted()) < _MAX_DIGITS else ""
    spelled = spelled.rstrip("0").removesuffix(".") if "." in spelled else spelled
    return spelled if re.fullmatch(_DECIMAL, spelled) else None


def is_past_floats(plain: str) -> bool:
    """Tell whether a number has more to it than a float keeps: over 17 digits, or too great an exponent.

    A float that was merely printed with many digits, as by `%.18e`, has not.
    """
    if len(plain) <= _FLOAT_DIGITS and "e" not in plain and "E" not in plain:
        return False
    digits, nearest = re.sub(r"[eE].*|\D", "", plain).strip("0"), float(plain)
    if not digits or nearest == 0 or math.isinf(nearest):
        return bool(digits)
    return len(digits) > _FLOAT_DIGITS and Decimal(f"{nearest:.{len(digits) - 1}e}") != Decimal(plain)


def past_floats(text: pa.Array, mark: str | None) -> list[Mask]:
    """Mark the values that JSON would keep as integers too long for a float, and those it would keep as decimals."""

    def is_long(value: str) -> bool:
        number = parse(value, mark or ("," if "," in value else "."))
        return number is not None and is_past_floats(str(number))

    data, offsets = arrays.to_offsets(text)
    if np.diff(offsets).max(initial=0) < 16 and data[offsets[0] : offsets[-1]].max(initial=0) <= ord("9"):
        return [np.zeros(len(text), np.bool_)] * 2
    whole = arrays.matches(text, r"\s*[-+]?[0-9]{16,}\s*")
    long = arrays.to_mask(pc.match_substring_regex(text, r"[1-9](\D?\d){17}|\d[eE][-+]?\d{3}")) & ~whole
    long[long] = [is_long(value) for value in text.filter(arrays.from_mask(long)).to_pylist()]
    return [whole, long]


def as_json_has_them(text: pa.Array, mark: str | None) -> pa.Array:
    """Read numbers as the keys that they are in JSON. Those that `past_floats` marks must come apart from others."""
    if (result := _as_int64(text)) is not None:
        return result
    whole, long = past_floats(text, mark)
    return (
        integers(text, mark)
        if whole.any()
        else decimals(text, mark)
        if long.any()
        else floats(text, mark, pa.float64())
    )


def _plain_fraction(mark: str | None) -> str:
    """Match the fractions whose point cannot be a separator of thousands."""
    return {".": r"(\.[0-9]+)?", ",": "", None: r"(\.[0-9]{1,2}|\.[0-9]{4,})?"}[mark]


def _as_int64(column: pa.Array) -> pa.Array | None:
    if column.type == pa.string():
        data, offsets = arrays.to_offsets(column)
        if not column.null_count and (values := short_integers(data, offsets)) is not None:
            return arrow.from_numbers(values)
        if data[offsets[0] : offsets[-1]].max(initial=0) > ord("9"):
            return None  # Arrow would read hexadecimal.
    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return None


def _without_dressing(text: pa.Array, mark: str | None) -> pa.Array:
    """Make `+3`, `3.0` and `1,200` plain in bulk, as whole columns are written so."""
    if mark == "." and (grouped := arrays.matches(text, r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.00?)?")).any():
        text = pc.if_else(arrays.from_mask(grouped), pc.replace_substring(text, ",", ""), text)
    return pc.replace_substring_regex(text, r"^ *(?:\+|(-))?([0-9]+)(?:\.00?)? *$", r"\1\2")


def _whole(text: str, mark: str | None, limit: int | None = None, scale: int = 1) -> str | None:
    number = parse(text, mark)
    if number is None:
        return None
    numerator, denominator = number.as_integer_ratio()
    product, rest = divmod(numerator * scale, denominator)
    return None if rest or (limit is not None and abs(product) > limit) else str(product)


def _respelled(text: pa.Array, plain: str, respell: Callable[[str], str | None]) -> pa.Array:
    """Pass the values that do not match `plain` through `respell`."""
    odd = ~arrays.matches(text, plain) & ~arrays.missing(text)
    return arrays.respelled(text, odd, lambda value: None if (new := respell(value)) is None else new.encode())
