"""Read a typed column as another type. It is spelled as text first, so both follow the same rules."""

import pyarrow as pa
import pyarrow.compute as pc

from fast._base import zones
from fast._reading import arrays
from fast._reading.values.binary import ENCODINGS
from fast._reading.values.key_types import NESTED, NUMBERS, key_type_of

_FAMILIES = ({*NUMBERS, "boolean"}, {"date", "datetime"}, {"datetime", "instant"}, {"binary", "uuid"})
#: For two types of a family, the first of these that is one of them is the one to read both as.
_PREFERRED = ("integer", "float32", "decimal", "float", "instant", "datetime", "uuid")


def can_cast(own: str, wanted: str) -> bool:
    if own in NESTED:
        return wanted == "json"
    if own == "text" or wanted in (own, "text") or (own == "binary" and wanted in ENCODINGS):
        return True
    return any({own, wanted} <= family for family in _FAMILIES) and own != "uuid"


def shared_type(first: str, second: str) -> str | None:
    """Return the `--key-type` under which columns of these two types agree, if there is one."""
    pair = {first, second}
    if "text" in pair:
        other = second if first == "text" else first
        return "json" if other in NESTED else other
    if any(pair <= family for family in _FAMILIES):
        return next((name for name in _PREFERRED if name in pair), None)
    return None


def needs_cast(kind: pa.DataType, wanted: str) -> bool:
    """Tell whether reading a column that is not text as `wanted` could change or refuse any of its keys."""
    own = key_type_of(kind)
    if own is None or own == wanted or own in NESTED:
        return False
    return not (
        (own == "integer" and wanted in (*NUMBERS, "text")) or (own == "binary" and wanted in ("text", *ENCODINGS))
    )


def spelled(column: pa.Array, wanted: str) -> pa.Array:
    """Write the values as the text that they would be read from. A float has its shortest spelling."""
    own = key_type_of(column.type)
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if own in ("binary", "uuid"):
        digits = arrays.respelled(column.cast(pa.binary()), ~arrays.missing(column), lambda value: value.hex().encode())
        return pc.replace_substring_regex(
            digits.view(pa.string()), "^(.{8})(.{4})(.{4})(.{4})(.{12})$", r"\1-\2-\3-\4-\5"
        )
    if own == "boolean":
        column = column.cast(pa.bool_()).cast(pa.bool_() if wanted == "text" else pa.int8())
    elif own in ("float", "float32"):
        column = arrays.without(column, arrays.to_mask(pc.is_nan(column)))
    elif own == "instant":
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    text = zones.printable(column).cast(pa.string())
    if own in ("datetime", "instant", "time"):
        return pc.replace_substring_regex(text, r"(?:\.0+|(\.\d*[1-9])0*)(Z?)$", r"\1\2")
    return pc.replace_substring_regex(text, r"^0E[-+]\d+$", "0") if own == "decimal" else text
