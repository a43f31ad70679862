"""Read Debezium's events as rows of JSON, each marked in `_change_type` as inserted or deleted."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from fast._base.messages import option
from fast._reading.changes import events
from fast._reading.changes.events import Event, FeedError, Row
from fast._reading.changes.history import History
from fast._reading.changes.marks import CHANGE_TYPE
from fast._reading.changes.schemas import SpelledType
from fast._reading.faults import Fault, counted, listed, quoted
from fast._reading.formats.json.reader import JsonReader
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.formats.text import Text, TextBlock
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._reading.values import json_values
from fast._reading.values.key_types import key_type_of
from fast._rows.whole_rows import folded

_JSON_START = re.compile(rb'(?:\s*null\b)*\s*(?:(?:\[\s*)?\{\s*"|n?u?l?\Z)')
#: Python's own encoder is far quicker, and serves the values that hold no fraction whose digits must be kept.
_DUMP = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode
_PLAIN = {str, int, bool, type(None)}
_HEAD_ROWS = 1000
_NO_SCHEMA = (
    "its events have no schema, so a decimal is read as its base64 and a date or time as its number. "
    "They match other such events, but not the table."
)
_NAME_OTHERS = "Name only columns that stay the same, with " + option("key")

Line = tuple[int, bytes]


def open_json(source: Source, options: Options) -> Reader | None:
    """Open a file that may be a feed, if it is JSON. Unlike other JSON, a feed may start with `null`."""
    if source.kind != "text" or options.format not in (None, "jsonl") or source.suffix in (".csv", ".tsv"):
        return None
    with source.opening():
        start = source.stream.peek(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # in any Unicode encoding
        is_named = options.format == "jsonl" or source.suffix in (".json", ".jsonl", ".ndjson")
        if not start or not (is_named or _JSON_START.match(start)):
            return None
        text = Text(source, options)
        verdicts = (events.is_event(line) for _, line in text.head.without_marks().filled_lines())
        is_feed = next((verdict for verdict in verdicts if verdict is not None), True)
        return EventReader(text, options) if is_feed else JsonReader(text)


def _block(lines: Sequence[Line]) -> TextBlock:
    return TextBlock(b"".join(line + b"\n" for _, line in lines), 1)


def _placed(chunk: Chunk, lines: Sequence[Line]) -> Chunk:
    """Give the rows and the faults of a block the lines of their events."""
    faults = [replace(fault, position=lines[fault.position - 1][0]) for fault in chunk.faults]
    return Chunk(chunk.columns, lambda row: lines[chunk.position(row) - 1][0], faults)


class EventReader(JsonReader):
    """An update is two rows. A line that is not JSON is passed on as it is, and is a bad row like any other."""

    def __init__(self, text: Text, options: Options) -> None:
        self.history = History()
        self._text, self._table = text, options.table
        self._tables: dict[str, bool] = {}
        self._blocks = self._parsed()
        self._ahead: list[tuple[list[Event], list[Line]]] = []
        for block in self._blocks:
            self._ahead.append(block)
            if block[0]:
                break
        first = list(islice(chain.from_iterable(found for found, _ in self._ahead), _HEAD_ROWS))
        if self._table is not None and self._tables and not first:
            text.source.note(f"no event is of the table {quoted(self._table)}, only of {listed(list(self._tables))}.")
        self._types = (first[0].types if first else None) or {}
        self._has_schema = not first or first[0].types is not None
        # The columns are those of the first table. Reading will say so if there is another.
        rows = [(e.line, row) for e in first if e.table == first[0].table for row in (e.before, e.after) if row]
        if first and not rows:
            self._sifted(first, ())
        head = [(line, _marked(json_values.as_json(row), "insert")) for line, row in rows]
        text.head, text.is_short = _block(head or [line for _, bad in self._ahead for line in bad]), True
        text.json_layout = "array"  # which is never taken for one document
        super().__init__(text)

    def key_types(self) -> dict[str, str]:
        named = {folded(name): key_type_of(kind.arrow) for name, kind in self._types.items()}
        return super().key_types() | {name: SpelledType(own, own.arrow) for name, own in named.items() if own}

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        wanted = {self._fields[index].path[0] for index in selection.columns} - {CHANGE_TYPE}
        if not self._has_schema:
            self.source.note(_NO_SCHEMA)
        ahead, self._ahead, replays = self._ahead, [], 0
        for found, bad in chain(ahead, self._blocks):
            rows, skipped = self._sifted(found, wanted)
            replays += skipped
            if lines := sorted(rows + bad) if bad else rows:
                yield from (_placed(chunk, lines) for chunk in self._parse(selection, _block(lines)))
        if replays:
            self.source.note(
                f"skipped {counted(replays, 'replayed event')}, with the position and rows of earlier ones."
            )

    def _parsed(self) -> Iterator[tuple[list[Event], list[Line]]]:
        """Each block's events of the chosen table, and its lines that are not JSON."""
        parser = events.Parser()
        for block in self._text.blocks():
            found, bad = [], []
            for number, line in block.without_marks().filled_lines():
                try:
                    event = parser.event(number, line)
                except FeedError as error:
                    raise self._text.error(Fault(number, str(error))) from None
                except ValueError:
                    bad.append((number, line))
                    continue
                if event and (self._table is None or self._is_chosen(event.table, self._table)):
                    found.append(event)
            yield found, bad

    def _is_chosen(self, table: str, chosen: str) -> bool:
        if table not in self._tables:
            self._tables[table] = f".{folded(table)}".endswith(f".{folded(chosen)}")
        return self._tables[table]

    def _sifted(self, found: Sequence[Event], wanted: Collection[str]) -> tuple[list[Line], int]:
        """The rows of the events that count, and how many others were replays."""
        history, event = self.history, None
        try:
            written = []
            for event in found:
                history.check_table(event.table)
                written.append(self._written(event, wanted))
            digests = [_identity(event, *rows) for event, rows in zip(found, written, strict=True)]
            known, skipped = history.replays.known([digest or 0 for digest in digests]), 0
            lines: list[Line] = []
            new: dict[int, None] = {}  # in the order in which they came
            for event, (before, after), digest, is_known in zip(found, written, digests, known, strict=True):
                if digest is not None:
                    if is_known or digest in new or history.replays.is_forgotten(event):
                        skipped += 1
                        continue
                    new[digest] = None
                history.admit(event, _digest(after) if event.op == "r" else 0, wanted)
                if event.op in "ud":
                    lines.append((event.line, _marked(before, "delete")))
                if event.op != "d":
                    lines.append((event.line, _marked(after, "insert")))
        except FeedError as error:
            assert event is not None
            raise self._text.error(Fault(event.line, str(error))) from None
        history.replays.remember(list(new))
        return lines, skipped

    def _written(self, event: Event, wanted: Collection[str]) -> tuple[str, str]:
        """The old and the new row as JSON."""
        before, after, types = event.before, event.after, event.types or {}
        if after and (lacking := [name for name in wanted if name not in after]):
            raise FeedError(f"the table's columns change, and this row lacks {listed(lacking)}. " + _NAME_OTHERS)
        if types is not self._types:
            self._check_types(event, wanted)
        if event.is_incomplete:
            before = before and _completed(before, {}, wanted)
            after = after and _completed(after, before or {}, wanted)
        return _as_json(before, event), _as_json(after, event)

    def _check_types(self, event: Event, wanted: Collection[str]) -> None:
        for name in wanted:
            first, own = (types[name].arrow if name in types else None for types in (self._types, event.types or {}))
            if first != own:
                raise FeedError(f"column {quoted(name)} changes its type here. " + _NAME_OTHERS)


