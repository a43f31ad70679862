"""Groups with a sketch for each column: made from rows, or fitted from saved ones."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.messages import option
from fast._base.query import COLUMN_LABEL, Query
from fast._groups.groups import SketchGroups, of_sketches
from fast._jobs.value_counts import ValueCounts, value_counts
from fast._keys.batch import Batch
from fast._reading import arrays
from fast._reading.faults import listed, quoted
from fast._rows import whole_rows
from fast._rows.batches import encoded
from fast._rows.each_column import ColumnLabels
from fast._rows.tables import TypedBatch
from fast._sketches.linear import guard_of
from fast._sketches.sketch import Sketch

#: How many counted values may wait to be hashed, and what each batch of them counts for besides.
_WAITING, _OVERHEAD = 2**18, 32


def prepared(batch: TypedBatch, seed: int) -> ValueCounts | Batch:
    """The work on one column's batch that threads can share: count its values, or else hash its rows."""
    if batch.deltas is None and (found := value_counts(batch.keys[0])):
        return found._replace(counts=batch.sign * found.counts)
    hashes, deltas = encoded(batch).hashed(seed)
    return Batch([], deltas, hashes)


def sketched(parts: Iterable[tuple[str, ValueCounts | Batch]], like: Sketch) -> SketchGroups:
    """Where the column is the only label, no row needs one. Counted values are few, so they go in together."""
    sketches: dict[str, Sketch] = defaultdict(like.empty_copy)
    waiting: list[tuple[str, ValueCounts]] = []
    size = 0
    for name, part in parts:
        guard = guard_of(sketches[name])
        if isinstance(part, ValueCounts):
            waiting.append((name, part))
            if (size := size + len(part.counts) + _OVERHEAD) > _WAITING:
                _add_counts(sketches, waiting)
                waiting, size = [], 0
        elif len(part.deltas):
            guard.absorb([part])
    _add_counts(sketches, waiting)
    if not sketches:
        return SketchGroups(COLUMN_LABEL, like)
    names = sorted(sketches)
    return of_sketches(pa.table({COLUMN_LABEL: _texts(names)}), map(sketches.pop, names), like.empty_copy())


def _add_counts(sketches: Mapping[str, Sketch], waiting: list[tuple[str, ValueCounts]]) -> None:
    for (name, _), alike in groupby(sorted(waiting, key=itemgetter(0)), lambda pair: (pair[0], pair[1].values.type)):
        values, counts = zip(*(part for _, part in alike), strict=True)
        sketches[name].update(pa.concat_arrays(values), np.concatenate(counts))


def names_in(groups: SketchGroups) -> list[str]:
    """The columns that these groups have sketches of."""
    place = groups.by.index(COLUMN_LABEL)
    return [str(name) for name in groups._store.labels().column(place).unique().to_pylist()]


def fitted(groups: SketchGroups, query: Query, renames: Mapping[str, str], labels: ColumnLabels) -> SketchGroups:
    """Saved groups, with the columns that the same options would take from their data."""
    old = names_in(groups)
    new = whole_rows.renamed(old, renames)
    for key in query.keys:
        if not whole_rows.matching(new, [key]):
            raise ValueError(f"no sketch is of a column {quoted(key)}. The columns are {listed(new)}")
    kept = whole_rows.matching(new, query.keys) if query.keys else set(range(len(new)))
    kept -= whole_rows.matching(new, query.ignored)
    new = labels.of(new)
    if new == old and len(kept) == len(old):
        return groups
    table, places = groups.to_table(), {name: at for at, name in enumerate(old)}
    own = np.array([places[str(name)] for name in table[COLUMN_LABEL].to_pylist()], np.int64)
    table = table.set_column(len(groups.by) - 1, COLUMN_LABEL, _texts(new).take(arrow.from_numbers(own)))
    result = SketchGroups(groups.by, groups.empty_sketch())
    result += SketchGroups.from_table(table.filter(arrays.from_mask(np.isin(own, list(kept)))), groups.by)
    return result


def unmatched(first: SketchGroups, second: SketchGroups) -> list[str]:
    """A warning, if a column is on one side alone."""
    ours, theirs = map(set, map(names_in, (first, second)))
    extras = {"A": sorted(ours - theirs), "B": sorted(theirs - ours)}
    if not (parts := [f"only {side} has {listed(names)}" for side, names in extras.items() if names]):
        return []
    advice = "To leave a column out, give " + option("ignore") + "."
    if len(parts) == 2:
        advice += " If one was renamed, give " + option("rename", {extras["A"][0]: extras["B"][0]}) + " or the like."
    return [f"the columns differ: {', and '.join(parts)}. The other side counts as empty. " + advice]


def _texts(names: Iterable[str]) -> pa.Array:
    return arrays.from_texts([name.encode(errors="backslashreplace") for name in names])
