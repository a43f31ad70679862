"""The options that several commands share, and the settings that they add up to."""

import datetime as dt
import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import click

from fast._base.zone_names import checked_zone
from fast._jobs.settings import UNITS, Settings
from fast._reading.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    ESCAPES,
    FORMATS,
    KEY_TYPES,
    QUOTES,
    Options,
    Query,
    checked_encoding,
    checked_separator,
)

Callback = TypeVar("Callback", bound=Callable[..., Any])


class SectionOption(click.Option):
    """An option that the help lists under a heading."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """A command whose help has a heading for each section of options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, Options=[])
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[parameter.section if isinstance(parameter, SectionOption) else "Options"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _key_types(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """Map each column to its type, with the type of all other keys under the empty name."""
    types = {name: key_type.strip().lower() for name, _, key_type in (item.rpartition("=") for item in given)}
    for key_type in types.values():
        if key_type not in KEY_TYPES:
            raise click.BadParameter(f"{key_type!r} is not one of {', '.join(KEY_TYPES)}.")
    return types


def _units(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """Map each column to its unit."""
    found: dict[str, str] = {}
    for item in given:
        name, _, unit = item.rpartition("=")
        if not name or unit.strip().lower() not in UNITS:
            raise click.BadParameter(f"{item!r} is not COL=UNIT, with one of the units {', '.join(UNITS)}.")
        if name in found:
            raise click.BadParameter(f"it names {name!r} twice.")
        found[name] = unit.strip().lower()
    return found


def _pairs(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in given:
        old, _, new = item.partition("=")
        if not (old and new):
            raise click.BadParameter(f"{item!r} is not of the form OLD=NEW.")
        if found.setdefault(old, new) != new:
            raise click.BadParameter(f"it names {old!r} twice.")
    return found


def _checked(check: Callable[[str | None], object]) -> Callable[..., object]:
    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        try:
            return check(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


_encoding, _separator = _checked(checked_encoding), _checked(checked_separator)
_columns = functools.partial(click.option, cls=SectionOption, section="Columns")
_sketch = functools.partial(click.option, cls=SectionOption, section="The sketch (a saved one brings its own)")
_tables = functools.partial(click.option, cls=SectionOption, section="Workbooks and databases")
_files = functools.partial(click.option, cls=SectionOption, section="Reading files (seldom needed)")

COLUMNS = [
    _columns(
        "-k",
        "--key",
        metavar="COL",
        multiple=True,
        help="The key's column. Repeat it for a key of several. Default: the whole row.",
    ),
    _columns("--ignore", metavar="COL", multiple=True, help="Leave this column out of the whole row. Repeatable."),
    _columns("-d", "--delta", metavar="COL", help="The column of signed changes. Default: +1 for each row."),
    _columns(
        "--changes",
        is_flag=True,
        help="Subtract the deletions in a change feed: Delta Lake's, Iceberg's changelog, or Debezium's JSON.",
    ),
    _columns("--where", metavar="SQL", help="Read only the rows that meet this condition. Needs the duckdb extra."),
    _columns(
        "--delta-scale",
        type=click.IntRange(1, 10**18),
        metavar="N",
        help="Multiply each delta by this, exactly. With 100, money counts in cents.",
    ),
    _columns(
        "--key-type",
        metavar="TYPE",
        multiple=True,
        callback=_key_types,
        help=f"Read the keys as one of: {', '.join(KEY_TYPES)}. For one column, give COL=TYPE. Repeatable.",
    ),
]
ZONE = _columns(
    "--zone",
    metavar="NAME",
    callback=_checked(checked_zone),
    help="A time zone, such as Europe/Oslo: that of --bucket (default: UTC), and that of times with no zone where "
    "they are read as instants.",
)
GROUPS = [
    _columns("-g", "--group-by", metavar="COL", multiple=True, help="Keep a sketch for each value. Repeatable."),
    _columns(
        "--bucket",
        metavar="COL=UNIT",
        multiple=True,
        callback=_units,
        help=f"Group a column of times by one of: {', '.join(UNITS)}. Repeatable.",
    ),
    _columns(
        "--each-column",
        is_flag=True,
        help="Keep a sketch of each column's values, as groups with the label column. --key picks the columns.",
    ),
    ZONE,
    _columns("--total", is_flag=True, help="Add up the groups of a saved file into one sketch."),
]
RENAME = _columns(
    "--rename",
    metavar="OLD=NEW",
    multiple=True,
    callback=_pairs,
    help="Give a column of A the name that it has in B, which the other options then use. Repeatable.",
)
SKETCH = [
    _sketch(
        "--width",
        type=int,
        metavar="N",
        help="A power of two. Four times the width halves the error. Default: 4096, for about 2%.",
    ),
    _sketch("--seed", type=int, metavar="N", help="Sketches combine only if their seeds match. Default: 0."),
    _sketch("--paper", is_flag=True, help="Use the paper's tower, which is far slower to update."),
    _sketch(
        "--exact-up-to",
        type=click.IntRange(min=0),
        metavar="N",
        help="Answer exactly while at most this many keys have a count. Each takes 64 bytes.",
    ),
]
TABLES = [
    _tables(
        "--table",
        metavar="NAME",
        multiple=True,
        help="The sheet or table, also among Debezium's events. For diff, one for both or one each.",
    ),
    _tables("--query", metavar="SQL", multiple=True, help="A query whose result is read, in place of a table."),
]
LAYOUT = [
    *TABLES,
    _files("--format", type=click.Choice(FORMATS), help="The format of text. Default: by suffix or content."),
    _files("--encoding", metavar="NAME", callback=_encoding, help="Default: UTF-8, or else Windows-1252."),
    _files("--separator", metavar="CHAR", callback=_separator, help="Default: a comma, semicolon, tab or bar."),
    _files("--header-line", type=click.IntRange(min=1), metavar="N", help="The line of the column names."),
    _files("--no-header", is_flag=True, help="There are no column names. Use 1, 2, 3 and so on."),
    _files(
        "--quotes",
        type=click.Choice(QUOTES),
        default="double",
        help="How a quoted field holds a quotation mark: doubled (the default), or after a backslash as Spark "
        "writes it. With none, fields are never quoted.",
    ),
    _files(
        "--escapes",
        type=click.Choice(ESCAPES),
        help=r"Read \N as null, and \t, \n and \\ as one character, as PostgreSQL, MySQL and ClickHouse dump them.",
    ),
]
DATE_ORDER = _files(
    "--date-order", type=click.Choice(DATE_ORDERS), help="Settles whether 01/02/2024 has its day or its month first."
)
VALUES = [
    _files("--decimal-mark", type=click.Choice(DECIMAL_MARKS), help="Settles whether 1,200 is 1200 or 1.2."),
    DATE_ORDER,
    _files("--null", metavar="TEXT", multiple=True, help="Text that means a missing value. Repeatable."),
    _files("--trim", is_flag=True, help="Take spaces and invisible characters off both ends of text."),
    _files("--fold", is_flag=True, help="Make one key of texts that differ only in case or Unicode form."),
    _files("--skip-bad-rows", is_flag=True, help="Leave out bad rows and count them, and do not stop."),
]
THREADS = _files(
    "--threads", type=click.IntRange(min=1), metavar="N", help="The most for each step of reading. Default: all cores."
)
DATA = [*COLUMNS, *SKETCH, *LAYOUT, *VALUES, THREADS]


def inputs(name: str = "INPUT") -> Callable[[Callback], Callback]:
    return click.argument("inputs", metavar=f"{name}...", nargs=-1, required=True)


def _span(context: click.Context, parameter: click.Parameter, given: str | None) -> tuple[str, str] | None:
    if given is None:
        return None
    column, _, span = given.rpartition("=")
    if not column or not span:
        raise click.BadParameter(f"{given!r} is not of the form COL=SPAN, as in day=7d.")
    return column, span


rolling = click.option(
    "--rolling",
    metavar="COL=SPAN",
    callback=_span,
    help="Answer for the span up to each label, as in day=28d. The first windows hold less than a span.",
)
lag = click.option(
    "--lag",
    metavar="COL=SPAN",
    callback=_span,
    help="Compare each group with the one a span earlier, as in week=1w, "
    "by -f retention, tv or another measure of two streams.",
)


def functions(defaults: tuple[str, ...]) -> Callable[[Callback], Callback]:
    return click.option(
        "-f",
        "--function",
        "functions",
        metavar="NAME",
        multiple=True,
        default=defaults,
        help="What to estimate: l0 (distinct keys), mean, median, quantile:Q, atleast:K, gini, topshare:P, entropy, "
        "l1, l2, lp:P, log, cap:T, softcap:R, count:J (keys whose count is J or -J), harmonic:G, gnp or gold. "
        "Between two streams: both, lost, new, retention, jaccard, and the distances tv and cosine. "
        f"Repeatable. Default: {', '.join(defaults)}.",
    )


def output(what: str) -> Callable[[Callback], Callback]:
    return click.option("-o", "--output", metavar="OUT", required=True, help=what)


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def with_settings(
    *options: Callable[[Any], Any], sides: int = 1
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options, and hand them to it as its first argument, a `Settings`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            parameters = click.get_current_context().command.params
            shared = {p.name: given.pop(p.name) for p in parameters if isinstance(p, SectionOption) and p.name}
            command(_settings(sides, **shared), **given)

        return functools.reduce(lambda inner, option: option(inner), reversed(options), run)

    return decorate


def _has_spans() -> bool:
    return any(click.get_current_context().params.get(name) for name in ("rolling", "lag"))


def _settings(
    sides: int,
    *,
    key: tuple[str, ...] = (),
    ignore: tuple[str, ...] = (),
    each_column: bool = False,
    rename: dict[str, str] | None = None,
    delta: str | None = None,
    delta_scale: int | None = None,
    where: str | None = None,
    key_type: dict[str, str] | None = None,
    group_by: tuple[str, ...] = (),
    total: bool = False,
    bucket: dict[str, str] | None = None,
    zone: dt.tzinfo | None = None,
    paper: bool = False,
    width: int | None = None,
    seed: int | None = None,
    exact_up_to: int | None = None,
    table: tuple[str, ...] = (),
    query: tuple[str, ...] = (),
    threads: int | None = None,
    header_line: int | None = None,
    no_header: bool = False,
    null: tuple[str, ...] = (),
    **reading: Any,
) -> Settings:
    clashes = {
        "--key and --ignore": key and ignore,
        "--paper and --width": paper and width is not None,
        "--paper and --exact-up-to": paper and exact_up_to,
        "--total and --group-by": total and group_by,
        "--total and --bucket": total and bucket,
        "--no-header and --header-line": no_header and header_line,
    }
    if len(set(group_by)) < len(group_by):
        raise click.UsageError("--group-by names the same column twice.")
    if delta_scale is not None and delta is None:
        raise click.UsageError("--delta-scale needs --delta.")
    if zone and not (bucket or key_type or where or sides > 1 or _has_spans()):
        raise click.UsageError("--zone is the zone of --bucket, --key-type, --where or a span, and none is given.")
    for pair, clash in clashes.items():
        if clash:
            raise click.UsageError(f"{pair} cannot be given together.")
    for flag, given in (("--table", table), ("--query", query)):
        if len(given) not in (0, 1, sides):
            raise click.UsageError(f"give {flag} once{', or once for each side' if sides > 1 else ''}.")
    types = dict(key_type or {})
    default_type = types.pop("", None)
    options = Options(header_line=0 if no_header else header_line, nulls=null, zone=zone, **reading)
    columns = Query(key, delta, group_by, types, default_type, delta_scale, ignored=ignore, each_column=each_column)
    settings = Settings(
        columns, options, table, query, bucket or {}, zone, total, None, paper, width, seed, exact_up_to
    )
    return replace(settings, threads=threads, where=where, renames=rename or {})
