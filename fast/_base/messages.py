"""Errors and notes that name an option: as a keyword to a Python caller, and as a flag on the command line.

>>> advice = "To count in cents, give " + option("delta_scale", 100) + "."
>>> print(advice)
To count in cents, give delta_scale=100.
>>> print(with_flags(advice))
To count in cents, give --delta-scale 100.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Self


class Option(NamedTuple):
    """An option by its Python name, and the value to give it. `...` stands for any value."""

    name: str
    value: object = ...
    #: The words for Python and for the command line, where the remedy is not one option of both.
    wordings: tuple[str, str] | None = None

    def as_keyword(self) -> str:
        if self.wordings:
            return self.wordings[0]
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"

    def as_flag(self) -> str:
        if self.wordings:
            return self.wordings[1]
        flag, value = "--" + self.name.replace("_", "-"), self.value
        if value is ... or value is True:
            return flag
        if isinstance(value, Mapping):
            return " ".join(f"{flag} {f'{column}={setting}'!r}" for column, setting in value.items())
        is_word = isinstance(value, str) and value.isidentifier() and self.name != "null"
        return f"{flag} {value if is_word else repr(value)}"


class Message(str):
    """Text in Python's wording that keeps its options as data. `+` preserves them, and an f-string does not."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        flat = tuple(piece for part in parts for piece in (part.parts if isinstance(part, Message) else [part]))
        self = super().__new__(cls, "".join(part.as_keyword() if isinstance(part, Option) else part for part in flat))
        self.parts = flat
        return self

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def __str__(self) -> str:
        """Return itself, so that `str(error)` keeps the options too."""
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str.__str__(self),)


def option(name: str, value: object = ...) -> Message:
    """Name an option in a message. `True` is a flag with no value, and a dict has a value for each column."""
    return Message(Option(name, value))


def either(in_python: str, on_command_line: str) -> Message:
    """Word a remedy that each front end offers in its own way."""
    return Message(Option("", wordings=(in_python, on_command_line)))


def with_flags(message: str) -> str:
    """Word a message for the command line."""
    if not isinstance(message, Message):
        return message
    return "".join(part.as_flag() if isinstance(part, Option) else part for part in message.parts)
