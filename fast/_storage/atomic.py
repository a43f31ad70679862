"""Writing a file so that readers see the old content or the new, never a part."""

import contextlib
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fast._base import objects, passwords
from fast._storage import drafts

_MOST_LINKS = 40
_PAUSES = (0.01, 0.05, 0.2, 0.5)  # in seconds


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error.

    A link is followed and an old file keeps its permissions, and its owner and group where this process may give them.
    A pipe or device is written in place, and a name like `/dev/stdout` is the open stream, wherever that leads.
    """
    with passwords.hiding(path), _naming(path), _opened(path) as file:
        yield file


def _opened(path: str | os.PathLike[str]) -> contextlib.AbstractContextManager[BinaryIO]:
    if objects.is_object(path):
        raise ValueError("an output must be a local file. Copy it to the object store afterwards.")
    if (descriptor := open_descriptor(path)) is not None:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        return open(descriptor, "wb", closefd=False)
    if Path(path).exists() and not Path(path).is_file():
        return Path(path).open("wb")
    return _through_draft(Path(path).resolve())


@contextlib.contextmanager
def _through_draft(target: Path) -> Iterator[BinaryIO]:
    drafts.clear_abandoned(target.parent)
    with drafts.new(target.parent) as draft:
        with draft.open("r+b") as file:
            if target.exists():
                _take_over(target.stat(), draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                os.utime(draft)  # On Windows, a closed draft is safe from other writers only while it is fresh.
        _rename(draft, target)


def _rename(draft: Path, target: Path) -> None:
    """Windows cannot replace a file that is open. A virus scanner or another reader soon lets go, so wait a little."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    try:
        draft.replace(target)
    except PermissionError as error:
        cause = "it cannot be replaced, because it is open in a program or is protected. Close it, or use another name"
        raise PermissionError(error.errno, cause) from None


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """A failed write, as on a full disk, names no file, and the name of a draft would mean nothing to the user."""
    try:
        yield
    except OSError as error:
        if error.errno is None or not (error.filename is None or drafts.is_draft(str(error.filename))):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def open_descriptor(path: str | os.PathLike[str]) -> int | None:
    """The number of this process's open file that a path stands for, as `/dev/stdout` and `/dev/fd/3` do."""
    link, folders = Path(path), {Path("/dev/fd").resolve(), Path("/proc/self/fd").resolve()}
    for _ in range(_MOST_LINKS):
        if link.name.isdecimal() and link.parent.resolve() in folders:
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def _take_over(old: os.stat_result, draft: Path) -> None:
    """Only a privileged process can give a file away, but any can give it to a group of its own."""
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, owner, old.st_gid)
            break
    draft.chmod(stat.S_IMODE(old.st_mode))
