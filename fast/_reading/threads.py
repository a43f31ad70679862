"""Work on several cores. Results keep their order, and few enough of them wait that memory stays flat."""

import os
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
_LEAD_BYTES = 16 << 20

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
        started = ((stream, pool.submit(_some, stream)) for stream in streams)
        running = deque(islice(started, threads))
        while running:
            stream, task = running.popleft()
            batches, has_more = task.result()
            if has_more:
                running.appendleft((stream, pool.submit(_some, stream)))
            else:
                running.extend(islice(started, 1))
            while batches:
                yield batches.popleft()


def _some(stream: Iterator[pa.RecordBatch]) -> tuple[deque[pa.RecordBatch], bool]:
    """Read only a little, so that memory stays flat and no task waits for a reader who has left."""
    batches, size = deque[pa.RecordBatch](), 0
    for batch in stream:
        batches.append(batch)
        if (size := size + batch.get_total_buffer_size()) > _LEAD_BYTES:
            return batches, True
    return batches, False
