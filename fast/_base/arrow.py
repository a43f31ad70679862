"""Arrow arrays as NumPy views. Going through buffers keeps pyarrow from importing pandas."""

import numpy as np
import pyarrow as pa

from fast._base import nesting, pandas_periods
from fast._base.types import Array, Flags

# The commonest types, which a wide table would otherwise pay to look into for each column.
_PLAIN = {kind.id for kind in (pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.large_string(), pa.timestamp("s"))}


def decoded(array: pa.Array) -> pa.Array:
    """The array with any dictionary, run-length coding or views of text undone. pandas' periods become text."""
    if array.type.id in _PLAIN:
        return array
    if isinstance(array, pa.ExtensionArray) and (unit := pandas_periods.frequency(pa.field("", array.type))):
        return pandas_periods.as_text(array, unit)
    if pa.types.is_dictionary(array.type):
        return decoded(decoded(array.dictionary).take(array.indices))
    if pa.types.is_run_end_encoded(array.type):
        first, count = array.find_physical_offset(), array.find_physical_length()
        ends = np.minimum(numbers(array.run_ends)[first : first + count].astype(np.int64) - array.offset, len(array))
        runs = np.arange(count).repeat(np.diff(ends, prepend=0))
        return decoded(array.values[first : first + count]).take(from_numbers(runs))
    kind = without_views(array.type)
    return array if kind == array.type else array.cast(kind)


def without_views(kind: pa.DataType) -> pa.DataType:
    """Many of Arrow's functions take no views of text, and Polars has them at every depth."""
    nesting.check_depth(kind)
    test = pa.types
    if test.is_string_view(kind) or test.is_binary_view(kind):
        return pa.large_string() if test.is_string_view(kind) else pa.large_binary()
    fields = [kind.field(at) for at in range(kind.num_fields)]
    plain = [field.with_type(without_views(field.type)) for field in fields]
    if plain == fields:
        return kind
    if test.is_struct(kind):
        return pa.struct(plain)
    if test.is_map(kind):
        return pa.map_(*plain[0].type)
    return (
        pa.large_list(plain[0])
        if test.is_list(kind) or test.is_large_list(kind) or test.is_fixed_size_list(kind)
        else kind
    )


def buffer(array: pa.Array, number: int, dtype: str) -> Array:
    """One whole buffer, whatever part of it the array covers."""
    held = array.buffers()[number]
    return np.frombuffer(held or b"", dtype, count=held.size // np.dtype(dtype).itemsize if held else 0)


def numbers(array: pa.Array) -> Array:
    """The values of a numeric or temporal array. Those under a null are arbitrary."""
    kind = "f" if pa.types.is_floating(array.type) else "u" if pa.types.is_unsigned_integer(array.type) else "i"
    return buffer(array, 1, f"{kind}{array.type.byte_width}")[array.offset : array.offset + len(array)]


def from_numbers(values: Array) -> pa.Array:
    """The inverse of `numbers`, with no nulls."""
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def bits(array: pa.Array, number: int) -> Flags:
    """One of the array's bitmaps, as flags."""
    first, skip = divmod(array.offset, 8)
    packed = buffer(array, number, "u1")[first : first + (skip + len(array) + 7) // 8]
    return np.unpackbits(packed, bitorder="little")[skip : skip + len(array)].view(np.bool_)


def validity(array: pa.Array) -> Flags | None:
    """Which rows are not null, or None if no row is null."""
    if pa.types.is_null(array.type):
        return np.zeros(len(array), np.bool_)
    return bits(array, 0) if array.null_count else None
