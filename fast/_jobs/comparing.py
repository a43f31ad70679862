"""The job of `diff`: sketch the difference of two sides, and say whether they differ at all."""

from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from fast._base.messages import either, option
from fast._groups.groups import SketchGroups
from fast._jobs import saved
from fast._jobs.building import build, sum_of_saved
from fast._jobs.differences import sketch_of, uncompared_nulls
from fast._jobs.inputs import Inputs
from fast._jobs.saved import Summary
from fast._jobs.sides import Side, are_equal, null_counts, reading_sides
from fast._reading.faults import listed
from fast._sketches.sketch import Sketch


class Comparison(NamedTuple):
    """The sketches of both sides, and what they alone cannot tell."""

    first: Summary
    second: Summary
    #: The first minus the second.
    difference: Summary
    differ: bool
    #: The differences that the sketch does not show, in sentences.
    unseen: Sequence[str] = ()


def compare(inputs: Inputs, check_groups: bool) -> Comparison:
    """Cells can cancel and hold no null keys, so data on both sides is also compared by its checksums.

    For groups that takes another reading, and so is done only if `check_groups` asks for it.
    """
    inputs.borrow_types()
    if not inputs.query.groups:
        return _compare_sketches(inputs)
    first, second = build(inputs)
    assert isinstance(first, SketchGroups) and isinstance(second, SketchGroups)
    first, second = saved.matched(first, second)
    difference = first - second
    differ = check_groups and (difference != difference - difference or _checksums_differ(inputs))
    return Comparison(first, second, difference, differ)


def hints(inputs: Inputs, found: Comparison) -> list[str]:
    """The warnings that are due if the sides share almost no keys."""
    ours, theirs = (side if isinstance(side, Sketch) else side.total() for side in (found.first, found.second))
    return spelling_hints(inputs) if ours != theirs and _share_almost_nothing(ours, theirs) else []


def spelling_hints(inputs: Inputs) -> list[str]:
    """Why two sides may share almost no keys. The readers have named what they saw for themselves."""
    spelling = "the two share almost no keys, which usually means that they spell them differently. Check their "
    spelling += "types (" + option("key_type") + "), spaces (" + option("trim", True) + "), "
    spelling += "letter case (" + option("fold", True) + ") and missing values (" + option("null") + ")."
    order = (
        f"a whole row has its columns in the order of their names: {listed(inputs.whole_row)}. "
        "In Python, update_table(table, key=None) does the same. If the sketch was built from other columns, "
        "or in another order, give each with " + option("key") + "."
    )
    return [spelling, order] if inputs.whole_row and any(inputs.saved) else [spelling]


def null_difference(first: Side, second: Side) -> list[str]:
    """A line on the null keys of the two sides, if their counts differ."""
    ours, theirs = null_counts(first, second)
    if ours == theirs:
        return []
    what = "The count of the null key" if first.weighted else "Rows of nulls only"
    what = what if first.weighted or first.whole_rows else "Rows with a null key"
    return [f"{what}: {ours:,} in A, and {theirs:,} in B."]


def _checksums_differ(inputs: Inputs) -> bool:
    if any(inputs.saved):
        return False
    first, second = (Side(table, inputs.query) for (table,) in inputs.tables)
    deque(chain(first.read(), second.read()), maxlen=0)
    return not are_equal(first, second)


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
    unseen = [f"{line} The estimates leave them out." for line in null_difference(*data)]
    if not differ and data[0].trace.checksum != data[1].trace.checksum:
        cancel = "The sides differ, in so few keys that they cancel in the sketch. To list them, "
        unseen.append(cancel + either("call differing_rows.", "give --rows."))
    return Comparison(ours, theirs, difference, differ or bool(unseen), unseen)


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
