"""The backslash escapes of the text dumps of PostgreSQL, MySQL and ClickHouse."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from fast._base.messages import option
from fast._reading import arrays

NULL = b"\\N"
#: The line with which `pg_dump` ends a table.
END = b"\\."
HINT = (
    "this looks like a database's dump, with \\N for null and escapes like \\t, yet it is read as it stands. "
    "If it is one, give " + option("escapes", "backslash") + "."
)

_ESCAPE = re.compile(rb"\\(.)", re.DOTALL)
_MEANINGS = {b"0": b"\0", b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v", b"Z": b"\x1a"}
_NULL_FIELD = re.compile(rb"\\N(?<![^\t,;|\r\n]..)[\t,;|\r\n]", re.DOTALL)
_WINDOWS_PATH = re.compile(rb"\b[A-Za-z]:\\(?!\\)")


def unescaped(field: bytes) -> bytes:
    """A backslash before any character that has no meaning of its own stands for that character."""
    return _ESCAPE.sub(lambda found: _MEANINGS.get(found[1], found[1]), field) if b"\\" in field else field


def unescaped_column(column: pa.Array) -> pa.Array:
    escaped = arrays.to_mask(pc.match_substring(column, "\\"))
    return arrays.respelled(column, escaped, lambda text: None if text == "\\N" else unescaped(text.encode()))


def has_null(data: bytes) -> bool:
    """Tell whether `\\N` stands alone in a field of these whole lines."""
    return b"\\" in data and _NULL_FIELD.search(data) is not None


def has_only_escapes(data: bytes) -> bool:
    """Tell whether there are backslashes, each of which a dump could have written, and none plainly of a path."""
    found = set(_ESCAPE.findall(data))
    written = found <= {*_MEANINGS, b"N", b"\\", b"'", b"\t", b"\n"}
    return written and not found.isdisjoint({b"t", b"n", b"r", b"\\"}) and not _WINDOWS_PATH.search(data)
