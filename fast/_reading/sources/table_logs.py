"""Folders in which only a log says which files, and which of their rows, are current."""

import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import PurePosixPath
from urllib.parse import unquote

from fast._base.folders import entries
from fast._base.objects import Location, absolute, path_of
from fast._reading.faults import InputError, counted
from fast._reading.remarks import Remarks
from fast._reading.sources.source import Source

_DELTA_LOG = "_delta_log"
_STREAM_LOG = "_spark_metadata"
_UNREADABLE_LOGS = {
    ".hoodie": ("a Hudi", "Export it first"),
    "metadata/*.metadata.json": ("an Iceberg", "Give its .metadata.json file, or iceberg://CATALOG/NAMESPACE.TABLE"),
}
# What lies between a table's root and its files: partitions, Delta's random prefixes and changes, Iceberg's data.
_INNER_FOLDER = re.compile(r".+=.*|[A-Za-z0-9]{2}|_change_data|_delta_log|data")

Parts = tuple[str, ...]


def is_delta(folder: Location) -> bool:
    return (folder / _DELTA_LOG).is_dir()


def is_iceberg(argument: str) -> bool:
    """Tell whether this names an Iceberg table: in a catalog, or by one of its metadata files."""
    return argument.startswith("iceberg://") or argument.endswith((".metadata.json", ".metadata.json.gz"))


def is_stream(folder: Location) -> bool:
    """Tell whether Spark's structured streaming writes to this folder."""
    return (folder / _STREAM_LOG).is_dir()


def check_folder(folder: Location) -> None:
    """Refuse a table that cannot be read, or whose log lists a file that is gone."""
    for log, (kind, advice) in _UNREADABLE_LOGS.items():
        if any(folder.glob(log)):
            raise InputError(f"{folder}: this is {kind} table, whose files may hold deleted rows. {advice}.")
    for parts in sorted(_committed(folder)) if is_stream(folder) else ():
        if not folder.joinpath(*parts).exists():
            raise InputError(f"{folder}: {_STREAM_LOG} lists {'/'.join(parts)}, which is missing.")


class Logs:
    """Holds files to the logs of the tables that they lie in, however they were named."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._committed: dict[Location, set[Parts]] = {}
        self._left_out: dict[Location, int] = {}
        self._outside: set[Location] = set()
        self._is_stream = cache(is_stream)  # In an object store, each look is a request.

    def is_committed(self, name: str | Location) -> bool:
        """Tell a stream's files from those that its failed or unfinished batches left."""
        path = absolute(path_of(name))
        root = next(filter(self._is_stream, _possible_roots(path)), None)
        if root is None or not path.is_file():
            return True
        if root not in self._committed:
            self._committed[root] = _committed(root)
        if path.relative_to(root).parts in self._committed[root]:
            return True
        self._left_out[root] = self._left_out.get(root, 0) + 1
        return False

    def check_outside_table(self, source: Source) -> None:
        if source.path is None or source.kind not in ("parquet", "orc"):
            return
        paths = [path for path in (absolute(source.path), source.path.resolve()) if path.parent not in self._outside]
        for root in dict.fromkeys(root for path in paths for root in _possible_roots(path)):
            if is_delta(root):
                raise source.error(
                    f"this is part of the Delta Lake table {root}, whose files may hold deleted rows. Give that folder."
                )
            if not is_stream(root):
                check_folder(root)
        self._outside.update(path.parent for path in paths)

    def report(self) -> None:
        for root, count in self._left_out.items():
            self._remarks.note(f"{root}: left out {counted(count, 'file')} that {_STREAM_LOG} does not list.")


def _possible_roots(file: Location) -> Iterator[Location]:
    for folder in file.parents:
        yield folder
        if not _INNER_FOLDER.fullmatch(folder.name):
            return


def _committed(root: Location) -> set[Parts]:
    """Read a stream's log: a file for each batch, of which a compact one stands for all those before it."""
    logs = {int(path.stem): path for path in entries(root / _STREAM_LOG) if re.fullmatch(r"\d+(\.compact)?", path.name)}
    start = max((batch for batch, path in logs.items() if path.suffix), default=0)
    files: set[Parts] = set()
    for batch in range(start, max(logs, default=-1) + 1):
        if batch not in logs:
            raise InputError(f"{root}: {_STREAM_LOG} lacks batch {batch}.")
        try:
            version, *lines = logs[batch].read_text("utf-8").splitlines()
            if version != "v1":
                raise ValueError("its version is unknown")
            for entry in map(json.loads, filter(None, lines)):
                (files.discard if entry.get("action") == "delete" else files.add)(_inside_table(entry["path"], root))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{logs[batch]}: this log cannot be read ({error}).") from None
    return files


def _inside_table(uri: str, root: Location) -> Parts:
    """The log has absolute paths, and the folder may have moved since. Keep the partitions and the file's name."""
    parts = PurePosixPath(unquote(uri)).parts
    start = len(parts) - 1
    while start and "=" in parts[start - 1] and parts[start - 1] != absolute(root).name:
        start -= 1
    return parts[start:]
