"""`estimate`: arguments and help."""

import click
from click.core import ParameterSource

from fast._base.query import COLUMN_LABEL
from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import DATA, GROUPS, Command, with_settings


@click.command(cls=Command)
@options.inputs()
@options.functions(("l0", "l1", "l2", "log"))
@click.option("--histogram", is_flag=True, help="Count the keys by the size of their count: 1, 2 to 3, 4 to 7...")
@options.rolling
@options.lag
@options.as_json
@click.option("-o", "--output", metavar="OUT", help="Write a table: a .csv or .parquet file, or - for CSV.")
@with_settings(*DATA, *GROUPS)
def estimate(
    settings: Settings,
    inputs: tuple[str, ...],
    functions: tuple[str, ...],
    histogram: bool,
    rolling: tuple[str, str] | None,
    lag: tuple[str, str] | None,
    as_json: bool,
    output: str | None,
) -> None:
    """Answer questions about the counts, with 95% intervals.

    The inputs are taken together. A key's count is the sum of its deltas. A moment, such as l0 or l2, is a function of
    that count, summed over the keys. With --lag the default is retention.
    """
    from fast._jobs import asking
    from fast._jobs.building import build
    from fast.cli import estimates, running, tables, terminal
    from fast.cli.output_path import check_output

    is_default = click.get_current_context().get_parameter_source("functions") is ParameterSource.DEFAULT
    if histogram and (lag or not is_default):
        raise click.UsageError(f"--histogram and {'--lag' if lag else '--function'} cannot be given together.")
    wanted = estimates.parse(["retention"] if lag and is_default else functions, has_pair=bool(lag))
    if output is not None:
        if as_json:
            raise click.UsageError("--json and --output cannot be given together.")
        tables.check_name(output)
    with running.opened([inputs], settings) as opened:
        if output is not None:
            check_output(output, opened)
        asking.check_spans(opened.query.groups, rolling, lag)
        (summary,) = build(opened)
    subject = asking.over_time(summary, rolling, lag, settings.zone)
    if subject.doubt:
        terminal.warn(subject.doubt)
    if output is not None and histogram:
        tables.write(estimates.in_zone(subject.summary.histogram(), settings.zone), output)
    elif output is not None:
        tables.write(estimates.as_table(subject, wanted, settings.zone), output)
    elif histogram:
        estimates.show_histogram(subject.summary, as_json, settings.zone)
    elif opened.query.groups[-1:] == (COLUMN_LABEL,) and COLUMN_LABEL not in settings.query.groups:
        estimates.show_columns(estimates.as_table(subject, wanted, settings.zone), wanted, as_json)
    else:
        estimates.show(subject, wanted, as_json, zone=settings.zone)
