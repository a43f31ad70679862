"""The program: its commands, and how a failure ends it."""

import errno
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from fast._base import passwords
from fast._base.messages import with_flags
from fast.cli.commands import build, compile, diff, estimate, follow, info, plot, top
from fast.cli.terminal import plain

_ARGUMENTS = "harmonic_sketch.arguments"


class _Group(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the whole of a process, which on a small file is mostly start-up and shutdown."""
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin.
        gc.set_threshold(50_000)  # Imports make many objects, and leave the collector nothing.
        try:
            return self.main(*args, **kwargs)
        finally:
            gc.freeze()  # Spares the collector a last walk over all that was imported.

    def main(self, *args: Any, **kwargs: Any) -> Any:
        """Take arguments as typed. On Windows click would expand each, as a shell does with those not in quotes."""
        kwargs.setdefault("windows_expand_args", False)
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_ARGUMENTS] = list(args)
        with _failing_plainly(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _failing_plainly(ctx):
            return super().invoke(ctx)


@contextmanager
def _failing_plainly(ctx: click.Context) -> Iterator[None]:
    """Show bad data and failed file operations as messages, with no traceback and no password."""
    try:
        with passwords.hiding(ctx.meta[_ARGUMENTS]):
            yield
        return
    except ValueError as error:
        message = with_flags(str(error))
    except OSError as error:
        if error.errno == errno.EINVAL:
            _raise_if_reader_has_gone()
        if error.errno == errno.EPIPE:
            raise  # Click ends quietly when the reader of a pipe has gone.
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    except MemoryError:
        message = "out of memory. A smaller --width, or fewer groups, needs less."
    raise click.ClickException("\n".join(map(plain, message.split("\n"))))


def _raise_if_reader_has_gone() -> None:
    """The C library of Windows reports a closed pipe as "Invalid argument". The system itself tells the two apart."""
    if sys.platform == "win32":
        import _winapi

        try:
            _winapi.WriteFile(_winapi.GetStdHandle(_winapi.STD_OUTPUT_HANDLE), b"")
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Python flushes once more as it exits.
            raise
        except OSError:
            return


@click.group("harmonic-sketch", cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="harmonic-sketch")
def main() -> None:
    """Estimate distinct counts and other moments of streams with deletions.

    An input is a saved sketch or a data file: CSV, TSV, JSON, Parquet, Arrow, ORC, Excel, SQLite, DuckDB or one key a
    line, plain or compressed. It may also be a folder, a Delta Lake or Iceberg table, a postgresql:// or s3://
    URI, or - for standard input.

    \b
      harmonic-sketch estimate orders.csv --key item --delta quantity
      harmonic-sketch build monday.csv --key user -o monday.hsk
      harmonic-sketch follow lake/orders --key customer -o orders.parquet
      harmonic-sketch diff source.parquet export.csv --rows
      harmonic-sketch top orders.csv --key item --delta quantity
    """


for _command in (estimate.estimate, build.build, build.merge, follow.follow, diff.diff, top.top, info.info, plot.plot):
    main.add_command(_command)
main.add_command(compile.compile_kernels)
