"""Hand updates to a sketch, or to groups, in the way that suits each."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from fast._base.errors import RowError
from fast._groups.groups import SketchGroups
from fast._reading import threads
from fast._reading.datasets.tally import Tally
from fast._reading.datasets.updates import Updates
from fast._reading.faults import InputError
from fast._rows.batches import Batch, converted
from fast._rows.tables import Part
from fast._sketches.linear import guard_of
from fast._sketches.sketch import Sketch
from fast.cli.labels import advice

# Groups pay a little for each group in a call.
_GROUPS_BATCH = 16 << 20
# A held part keeps its block of the file alive, in case a message needs a line number.
_MOST_PARTS = 32


def feed_sketch(sketch: Sketch, stream: Iterable[Updates], tally: Tally) -> None:
    """Hash on several threads, and add on this one."""
    seed, file = sketch.seed, ""

    def hashed(updates: Updates) -> tuple[Updates, Batch]:
        with _blaming([updates]):
            (batch,) = converted([Part([], list(updates.keys), updates.deltas)])
            hashes, deltas = batch.hashed(seed)
        return updates, Batch([], deltas, hashes)

    def batches() -> Iterator[Batch]:
        nonlocal file
        for updates, batch in threads.in_order(hashed, stream):
            file = updates.file
            tally.null_keys += len(updates) - len(batch.deltas)
            if len(batch.deltas):
                yield batch

    try:
        guard_of(sketch).absorb(batches())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{file}: {error}." if file else str(error)) from None


def feed_groups(groups: SketchGroups, stream: Iterable[Updates], tally: Tally) -> None:
    for held in _gathered(stream):
        keys = tuple(map(pa.chunked_array, zip(*(part.keys for part in held), strict=True)))
        labels = tuple(map(pa.chunked_array, zip(*(part.labels for part in held), strict=True)))
        deltas = 1 if held[0].deltas is None else pa.chunked_array([part.deltas for part in held])
        with _blaming(held):
            tally.null_keys += groups.update(labels, keys, deltas)


def _gathered(stream: Iterable[Updates]) -> Iterator[list[Updates]]:
    """Gather parts whose columns have the same types."""
    held: list[Updates] = []
    size = 0
    for updates in stream:
        if held and (size >= _GROUPS_BATCH or len(held) >= _MOST_PARTS or _types(updates) != _types(held[0])):
            yield held
            held, size = [], 0
        held.append(updates)
        size += sum(column.nbytes for column in _columns(updates))
    if held:
        yield held


@contextmanager
def _blaming(parts: list[Updates]) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise InputError(_blame(parts, error.row, error.reason)) from None
    except ValueError as error:
        raise InputError(f"{parts[-1].file}: {error}.{advice(error)}") from None


def _columns(updates: Updates) -> list[pa.Array]:
    return [*updates.keys, *updates.labels, *([] if updates.deltas is None else [updates.deltas])]


def _types(updates: Updates) -> list[pa.DataType]:
    return [column.type for column in _columns(updates)]


def _blame(parts: list[Updates], row: int, reason: str) -> str:
    for part in parts[:-1]:
        if row < len(part):
            return part.blame(row, reason)
        row -= len(part)
    return parts[-1].blame(row, reason)
