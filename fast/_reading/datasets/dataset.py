"""The data files of one input, read as one table."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from fast._reading.datasets.consistency import Consistency
from fast._reading.datasets.plan import Plan, make_plan
from fast._reading.datasets.tally import Tally
from fast._reading.datasets.updates import UpdateReader, Updates
from fast._reading.faults import InputError, listed
from fast._reading.formats.choice import is_told_by_content, open_reader
from fast._reading.formats.partitioned import with_folder_columns
from fast._reading.formats.reader import Reader, Selection
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.sources.kinds import DATABASES
from fast._reading.sources.source import Source
from fast._reading.values.key_types import loose_type_of
from fast._rows.whole_rows import folded


class Dataset:
    """Sources that share their options. It can be read as often as they can."""

    def __init__(self, sources: Sequence[Source], options: Options, remarks: Remarks) -> None:
        self.sources = sources
        self.options = options
        self.remarks = remarks
        #: The types that text is read as, by folded name, where a query names none.
        self.borrowed_types: dict[str, str] = {}
        #: The names that a file with no header takes, if it has as many columns.
        self.borrowed_names: list[str] = []
        #: How many bytes of the sources the latest reading has been through.
        self.position = 0
        # A pipe gives its header only once, so a reader that was opened for a look is kept for the reading.
        self._unread: dict[tuple[Source, tuple[str, ...]], Reader] = {}
        self._later_types: dict[str, str] = {}

    def first(self, query: Query) -> tuple[Reader, Plan] | None:
        """Look at the first file that is not empty."""
        for source in self.sources:
            if (reader := self._reader(source, query)).names:
                return self._planned(reader, query)
        return None

    def typed_key_types(self, query: Query) -> dict[str, str]:
        """Return the types of the typed files' columns, each from the first file that has values in it."""
        types: dict[str, str] = {}
        for source in self.sources:
            if source.is_typed:
                reader = self._reader(source, query)
                types = _key_types(reader, query) | types
                if not reader.columns_of_nulls() - types.keys():
                    break
        return types

    def text_key_types(self, query: Query) -> dict[str, str]:
        """Return the types that the first file's first values tell, in a format whose values have types."""
        return _key_types(self._reader(self.sources[0], query), query) if self.sources else {}

    def is_plain_text(self, query: Query) -> bool:
        """Tell whether the first file is of a format whose values have no types at all."""
        return any(source.kind == "text" and not self._reader(source, query).own_types for source in self.sources[:1])

    def later_key_types(self, query: Query, known: Collection[str]) -> dict[str, str]:
        """Find the types of the keys that the first records have only nulls in, by reading on to their first values."""
        if not self.sources or not (first := self._reader(self.sources[0], query)).own_types:
            return {}
        _key_types(first, query)
        names = first.columns_of_nulls().difference(known)
        if query.keys:
            names &= set(map(folded, (*query.keys, *query.groups)))
        types: dict[str, str] = {}
        for source in self.sources:
            if (unknown := names - types.keys()) and not source.is_pipe:
                with closing(source.reopened()) as opened, suppress(InputError):  # Reading it will say so.
                    types |= _first_types(open_reader(opened, query, self.options), query, unknown)
        return types

    def own_names(self, query: Query) -> list[str]:
        """Return the columns of the first file's whole rows, unless they are only numbered."""
        if not self.sources:
            return []
        reader = with_folder_columns(self._reader(self.sources[0], query), {})
        return [] if "1" in reader.names else [reader.names[index] for index in reader.data_columns()]

    def folder_key_types(self) -> dict[str, str]:
        """Return the types of the columns in folders' names, but for text, which may stand for any."""
        values = self.sources[0].folder_values if self.sources else {}
        return {folded(name): "integer" for name, value in values.items() if value.in_whole_row and value.is_number}

    def updates(self, query: Query, tally: Tally, consistency: Consistency | None = None) -> Iterator[Updates]:
        """Read every file. Give a `consistency` to hold them to the files of another dataset too."""
        consistency = consistency or Consistency(self.remarks)
        self.position = done = 0
        for source in self.sources:
            reader = self._reader(source, query)
            del self._unread[source, query.named]
            with closing(reader.source), source.unchanged():
                if not reader.names:
                    self.remarks.warn(f"{source.name} is empty.")
                    continue
                reader, plan = self._planned(reader, query)
                consistency.check(reader, plan)
                for updates in UpdateReader(reader, plan, self.options, tally):
                    self.position = done + reader.source.position
                    yield updates
            done += source.size or 0

    def close(self) -> None:
        """Close the files that were opened for a look."""
        while self._unread:
            self._unread.popitem()[1].source.close()

    def _planned(self, reader: Reader, query: Query) -> tuple[Reader, Plan]:
        reader = with_folder_columns(reader, self.borrowed_types)
        plan = make_plan(reader, query, self.borrowed_types)
        unknown = reader.columns_of_nulls() & {folded(reader.names[at]) for at in plan.keys if at not in plan.types}
        if structs := self._structs_among(unknown, reader.source, query):
            plan = make_plan(reader, query, structs | self.borrowed_types)
        return reader, plan

    def _structs_among(self, names: set[str], met: Source, query: Query) -> dict[str, str]:
        """Find which of one file's columns of nulls are structs in the others: such a null has one for each field."""
        for source in self.sources if len(self.sources) > 1 else ():
            if names <= self._later_types.keys():
                break
            if source.path and source.name != met.name:
                with closing(source.reopened()) as opened, suppress(InputError):  # Reading it will say so.
                    told = _key_types(open_reader(opened, Query(), self.options), query)
                    self._later_types = told | self._later_types
        found = {name: self._later_types.setdefault(name, "text") for name in names}
        return {name: key_type for name, key_type in found.items() if key_type == "struct"}

    def _reader(self, source: Source, query: Query) -> Reader:
        if (source, query.named) not in self._unread:
            opened = source.reopened()
            folders = set(map(folded, source.folder_values))
            own = Query(tuple(name for name in query.named if folded(name) not in folders))
            try:
                self._unread[source, query.named] = open_reader(opened, own if folders else query, self.options)
            except BaseException:
                opened.close()
                raise
        reader = self._unread[source, query.named]
        if self.borrowed_names and reader.names == [str(place + 1) for place in range(len(self.borrowed_names))]:
            reader.names = list(self.borrowed_names)
            source.note(f"took its columns to be those of the other side, in their order: {listed(reader.names)}.")
        return reader


