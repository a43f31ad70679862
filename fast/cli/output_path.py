"""Check the name given to `-o`."""

import os
from pathlib import Path

from fast._jobs.inputs import Inputs
from fast._storage.atomic import open_descriptor
from fast.cli import terminal

STANDARD_OUTPUT = "-"


def check_output(output: str, inputs: Inputs, *, holds_sum: bool = False) -> None:
    """Fail before the reading, not after.

    An output that `holds_sum` of the inputs may be one of the saved sketches, if that was given by name.
    """
    path = Path(output)
    if output == STANDARD_OUTPUT:
        return
    if not output:
        raise ValueError("the name of the output is empty.")
    if "://" in output:
        raise ValueError("the output is a URI. Give -o a file's name.")
    if path.is_dir() or output.endswith(("/", os.sep)):
        raise ValueError(f"{output}: this is a folder. Give -o a file's name.")
    folder = path.resolve().parent
    if not path.exists() and not folder.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist.")
    is_replaced = open_descriptor(output) is None and (path.is_file() or not path.exists())
    if is_replaced and not os.access(folder, os.W_OK):
        raise ValueError(f"{path}: the folder {path.parent} cannot be written to.")
    for source in inputs.sources:
        if (
            source.kind == "groups"
            and isinstance(source.path, Path)
            and path.resolve().is_relative_to(source.path.resolve())
        ):
            raise ValueError(f"{path}: this is in {source.name}, and would be read as one of its parts. Move it out.")
    for source in inputs.sources if path.is_file() else ():
        if not source.is_file(path):
            continue
        if source in inputs.data or not holds_sum:
            raise ValueError(f"{path}: this is one of the inputs, and its data would be lost. Give -o another name.")
        if source.path is not None and source.name not in inputs.arguments:
            raise ValueError(f"{path}: this is in a folder of inputs, so each run would add to the last. Move it out.")
        terminal.note(f"{path} is also an input, so what it held is part of the sum.")
