"""Containers of all kinds as streams of column slices. Other libraries are recognised, never imported."""

import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fast._base import pandas_periods
from fast._base.errors import shown
from fast._rows import duckdb_results
from fast._rows.c_streams import CStream
from fast._rows.duckdb_results import is_duckdb

ROWS = 2**18  # the most rows in a slice: enough to hide Python's overhead, few enough to convert in little memory
INTEGER_ROWS = 2**20  # of int64 columns, which need no conversion and go by so fast that the overhead would show
_BATCH_PROTOCOLS = frozenset(
    ("__iter__", "__array__", "__arrow_c_stream__", "__arrow_c_array__", "columns", "scanner", "to_reader")
)

Slice = list[Any]  # columns of one length, each a list, a NumPy array or an Arrow array


class Streamed(NamedTuple):
    """The names of a stream's columns, a function that reads those at some places, once, and its schema's metadata."""

    names: list[str]
    read: Callable[[Sequence[int]], Iterator[Slice]]
    metadata: dict[bytes, bytes] | None = None


def is_single(value: object) -> bool:
    """Whether this is one value, where a batch of them might have been given."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    if isinstance(value, str | bytes | bytearray | int | np.generic | pa.Scalar):
        return True
    # Not hasattr: on a value it would run a lazy frame's property, and on a type it would find an enum's metaclass.
    return all(_BATCH_PROTOCOLS.isdisjoint(vars(kind)) for kind in type(value).__mro__) and not is_duckdb(value)


def known_length(values: Any) -> int | None:
    """The number of rows, if it can be had without running a query or a generator."""
    return len(values) if hasattr(values, "__len__") and not is_duckdb(values) else None


def columns_of(values: Any) -> list[Any]:
    """The separate columns of an in-memory table or of a tuple of arrays; anything else stands alone."""
    if isinstance(values, tuple) and values and not any(isinstance(v, tuple) or is_single(v) for v in values):
        return list(values)
    if isinstance(values, np.ndarray) and values.ndim == 2 and not values.dtype.names:
        return list(values.T)
    if isinstance(values, np.ndarray) and values.dtype.names:
        return [values[name] for name in values.dtype.names]
    named = own_columns(values)
    return [values] if named is None else [column for _, column in named]


def slices(values: Any) -> Iterator[Slice]:
    """One column or stream, in slices of 1 to `ROWS` rows."""
    if isinstance(values, np.ndarray):
        if values.ndim != 1:
            raise ValueError(f"a column must have one dimension, not the shape {values.shape}")
        return _cut([values])
    if isinstance(values, list):
        return _cut([values])
    if isinstance(values, range) and max(abs(values.start), abs(values.stop), abs(values.step)) < 2**61:
        parts = (values[start : start + ROWS] for start in range(0, len(values), ROWS))
        return ([part.start + part.step * np.arange(len(part))] for part in parts)
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return (part for chunk in getattr(values, "chunks", [values]) for part in _cut([chunk]))
    if (column := _as_column(values)) is not None:
        return slices(column)
    if _is_stream(values):
        found, read, _ = stream(values)
        return read(range(len(found)))
    if hasattr(values, "__array__"):
        return slices(np.asarray(values))
    items = iter(values)
    return ([part] for part in iter(lambda: list(itertools.islice(items, ROWS)), []))


def stream(table: Any) -> Streamed:
    if not _is_stream(table):
        raise ValueError(f"expected a table with named columns, not {type(table).__name__}")
    if is_duckdb(table):
        found = duckdb_results.names(table)
        return Streamed(found, lambda places: _cut_all(duckdb_results.batches(table, places, ROWS)))
    if _is_lazy(table):
        return Streamed(table.collect_schema().names(), lambda places: _cut_all(_lazy_batches(table, places)))
    if _is_dataset(table) and hasattr(table, "scanner"):
        return Streamed(table.schema.names, lambda places: _cut_all(_scanned(table, places)), table.schema.metadata)
    table = table.to_reader() if _is_dataset(table) else table
    batches: Iterable[Slice]
    if isinstance(table, pa.RecordBatchReader):
        fields, metadata = list(table.schema), table.schema.metadata
        batches = (batch.columns for batch in table)
    elif pa.types.is_struct((arrays := CStream(table)).type):
        fields, metadata = list(arrays.type), arrays.metadata
        batches = (array.flatten() for array in arrays)
    else:
        fields, metadata, batches = [pa.field("", arrays.type, metadata=arrays.metadata)], None, ([a] for a in arrays)
    if not fields:
        raise ValueError("the table has no columns")

    def read(places: Sequence[int]) -> Iterator[Slice]:
        return _cut_all([pandas_periods.marked(fields[at], batch[at]) for at in places] for batch in batches)

    return Streamed([field.name for field in fields], read, metadata)


def side_by_side(columns: Sequence[Any]) -> list[Iterator[Slice]]:
    """The slices of each column or stream, to be read in step."""
    read: dict[int, Iterator[Slice]] = {}
    for first, column in enumerate(columns):
        others = [at for at in range(first + 1, len(columns)) if duckdb_results.shares_connection(column, columns[at])]
        if first in read:
            continue
        if not others:
            read[first] = slices(column)
        elif (query := duckdb_results.as_one_query([column, *(columns[at] for at in others)])) is None:
            read[first] = iter(list(slices(column)))  # a connection streams one query at a time
        else:
            parts, queues = slices(query), [deque[Any]() for _ in (first, *others)]
            read |= {at: _dealt(parts, queues, queue) for at, queue in zip((first, *others), queues, strict=True)}
    return [read[at] for at in range(len(columns))]


def column_names(argument: str, given: str | Sequence[str]) -> list[str]:
    """An argument that names one column or several, as a list."""
    names = [given] if is_single(given) else list(given)
    texts = [name for name in names if isinstance(name, str)]
    if not names or len(texts) < len(names):
        raise ValueError(f"{argument} must be the name of at least one column, not {shown(given)}")
    return texts


def positions(found: Sequence[object], names: Sequence[str]) -> list[int]:
    """Where each name stands among the columns found. It must stand there once."""
    for name in names:
        if found.count(name) != 1:
            fault = "more than one" if name in found else "no"
            raise ValueError(f"there is {fault} column {shown(name)}; the columns are {', '.join(map(shown, found))}")
    return [found.index(name) for name in names]


def _cut(columns: Slice) -> Iterator[Slice]:
    rows = INTEGER_ROWS if all(map(_is_int64, columns)) else ROWS
    for start in range(0, len(columns[0]), rows):
        yield [column[start : start + rows] for column in columns]


def _cut_all(batches: Iterable[Slice]) -> Iterator[Slice]:
    return (part for batch in batches for part in _cut(batch))


def _dealt(parts: Iterator[Slice], queues: list[deque[Any]], own: deque[Any]) -> Iterator[Slice]:
    """One column of a stream whose other columns have readers too."""
    while True:
        if not own:
            for queue, column in zip(queues, next(parts, []), strict=False):
                queue.append(column)
        if not own:
            return
        yield [own.popleft()]


def _is_int64(column: Any) -> bool:
    if isinstance(column, np.ndarray):
        return bool(column.dtype == np.int64)
    return isinstance(column, pa.Array) and column.type == pa.int64()


def libraries(value: object) -> set[str]:
    """The packages that define a value's class and its bases."""
    return {kind.__module__.partition(".")[0].lstrip("_") for kind in type(value).__mro__}


