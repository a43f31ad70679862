"""Settle which of a file's columns play which part, and with which types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fast._base.messages import option
from fast._reading.changes import marks
from fast._reading.changes.schemas import SpelledType
from fast._reading.faults import InputError, quoted
from fast._reading.formats.reader import Reader, Selection
from fast._reading.options import Query
from fast._reading.values.casts import can_cast
from fast._reading.values.key_types import NESTED, NUMBERS, arrow_type
from fast._rows.each_column import left_out
from fast._rows.whole_rows import folded, matching, name_order


@dataclass(frozen=True)
class ColumnPlan:
    """Columns by index, and the type to read from text for those that have one."""

    keys: list[int]
    groups: list[int]
    delta: int | None
    types: dict[int, str]
    whole_rows: bool
    #: The columns whose type is that of another file.
    borrowed: frozenset[int]
    delta_scale: int = 1
    #: The columns that a condition names.
    tested: Sequence[int] = ()
    #: In a change feed, the column that says whether a row is inserted or deleted.
    change: int | None = None
    each_column: bool = False

    @property
    def selection(self) -> Selection:
        """The keys, then the groups, then the delta, then the kind of change, then the tested columns."""
        others = [index for index in (self.delta, self.change) if index is not None]
        as_json = frozenset(index for index, key_type in self.types.items() if key_type in NESTED)
        return Selection(
            [*self.keys, *self.groups, *others, *self.tested],
            frozenset(self.types),
            self.whole_rows,
            as_json,
            self.delta,
            len(self.keys) if self.each_column else 1,
        )


def make_plan(reader: Reader, query: Query, borrowed_types: Mapping[str, str], changes: bool = False) -> ColumnPlan:
    """Resolve a query. A text file takes `borrowed_types`, by folded name, where the query names none."""
    change = reader.find(marks.CHANGE_TYPE) if changes and marks.is_marked(reader.names) else None
    keys = [reader.find(name) for name in query.keys]
    groups = [reader.find(name) for name in query.labels]
    delta = None if query.delta is None else reader.find(query.delta)
    if not keys:
        # Ordering by name gives a row the same key however the file orders its columns.
        ignored = matching(reader.names, [*query.ignored, *(() if change is None else marks.FEED_COLUMNS)])
        others = [index for index in reader.data_columns() if index not in ignored and index not in (*groups, delta)]
        others = [index for index in others if not query.each_column or _can_be_key(reader, index)]
        keys = [others[at] for at in name_order([reader.names[index] for index in others])]
    if not keys:
        raise reader.source.error("no column is left to be the key. Name one with " + option("key") + ".")
    for index in keys:
        reader.check_key(index)
    try:
        tested = [reader.find(name) for name in query.tested]
    except InputError as error:
        raise InputError(str(error) + " In " + option("where") + ", text goes in 'single quotes'.") from None
    declared = reader.key_types()
    named = ((index, declared.get(folded(reader.names[index]))) for index in (*keys, *groups, *tested))
    stated: dict[int, str] = {index: own for index, own in named if isinstance(own, SpelledType)}
    stated |= _stated_types(reader, query, keys, [*groups, *tested])
    types = dict(stated)
    if not query.keys and len(keys) == len(borrowed_types) == 1:  # Lone columns match whatever their names.
        borrowed_types = dict(zip([folded(reader.names[keys[0]])], borrowed_types.values(), strict=True))
    untyped = reader.columns_of_nulls()
    for index in (*keys, *groups):
        name = folded(reader.names[index])
        borrowed = borrowed_types.get(name, "text")
        may_borrow = reader.is_text or (borrowed == "struct" and name in untyped)
        if may_borrow and borrowed != "text" and not _has_type(reader, declared.get(name), borrowed):
            types.setdefault(index, borrowed)
    lent = frozenset(types.keys() - stated.keys())
    return ColumnPlan(
        keys, groups, delta, types, not query.keys, lent, query.delta_scale or 1, tested, change, query.each_column
    )


def _can_be_key(reader: Reader, index: int) -> bool:
    try:
        reader.check_key(index)
    except InputError:
        kind = (reader.declared_types() or {index: "its type"})[index]
        reader.source.note(left_out(reader.names[index], getattr(kind, "type_name", kind)))
        return False
    return True


def _has_type(reader: Reader, own: str | None, borrowed: str) -> bool:
    """Tell whether a format with types of its own gives a column's values as they would be read from their text."""
    kind = arrow_type(borrowed)
    if borrowed in NESTED:
        return bool(reader.own_types) and own == borrowed and arrow_type(own) == kind
    return borrowed in reader.own_types and own != "text"


def _stated_types(reader: Reader, query: Query, keys: list[int], others: list[int]) -> dict[int, str]:
    types = dict.fromkeys(keys, query.default_type) if query.default_type else {}
    for name, key_type in query.types.items():
        index = reader.find(name)
        if index not in (*keys, *others):
            raise reader.source.error(option("key_type") + f" names {quoted(name)}, which is not a key or a group.")
        types[index] = key_type
    declared = {} if reader.is_text else reader.key_types()
    for index, key_type in types.items():
        own = declared.get(folded(reader.names[index]), "text")
        if not can_cast(own, key_type):
            column = quoted(reader.names[index])
            raise reader.source.error(f"column {column} is of type {own}, and cannot be read as {key_type}.")
    return types


def are_compatible(first: str, second: str) -> bool:
    """Tell whether the values that two key types share are the same keys in both."""
    pair = {first, second}
    return len(pair) == 1 or pair == {"text", "binary"} or ("integer" in pair and pair <= {"text", "binary", *NUMBERS})
