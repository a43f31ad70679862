"""Let one follower at a time read, update and replace a state."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_PAUSE = 0.02  # in seconds


@contextmanager
def locked(state: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a lock on a hidden file beside the state. The system releases it if the process is killed."""
    target = state.resolve()
    path = target.with_name(f".{target.name}.lock")
    while (descriptor := _taken(path)) is None:
        on_wait()
        time.sleep(_PAUSE)
    try:
        yield
    finally:
        if sys.platform == "win32":  # It deletes no file that anyone has open.
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _taken(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        with suppress(BlockingIOError, PermissionError, FileNotFoundError):
            if sys.platform == "win32":
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.stat()):  # Its last holder may have deleted it meanwhile.
                return descriptor
    except BaseException:
        os.close(descriptor)
        raise
    os.close(descriptor)
    return None
