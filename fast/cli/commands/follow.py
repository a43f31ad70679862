"""`follow`: arguments and help."""

import math

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import DATA, GROUPS, Command, with_settings


@click.command(cls=Command)
@click.argument("source")
@options.output("The state: a Parquet file, which the other commands take as a saved sketch.")
@click.option("--slot", metavar="NAME", help="For PostgreSQL: the publication to read, and the slot to use or create.")
@click.option(
    "--every",
    type=click.FloatRange(0, 10**9, min_open=True),
    metavar="SECONDS",
    help="Stay, and refresh this often until a signal comes. Default: refresh once.",
)
@with_settings(*DATA, *GROUPS)
def follow(settings: Settings, source: str, output: str, slot: str | None, every: float | None) -> None:
    """Keep a saved sketch current as its table changes.

    The first run scans SOURCE, and each later run reads only what has changed. Give the same options each time.
    SOURCE is a Delta Lake or Iceberg table, a folder that files are added to, a postgresql:// URI, or - for an endless
    pipe of rows or changes.
    """
    if every is not None and math.isnan(every):
        raise click.BadParameter("it must be a number.", param_hint="--every")
    from fast.cli import following

    following.follow(source, settings, output, slot, every)
