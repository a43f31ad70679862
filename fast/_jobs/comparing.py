"""The job of `diff`: sketch the difference of two sides, and say whether they differ at all."""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from fast._base.messages import either
from fast._groups.groups import SketchGroups
from fast._jobs import by_column, doubts, saved
from fast._jobs.building import build, sum_of_saved
from fast._jobs.differences import sketch_of, uncompared_nulls
from fast._jobs.inputs import Inputs
from fast._jobs.saved import Summary
from fast._jobs.sides import Side, are_equal, reading_sides
from fast._rows.batches import encoded
from fast._sketches.sketch import Sketch


class Comparison(NamedTuple):
    """The sketches of both sides, and what they alone cannot tell."""

    first: Summary
    second: Summary
    #: The first minus the second.
    difference: Summary
    differ: bool
    #: The differences that the sketch does not show, and what was not compared, in sentences.
    unseen: Sequence[str] = ()
    #: Options that may make the sides equal.
    hints: Sequence[str] = ()


def compare(inputs: Inputs, check_groups: bool) -> Comparison:
    """Cells can cancel and hold no null keys, so data on both sides is also compared by its checksums.

    For groups that takes another reading, and so is done only if `check_groups` asks for it.
    """
    inputs.borrow_types()
    found = _compare_groups(inputs, check_groups) if inputs.query.groups else _compare_sketches(inputs)
    if found.differ or (inputs.query.groups and not check_groups):
        return found
    lines, differ = doubts.left_out(inputs)
    return found._replace(differ=differ, unseen=[*found.unseen, *lines])


def hints(inputs: Inputs, found: Comparison) -> list[str]:
    """Why the sides may differ only in spelling."""
    if inputs.query.each_column:  # Some columns, such as ids, are expected to share nothing.
        return list(found.hints)
    ours, theirs = (side if isinstance(side, Sketch) else side.total() for side in (found.first, found.second))
    are_strangers = ours != theirs and _share_almost_nothing(ours, theirs)
    return [*found.hints, *(doubts.spelling_hints(inputs) if are_strangers else ())]


def _compare_groups(inputs: Inputs, check: bool) -> Comparison:
    first, second = build(inputs)
    assert isinstance(first, SketchGroups) and isinstance(second, SketchGroups)
    first, second = saved.matched(first, second)
    difference = first - second
    differ = check and (difference != difference - difference or _checksums_differ(inputs))
    hints = by_column.unmatched(first, second) if inputs.query.each_column else ()
    return Comparison(first, second, difference, differ or (check and bool(hints)), hints=hints)


def _checksums_differ(inputs: Inputs) -> bool:
    if any(inputs.saved):
        return False
    if inputs.query.each_column:
        return _column_checksums(inputs, 0) != _column_checksums(inputs, 1)
    first, second = (Side(table, inputs.query) for (table,) in inputs.tables)
    deque(chain(first.read(), second.read()), maxlen=0)
    return not are_equal(first, second)


def _column_checksums(inputs: Inputs, side: int) -> Counter[str]:
    """As for a whole side, but with the nulls left out."""
    sums = Counter[str]()
    for typed in inputs.column_labels.split(inputs.tables[side][0].read(inputs.query), bool(inputs.query.keys)):
        hashes, deltas = encoded(typed).hashed(0)
        sums[typed.names[0]] = (sums[typed.names[0]] + int(np.dot(hashes, deltas.view(np.uint64)))) % 2**64
    return sums


def _compare_sketches(inputs: Inputs) -> Comparison:
    ours, theirs = sum_of_saved(inputs, 0), sum_of_saved(inputs, 1)
    assert isinstance(ours, Sketch) and isinstance(theirs, Sketch)
    with reading_sides(inputs) as sides:
        for total, side in zip((ours, theirs), sides, strict=True):
            if side is not None:
                total += sketch_of(side, inputs.like.sketch)
    difference, data = ours - theirs, list(filter(None, sides))
    differ = not difference.is_empty
    if any(inputs.saved):
        unseen = [] if differ else [line for side in data for line in uncompared_nulls(side)]
        return Comparison(ours, theirs, difference, differ, unseen)
    unseen = [f"{line} The estimates leave them out." for line in doubts.null_difference(*data)]
    if not differ and data[0].trace.checksum != data[1].trace.checksum:
        cancel = "The sides differ, in so few keys that they cancel in the sketch. To list them, "
        unseen.append(cancel + either("call differing_rows.", "give --rows."))
    return Comparison(
        ours, theirs, difference, differ or bool(unseen), unseen, doubts.encoding_hints(data) if differ else ()
    )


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
