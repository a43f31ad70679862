"""Which machine this is, and object code for it.

Code is made for a level of the instruction set and not for one model, so that it can move between machines.
"""

import contextlib
import functools
import os
import re
from collections.abc import Sequence
from typing import Any

from llvmlite import binding as llvm

ENTRY = "harmonic_sketch_kernel"
GENERIC_ARM = "generic"
_X86_LEVELS = {  # each adds these features to the one before
    "x86-64": "",
    "x86-64-v3": "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sse4.2 ssse3",
    "x86-64-v4": "avx512bw avx512cd avx512dq avx512f avx512vl",
}
_LEVELS = {
    "linux x86_64": list(_X86_LEVELS),
    "darwin x86_64": list(_X86_LEVELS),
    "windows x86_64": list(_X86_LEVELS),
    "linux aarch64": [GENERIC_ARM],
    "darwin aarch64": [GENERIC_ARM],
}


@functools.cache
def system() -> str:
    """The operating system and the architecture of the process, which under emulation is not that of the machine."""
    triple = llvm.get_process_triple().replace("arm64-", "aarch64-").replace("macosx", "darwin")
    known = re.fullmatch(r"(\w+)-.*(linux|darwin|windows).*", triple)
    return f"{known[2]} {known[1]}" if known else triple


def levels() -> list[str]:
    """The levels of this architecture, from the lowest. A system that the loader was not written for has none."""
    return _LEVELS.get(system(), [])


@functools.cache
def level() -> str | None:
    """The highest level that this processor runs, or a lower one if `NUMBA_CPU_NAME` names it."""
    if not levels():
        return None
    found, *higher = levels()
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell the features.
        features = llvm.get_host_cpu_features() if higher else {}
        for name in higher:
            if found == os.environ.get("NUMBA_CPU_NAME") or not all(map(features.get, _X86_LEVELS[name].split())):
                break
            found = name
    return found


def multiplies_lanes() -> bool:
    """Whether one instruction multiplies lanes of 64-bit words. AVX2 takes seven."""
    return level() == "x86-64-v4"


def object_code(module: Any | None, for_levels: Sequence[str]) -> list[bytes]:
    """A module of LLVM, if there is one, as an object file for each level."""
    return [] if module is None else [machine(name).emit_object(module.clone()) for name in for_levels]


def machine(for_level: str | None = None) -> Any:
    """LLVM's target, with the relocations that numba chooses for its own code. The default level is this machine's."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu=for_level or level(), opt=3, reloc=reloc, codemodel="jitdefault", jit=True)
