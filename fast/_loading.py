"""Stored sketches, read back as the kind that they are."""

import io
import os
from pathlib import Path
from typing import BinaryIO

from fast import _format
from fast._layouts import OneCellLayout
from fast._one_cell import HarmonicSketch
from fast._tower import SymmetricPoissonTower


def from_bytes(data: bytes | bytearray | memoryview) -> HarmonicSketch | SymmetricPoissonTower:
    """The sketch that `to_bytes` wrote. Anything truncated, damaged or from a newer format is a `ValueError`."""
    try:
        file = io.BytesIO(data if isinstance(data, bytes) else memoryview(data).tobytes())
    except TypeError:
        raise ValueError(f"from_bytes takes bytes, not {type(data).__name__}; fast.load takes a path") from None
    return _read(file)


def load(path: str | os.PathLike[str]) -> HarmonicSketch | SymmetricPoissonTower:
    """The sketch that `save` wrote. A bad file is a `ValueError` that names it."""
    with Path(path).open("rb") as file:
        try:
            return _read(file)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def _read(file: BinaryIO) -> HarmonicSketch | SymmetricPoissonTower:
    state = _format.decode(file)
    kind = HarmonicSketch if isinstance(state.layout, OneCellLayout) else SymmetricPoissonTower
    return kind._restore(state)


from_bytes.__module__ = "fast"  # pickles name it, so it must be found where it is promised to stay
