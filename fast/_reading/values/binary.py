"""Read bytes from the text that they were written as."""

import binascii
import codecs
import re

import pyarrow as pa
import pyarrow.compute as pc

from fast._reading import arrays

#: The form of each encoding. Base64 may lack its padding, or have the alphabet of URLs.
ENCODINGS = {
    "hex": r"(?:0[xX]|\\x)?(?:[0-9a-fA-F]{2})*",
    "base64": r"(?:[\w+/-]{4}\s*)*(?:[\w+/-]{2}(?:==)?|[\w+/-]{3}=?)?\s*",
}

_BYTE = re.compile(rb"\\x([0-9a-fA-F]{2})")
_OCTAL_ESCAPES = r"(?:[ -\[\]-~]|\\\\|\\[0-3][0-7]{2})*"
_PYTHON_ESCAPES = r"""b(?:'(?:[^'\\]|%s)*'|"(?:[^"\\]|%s)*")""" % ((r"\\(?:x[0-9a-f]{2}|[\\'tnr])",) * 2)
_URL_ALPHABET = bytes.maketrans(b"-_", b"+/")


def decoded(text: pa.Array, encoding: str) -> pa.Array:
    """Decode hexadecimal or base64. A value of another form comes out null."""
    fits = arrays.matches(text, ENCODINGS[encoding])
    raw = arrays.without(text, ~fits).view(pa.binary())
    if encoding == "hex":
        return arrays.respelled(raw, fits, lambda value: binascii.a2b_hex(value.lower().rpartition(b"x")[2]))
    return arrays.respelled(raw, fits, lambda value: binascii.a2b_base64(value.translate(_URL_ALPHABET) + b"=="))


def unescaped(text: pa.Array) -> pa.Array:
    """Undo the spelling of PostgreSQL, `\\x41ff` or `A\\377`, of pandas, `b'A\\xff'`, or of DuckDB, `A\\xFF`.

    DuckDB's `\\x0012` would do for PostgreSQL too, so the others must fit the whole column.
    """
    missing, raw = arrays.missing(text), text.view(pa.binary())
    if (arrays.matches(text, r"\\x([0-9a-f]{2})*") | missing).all():
        return arrays.respelled(raw, ~missing, lambda value: bytes.fromhex(value[2:].decode()))
    if (arrays.matches(text, _PYTHON_ESCAPES) | missing).all():
        return arrays.respelled(raw, ~missing, lambda value: _unescaped(value[2:-1]))
    octal = arrays.matches(text, r".*\\[0-3][0-7]{2}.*")
    if octal.any() and (arrays.matches(text, _OCTAL_ESCAPES) | missing).all():
        return arrays.respelled(raw, ~missing, _unescaped)
    escaped = arrays.to_mask(pc.match_substring(text, "\\x"))
    return arrays.respelled(raw, escaped, lambda value: _BYTE.sub(lambda found: bytes([int(found[1], 16)]), value))


def _unescaped(value: bytes) -> bytes:
    return codecs.decode(value, "unicode_escape").encode("latin-1")
