"""`SketchGroups`: one sketch for each label."""

import datetime as dt
import itertools
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa

from fast._base import passwords
from fast._base.errors import shown
from fast._base.names import public
from fast._base.types import Flags, Ints
from fast._base.zone_names import checked_zone
from fast._cells.queue import LONGEST_KEY, as_batch, may_wait
from fast._cells.scaling import whole_factor
from fast._cells.vector import Entries
from fast._estimators import overlap
from fast._estimators.histogram import Bins, Edges
from fast._functions import catalogue
from fast._functions.catalogue import Estimable
from fast._groups import answers, decoding, periods, rows
from fast._groups.keeper import Keeper
from fast._groups.runs import Run
from fast._groups.singles import LONGEST
from fast._groups.spans import Span
from fast._groups.store import Store
from fast._rows import sources
from fast._rows.alignment import aligned
from fast._rows.batches import Batch, table_batches
from fast._rows.deltas import one_delta
from fast._rows.labels import Label, as_tuples, clashing, no_labels, stacked, standard, with_text
from fast._sketches.loading import from_bytes
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch
from fast._storage import group_files
from fast._storage.group_files import COLUMN


def empty_like(like: Sketch | None) -> Sketch:
    """The empty sketch that a `like` argument asks for."""
    if like is not None and not isinstance(like, Sketch):
        raise ValueError(f"like must be a sketch, such as HarmonicSketch(width=1024), not {shown(like)}")
    return HarmonicSketch() if like is None else like.empty_copy()


