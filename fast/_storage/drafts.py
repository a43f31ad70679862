"""Drafts: hidden files that are written and then renamed. One that a killed process left is deleted by a later writer.

A live writer holds a lock on its draft, which the system releases when the process ends. Windows needs none, since it
does not delete a file that is open.
"""

import contextlib
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_NAME = re.compile(r"\.harmonic-sketch-[0-9a-f]{16}\.tmp")
#: A folder is listed at each write, but a larger one only once in as many writes as it has thousands of files.
_FILES_PER_WRITE = 1000
#: On Windows a draft is closed just before it is renamed, so one that is this fresh is left alone.
_FRESH_SECONDS = 2

_ours: set[str] = set()  # Over NFS, a lock does not keep out the other threads of its own process.
_writes_to_skip: dict[Path, int] = {}


def is_draft(path: str) -> bool:
    return _NAME.fullmatch(Path(path).name) is not None


@contextlib.contextmanager
def new(folder: Path) -> Iterator[Path]:
    """Yield an empty draft, and delete it afterwards unless it has been renamed."""
    while True:
        draft = folder / f".harmonic-sketch-{secrets.token_hex(8)}.tmp"
        try:
            _ours.add(draft.name)
            with draft.open("xb") as holder:
                if sys.platform == "win32":
                    holder.close()
                else:
                    with contextlib.suppress(OSError):  # Where files cannot be locked, none is cleared either.
                        fcntl.flock(holder, fcntl.LOCK_EX)
                if draft.exists():  # Another writer may have cleared it before it was locked.
                    yield draft
                    return
        finally:
            _delete(draft)
            _ours.discard(draft.name)


def clear_abandoned(folder: Path) -> None:
    """Delete the drafts that no live writer holds. A failure here is no reason not to write."""
    if skipped := _writes_to_skip.pop(folder, 0):
        _writes_to_skip[folder] = skipped - 1
        return
    try:
        names = os.listdir(folder)  # noqa: PTH208 (a Path for each file would cost more than the listing)
    except OSError:
        return
    if len(names) >= _FILES_PER_WRITE:
        _writes_to_skip[folder] = len(names) // _FILES_PER_WRITE
    for name in set(filter(_NAME.fullmatch, names)) - _ours:
        with contextlib.suppress(OSError):
            _delete_unless_held(folder / name)


def _delete_unless_held(draft: Path) -> None:
    if not stat.S_ISREG((status := draft.lstat()).st_mode):
        return
    if sys.platform == "win32":
        if time.time() - status.st_mtime > _FRESH_SECONDS:
            _delete(draft)
    else:
        with draft.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            _delete(draft)


def _delete(draft: Path) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            draft.chmod(stat.S_IWRITE)  # It may have taken over a read-only file's mode.
        draft.unlink()
