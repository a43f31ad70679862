"""The key of a whole row: one rule for Python, the command line and the clusters."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from fast._base import arrow

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def folded(name: object) -> str:
    """Reduce a column name to the form in which names are compared."""
    text = str(name)
    return (text if text.isascii() else unicodedata.normalize("NFC", text)).strip().casefold()


def name_order(names: Sequence[object]) -> list[int]:
    """The places of the names, in the order in which a whole row takes them."""
    return sorted(range(len(names)), key=lambda at: (folded(names[at]), str(names[at])))


def key_places(names: Sequence[object], left_out: Collection[int | None] = ()) -> list[int]:
    """The columns that make up a whole row, in order: all but `left_out` and an index that pandas stored unnamed."""
    return [at for at in name_order(names) if at not in left_out and not _UNNAMED_INDEX.fullmatch(str(names[at]))]


def matching(names: Sequence[object], wanted: Iterable[str]) -> set[int]:
    """The places of the wanted names that are there. Case and padding count only to choose among several."""
    found: set[int] = set()
    for name in wanted:
        close = [at for at, other in enumerate(names) if folded(other) == folded(name)]
        found.update([at for at in close if names[at] == name] or close)
    return found


def renamed(names: Sequence[Any], renames: Mapping[str, str]) -> list[Any]:
    """The names, with some replaced. A field like `column.field` follows its column."""
    result = list(names)
    for old, new in renames.items():
        for at, name in enumerate(names):
            if folded(str(name)[: len(old) + 1]) == folded(f"{old}."):
                result[at] = new + str(name)[len(old) :]
    for old, new in renames.items():
        for at in matching(names, [old]):
            result[at] = new
    return result


def by_name(column: Any) -> Any:
    """A column as a whole row holds it: a struct has its fields in the order of their names."""
    if not isinstance(column, pa.Array) or not field_names(column.type):
        return column
    column = arrow.decoded(column)
    fields, order = column.flatten(), name_order([field.name for field in column.type])
    typed = [column.type[at] for at in order]
    return pa.StructArray.from_arrays([fields[at] for at in order], fields=typed, mask=column.is_null())


def field_names(kind: pa.DataType) -> list[str]:
    """The names of a struct's fields in a whole row, or none for another type.

    They are not hashed, any more than the names of columns are, so whoever compares two tables checks them.
    """
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return field_names(kind.value_type)
    names = [field.name for field in kind] if pa.types.is_struct(kind) else []
    return [names[at] for at in name_order(names)]
