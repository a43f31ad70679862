"""Choose the reader for a file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import cast

from fast._base.messages import option
from fast._reading.formats.reader import Reader
from fast._reading.formats.text import Text
from fast._reading.options import Options, Query
from fast._reading.sources.source import Source

#: Under this key, a source's `shared` may hold a function to call in place of `open_reader`.
GIVEN_READER = "reader"

_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
}
_EXTRAS = {
    "delta": "delta",
    "excel": "excel",
    "sqlite": "database",
    "postgresql": "database",
    "duckdb": "duckdb",
    "iceberg": "iceberg",
}
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r\x1b\x01\x1f"))
_JSON_START = re.compile(rb'\s*(\[\s*)?\{\s*"[^"\r\n]*"\s*:|\s*\[\s*\]\s*$')


def open_reader(source: Source, query: Query, options: Options) -> Reader:
    """Open a data file. Only the reader that it needs is imported."""
    with source.opening():
        return _open(source, query, options)


def _open(source: Source, query: Query, options: Options) -> Reader:
    if GIVEN_READER in source.shared:
        return cast(Reader, source.shared[GIVEN_READER](source, query, options))
    if source.kind != "text":
        with needing_extra(source):
            return _open_binary(source, query, options)
    text = Text(source, options)
    name = options.format or _SUFFIXES.get(source.suffix) or _format_by_content(text, query, options)
    if name == "jsonl":
        from fast._reading.formats.json.reader import JsonReader

        return JsonReader(text)
    if name == "lines":
        from fast._reading.formats.lines import LineReader

        return LineReader(text, options.decimal_mark)
    from fast._reading.formats.csv.reader import CsvReader

    return CsvReader(text, query.named, options, "\t" if name == "tsv" else ",")


@contextmanager
def needing_extra(source: Source) -> Iterator[None]:
    """Stand around the import of a reader, to name the extra that installs its library."""
    try:
        yield
    except ModuleNotFoundError as error:
        if source.kind not in _EXTRAS:
            raise
        extra = f"harmonic-sketch[{_EXTRAS[source.kind]}]"
        raise source.error(f"reading this needs {error.name}. Install it with: pip install '{extra}'") from None


def is_told_by_content(source: Source, options: Options) -> bool:
    return source.kind == "text" and options.format is None and source.suffix not in _SUFFIXES


def _open_binary(source: Source, query: Query, options: Options) -> Reader:
    match source.kind:
        case "parquet":
            from fast._reading.formats.parquet import ParquetReader

            return ParquetReader(source)
        case "arrow":
            from fast._reading.formats.ipc import IpcReader

            return IpcReader(source)
        case "orc":
            from fast._reading.formats.orc import OrcReader

            return OrcReader(source)
        case "delta":
            from fast._reading.formats.delta import DeltaReader

            return DeltaReader(source)
        case "iceberg":
            from fast._reading.formats.iceberg import IcebergReader

            return IcebergReader(source)
        case "excel":
            from fast._reading.formats.excel import ExcelReader

            return ExcelReader(source, query.named, options)
        case "sqlite":
            from fast._reading.formats.sqlite import SqliteReader

            return SqliteReader(source, options)
        case "duckdb":
            from fast._reading.formats.duckdb import DuckdbReader

            return DuckdbReader(source, options)
        case "postgresql":
            from fast._reading.formats.postgresql import PostgresqlReader

            return PostgresqlReader(source, options)
    raise source.error("this holds sketches, and no rows.")


def _format_by_content(text: Text, query: Query, options: Options) -> str:
    sample = text.head.data[:4096]
    if len(sample) - len(sample.translate(None, _CONTROL)) > 2 + len(sample) // 20:
        raise text.source.error("this is not text, Parquet or a sketch. If it is text, give " + option("format") + ".")
    if _JSON_START.match(text.head.data):
        return "jsonl"
    if options.escapes and b"\t" in sample.partition(b"\n")[0]:
        return "tsv"
    if query.named or options.is_table or options.separator or options.header_line is not None:
        return "csv"
    lines = [line for _, line in islice(text.head.filled_lines(), 20)]
    if len(lines) > 1 and any(all(separator in line for line in lines) for separator in b",;\t"):
        text.source.note(
            "read as one key a line. If it is a table, give " + option("key") + " or " + option("format", "csv") + "."
        )
    return "lines"
