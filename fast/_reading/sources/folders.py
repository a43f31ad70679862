"""The sources that the arguments stand for: a folder is its files, or the table that its log describes."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from fast._base import objects
from fast._base.folders import entries, is_marker
from fast._base.objects import Location, ObjectPath, path_of
from fast._reading.faults import InputError
from fast._reading.remarks import Remarks
from fast._reading.sources import partitions, table_logs
from fast._reading.sources.file_uris import path_of_uri
from fast._reading.sources.source import STANDARD_INPUT, Source
from fast._reading.sources.uris import CATALOG, Server, located
from fast._storage.group_files import COLUMN, holds_groups

#: A local file keeps the spelling that it was given, and an object what its listing said.
Name = str | ObjectPath


def open_sources(arguments: Sequence[str], remarks: Remarks, repeatable: bool = False) -> list[Source]:
    """Recognise each input of one side."""
    logs = table_logs.Logs(remarks)
    found: list[tuple[Source, Location]] = []
    sources = []
    for place in (match for argument in arguments for match in matches(argument)):
        if isinstance(place, Server) or table_logs.is_iceberg(str(place)):
            sources.append(Source(place, remarks.note, kind=None if isinstance(place, Server) else "iceberg"))
            continue
        names = list(expanded(place))
        if not names and not table_logs.is_stream(path_of(place)):
            raise InputError(f"{place}: this folder has no files.")
        if _is_one_table_of_groups(place, names):
            sources.append(Source(place, remarks.note, kind="groups"))
            continue
        for name in filter(logs.is_committed, names):
            is_table = name != STANDARD_INPUT and path_of(name).is_dir()
            source = Source(name, remarks.note, repeatable, "delta" if is_table else None)
            logs.check_outside_table(source)
            sources.append(source)
            found.append((source, path_of(place)))
    logs.report()
    partitions.give_values(found, remarks)
    for path, times in Counter(source.path.resolve() for source in sources if source.path).items():
        if times > 1:
            remarks.warn(f"{path} is given {times} times, and counts each time.")
    return sources


def matches(argument: str) -> Sequence[Server | Name]:
    """Expand a pattern like `logs/*.csv` that no shell has, leaving out markers like `_SUCCESS` as a folder does."""
    if not (place := located(path_of_uri(argument) or argument)):
        raise InputError("the name of an input is empty.")
    if isinstance(place, Server) or place.startswith(CATALOG) or glob.escape(place) == place or os.path.lexists(place):
        return [place]
    names: Sequence[Name]
    if isinstance(path := path_of(place), ObjectPath):
        names = [path] if path.exists() else sorted(ObjectPath(path.parts[:1]).glob("/".join(path.parts[1:])))
    else:
        names = sorted(glob.glob(place, recursive=True))  # noqa: PTH207 (the pattern may be absolute)
    if "**" in place:  # It also matches each folder on the way.
        names = [name for name in names if not path_of(name).is_dir()]
    return [name for name in names if not any(map(is_marker, {*path_of(name).parts} - {*path.parts}))] or [place]


def _is_one_table_of_groups(place: Name, names: Sequence[Name]) -> bool:
    """Tell saved groups whose parts cannot be read one by one: folders' names are labels, or a part is empty."""
    if not names or names == [place] or not holds_groups(place):
        return False
    has_labels = any("=" in part for name in names for part in path_of(name).parts[len(path_of(place).parts) : -1])
    try:
        others = [_columns_of(path_of(name)) for name in names if not holds_groups(name)]
    except (OSError, ValueError):  # It is not all Parquet.
        return False
    return all(COLUMN in columns for columns in others) and bool(has_labels or others)


def _columns_of(path: Location) -> list[str]:
    import pyarrow.parquet as pq

    with objects.open_native(path) as file:
        return list(pq.read_schema(file).names)


def expanded(argument: Name) -> Iterator[Name]:
    """Yield a file's name, or those of a folder's files but for markers like `_SUCCESS` and hidden ones."""
    folder = path_of(argument)
    if argument == STANDARD_INPUT or not folder.is_dir() or table_logs.is_delta(folder):
        yield argument
        return
    table_logs.check_folder(folder)
    for path in entries(folder):
        yield from expanded(str(path) if isinstance(path, Path) else path)
