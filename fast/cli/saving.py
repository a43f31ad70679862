"""The commands that write a file. It is written last and whole, so a failed run leaves the old one."""

import importlib.util
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

import fast
from fast._atomic import replacing
from fast.cli import terminal
from fast.cli.inputs import Inputs
from fast.cli.options import Settings
from fast.files.faults import counted

_STANDARD_OUTPUT = "-"
_PICTURES = ("png", "svg", "pdf")


def build(arguments: Sequence[str], settings: Settings, output: str, data_allowed: bool) -> None:
    with Inputs([arguments], settings) as inputs:
        if inputs.data and not data_allowed:
            raise inputs.data[0].error("this is not a saved sketch. To sketch data, use the build command.")
        if output != _STANDARD_OUTPUT:
            _check_output(output, inputs)
        elif inputs.grouped:
            raise click.UsageError("groups can be written only to a file. Give -o its name.")
        elif sys.stdout is None or sys.stdout.isatty():
            raise click.UsageError("a sketch is binary. Redirect standard output, or give -o a file's name.")
        (summary,) = inputs.summaries()
    if output == _STANDARD_OUTPUT:
        assert isinstance(summary, fast.Sketch)
        click.echo(summary.to_bytes(), nl=False)
        return
    summary.save(output)
    if terminal.is_watched() and Path(output).is_file():
        what = "a sketch" if isinstance(summary, fast.Sketch) else counted(len(summary), "group")
        size = counted(Path(output).stat().st_size, "byte")
        click.echo(f"Saved {what} in {terminal.plain(output)} ({size}).", err=True)


def plot(arguments: Sequence[str], settings: Settings, output: str, title: str | None) -> None:
    picture = Path(output).suffix.lower().removeprefix(".")
    if picture not in _PICTURES:
        raise click.BadParameter("the name must end in .png, .svg or .pdf.", param_hint="'-o' / '--output'")
    if importlib.util.find_spec("matplotlib") is None:
        raise click.ClickException("plot needs matplotlib. Install it with: pip install 'harmonic-sketch[plot]'")
    from fast.plot import overview

    with Inputs([arguments], replace(settings, total=True)) as inputs:
        _check_output(output, inputs)
        (sketch,) = inputs.summaries()
    assert isinstance(sketch, fast.Sketch)
    figure = overview(sketch, title=terminal.plain(_names(arguments) if title is None else title))
    with replacing(output) as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(file, format=picture, dpi=150)
    if any("missing from" in str(warning.message) for warning in caught):
        terminal.note("the font lacks some letters of the title. To write another title, give --title.")


def _names(arguments: Sequence[str]) -> str:
    first = "standard input" if arguments[0] == "-" else Path(arguments[0]).name or arguments[0]
    return first if len(arguments) == 1 else f"{first} and {len(arguments) - 1:,} more"


def _check_output(output: str, inputs: Inputs) -> None:
    """Fail before the reading, not after. A saved sketch may be its own output if it was given by name."""
    path = Path(output)
    if not output:
        raise ValueError("the name of the output is empty.")
    if path.is_dir() or output.endswith(("/", os.sep)):
        raise ValueError(f"{output}: this is a folder. Give -o a file's name.")
    folder = path.resolve().parent
    if not path.exists() and not folder.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist.")
    if (path.is_file() or not path.exists()) and not os.access(folder, os.W_OK):
        raise ValueError(f"{path}: the folder {path.parent} cannot be written to.")
    for source in inputs.sources if path.is_file() else ():
        if not source.is_file(path):
            continue
        if source in inputs.data:
            raise ValueError(f"{path}: this is one of the inputs, and its data would be lost. Give -o another name.")
        if source.path is not None and source.name not in inputs.arguments:
            raise ValueError(f"{path}: this is in a folder of inputs, so each run would add to the last. Move it out.")
        terminal.note(f"{path} is also an input, so what it held is part of the sum.")
