"""pandas' `Period`, which Arrow holds as a count of periods since 1970. Its value here is its text, like `2024-01`."""

import json

import numpy as np
import pyarrow as pa

_NAME = "pandas.period"


def frequency(field: pa.Field) -> str | None:
    """That of a column of periods. Until pandas registers their type, only the field's metadata tells."""
    kind, metadata = field.type, field.metadata or {}
    if getattr(kind, "extension_name", None) == _NAME:
        return str(kind.freq)
    if isinstance(kind, pa.OpaqueType) and kind.vendor_name == _NAME:
        return str(kind.type_name)
    if kind == pa.int64() and metadata.get(b"ARROW:extension:name") == _NAME.encode():
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def marked(field: pa.Field, column: pa.Array) -> pa.Array:
    """A column apart from its field, with a type that still tells if it holds periods."""
    if field.metadata and column.type == pa.int64() and (unit := frequency(field)):
        return pa.opaque(pa.int64(), unit, _NAME).wrap_array(column)
    return column


def as_text(periods: pa.Array, unit: str) -> pa.Array:
    """Spell them as pandas does in a CSV file."""
    try:
        import pandas as pd
    except ImportError:
        raise ValueError(
            "reading a column of pandas' periods needs pandas. Install it with: pip install pandas"
        ) from None
    coded = getattr(periods, "storage", periods).dictionary_encode()
    distinct = pd.PeriodIndex.from_ordinals(np.asarray(coded.dictionary), freq=unit)
    return pa.array([None if one is pd.NaT else str(one) for one in distinct], pa.string()).take(coded.indices)
