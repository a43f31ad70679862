"""Build Arrow arrays from raw buffers, and mask them.

`pyarrow.array` and `pyarrow.scalar` import pandas wherever it is installed, which adds half as much again
to a run on a small file.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fast._base import arrow

Mask = NDArray[np.bool_]


def _bits(flags: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def from_mask(flags: Mask) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, _bits(flags)])


def to_mask(flags: pa.Array) -> Mask:
    """Convert Arrow's booleans, taking null as false."""
    return arrow.bits(flags, 1) & ~missing(flags)


def missing(column: pa.Array) -> Mask:
    valid = None if pa.types.is_union(column.type) else arrow.validity(column)
    return np.zeros(len(column), np.bool_) if valid is None else ~valid


def without(column: pa.Array, dropped: Mask) -> pa.Array:
    """Make the marked values null."""
    if not dropped.any():
        return column
    return pc.if_else(from_mask(dropped), pa.nulls(len(column), column.type), column)


def from_numpy(values: NDArray[Any], valid: Mask) -> pa.Array:
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [_bits(valid), pa.py_buffer(values)])


def from_offsets(data: bytes, offsets: NDArray[np.integer[Any]], valid: Mask | None = None) -> pa.Array:
    """Make a text column whose value `i` is `data[offsets[i]:offsets[i + 1]]`."""
    validity = None if valid is None else _bits(valid)
    buffers = [validity, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def to_offsets(text: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.integer[Any]]]:
    """View a column of text or bytes as its bytes and the offsets into them."""
    offsets = arrow.buffer(text, 1, "i4" if text.type in (pa.string(), pa.binary()) else "i8")[
        text.offset : text.offset + len(text) + 1
    ]
    return arrow.buffer(text, 2, "u1"), offsets


def from_texts(values: Sequence[bytes | None]) -> pa.Array:
    """Make a text column from UTF-8."""
    lengths = np.array([0, *(len(value) if value else 0 for value in values)])
    valid = np.array([value is not None for value in values], np.bool_)
    return from_offsets(b"".join(filter(None, values)), lengths.cumsum(), valid)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Mark the values that match the whole of a regular expression."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def respelled(column: pa.Array, chosen: Mask, respell: Callable[[Any], bytes | None]) -> pa.Array:
    """Pass some values of a text or binary column through Python, once for each distinct one."""
    if not chosen.any():
        return column
    mask = from_mask(chosen)
    coded = column.filter(mask).dictionary_encode()
    spelled = from_texts([respell(value) for value in coded.dictionary.to_pylist()])
    return pc.replace_with_mask(column, mask, spelled.cast(column.type).take(coded.indices))


def single(column: pa.ChunkedArray) -> pa.Array:
    if column.num_chunks == 1:
        return column.chunk(0)
    return pa.concat_arrays(column.chunks) if column.num_chunks else pa.nulls(0, column.type)
