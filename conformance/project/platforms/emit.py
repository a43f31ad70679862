"""Compile kernels for Arm on any machine, without running them.

    python -m conformance.project.platforms.emit TARGET [KERNEL ...]

llvmlite is told that the process is the target's, so the package takes the path that it takes there. The code goes to
the usual cache. The output is JSON: for each kernel, the C names that its code imports, or null if it has no code.
"""

import ctypes
import json
import os
import sys

from llvmlite import binding as llvm

TARGETS = {  # the triple, and the processor and features that numba would find
    "graviton2": ("aarch64-unknown-linux-gnu", "neoverse-n1", "+neon"),
    "graviton3": ("aarch64-unknown-linux-gnu", "neoverse-v1", "+neon,+sve"),
    "apple": ("arm64-apple-darwin23.0.0", "apple-m1", "+neon"),
}


def pose_as(target):
    """Call this before numba or any kernel is imported."""
    triple, os.environ["NUMBA_CPU_NAME"], os.environ["NUMBA_CPU_FEATURES"] = TARGETS[target]
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.get_process_triple = llvm.get_default_triple = llvm.targets.get_default_triple = lambda: triple
    # numba would link the foreign code into this process, which has no use for it and lacks the names of macOS.
    engine, unused = llvm.ExecutionEngine, ctypes.c_void_p()
    engine.finalize_object = lambda _: None
    engine.get_function_address = engine.get_global_value_address = lambda *_: ctypes.addressof(unused)


def emit(wanted):
    from fast._base.jit import ahead, loader, processor, store

    imports = {}
    for kernel in ahead.kernels():
        name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
        if name in wanted or not wanted:
            imports[name] = None
            for code in kernel.compile([processor.GENERIC_ARM]):
                store.keep(store.name_of(kernel.function, processor.GENERIC_ARM), code)
                imports[name] = sorted(loader.imports(code))
    return imports


if __name__ == "__main__":
    pose_as(sys.argv[1])
    print(json.dumps(emit(sys.argv[2:])))
