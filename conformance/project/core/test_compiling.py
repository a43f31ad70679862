"""Kernels' object code: never stale, never fatal, the same cells on every level, and loaded without numba."""

import contextlib
import importlib
import os
import shutil
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

import fast
from conformance.project.core.helpers import run_python
from fast._base.jit import ahead, loader, processor, store
from fast._groups.numbering import _rank_in_place

CALL = "import sys; from fast.outer import outer; print(outer(1), 'numba' in sys.modules)"
COMPILED, LOADED = ["11", "True"], ["11", "False"]


@pytest.fixture
def package(tmp_path):
    """The package's base, with a kernel that calls into a second file, which has a constant from a third."""
    folder, start = tmp_path / "fast", "from fast._base.jit import inner, kernel\n"
    ignored = shutil.ignore_patterns("__pycache__", "objects")
    shutil.copytree(Path(fast.__file__).with_name("_base"), folder / "_base", ignore=ignored)
    (folder / "__init__.py").touch()
    (folder / "limits.py").write_text("STEP = 10\n")
    (folder / "step.py").write_text(f"{start}from fast.limits import STEP\n@inner\ndef step(x): return x + STEP\n")
    outer = "from fast.step import step\n@kernel\ndef outer(x: int) -> int: return step(x)\n"
    (folder / "outer.py").write_text(start + outer)
    return folder


def call(package, code=CALL, **variables):
    """The kernel's result, and whether it was compiled."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= dict.fromkeys(("XDG_CACHE_HOME", "LOCALAPPDATA"), str(package.parent / "home"))
    return run_python(code, cwd=package.parent, env=environment | {"PYTHONDONTWRITEBYTECODE": "1"} | variables).split()


def kept(package):
    return list(package.parent.rglob("outer.outer.*"))


@pytest.mark.slow
def test_an_edit_to_a_called_function_or_to_its_constant_is_compiled(package):
    assert [call(package), call(package)] == [COMPILED, LOADED]
    (package / "step.py").write_text((package / "step.py").read_text().replace("x +", "x -"))
    assert call(package) == ["-9", "True"]
    (package / "limits.py").write_text("STEP = 20\n")
    assert call(package) == ["-19", "True"]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-1], lambda data: data[:-1] + b"!"])
@pytest.mark.slow
def test_a_damaged_file_is_compiled_again(package, damage):
    call(package)
    (path,) = kept(package)
    path.write_bytes(damage(path.read_bytes()))
    assert [call(package), call(package)] == [COMPILED, LOADED]


FULL_DISK = "import os\ndef replace(*_): raise OSError(28, 'No space left on device')\nos.replace = replace\n"


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(package):
    assert call(package, FULL_DISK + CALL) == COMPILED
    assert not kept(package)


@pytest.mark.slow
def test_code_goes_to_the_chosen_folder_or_the_package_or_the_home_folder(package):
    """Root can write anywhere, so a file stands where a folder would go."""
    chosen = package.parent / "chosen"
    (package / "_base/jit/objects").touch()
    assert [call(package, NUMBA_CACHE_DIR=str(chosen)), call(package), call(package)] == [COMPILED, COMPILED, LOADED]
    assert {path.parent.parent.name for path in kept(package)} == {"chosen", "home"}


@pytest.mark.slow
def test_code_compiled_ahead_serves_every_level_and_a_moved_package_that_cannot_be_written(package):
    call(package, "import runpy; runpy.run_module('fast._base.jit.ahead', run_name='__main__', alter_sys=True)")
    assert len(kept(package)) == len(processor.levels())
    moved = shutil.copytree(package, package.parent / "moved/fast", copy_function=shutil.copyfile)
    for level in processor.levels():
        assert call(moved, FULL_DISK + CALL, NUMBA_CPU_NAME=level, NUMBA_CACHE_DIR=os.devnull) == LOADED


@pytest.mark.slow
def test_an_editable_installation_compiles_for_this_level_alone(package):
    call(package, "from fast._base.jit import ahead; ahead._build('editable')")
    assert len(kept(package)) == 1
    assert call(package) == LOADED


@pytest.mark.slow
def test_a_terminal_is_told_of_compiling_and_a_pipe_is_not(package):
    said = "import io, sys; sys.stderr = io.StringIO(); sys.stderr.isatty = lambda: {}\n" + CALL
    said += "\nprint(sys.stderr.getvalue())"
    assert call(package, FULL_DISK + said.format(False)) == COMPILED
    assert "Compiling" in call(package, said.format(True))
    assert call(package, said.format(True)) == LOADED


@pytest.mark.slow
def test_a_disabled_compiler_is_refused_only_where_it_is_needed(package):
    code = f"try: {CALL}\nexcept ValueError as error: print(error)"
    assert call(package, code, NUMBA_DISABLE_JIT="1")[-2:] == ["unset", "NUMBA_DISABLE_JIT"]
    call(package)
    assert call(package, code, NUMBA_DISABLE_JIT="1") == LOADED


@pytest.mark.slow
def test_a_kernel_that_needs_numbas_library_runs_but_is_not_kept(package):
    step = "import math\nfrom fast._base.jit import inner\n@inner\ndef step(x): return 5 + round(math.gamma(x + 3.0))\n"
    (package / "step.py").write_text(step)
    assert call(package) == COMPILED
    assert not kept(package)


@pytest.mark.slow
def test_a_system_that_the_loader_does_not_know_is_left_to_numba(package):
    unknown = "from fast._base.jit import processor\nprocessor.system = lambda: 'linux riscv64'\n"
    assert call(package, unknown + CALL) == COMPILED
    assert not kept(package)
    ahead = "from fast._base.jit import ahead\ntry: ahead.fill(None)\nexcept ValueError as error: print(error)"
    assert "cannot be kept on linux riscv64" in " ".join(call(package, unknown + ahead))


@pytest.mark.parametrize(
    ("triple", "system", "levels"),
    [
        ("x86_64-conda-linux-gnu", "linux x86_64", 3),
        ("x86_64-pc-windows-msvc", "windows x86_64", 3),
        ("aarch64-unknown-linux-musl", "linux aarch64", 1),
        ("arm64-apple-darwin24.1.0", "darwin aarch64", 1),
        ("arm64-apple-macosx14.0.0", "darwin aarch64", 1),
        ("aarch64-pc-windows-msvc", "windows aarch64", 0),
        ("powerpc64le-unknown-linux-gnu", "linux powerpc64le", 0),
        ("x86_64-unknown-freebsd14.0", "x86_64-unknown-freebsd14.0", 0),
    ],
)
def test_the_system_is_that_of_the_process(monkeypatch, triple, system, levels):
    monkeypatch.setattr(processor.llvm, "get_process_triple", lambda: triple)
    monkeypatch.setattr(processor, "system", processor.system.__wrapped__)
    assert (processor.system(), len(processor.levels())) == (system, levels)


@pytest.mark.slow
def test_code_that_calls_what_the_process_lacks_is_left_to_numba(package):
    step = "import math\nfrom fast._base.jit import inner\n@inner\ndef step(x): return 10 + round(math.sin(x))\n"
    (package / "step.py").write_text(step)
    assert [call(package), call(package)] == [COMPILED, LOADED]
    (path,) = kept(package)
    store.write(path, store.find(path.name, [path.parent]).replace(b"sin\0", b"zyx\0"))
    assert loader.imports(store.find(path.name, [path.parent])) == {"zyx"}
    assert call(package) == COMPILED


@pytest.mark.skipif(sys.platform != "linux", reason="uses prctl")
@pytest.mark.slow
def test_a_process_that_may_not_make_memory_executable_is_told_so(package):
    """PR_SET_MDWE is what systemd's MemoryDenyWriteExecute sets."""
    call(package)
    code = f"""
import ctypes
if ctypes.CDLL(None).prctl(65, *map(ctypes.c_ulong, (1, 0, 0, 0))): print("unknown")
try: {CALL}
except PermissionError as error: print(error)
"""
    said = " ".join(call(package, code))
    if said.startswith("unknown"):
        pytest.skip("needs Linux 6.3")
    assert "may not make memory executable" in said


