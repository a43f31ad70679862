"""Open a job's inputs, and sort them into tables of rows and saved sketches."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Self

from fast._base.messages import option
from fast._base.query import COLUMN_LABEL
from fast._groups.groups import SketchGroups
from fast._jobs import by_column, choices, saved
from fast._jobs.buckets import Buckets
from fast._jobs.saved import Saved
from fast._jobs.settings import Settings
from fast._jobs.spool import RepeatableTable
from fast._reading import threads
from fast._reading.changes import marks
from fast._reading.datasets.borrowing import borrow_types
from fast._reading.datasets.consistency import Consistency, check_same_columns
from fast._reading.datasets.dataset import Dataset, check_feeds, check_tables
from fast._reading.datasets.tally import Tally, note_counts, warn_of_counts
from fast._reading.faults import InputError, listed
from fast._reading.options import Options
from fast._reading.remarks import Remarks as Remarks
from fast._reading.result import ReadResult
from fast._reading.sources import snapshots
from fast._reading.sources.folders import open_sources
from fast._reading.sources.source import STANDARD_INPUT, Source
from fast._reading.sources.uris import located
from fast._reading.values import schemas
from fast._rows.batches import with_column_label
from fast._rows.conditions import SqlCondition
from fast._rows.each_column import ColumnLabels
from fast._rows.memory import MemoryTable
from fast._rows.tables import Table
from fast._rows.whole_rows import renamed
from fast._sketches.sketch import Sketch


class Inputs:
    """The inputs of one run, in sides: a comparison has two, and the other jobs have one.

    An input is a path, a URI, a result of `fast.read`, a table in memory, a sketch or groups. Every side gets the
    parameters of the first saved sketch on any side, and the same groups. Inputs that are `repeatable` can be read any
    number of times, pipes and streams too. `names` are what messages call the sides' inputs that have no name.
    """

    def __init__(
        self,
        sides: Sequence[Sequence[object]],
        settings: Settings,
        remarks: Remarks,
        repeatable: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        paths = [[os.fsdecode(one) for one in side if isinstance(one, str | os.PathLike)] for side in sides]
        self.arguments = list(chain(*paths))
        if self.arguments.count(STANDARD_INPUT) > 1:
            raise InputError("standard input can be read only once.")
        self.settings, self.remarks, self._repeatable = settings, remarks, repeatable
        condition = None if settings.where is None else SqlCondition(settings.where, settings.zone)
        self.buckets, self.column_labels = Buckets(settings, remarks), ColumnLabels(remarks.note)
        #: Each side's rows, and its sketches.
        self.tables: list[list[Table]] = [[] for _ in sides]
        self.saved: list[list[Saved]] = [[] for _ in sides]
        #: The files and databases that were given by name, each with its options.
        self.sources: dict[Source, Options] = {}
        #: The key's columns, once a reading has begun, if it is a whole row of several.
        self.whole_row: list[str] = []
        self._in_memory: dict[tuple[int, bool], MemoryTable] = {}
        with ExitStack() as self._stack:
            if settings.threads:
                self._stack.enter_context(threads.limited(settings.threads))
            for number, side in enumerate(sides):
                self._open_paths(number, paths[number])
                for place, given in enumerate(side, 1):
                    if not isinstance(given, str | os.PathLike):
                        self._take(number, given, names[number] if names else f"input {place}")
            check_tables(self.sources)
            if repeatable:
                self._stack.enter_context(snapshots.held(self.data))
            by, self.like = saved.settled(list(chain(*self.saved)), settings)
            by = self.buckets.grouping(by)
            by = with_column_label(by) if settings.query.each_column else by
            self.query = replace(settings.query, groups=by, where=condition)
            for dataset in self.datasets:
                dataset.renames = self.renames(0 if dataset in self.tables[0] else 1)
            self._check_names()
            if settings.options.changes:
                check_feeds(self.datasets, self.query)
            if condition and (whole := next(chain(*self.saved), None)):
                if not any(self.tables):
                    raise InputError(
                        option("where") + f" filters rows, and {whole.origin.name} is a sketch, which has none."
                    )
                remarks.warn(
                    option("where") + f" filters only the rows. {whole.origin.name} is a sketch, and is taken whole."
                )
            self._stack = self._stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def datasets(self) -> list[Dataset]:
        return [table for table in chain(*self.tables) if isinstance(table, Dataset)]

    @property
    def data(self) -> list[Source]:
        """The files and databases that hold rows."""
        return [source for dataset in self.datasets for source in dataset.sources]

    def renames(self, side: int) -> Mapping[str, str]:
        return {} if side else self.settings.renames

    def borrow_types(self) -> None:
        """Have text read with the column types of a table in memory, a typed file, or else a side in JSON."""
        held = [table for table in self._in_memory.values() if isinstance(table, RepeatableTable)]
        if held:
            for dataset in self.datasets:
                dataset.borrowed_types = schemas.key_types(held[0].key_schema(self.query))
        elif self.sources or len(self.datasets) > 1:  # Beside a sketch, a result of `read` is as `update_table` had it.
            borrow_types(self.datasets, self.query)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Stand around all the readings of a job, to show their progress."""
        self._check_headers()
        sizes, before = [source.size for source in self.data], 0
        with self.remarks.progress(None if None in sizes else sum(filter(None, sizes))) as advance:
            for dataset in self.datasets:
                dataset.watch = partial(_advance, advance, dataset, before)
                before += sum(source.size or 0 for source in dataset.sources)
            yield

    def report(self, null_keys: int) -> None:
        """Say what the latest readings met, and that a job has skipped so many rows with a null key."""
        tally = sum((dataset.tally for dataset in self.datasets), Tally(null_keys=null_keys))
        if self.query.each_column:  # Nearly every table has nulls in some column.
            tally.null_keys = 0
        note_counts(tally, self.remarks, any_text=not all(source.is_typed for source in self.data))
        warn_of_counts(tally, self.remarks)

    def _open_paths(self, side: int, paths: Sequence[str]) -> None:
        options, data = self.settings.options_of_side(side), []
        sources = open_sources(paths, self.remarks, self._repeatable)
        self.sources |= {self._stack.enter_context(closing(source)): options for source in sources}
        for source in sources:
            if saved.is_saved(source, options):
                self.saved[side].append(Saved(source.name, partial(saved.load, source, options, self.remarks)))
            else:
                data.append(source)
        if data:
            self.tables[side].append(self._stack.enter_context(closing(Dataset(data, options, self.remarks))))

    def _take(self, side: int, given: object, name: str) -> None:
        if isinstance(given, Sketch | SketchGroups):
            self.saved[side].append(Saved(name, lambda: given))
        elif isinstance(given, ReadResult):
            self.tables[side].append(self._stack.enter_context(closing(given.dataset.fresh())))
        else:
            kind, renames = RepeatableTable if self._repeatable else MemoryTable, self.renames(side)
            if (key := (id(given), bool(renames))) not in self._in_memory:  # A stream opens only once.
                self._in_memory[key] = kind(given, name, renames)
            self.tables[side].append(self._in_memory[key])

    def _check_names(self) -> None:
        """Refuse a column to ignore or to rename that no input has."""
        if self.query.ignored and self.query.keys:
            raise ValueError(option("key") + " and " + option("ignore") + " cannot be given together.")
        if self.settings.renames:
            choices.check_renames(self.settings.renames, self._columns(0))
        if self.query.ignored:
            sides = range(len(self.tables))
            found = (renamed(names, self.renames(side)) for side in sides for names in self._columns(side))
            choices.check_ignored(self.query.ignored, found)

    def _columns(self, side: int) -> Iterator[Sequence[Any]]:
        for table in self.tables[side]:
            yield from table.all_columns(self.query)
        for one in self.saved[side] if self.query.each_column else ():
            if isinstance(groups := one.look(), SketchGroups) and COLUMN_LABEL in groups.by:
                yield by_column.names_in(groups)

    def _check_headers(self) -> None:
        """Meet a wrong column in the last table before reading the first."""
        for table in self._in_memory.values():
            marks.warn_if_feed(table.name, table.names, self.query, self.remarks.warn, is_file=False)
        keys = [(table.name, table.key_columns(self.query).names) for table in chain(*self.tables)]
        whole_rows = [(name, columns) for name, columns in keys if columns and not self.query.keys]
        whole_rows = [] if self.query.each_column else whole_rows
        for other in whole_rows[1:]:
            check_same_columns(whole_rows[0], other, may_rename=len(self.tables) > 1)
        if whole_rows and len(whole_rows[0][1]) > 1:
            self.whole_row = whole_rows[0][1]
            self.remarks.inform("with no " + option("key") + f", the key is the whole row: {listed(self.whole_row)}.")
        consistency = Consistency(self.remarks)
        for dataset in self.datasets:
            dataset.consistency = consistency
            if first := dataset.first(self.query):
                consistency.check(*first)


def short_name(argument: str) -> str:
    """What a title calls an input. For a database it leaves out the password."""
    place = located(argument)
    return "standard input" if place == "-" else (Path(place).name or place) if isinstance(place, str) else place.name


def _advance(advance: Callable[[str, int, int], None], dataset: Dataset, before: int, file: str, done: int) -> None:
    advance(f"{file}, again" if dataset.readings else file, before + done, dataset.tally.rows)
