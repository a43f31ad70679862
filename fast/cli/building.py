"""Save the sketch of the inputs. The file is written last and whole, so a failed run leaves the old one."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from fast._jobs import building
from fast._jobs.settings import Settings
from fast._reading.faults import counted
from fast._sketches.sketch import Sketch
from fast._storage.atomic import open_descriptor
from fast.cli import running, terminal
from fast.cli.output_path import STANDARD_OUTPUT, check_output


def build(arguments: Sequence[str], settings: Settings, output: str, data_allowed: bool) -> None:
    with running.opened([arguments], settings) as inputs:
        if inputs.data and not data_allowed:
            raise inputs.data[0].error("this is not a saved sketch. To sketch data, use the build command.")
        check_output(output, inputs, holds_sum=True)
        if output == STANDARD_OUTPUT and inputs.query.groups:
            raise click.UsageError("groups can be written only to a file. Give -o its name.")
        if _cannot_take_bytes(output):
            raise click.UsageError("a sketch is binary. Redirect standard output, or give -o a file's name.")
        (summary,) = building.build(inputs)
    if output == STANDARD_OUTPUT:
        assert isinstance(summary, Sketch)
        click.echo(summary.to_bytes(), nl=False)
        return
    summary.save(output)
    if terminal.is_watched() and Path(output).is_file() and open_descriptor(output) is None:
        what = "a sketch" if isinstance(summary, Sketch) else counted(len(summary), "group")
        size = counted(Path(output).stat().st_size, "byte")
        click.echo(f"Saved {what} in {terminal.plain(output)} ({size}).", err=True)


def _cannot_take_bytes(output: str) -> bool:
    if output == STANDARD_OUTPUT:
        return sys.stdout is None or sys.stdout.isatty()
    return (descriptor := open_descriptor(output)) is not None and os.isatty(descriptor)
