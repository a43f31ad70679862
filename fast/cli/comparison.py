"""Estimate how far two inputs differ, and say whether they do at all."""

from collections import deque
from collections.abc import Sequence
from itertools import chain

from fast._groups.groups import SketchGroups
from fast._jobs.differences import sketch_of, uncompared_nulls
from fast._jobs.sides import FileSide, are_equal
from fast._sketches.sketch import Sketch
from fast.cli import estimates, hints, terminal
from fast.cli.listing import null_difference
from fast.cli.options import Settings
from fast.cli.rereading import data_sides
from fast.cli.sketching import Inputs

_MEANINGS = {
    "l0": "keys whose counts differ",
    "l1": "sum of |difference|",
    "l2": "sum of difference^2",
    "log": "sum of ln(1 + |difference|)",
    "entropy": "bits",
}
_ROW_MEANINGS = _MEANINGS | {
    "l0": "distinct rows that differ (an edit makes two)",
    "l1": "rows to add or remove",
}


def show(
    arguments: Sequence[Sequence[str]], settings: Settings, functions: estimates.Functions, as_json: bool, check: bool
) -> bool:
    """Print the moments of the difference, and if `check` asks for it, return whether the sides differ.

    Cells can cancel and hold no null keys, so data on both sides is also compared by its traces. For groups that takes
    another reading.
    """
    with Inputs(arguments, settings, repeatable=check and bool(settings.query.groups or settings.buckets)) as inputs:
        inputs.borrow_types()
        if inputs.grouped:
            first, second = inputs.summaries()
            assert isinstance(first, SketchGroups) and isinstance(second, SketchGroups)
            difference, ours, theirs = first - second, first.total(), second.total()
            estimates.show(difference, functions, as_json, zone=settings.zone)
            differ = check and (difference != difference - difference or _traces_differ(inputs))
        else:
            ours, theirs, differ = _show_sketches(inputs, functions, as_json)
    if ours != theirs and _share_almost_nothing(ours, theirs):
        hints.explain_strangers(inputs)
    return differ


def _traces_differ(inputs: Inputs) -> bool:
    if len(inputs.data) < len(inputs.sources):
        return False
    first, second = (FileSide(dataset, inputs.query) for dataset in inputs.datasets)
    deque(chain(first.read(), second.read()), maxlen=0)
    return not are_equal(first, second)


def _show_sketches(inputs: Inputs, functions: estimates.Functions, as_json: bool) -> tuple[Sketch, Sketch, bool]:
    ours, theirs = inputs.sum_of_saved(0), inputs.sum_of_saved(1)
    assert isinstance(ours, Sketch) and isinstance(theirs, Sketch)
    with data_sides(inputs) as sides:
        for total, side in zip((ours, theirs), sides, strict=True):
            if side is not None:
                total += sketch_of(side, inputs.like)
    difference, data = ours - theirs, [side for side in sides if side is not None]
    by_rows = bool(data) and not inputs.query.keys and inputs.query.delta is None
    estimates.show(difference, functions, as_json, _ROW_MEANINGS if by_rows else _MEANINGS)
    differ = not difference.is_empty
    if len(inputs.data) == len(inputs.sources):
        verdict = [f"{line} The estimates leave them out." for line in null_difference(*data)]
        if not differ and data[0].trace.checksum != data[1].trace.checksum:
            verdict.append(
                "The sides differ, in so few keys that they cancel in the sketch. To list them, give --rows."
            )
        differ = differ or bool(verdict)
    else:
        verdict = [] if differ else [line for side in data for line in uncompared_nulls(side)]
    if as_json:
        for line in verdict:
            terminal.warn(line)
    elif verdict or not differ:
        terminal.say("\n".join(["", *map(terminal.plain, verdict or ["The two sketches are identical."])]))
    return ours, theirs, differ


def _share_almost_nothing(ours: Sketch, theirs: Sketch) -> bool:
    """Tell whether the overlap may well be nil, and is surely under half of the smaller side.

    The second test keeps quiet when one side is so much the larger that the overlap is lost in its noise.
    """
    if ours.is_empty or theirs.is_empty:
        return False
    smaller = min(ours.estimate("l0").value, theirs.estimate("l0").value)
    try:
        shared = ours.intersection_size(theirs)
    except ValueError:  # The sum of the sides overflows, although their difference did not.
        return False
    return shared.low < 0.05 * smaller and shared.value + shared.standard_error < 0.5 * smaller
