"""`top`: arguments and help."""

from functools import partial

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import COLUMNS, LAYOUT, VALUES, ZONE, Command, with_settings

HOW_MANY = click.IntRange(1, 1_000_000)


@click.command(cls=Command)
@options.inputs()
@click.option("-n", "count", type=HOW_MANY, default=10, metavar="N", help="How many keys to list. Default: 10.")
@click.option("-o", "--output", metavar="OUT", help="Write the list to a .csv or .parquet file.")
@options.as_json
@with_settings(*COLUMNS, ZONE, *LAYOUT, *VALUES)
def top(settings: Settings, inputs: tuple[str, ...], count: int, output: str | None, as_json: bool) -> None:
    """List the heaviest keys, with exact counts.

    The inputs are taken together. They must be data, which may be read up to four times. The chance of missing a
    key is under 2 in a million. Keys that do not stand out from the others are not listed.
    """
    from fast._jobs import listing as jobs
    from fast.cli import listing

    listing.show(partial(jobs.top, count=count), "key", [inputs], settings, output, as_json)
