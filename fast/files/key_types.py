"""Read text as a key of another type. A value that does not have the type's form comes out null."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast.files import arrays, numbers
from fast.files.arrays import Mask

_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_OTHER_DATES = {r"(\d{4})/(\d\d)/(\d\d)": r"\1-\2-\3", r"(\d\d)\.(\d\d)\.(\d{4})": r"\3-\2-\1"}
_TIME = r"[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?"
_OFFSET = "Z|[-+][0-9]{2}(:?[0-9]{2})?"
_UUID = "(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}"


def key_type_of(kind: pa.DataType) -> str | None:
    """Name an Arrow type as `--key-type` does, if it has such a name."""
    if pa.types.is_dictionary(kind):
        return key_type_of(kind.value_type)
    if pa.types.is_timestamp(kind):
        return "instant" if kind.tz else "datetime"
    tests = {
        "text": is_text(kind),
        "integer": pa.types.is_integer(kind),
        "float": pa.types.is_float64(kind),
        "float32": pa.types.is_float32(kind),
        "decimal": pa.types.is_decimal(kind),
        "boolean": pa.types.is_boolean(kind),
        "date": pa.types.is_date(kind),
        "time": pa.types.is_time(kind),
        "uuid": kind == pa.uuid(),
    }
    return next((name for name, holds in tests.items() if holds), None)


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def needs_nanoseconds(text: pa.Array) -> Mask:
    """Mark the times that are no whole number of microseconds.

    Nanoseconds reach only from 1678 to 2261, so such rows are converted apart from the others.
    """
    return arrays.matches(text, r".*\.[0-9]{6}0*[1-9].*")


def convert(text: pa.Array, key_type: str, mark: str | None) -> pa.Array:
    """Read a `string` column as one of `KEY_TYPES`."""
    match key_type:
        case "text":
            return text
        case "integer":
            return numbers.integers(text, mark)
        case "float" | "float32":
            return numbers.floats(text, mark, pa.float64() if key_type == "float" else pa.float32())
        case "decimal":
            return numbers.decimals(text, mark)
    text = pc.utf8_trim_whitespace(text)
    match key_type:
        case "boolean":
            true, false = arrays.matches(text, "(?i)true|t|yes|1"), arrays.matches(text, "(?i)false|f|no|0")
            return arrays.without(arrays.from_mask(true), ~(true | false))
        case "date":
            return _cast(_only(_iso_dates(text), _DATE), pa.date32())
        case "time":
            on_a_day = pc.replace_substring_regex(_only(text, _TIME), "^(.+)$", r"1970-01-01 \1")
            return _cast(on_a_day, pa.timestamp("ns")).cast(pa.time64("ns"))
        case "uuid":
            return _uuids(_only(text, _UUID))
        case _:
            return _timestamps(_iso_dates(text), zoned=key_type == "instant")


def _iso_dates(text: pa.Array) -> pa.Array:
    """Respell `2024/01/31` and `31.01.2024`, whose order is never in doubt."""
    for form, iso in _OTHER_DATES.items():
        if arrays.matches(text, f"{form}.*").any():
            text = pc.replace_substring_regex(text, f"^{form}", iso)
    return text


def _only(text: pa.Array, pattern: str) -> pa.Array:
    return arrays.without(text, ~arrays.matches(text, pattern))


def _cast(text: pa.Array, kind: pa.DataType) -> pa.Array:
    """Cast what can be cast. Arrow does not say which value failed, so halve the column to find it."""
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        if len(text) == 1:
            return pa.nulls(1, kind)
        half = len(text) // 2
        return pa.concat_arrays([_cast(text[:half], kind), _cast(text[half:], kind)])


def _timestamps(text: pa.Array, zoned: bool) -> pa.Array:
    if zoned:
        text = pc.replace_substring(text, " UTC", "Z")
        text = pc.replace_substring(pc.replace_substring(text, " +", "+"), " -", "-")
    text = _only(text, f"{_DATE}[T ]{_TIME}({_OFFSET})" if zoned else f"{_DATE}([T ]{_TIME})?")
    unit = "ns" if needs_nanoseconds(text).any() else "us"
    if unit == "us" and arrays.matches(text, r".*\.[0-9]{7}.*").any():
        text = pc.replace_substring_regex(text, r"(\.[0-9]{6})0+", r"\1")
    return _cast(text, pa.timestamp(unit, "UTC" if zoned else None))


def _uuids(text: pa.Array) -> pa.Array:
    valid = ~arrays.missing(text)
    data, offsets = arrays.to_offsets(text.drop_null())
    digits = data[offsets[0] : offsets[-1]].tobytes().replace(b"-", b"")
    values = np.zeros((len(text), 16), np.uint8)
    values[valid] = np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 16)
    storage = pa.Array.from_buffers(pa.binary(16), len(text), [None, pa.py_buffer(values)])
    return pa.ExtensionArray.from_storage(pa.uuid(), arrays.without(storage, ~valid))