def borrow_types(datasets: Sequence[Dataset], query: Query) -> None:
    """Have text read with the column types of the typed inputs, or else of one whose values have types."""
    _expect_tables(datasets, query)
    _lend_names(datasets, query)
    types: dict[str, str] = {}
    for dataset in datasets:
        types = dataset.typed_key_types(query) | types
    types = types or next(filter(None, (dataset.text_key_types(query) for dataset in datasets)), {})
    if any(dataset.is_plain_text(query) for dataset in datasets):
        for dataset in datasets:
            types = dataset.later_key_types(query, types) | types
    for dataset in datasets:
        types = dataset.folder_key_types() | types
    for dataset in datasets:
        dataset.borrowed_types = types


def _expect_tables(datasets: Sequence[Dataset], query: Query) -> None:
    """Beside a table of several columns, text with no suffix to go by is a table too."""
    unsure = [one for one in datasets if one.sources and is_told_by_content(one.sources[0], one.options)]
    firsts = (dataset.first(query) for dataset in datasets if dataset not in unsure)
    if unsure and any(first and len(first[1].keys) > 1 for first in firsts):
        for dataset in unsure:
            dataset.options = replace(dataset.options, is_table=True)


def _lend_names(datasets: Sequence[Dataset], query: Query) -> None:
    """A database's dump has no header, and its columns are in the order of the table's."""
    if all(dataset.options.header_line != 0 for dataset in datasets):
        return
    names = next(filter(None, (dataset.own_names(query) for dataset in datasets)), [])
    for dataset in datasets:
        dataset.borrowed_names = names


def check_tables(options: Mapping[Source, Options]) -> None:
    """Refuse a table or a query that would be passed over. A workbook and a database may have one each."""
    kinds = {source.kind for source in options}
    table, query = (any(getattr(own, name) is not None for own in options.values()) for name in ("table", "sql"))
    if query and kinds.isdisjoint(DATABASES):
        raise InputError("--query is for a database, and no input is one.")
    if table and query and "excel" not in kinds:
        raise InputError("--table and --query go together only for a workbook and a database. Give --query twice.")
    if table and kinds.isdisjoint({"excel", *DATABASES}):
        raise InputError("--table is for a workbook or a database, and no input is one.")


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
