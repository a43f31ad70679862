"""Choose one of the tables in a workbook or a database."""

import re
from collections.abc import Sequence

from fast._reading.faults import listed, quoted
from fast._reading.options import Options
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded


def chosen(source: Source, names: Sequence[str], wanted: str | None, noun: str = "table") -> str:
    """Return the name that was asked for, or else the only one. Case counts only to choose among several."""
    found = list(names) if wanted is None else [name for name in names if folded(name) == folded(wanted)]
    if wanted in found or len(found) == 1:
        return wanted if wanted in found else found[0]
    known = f"The {noun}s are {listed(names, most=30)}." if names else f"It has no {noun}s."
    raise source.error(
        f"name a {noun} with --table. {known}" if wanted is None else f"no {noun} {quoted(wanted)}. {known}"
    )


def subquery(source: Source, options: Options, tables: Sequence[tuple[str, str, bool]]) -> str:
    """Return what to put after FROM. Each of `tables` is a schema, a name, and whether that name is enough."""
    if options.sql is not None:
        if re.match(r"\s*[\w:+]+://", options.sql):  # The driver's error would repeat it, with any password.
            raise source.error("--query takes SQL. Give a database's URI as an input.")
        return f"(\n{options.sql.strip().rstrip('; ')}\n)"  # The line ends close any comment.
    full = {f"{schema}.{name}": (schema, name) for schema, name, _ in tables}
    usual = {name if is_enough else f"{schema}.{name}": (schema, name) for schema, name, is_enough in tables}
    wanted = options.table and options.table.replace('"', "")
    names = usual if options.table in usual or folded(wanted) not in map(folded, full) else full
    schema, name = names[chosen(source, list(names), options.table if options.table in names else wanted)]
    return f"(SELECT * FROM {identifier(schema)}.{identifier(name)})"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
