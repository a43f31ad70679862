"""Changes that take effect in one step, and the locks under which they are prepared.

A change is first worked out aside, where any exception simply abandons it. What is left is a list of *steps*: calls of
C functions that cannot fail, such as `setattr` or a bound kernel. `at_once` makes them with no Python in between, and a
signal's handler runs only between two instructions of Python. So no exception can leave a change half made.

The order of locks: groups and a window have one each, which their live sketches and open period share. Any other sketch
has its own. The holder of the first kind may wait for one of the second, whose holder waits for none. To evict a sketch
from the working space, a thread only tries its lock, with `if_free`.

A fork waits for the steps that other threads are making. The child then finds every lock free, and every change that
was being prepared abandoned.
"""

import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress
from operator import call, methodcaller
from typing import Any

Step = Callable[[], object]
Lock = Any  # either of threading's two, which share no type

_locks: set[weakref.ref[Lock]] = set()
_forget = _locks.discard
_running: set[object] = set()
_gate = threading.Lock()  # A fork holds it, so that no more steps begin.


def setting(owner: object, name: str, value: object) -> Step:
    """The step that assigns a plain attribute."""
    return partial(setattr, owner, name, value)


def at_once(steps: Iterable[Step]) -> None:
    """Make all the steps, or if an exception comes first, none."""
    token = object()
    begin, end = partial(_running.add, token), partial(_running.discard, token)
    calls: tuple[Any, ...] = (_gate.acquire, begin, _gate.release, *steps, end)
    try:
        deque(map(call, calls), 0)
    finally:
        end()


def new_lock(*, reentrant: bool = False) -> Lock:
    """Take it by `with` itself. A context manager written in Python could be interrupted while it held the lock."""
    lock = threading.RLock() if reentrant else threading.Lock()
    _locks.add(weakref.ref(lock, _forget))
    return lock


def if_free(lock: Lock, action: Step) -> bool:
    """Act under a lock unless that would mean waiting, and say whether it was done."""
    taken: list[Lock] = []
    release: Step = partial(deque, map(methodcaller("release"), taken), 0)
    try:
        taken.extend(compress([lock], map(lock.acquire, [False])))  # One call takes it and notes that it did.
        if taken:
            action()
    finally:
        release()
    return bool(taken)


def _before_fork() -> None:
    _gate.acquire()
    while _running:
        time.sleep(1e-4)


def _in_child() -> None:
    _gate.release()
    for reference in list(_locks):
        if (lock := reference()) is not None and not if_free(lock, int):
            lock._at_fork_reinit()  # as the standard library does with its own


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_gate.release, after_in_child=_in_child)
