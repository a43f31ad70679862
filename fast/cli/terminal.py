"""Write to the terminal: tables on standard output, notes and progress on standard error."""

import shutil
import sys
import unicodedata
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

import click

from fast._base.messages import with_flags

_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: str) -> str:
    """Spell out the characters that a terminal would obey, or could not show."""
    if text.isprintable():
        return text
    return "".join(
        letter.encode("unicode_escape").decode()
        if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in _REORDERING
        else letter
        for letter in text
    )


def note(message: str) -> None:
    _tell(f"Note: {with_flags(message)}")


def warn(message: str) -> None:
    _tell(f"Warning: {with_flags(message)}")


def _tell(line: str) -> None:
    if sys.stderr is not None:  # If it is closed, `print` would fall back on standard output.
        print(plain(line), file=sys.stderr)


def is_watched() -> bool:
    """Tell whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


def say(line: str = "") -> None:
    """Print a line, with escapes for what the terminal's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo(line.encode(encoding, "backslashreplace").decode(encoding))


def sentence(message: str) -> None:
    """Print a line of a job's result."""
    say(plain(with_flags(message)))


def fits(lines: Sequence[Sequence[str]]) -> bool:
    """Tell whether a table of plain ASCII would show unbroken. In a file or a pipe it always does."""
    width = sum(2 + max(map(len, column)) for column in zip(*lines, strict=True)) - 2
    return sys.stdout is None or not sys.stdout.isatty() or width <= shutil.get_terminal_size().columns


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Container[int]) -> None:
    """Print aligned columns, the `numeric` ones to the right. Nothing is wrapped, cut or read as markup."""
    from rich.cells import cell_len

    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [gaps[at] + cell if at in numeric else cell + gaps[at] for at, cell in enumerate(line)]
        text = "  ".join(cells).rstrip()
        say(text if number else click.style(text, bold=True))


@contextmanager
def progress(total: int | None, unit: str = "rows") -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar on a terminal. The function yielded takes a name, the part of `total` done, and a count of units."""
    if not is_watched():
        yield lambda name, done, count: None
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    columns = (
        bars.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=30)),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.fields[count]:,} " + unit),
        bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, count=0)
        yield lambda name, done, count: bar.update(task, description=plain(name), completed=done, count=count)
