"""PostgreSQL's `numeric`, which ADBC hands over as marked text, live or in the files that are saved from it."""

import pyarrow as pa
import pyarrow.compute as pc

from fast._reading import arrays

TOO_WIDE = "holds a number that is infinite, or has over 38 digits on one side of the point. Cast it to text"

_WIDEST = pa.decimal256(76, 38)


def is_numeric(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.OpaqueType) and (kind.vendor_name, kind.type_name) == ("PostgreSQL", "numeric")


def plain_type(field: pa.Field) -> pa.DataType:
    """Return the decimal type of a `numeric` column, and the type of any other as it is."""
    if not is_numeric(field.type):
        return field.type
    modifier = int((field.metadata or {}).get(b"POSTGRESQL:typmod", -1))
    precision, scale = divmod(modifier - 4, 1 << 16)
    if not 0 <= scale <= precision <= 76:
        return _WIDEST
    return pa.decimal128(precision, scale) if precision <= 38 else pa.decimal256(precision, scale)


def as_decimals(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """NaN becomes null, as that of a float does. With no declared scale, take the least that holds these values."""
    text = arrays.without(column.storage, arrays.matches(column.storage, "(?i)nan"))
    if pa.types.is_decimal(kind) and kind != _WIDEST:
        return text.cast(kind)
    if not (arrays.matches(text, r"-?\d{1,38}(\.\d{1,38})?") | arrays.missing(text)).all():
        raise pa.ArrowInvalid(TOO_WIDE)  # Arrow's cast can wrap.
    scale = pc.max(pc.binary_length(pc.replace_substring_regex(text, r"^-?\d+\.?", ""))).as_py() or 0
    return text.cast(pa.decimal256(38 + scale, scale))
