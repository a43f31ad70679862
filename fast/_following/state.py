"""The state file, which spec/format/state.md specifies."""

import errno
import json
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fast._following.followed import Json
from fast._groups.groups import SketchGroups
from fast._jobs.building import Summary
from fast._jobs.saved import empty_sketch
from fast._jobs.totals import RowCounts, settled
from fast._sketches.loading import from_bytes
from fast._storage import group_files
from fast._storage.group_files import COLUMN

VERSION = 1
_RECORD, _CHECKSUM = b"harmonic-sketch-state", b"harmonic-sketch-state-crc32"


class Bookmark(NamedTuple):
    """How a state's sketches were made, and how far they reach. All but `options` are as in `Followed`."""

    options: dict[str, Json]
    kind: str
    place: str
    identity: Json
    position: Json


@dataclass(frozen=True)
class SavedState:
    record: Bookmark
    summary: Summary
    #: The groups' labels and their numbers of rows. A single sketch has neither.
    labels: pa.Table
    rows: list[int]

    def added_to(self, change: Summary, counts: RowCounts) -> Summary:
        """Add this state to a change and to its counts of rows."""
        if self.rows:
            counts.add(self.labels, np.array(self.rows, np.int64))
        change += self.summary  # type: ignore[operator]
        return change


def load(path: Path) -> SavedState | None:
    """The state at this path, or `None` if there is no file."""
    if not path.exists():
        return None
    stored = _stored_record(path)
    try:
        source = stored["source"]
        record = Bookmark(stored["options"], source["kind"], source["place"], source["identity"], stored["position"])
        (file,) = group_files.read(path)
        labels = file.table.drop_columns(COLUMN)
        if not labels.num_columns:
            return SavedState(record, from_bytes(file.table[COLUMN][0].as_py()), labels, [])
        if len(stored["rows"]) != len(labels):
            raise ValueError("it has rows that follow did not write")
        return SavedState(record, SketchGroups._restore(iter([file])), labels, stored["rows"])
    except (LookupError, TypeError, ValueError) as error:
        raise _damaged(path, str(error)) from None


def save(path: Path, record: Bookmark, summary: Summary, counts: RowCounts) -> Summary:
    """Replace the file whole, and return what it holds once that would outlast a power cut."""
    summary, table, rows = settled(summary, counts)
    stored = {
        "version": VERSION,
        "options": record.options,
        "source": {"kind": record.kind, "place": record.place, "identity": record.identity},
        "position": record.position,
        "rows": rows,
    }
    text = json.dumps(stored, separators=(",", ":")).encode()
    group_files.write(path, table, empty_sketch(summary).to_bytes(), {_RECORD: text, _CHECKSUM: _checksum(text)})
    flush_folder(path)
    return summary


def flush_folder(path: Path) -> None:
    """A file's new name is in its folder, which reaches the disk apart from the file."""
    try:
        folder = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):  # Windows and some file systems cannot.
            raise


def _stored_record(path: Path) -> Json:
    footer: dict[bytes, bytes] = {}
    with path.open("rb") as file, suppress(OSError, pa.ArrowException):
        footer = pq.read_metadata(file).metadata or {}
    if _RECORD not in footer:
        raise ValueError(f"{path}: this is not a state that follow wrote, or it is damaged. Name another file.")
    if footer.get(_CHECKSUM) != _checksum(footer[_RECORD]):
        raise _damaged(path, "its checksum is wrong")
    stored = json.loads(footer[_RECORD])
    if stored["version"] != VERSION:
        raise ValueError(f"{path}: this state has version {stored['version']}. Upgrade harmonic-sketch to follow it.")
    return stored


def _damaged(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path}: this state is damaged ({cause}). Delete it to start again.")


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
