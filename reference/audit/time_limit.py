"""A limit on the time of a check, so that a fault which never returns is a failure and not a wait."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mpmath import mp

SECONDS = 15
"""The CPU time that one case may take at 24 digits. The slowest needs about a tenth of it."""


@contextmanager
def time_limit(seconds: float | None = None) -> Iterator[None]:
    """Raise a TimeoutError if the block takes too long. Windows and other threads have no such timer."""
    seconds = seconds or SECONDS * max(1, mp.dps / 24) ** 4
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def give_up(*_: object) -> None:
        raise TimeoutError(f"no verdict after {seconds:.0f} seconds of CPU time")

    previous = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)  # again each second, in case a library swallows the error
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