def _completed(row: Row, old: Mapping[str, object], wanted: Collection[str]) -> Row:
    """A large value that an update did not touch is in the old row alone."""
    absent = [name for name, value in row.items() if events.is_placeholder(value)]
    if lacking := [name for name in absent if name in wanted and old.get(name) is None]:
        raise FeedError(
            f"column {quoted(lacking[0])} holds {events.UNAVAILABLE} in place of its value. "
            "Give the table REPLICA IDENTITY FULL, or leave the column out"
        )
    return row | {name: old.get(name) for name in absent}


def _as_json(row: Row | None, event: Event) -> str:
    if row and event.types:
        row = dict(row)
        for name in event.types.keys() & row.keys():
            try:
                row[name] = event.types[name].spelled(row[name])
            except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError):
                raise FeedError(f"{quoted(row[name])} does not fit the schema of column {quoted(name)}") from None
    plain = {name: value for name, value in (row or {}).items() if type(value) in _PLAIN}
    if not row or len(plain) == len(row):
        return _DUMP(plain)
    others = json_values.as_json({name: value for name, value in row.items() if name not in plain})
    return f"{_DUMP(plain)[:-1]},{others[1:]}" if plain else others


def _marked(row: str, change: str) -> bytes:
    return f'{row[:-1]}{"," * (row != "{}")}"{CHANGE_TYPE}":"{change}"}}'.encode(errors="backslashreplace")


def _identity(event: Event, before: str, after: str) -> int | None:
    """A snapshot has one position, so the time of writing is what tells two equal rows of it apart."""
    place = event.place
    return _digest(f"{place} {event.op} {event.written if event.op == 'r' else ''} {before}{after}") if place else None


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=8).digest())
