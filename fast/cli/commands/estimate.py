"""`estimate`: arguments and help."""

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import DATA, GROUPS, Command, with_settings


@click.command(cls=Command)
@options.inputs()
@options.functions(("l0", "l1", "l2", "log"))
@options.as_json
@click.option("-o", "--output", metavar="OUT", help="Write a table: a .csv or .parquet file, or - for CSV.")
@with_settings(*DATA, *GROUPS)
def estimate(
    settings: Settings, inputs: tuple[str, ...], functions: tuple[str, ...], as_json: bool, output: str | None
) -> None:
    """Estimate moments, with 95% intervals.

    The inputs are taken together. A key's count is the sum of its deltas, and a moment is a function of that
    count, summed over the keys.
    """
    from fast._jobs.building import build
    from fast.cli import estimates, running, tables
    from fast.cli.output_path import check_output

    wanted = estimates.parse(functions)
    if output is not None:
        if as_json:
            raise click.UsageError("--json and --output cannot be given together.")
        tables.check_name(output)
    with running.opened([inputs], settings) as opened:
        if output is not None:
            check_output(output, opened)
        (summary,) = build(opened)
    if output is None:
        estimates.show(summary, wanted, as_json, zone=settings.zone)
    else:
        tables.write(estimates.as_table(summary, wanted, settings.zone), output)
