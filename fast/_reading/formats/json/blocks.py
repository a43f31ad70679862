"""Parse a block of JSON Lines at Arrow's speed, where that gives what Python's parser would."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json

from fast._base import arrow
from fast._base.nesting import MAX_DEPTH
from fast._reading import arrays
from fast._reading.formats.decoding import is_utf8
from fast._reading.formats.json.fields import Field
from fast._reading.formats.reader import Selection
from fast._reading.formats.scans import LF
from fast._reading.formats.text import TextBlock
from fast._reading.values import json_values
from fast._reading.values.json_values import Fraction

#: From here on, a binary64 number cannot hold every integer.
_EXACT_FLOATS = 2.0**53
_EIGHTEEN_DIGITS = "|".join(rf"[1-9]\d{{{before}}}\.\d{{{17 - before}}}" for before in range(17))
#: A field's value that is no integer, and that a float may not hold.
_LONG_NUMBER = rf":\s*-?(?:{_EIGHTEEN_DIGITS}|0\.0*[1-9]\d{{17}}|[1-9]\d{{17,}}[.eE]|[\d.]+[eE]-\d{{3}})"
#: A delta counts as it was written, and a float is sure to keep only 15 digits.
_LONG_DELTA = r":\s*-?[\d.]{17}"
_ARROW_TYPES = {
    frozenset[type](): pa.string(),
    frozenset({str}): pa.string(),
    frozenset({bool}): pa.bool_(),
    frozenset({int}): pa.int64(),
    frozenset({Fraction}): pa.float64(),
    frozenset({int, Fraction}): pa.float64(),
}


def by_arrow(
    block: TextBlock, selection: Selection, fields: Mapping[int, Field], sample: Sequence[dict[str, Any]]
) -> list[pa.Array] | None:
    """Return the selected columns, or `None` if any line is out of the ordinary. `sample` has the first records."""
    data = block.with_line_feeds()
    count = _count_objects(data) if is_utf8(data) else None
    schema = _schema(selection, fields, sample) if count else None
    if schema is None or any(len(field.path) > 1 and f'"{field.name}"'.encode() in data for field in fields.values()):
        return None
    others = "error" if selection.whole_rows else "ignore"
    try:
        table = json.read_json(
            pa.BufferReader(data),
            json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            json.ParseOptions(explicit_schema=schema, unexpected_field_behavior=others),
        )
    except pa.ArrowInvalid:
        return None
    paths = (fields[index].path for index in selection.columns)
    columns = [arrays.single(pc.struct_field(table[name], inner) if inner else table[name]) for name, *inner in paths]
    floats = [column for column in columns if column.type == pa.float64()]
    if len(table) != count or (floats and (_holds(data, _LONG_NUMBER) or not all(map(_is_exact, floats)))):
        return None
    named = list(zip(selection.columns, columns, strict=True))
    if any(
        index == selection.delta and column.type == pa.float64() and _holds(data, _LONG_DELTA)
        for index, column in named
    ):
        return None
    return [column.cast(pa.string()) if index in selection.as_text else column for index, column in named]


def _schema(selection: Selection, fields: Mapping[int, Field], sample: Sequence[dict[str, Any]]) -> pa.Schema | None:
    """Guess each field's type from a few records. Arrow fails if a later one differs."""
    schemas = []
    for index, field in fields.items():
        kinds = frozenset(type(value) for value in map(field.value_in, sample) if value is not None)
        if kinds not in _ARROW_TYPES or (Fraction in kinds and index in selection.as_text):
            return None
        nested = reduce(lambda kind, name: pa.struct({name: kind}), reversed(field.path), _ARROW_TYPES[kinds])
        schemas.append(pa.schema(nested))
    try:
        return pa.unify_schemas(schemas)
    except pa.ArrowException:  # One field is inside another.
        return None


def _holds(data: bytes, pattern: str) -> bool:
    return bool(pc.match_substring_regex(arrays.from_texts([data]).view(pa.binary()), pattern).true_count)


def _count_objects(data: bytes) -> int | None:
    """Count the lines that are not empty, if each is wrapped in braces and within the depth limit."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == LF)
    starts = np.concatenate([[0], ends[:-1] + 1])
    starts, ends = starts[starts < ends], ends[starts < ends]
    if not ((codes[starts] == ord("{")).all() and (codes[ends - 1] == ord("}")).all()):
        return None
    if (ends - starts).max(initial=0) > 2 * MAX_DEPTH:
        openings = np.flatnonzero((codes == ord("{")) | (codes == ord("[")))
        suspects = np.searchsorted(openings, ends) - np.searchsorted(openings, starts) > MAX_DEPTH
        spans = zip(starts[suspects], ends[suspects], strict=True)
        if any(json_values.is_too_deep(data[start:end]) for start, end in spans):
            return None
    return len(starts)


def _is_exact(column: pa.Array) -> bool:
    """Tell whether no integer can have been rounded on its way into a column of floats."""
    large = ~(np.abs(arrow.numbers(column)) < _EXACT_FLOATS)
    return not (large & ~arrays.missing(column)).any()
