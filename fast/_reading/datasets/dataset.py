"""The data files of one input, read as one table."""

import copy
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from fast._base.messages import option
from fast._reading import threads
from fast._reading.changes import marks
from fast._reading.changes.feeds import begin_history, open_reader
from fast._reading.datasets.consistency import Consistency
from fast._reading.datasets.filtering import ColumnTypes
from fast._reading.datasets.plan import ColumnPlan, make_plan
from fast._reading.datasets.renaming import former, with_names
from fast._reading.datasets.tally import Tally
from fast._reading.datasets.updates import UpdateReader
from fast._reading.faults import FileOrigin, InputError, listed
from fast._reading.formats.partitioned import with_folder_columns
from fast._reading.formats.reader import Reader, Selection
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.sources.kinds import DATABASES
from fast._reading.sources.source import Source
from fast._reading.values import conversion
from fast._reading.values.conventions import Conventions
from fast._reading.values.key_types import is_text, loose_type_of
from fast._rows.sources import ROWS
from fast._rows.tables import KeyColumns, Result, Table, TypedBatch
from fast._rows.whole_rows import by_name, folded, renamed


class Dataset(Table):
    """Sources that share their options. It can be read as often as they can."""

    def __init__(
        self, sources: Sequence[Source], options: Options, remarks: Remarks, key_types: Mapping[str, str] | None = None
    ) -> None:
        """`key_types` holds for every query in which its column is a key or a label. The name "" means every key."""
        self.name = sources[0].name + (" and the files with it" if len(sources) > 1 else "")
        self.sources = sources
        self.key_types = key_types or {}
        self.options, self.may_subtract = options, options.changes
        self.remarks = remarks
        #: The types that text is read as, by folded name, where a query names none.
        self.borrowed_types: dict[str, str] = {}
        #: New names for some columns, by which every query calls them.
        self.renames: Mapping[str, str] = {}
        #: The names that a file with no header takes, if it has as many columns.
        self.borrowed_names: list[str] = []
        #: What the latest reading has met, and how many readings have ended.
        self.tally, self.readings = Tally(), 0
        #: Set this to hold the files to those of another dataset too.
        self.consistency: Consistency | None = None
        #: Is told a file's name after each of its batches, and how many bytes of the sources have been read.
        self.watch: Callable[[str, int], None] = lambda file, done: None
        # A pipe gives its header only once, so a reader that was opened for a look is kept for the reading.
        self._unread: dict[tuple[Source, tuple[str, ...]], Reader] = {}
        self._looks_like_a_feed = False
        self._key_columns: tuple[Query, KeyColumns] | None = None
        self._width = 0  # the key's number of columns in the latest reading
        self._opening_query: Query | None = None  # Another query might find another header.
        self._later_types: dict[str, str] = {}
        self._conventions: dict[str, Conventions] = {}

    def key_columns(self, query: Query) -> KeyColumns:
        """They are those of the first file that is not empty, in its spelling."""
        if self._key_columns is None or self._key_columns[0] is not query:  # A plan is slow for a wide table.
            if (first := self.first(query)) is None:
                return KeyColumns(list(query.keys), list(range(len(query.keys))))
            self._key_columns = query, KeyColumns([first[0].names[index] for index in first[1].keys], first[1].keys)
        return self._key_columns[1]

    def all_columns(self, query: Query) -> Iterator[Sequence[str]]:
        for number, source in enumerate(self.sources):
            yield with_folder_columns(self._own_reader(source, query), {}).names
            if number and not source.is_pipe:
                self._unread.pop((source, query.named)).source.close()

    def read_some(self, query: Query, places: Sequence[int]) -> Iterator[TypedBatch]:
        """The other columns are not read, unless a fault in them would have a row skipped."""
        if self.options.skip_bad_rows or self.options.changes:
            return super().read_some(query, places)
        names = tuple(map(self.key_columns(query).names.__getitem__, places))
        used = set(map(folded, (*names, *query.tested)))
        types = {name: key_type for name, key_type in query.types.items() if folded(name) in used}
        self.close()
        narrow = copy.copy(self)  # The tally stays that of the whole rows.
        narrow.consistency, narrow._opening_query = None, query
        batches = narrow.read(replace(query, keys=names, types=types))
        return batches if query.keys else (batch._replace(keys=list(map(by_name, batch.keys))) for batch in batches)

    def map(self, work: Callable[[TypedBatch], Result], batches: Iterable[TypedBatch]) -> Iterator[Result]:
        return threads.in_order(work, batches)

    def reject(self, batch: TypedBatch, rows: Sequence[int], column: str, reason: str) -> None:
        message = str(batch.origin.error(reason, batch.position(rows[0]), column))
        self.tally.reject(len(rows), message, self.options.skip_bad_rows)
        self.tally.rows -= len(rows)

    def fresh(self) -> "Dataset":
        """Begin another run over the same files, with nothing borrowed, and a table's latest version."""
        for source in self.sources:
            source.renew()
        return Dataset(self.sources, self.options, self.remarks, self.key_types)

    def conventions(self, name: str) -> Conventions:
        """Return what a column has shown of how it is written, in all the files."""
        new = Conventions(self.options.date_order, self.options.zone, partial(self._texts, name))
        return self._conventions.setdefault(folded(name), new)

    def first(self, query: Query) -> tuple[Reader, ColumnPlan] | None:
        """Look at the first file that is not empty."""
        for source in self.sources:
            if (reader := self._own_reader(source, query)).names:
                return self._planned(reader, query)
        return None

    def has_feed(self, query: Query) -> bool:
        """Tell whether a file is a change feed. If all are empty, they are one with no changes."""
        is_empty = True
        for names in self.all_columns(query):
            if marks.is_marked(names):
                return True
            is_empty &= not names
        return is_empty

    def typed_key_types(self, query: Query) -> dict[str, str]:
        """Return the types of the typed files' columns, each from the first file that has values in it."""
        types: dict[str, str] = {}
        for source in self.sources:
            if source.is_typed:
                reader = self.reader(source, query)
                types = _key_types(reader, query) | types
                if not reader.columns_of_nulls() - types.keys():
                    break
        return types

    def text_key_types(self, query: Query) -> dict[str, str]:
        """Return the types that the first file's first values tell, in a format whose values have types."""
        return _key_types(self.reader(self.sources[0], query), query)

    def is_plain_text(self, query: Query) -> bool:
        """Tell whether the first file is of a format whose values have no types at all."""
        return self.sources[0].kind == "text" and not self.reader(self.sources[0], query).own_types

    def text_style(self, query: Query) -> tuple[bool, str | None]:
        """Tell whether the first file holds even its numbers as text, and with which decimal mark."""
        return self.is_plain_text(query), self.reader(self.sources[0], query).decimal_mark

    def later_key_types(self, query: Query, known: Collection[str]) -> dict[str, str]:
        """Find the types of the keys that the first records have only nulls in, by reading on to their first values."""
        if not (first := self.reader(self.sources[0], query)).own_types:
            return {}
        _key_types(first, query)
        names = first.columns_of_nulls().difference(known)
        if query.keys:
            names &= set(map(folded, (*query.keys, *query.labels)))
        types: dict[str, str] = {}
        for source in self.sources:
            if (unknown := names - types.keys()) and not source.is_pipe:
                with closing(source.reopened()) as opened, suppress(InputError):  # Reading it will say so.
                    types |= _first_types(self._renamed(self._open(opened, query)), query, unknown)
        return types

    def own_names(self, query: Query) -> list[str]:
        """Return the columns of the first file's whole rows, unless they are only numbered."""
        reader = self._renamed(with_folder_columns(self._own_reader(self.sources[0], query), {}))
        return [] if "1" in reader.names else [reader.names[index] for index in reader.data_columns()]

    def folder_key_types(self) -> dict[str, str]:
        """Return the types of the columns in folders' names, but for text, which may stand for any."""
        values = self.sources[0].folder_values
        names = [name for name, value in values.items() if value.in_whole_row and value.is_number]
        return dict.fromkeys(map(folded, renamed(names, self.renames)), "integer")

    def filled_rows(self, query: Query) -> Iterator[TypedBatch]:
        """Read every file. The rows that hold nothing at all are only counted, as null keys."""
        consistency, done = self.consistency or Consistency(self.remarks), 0
        tally = self.tally = Tally()
        tested = ColumnTypes(query.where) if query.where else None
        history = begin_history(self.sources[0]) if self.options.changes else None
        for source in self.sources:
            reader = self._own_reader(source, query)
            if history and hasattr(reader, "history"):
                reader.history = history
            del self._unread[source, query.named]
            with closing(reader.source), source.unchanged():
                if not reader.names:
                    self.remarks.warn(f"{source.name} is empty.")
                    continue
                reader, plan = self._planned(reader, query)
                consistency.check(reader, plan)
                self._width = len(plan.keys)
                for batch in UpdateReader(reader, plan, self.options, tally, self.conventions, tested):
                    yield batch
                    self.watch(source.name, done + reader.source.position)
            done += source.size or 0
        self.blank_lines, self.readings = tally.blank_lines, self.readings + 1

    def _batches(self, query: Query) -> Iterator[TypedBatch]:
        """The rows that hold nothing come last, as null keys. With labels they stay a count, and make no group."""
        yield from self.filled_rows(query)
        while self.tally.null_keys and not query.groups:
            rows = min(ROWS, self.tally.null_keys)
            self.tally.null_keys -= rows
            deltas = None if query.delta is None else np.zeros(rows, np.int64)
            yield TypedBatch([pa.nulls(rows)] * self._width, (), deltas, FileOrigin(self.name))

    def close(self) -> None:
        """Close the files that were opened for a look."""
        while self._unread:
            self._unread.popitem()[1].source.close()

    def _planned(self, reader: Reader, query: Query) -> tuple[Reader, ColumnPlan]:
        borrowed = {folded(former(name, self.renames)): kind for name, kind in self.borrowed_types.items()}
        reader, query = self._renamed(with_folder_columns(reader, borrowed)), self._with_key_types(query)
        if not (self.options.changes or self._looks_like_a_feed):
            self._looks_like_a_feed = marks.warn_if_feed(reader.source.name, reader.names, query, self.remarks.warn)
        plan = make_plan(reader, query, self.borrowed_types, self.options.changes)
        unknown = reader.columns_of_nulls() & {folded(reader.names[at]) for at in plan.keys if at not in plan.types}
        if structs := self._structs_among(unknown, reader.source, query):
            plan = make_plan(reader, query, structs | self.borrowed_types, self.options.changes)
        return reader, plan

    def _texts(self, name: str) -> Iterator[pa.Array]:
        """Read one column ahead of the others, from the files that hold it as text and can be read twice."""
        for source in self.sources:
            if not source.is_pipe:
                with suppress(InputError), closing((reader := self._opened(source, Query((name,)))).source):
                    reader = self._renamed(with_folder_columns(self._with_borrowed_names(reader), {}))
                    place = reader.find(name)
                    for chunk in reader.chunks(Selection([place], frozenset([place]), whole_rows=False)):
                        if is_text((column := conversion.cleaned(chunk.columns[0], self.options)).type):
                            yield column

    def _with_key_types(self, query: Query) -> Query:
        used, delta = set(map(folded, (*query.keys, *query.labels, *query.tested))), query.delta and folded(query.delta)
        ignored = set(map(folded, query.ignored))
        types = {
            name: key_type
            for name, key_type in self.key_types.items()
            if name and (folded(name) in used or (not query.keys and folded(name) not in (delta, *ignored)))
        }
        return replace(query, types={**types, **query.types}, default_type=query.default_type or self.key_types.get(""))

    def _structs_among(self, names: set[str], met: Source, query: Query) -> dict[str, str]:
        """Find which of one file's columns of nulls are structs in the others: such a null has one for each field."""
        for source in self.sources if len(self.sources) > 1 else ():
            if names <= self._later_types.keys():
                break
            if source.path and source.name != met.name:
                with closing(source.reopened()) as opened, suppress(InputError):  # Reading it will say so.
                    told = _key_types(self._renamed(self._open(opened, Query())), query)
                    self._later_types = told | self._later_types
        found = {name: self._later_types.setdefault(name, "text") for name in names}
        return {name: key_type for name, key_type in found.items() if key_type == "struct"}

    def _renamed(self, reader: Reader) -> Reader:
        return with_names(reader, self.renames)

    def reader(self, source: Source, query: Query) -> Reader:
        """Open one of the files for a look. It stays open for the next reading."""
        return self._renamed(self._own_reader(source, query))

    def _own_reader(self, source: Source, query: Query) -> Reader:
        if (source, query.named) not in self._unread:
            self._unread[source, query.named] = self._opened(source, query)
        return self._with_borrowed_names(self._unread[source, query.named])

    def _opened(self, source: Source, query: Query) -> Reader:
        opened = source.reopened()
        try:
            return self._open(opened, query)
        except BaseException:
            opened.close()
            raise

    def _open(self, source: Source, query: Query) -> Reader:
        """The names that are asked for help to find a header. With any, text is a table."""
        query, folders = self._opening_query or query, set(map(folded, source.folder_values))
        own = tuple(
            name for name in (former(name, self.renames) for name in query.named) if folded(name) not in folders
        )
        is_table = self.options.is_table or query.each_column or bool(query.ignored or self.renames)
        return open_reader(source, Query(own), replace(self.options, is_table=is_table))

    def _with_borrowed_names(self, reader: Reader) -> Reader:
        if self.borrowed_names and reader.names == [str(place + 1) for place in range(len(self.borrowed_names))]:
            reader.names = list(self.borrowed_names)
            reader.source.note(
                f"took its columns to be those of the other side, in their order: {listed(reader.names)}."
            )
        return reader


