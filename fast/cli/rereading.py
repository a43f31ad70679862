"""A command's data as sides that can be read again, with a bar of progress and the closing notes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from fast._jobs.sides import FileSide
from fast._reading.datasets.tally import Tally
from fast._reading.values.folding import Spellings
from fast.cli import terminal
from fast.cli.sketching import Inputs

_STEPS = 1000


@contextmanager
def data_sides(inputs: Inputs, nulls_count: bool = False) -> Iterator[list[FileSide | None]]:
    """Each side's data, if it has any. Unless `nulls_count`, a note says how many null keys were skipped."""
    consistency = inputs.check_headers()
    sides = [FileSide(dataset, inputs.query, consistency) if dataset.sources else None for dataset in inputs.datasets]
    data = [side for side in sides if side is not None]
    with terminal.progress(_STEPS if all(source.size for source in inputs.data) else None) as advance:

        def watch(side: FileSide, file: str) -> None:
            size = sum(source.size or 0 for source in side.dataset.sources)
            name = f"{file}, again" if side.readings else file
            advance(name, (_STEPS - 1) * side.dataset.position // max(size, 1), side.tally.rows)

        for side in data:
            side.seed, side.watch = inputs.like.seed, watch
        yield sides
    tally = _summed([side.tally for side in data])
    tally.null_keys = 0 if nulls_count else sum(side.trace.null_rows for side in data)
    inputs.report(tally)


def _summed(tallies: list[Tally]) -> Tally:
    """Add up the counts, and take the first of anything else."""
    total = Tally()
    for tally in tallies:
        for field in fields(Tally):
            ours, theirs = getattr(total, field.name), getattr(tally, field.name)
            setattr(total, field.name, ours + theirs if isinstance(ours, int | Spellings) else ours or theirs)
    return total
