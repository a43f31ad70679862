"""Follow a folder that files are added to. A file that has changed or gone cannot be subtracted."""

import copy
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from fast._base.folders import is_marker
from fast._base.objects import Location, absolute, path_of
from fast._following.followed import Followed, Json, Part, Parts, ScanAgain
from fast._following.request import Request
from fast._jobs import saved
from fast._reading.changes.feeds import open_reader
from fast._reading.datasets.dataset import check_tables
from fast._reading.faults import InputError, counted
from fast._reading.formats.choice import GIVEN_READER
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.sources import folders, kinds, partitions, table_logs
from fast._reading.sources.source import Source
from fast._reading.sources.uris import Server


class Folder(Followed):
    """A pattern or a list of files will do too. A position has each file's stamp, and the columns of the folders."""

    kind = "folder"

    def __init__(self, places: Sequence[str | Server], request: Request, remarks: Remarks) -> None:
        names = [place for place in places if isinstance(place, str) and not table_logs.is_iceberg(place)]
        if len(names) < len(places):
            raise InputError("a table must be followed by itself.")
        self._options, self._remarks, self._logs = request.options, remarks, table_logs.Logs(remarks)
        self.identity = sorted(str(path_of(name).resolve()) for name in names)
        self.place = " and ".join(self.identity)
        #: Each file's name and the argument that led to it, and its stamp, by its absolute path.
        self._files: dict[str, tuple[folders.Name, Location]] = {}
        self._stamps: dict[str, Json] = {}
        self._columns: Json = None
        self._feed: Json = None
        # A condition takes the types of text from the first rows, and each column's label takes its spelling there.
        self._needs_first_rows = request.settings.where is not None or request.settings.query.each_column
        output = request.path.resolve()
        for place in (match for name in names for match in folders.matches(name)):
            assert not isinstance(place, Server)
            _check_outside(output, place, request.output)
            for name in filter(self._logs.is_committed, folders.expanded(place)):
                self._list(name, path_of(place))
        self._logs.report()

    def scan(self) -> Parts:
        if sources := self._opened(list(self._files)):
            yield from self._continuing(sources, None)

    def changes(self, since: Json) -> Parts:
        for name, stamp in since["files"].items():
            if self._stamps.get(name) != stamp:
                raise ScanAgain(f"{name} has {'changed' if name in self._stamps else 'gone'}")
        self._columns, self._feed = since["columns"], since["feed"]
        if not (new := [name for name in self._files if name not in since["files"]]):
            return
        if self._options.changes and list(self._files)[-len(new) :] != new:
            raise ScanAgain(f"{new[0]} comes before changes that were already read")
        # A run holds all its files to the columns and types that the first one shows. So its start is read
        # along with the new files, and any rows of it are taken away again.
        first = next((name for name in self._files if self._stamps[name][0]), new[0])
        if first in new and since["files"] and self._needs_first_rows:
            raise ScanAgain(f"{first} now comes first, and may give the columns other types or names")
        lead = next((name for name in self._files if self._stamps[name][0] and name not in new), None)
        sources = self._opened([lead, *new] if lead else new)
        if since["files"] and self._columns != since["columns"]:
            raise ScanAgain("the columns in the names of its folders have changed")
        if lead:
            sources[0] = _start_of(sources[0], has_rows=self._needs_first_rows)
        if lead and self._needs_first_rows:
            yield Part(sources[:1], -1, cancels=True)
        yield from self._continuing(sources, since["feed"])

    def position(self) -> Json:
        return {"files": self._stamps, "columns": self._columns, "feed": self._feed}

    def describe(self, position: Json) -> str:
        return counted(len(position["files"]), "file")

    def _continuing(self, sources: Sequence[Source], feed: Json) -> Parts:
        """Files of changes are one feed, whose reader must know the earlier events to tell a replay."""
        shared = sources[0].shared
        shared["feed"] = feed or {}
        yield Part(sources)
        self._feed = shared["feed_now"]() if self._options.changes else None

    def _list(self, name: folders.Name, argument: Location) -> None:
        path = path_of(name)
        if path.is_dir():
            raise InputError(f"{name}: a table must be followed by itself.")
        if (whole := str(absolute(path))) in self._files:
            raise InputError(f"{name} is given twice.")
        status = path.stat()
        # Copying can keep a file's time of modification, but not its time of change.
        self._stamps[whole] = [status.st_size, str(status.st_mtime_ns), str(getattr(status, "st_ctime_ns", ""))]
        self._files[whole] = name, argument

    def _opened(self, names: Sequence[str]) -> list[Source]:
        """Open some of the files. The types of the folders' columns depend on all of them."""
        note = self._remarks.note
        found = [(Source(name, note), argument) for name, argument in map(self._files.__getitem__, names)]
        for source, _ in found:
            self._logs.check_outside_table(source)
            if source.kind in kinds.DATABASES or source.is_pipe or saved.is_saved(source, self._options):
                raise source.error("only files of rows can be followed, and not a database, a pipe or saved sketches.")
        if found:
            check_tables({source: self._options for source, _ in found})
        one_in_each = {(path_of(name).parent, argument): name for name, argument in self._files.values()}
        unopened = [(Source(name, note, kind="text"), argument) for (_, argument), name in one_in_each.items()]
        partitions.give_values([*found, *unopened], self._remarks)
        values = found[0][0].folder_values if found else {}
        self._columns = {name: [value.is_number, value.in_whole_row] for name, value in values.items()}
        return [source for source, _ in found]


def _check_outside(output: Path, place: folders.Name, name: str) -> None:
    path = path_of(place).resolve()
    is_inside = isinstance(path, Path) and output.is_relative_to(path)
    if is_inside and not any(map(is_marker, output.parts[len(path.parts) :])):
        raise InputError(f"{name}: the state would be read as one of the files of {place}. Move it out.")


def _start_of(source: Source, has_rows: bool) -> Source:
    """The same file, cut off after its header, or else after its first chunk. Change events are never repeated."""

    def opened(copied: Source, query: Query, options: Options) -> Reader:
        copied.shared, copied.kind = source.shared, source.kind
        reader = open_reader(copied, query, options)
        whole, wanted = reader.chunks, int(has_rows and not hasattr(reader, "history"))

        def chunks(selection: Selection) -> Iterator[Chunk]:
            return islice(whole(selection), wanted)

        reader.chunks = chunks  # type: ignore[method-assign]
        return reader

    start = copy.copy(source)
    start.shared, start.kind = {GIVEN_READER: opened}, "start"  # No other reader claims this kind.
    return start
