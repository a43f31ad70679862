"""Check the columns that a job is told to ignore or to rename. A slip in a name would otherwise change nothing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fast._base.messages import option
from fast._reading.faults import InputError, listed, quoted
from fast._rows.whole_rows import matching, renamed

Columns = Iterable[Sequence[Any]]
"""The names of the columns of each file or table. They are asked for only until all that are wanted have been found."""


def check_ignored(ignored: Sequence[str], tables: Columns) -> None:
    _check_present("ignore", ignored, tables, "any input")


def check_renames(renames: Mapping[str, str], tables: Columns) -> None:
    def without_clashes(names: Sequence[Any]) -> Sequence[Any]:
        new = renamed(names, renames)
        for name in renames.values():
            if len(matching(new, [name])) > 1:
                raise InputError(option("rename") + f" would give two columns the name {quoted(name)}.")
        return names

    _check_present("rename", list(renames), map(without_clashes, tables), "the first side")


def _check_present(flag: str, wanted: Sequence[str], tables: Columns, place: str) -> None:
    """Files that are all empty have no columns to check."""
    met: dict[Any, None] | None = None
    for names in tables:
        met = (met or {}) | dict.fromkeys(names)
        if not (wanted := [name for name in wanted if not matching(names, [name])]):
            return
    if met is None:
        raise InputError(option(flag) + " is for the columns of data, and a saved sketch has none.")
    if met:
        raise InputError(
            option(flag) + f" names {quoted(wanted[0])}, which is no column of {place}. The columns are "
            f"{listed(list(met))}."
        )
