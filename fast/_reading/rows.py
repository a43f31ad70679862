"""Inputs as a table for Python."""

from __future__ import annotations

import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from fast._reading import arrays
from fast._reading.datasets.consistency import Consistency
from fast._reading.datasets.dataset import Dataset, borrow_types
from fast._reading.datasets.tally import Tally, warn_of_counts
from fast._reading.faults import listed
from fast._reading.options import Query
from fast._reading.values import schemas
from fast._rows.tables import Part, SelfReading
from fast._rows.whole_rows import folded, name_order


class Rows(SelfReading):
    """What `fast.read` returns: a table that is read anew, as a stream, each time that it is used."""

    def __init__(self, dataset: Dataset, types: Query) -> None:
        """`types` holds what was said of the keys' types."""
        self.dataset = dataset
        self._types = types
        weakref.finalize(self, dataset.close)

    def __repr__(self) -> str:
        return f"<rows of {listed([source.name for source in self.dataset.sources], most=3)}>"

    def key_names(self, keys: Sequence[str] = (), delta: str | None = None, by: Sequence[str] = ()) -> list[str]:
        """Name the key columns that `parts` gives, as the first file spells them."""
        first = self.dataset.first(self.query(keys, delta, by))
        return list(keys) if first is None else [first[0].names[index] for index in first[1].keys]

    def parts(self, key: list[str] | None, delta: str | None, by: Sequence[str], scale: int | None) -> Iterator[Part]:
        tally = Tally()
        yield from self._parts(self.query(key or (), delta, by, scale or 1), tally)
        if (count := tally.null_keys) and not by:  # The reader left these out, and the caller counts them.
            zeros = None if delta is None else arrays.from_numpy(np.zeros(count, np.int64), np.ones(count, np.bool_))
            yield Part([], [pa.nulls(count)] * len(self.key_names(key or (), delta)), zeros)

    @cached_property
    def column_names(self) -> list[str]:
        """The columns of a whole row, in the first file's order."""
        first = self.dataset.first(self.query())
        return [] if first is None else [first[0].names[index] for index in first[0].data_columns()]

    @cached_property
    def schema(self) -> pa.Schema:
        """The columns and their types. Unless one file declares them all, finding them takes a reading."""
        first = self.dataset.first(self.query())
        if first is None:
            return pa.schema([])
        reader, plan = first
        declared = reader.declared_types() if len(self.dataset.sources) == 1 and not plan.types else None
        if declared is not None:
            return pa.schema([(reader.names[index], declared[index]) for index in reader.data_columns()])
        return schemas.common(self.column_names, self._whole_rows(), reader.source.name)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        schema = self.schema
        batches = (schemas.conformed(columns, schema) for columns in self._whole_rows())
        return pa.RecordBatchReader.from_batches(schema, batches).__arrow_c_stream__(requested_schema)

    def _whole_rows(self) -> Iterator[list[pa.Array]]:
        """Read the columns in the order of `column_names`."""
        order = name_order(self.column_names)
        places = sorted(range(len(order)), key=order.__getitem__)
        return ([part.keys[place] for place in places] for part in self._parts(self.query(), Tally()))

    def _parts(self, query: Query, tally: Tally) -> Iterator[Part]:
        for updates in self.dataset.updates(query, tally):
            yield Part(list(updates.labels), list(updates.keys), updates.deltas)
        warn_of_counts(tally, self.dataset.remarks)

    def query(
        self, keys: Sequence[str] = (), delta: str | None = None, by: Sequence[str] = (), delta_scale: int = 1
    ) -> Query:
        """Make a query of the dataset. A stated type is passed over if its column is no key or label this time."""
        used, unused = set(map(folded, (*keys, *by))), None if delta is None else folded(delta)
        types = {
            name: key_type
            for name, key_type in self._types.types.items()
            if folded(name) in used or (not keys and folded(name) != unused)
        }
        return replace(
            self._types, keys=tuple(keys), delta=delta, groups=tuple(by), types=types, delta_scale=delta_scale
        )

    @staticmethod
    def matched(first: Rows, second: Rows, keys: Sequence[str] = (), delta: str | None = None) -> tuple[Rows, Rows]:
        """Return the two as `diff` reads them: text with the other's types. Whole rows must have the same columns."""
        sides = first, second
        datasets = [Dataset(rows.dataset.sources, rows.dataset.options, rows.dataset.remarks) for rows in sides]
        ours, theirs = (Rows(new, old._types) for new, old in zip(datasets, sides, strict=True))
        borrow_types(datasets, first.query(keys, delta))
        consistency = Consistency(first.dataset.remarks)
        for rows in (ours, theirs):
            if opened := rows.dataset.first(rows.query(keys, delta)):
                consistency.check(*opened)
        return ours, theirs

    def as_table(self) -> Rows:
        """Return these rows with text that has no suffix to go by read as a table, not as one key a line."""
        options = replace(self.dataset.options, is_table=True)
        return Rows(Dataset(self.dataset.sources, options, self.dataset.remarks), self._types)

    def typed_like(self, schema: pa.Schema) -> Rows:
        """Return these rows with their text read as the types of another table's columns, matched by name."""
        dataset = Dataset(self.dataset.sources, self.dataset.options, self.dataset.remarks)
        dataset.borrowed_types = schemas.key_types(schema)
        return Rows(dataset, self._types)
