"""`SketchGroups`: one sketch for each label."""

import contextlib
import datetime as dt
import itertools
import numbers
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa

from fast._base import passwords
from fast._base.errors import shown
from fast._base.names import public
from fast._base.states import States
from fast._base.types import Ints
from fast._base.zone_names import checked_zone
from fast._cells.scaling import whole_factor
from fast._estimators import overlap
from fast._estimators.histogram import Bins, Edges
from fast._functions import catalogue
from fast._functions.catalogue import Estimable
from fast._groups import answers, decoding, periods, rows, stores
from fast._groups.columns import ColumnStore
from fast._groups.spans import Span
from fast._groups.stores import Store
from fast._rows import sources
from fast._rows.alignment import aligned
from fast._rows.batches import Batch, table_batches
from fast._rows.labels import Label, as_tuples, no_labels, stacked, standard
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
        self._store: Store = stores.empty(label_names(by), empty_like(like))
        self._lock = threading.RLock()
        self._has_kind = True  # False if they came from a table in which no sketch said what kind they are

    @property
    def by(self) -> tuple[str, ...]:
        """The names of the label columns."""
        return tuple(self._store.schema.names)

    @property
    def nbytes(self) -> int:
        """About how much memory the groups hold."""
        with self._current() as store:
            return store.nbytes

    def empty_sketch(self) -> Sketch:
        """A new, empty sketch with the kind, parameters and seed of the groups."""
        return self._store.like.empty_copy()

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

    def estimate(self, *functions: Estimable, intervals: bool = True) -> pa.Table:
        """A row for each group, in label order, with the answers that `Sketch.estimate` would give it.

        The label columns come first. A function such as "l0" then has the columns `l0`, `l0_standard_error`, `l0_low`
        and `l0_high`, or without `intervals`, which is quicker, only the first. A callable goes by its `__name__`.
        An answer that an empty group lacks, such as its median, is null.
        """
        if not functions:
            raise ValueError('name at least one function, as in estimate("l0")')
        found = list(map(catalogue.function, functions))
        with self._current() as store:
            labels, numbers = store.labels(), store.moments(found, intervals)
        names = [given if isinstance(given, str) else one.name for given, one in zip(functions, found, strict=True)]
        return answers.table(labels, names, numbers)

    def histogram(self, edges: Edges | None = None, *, intervals: bool = True) -> pa.Table:
        """`Sketch.histogram` of each group, after its label columns. All the groups have the same bins."""
        with self._current() as store:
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
        with self._current() as store:
            return store.total()

    def roll_up(self, by: str | Sequence[str], label: Callable[[Any], Any] | None = None) -> Self:
        """Coarser groups: by some of the label columns, or by `label(old_label)` under the new names `by`."""
        names = label_names(by)
        with self._current() as store:
            frozen = store.copy()  # `label` may use these groups.
        old = frozen.labels()
        if label is None:
            new = old.select(sources.positions(old.column_names, names))
        else:
            parts = aligned([sources.slices([label(self._public(one)) for one in as_tuples(old)])])
            new = stacked([no_labels(names), *(standard(part, names) for part in parts)])
        return self._around(frozen.relabelled(new), self._has_kind)

    def to_table(self) -> pa.Table:
        """A row for each group: its label columns, then its `to_bytes()` in the binary column "sketch"."""
        with self._current() as store:
            column = pa.nulls(len(store), pa.binary()) if self._lacks_kind() else store.stored()
            return store.labels().append_column(COLUMN, column)

    @classmethod
    def from_table(cls, table: Any, by: str | Sequence[str]) -> Self:
        """Groups from any table or stream with a "sketch" column. Rows with one label are added up.

        A null is an empty sketch. If the table has no other, the groups take the kind and seed of any that they meet.
        """
        return cls._around(*decoding.read([table], label_names(by), None))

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
        return self._signed_copy(+1)

    def __getitem__(self, label: Any) -> Sketch:
        with self._lock, contextlib.suppress(KeyError):
            return self._store[self._private(label)]
        raise KeyError(label)

    def __contains__(self, label: Any) -> bool:
        with self._lock:
            return self._private(label) in self._store

    def __iter__(self) -> Iterator[Any]:
        with self._lock:
            return map(self._public, as_tuples(self._store.labels()))

    def __len__(self) -> int:
        with self._lock:
            return len(self._store)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SketchGroups):
            return NotImplemented
        theirs = other.copy()._store  # so that no thread waits for one lock while it holds another
        with self._current() as ours:
            return stores.are_equal(ours, theirs)

    def __iadd__(self, other: Self) -> Self:
        return self._merge(other.copy()) if isinstance(other, SketchGroups) else NotImplemented

    def __isub__(self, other: Self) -> Self:
        return self._merge(-other) if isinstance(other, SketchGroups) else NotImplemented

    def __add__(self, other: Self) -> Self:
        return self.copy().__iadd__(other)

    def __sub__(self, other: Self) -> Self:
        return self.copy().__isub__(other)

    def __radd__(self, other: int) -> Self:
        """Lets `sum` start from 0."""
        return self.copy() if type(other) is int and other == 0 else NotImplemented

    def __neg__(self) -> Self:
        return self._signed_copy(-1)

    def __imul__(self, factor: int) -> Self:
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        with self._current() as store:
            store.scale(whole_factor(factor))
        return self

    def __mul__(self, factor: int) -> Self:
        return self.copy().__imul__(factor)

    __rmul__ = __mul__

    def __copy__(self) -> Self:
        return self.copy()

    def __getstate__(self) -> tuple[pa.Table, bytes]:
        with self._lock:
            return self.to_table(), b"" if self._lacks_kind() else self._store.like.to_bytes()

    def __setstate__(self, state: tuple[pa.Table, bytes]) -> None:
        vars(self).update(vars(self._restore(iter([group_files.GroupFile(*state)]))))

    def __repr__(self) -> str:
        return f"<SketchGroups by {', '.join(map(repr, self.by))}: {len(self):,} of {self._store.like!r}>"

    def _along(self, change: Callable[..., Store], column: str, span: str | int, zone: str | dt.tzinfo | None) -> Self:
        (place,) = sources.positions(list(self.by), [column])
        with self._current() as store:
            return self._around(change(store.copy(), place, Span.of(span), checked_zone(zone)), self._has_kind)

    def _public(self, label: Label) -> Any:
        return label if len(label) > 1 else label[0]

    def _private(self, label: Any) -> Label:
        """What is no tuple cannot be one of several columns' labels, and nor can the tuple of it alone."""
        return label if len(self._store.schema) > 1 and isinstance(label, tuple) else (label,)

    @classmethod
    def _around(cls, store: Store, has_kind: bool = True) -> Self:
        groups = cls(store.schema.names)
        groups._store, groups._has_kind = store, has_kind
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
        return cls._around(*decoding.read(tables, by, from_bytes(first.empty) if first.empty else None))

    @contextlib.contextmanager
    def _current(self) -> Iterator[Store]:
        """Hold the lock, and give the store with all that has been done to its live sketches."""
        with self._lock:
            if not self._store.book():
                self._store = stores.separated(self._store)
            yield self._store

    def _signed_copy(self, sign: int) -> Self:
        with self._current() as store:
            return self._around(store.copy(sign), not self._lacks_kind())

    def _lacks_kind(self) -> bool:
        """Whether these groups can still be of any kind, since nothing has ever been in them."""
        if not self._has_kind:
            with self._current() as store:
                self._has_kind = not isinstance(store, ColumnStore) or bool(len(store.states().cells))
        return not self._has_kind

    def _consume(self, batches: Iterable[Batch]) -> int:
        """Rows are staged outside the lock, so that a late error undoes nothing."""
        by, like, skipped = self.by, self._store.like, 0
        staged = stores.empty(by, like)
        parts = (rows.hashed(batch, by, like.seed) for batch in batches)
        for part in parts if isinstance(staged, ColumnStore) else rows.gathered(parts):
            staged.stage(part)
            skipped += part.null_keys
        self._merge(self._around(staged))
        return skipped

    def _merge(self, spare: Self) -> Self:
        """Add groups that nothing else holds, and use them up."""
        with self._lock:
            ours, theirs = self._store, spare._store
            if not spare._has_kind:
                theirs = stores.emptied(theirs, ours.like)
            elif self._lacks_kind() and ours.like != theirs.like:
                ours = stores.emptied(ours, theirs.like)
            self._store = stores.added(ours, theirs)
            self._has_kind |= spare._has_kind
        return self


def label_names(by: str | Sequence[str]) -> list[str]:
    """The argument `by`, checked."""
    names = sources.column_names("by", by)
    if len(set(names)) < len(names) or COLUMN in names:
        raise ValueError(f"by must name different columns, and none called {COLUMN!r}, not {shown(by)}")
    return names


def of_cells(labels: pa.Table, cells: Ints, values: Ints, like: HarmonicSketch) -> SketchGroups:
    """Groups from cells that were summed elsewhere: a row of standard labels, a flat index and a value for each."""
    store = ColumnStore(label_names(labels.column_names), like.empty_copy())
    layout = store.states().layout
    store.add_states(labels, States(layout, np.arange(len(labels) + 1), cells.astype(np.int32), values.copy()))
    return SketchGroups._around(store)


def of_sketches(labels: pa.Table, sketches: Iterable[Sketch], like: Sketch) -> SketchGroups:
    """Groups from a sketch for each row of standard labels. Those with one label are added up."""
    store = stores.empty(label_names(labels.column_names), like.empty_copy())
    store.add_sketches(labels, sketches)
    return SketchGroups._around(store)
