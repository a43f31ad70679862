"""Stored sketches, read back as the kind that they are."""

import io
import os
from typing import BinaryIO

from fast._base import passwords
from fast._base.layouts import OneCellLayout
from fast._base.names import public
from fast._base.objects import path_of
from fast._cells.guard import Guard
from fast._sketches.linear import around
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.tower import SymmetricPoissonTower
from fast._storage import format


@public
def from_bytes(data: bytes | bytearray | memoryview) -> HarmonicSketch | SymmetricPoissonTower:
    """The sketch that `to_bytes` wrote. Anything truncated, damaged or from a newer format is a `ValueError`."""
    try:
        file = io.BytesIO(data if isinstance(data, bytes) else memoryview(data).tobytes())
    except TypeError:
        raise ValueError(f"from_bytes takes bytes, not {type(data).__name__}; fast.load takes a path") from None
    return _read(file)


@public
def load(path: str | os.PathLike[str]) -> HarmonicSketch | SymmetricPoissonTower:
    """The sketch that `save` wrote, from a file or an `s3://` URI. A bad file is a `ValueError` that names it."""
    with passwords.hiding(path), path_of(path).open("rb") as file:
        try:
            if file.seekable():
                is_parquet = file.read(4) == b"PAR1"
                file.seek(0)
                if is_parquet:
                    from fast._storage import group_files  # A plain sketch loads sooner without it.

                    if lone := group_files.lone_sketch(path):
                        return from_bytes(lone)
            return _read(file)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def sketch_around(guard: Guard) -> HarmonicSketch | SymmetricPoissonTower:
    """The sketch, of the kind that its layout says, whose cells are the guard's own."""
    if isinstance(guard.layout, OneCellLayout):
        return around(HarmonicSketch, guard)
    return around(SymmetricPoissonTower, guard)


def _read(file: BinaryIO) -> HarmonicSketch | SymmetricPoissonTower:
    return sketch_around(Guard.holding(format.decode(file)))
