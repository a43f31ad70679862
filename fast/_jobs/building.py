"""The job of `build`: add up the rows and the saved sketches of each side."""

from collections.abc import Callable, Iterator

from fast._groups.groups import SketchGroups
from fast._jobs import by_column, saved
from fast._jobs.inputs import Inputs
from fast._jobs.saved import Summary as Summary
from fast._jobs.totals import RowCounts, settled
from fast._jobs.value_counts import ValueCounts
from fast._keys.batch import Batch
from fast._rows.batches import encoded, labelled
from fast._rows.tables import Origin, Table, TypedBatch
from fast._sketches.linear import guard_of
from fast._sketches.sketch import Sketch

Watch = Callable[[TypedBatch], None]


def _unwatched(_: TypedBatch) -> None:
    return


def build(inputs: Inputs, watch: Watch = _unwatched) -> list[Summary]:
    """Read everything once, and return the sum of each side.

    `watch` sees each batch that is added, on the calling thread, with its final labels and its null keys.
    """
    sums, null_keys = [], 0
    with inputs.reading():
        for side, tables in enumerate(inputs.tables):
            total = sum_of_saved(inputs, side)
            for table in tables:
                rows, skipped = _sketched(table, inputs, watch)
                total, null_keys = saved.added(total, rows), null_keys + skipped
            sums.append(total)
    inputs.report(null_keys)
    return sums


def sum_of_saved(inputs: Inputs, side: int) -> Summary:
    """Add up one side's saved sketches, of which one is loaded at a time. With none, the sum is empty."""
    total, by = empty(inputs), inputs.query.groups
    for one in inputs.saved[side]:
        summary = one.take()
        if saved.has_kind(summary):
            saved.check_fit(one, saved.empty_sketch(summary), inputs.like, inputs.settings, inputs.remarks)
        elif not by:
            continue
        summary = saved.regrouped(summary, by, one, inputs.settings)
        if isinstance(summary, SketchGroups):
            summary = inputs.buckets.of_groups(summary, one.origin)
        try:
            if isinstance(summary, SketchGroups) and inputs.query.each_column:
                summary = by_column.fitted(summary, inputs.query, inputs.renames(side), inputs.column_labels)
            total = saved.added(total, summary)
        except ValueError as error:
            raise one.origin.blamed(error) from None
    return total


def empty(inputs: Inputs) -> Summary:
    like = inputs.like.sketch
    return SketchGroups(inputs.query.groups, like) if inputs.query.groups else like.empty_copy()


def _sketched(table: Table, inputs: Inputs, watch: Watch) -> tuple[Summary, int]:
    """A table's sketch, and its number of null keys. A group goes when a feed deletes its last row."""
    rows = empty(inputs)
    if not (table.may_subtract and inputs.query.groups):
        return rows, add_rows(rows, table, inputs, watch)
    counts = RowCounts(inputs.query.groups)

    def counting(batch: TypedBatch) -> None:
        counts.watch(batch)
        watch(batch)

    null_keys = add_rows(rows, table, inputs, counting)
    return settled(rows, counts)[0], null_keys


def add_rows(total: Summary, table: Table, inputs: Inputs, watch: Watch) -> int:
    """Add a table's rows in one update, and return how many had a null key. Errors name the file that was reached."""
    by, seed, origin, null_keys = inputs.query.groups, inputs.like.sketch.seed, Origin(), 0
    stream: Iterator[TypedBatch]
    stream = (inputs.buckets.of_rows(typed, by, table) for typed in table.read(inputs.query))
    stream = (typed for typed in stream if typed.rows)
    if inputs.query.each_column:
        stream = inputs.column_labels.split(stream, are_chosen=bool(inputs.query.keys))

    def hashed(typed: TypedBatch) -> tuple[TypedBatch, Batch]:
        hashes, deltas = encoded(typed).hashed(seed)
        return typed, Batch([], deltas, hashes)

    def for_sketch() -> Iterator[Batch]:
        nonlocal origin, null_keys
        for typed, batch in table.map(hashed, stream):
            origin, null_keys = typed.origin, null_keys + typed.rows - len(batch.deltas)
            watch(typed)
            if len(batch.deltas):
                yield batch

    def for_groups() -> Iterator[Batch]:
        nonlocal origin
        for typed in labelled(stream, by):
            origin = typed.origin
            watch(typed)
            yield encoded(typed)

    def for_columns() -> Iterator[tuple[str, ValueCounts | Batch]]:
        nonlocal origin
        for typed, batch in table.map(lambda typed: (typed, by_column.prepared(typed, seed)), stream):
            origin = typed.origin
            if watch is not _unwatched:
                watch(next(labelled([typed], by)))
            yield typed.names[0], batch

    try:
        if isinstance(total, Sketch):
            guard_of(total).absorb(for_sketch())
        elif inputs.query.labels or not inputs.query.each_column:
            return total._consume(for_groups())
        else:
            total += by_column.sketched(for_columns(), inputs.like.sketch)
    except ValueError as error:
        raise origin.blamed(error) from None
    return null_keys
