"""Choose one of the tables in a workbook or a database, or make a subquery of the user's SQL."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fast._base.messages import option
from fast._reading.faults import listed, quoted
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded

#: The columns are read by their places, which a change to the table would shift.
COLUMNS_CHANGED = "its columns have changed since they were first read. Start again."

_NAME_PART = r'"(?:[^"]|"")+"|[^".]+'
_SQL_TOKEN = re.compile(
    r"""(?P<filler>--[^\r\n]*|/\*.*?\*/|\s+)
    | [Ee]'(?:[^'\\]|\\.|'')*+' | '[^']*' | "[^"]*" | `[^`]*` | \[[^]['"]*]
    | (?P<tag>\$\w*\$).*?(?P=tag) | \w[\w$]* | .""",
    re.DOTALL | re.VERBOSE,
)


class TableName(NamedTuple):
    """A table or view in a database."""

    #: Its name, after that of its schema and, in DuckDB, its catalog.
    path: tuple[str, ...]
    #: Whether SQL finds it by its name alone.
    is_visible: bool = True

    @property
    def sql(self) -> str:
        return ".".join(map(_identifier, self.path))

    @property
    def label(self) -> str:
        """The shortest name that chooses it."""
        parts = self.path[-1 if self.is_visible else -2 :]
        return ".".join(_identifier(part) if "." in part else part for part in parts)

    def spellings(self) -> list[tuple[str, ...]]:
        """The paths that SQL takes for it. The last has a catalog and no schema, and yields to any other table's."""
        longer = [self.path[start:] for start in range(len(self.path) - 1)]
        return [*longer, self.path[-1:], self.path[::2]] if self.is_visible else [*longer, ()]


def chosen(source: Source, names: Sequence[str], wanted: str | None, noun: str = "table") -> str:
    """Return the name that was asked for, or else the only one. Case counts only to choose among several."""
    found = list(names) if wanted is None else [name for name in names if folded(name) == folded(wanted)]
    if wanted in found or len(found) == 1:
        return wanted if wanted in found else found[0]
    raise _not_found(source, names, wanted, noun)


def chosen_table(source: Source, tables: Sequence[TableName], wanted: str | None) -> TableName:
    """Read `wanted` as SQL does, where `s.t` is in a schema and `"s.t"` is one name; failing that, as it stands."""
    if wanted is None:
        if len(tables) == 1:
            return tables[0]
    else:
        styles: list[Callable[[str], str]] = [str, folded]
        for style in styles:
            for path in filter(None, (_parsed(wanted), (wanted,), tuple(wanted.split(".", 1)))):
                for among in (slice(-1), slice(-1, None)):
                    spelled = [[list(map(style, own)) for own in table.spellings()[among]] for table in tables]
                    found = [table for table, own in zip(tables, spelled, strict=True) if list(map(style, path)) in own]
                    if len(found) == 1:
                        return found[0]
    raise _not_found(source, [table.label for table in tables], wanted, "table")


def statement(
    source: Source, options: Options, tables: Callable[[], Sequence[TableName]]
) -> tuple[str, TableName | None]:
    """Return the SELECT to run, fit to stand in brackets, and the table that it reads if no query was given."""
    if options.sql is None:
        table = chosen_table(source, tables(), options.table)
        return f"SELECT * FROM {table.sql}", table
    if re.match(r"\s*[\w:+]+://", options.sql):
        raise source.error(option("query") + " takes SQL. Give a database's URI as an input.")
    end = None  # of the statement, if semicolons close it
    for token in _SQL_TOKEN.finditer(options.sql):
        if not token["filler"]:
            end = (end or token.start()) if token[0] == ";" else None
    return f"\n{options.sql[:end]}\n", None  # The last line end closes any comment.


def _not_found(source: Source, names: Sequence[str], wanted: str | None, noun: str) -> ValueError:
    known = f"The {noun}s are {listed(names, most=30)}." if names else f"It has no {noun}s."
    if wanted is None:
        return source.error(f"name a {noun} with " + option("table") + f". {known}")
    return source.error(f"no {noun} {quoted(wanted)}. {known}")


def _parsed(name: str) -> tuple[str, ...]:
    """Split a name at the dots outside quotes. One that is not SQL has no parts."""
    if not re.fullmatch(rf"(?:{_NAME_PART})(?:\.(?:{_NAME_PART}))*", name):
        return ()
    return tuple(part[1:-1].replace('""', '"') if part[0] == '"' else part for part in re.findall(_NAME_PART, name))


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
