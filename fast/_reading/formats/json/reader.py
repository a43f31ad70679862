"""Read JSON Lines: one object a line, whose fields are the columns. Other layouts arrive here as such lines."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa

from fast._base.messages import option
from fast._base.nesting import MAX_DEPTH
from fast._reading.faults import Fault, listed, quoted
from fast._reading.formats.decoding import is_utf8
from fast._reading.formats.json import blocks
from fast._reading.formats.json.fields import Field
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.formats.text import Text, TextBlock
from fast._reading.threads import in_order
from fast._reading.values import json_values, nested
from fast._rows.whole_rows import folded

_NAME_SAMPLE = 2000
_TYPE_SAMPLE = 50


class _NewShapeError(ValueError):
    """An object has fields that the first records did not show. Leaving such rows out would hide them."""


class JsonReader(Reader):
    own_types = frozenset({"integer", "float", "boolean"})

    def __init__(self, text: Text) -> None:
        self._text = text
        self.unit = text.unit
        lines = list(islice(text.head.filled_lines(), _NAME_SAMPLE + 1))
        self._root = Field(())
        for record in self._sample(text.head, _NAME_SAMPLE):
            self._root.learn(record)
        self._fields = list(self._root.inner.values())
        super().__init__(text.source, list(self._root.inner))
        self._seen_all = text.is_short and len(lines) <= _NAME_SAMPLE
        self._unseen: set[int] = set()
        if lines and not self.names:
            self._refuse(*lines[0])
        is_document = text.source.suffix == ".json" or text.json_layout == "objects"
        if len(lines) == 1 and text.json_layout != "array" and is_document and self._has_nested_values():
            text.source.note(
                "this is one JSON object, and is read as one row. If the rows are inside it, take them out with "
                "`jq -c '.NAME[]'`, or have pandas write them with orient='records'."
            )

    def describe(self) -> dict[str, object]:
        return {
            "format": "json" if self._text.json_layout else "jsonl",
            "encoding": self._text.decoder.encoding or "utf-8",
        }

    def data_columns(self) -> list[int]:
        return list(range(len(self._root.inner)))

    def key_types(self) -> dict[str, str]:
        """Go by the first records, and leave out a field whose type varies in them."""
        return {folded(field.name): kind for field in self._fields if (kind := field.key_type())}

    def mixed_types(self) -> dict[str, str]:
        return {folded(field.name): kind for field in self._fields if (kind := field.mixed_type())}

    def columns_of_nulls(self) -> set[str]:
        return {folded(field.name) for field in self._fields if not field.kinds}

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        unseen = self._unseen & set(selection.columns)
        for chunks in in_order(partial(self._parse, selection), map(TextBlock.without_marks, self._text.blocks())):
            for chunk in chunks:
                named = zip(selection.columns, chunk.columns, strict=True)
                unseen -= {index for index, column in named if column.null_count < len(column)}
                yield chunk
        if unseen:
            raise self._no_column(self.names[min(unseen)], self._known_names())

    def _has_nested_values(self) -> bool:
        return any(field.kinds & {dict, list} for field in self._fields)

    def _known_names(self) -> list[str]:
        return [field.name for field in self._root.descendants()]

    def _absent(self, name: str) -> int:
        """Look among the nested fields. Let one be absent from the first records, so long as it turns up in the end."""
        close = [field for field in self._root.descendants() if folded(field.name) == folded(name)]
        found = next((field for field in close if field.name == name), close[0] if close else None)
        if found is None:
            if self._seen_all:
                raise self._no_column(name, self._known_names())
            self.source.note(f"the first records have no field {quoted(name)}, only {listed(self._known_names())}.")
            self._unseen.add(len(self.names))
        self._fields.append(found or Field(tuple(name.split("."))))
        self.names.append(self._fields[-1].name)
        return len(self.names) - 1

    def _refuse(self, number: int, line: bytes) -> None:
        """Explain a file in which no record has a field."""
        try:
            self._record(line)
            reason = "the first records have no fields"
        except ValueError as error:
            reason = str(error) + ". JSON is read as objects, one after another, or as an array of objects"
        raise self._text.error(Fault(number, reason))

    def _record(self, line: bytes) -> dict[str, Any]:
        """Parse a line, or raise a `ValueError` that says why it is no record."""
        if not is_utf8(line):
            raise ValueError(self._text.decoder.complaint)
        if json_values.is_too_deep(line):
            raise ValueError(f"this {self.unit} is nested more deeply than the limit of {MAX_DEPTH} levels")
        try:
            record = json_values.DECODER.decode(line.decode())
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at").removesuffix(" starting")
            raise ValueError(f"this {self.unit} is not JSON ({cause} at character {error.colno})") from None
        except ValueError:
            raise ValueError(f"this {self.unit} holds a number of too many digits") from None
        if not isinstance(record, dict):
            raise ValueError(f"this {self.unit} is not a JSON object")
        return record

    def _sample(self, block: TextBlock, count: int) -> Iterator[dict[str, Any]]:
        for _, line in islice(block.filled_lines(), count):
            try:
                yield self._record(line)
            except ValueError:
                continue  # The fault is reported when the line is read in earnest.

    def _parse(self, selection: Selection, block: TextBlock) -> list[Chunk]:
        fields = {index: self._fields[index] for index in selection.columns}
        columns = None
        if not selection.as_json and not any(dict in field.kinds for field in fields.values()):
            sample = list(self._sample(TextBlock(block.data[: 1 << 16], 1), _TYPE_SAMPLE))
            columns = blocks.by_arrow(block, selection, fields, sample)
        if columns is None:
            return self._by_record(block, selection)
        return [Chunk(columns, lambda row: next(islice(block.filled_lines(), row, None))[0])]

    def _by_record(self, block: TextBlock, selection: Selection) -> list[Chunk]:
        """Parse line by line. A field may change its type, so rows are sorted by the types they hold."""
        rows: dict[tuple[type, ...], dict[int, Sequence[Any]]] = defaultdict(dict)
        kinds: list[type] = [type(None)] * len(selection.columns)
        faults = []
        for number, line in block.filled_lines():
            row = self._row(number, line, selection)
            if isinstance(row, Fault):
                faults.append(row)
                continue
            kinds = [kind if value is None else type(value) for kind, value in zip(kinds, row, strict=True)]
            rows[tuple(kinds)][number] = row
        chunks = [Chunk([pa.nulls(0)] * len(kinds), int, faults)] if faults else []
        for alike in rows.values():
            columns = map(partial(self._column, selection), selection.columns, zip(*alike.values(), strict=True))
            chunks.append(Chunk(list(columns), list(alike).__getitem__))
        return chunks

    def _column(self, selection: Selection, index: int, values: Sequence[Any]) -> pa.Array:
        field = self._fields[index]
        if dict in field.kinds and index not in selection.as_text and index != selection.delta:
            return nested.struct_from_keys(values, field.inner_names())
        return nested.from_keys(values)

    def _row(self, number: int, line: bytes, selection: Selection) -> list[Any] | Fault:
        name = None
        try:
            record, row = self._record(line), []
            for index in selection.columns:
                name = self.names[index]
                row.append(self._value(index, record, selection))
        except ValueError as error:
            return Fault(number, str(error), name, skippable=not isinstance(error, _NewShapeError))
        if selection.whole_rows and (new := record.keys() - self.names):
            reason = "the first records lack this field, so name the columns of a row with " + option("key")
            return Fault(number, reason, min(new), skippable=False)
        return row

    def _value(self, index: int, record: dict[str, Any], selection: Selection) -> Any:
        field = self._fields[index]
        value = field.value_in(record)
        if value is None:
            return None
        if index in selection.as_json:
            return json_values.as_text(json_values.as_json(value))
        if index in selection.as_text or index == selection.delta:
            return json_values.as_text(value)
        if isinstance(value, dict) or dict in field.kinds:
            _check_shape(field, value)
        return json_values.as_key(value)


def _check_shape(field: Field, value: Any) -> None:
    """An object's fields are columns of the key, so every row must have the same ones, if only as nulls."""
    if not isinstance(value, dict):
        fault = "other records have an object here"
    elif dict not in field.kinds:
        fault = "the first records have no object here"
    elif new := [name for name in value.keys() - field.inner.keys() if value[name] is not None]:
        fault = f"the first records lack its field {quoted(min(new))}"
    else:
        return
    raise _NewShapeError(f"{fault}. To take each value as one whole, give " + option("key_type", {field.name: "json"}))
