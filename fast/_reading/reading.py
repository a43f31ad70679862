"""`fast.read`: the command line's inputs and options, in Python."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from fast._base import passwords
from fast._base.errors import shown, whole
from fast._base.names import public
from fast._base.zone_names import checked_zone
from fast._reading import options as rules
from fast._reading.datasets.dataset import Dataset, check_feeds, check_tables
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.result import ReadResult
from fast._reading.sources.folders import open_sources
from fast._reading.sources.source import STANDARD_INPUT

_CHOICES: dict[str, Sequence[str | None]] = {
    "format": (None, *rules.FORMATS),
    "quotes": rules.QUOTES,
    "escapes": (None, *rules.ESCAPES),
    "decimal_mark": (None, *rules.DECIMAL_MARKS),
    "date_order": (None, *rules.DATE_ORDERS),
}


@public
def read(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    table: str | None = None,
    query: str | None = None,
    key_type: str | Mapping[str, str] | None = None,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header_line: int | None = None,
    no_header: bool = False,
    quotes: str = "double",
    escapes: str | None = None,
    decimal_mark: str | None = None,
    null: str | Sequence[str] = (),
    trim: bool = False,
    fold: bool = False,
    skip_bad_rows: bool = False,
    date_order: str | None = None,
    zone: str | dt.tzinfo | None = None,
    changes: bool = False,
) -> ReadResult:
    """Open a file, a folder, a database's URI or a list of them, as the command line does.

    Each keyword is the option of that name. `key_type` is one type for all keys, or a dict of them by column.
    The result feeds `build`, `update_table`, `differing_rows` and `top_keys`, and is an Arrow stream for other
    libraries. It holds no rows: each use reads the input again. Each note or warning arrives as a `UserWarning`.

    With `changes`, each row of a change feed counts -1 or +1. As an Arrow stream, the rows then have a last column,
    `_change_type`, which is "delete" or "insert".
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    with passwords.hiding(source, keywords):
        options, types = _checked(**keywords)
        names, remarks = _names(source), Remarks()
        sources = open_sources(names, remarks, repeatable=True)
        for one in sources:
            if one.kind in ("sketch", "groups"):
                raise one.error("this holds sketches, and no rows. Open it with fast.load or SketchGroups.load.")
        check_tables(dict.fromkeys(sources, options))
        with closing(dataset := Dataset(sources, options, remarks, types)):
            if changes:
                check_feeds([dataset], Query())
    copies = {one.name if one.path else STANDARD_INPUT: one._spool.path for one in sources if one._spool}  # of pipes
    return ReadResult(dataset, partial(read, [copies.get(n, n) for n in names], **keywords))


def _checked(
    key_type: str | Mapping[str, str] | None,
    query: str | None,
    header_line: int | None,
    no_header: bool,
    null: str | Sequence[str],
    **same: Any,
) -> tuple[Options, dict[str, str]]:
    """Turn the keywords of `read` into options and key types. The `same` ones keep their names."""
    types = dict(key_type) if isinstance(key_type, Mapping) else {} if key_type is None else {"": key_type}
    for name in types.values():
        _check_choice("key_type", name, list(rules.KEY_TYPES))
    for name, choices in _CHOICES.items():
        _check_choice(name, same[name], choices)
    if same["table"] is not None and query is not None:
        raise ValueError("table and query cannot be given together")
    if header_line is not None:
        if no_header:
            raise ValueError("no_header and header_line cannot be given together")
        header_line = whole("header_line", header_line, 1, 2**62)
    nulls = (null,) if isinstance(null, str) else tuple(null)
    if not all(isinstance(word, str) for word in nulls):
        raise ValueError(f"null must be text or a list of texts, not {shown(null)}")
    same["encoding"] = rules.checked_encoding(same["encoding"])
    same["separator"] = rules.checked_separator(same["separator"])
    same["zone"] = checked_zone(same["zone"])
    return Options(sql=query, header_line=0 if no_header else header_line, nulls=nulls, **same), types


def _names(source: object) -> list[str]:
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not given:
        raise ValueError("there is nothing to read: the list of inputs is empty")
    names = []
    for name in given:
        if not isinstance(name, str | os.PathLike):
            raise ValueError(f"read takes a path, a URI or a list of them, not {type(name).__name__}")
        names.append(os.fsdecode(name))
    return names


def _check_choice(name: str, value: object, choices: Sequence[str | None]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {shown(value)}")
