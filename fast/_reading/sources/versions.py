"""Hold a run to one version of a file, however often the file is opened."""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fast._base.objects import Location, ObjectPath

_SAMPLE_SIZE = 1 << 16


class _Stamp(NamedTuple):
    inode: int
    size: int
    #: The times of its last changes, or an object's ETag.
    marks: tuple[int | str, ...]


class FileVersion:
    """The version of a file that a run began with.

    Two kinds of file may be in use during their first reading, which still sees one state of them: plain text that
    is being appended to, and a DuckDB database, which isolates each query itself.
    """

    def __init__(self, path: Location, kind: str, is_compressed: bool) -> None:
        self._path, is_local = path, isinstance(path, Path)
        self._log = ".wal" if kind == "duckdb" and is_local else None
        self._may_grow = kind == "text" and is_local and not is_compressed
        self.is_opened = self.is_read = False
        self.renew()

    def renew(self) -> None:
        self._stamp = self._current()
        self._ends = self._checksum_of_ends() if self._may_grow else None

    def has_changed(self) -> bool:
        now = self._current()
        if now == self._stamp:
            return False
        if self.is_read or now is None or self._stamp is None or now.inode != self._stamp.inode:
            return True
        has_only_grown = self._may_grow and now.size > self._stamp.size and self._checksum_of_ends() == self._ends
        return not (self._log or has_only_grown)

    def _current(self) -> _Stamp | None:
        if isinstance(self._path, ObjectPath):
            with suppress(FileNotFoundError):
                return _Stamp(0, 0, (self._path.etag(),))
            return None
        try:
            status = self._path.stat()
        except OSError:
            return None
        if self._log is None:  # Copying can keep the time of modification, but not the time of change.
            return _Stamp(status.st_ino, status.st_size, (status.st_mtime_ns, status.st_ctime_ns))
        times = [status.st_mtime_ns]
        with suppress(OSError):
            if (log := Path(f"{self._path}{self._log}").stat()).st_size:
                times.append(log.st_mtime_ns)
        return _Stamp(status.st_ino, status.st_size, tuple(times))

    def _checksum_of_ends(self) -> int | None:
        """Sum the first and the last bytes that the file had when it was stamped."""
        size = self._stamp.size if self._stamp else 0
        try:
            with self._path.open("rb") as file:
                start = file.read(min(size, _SAMPLE_SIZE))
                file.seek(max(len(start), size - _SAMPLE_SIZE))
                return zlib.crc32(start + file.read(size - file.tell()))
        except OSError:
            return None
