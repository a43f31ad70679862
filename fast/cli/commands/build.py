"""`build` and `merge`: arguments and help."""

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import DATA, DATE_ORDER, GROUPS, Command, with_settings


@click.command(cls=Command)
@options.inputs()
@options.output("The file to write, or - for standard output. Groups are written as Parquet.")
@with_settings(*DATA, *GROUPS)
def build(settings: Settings, inputs: tuple[str, ...], output: str) -> None:
    """Sketch the inputs, and save the sketch."""
    from fast.cli import building

    building.build(inputs, settings, output, data_allowed=True)


@click.command(cls=Command)
@options.inputs("SKETCH")
@options.output("The file to write, or - for standard output. It may be one of the inputs.")
@with_settings(*GROUPS, DATE_ORDER)
def merge(settings: Settings, inputs: tuple[str, ...], output: str) -> None:
    """Add saved sketches together.

    Files of groups are merged group by group. --group-by rolls them up to fewer columns.
    """
    from fast.cli import building

    building.build(inputs, settings, output, data_allowed=False)
