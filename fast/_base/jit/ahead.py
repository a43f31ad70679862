"""Compile every kernel before it is needed: while a wheel is built, and for `harmonic-sketch compile`."""

import contextlib
import functools
import importlib
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from fast._base.jit import processor, store
from fast._base.jit.kernels import Kernel

_ROOT = Path(__file__).parents[3]
_MOST_PROCESSES = 4


def kernels() -> list[Kernel]:
    """All of them, from the modules whose text declares one."""
    paths = (path for path in sorted(_ROOT.glob("fast/**/*.py")) if "kernel\ndef " in path.read_text("utf-8"))
    modules = (importlib.import_module(".".join(path.relative_to(_ROOT).with_suffix("").parts)) for path in paths)
    return list(dict.fromkeys(each for module in modules for each in vars(module).values() if isinstance(each, Kernel)))


def cache_folder() -> Path:
    """The first folder of the store that can be written to."""
    for folder in store.folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise ValueError(f"cannot write to {' or '.join(map(str, store.folders()))}: name a folder in NUMBA_CACHE_DIR")


def names(kernel: Kernel, levels: Sequence[str]) -> list[str]:
    """Its file for each of these levels of processor."""
    return [str(store.name_of(kernel.function, level)) for level in levels]


def fill(folder: Path, on_progress: Callable[[int], object] = int, levels: Sequence[str] = ()) -> tuple[int, int]:
    """Compile the kernels that a folder lacks, by default for every level. Returns their number, and that of all."""
    if not (levels := levels or processor.levels()):
        raise ValueError(f"kernels cannot be kept on {processor.system()}, so numba compiles them in each process")
    found = kernels()
    lacking = [each for each in found if not all(store.find(name, [folder]) for name in names(each, levels))]
    if not lacking:  # Even an idle pool starts a process.
        return 0, len(found)
    places = [(each.function.__module__, each.function.__name__) for each in lacking]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(min(cores, _MOST_PROCESSES), multiprocessing.get_context("spawn")) as pool:
        results = pool.map(functools.partial(_compile, levels), places)
        for count, (each, codes) in enumerate(zip(lacking, results, strict=True), 1):
            for name, code in zip(names(each, levels), codes, strict=True):
                store.write(folder / name, code)
            on_progress(count)
    return len(lacking), len(found)


def _compile(levels: Sequence[str], place: tuple[str, str]) -> list[bytes]:
    codes: list[bytes] = getattr(importlib.import_module(place[0]), place[1]).compile(levels)
    if not codes:
        raise ValueError(f"this release of numba gives {'.'.join(place)} code that cannot be kept")
    return codes


def _build(kind: str = "standard") -> None:
    """The build's hook runs this, and packs the files that it names. An editable installation stays on one machine."""
    if level := processor.level():
        levels = [level] if kind == "editable" else processor.levels()
        fill(store.PACKAGED, levels=levels)
        print(*(name for each in kernels() for name in names(each, levels)), sep="\n")


if __name__ == "__main__":
    _build(*sys.argv[1:])
