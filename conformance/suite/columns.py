"""The reference's typed values, such as lists and maps, as Arrow columns."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from reference.keys import List, Map, Struct, TimeOfDay


def column(values: list[Any]) -> pa.Array:
    """A column of values of one shape, some of which may be null."""
    return pa.array(list(map(_plain, values)), _type_of(values))


def _type_of(found: Iterable[Any]) -> pa.DataType:
    values = [value for value in found if value is not None]
    match values:
        case [List(), *_]:
            return pa.list_(_type_of(item for value in values for item in value.items))
        case [Map(), *_]:
            entries = [entry for value in values for entry in value.entries]
            return pa.map_(_type_of([name for name, _ in entries] or [""]), _type_of(item for _, item in entries))
        case [Struct(fields), *_]:
            return pa.struct({name: _type_of(value.fields[name] for value in values) for name in fields})
        case [TimeOfDay(), *_]:
            return pa.time64("ns")
    return pa.array(values).type


def _plain(value: Any) -> Any:
    match value:
        case List(items):
            return list(map(_plain, items))
        case Map(entries):
            return [(name, _plain(item)) for name, item in entries]
        case Struct(fields):
            return {name: _plain(field) for name, field in fields.items()}
        case TimeOfDay(nanoseconds):
            return nanoseconds
    return value