def check_feeds(datasets: Sequence[Dataset], query: Query) -> None:
    """Refuse `changes` if it would be passed over."""
    if not any(dataset.has_feed(query) for dataset in datasets):
        raise InputError(
            option("changes", True) + " is for a change feed, and no input is one. A feed has the column "
            f"{marks.CHANGE_TYPE}, or is Debezium's JSON."
        )


def check_tables(options: Mapping[Source, Options]) -> None:
    """Refuse a table or a query that would be passed over. A workbook and a database may have one each."""
    kinds = {source.kind for source in options}
    table, query = (any(getattr(own, name) is not None for own in options.values()) for name in ("table", "sql"))
    if query and kinds.isdisjoint(DATABASES):
        raise InputError(option("query") + " is for a database, and no input is one.")
    if table and query and "excel" not in kinds:
        raise InputError(
            option("table")
            + " and "
            + option("query")
            + " go together only for a workbook and a database. Give "
            + option("query")
            + " twice."
        )
    has_events = "text" in kinds and any(own.changes for own in options.values())
    if table and kinds.isdisjoint({"excel", *DATABASES}) and not has_events:
        raise InputError(option("table") + " is for a workbook or a database, and no input is one.")


def _key_types(reader: Reader, query: Query) -> dict[str, str]:
    """A nested field has a type to lend only once it has been asked for."""
    for name in query.named if not reader.is_text else ():
        with suppress(InputError):  # Making the plan will say so.
            reader.find(name)
    return reader.key_types()


def _first_types(reader: Reader, query: Query, names: set[str]) -> dict[str, str]:
    _key_types(reader, query)
    places = [place for place, name in enumerate(reader.names) if folded(name) in names]
    types: dict[str, str] = {}
    for chunk in reader.chunks(Selection(places, frozenset(), whole_rows=False)) if places else ():
        for place, column in zip(places, chunk.columns, strict=True):
            if column.null_count < len(column):
                types.setdefault(folded(reader.names[place]), loose_type_of(column.type) or "text")
        if len(types) == len(places):
            break
    return types
