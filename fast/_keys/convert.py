"""Whole columns of NumPy, Arrow or Python values, brought to the key encoding."""

import ctypes
import itertools
import struct
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base import arrow, nesting
from fast._base.errors import RowError
from fast._base.types import INT64_MAX, Array, Bytes, Flags
from fast._keys import decimals, nested, tags
from fast._keys.columns import Coded, Column, Pieces, Views, Words
from fast._keys.values import NO_COLUMN, encode_all, in_plain_units, split_seconds

_NONE = type(None)
_PLAIN = {str: pa.large_string(), bytes: pa.large_binary(), int: pa.int64(), float: pa.float64()}
_in_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def key_columns(values: list[Any] | Array | pa.Array) -> list[Column]:
    """Encode one or more rows. Tuples and structs give a column for each field."""
    if isinstance(values, np.ndarray):
        return _from_numpy(values)
    if isinstance(values, list):
        return _from_list(values)
    nesting.check_depth(values.type)
    repeats = pa.types.is_dictionary(values.type) and 0 < 2 * len(values.dictionary) <= len(values)
    if repeats and not pa.types.is_nested(values.type.value_type):
        return [_coded(values)]
    if pa.types.is_dictionary(values.type) or pa.types.is_run_end_encoded(values.type):
        values = arrow.decoded(values)
    if pa.types.is_struct(values.type) and values.type.num_fields and not _is_variant(values.type):
        return [_from_arrow(field) for field in values.flatten()]
    return [_from_arrow(values)]


def _from_list(values: list[Any]) -> list[Column]:
    kinds = set(map(type, values))
    if not any(issubclass(kind, tuple) for kind in kinds):
        return [_from_scalars(values, kinds)]
    rows = [value if isinstance(value, tuple) else (value,) for value in values]
    if not all(rows):
        raise RowError(list(map(len, rows)).index(0), "an empty tuple cannot be a key")
    fields = itertools.zip_longest(*rows, fillvalue=NO_COLUMN)
    return [_from_scalars(list(field), set(map(type, field))) for field in fields]


def _from_scalars(values: list[Any], kinds: set[type]) -> Column:
    """Convert in bulk only where all values have one plain type: mixing them would coerce some."""
    try:
        if kinds == {int}:
            return Words(tags.INTEGER, np.frombuffer(struct.pack(f"{len(values)}q", *values), np.int64))
        if len(kinds - {_NONE}) == 1 and (kind := _PLAIN.get((kinds - {_NONE}).pop())):
            return _from_arrow(pa.array(values, kind))
    except (OverflowError, UnicodeError, struct.error):
        pass
    return encode_all(values)


def _from_numpy(values: Array) -> list[Column]:
    kind = values.dtype.kind
    if kind in "OSUT":
        return _from_list(values.tolist())
    valid = ~np.ma.getmaskarray(values) if type(values) is not np.ndarray else None
    values = np.asarray(values)
    if kind == "M":
        values = in_plain_units(values)
        valid = ~np.isnat(values) if valid is None else valid & ~np.isnat(values)
        unit = np.datetime_data(values.dtype)[0]
        if unit == "D":
            return [Words(tags.where(tags.DATE, valid), values.astype(np.int64))]
        return [Words(tags.where(tags.LOCAL_DATE_TIME, valid), *split_seconds(values.astype(np.int64), unit))]
    if kind not in "biuf" or values.dtype.itemsize > 8:
        raise _unsupported(values.dtype)
    return [_from_numbers(values, valid)]


def _from_numbers(values: Array, valid: Flags | None) -> Column:
    if values.dtype.kind == "f":
        return _from_floats(values.astype(np.float64), valid)
    if values.dtype.kind == "u" and values.max() > INT64_MAX:
        spelled = pa.array(values.astype(np.uint64), mask=None if valid is None else ~valid)
        return _from_arrow(spelled.cast(pa.large_string()))
    tag = tags.BOOLEAN if values.dtype.kind == "b" else tags.INTEGER
    return Words(tags.where(tag, valid), values.astype(np.int64, copy=False))


def _from_floats(values: Array, valid: Flags | None) -> Column:
    if valid is not None:
        values[~valid] = np.nan
    with np.errstate(invalid="ignore"):
        whole = np.isfinite(values) & (np.floor(values) == values)
        if (whole & (np.abs(values) >= 2.0**63)).any():  # spelled in full, which only Python's integers can do
            return encode_all(values.tolist())
        words = np.where(whole, values.astype(np.int64), values.view(np.int64))
    kinds = np.where(whole, tags.INTEGER, np.where(np.isnan(values), tags.NULL, tags.FLOAT))
    return Words(kinds.astype(np.uint8), words)


