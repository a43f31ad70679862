"""`info`: arguments and help."""

import click

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.options import LAYOUT, Command, with_settings


@click.command(cls=Command)
@options.inputs()
@options.as_json
@with_settings(*LAYOUT)
def info(settings: Settings, inputs: tuple[str, ...], as_json: bool) -> None:
    """Describe saved sketches and data files.

    For a sketch it gives the kind, parameters and size. For data it gives the format and the columns.
    """
    from fast._jobs.describing import describe
    from fast.cli import description, running

    description.show(describe(inputs, settings.options_of_side(0), running.remarks()), as_json)
