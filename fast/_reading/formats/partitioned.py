"""A reader of any format, with the columns that the names of its folders give."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import pyarrow as pa

from fast._reading.faults import listed
from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._reading.sources.folder_value import FolderValue
from fast._reading.values import key_types
from fast._rows.whole_rows import folded


def with_folder_columns(reader: Reader, borrowed_types: Mapping[str, str]) -> Reader:
    """Add the columns of a file's folders, but for those that the file has itself."""
    own = set(map(folded, reader.names))
    values = {name: value for name, value in reader.source.folder_values.items() if folded(name) not in own}
    return _Partitioned(reader, values, borrowed_types) if values and own else reader


class _Partitioned(Reader):
    """The folders' columns come first, since a reader may add to its own as they are asked for."""

    def __init__(self, inner: Reader, values: Mapping[str, FolderValue], borrowed_types: Mapping[str, str]) -> None:
        super().__init__(inner.source, [*values, *inner.names])
        self.is_text, self.unit, self.own_types = inner.is_text, inner.unit, inner.own_types
        self.decimal_mark, self.advice = inner.decimal_mark, inner.advice
        self._inner = inner
        self._values = list(values.values())
        self._typed = [value.read_as(borrowed_types.get(folded(name))) for name, value in values.items()]
        self._count = len(values)

    def describe(self) -> dict[str, object]:
        return self._inner.describe()

    def data_columns(self) -> list[int]:
        ours = [index for index, value in enumerate(self._values) if value.in_whole_row]
        return [index + self._count for index in self._inner.data_columns()] + ours

    def key_types(self) -> dict[str, str]:
        kinds = zip(self.names, (key_types.key_type_of(value.type) for value in self._typed), strict=False)
        return {folded(name): kind for name, kind in kinds if kind} | self._inner.key_types()

    def declared_types(self) -> list[pa.DataType] | None:
        theirs = self._inner.declared_types()
        return None if theirs is None else [value.type for value in self._typed] + theirs

    def check_key(self, index: int) -> None:
        if index >= self._count:
            self._inner.check_key(index - self._count)

    def _absent(self, name: str) -> int:
        self._inner.advice = f" Its folders give {listed(self.names[: self._count])}." + self.advice
        index = self._inner.find(name)
        self.names[self._count :] = self._inner.names
        return index + self._count

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        def theirs(indexes: Iterable[int | None]) -> list[int]:
            return [index - self._count for index in indexes if index is not None and index >= self._count]

        inner = replace(
            selection,
            columns=theirs(selection.columns) or [0],  # If none is wanted, one is read for its number of rows.
            as_text=frozenset(theirs(selection.as_text)),
            as_json=frozenset(theirs(selection.as_json)),
            delta=next(iter(theirs([selection.delta])), None),
        )
        for chunk in self._inner.chunks(inner):
            rows, read = len(chunk.columns[0]), iter(chunk.columns)
            columns = [
                next(read) if index >= self._count else self._repeated(index, index in selection.as_text, rows)
                for index in selection.columns
            ]
            yield replace(chunk, columns=columns)

    def _repeated(self, index: int, as_text: bool, rows: int) -> pa.Array:
        value = self._values[index].text if as_text else self._typed[index]
        return pa.repeat(value[0], rows)
