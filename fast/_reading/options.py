"""What the user may say about a file. This module is light enough for `--help` to import."""

import datetime as dt
from dataclasses import dataclass, field

from fast._base.query import Query as Query

FORMATS = ("csv", "tsv", "jsonl", "lines")
#: How a quotation mark is written inside a quoted field: as `""`, as `\"`, or there are no quoted fields.
QUOTES = ("double", "backslash", "none")
#: With `backslash`, `\N` is null and `\t`, `\n` and `\\` stand for one character each, as in a database's dump.
ESCAPES = ("backslash",)
DECIMAL_MARKS = (".", ",")
#: Whether 01/02/2024 has its day first, or its month.
DATE_ORDERS = ("dmy", "mdy")

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}

#: Each type that text can be read as, with the form that it must have.
KEY_TYPES = {
    "text": "text",
    "integer": "a whole number",
    "float": "a number",
    "float32": "a number",
    "decimal": "a number of at most 38 digits on each side of the point",
    "boolean": "true or false",
    "date": "a date like 2024-01-31",
    "datetime": "a date and time with no zone, like 2024-01-31 17:30:00",
    "instant": "a date and time with an offset, like 2024-01-31 17:30:00+01:00",
    "time": "a time like 17:30:00",
    "uuid": "a UUID",
    "binary": "bytes",
    "hex": "bytes in hexadecimal",
    "base64": "bytes in base64",
    "json": "JSON",
}


@dataclass(frozen=True)
class Options:
    """How files are written. `None` means that the file itself decides."""

    #: The sheet or table to read, or the query to run, where an input holds several.
    table: str | None = field(default=None, repr=False)
    sql: str | None = field(default=None, repr=False)
    format: str | None = None
    #: Whether text that shows no format is a table, and not one key a line.
    is_table: bool = False
    encoding: str | None = None
    separator: str | None = None
    #: The line that holds the column names, or 0 if there is none.
    header_line: int | None = None
    #: One of `QUOTES`.
    quotes: str = "double"
    #: One of `ESCAPES`.
    escapes: str | None = None
    decimal_mark: str | None = None
    #: One of `DATE_ORDERS`.
    date_order: str | None = None
    #: Whose clocks turn a time with no zone into an instant, or back, where a column is read as the other type.
    zone: dt.tzinfo | None = None
    nulls: tuple[str, ...] = ()
    trim: bool = False
    #: Whether text that differs only in case or Unicode form is made one key.
    fold: bool = False
    skip_bad_rows: bool = False
    #: Whether the deletions in a change feed are subtracted.
    changes: bool = False
    block_size: int = 2 << 20


def checked_encoding(name: str | None) -> str | None:
    try:
        b"a".decode(name or "ascii", "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a text encoding. Try utf-8, cp1252 or shift-jis.") from None
    return name


def checked_separator(text: str | None) -> str | None:
    """Return the character that this names."""
    if text is None:
        return None
    separator = _SEPARATOR_NAMES.get(text, text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise ValueError(f"{text!r} is not one ASCII character, 'tab' or 'space'.")
    return separator
