"""The keys whose counts differ between two sides: their hashes from an exact sketch, their rows from the data."""

import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fast._base.layouts import MAX_EXACT
from fast._base.messages import option
from fast._base.types import Hashes, Ints
from fast._jobs.names import Listing, Names, in_order
from fast._jobs.sides import Side, null_counts
from fast._keys.batch import Batch
from fast._keys.table import KeyTable
from fast._reading.datasets.consistency import check_same_columns
from fast._reading.datasets.dataset import Dataset
from fast._reading.datasets.plan import are_compatible
from fast._reading.faults import counted, quoted
from fast._reading.values.key_types import key_type_of
from fast._rows import whole_rows
from fast._sketches.linear import guard_of
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch

_FIRST_SIZE = 2**14  # Its table stays in the processor's cache, and gives up to about 25,000 keys.
_MOST_TRIES = 6


class Differences(NamedTuple):
    """The keys that could be named, in the order of `names`, and how many could not."""

    sides: Sequence[Side]
    names: Names
    #: The first side's count minus the second's.
    counts: Ints
    unnamed: int
    warnings: Sequence[str]


def differences(first: Side | Sketch, second: Side | Sketch) -> Differences:
    """Find and name the differences. Between two sides of data, a null key is a key like any other."""
    if isinstance(first, Side) and isinstance(second, Side):
        hashes, counts = _between_data(first, second)
        counts = np.where(hashes == 0, operator.sub(*null_counts(first, second)), counts)
        hashes, counts = hashes[counts != 0], counts[counts != 0]
        sides, warnings = [first, second], _check_types(first, second)
    elif isinstance(first, Side) and isinstance(second, Sketch):
        hashes, counts = _against_sketch(first, second)
        sides, warnings = [first], uncompared_nulls(first)
    else:
        assert isinstance(first, Sketch) and isinstance(second, Side)
        hashes, counts = _against_sketch(second, first)
        sides, warnings, counts = [second], uncompared_nulls(second), -counts
    table, names = KeyTable.of(hashes), Names(len(hashes))
    for side in sides:
        # With no deltas, what the second side has more of is sure to be found there.
        can_wait = side is not sides[-1] and not side.is_signed and not (counts > 0).any()
        if names.count < len(hashes) and not can_wait:
            for block in side.read():
                names.pick(block.keys, table.find(block.hashes))
    return Differences(sides, names, counts[names.numbers()], len(hashes) - names.count, warnings)


def listed_rows(found: Differences) -> Listing:
    """The key's columns and `difference`, in the order of the keys."""
    table = in_order(found.names.table(found.sides), "difference", found.counts)
    if len(found.sides) == 2:
        return Listing(table, found.warnings)
    rows = counted(found.unnamed, "differing row" if found.sides[0].whole_rows else "differing key")
    unnamed = [f"only the sketch's side has {rows}, which only its data can name."] if found.unnamed else []
    return Listing(table.replace_schema_metadata({"unnamed": str(found.unnamed)}), [*found.warnings, *unnamed])


def sketch_of(side: Side, like: Sketch) -> Sketch:
    """Read a side into a sketch with the parameters of `like`, whose seed it has."""
    sketch = like.empty_copy()
    guard_of(sketch).absorb(block.without_nulls().batch() for block in side.read())
    return sketch


def uncompared_nulls(side: Side) -> list[str]:
    """The warning, if one is due, for data whose other side is a sketch."""
    if not side.trace.null_rows:
        return []
    rows = f"{counted(side.trace.null_rows, 'row')} {'of nulls only' if side.whole_rows else 'with a null key'}"
    return [f"{side.name} has {rows}. A sketch skips such rows, so they could not be compared."]


def _between_data(first: Side, second: Side) -> tuple[Hashes, Ints]:
    """Try a small table. If that fails, the same sketch's estimate sizes the next one."""
    size = _FIRST_SIZE
    for _ in range(_MOST_TRIES):
        shares, found = -(-size // MAX_EXACT), []
        for share in range(shares):
            sketch = HarmonicSketch(seed=first.seed, exact_up_to=min(size, MAX_EXACT))
            guard_of(sketch).absorb(_subtracted(first, second, share, shares))
            if (recovered := guard_of(sketch).recovered()) is None:
                size = max(2 * size, int(shares * sketch.estimate("l0").high))
                break
            found.append(recovered)
        else:
            return np.concatenate([part.hashes for part in found]), np.concatenate([part.counts for part in found])
    raise ValueError("the difference of a key would overflow 64 bits; use a coarser unit for the deltas")


def _subtracted(first: Side, second: Side, share: int, shares: int) -> Iterator[Batch]:
    """The first side minus the second. A difference that no one table can hold is taken in shares, by hash."""
    for negative, side in enumerate((first, second)):
        for block in side.read():
            batch = (block.negated() if negative else block).batch()
            if shares > 1:
                batch = batch._replace(deltas=batch.deltas * (block.hashes % np.uint64(shares) == share))
            yield batch


def _against_sketch(side: Side, sketch: Sketch) -> tuple[Hashes, Ints]:
    """The side's counts minus the sketch's."""
    if not isinstance(sketch, HarmonicSketch):
        raise ValueError(
            f"a {sketch!r} cannot give its keys. Build a HarmonicSketch with " + option("exact_up_to") + "."
        )
    ours = sketch_of(side, sketch)
    difference = ours - sketch
    if (recovered := guard_of(difference).recovered()) is not None:
        return recovered.hashes, recovered.counts
    estimate = difference.estimate("l0")
    needed = max(int(estimate.high), 2 * sketch.exact_up_to, 1)
    if sketch.exact_up_to:
        rows = counted(round(estimate.value), "row" if side.whole_rows else "key")
        fault = f"the sides differ in about {rows}, and the sketch is exact only up to {sketch.exact_up_to:,}"
    else:
        fault = "the sketch is not an exact one, so it cannot tell which rows differ"
    if estimate.low > 1.5 * max(ours.estimate("l0").value, sketch.estimate("l0").value):
        fault += ". They share few rows, so check that both have the same key, with columns of one order and type"
    if needed > MAX_EXACT:
        advice = "No sketch is large enough, so compare the data itself."
    else:
        size = HarmonicSketch(exact_up_to=needed).exact_up_to
        advice = "Build it again with " + option("exact_up_to", size) + "."
    raise ValueError(f"{fault}. " + advice)


def _check_types(first: Side, second: Side) -> list[str]:
    """Refuse structs whose fields differ, and warn of types under which one value is two keys."""
    warnings = []
    both_files = isinstance(first.table, Dataset) and isinstance(second.table, Dataset)  # Readers warn of those.
    for name, ours, theirs in zip(first.names, first.empty, second.empty, strict=False):
        fields = [whole_rows.field_names(column.type) for column in (ours, theirs)]
        if first.whole_rows and all(fields):
            check_same_columns((first.name, fields[0]), (second.name, fields[1]), name)
        one, other = key_type_of(ours.type), key_type_of(theirs.type)
        if one and other and not are_compatible(one, other) and not both_files:
            warnings.append(
                f"column {quoted(name)} is {one} in {first.name} but {other} in {second.name}, so a value may be two "
                "different keys."
            )
    return warnings
