"""Kafka Connect's schemas, which say what the numbers and the base64 in a Debezium event stand for.

Each such value is rewritten as the text that a CSV file would have, and is then read as its column's type.
"""

import base64
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast._reading.values.key_types import KeyType

_DECIMAL = pa.decimal128(38, 0)  # Only its kind matters.
_PER_DAY = {"ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
#: How the connector for PostgreSQL writes these timestamps.
_INFINITIES = {9223372036825200000: "infinity", -9223372036832400000: "-infinity"}


class SpelledType(KeyType):
    """The type of a column whose values arrive as text, and have yet to be read as it."""


class ColumnType(NamedTuple):
    """Arrow's null type stands for whatever JSON holds there."""

    arrow: pa.DataType
    spell: Callable[[Any], Any] = lambda value: value

    def spelled(self, value: Any) -> Any:
        return None if value is None else self.spell(value)


_AS_WRITTEN = ColumnType(pa.null())


def row_types(schema: Mapping[str, Any]) -> dict[str, ColumnType]:
    """The columns that are not simply what JSON holds, from the schema of an event."""
    row = next((field for field in schema["fields"] if field["field"] in ("before", "after")), {"fields": ()})
    types = {field["field"]: _column_type(field) for field in row["fields"]}
    return {name: kind for name, kind in types.items() if kind is not _AS_WRITTEN}


def _column_type(schema: Mapping[str, Any]) -> ColumnType:
    name = (schema.get("name") or "").removeprefix("org.apache.kafka.connect.data.").removeprefix("io.debezium.")
    if name == "Decimal":
        return ColumnType(_DECIMAL, partial(_decimal, scale=int(schema["parameters"]["scale"])))
    if found := _BY_NAME.get(name) or _BY_TYPE.get(schema["type"]):
        return found
    if schema["type"] == "array" and (item := _column_type(schema["items"])) is not _AS_WRITTEN:
        return ColumnType(pa.list_(item.arrow), lambda values: list(map(item.spelled, values)))
    return _AS_WRITTEN


def _decimal(value: Any, scale: int) -> Any:
    """The digits are a signed, big-endian integer in base64, unless the converter was told to write numbers."""
    if type(value) is not str:
        return value
    digits = int.from_bytes(base64.b64decode(value, validate=True), signed=True)
    return f"{Decimal(f'{digits}e{-scale}')}"


def _moment(unit: Any, ticks: int) -> str:
    return _INFINITIES.get(ticks) or str(np.datetime64(ticks + 0, unit))


def _time(unit: str, ticks: int) -> str:
    if not 0 <= ticks < _PER_DAY[unit]:
        return "24:00:00" if ticks == _PER_DAY[unit] else f"{ticks} {unit}"
    return _moment(unit, ticks).partition("T")[2]


def _without_zone(text: str) -> str:
    return text.removesuffix("Z")


_BY_NAME = {
    **dict.fromkeys(("Date", "time.Date"), ColumnType(pa.date32(), partial(_moment, "D"))),
    **{
        name: ColumnType(kind, partial(spell, unit))
        for prefix, unit in (("", "ms"), ("time.", "ms"), ("time.Micro", "us"), ("time.Nano", "ns"))
        for name, kind, spell in (
            (f"{prefix}Timestamp", pa.timestamp("us"), _moment),
            (f"{prefix}Time", pa.time64("us"), _time),
        )
    },
    "time.ZonedTimestamp": ColumnType(pa.timestamp("us", "UTC")),
    "time.IsoDate": ColumnType(pa.date32(), _without_zone),
    "time.IsoTime": ColumnType(pa.time64("us"), _without_zone),
    "time.IsoTimestamp": ColumnType(pa.timestamp("us"), _without_zone),
    "data.Uuid": ColumnType(pa.uuid()),
    "data.VariableScaleDecimal": ColumnType(_DECIMAL, lambda value: _decimal(value["value"], value["scale"])),
}
_BY_TYPE = {
    "bytes": ColumnType(pa.binary(), lambda value: "\\x" + base64.b64decode(value, validate=True).hex()),
    **dict.fromkeys(("float", "float32"), ColumnType(pa.float32())),
    **dict.fromkeys(("double", "float64"), ColumnType(pa.float64())),
}
