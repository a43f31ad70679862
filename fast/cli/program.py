"""The program: its commands, and how a failure ends it."""

import errno
import gc
import os
from typing import Any

import click

from fast._base.errors import without_passwords
from fast._base.messages import with_flags
from fast.cli.commands import build, compile, diff, estimate, info, plot, top
from fast.cli.terminal import plain


class _Group(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the whole of a process, which on a small file is mostly start-up and shutdown."""
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin.
        gc.set_threshold(50_000)  # Imports make many objects, and leave the collector nothing.
        try:
            return self.main(*args, **kwargs)
        finally:
            gc.freeze()  # Spares the collector a last walk over all that was imported.

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        """Show bad data and failed file operations as messages, with no traceback."""
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            if (safe := without_passwords(error.format_message())) == error.format_message():
                raise
            raise click.UsageError(safe, error.ctx) from None
        except ValueError as error:
            message = with_flags(str(error))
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

    An input is a saved sketch or a data file: CSV, TSV, JSON, Parquet, Arrow, ORC, Excel, SQLite, DuckDB or one key a
    line, plain or compressed. It may also be a folder, a Delta Lake table, a postgresql:// URI, or - for standard
    input.

    \b
      harmonic-sketch estimate orders.csv --key item --delta quantity
      harmonic-sketch build monday.csv --key user -o monday.hsk
      harmonic-sketch diff source.parquet export.csv --rows
      harmonic-sketch top orders.csv --key item --delta quantity
    """


for _command in (estimate.estimate, build.build, build.merge, diff.diff, top.top, info.info, plot.plot):
    main.add_command(_command)
main.add_command(compile.compile_kernels)
