"""Tables of sketches as Parquet files, which any engine can read and write."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from fast._base import folders, spark_calendar
from fast._base.objects import Location, path_of
from fast._rows.indexes import range_indexes
from fast._rows.whole_rows import key_places
from fast._storage.atomic import replacing
from fast._storage.format import MAGIC

COLUMN = "sketch"
_MARK = b"harmonic-sketch"  # holds an empty sketch in hexadecimal, so that a file of no rows has a kind and seed
_LOGS = ("_delta_log", "_spark_metadata")
_FAULTS = (OSError, pa.ArrowException)


class GroupFile(NamedTuple):
    """One file's rows, and the empty sketch that it is marked with. Another engine's file has none."""

    table: pa.Table
    empty: bytes


def write(
    path: str | os.PathLike[str], table: pa.Table, empty: bytes, footer: Mapping[bytes, bytes] | None = None
) -> None:
    """Write the table atomically. Sketches are compressed already, and have checksums, but labels are not."""
    import pyarrow.parquet as pq

    labels = [name for name in table.column_names if name != COLUMN]
    marked = table.replace_schema_metadata({_MARK: empty.hex()})
    options = {"use_dictionary": labels, "write_statistics": labels, "write_page_checksum": True}
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, marked.schema, compression="zstd", write_batch_size=16, **options) as writer,
    ):
        writer.write_table(marked)
        if footer:  # The schema's metadata would be stored twice.
            writer.add_key_value_metadata(footer)


def lone_sketch(given: str | os.PathLike[str]) -> bytes | None:
    """The sketch in a Parquet file of one row and no labels, which is how `follow` saves one. Otherwise `None`."""
    if not (path := path_of(given)).is_file():
        return None
    with path.open("rb") as file:
        try:
            parquet = _opened(file)
        except _FAULTS:
            return None
        if parquet.schema_arrow.names != [COLUMN] or parquet.metadata.num_rows != 1:
            return None
    sketch: bytes | None = _read_file(path).table[COLUMN][0].as_py()
    return sketch


def read(given: str | os.PathLike[str]) -> Iterator[GroupFile]:
    """A file, or each file of a folder, where the name of a folder such as `day=1` is a label."""
    if not (path := path_of(given)).is_dir():
        yield _read_file(path)
        return
    if logs := [name for name in _LOGS if (path / name).exists()]:
        raise ValueError(f"only its {logs[0]} says which files count: use SketchGroups.from_table(fast.read(path), by)")
    if not (files := _files_in(path)):
        raise ValueError("this folder has no files")
    labels = _folder_labels(path, files)
    for row, file in enumerate(files):
        try:
            table, empty = _read_file(file)
        except ValueError as error:
            raise ValueError(f"{'/'.join(file.parts[len(path.parts) :])}: {error}") from None
        for name in labels.column_names:
            if name not in table.column_names:
                table = table.append_column(name, pa.repeat(labels[name][row], len(table)))
        yield GroupFile(table, empty)


def holds_groups(given: str | os.PathLike[str]) -> bool:
    """Whether this is a regular file, or a folder of them, that is marked or has sketches. A pipe is left unread."""
    path = path_of(given)
    files = _files_in(path) if path.is_dir() else [path] * path.is_file()
    verdicts = (_holds_groups(file) for file in files)
    return next((verdict for verdict in verdicts if verdict is not None), bool(files) and path.is_dir())


def _holds_groups(path: Location) -> bool | None:
    """None if the file has a column for sketches, and nothing in it."""
    with path.open("rb") as file:
        try:
            parquet = _opened(file)
            schema = parquet.schema_arrow
            if not _has_the_columns(schema) or _MARK in (schema.metadata or {}):
                return _has_the_columns(schema)
            for batch in parquet.iter_batches(16, columns=[COLUMN], use_threads=False):
                if len(present := batch[0].drop_null()):
                    return bool(present[0].as_py().startswith(MAGIC))
        except (*_FAULTS, ValueError):
            return False
    return None


def _has_the_columns(schema: pa.Schema) -> bool:
    if schema.names.count(COLUMN) != 1:
        return False
    kind = schema.field(COLUMN).type
    return getattr(kind, "value_type", kind) in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.null())


def _opened(file: BinaryIO) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(file, page_checksum_verification=True, coerce_int96_timestamp_unit="us", buffer_size=2**20)


def _read_file(path: Location) -> GroupFile:
    with path.open("rb") as file:
        try:
            parquet = _opened(file)
            table = parquet.read(use_threads=False) if _has_the_columns(parquet.schema_arrow) else None
        except _FAULTS as error:
            raise ValueError(f"not saved groups, or damaged: {error}") from None
    if table is None:
        raise ValueError(f"not saved groups: it has no binary column {COLUMN!r}")
    metadata = parquet.schema_arrow.metadata or {}
    footer = parquet.metadata.metadata or {}
    if spark_calendar.VERSION_KEY in footer:  # Its instants are INT96, which has no zone.
        int96 = [column.path for column in parquet.schema if column.physical_type == "INT96"]
        for name in int96:
            table = table.set_column(table.column_names.index(name), name, table[name].cast(pa.timestamp("us", "UTC")))
        table = spark_calendar.rebased_table(table, footer, int96)
    for name, values in range_indexes(parquet.schema_arrow, len(table)).items():
        table = table.append_column(name, pa.array(values, pa.int64()))
    table = table.select(sorted(key_places(table.column_names)))  # An index that pandas stored unnamed is no label.
    return GroupFile(table, bytes.fromhex(metadata.get(_MARK, b"").decode()))


def _files_in(folder: Location) -> list[Location]:
    return [file for entry in folders.entries(folder) for file in (_files_in(entry) if entry.is_dir() else [entry])]


def _folder_labels(root: Location, files: list[Location]) -> pa.Table:
    """A row for each file, with the labels in the names of its folders."""
    rows = [folders.values_in(file.parts[len(root.parts) : -1]) for file in files]
    if any(row.keys() != rows[0].keys() for row in rows):
        raise ValueError("the names of its folders give some parts labels that others lack")
    return pa.table({name: _typed([row[name] for row in rows]) for name in rows[0]})


def _typed(spellings: list[str | None]) -> pa.Array:
    """Give labels back the type that they were saved from: integers or dates, if all are spelled as those would be."""
    texts = pa.array(spellings, pa.string())
    for kind in (pa.int64(), pa.date32()):
        with contextlib.suppress(pa.ArrowInvalid):
            if texts.cast(kind).cast(pa.string()) == texts:
                return texts.cast(kind)
    return texts
