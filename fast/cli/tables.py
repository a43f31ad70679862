"""Give a table to the user: as a CSV or Parquet file, or as aligned text."""

import io
import json
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import click
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, odd_times, zones
from fast._reading.faults import counted
from fast._storage.atomic import open_descriptor, replacing
from fast.cli import terminal
from fast.cli.output_path import STANDARD_OUTPUT

_TERMINAL_ROWS = 20
_BATCH_ROWS = 2**16
# A spreadsheet may skip blanks first, and takes the full-width signs for the plain ones.
_FORMULA = r"^(?:[\s\p{Z}\x{FEFF}]*[-=+@－＝＋＠]|[\t\r\n])"
_NEGATIVE_NUMBER = r"^-[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?$"


def check_name(output: str) -> None:
    """Refuse a name that does not say which format is wanted."""
    _writer(output)


def write(table: pa.Table, output: str, unit: str = "row") -> None:
    """Write the file whole or not at all, in the format of its suffix. `-` is CSV on standard output."""
    writer = _writer(output)
    if output == STANDARD_OUTPUT:
        writer(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with replacing(output) as file:
        writer(table, file)
    if terminal.is_watched() and Path(output).is_file():
        click.echo(f"Saved {counted(len(table), unit)} in {terminal.plain(output)}.", err=True)


def show(table: pa.Table, unit: str = "row") -> None:
    """Print the table. A terminal gets the first rows and a count of the others, and a pipe gets them all."""
    first = table.slice(0, shown(len(table)))
    rows = list(zip(*(map(_cell, values(column)) for column in first.columns), strict=True))
    numeric = [at for at, kind in enumerate(table.schema.types) if _is_number(kind)]
    terminal.table(table.column_names, rows, numeric)
    say_rest(len(table) - len(first), unit)


def shown(rows: int) -> int:
    """How many of so many rows to print."""
    return min(rows, _TERMINAL_ROWS) if sys.stdout is not None and sys.stdout.isatty() else rows


def say_rest(rest: int, unit: str) -> None:
    """Say how many rows were not printed, if any."""
    if rest:
        terminal.say(f"... and {counted(rest, f'more {unit}')}. To get them all, give -o a .csv or .parquet file.")


def text(value: object) -> str:
    """One value as a table shows it."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, list | dict):
        return json.dumps(_for_json(value), ensure_ascii=False)
    return "(null)" if value is None else str(value)


def records(table: pa.Table) -> list[dict[str, object]]:
    """The rows, ready for `json.dumps`. A value that JSON has no type for is text."""
    columns = (map(_for_json, values(column)) for column in table.columns)
    return [dict(zip(table.column_names, row, strict=True)) for row in zip(*columns, strict=True)]


def values(column: pa.ChunkedArray) -> list[object]:
    """The column as Python's values, or as text where Python has none."""
    chunks = list(map(arrow.decoded, column.chunks))
    if not any(map(odd_times.are_in, chunks)):
        with suppress(OverflowError, ValueError):  # Python's times end at the microsecond.
            return [value for chunk in chunks for value in chunk.to_pylist()]
    return [value for chunk in chunks for value in odd_times.as_text(chunk).to_pylist()]


def _cell(value: object) -> str:
    """Quote the text that would pass for another value."""
    is_unclear = isinstance(value, str) and (value in ("", "(null)") or value != value.strip() or value[0] == '"')
    return f'"{value}"' if is_unclear else text(value)


def _for_json(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(_for_json, value))
    if isinstance(value, dict):
        return {name: _for_json(part) for name, part in value.items()}
    is_native = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_native else text(value)


def _writer(output: str) -> Callable[[pa.Table, BinaryIO], None]:
    suffix = Path(output).suffix.lower()
    if suffix == ".parquet":
        return _write_parquet
    is_stream = Path(output).is_char_device() or Path(output).is_fifo() or open_descriptor(output) is not None
    if suffix == ".csv" or output == STANDARD_OUTPUT or is_stream:
        return _write_csv
    raise click.BadParameter("the name must end in .csv or .parquet, or be -.", param_hint="'-o' / '--output'")


def _write_parquet(table: pa.Table, file: BinaryIO) -> None:
    import pyarrow.parquet as pq

    pq.write_table(table, file, compression="zstd")


def _write_csv(table: pa.Table, file: BinaryIO) -> None:
    from pyarrow import csv

    names = _inert(pa.array(table.column_names, pa.string())).to_pylist()
    columns = [_for_csv(column) for column in table.columns]
    sink = io.BytesIO() if file.isatty() else None
    csv.write_csv(pa.table(columns, names=names), sink or file, csv.WriteOptions(batch_size=_BATCH_ROWS))
    if sink is not None:  # A terminal would obey the control characters.
        file.write("\n".join(map(terminal.plain, sink.getvalue().decode().split("\n"))).encode())


def _for_csv(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column in a type that Arrow writes well, with nothing in it that a spreadsheet would run."""
    column = pa.chunked_array(map(arrow.decoded, column.chunks or [pa.nulls(0)]))
    kind, test = column.type, pa.types
    if test.is_temporal(kind) and any(map(odd_times.are_in, column.chunks)):
        return pa.chunked_array(map(odd_times.as_text, column.chunks))
    if _is_number(kind) or test.is_boolean(kind) or test.is_date(kind) or test.is_time(kind) or test.is_null(kind):
        return column
    if test.is_timestamp(kind):
        with suppress(pa.ArrowInvalid):  # Some have a fraction of a second.
            column = column.cast(pa.timestamp("s", kind.tz))
        return zones.printable(column)
    if not (test.is_string(kind) or test.is_large_string(kind)):
        column = pa.chunked_array([[None if value is None else text(value) for value in values(column)]], pa.string())
    return _inert(column.cast(pa.large_string()))


def _inert(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that would be a formula. A negative number is not one."""
    runs = pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NEGATIVE_NUMBER))
    return pc.if_else(runs, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))
