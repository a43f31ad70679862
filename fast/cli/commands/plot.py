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
    help="Draw this function across the groups. Repeatable. Default: l0, or with --lag, retention.",
)
@click.option("--title", metavar="TEXT", help="Default: the names of the inputs.")
@click.option("--spectrum", is_flag=True, help="Draw one sketch's spectrum and moments, in place of its counts.")
@options.rolling
@options.lag
@with_settings(*DATA, *GROUPS)
def plot(
    settings: Settings,
    inputs: tuple[str, ...],
    output: str,
    functions: tuple[str, ...],
    title: str | None,
    spectrum: bool,
    rolling: tuple[str, str] | None,
    lag: tuple[str, str] | None,
) -> None:
    """Draw a sketch, or a function across groups.

    One sketch gives the distribution of its counts and their Lorenz curve. Saved groups are added up first, unless -f,
    a grouping or a span is given. Groups whose labels are times make a time series. This needs the plot extra.
    """
    from fast.cli import plotting

    plotting.plot(inputs, settings, output, functions, title, rolling=rolling, lag=lag, spectrum=spectrum)
