"""Open the inputs of a job that reports to the terminal."""

from collections.abc import Sequence

from fast._jobs.inputs import Inputs, Remarks
from fast._jobs.settings import Settings
from fast.cli import terminal


def remarks() -> Remarks:
    return Remarks(terminal.note, terminal.warn, terminal.note, terminal.progress)


def opened(sides: Sequence[Sequence[str]], settings: Settings, repeatable: bool = False) -> Inputs:
    return Inputs(sides, settings, remarks(), repeatable)
