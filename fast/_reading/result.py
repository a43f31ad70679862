"""What `fast.read` returns."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property
from typing import Any

import pyarrow as pa

from fast._base.query import Query
from fast._reading.changes.marks import CHANGE_TYPE
from fast._reading.datasets.dataset import Dataset
from fast._reading.datasets.tally import warn_of_counts
from fast._reading.faults import listed
from fast._reading.formats.tables import COLUMNS_CHANGED
from fast._reading.sources.kinds import DATABASES
from fast._reading.values import schemas
from fast._rows.tables import KeyColumns, Table, TypedBatch
from fast._rows.whole_rows import by_name, name_order


class ReadResult(Table):
    """A table that is read anew, as a stream, each time that it is used. It is an Arrow stream too."""

    def __init__(self, dataset: Dataset, reopen: Callable[[], Any] | None = None) -> None:
        """`reopen` is the call that made it, which is what a pickle holds."""
        self.name = dataset.name
        self.dataset, self.may_subtract = dataset, dataset.may_subtract
        self._reopen = reopen
        weakref.finalize(self, dataset.close)

    def __repr__(self) -> str:
        return f"<rows of {listed([source.name for source in self.dataset.sources], most=3)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reopen, ()

    def key_columns(self, query: Query) -> KeyColumns:
        return self.dataset.key_columns(query)

    @cached_property
    def column_names(self) -> list[str]:
        """The columns of a whole row, in the first file's order."""
        first = self.dataset.first(Query())
        if first is None:
            return []
        names = [first[0].names[index] for index in first[0].data_columns() if index in first[1].keys]
        return [*names, CHANGE_TYPE] if self.may_subtract else names

    @cached_property
    def schema(self) -> pa.Schema:
        """The columns and their types. Unless one file declares them all, finding them takes a reading."""
        first = self.dataset.first(Query())
        if first is None:
            return pa.schema([])
        reader, plan = first
        declared = reader.declared_types() if len(self.dataset.sources) == 1 and not plan.types else None
        if declared is not None and not self.may_subtract:
            return pa.schema([(reader.names[index], declared[index]) for index in reader.data_columns()])
        return schemas.common(self.column_names, self._whole_rows(), reader.source.name)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        if any(source.kind in (*DATABASES, "delta", "iceberg") for source in self.dataset.sources):
            self._forget_columns()
        schema = self.schema
        batches = (schemas.conformed(columns, schema) for columns in self._whole_rows())
        return pa.RecordBatchReader.from_batches(schema, batches).__arrow_c_stream__(requested_schema)

    def _forget_columns(self) -> None:
        """A table may have been altered since it was last used."""
        self.dataset.close()
        for source in self.dataset.sources:
            source.renew()
        for name in ("column_names", "schema"):
            vars(self).pop(name, None)

    def _whole_rows(self) -> Iterator[list[pa.Array]]:
        """Read the columns in the order of `column_names`."""
        order = name_order(self.column_names[:-1] if self.may_subtract else self.column_names)
        places = sorted(range(len(order)), key=order.__getitem__)
        names = [self.column_names[place] for place in order]

        def same_columns(dataset: Dataset, query: Query) -> Iterator[TypedBatch]:
            if dataset.key_columns(query).names != names:
                raise dataset.sources[0].error(COLUMNS_CHANGED)
            return dataset.filled_rows(query)

        for batch in self._reading(same_columns, Query()):
            marks = [pa.repeat("insert" if batch.sign > 0 else "delete", batch.rows)] if self.may_subtract else []
            yield [*(by_name(batch.keys[place]) for place in places), *marks]

    def _batches(self, query: Query) -> Iterator[TypedBatch]:
        return self._reading(Dataset._batches, query)

    def _reading(self, read: Callable[[Dataset, Query], Iterator[TypedBatch]], query: Query) -> Iterator[TypedBatch]:
        """Each reading has a dataset of its own, since two may run at once."""
        self.dataset.close()
        with closing(self.dataset.fresh()) as dataset:
            yield from read(dataset, query)
        warn_of_counts(dataset.tally, dataset.remarks)
