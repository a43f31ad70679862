"""What a section of the benchmarks is given, and what it gives back.

A section is a module with a function ``run(settings)`` that yields tables and plots.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Settings:
    """The command's options."""

    quick: bool = False
    """Use small inputs and few seeds: enough to see that a section runs, too little to quote."""
    data: tuple[Path, ...] = ()
    """Parquet streams with the columns ``key`` and ``delta``."""


@dataclass(frozen=True)
class Table:
    """Rows of text, printed and written to ``NAME.md``."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        """The title and the table, padded so that they also read well on a terminal."""
        lines = [[_escaped(cell) for cell in row] for row in (self.columns, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = ("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)
        return f"**{_escaped(self.title)}**\n\n" + "".join(body)

    def write(self, folder: Path) -> None:
        """Write the table into ``folder``."""
        (folder / f"{self.name}.md").write_text(self.markdown(), encoding="utf-8")


@dataclass(frozen=True)
class Plot:
    """A figure, written to ``NAME.png``."""

    name: str
    figure: Figure

    def write(self, folder: Path) -> None:
        """Write the figure into ``folder``."""
        self.figure.savefig(folder / f"{self.name}.png", dpi=80, metadata={"Software": None})


def _escaped(text: str) -> str:
    """Keep a stream's name, which comes from a file's, from being read as markup."""
    return re.sub(r"[\\|*`<\[$]", r"\\\g<0>", " ".join(text.split()))


def number(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with no exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def percent(fraction: float) -> str:
    """A relative error. Past ten times the true value its size no longer matters."""
    if fraction > 10:
        return "over 1,000%"
    return f"{100 * fraction:.1f}%" if fraction < 0.1 else f"{100 * fraction:.0f}%"


def size(nbytes: float) -> str:
    """A size in decimal units."""
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("KB", 1e3)):
        if abs(nbytes) >= scale:
            return f"{number(nbytes / scale)} {unit}"
    return f"{nbytes:.0f} B"
