"""Work on several cores. Results keep their order, and few enough of them wait that memory stays flat."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

import pyarrow as pa

from fast._reading.faults import InputError

# One thread takes the results of each step in turn, and cannot keep up with more than these.
_MOST_THREADS = 8
_LEAD_BYTES = 24 << 20

Job = TypeVar("Job")
Result = TypeVar("Result")


def count() -> int:
    """Return how many threads one step may use. `pyarrow.set_cpu_count` limits them."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else _MOST_THREADS
    return int(min(pa.cpu_count(), allowed, _MOST_THREADS))


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    before = pa.cpu_count()
    pa.set_cpu_count(min(before, threads or before))
    try:
        yield
    finally:
        pa.set_cpu_count(before)


def in_order(work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
    """Map `work` over `jobs`."""
    if (threads := count()) == 1:
        yield from map(work, jobs)
        return
    waiting: deque[Future[Result]] = deque()
    failure = None
    with ThreadPoolExecutor(threads) as pool:
        try:
            for job in jobs:
                waiting.append(pool.submit(work, job))
                if len(waiting) > threads:
                    yield waiting.popleft().result()
        except InputError as error:
            failure = error  # The jobs before it may hold an earlier fault.
        while waiting:
            yield waiting.popleft().result()
    if failure is not None:
        raise failure


def chained(streams: Iterable[Iterator[pa.RecordBatch]]) -> Iterator[pa.RecordBatch]:
    """Yield each stream's batches in turn, while the next few streams are read ahead."""
    if (threads := count()) == 1:
        yield from chain.from_iterable(streams)
        return
    with ThreadPoolExecutor(threads) as pool:
        started = (_Ahead(stream, pool) for stream in streams)
        running = deque(islice(started, threads))
        while running:
            yield from running.popleft()
            running.extend(islice(started, 1))


class _Ahead:
    """Reads a stream in a task, which ends when it is far enough ahead, and so never waits for a reader who left."""

    def __init__(self, stream: Iterator[pa.RecordBatch], pool: ThreadPoolExecutor) -> None:
        self._pool = pool
        self._stream = stream
        self._batches: deque[pa.RecordBatch] = deque()
        self._bytes = 0
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._has_ended = False
        self._start()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        while True:
            with self._changed:
                if not self._is_running and 2 * self._bytes <= _LEAD_BYTES:
                    self._start()
                self._changed.wait_for(lambda: self._batches or self._has_ended)
                if not self._batches:
                    break
                batch = self._batches.popleft()
                self._bytes -= batch.get_total_buffer_size()
            yield batch
        if self._failure is not None:
            raise self._failure

    def _start(self) -> None:
        self._is_running = True
        self._pool.submit(self._run)

    def _run(self) -> None:
        try:
            for batch in self._stream:
                with self._changed:
                    self._batches.append(batch)
                    self._bytes += batch.get_total_buffer_size()
                    self._changed.notify()
                    if self._bytes > _LEAD_BYTES:
                        self._is_running = False
                        return
        except Exception as error:
            self._failure = error
        with self._changed:
            self._has_ended = True
            self._changed.notify()
