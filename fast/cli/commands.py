"""The commands, with their help."""

import errno
import gc
import os
from collections import defaultdict
from typing import Any

import click

from fast.cli import options
from fast.cli.options import DATA, GROUPS, LAYOUT, SectionOption, Settings, with_settings
from fast.cli.terminal import plain


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options under headings."""
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, Options=[])
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[parameter.section if isinstance(parameter, SectionOption) else "Options"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


class _Group(click.Group):
    command_class = _Command

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the whole of a process, which on a small file is mostly start-up and shutdown."""
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin.
        try:
            return self.main(*args, **kwargs)
        finally:
            gc.freeze()  # Spares the collector a last walk over all that numba imported.

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        """Show bad data and failed file operations as messages, with no traceback."""
        try:
            return super().invoke(ctx)
        except ValueError as error:
            message = str(error)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise  # Click ends quietly when the reader of a pipe has gone.
            message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
        except MemoryError:
            message = "out of memory. A smaller --width, or fewer groups, needs less."
        raise click.ClickException("\n".join(map(plain, message.split("\n"))))


@click.group("harmonic-sketch", cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="harmonic-sketch")
def main() -> None:
    """Estimate distinct counts and other moments of streams with deletions.

    An input is a saved sketch or a data file: CSV, TSV, JSON Lines, Parquet or one key a line, plain or
    compressed with gzip or zstd. A folder stands for its files, and - for standard input.

    \b
      harmonic-sketch estimate orders.csv --key item --delta quantity
      harmonic-sketch build monday.csv --key user -o monday.hsk
      harmonic-sketch diff source.parquet export.csv
    """


@main.command()
@options.inputs()
@options.functions(("l0", "l1", "l2", "log"))
@options.as_json
@with_settings(*DATA, *GROUPS)
def estimate(settings: Settings, inputs: tuple[str, ...], functions: tuple[str, ...], as_json: bool) -> None:
    """Estimate moments, with 95% intervals.

    The inputs are taken together. A key's count is the sum of its deltas, and a moment is a function of that
    count, summed over the keys.
    """
    from fast.cli import estimates
    from fast.cli.inputs import Inputs

    wanted = estimates.parse(functions)
    with Inputs([inputs], settings) as opened:
        (summary,) = opened.summaries()
    estimates.show(summary, wanted, as_json)


@main.command()
@options.inputs()
@options.output("The file to write, or - for standard output. Groups are written as Parquet.")
@with_settings(*DATA, *GROUPS)
def build(settings: Settings, inputs: tuple[str, ...], output: str) -> None:
    """Sketch the inputs, and save the sketch."""
    from fast.cli import saving

    saving.build(inputs, settings, output, data_allowed=True)


@main.command()
@options.inputs("SKETCH")
@options.output("The file to write, or - for standard output. It may be one of the inputs.")
@with_settings(*GROUPS)
def merge(settings: Settings, inputs: tuple[str, ...], output: str) -> None:
    """Add saved sketches together.

    Files of groups are merged group by group. --group-by rolls them up to fewer columns.
    """
    from fast.cli import saving

    saving.build(inputs, settings, output, data_allowed=False)


@main.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@options.functions(("l0", "l1", "l2"))
@options.as_json
@with_settings(*DATA, *GROUPS)
def diff(settings: Settings, first: str, second: str, functions: tuple[str, ...], as_json: bool) -> None:
    """Estimate how many keys differ, and by how much.

    The moments are those of A minus B. With no --key, whole rows are compared, with columns matched by name.
    A text file is read with the column types of a Parquet file on the other side.
    """
    from fast.cli import comparison, estimates

    wanted = estimates.parse(functions)
    comparison.show(first, second, settings, wanted, as_json)


@main.command()
@options.inputs()
@options.as_json
@with_settings(*LAYOUT)
def info(settings: Settings, inputs: tuple[str, ...], as_json: bool) -> None:
    """Describe saved sketches and data files.

    For a sketch it gives the kind, parameters and size. For data it gives the format and the columns.
    """
    from fast.cli import description

    description.show(inputs, settings, as_json)


@main.command()
@options.inputs()
@options.output("The picture to write: .png, .svg or .pdf.")
@click.option("--title", metavar="TEXT", help="Default: the names of the inputs.")
@with_settings(*DATA)
def plot(settings: Settings, inputs: tuple[str, ...], output: str, title: str | None) -> None:
    """Draw the spectrum, the moments and the counts.

    Saved groups are added up first. This needs the plot extra.
    """
    from fast.cli import saving

    saving.plot(inputs, settings, output, title)
