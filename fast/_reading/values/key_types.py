"""The types that a key can be read as, and the reading of text as one of them."""

import binascii
from collections.abc import Callable
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.values import binary, mixed, numbers, times
from fast._reading.values.conventions import Conventions

NUMBERS = frozenset({"integer", "float", "float32", "decimal"})
NESTED = frozenset({"list", "map", "struct", "json"})

_UUID = "(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){4}[0-9a-f]{8}"
_TEXTS = {kind.id for kind in (pa.string(), pa.large_string(), pa.string_view())}
_BYTES = {kind.id for kind in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(1))}
_EXTENSIONS = {"arrow.json": "text", "arrow.bool8": "boolean", "arrow.uuid": "uuid"}
_TESTS: dict[str, Callable[[pa.DataType], bool]] = {
    "text": lambda kind: kind.id in _TEXTS,
    "integer": pa.types.is_integer,
    "float": pa.types.is_float64,
    "float32": pa.types.is_float32,
    "decimal": pa.types.is_decimal,
    "boolean": pa.types.is_boolean,
    "date": pa.types.is_date,
    "time": pa.types.is_time,
    "binary": lambda kind: kind.id in _BYTES,
    "map": pa.types.is_map,
    "struct": pa.types.is_struct,
    "list": lambda kind: pa.types.is_nested(kind) and not pa.types.is_union(kind),
}


class KeyType(str):
    """The name of a type, as `--key-type` has it, with what a file tells beyond the name.

    In `arrow`, Arrow's null type stands for whatever JSON holds there. A number of that type may be whole or not.
    """

    arrow: pa.DataType

    def __new__(cls, name: str, arrow: pa.DataType | None = None) -> Self:
        self = super().__new__(cls, name)
        self.arrow = pa.null() if arrow is None else arrow
        return self


def key_type_of(kind: pa.DataType) -> KeyType | None:
    """Name an Arrow type as `--key-type` does, if it has such a name."""
    test = pa.types
    if test.is_dictionary(kind) or test.is_run_end_encoded(kind):
        return key_type_of(kind.value_type)
    if test.is_timestamp(kind):
        return KeyType("instant" if kind.tz else "datetime", kind)
    name = _EXTENSIONS.get(getattr(kind, "extension_name", ""))
    name = name or next((name for name, holds in _TESTS.items() if holds(kind)), None)
    return None if name is None else KeyType(name, kind)


def loose_type_of(kind: pa.DataType) -> KeyType | None:
    """Name the type of some values of a column whose later ones need not be alike: a whole number may precede 2.5."""
    name = key_type_of(kind)
    return KeyType(name) if name in (*NUMBERS, "list") else name


def arrow_type(key_type: str | None) -> pa.DataType:
    """Return the Arrow type behind a key type, or the null type if there is just a name."""
    return getattr(key_type, "arrow", pa.null())


def is_text(kind: pa.DataType) -> bool:
    return kind.id in _TEXTS


def is_any_number(key_type: str) -> bool:
    """Tell whether this is the type of numbers in JSON, a sheet or SQLite, which may be whole or not."""
    return isinstance(key_type, KeyType) and key_type in NUMBERS and pa.types.is_null(key_type.arrow)


def apart(text: pa.Array, key_type: str, mark: str | None) -> Mask | None:
    """Mark the rows that no one Arrow type holds together with the others, if there are any."""
    if key_type in ("datetime", "instant"):
        sorts = [times.needs_nanoseconds(text)]
        if _endless_unit(key_type) != "us":
            sorts.append(times.is_infinite(text))
    else:
        sorts = numbers.past_floats(text, mark) if is_any_number(key_type) else []
    return next((marked for marked in sorts if marked.any() and not marked.all()), None)


def convert(
    text: pa.Array, key_type: str, mark: str | None, conventions: Conventions | None = None
) -> tuple[pa.Array, Mask]:
    """Read a `string` column as a type that is not nested, and mark the values that lack its form. Blank is null."""
    values = _converted(text, key_type, mark, conventions)
    bad = arrays.missing(values) & ~arrays.missing(text)
    if bad.any():
        bad &= ~arrays.matches(text, r"\s*|NaN" if key_type == "decimal" else r"\s*")
    return values, bad


def _converted(text: pa.Array, key_type: str, mark: str | None, conventions: Conventions | None) -> pa.Array:
    if is_any_number(key_type):
        return numbers.as_json_has_them(text, mark)
    match key_type:
        case "text":
            return text
        case mixed.MixedType():
            return mixed.respelled(text, key_type, mark)
        case "binary":
            return binary.unescaped(text)
        case "hex" | "base64":
            return binary.decoded(text, key_type)
        case "integer":
            return numbers.integers(text, mark)
        case "float" | "float32":
            return numbers.floats(text, mark, pa.float64() if key_type == "float" else pa.float32())
        case "decimal":
            return numbers.decimals(text, mark)
        case "boolean":
            return _booleans(pc.utf8_trim_whitespace(text))
        case "date":
            return times.dates(text, conventions)
        case "time":
            return times.times_of_day(text)
        case "uuid":
            return _uuids(pc.utf8_trim_whitespace(text))
        case _:
            return times.timestamps(text, key_type == "instant", _endless_unit(key_type), conventions)


def _endless_unit(key_type: str) -> str:
    """`infinity` is the greatest count in any unit, so its key depends on the unit of the column to match."""
    return getattr(arrow_type(key_type), "unit", "us")


def _booleans(text: pa.Array) -> pa.Array:
    true, false = arrays.matches(text, r"(?i)true|t|yes|1(\.0+)?"), arrays.matches(text, r"(?i)false|f|no|0(\.0+)?")
    return arrays.without(arrays.from_mask(true), ~(true | false))


def _uuids(text: pa.Array) -> pa.Array:
    valid = arrays.matches(text, _UUID)
    data, offsets = arrays.to_offsets(text.filter(arrays.from_mask(valid)))
    values = np.zeros(len(text), "V16")
    values[valid] = np.frombuffer(binascii.a2b_hex(data[offsets[0] : offsets[-1]].tobytes().replace(b"-", b"")), "V16")
    storage = pa.Array.from_buffers(pa.binary(16), len(text), [None, pa.py_buffer(values)])
    return pa.uuid().wrap_array(arrays.without(storage, ~valid))