@public
class SketchGroups(Mapping[Any, Sketch]):
    """One sketch for each group of rows, as a mapping from the group's label to its sketch.

    `by` names the label column, or lists several, and then a label is a tuple. A null label is `None`, and is
    a group like any other. Labels come in sorted order. Every sketch has the kind, parameters and seed of
    `like`, by default `HarmonicSketch()`. `+`, `-`, `sum` and `k *` go label by label. `groups[label]` is live:
    it follows the groups' updates, and they follow its own.

    >>> import fast
    >>> groups = fast.SketchGroups("day")
    >>> groups.update(["mon", "mon", "tue"], ["ann", "bo", "ann"])
    0
    >>> [round(users) for users in groups.estimate("l0")["l0"].to_pylist()]
    [2, 1]
    >>> groups["tue"].add("cy")
    >>> round(groups.total().estimate("l0").value)
    3
    """

    __array_ufunc__ = None

    def __init__(self, by: str | Sequence[str], like: Sketch | None = None) -> None:
        self._keeper = Keeper(Store(label_names(by), empty_like(like)))

    @property
    def by(self) -> tuple[str, ...]:
        """The names of the label columns."""
        return tuple(self._keeper.store.schema.names)

    @property
    def nbytes(self) -> int:
        """About how much memory the groups hold, with their live sketches."""
        return self._keeper.nbytes

    def empty_sketch(self) -> Sketch:
        """A new, empty sketch with the kind, parameters and seed of the groups."""
        return self._keeper.store.like

    def update(self, labels: Any, keys: Any, deltas: Any = 1) -> int:
        """`Sketch.update`, with a label for each row. After an error the groups are as they were.

        For several label columns, `labels` is a tuple of columns, a table or a list of tuples.
        """
        return self._consume(rows.labelled_batches(labels, keys, deltas))

    def update_table(
        self,
        table: Any,
        key: str | Sequence[str] | None = None,
        delta: str | None = None,
        *,
        delta_scale: int | None = None,
    ) -> int:
        """`Sketch.update_table`, from a table that has the `by` columns too. A whole row as the key leaves them out."""
        keys = None if key is None else sources.column_names("key", key)
        return self._consume(table_batches(table, keys, delta, self.by, delta_scale=delta_scale))

    def add(self, label: Any, key: Any, delta: Any = 1) -> None:
        """`Sketch.add` to one group, which is made if it is new. For several label columns, `label` is a tuple."""
        queue = self._keeper.queue
        try:
            held = queue.labels.known[label]
        except (KeyError, TypeError):
            route = self._keeper.route(label)
            if isinstance(route, Sketch):
                return route.add(key, delta)
            if route is None:
                return self._add_alone(label, key, delta)
            queue, held = route
        is_plain = (  # as in `Sketch.add`: written out, to spare each update a call
            key.bit_length() < 64
            if type(key) is int
            else type(key) is str and len(key) <= LONGEST_KEY and key.isascii()
        )
        if is_plain or may_wait(key):
            if type(delta) is not int:
                delta = one_delta(delta)
            if abs(delta) <= queue.largest:
                waiting = queue.entries
                waiting += (held, key, delta)
                if (queue.largest >= 0 and len(waiting) < LONGEST) or self._keeper.was_applied(
                    waiting, held, key, delta
                ):
                    return None
        return self._add_alone(label, key, delta)

    def estimate(self, *functions: Estimable, intervals: bool = True) -> pa.Table:
        """A row for each group, in label order, with the answers that `Sketch.estimate` would give it.

        The label columns come first. A function such as "l0" then has the columns `l0`, `l0_standard_error`, `l0_low`
        and `l0_high`, or without `intervals`, which is quicker, only the first. A callable goes by its `__name__`.
        An answer that an empty group lacks, such as its median, is null.
        """
        if not functions:
            raise ValueError('name at least one function, as in estimate("l0")')
        found = list(map(catalogue.function, functions))
        store = self._store
        labels, numbers = store.labels(), store.moments(found, intervals)
        names = [given if isinstance(given, str) else one.name for given, one in zip(functions, found, strict=True)]
        return answers.table(labels, names, numbers)

    def histogram(self, edges: Edges | None = None, *, intervals: bool = True) -> pa.Table:
        """`Sketch.histogram` of each group, after its label columns. All the groups have the same bins."""
        store = self._store
        return answers.histogram(store, Bins(edges, store.largest_count), intervals)

    def compare(self, other: Self | Sketch, *measures: str, intervals: bool = True) -> pa.Table:
        """`Sketch.compare` of each group with `other`, as a table like that of `estimate`.

        Other groups are paired with these by label, and a side that lacks the label is empty. One sketch is compared
        with every group. A share of no keys is null.
        """
        if not measures:
            raise ValueError('name at least one measure, as in compare(other, "retention")')
        names, ours = list(map(overlap.measure, measures)), self.copy()
        theirs: Store | Sketch
        if isinstance(other, Sketch):
            ours += type(self)(self.by, other)
            theirs = ours.empty_sketch() + other
        elif isinstance(other, SketchGroups):
            other = other.copy()
            ours, theirs = ours + 0 * other, (0 * ours + other)._store
        else:
            raise ValueError(f"expected other groups or a sketch, not {type(other).__name__}")
        return answers.table(ours._store.labels(), measures, answers.comparison(ours._store, theirs, names, intervals))

    def rolling(self, column: str, span: str | int, zone: str | dt.tzinfo | None = None) -> Self:
        """Groups in which the label t of `column` holds the rows of (t − span, t].

        `span` is a whole number with m, h, d, w, mo or y, as in "7d", or a bare number for integer labels. For
        instants, days and longer follow the calendar of `zone`, by default UTC. There is a window at each value that
        the column has in any group, for each label of the other columns. The first windows reach back before the data,
        and so hold less than a span. A row is in many windows, so do not add them up.
        """
        return self._along(periods.rolled, column, span, zone)

    def shift(self, column: str, span: str | int, zone: str | dt.tzinfo | None = None) -> Self:
        """The same groups, with their labels in `column` later by a span, as for `rolling`. It may be negative.

        It is an error if two labels would become one, as January 30 and 31 do after a month.
        """
        return self._along(periods.shifted, column, span, zone)

    def total(self) -> Sketch:
        """The sketch of all the rows, whatever their label."""
        return self._store.total()

    def roll_up(self, by: str | Sequence[str], label: Callable[[Any], Any] | None = None) -> Self:
        """Coarser groups: by some of the label columns, or by `label(old_label)` under the new names `by`."""
        names, store = label_names(by), self._store
        old = store.labels()
        if label is None:
            new = old.select(sources.positions(old.column_names, names))
        else:
            parts = aligned([sources.slices([label(self._public(one)) for one in as_tuples(old)])])
            new = stacked([no_labels(names), *(standard(part, names) for part in parts)])
        return self._around(store.relabelled(new))

    def to_table(self) -> pa.Table:
        """A row for each group: its label columns, then its `to_bytes()` in the binary column "sketch"."""
        return _table(self._store)

    @classmethod
    def from_table(cls, table: Any, by: str | Sequence[str]) -> Self:
        """Groups from any table or stream with a "sketch" column. Rows with one label are added up.

        A null is an empty sketch. If the table has no other, the groups take the kind and seed of any that they meet.
        """
        return cls._around(decoding.read([table], label_names(by), None))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_table()` as a Parquet file, which is replaced whole or not at all."""
        group_files.write(path, *self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The groups in a Parquet file, or in a folder of parts, whichever engine wrote it.

        Every column but "sketch" is a label. A bad file is a `ValueError` that names it.
        """
        with passwords.hiding(path):
            try:
                return cls._restore(group_files.read(path))
            except ValueError as error:
                raise ValueError(f"{os.fspath(path)}: {error}") from None

    @staticmethod
    def is_saved(path: str | os.PathLike[str]) -> bool:
        """Whether this file or folder holds groups. No more than a footer and the first sketches are read."""
        with passwords.hiding(path):
            return group_files.holds_groups(path)

    def copy(self) -> Self:
        """Equal groups that change apart from these."""
        return self._around(self._store)

    def __getitem__(self, label: Any) -> Sketch:
        if (sketch := self._keeper.lend(self._private(label))) is None:
            raise KeyError(label)
        return sketch

    def __contains__(self, label: Any) -> bool:
        return self._keeper.has(self._private(label))

    def __iter__(self) -> Iterator[Any]:
        return map(self._public, as_tuples(self._keeper.labelled().labels()))

    def __len__(self) -> int:
        return len(self._keeper.labelled())

    def __eq__(self, other: object) -> bool:
        return self._store.same_as(other._store) if isinstance(other, SketchGroups) else NotImplemented

    def __iadd__(self, other: Self) -> Self:
        if not isinstance(other, SketchGroups):
            return NotImplemented
        self._keeper.add(other._store)
        return self

    def __isub__(self, other: Self) -> Self:
        return self.__iadd__(-other) if isinstance(other, SketchGroups) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return self.copy().__iadd__(other)

    def __sub__(self, other: Self) -> Self:
        return self.copy().__isub__(other)

    def __radd__(self, other: int) -> Self:
        """Lets `sum` start from 0."""
        return self.copy() if type(other) is int and other == 0 else NotImplemented

    def __neg__(self) -> Self:
        return self._around(self._store.scaled(-1))

    def __imul__(self, factor: int) -> Self:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        whole = whole_factor(factor)
        self._keeper.replace(lambda store: store.scaled(whole))
        return self

    def __mul__(self, factor: int) -> Self:
        return self.copy().__imul__(factor)

    __rmul__ = __mul__

    def __copy__(self) -> Self:
        return self.copy()

    def __getstate__(self) -> tuple[pa.Table, bytes]:
        store = self._store
        return _table(store), store.like.to_bytes() if store.has_kind else b""

    def __setstate__(self, state: tuple[pa.Table, bytes]) -> None:
        vars(self).update(vars(self._restore(iter([group_files.GroupFile(*state)]))))

    def __repr__(self) -> str:
        return f"<SketchGroups by {', '.join(map(repr, self.by))}: {len(self):,} of {self.empty_sketch()!r}>"

    @property
    def _store(self) -> Store:
        """The groups as they are now, which later changes leave alone."""
        return self._keeper.current()

    def _filtered(self, kept: Flags) -> Self:
        """The groups that are marked, in the order of the labels."""
        return self._around(self._store.filtered(kept))

    def _along(self, change: Callable[..., Store], column: str, span: str | int, zone: str | dt.tzinfo | None) -> Self:
        (place,) = sources.positions(list(self.by), [column])
        store = self._store
        changed = change(store, place, Span.of(span), checked_zone(zone))
        changed.has_kind = store.has_kind
        return self._around(changed)

    def _public(self, label: Label) -> Any:
        return label if len(label) > 1 else label[0]

    def _private(self, label: Any) -> Label:
        """What is no tuple cannot be one of several columns' labels, and nor can the tuple of it alone."""
        return label if isinstance(label, tuple) and len(self.by) > 1 else (label,)

    @classmethod
    def _around(cls, store: Store) -> Self:
        groups = cls(store.schema.names)
        groups._keeper = Keeper(store)
        return groups

    @classmethod
    def _restore(cls, parts: Iterator[group_files.GroupFile]) -> Self:
        first = next(parts)
        if first.table.column_names == [COLUMN]:
            raise ValueError("this has no label columns. If it holds one sketch, open it with fast.load")
        by = label_names([name for name in first.table.column_names if name != COLUMN])

        def checked(table: pa.Table) -> pa.Table:
            if sorted(table.column_names) != sorted(first.table.column_names):
                raise ValueError(f"one part has the columns {first.table.column_names}, another {table.column_names}")
            return table

        tables = (checked(part.table) for part in itertools.chain([first], parts))
        return cls._around(decoding.read(tables, by, from_bytes(first.empty) if first.empty else None))

    def _add_alone(self, label: Any, key: Any, delta: Any) -> None:
        may_wait(key)  # refuses a batch of keys
        self._consume([as_batch([key, one_delta(delta)])._replace(labels=[[label]])])

    def _consume(self, batches: Iterable[Batch]) -> int:
        """Rows are staged outside the lock, so that a late error undoes nothing."""
        by, layout, skipped = self.by, self._keeper.store.layout, 0
        staged = Store(by, layout)
        parts = (rows.hashed(batch, by, layout.seed) for batch in batches)
        for part in parts if staged.is_plain else rows.gathered(parts):
            if mixed := clashing(staged.schema, part.labels.schema):  # A column of several types is held as text.
                if any(staged.schema.field(name).type != pa.string() for name in mixed):
                    staged = decoding.read([with_text(_table(staged), mixed)], by, staged.like)
                part = part._replace(labels=with_text(part.labels, mixed))
            staged.stage(part)
            skipped += part.null_keys
        self._keeper.add(staged)
        return skipped


def _table(store: Store) -> pa.Table:
    return store.labels().append_column(COLUMN, store.stored() if store.has_kind else pa.nulls(len(store), pa.binary()))


def label_names(by: str | Sequence[str]) -> list[str]:
    """The argument `by`, checked."""
    names = sources.column_names("by", by)
    if len(set(names)) < len(names) or COLUMN in names:
        raise ValueError(f"by must name different columns, and none called {COLUMN!r}, not {shown(by)}")
    return names


def of_cells(labels: pa.Table, cells: Ints, values: Ints, like: HarmonicSketch) -> SketchGroups:
    """Groups from cells that were summed elsewhere: a row of standard labels, a flat index and a value for each."""
    store = Store(label_names(labels.column_names), like)
    store.add_runs([Run(labels, None, Entries(cells.astype(np.int32), values.copy()))])
    return SketchGroups._around(store)


def of_sketches(labels: pa.Table, sketches: Iterable[Sketch], like: Sketch) -> SketchGroups:
    """Groups from a sketch for each row of standard labels. Those with one label are added up."""
    store = Store(label_names(labels.column_names), like)
    store.add_sketches(labels, sketches)
    return SketchGroups._around(store)
