"""Choose how many rows of Parquet to decode at a time.

The sizes in the footer are those of the encoded values. A long text that repeats is stored once, so it takes a
look at the dictionary to know how large its rows become.
"""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from fast._base import nesting
from fast._reading.formats.typed import BATCH_BYTES, MOST_ROWS, rows_that_fit

#: How many rows to decode for a look.
SAMPLE_ROWS = 64

_SHORT_TEXT = 32
_CODED_BYTES = 2.5  # for each value. Text that is stored in full takes over 4.


def is_all_codes(column: pq.ColumnChunkMetaData) -> bool:
    """Tell whether a column is little more than codes into a small dictionary."""
    return bool(column.has_dictionary_page and column.total_uncompressed_size < _CODED_BYTES * column.num_values)


def may_expand(column: pq.ColumnChunkMetaData) -> bool:
    """Tell whether decoding may make a column far larger, unless its least and greatest values are both short."""
    if "BYTE_ARRAY" not in column.physical_type or column.num_values <= SAMPLE_ROWS:
        return False
    stats = column.statistics
    is_short = stats is not None and stats.has_min_max and max(len(stats.min_raw), len(stats.max_raw)) < _SHORT_TEXT
    return is_all_codes(column) or not is_short


def rows_by_footer(columns: Sequence[pq.ColumnChunkMetaData], rows: int) -> int:
    stored: int = sum(column.total_uncompressed_size + 8 * column.num_values for column in columns)
    return max(1, min(MOST_ROWS, BATCH_BYTES * rows // max(1, stored)))


def rows_by_sample(sample: pa.RecordBatch) -> int:
    """Go by the first rows, read with their dictionaries."""
    return rows_that_fit([leaf for column in sample.columns for leaf in nesting.leaves(column)], len(sample))
