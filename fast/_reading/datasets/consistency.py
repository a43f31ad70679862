"""Check that the data files of one run spell their keys alike."""

from collections import Counter
from collections.abc import Iterator, Sequence

import pyarrow as pa

from fast._base.messages import option
from fast._reading.datasets.plan import ColumnPlan, are_compatible
from fast._reading.faults import InputError, listed, quoted
from fast._reading.formats.reader import Reader
from fast._reading.remarks import Remarks
from fast._reading.values.casts import shared_type
from fast._reading.values.key_types import NESTED, arrow_type, key_type_of
from fast._rows.whole_rows import folded


class Consistency:
    """Compares each file's columns with the first's, and their types with those of the first file that tells them."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._first: tuple[str, list[str]] | None = None
        self._types: dict[int | str, tuple[str, str]] = {}
        self._warned: set[int | str] = set()

    def check(self, reader: Reader, plan: ColumnPlan) -> None:
        columns = reader.source.name, [reader.names[index] for index in plan.keys]
        self._first = self._first or columns
        whole_rows = plan.whole_rows and not plan.each_column
        if whole_rows:
            check_same_columns(self._first, columns)
        for number, (name, second) in enumerate(_key_types(reader, plan)):
            place = folded(name) if plan.each_column else number
            if second is None:
                continue
            first, file = self._types.setdefault(place, (second, reader.source.name))
            files = file, reader.source.name
            if first == second == "struct":
                self._check_fields(name, list(_parts(first)), list(_parts(second)), files, whole_rows)
            if place not in self._warned and (clash := _clash(first, second)):
                self._warned.add(place)
                shared = shared_type(first, second)
                advice = " Give " + option("key_type", {name: shared}) + "." if shared else ""
                if {first, second} == {"datetime", "instant"}:
                    advice += " Add " + option("zone", "UTC") + ", or whichever zone those times are in."
                self._remarks.warn(
                    f"column {quoted(name)} is {clash[0]} in {files[0]} but {clash[1]} in {files[1]}, "
                    f"so a value may be two different {'keys' if number < len(plan.keys) else 'groups'}." + advice
                )

    def _check_fields(self, name: str, ours: list[str], theirs: list[str], files: tuple[str, str], whole: bool) -> None:
        """A struct's fields are columns of the key, so their names are not hashed. Only a whole row sorts them."""
        if sorted(ours) == sorted(theirs) if whole else ours == theirs:
            return
        message = (
            f"the fields of column {quoted(name)} differ: {files[0]} has {listed(ours)}, and {files[1]} has "
            f"{listed(theirs)}. Name the ones to use with "
            + option("key")
            + f", as in {quoted(f'{name}.{(ours or theirs)[0]}')}."
        )
        if whole:
            raise InputError(message)
        self._remarks.warn(message)


def _key_types(reader: Reader, plan: ColumnPlan) -> Iterator[tuple[str, str | None]]:
    """Yield the name of each key and group column, and its type if that is known before the file is read."""
    declared = reader.key_types()
    usual = "text" if reader.is_text and not reader.own_types else None
    for index in (*plan.keys, *plan.groups):
        name = reader.names[index]
        own, stated = declared.get(folded(name), usual), plan.types.get(index)
        yield name, own if not reader.is_text and own in NESTED else stated or own


def _clash(first: str | None, second: str | None) -> tuple[str, str] | None:
    """Describe two types, if one value may be a different key in each. Nested ones are compared part by part."""
    if first is None or second is None or ("json" in (first, second) and {first, second} <= NESTED - {"struct"}):
        return None
    if not are_compatible(first, second):
        return first, second
    ours, theirs = _parts(first), _parts(second)
    for part in ours.keys() & theirs.keys():
        if inner := _clash(key_type_of(ours[part]), key_type_of(theirs[part])):
            return f"{first} with {inner[0]}", f"{second} with {inner[1]}"
    return None


def _parts(key_type: str) -> dict[str, pa.DataType]:
    kind = arrow_type(key_type)
    if pa.types.is_struct(kind):
        return {folded(field.name): field.type for field in kind}
    if pa.types.is_map(kind):
        return {"key": kind.key_type, "item": kind.item_type}
    return {"item": kind.value_type} if pa.types.is_nested(kind) else {}


def check_same_columns(
    first: tuple[str, Sequence[str]], second: tuple[str, Sequence[str]], what: str = "", may_rename: bool = False
) -> None:
    """Whole rows compare only if their columns have the same names, or if each has just one.

    Each side is a table's name and those of its columns, or of the fields of the column `what`.
    """
    ours, theirs = (Counter(map(folded, names)) for _, names in (first, second))
    extras = [(name, extra) for name, extra in ((first[0], ours - theirs), (second[0], theirs - ours)) if extra]
    if extras and ours and theirs and (what or (ours + theirs).total() > 2):
        parts = ", and ".join(f"only {name} has {listed(list(extra))}" for name, extra in extras)
        fault = f"the fields of {quoted(what)} differ" if what else "the columns differ"
        advice = "Name the ones to use with " + option("key")
        advice += "." if what else ", or those to leave out with " + option("ignore") + "."
        if may_rename and len(extras) == 2:
            old = next(name for name in first[1] if folded(name) in ours - theirs)
            new = next(name for name in second[1] if folded(name) in theirs - ours)
            advice += " If one was renamed, say so as in " + option("rename", {old: new}) + "."
        raise InputError(f"{fault}: {parts}. " + advice)
