"""One of Debezium's events: a line of JSON, bare or under `payload`."""

import base64
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from fast._reading.changes.schemas import ColumnType, row_types
from fast._reading.faults import quoted
from fast._reading.values import json_values

Row = dict[str, Any]

UNAVAILABLE = "__debezium_unavailable_value"
_BYTES = UNAVAILABLE.encode()
#: The placeholder in columns of text, bytes, arrays and maps.
_PLACEHOLDERS = [
    *(text for own in (UNAVAILABLE, base64.b64encode(_BYTES).decode()) for text in (own, [own])),
    list(_BYTES),
    {UNAVAILABLE: UNAVAILABLE},
    json.dumps({UNAVAILABLE: UNAVAILABLE}, separators=(",", ":")),
]
_TRACES = (_BYTES, base64.b64encode(_BYTES), b"95,95,100,101,98", b"95, 95, 100, 101, 98")
#: The fields of `source` that place an event in the log of PostgreSQL, MySQL, SQL Server, Oracle or Db2.
_PLACES = ("lsn", "file", "pos", "row", "commit_lsn", "change_lsn", "event_serial_no", "scn", "rs_id", "ssn")


class FeedError(ValueError):
    """An event cannot be counted, and leaving it out would make the result wrong."""


class Event(NamedTuple):
    line: int
    op: str
    before: Row | None
    after: Row | None
    source: Mapping[str, Any]
    #: When the connector wrote it.
    written: object
    #: `None` if it came without a schema.
    types: Mapping[str, ColumnType] | None
    #: Whether a value may be a placeholder.
    is_incomplete: bool

    @property
    def table(self) -> str:
        return ".".join(str(self.source[part]) for part in ("db", "schema", "table") if self.source.get(part))

    @property
    def place(self) -> str:
        """Its position in the database's log, which a replay repeats. It is empty if the event has none."""
        return " ".join(str(self.source[name]) for name in _PLACES if self.source.get(name) is not None)

    @property
    def order(self) -> list[int] | None:
        """For PostgreSQL, a pair that rises from event to event: the last commit before it, and its own position."""
        if type(own := self.source.get("lsn")) is not int:
            return None
        with suppress(KeyError, IndexError, TypeError, ValueError):
            return [int(json.loads(self.source["sequence"])[0]), own]
        return [own, own]


class Parser:
    """Every event repeats its schema, which is most of the line. It is parsed only where it changes."""

    def __init__(self) -> None:
        self._start = b""
        self._types: dict[str, ColumnType] = {}

    def event(self, number: int, line: bytes) -> Event | None:
        """`None` is a record that changes no row. A `ValueError` other than `FeedError` means that it is not JSON."""
        record, types = self._unwrapped(line)
        if record is None or (isinstance(record, dict) and _is_bookkeeping(record)):
            return None
        if not isinstance(record, dict):
            raise ValueError("not an object")
        op, before, after, source = (record.get(name) for name in ("op", "before", "after", "source"))
        if op not in ("r", "c", "u", "d", "t"):
            raise FeedError("this is no change event, since it has no op" if op is None else f"unknown op {quoted(op)}")
        if not (isinstance(before, dict | None) and isinstance(after, dict | None)):
            raise FeedError("before and after must be objects. MongoDB's documents, which come as text, are not read")
        written = record.get("ts_ns") or record.get("ts_ms")
        is_incomplete = any(trace in line for trace in _TRACES)
        return Event(
            number, op, before, after, source if isinstance(source, dict) else {}, written, types, is_incomplete
        )

    def _unwrapped(self, line: bytes) -> tuple[Any, Mapping[str, ColumnType] | None]:
        if self._start and line.startswith(self._start) and line.endswith(b"}"):
            with suppress(ValueError):
                return _loaded(line[len(self._start) : -1]), self._types
        record = _loaded(line)
        if not isinstance(record, dict) or "payload" not in record or "op" in record:
            return record, None
        if not (record.get("schema") and record["payload"]):
            return record["payload"], None
        try:
            self._types = row_types(record["schema"])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise FeedError("its schema is not one of Kafka Connect's") from None
        start, name, _ = line.partition(b'"payload":')
        self._start = start + name if name and list(record) == ["schema", "payload"] else b""
        return record["payload"], self._types


def is_event(line: bytes) -> bool | None:
    """Whether a line is an event. `None` means that it tells nothing, as a tombstone does."""
    try:
        record = _loaded(line)
    except ValueError:
        return None
    if isinstance(record, dict) and "op" not in record:
        record = record.get("payload", record)
    if not isinstance(record, dict) or _is_bookkeeping(record):
        return None
    return "op" in record and (record["op"] == "t" or "before" in record or "after" in record)


def is_placeholder(value: object) -> bool:
    """Whether this stands for a large value that PostgreSQL left out of its log."""
    return value in _PLACEHOLDERS


def _loaded(line: bytes) -> Any:
    if json_values.is_too_deep(line):
        raise ValueError("too deep")
    return json_values.DECODER.decode(line.decode())


def _is_bookkeeping(record: Row) -> bool:
    """A logical message, a heartbeat, the start or end of a transaction, or a change of schema."""
    if "op" in record:
        return bool(record["op"] == "m")
    is_transaction = record.get("status") in ("BEGIN", "END") and "event_count" in record
    return is_transaction or record.keys() == {"ts_ms"} or {"ddl", "source"} <= record.keys()
