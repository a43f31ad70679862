"""Read the live rows of a Delta Lake table.

deltalake reads the log, and our Parquet reader the files that it lists. The library's own scan misreads Spark's
legacy calendar, an empty partition value and a column in another case, and refuses a widened type.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fast._base import arrow, nesting
from fast._reading import arrays
from fast._reading.formats.delta_log import DataFile, Snapshot, SomeFiles, reading
from fast._reading.formats.parquet import ParquetReader
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, numbered
from fast._reading.sources.source import Source

_PHYSICAL_NAME, _ID = b"delta.columnMapping.physicalName", b"delta.columnMapping.id"


class DeltaReader(TypedReader):
    def __init__(self, source: Source, files: Snapshot | SomeFiles | None = None) -> None:
        """By default it reads the version that the run began with."""
        with reading(source):
            if files is None and "delta" not in source.pinned:
                source.pinned["delta"] = Snapshot(source)
        self._snapshot: Snapshot | SomeFiles = files or source.pinned["delta"]
        super().__init__(source, self._snapshot.schema)

    def describe(self) -> dict[str, object]:
        return super().describe() | {"version": self._snapshot.version}

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        fields = [self._snapshot.schema.field(place) for place in places]
        with reading(self.source):
            yield from numbered(columns for file in self._snapshot.files() for columns in self._batches(file, fields))

    def _batches(self, file: DataFile, fields: Sequence[pa.Field]) -> Iterator[list[pa.Array]]:
        reader = ParquetReader(Source(str(file.path), self.source.note))
        places = [None if field.name in file.partition else self._place(field, reader.schema) for field in fields]
        stored = sorted({place for place in places if place is not None}) or [0]
        for chunk in reader.read(stored):
            rows, read = len(chunk.columns[0]), dict(zip(stored, chunk.columns, strict=True))
            columns = [
                self._conformed(read[place], field.type)
                if place is not None
                else file.partition.get(field.name, pa.nulls(1, field.type)).take(
                    arrow.from_numbers(np.zeros(rows, "i4"))
                )
                for place, field in zip(places, fields, strict=True)
            ]
            if file.kept is not None:
                numbers = np.asarray(chunk.position(np.arange(rows))) - 1  # type: ignore[arg-type]
                kept = arrays.from_mask(file.kept.take(numbers, mode="clip") | (numbers >= len(file.kept)))
                columns = [column.filter(kept) for column in columns]
            yield columns

    def _place(self, field: pa.Field, stored: Sequence[pa.Field]) -> int | None:
        """Find a column or a struct's field in a file: by its id, its name, or its name in another case."""
        mapping, mode = field.metadata or {}, self._snapshot.column_mapping
        name = field.name if mode == "none" else mapping.get(_PHYSICAL_NAME, field.name.encode()).decode()
        ids = [(other.metadata or {}).get(b"PARQUET:field_id") for other in stored]
        names = [other.name for other in stored]
        if mode == "id" and any(ids):
            return ids.index(mapping[_ID]) if mapping[_ID] in ids else None
        if name in names:
            return names.index(name)
        return next((place for place, other in enumerate(names) if other.lower() == name.lower()), None)

    def _conformed(self, column: pa.Array, kind: pa.DataType) -> pa.Array:
        """Give a file's column the table's type, which may have gained fields or been widened since."""
        column = arrow.decoded(column.storage if isinstance(column, pa.ExtensionArray) else column)
        if pa.types.is_null(column.type):
            return pa.nulls(len(column), kind)
        if pa.types.is_struct(kind) and pa.types.is_struct(column.type):
            places = [self._place(field, list(column.type)) for field in kind]
            fields = [
                pa.nulls(len(column), field.type) if place is None else self._conformed(column.field(place), field.type)
                for place, field in zip(places, kind, strict=True)
            ]
            return pa.StructArray.from_arrays(fields, fields=list(kind), mask=column.is_null())
        if pa.types.is_map(kind) and pa.types.is_map(column.type):
            column = pa.concat_arrays([column])
            parts = [self._conformed(column.keys, kind.key_type), self._conformed(column.items, kind.item_type)]
            entries = pa.StructArray.from_arrays(parts, fields=[kind.key_field, kind.item_field])
            return nesting.with_children(column, kind, [entries])
        if pa.types.is_list(kind) and column.type.num_fields:
            column = pa.concat_arrays([column.cast(pa.list_(column.type.value_field))])
            return nesting.with_children(column, kind, [self._conformed(column.values, kind.value_type)])
        return column.cast(kind)
