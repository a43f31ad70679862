"""One input: a file, an object in S3 or a pipe, decompressed if need be; or a table that only its library can open."""

from __future__ import annotations

import copy
import os
import shutil
import stat
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from fast._base import objects, passwords
from fast._base.objects import Location, ObjectPath
from fast._reading.faults import InputError, copying, counted, listed
from fast._reading.sources import compression, kinds
from fast._reading.sources.compression import Read
from fast._reading.sources.stream import Stream
from fast._reading.sources.uris import CATALOG, Server
from fast._reading.sources.versions import FileVersion

if TYPE_CHECKING:
    from fast._reading.sources.folder_value import FolderValue

STANDARD_INPUT = "-"

_COPY_SIZE = 1 << 20


class _Copy:
    """A temporary file, which is deleted with this object."""

    def __init__(self, read: Read) -> None:
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder) / "input"
        with copying(), self.path.open("wb") as file:
            while data := read(_COPY_SIZE):
                file.write(data)


class Source:
    """One input, recognised by its first bytes. A file on disk stays closed until it is needed.

    If it is to be `repeatable`, a pipe is first copied to a temporary file. `kind` is given for a table's folder.
    """

    def __init__(
        self,
        argument: str | Location | Server,
        note: Callable[[str], None],
        repeatable: bool = False,
        kind: str | None = None,
    ) -> None:
        self.server = argument if isinstance(argument, Server) else None
        has_no_path = argument == STANDARD_INPUT or str(argument).startswith(CATALOG)
        self.path = None if isinstance(argument, Server) or has_no_path else objects.path_of(argument)
        self.name = (
            self.server.name if self.server else "standard input" if argument == STANDARD_INPUT else str(argument)
        )
        self.compression: str | None = None
        #: The size on disk (`None` for a pipe), and how much of it has been read.
        self.size: int | None = None
        self.position = 0
        #: The columns that the names of its folders give, as in `day=2024-01-31`.
        self.folder_values: Mapping[str, FolderValue] = {}
        #: The lines that were passed over as no part of the table, such as a title.
        self.left_out: list[str] = []
        #: What the readers of this input keep between them, such as a transaction. It lasts as long as the input.
        self.shared: dict[str, Any] = {}
        #: The version of a table that this run reads, once a reader has chosen it.
        self.pinned: dict[str, Any] = {}
        self._note = note
        self._repeatable = repeatable
        self._resources = ExitStack()
        self._stream: Stream | None = None
        self._spool: _Copy | None = None
        self._expansion: _Copy | None = None
        self._status: os.stat_result | None = None
        self._inner_name = PurePath(self.path.name if self.path else "")
        self.kind = "postgresql" if self.server else kind or self._recognised()
        #: Whether it can be read only once.
        self.is_pipe = self.size is None and not (self.server or kind)
        self._version: FileVersion | None = None
        # The reader of a local SQLite file holds a snapshot, while others write to it.
        is_isolated = self.kind == "sqlite" and isinstance(self.path, Path)
        if self.path is not None and self.size is not None and not self._spool and not is_isolated:
            self._version = FileVersion(self.path, self.kind, self.compression is not None)

    @property
    def is_sketch(self) -> bool:
        return self.kind == "sketch"

    @property
    def is_parquet(self) -> bool:
        return self.kind == "parquet"

    @property
    def is_typed(self) -> bool:
        """Whether each of its columns has a declared type."""
        return self.kind in kinds.TYPED

    @property
    def suffix(self) -> str:
        """The suffix that tells the format: `.csv` for `A.CSV.gz`."""
        suffixes = [suffix.lower() for suffix in self._inner_name.suffixes]
        return next((suffix for suffix in reversed(suffixes) if suffix not in compression.SUFFIXES), "")

    @property
    def stream(self) -> Stream:
        """The decompressed bytes."""
        if self._stream is None:
            self._stream = self._open()
        return self._stream

    def seekable_path(self) -> Location:
        """Return a plain file with these bytes. A pipe or a compressed file is copied to a temporary one."""
        plain = self._spool.path if self._spool else self.path
        if plain is not None and not self.is_pipe and self.compression is None:
            return plain
        if self._expansion is None:
            self._expansion = _Copy(self.stream.read)
        return self._expansion.path

    def local_path(self) -> Path:
        """Return the same on this machine, for a library that reads nothing else. An object is fetched once."""
        path = self.seekable_path()
        if isinstance(path, Path):
            return path
        if "copy" not in self.shared:
            for log in (path.parent / f"{path.name}{end}" for end in ("-wal", ".wal")):
                if log.is_file() and log.stat().st_size:
                    raise self.error(f"its latest changes are in {log}. Copy both to this machine, and give the copy.")
            with path.open("rb") as file:
                self.shared["copy"] = _Copy(file.read)
        return Path(self.shared["copy"].path)

    def reopened(self) -> Self:
        """Return a source that reads from the start, apart from this one. A pipe can only go on where it is."""
        if self.is_pipe:
            return self
        other = copy.copy(self)
        other._resources, other._stream, other.position = ExitStack(), None, 0
        return other

    def renew(self) -> None:
        """Begin another run, which takes a table's latest version. A file must stay as it was first opened."""
        self.pinned.clear()
        if self._version and not self._version.is_opened:
            self._version.renew()

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Stand around any use of the file. A change to it is the error, also where it shows as damage."""
        if self._version:
            self._version.is_opened = True
        if isinstance(self.path, Path):  # For an object, each check is a request, and the last one is enough.
            self._check_version()
        try:
            yield
        except InputError:
            self._check_version()
            raise
        self._check_version()

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Stand around one whole reading. It fails unless the file is the one that the run began with."""
        if self._version and self.kind == "duckdb" and not self._version.is_read:
            self._check_version()
            self._version.renew()
        with self.opening():
            yield
        if self._version:
            self._version.is_read = True

    def leave_out(self, lines: Iterable[str]) -> None:
        """Record text that is not read as rows, so that a comparison can tell if it differs."""
        self.left_out += [line for line in dict.fromkeys(lines) if line not in self.left_out]

    def is_file(self, path: Path) -> bool:
        """Tell whether `path` is this very file, under any name."""
        return self._status is not None and os.path.samestat(self._status, path.stat())

    def note(self, message: str) -> None:
        self._note(f"{self.name}: " + message)

    def error(self, message: str) -> InputError:
        uri = self.server and self.server.uri
        return InputError(passwords.hidden_in_message(f"{self.name}: " + message, self.name, uri))

    def close(self) -> None:
        self._resources.close()
        self._stream = self._expansion = None

    def _recognised(self) -> str:
        if isinstance(self.path, Path) and kinds.is_held_by_duckdb(self.path):
            self._status = self.path.stat()
            self.size = self._status.st_size
            return "duckdb"
        try:
            head = self.stream.peek(kinds.HEAD_SIZE)
            kind = kinds.kind_of(head)
            if objection := kinds.objection(head, kind, self.suffix):
                raise self.error(objection)
            codec = compression.SUFFIXES.get(self.path.suffix.lower()) if self.path else None
            if codec and self.compression is None and len(head) < 4:
                raise self.error(f"the {codec} data is cut short.")
            if self.compression and kind == "text" and (inner := compression.codec_of(head)):
                raise self.error(f"this is {inner} inside {self.compression}. Take off the outer one first.")
        except InputError:
            self.close()
            raise
        if self.size is not None:
            self.close()
            self.position = 0
        return kind

    def _check_version(self) -> None:
        if self._version and self._version.has_changed():
            raise self.error("this file has changed since it was first read. Start again, or read a copy.") from None

    def _open(self) -> Stream:
        file = self._given_file() if self._spool is None else self._resources.enter_context(self._spool.path.open("rb"))

        def read(size: int) -> bytes:
            try:
                data = file.read(size)
            except OSError as error:
                raise self.error(f"it cannot be read ({error})") from None
            self.position += len(data)
            return data

        raw = Stream(read)
        codec = compression.codec_of(raw.peek(kinds.HEAD_SIZE))
        if self.size is None and (self._repeatable or codec == "zip"):  # A zip archive has its index at its end.
            self._spool = _Copy(raw.read)
            self.size = self._spool.path.stat().st_size
            return self._open()
        if codec is None:
            return raw
        with self._expanding(codec):
            expand = (
                self._zip_member(file) if codec == "zip" else compression.expanded(codec, raw.read, self._resources)
            )
        if expand is None:
            file.seek(0)
            return Stream(read)
        self.compression = codec

        def read_expanded(size: int) -> bytes:
            with self._expanding(codec):
                data = expand(size)
            self.position = file.tell() if codec == "zip" else self.position
            return data

        return Stream(read_expanded)

    @contextmanager
    def _expanding(self, codec: str) -> Iterator[None]:
        try:
            yield
        except compression.ERRORS as error:
            raise self.error(compression.complaint(codec, error)) from None

    def _zip_member(self, file: BinaryIO) -> Read | None:
        """Open an archive's only file, or return `None` if the archive is a workbook."""
        try:
            archive = self._resources.enter_context(zipfile.ZipFile(file))
        except zipfile.BadZipFile:
            raise self.error("this is a zip archive or an Excel workbook that is cut short or damaged.") from None
        if (members := compression.zip_members(archive)) is None:
            return None
        if len(members) != 1:
            names = f" ({listed([member.filename for member in members], most=5)})" if members else ""
            raise self.error(f"this zip archive holds {counted(len(members), 'file')}{names}, not one. Unpack it.")
        self._inner_name = PurePath(members[0].filename)
        try:
            return self._resources.enter_context(archive.open(members[0].filename)).read
        except RuntimeError as error:  # It is encrypted, or packed by a rare method.
            raise self.error(f"this zip archive cannot be opened here ({error}). Unpack it.") from None

    def _given_file(self) -> BinaryIO:
        if self.path is None:
            if sys.stdin is None:
                raise self.error("it is closed.")
            with suppress(OSError):  # A stand-in for standard input has no descriptor.
                self._status = os.fstat(sys.stdin.fileno())
            return sys.stdin.buffer
        try:
            file: BinaryIO = self._resources.enter_context(self.path.open("rb"))
            if isinstance(self.path, ObjectPath):
                self.size = file.seek(0, os.SEEK_END)
                file.seek(0)
                return file
        except OSError as error:
            raise self.error(error.strerror or str(error)) from None
        status = self._status = os.fstat(file.fileno())
        # /dev/stdin may be a regular file, yet one that cannot be opened a second time.
        if stat.S_ISREG(status.st_mode) and self.path.parent not in (Path("/dev"), Path("/dev/fd")):
            self.size = status.st_size
        return file
