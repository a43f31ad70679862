"""Parse a nested value as a CSV file has it: JSON, PostgreSQL's `{1,NULL}`, or DuckDB's `[1, NULL]` and `{a=1}`."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa

from fast._reading.values import json_values
from fast._reading.values.key_types import key_type_of

_SPACE = re.compile(" *")
_QUOTED = {quote: re.compile(rf"{quote}((?:[^{quote}\\]|\\.)*){quote}", re.DOTALL) for quote in "'\""}
_BARE = {closers: re.compile(f"[^{re.escape(closers)}]*") for closers in (",]", ",}", "=", ":")}
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


def parse(text: str, kind: pa.DataType) -> Any:
    """Return lists, dicts and scalars, or raise a `ValueError`. Only JSON can be read where `kind` has no type."""
    if json_values.is_too_deep(text.encode()):
        raise ValueError("nested too deeply")
    if not (key_type_of(kind) == "list" and text.lstrip().startswith("{")):
        with suppress(ValueError):
            return json_values.DECODER.decode(text)
    parser = _Parser(text)
    value = parser.value(kind, ",]")
    if text[parser.at :].strip():
        raise ValueError("text follows the value")
    return value


class _Parser:
    """The type says where a nested value may start, since these spellings leave most text unquoted."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._quotes = "'\""
        self.at = 0

    def value(self, kind: pa.DataType, closers: str) -> Any:
        key_type = key_type_of(kind)
        if key_type == "list" and self._takes("["):
            return self._items("]", lambda: self.value(key_type.arrow.value_type, ",]"))
        if key_type is not None and key_type in ("list", "map", "struct") and self._takes("{"):
            return self._in_braces(key_type, key_type.arrow)
        scalar = self._scalar(closers)
        if key_type is None and scalar is not None:
            raise ValueError("only JSON says of what type a value is")
        return scalar

    def _in_braces(self, shape: str, kind: pa.DataType) -> Any:
        if shape == "list":
            self._quotes = '"'  # PostgreSQL leaves an apostrophe bare.
            return self._items("}", lambda: self.value(kind.value_type, ",}"))
        if shape == "map":
            return self._items("}", lambda: (self._name(kind.key_type, "="), self.value(kind.item_type, ",}")))
        types = {field.name: field.type for field in kind}

        def field() -> tuple[str, Any]:
            name = self._name(pa.string(), ":")
            return name, self.value(types.get(name, pa.string()), ",}")

        return dict(self._items("}", field))

    def _items(self, closer: str, item: Any) -> list[Any]:
        items: list[Any] = []
        while not self._takes(closer):
            if items and not self._takes(","):
                raise ValueError("a comma is missing")
            items.append(item())
        return items

    def _name(self, kind: pa.DataType, sign: str) -> Any:
        name = self.value(kind, sign)
        if not self._takes(sign):
            raise ValueError(f"{sign} is missing")
        return name

    def _scalar(self, closers: str) -> str | None:
        self._takes("")
        for quote in self._quotes:
            if found := _QUOTED[quote].match(self._text, self.at):
                self.at = found.end()
                return _ESCAPE.sub(r"\1", found[1])
        bare = self._skip(_BARE[closers]).strip(" ")
        return None if bare == "NULL" else bare

    def _takes(self, sign: str) -> bool:
        self._skip(_SPACE)
        found = self._text.startswith(sign, self.at)
        self.at += len(sign) if found else 0
        return found

    def _skip(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self.at)
        skipped = found[0] if found else ""
        self.at += len(skipped)
        return skipped