def _is_stream(values: object) -> bool:
    return is_duckdb(values) or _is_lazy(values) or _is_dataset(values) or hasattr(values, "__arrow_c_stream__")


def _is_lazy(values: object) -> bool:
    return (
        "polars" in libraries(values) and hasattr(type(values), "collect_schema") and hasattr(type(values), "explain")
    )


def _is_dataset(values: object) -> bool:
    module = sys.modules.get("pyarrow.dataset")
    return module is not None and isinstance(values, module.Dataset | module.Scanner)


def _lazy_batches(frame: Any, places: Sequence[int]) -> Iterator[Slice]:
    """Run a Polars query for just these columns. Before Polars 1.34 its result comes whole."""
    frame = frame.select(sys.modules["polars"].nth(at).alias(str(number)) for number, at in enumerate(places))
    for part in frame.collect_batches(chunk_size=ROWS) if hasattr(frame, "collect_batches") else [frame.collect()]:
        columns = map(_as_column, part.get_columns())
        yield [column if isinstance(column, list) else column.combine_chunks() for column in columns]


def _scanned(dataset: Any, places: Sequence[int]) -> Iterator[Slice]:
    """Read just these columns of a `pyarrow.dataset`, with little read ahead."""
    fields = [dataset.schema.field(at) for at in places]
    columns = {str(number): sys.modules["pyarrow.dataset"].field(field.name) for number, field in enumerate(fields)}
    for batch in dataset.to_batches(columns=columns, batch_readahead=1, fragment_readahead=1):
        yield list(map(pandas_periods.marked, fields, batch.columns))


def own_columns(table: Any) -> list[tuple[Any, Any]] | None:
    """The names and columns of a table or data frame in memory, without its index; None for anything else."""
    if isinstance(table, list | np.ndarray):
        return None
    if isinstance(table, pa.Table | pa.RecordBatch):
        return list(zip(table.schema.names, map(pandas_periods.marked, table.schema, table.columns), strict=True))
    library = libraries(table)
    if "pandas" in library and getattr(table, "ndim", None) == 2:
        return list(table.items())
    if "dask" in library or "pyspark" in library:
        engine = "dask" if "dask" in library else "spark"
        raise ValueError(f"this data is spread over a cluster: import fast.{engine} and call fast.{engine}.sketch")
    if "polars" in library and hasattr(table, "get_columns"):
        return [(column.name, column) for column in table.get_columns()]
    return None


def _as_column(values: Any) -> Any:
    """A pandas, Polars or foreign Arrow column as a NumPy or pyarrow one; None for anything else."""
    library = libraries(values)
    if "pandas" in library:
        return from_pandas(values)
    if "polars" in library and hasattr(type(values), "dtype"):
        if str(values.dtype) == "Object":  # its Arrow form would be the objects' addresses
            return values.to_list()
        if str(values.dtype) in ("Int128", "UInt128"):  # Arrow has no such type
            return pa.chunked_array(values.cast(str)).cast(pa.decimal256(39, 0))
        return pa.chunked_array(values)
    if not _is_stream(values) and hasattr(values, "__arrow_c_array__"):
        return pa.array(values)
    return None


def from_pandas(values: Any) -> Any:
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy()
    categories = getattr(values.dtype, "categories", None)
    if categories is not None and categories.dtype == object:  # Arrow would coerce mixed types
        return np.asarray(values.astype(object))
    if categories is not None and categories.inferred_type == "period":  # Older libraries cannot convert these.
        values = values.astype(categories.dtype)
    try:
        return pa.array(values)
    except (TypeError, UnicodeError, pa.ArrowException):
        return np.asarray(values, dtype=object)
