"""A reader of any format, under other names for some of its columns."""

from collections.abc import Iterator, Mapping

import pyarrow as pa

from fast._reading.formats.reader import Chunk, Reader, Selection
from fast._rows.whole_rows import folded, renamed


def with_names(reader: Reader, renames: Mapping[str, str]) -> Reader:
    return _Renamed(reader, renames) if renames else reader


def former(name: str, renames: Mapping[str, str]) -> str:
    """The name that a column, or a field like `column.field`, has in the file."""
    return str(renamed([name], {new: old for old, new in renames.items()})[0])


class _Renamed(Reader):
    def __init__(self, inner: Reader, renames: Mapping[str, str]) -> None:
        super().__init__(inner.source, renamed(inner.names, renames))
        self.is_text, self.unit, self.own_types = inner.is_text, inner.unit, inner.own_types
        self.decimal_mark, self.advice, self.dump_cautions = inner.decimal_mark, inner.advice, inner.dump_cautions
        self._inner, self._renames = inner, renames

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        return self._inner.chunks(selection)

    def describe(self) -> dict[str, object]:
        return self._inner.describe()

    def data_columns(self) -> list[int]:
        return self._inner.data_columns()

    def key_types(self) -> dict[str, str]:
        return self._by_new_name(self._inner.key_types())

    def columns_of_nulls(self) -> set[str]:
        return set(self._by_new_name(dict.fromkeys(self._inner.columns_of_nulls(), "")))

    def mixed_types(self) -> dict[str, str]:
        return self._by_new_name(self._inner.mixed_types())

    def declared_types(self) -> list[pa.DataType] | None:
        return self._inner.declared_types()

    def check_key(self, index: int) -> None:
        self._inner.check_key(index)

    def _absent(self, name: str) -> int:
        if former(name, self._renames) == name != renamed([name], self._renames)[0]:
            raise self._no_column(name, self.names)  # It has been renamed.
        index = self._inner.find(former(name, self._renames))
        self.names = renamed(self._inner.names, self._renames)
        return index

    def _by_new_name(self, types: Mapping[str, str]) -> dict[str, str]:
        pairs = zip(map(folded, self._inner.names), map(folded, self.names), strict=False)
        return {new: types[old] for old, new in pairs if old in types}
