"""Groups whose labels were read as text, beside groups whose labels have a type."""

import re
from collections.abc import Mapping

import pyarrow as pa

from fast._groups.groups import SketchGroups
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.values import conversion, key_types, schemas
from fast._rows.whole_rows import folded


def matched(first: SketchGroups, second: SketchGroups) -> tuple[SketchGroups, SketchGroups]:
    """Read the text labels of each as the type that the other has, so that `2024-01-31` is one day in both."""
    if _first_kinds(first) == _first_kinds(second):
        return first, second
    ours, theirs = (schemas.key_types(groups.to_table().schema) for groups in (first, second))
    return _retyped(first, theirs), _retyped(second, ours)


def advice(error: ValueError) -> str:
    """Name the option that mends a clash of labels' types, if that is what this error is."""
    found = re.match(r"the labels in '(.*)' are ", str(error))
    return f" Give them one with --key-type, as in --key-type {quoted(f'{found[1]}=date')}." if found else ""


def _first_kinds(groups: SketchGroups) -> list[type]:
    label = next(iter(groups), None)
    return list(map(type, label if isinstance(label, tuple) else [label]))


def _retyped(groups: SketchGroups, types: Mapping[str, str]) -> SketchGroups:
    table = given = groups.to_table()
    for place, name in enumerate(groups.by):
        key_type = types.get(folded(name), "text")
        # Whole numbers and their spellings meet as text, which keeps `007` apart from `7`.
        is_text = key_types.is_text(table[place].type) and key_type not in ("text", "integer")
        if is_text or (table[place].type == pa.binary() and key_type == "uuid"):  # Polars writes a UUID as its bytes.
            converted = conversion.as_keys(arrays.single(table[place]), key_type, ".")
            if converted.bad.any():
                reason = converted.reason(int(converted.bad.argmax()))
                raise ValueError(f"{quoted(name)} is {key_type} in some groups and not in others, where {reason}")
            table = table.set_column(place, name, pa.chunked_array([converted.values]))
    return groups if table is given else SketchGroups.from_table(table, groups.by)