def _from_arrow(array: pa.Array) -> Column:
    if pa.types.is_string_view(array.type) or pa.types.is_binary_view(array.type):
        return _from_views(array)
    array = arrow.decoded(array)
    kind, valid, types = array.type, arrow.validity(array), pa.types
    if types.is_integer(kind) or types.is_floating(kind):
        return _from_numbers(arrow.numbers(array), valid)
    if kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        return _from_text(array, valid)
    if types.is_boolean(kind):
        return _from_numbers(arrow.bits(array, 1), valid)
    if types.is_null(kind):
        return Words(tags.NULL, np.zeros(len(array), np.int64))
    if types.is_fixed_size_binary(kind):
        return _from_fixed(array, tags.where(tags.TEXT, valid))
    if types.is_decimal(kind):
        unscaled = array.view(getattr(pa, f"decimal{kind.bit_width}")(kind.precision, 0))
        return decimals.spell(_from_text(unscaled.cast(pa.large_string()), valid), kind.scale)
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        return _from_temporal(kind, arrow.numbers(array).astype(np.int64, copy=False), valid)
    if _is_variant(kind):
        raise ValueError("a VARIANT column cannot be a key, since one value can be stored in many ways; cast it first")
    if types.is_nested(kind):
        return nested.encode(array, _from_arrow)
    match getattr(kind, "extension_name", None):
        case "arrow.uuid":
            return _from_fixed(array.storage, tags.where(tags.UUID, valid))
        case "arrow.json":
            return _from_arrow(array.storage)
        case "arrow.bool8":
            return _from_numbers(arrow.numbers(array.storage) != 0, valid)
    raise _unsupported(kind)


def _coded(array: pa.DictionaryArray) -> Coded:
    size, valid = len(array.dictionary), arrow.validity(array.indices)
    codes = arrow.numbers(array.indices)
    codes = codes if valid is None else np.where(valid, codes, np.int64(size)).astype(np.int64, copy=False)
    return Coded(_from_arrow(array.dictionary), size, codes, lambda: _from_arrow(array))


def _is_variant(kind: pa.DataType) -> bool:
    """Parquet's VARIANT reaches Arrow as a plain struct of this shape."""
    if not pa.types.is_struct(kind):
        return False
    fields = {field.name: field for field in kind}
    if fields.keys() - {"typed_value"} != {"metadata", "value"} or fields["metadata"].nullable:
        return False
    return all(
        fields[name].type in (pa.binary(), pa.large_binary(), pa.binary_view()) for name in ("metadata", "value")
    )


def _from_text(array: pa.Array, valid: Flags | None) -> Pieces:
    dtype = "i4" if array.type in (pa.string(), pa.binary()) else "i8"
    offsets = arrow.buffer(array, 1, dtype)[array.offset : array.offset + len(array) + 1]
    return Pieces(tags.where(tags.TEXT, valid), offsets, arrow.buffer(array, 2, "u1"))


def _from_views(array: pa.Array) -> Views:
    """The addresses come through Arrow's C interface, since `buffers()` makes an object for each of maybe thousands."""
    owner = array.__arrow_c_array__()[1]
    _, _, offset, count, _, addresses = (ctypes.c_int64 * 6).from_address(_in_capsule(owner, b"arrow_array"))
    buffers = np.array((ctypes.c_uint64 * count).from_address(addresses))
    first = buffers[1] + np.uint64(16 * offset)
    views = np.asarray((ctypes.c_uint8 * (16 * len(array))).from_address(int(first)))
    valid = arrow.bits(array.is_valid(), 1) if array.null_count else None
    return Views(tags.where(tags.TEXT, valid), views, buffers[2:] - first, owner)


def _from_fixed(array: pa.Array, kinds: Bytes | int) -> Pieces:
    offsets = (array.offset + np.arange(len(array) + 1)) * array.type.byte_width
    return Pieces(kinds, offsets, arrow.buffer(array, 1, "u1"))


def _from_temporal(kind: pa.DataType, ticks: Array, valid: Flags | None) -> Words:
    if pa.types.is_date(kind):
        return Words(tags.where(tags.DATE, valid), ticks // 86_400_000 if kind == pa.date64() else ticks)
    seconds, nanoseconds = split_seconds(ticks, kind.unit)
    if pa.types.is_time(kind):
        return Words(tags.where(tags.TIME_OF_DAY, valid), seconds * 10**9 + nanoseconds)
    return Words(tags.where(tags.INSTANT if kind.tz else tags.LOCAL_DATE_TIME, valid), seconds, nanoseconds)


def _unsupported(kind: object) -> ValueError:
    return ValueError(
        f"a column of type {kind} cannot be a key; keys are numbers, text, bytes, booleans, dates, times and UUIDs, "
        "and lists, maps and structs of them"
    )
