"""`plot`: arguments and help."""

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import DATA, GROUPS, Command, with_settings


@click.command(cls=Command)
@options.inputs()
@options.output("The picture to write: .png, .svg or .pdf.")
@click.option(
    "-f",
    "--function",
    "functions",
    metavar="NAME",
    multiple=True,
    help="Draw this function across the groups. Repeatable. Default: l0, if --group-by or --bucket is given.",
)
@click.option("--title", metavar="TEXT", help="Default: the names of the inputs.")
@with_settings(*DATA, *GROUPS)
def plot(
    settings: Settings, inputs: tuple[str, ...], output: str, functions: tuple[str, ...], title: str | None
) -> None:
    """Draw a sketch, or a function across groups.

    One sketch gives its spectrum, moments and counts. Saved groups are added up first, unless -f, --group-by or
    --bucket is given. Groups whose labels are times make a time series. This needs the plot extra.
    """
    from fast.cli import plotting

    plotting.plot(inputs, settings, output, functions, title)
