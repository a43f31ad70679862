"""Know what a file is by its first bytes."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from fast._storage.format import MAGIC

HEAD_SIZE = 512
#: The kinds whose columns each have one declared type, and those that take a query.
TYPED = frozenset({"parquet", "arrow", "orc", "delta", "iceberg", "duckdb", "postgresql"})
DATABASES = frozenset({"sqlite", "duckdb", "postgresql"})

_SIGNATURES = {
    "sketch": re.escape(MAGIC),
    "parquet": rb"PAR1[\x00-\x1f]",
    "arrow": rb"ARROW1\x00\x00|\xff\xff\xff\xff...\x00",
    "orc": rb"ORC.{0,12}[\x00-\x08]",
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",  # Any other zip archive has been opened by now.
    "sqlite": rb"SQLite format 3\x00",
    "duckdb": rb".{8}DUCK..\x00\x00",
}
_UNSUPPORTED = {
    rb"Obj\x01": "an Avro file. Save it as Parquet",
    rb"FEA1[\x00-\x08]": "in version 1 of Feather. Save it as version 2",
    rb"PARE[\x00-\x1f]": "encrypted Parquet. Save it without encryption",
    rb"PGDMP[\x00-\x08]": "an archive of pg_dump. Restore it, and give the database's URI",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive. Unpack it, and give its folder",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "a 7-Zip or RAR archive. Unpack it",
}
_PROMISES = {
    ".hsk": "a sketch",
    ".parquet": "Parquet",
    ".feather": "Feather",
    ".arrow": "Arrow IPC",
    ".orc": "ORC",
    ".xlsx": "an Excel workbook",
    ".duckdb": "a DuckDB database",
}


def kind_of(head: bytes) -> str:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), "text")


def is_held_by_duckdb(path: Path) -> bool:
    """Look through a descriptor that this process already has, since closing a new one would release DuckDB's lock."""
    with suppress(OSError):
        for entry in Path("/dev/fd").iterdir() if "duckdb" in sys.modules and path.is_file() else ():
            with suppress(OSError):
                if os.path.samestat(os.fstat(descriptor := int(entry.name)), path.stat()):
                    return kind_of(os.pread(descriptor, HEAD_SIZE, 0)) == "duckdb"
    return False


def objection(head: bytes, kind: str, suffix: str) -> str | None:
    """Say why a file would be misread as text, if it would."""
    if kind != "text":
        return None
    for mark, advice in _UNSUPPORTED.items():
        if re.match(mark, head, re.DOTALL):
            return f"this file is {advice}."
    if suffix in _PROMISES and (head or suffix != ".orc"):  # Hive leaves an empty file for a bucket of no rows.
        return f"this file is not {_PROMISES[suffix]}, or its first bytes are damaged or missing."
    return None