JOBS = """
import hashlib, sys, fast, numpy as np
from decimal import Decimal
from fast._base.jit import processor
sketches = [fast.HarmonicSketch(), fast.HarmonicSketch(exact_up_to=128), fast.SymmetricPoissonTower(8, -160, 160)]
for sketch in sketches:
    sketch.update(np.arange(5000) * 7919, np.arange(5000) - 900)
    sketch.update([f"key {n}" * (n % 7) for n in range(5000)])
    sketch.update([Decimal("1.5")])
print(hashlib.sha256(b"".join(s.to_bytes() for s in sketches)).hexdigest(), round(sketches[0].estimate("l1").value))
print("numba" in sys.modules, processor.level())
"""


@pytest.mark.slow
def test_compile_leaves_nothing_to_compile_and_every_level_gives_the_same_cells():
    command = "from fast.cli import main; main(['compile'])"
    assert f"All {len(ahead.kernels())} kernels" in run_python(command, timeout=600)
    assert "None had to be compiled" in run_python(command)
    runnable = processor.levels()[: processor.levels().index(processor.level()) + 1]
    runs = [run_python(JOBS, env=os.environ | {"NUMBA_CPU_NAME": level}).split() for level in runnable]
    assert runs == [[*runs[0][:2], "False", level] for level in runnable]


def test_compile_finds_every_kernel():
    root = Path(fast.__file__).parents[1]
    for path in root.glob("fast/_*/**/[!_]*.py"):
        with contextlib.suppress(ModuleNotFoundError):  # A reader may need an extra, but a kernel's module may not.
            importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
    modules = [module for name, module in sys.modules.items() if name.startswith("fast.")]
    loaded = {value for module in modules for value in vars(module).values() if isinstance(value, ahead.Kernel)}
    for kernel in loaded:  # A constant that is read through a module would be missing from the digest.
        named = map(kernel.function.__globals__.get, kernel.function.__code__.co_names)
        assert {value.__name__ for value in named if isinstance(value, type(sys))} <= {"math", "numpy"}
    assert loaded == set(ahead.kernels())
    assert len({store.name_of(kernel.function, "") for kernel in loaded}) == len(loaded)


def test_a_bound_call_keeps_its_arrays_and_waits_to_be_made():
    numbers, expected = np.array([2, 0, 2]), np.array([2, 0, 2])
    _rank_in_place(expected, 0, np.full(3, -1), np.zeros(3, np.int64))
    ranks = np.full(3, -1)
    bound, alive = _rank_in_place.bound(numbers, 0, ranks, np.zeros(3, np.int64)), weakref.ref(ranks)
    del ranks
    assert alive() is not None and numbers.tolist() == [2, 0, 2] != expected.tolist()
    bound()
    assert numbers.tolist() == expected.tolist()


@pytest.mark.parametrize("numbers", [np.zeros(4, np.int32), np.zeros(8, np.int64)[::2], np.zeros((2, 2), np.int64)])
def test_a_kernel_refuses_an_array_that_it_would_misread(numbers):
    with pytest.raises(TypeError, match="contiguous"):
        _rank_in_place(numbers, 0, np.full(1, -1), np.zeros(1, np.int64))
