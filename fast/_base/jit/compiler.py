"""From a marked function to a C function, with numba."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from fast._base.jit import emitters, processor
from fast._base.jit.instructions import External, Instruction
from fast._base.jit.signatures import ARRAYS, Signature, fields

_OPTIONS = {"error_model": "numpy", "_nrt": False}  # with no runtime, nothing allocates and no reference is counted
_NUMBERS = {bool: types.boolean, float: types.float64, int: types.int64, np.uint64: types.uint64, None: types.void}
_IN_EVERY_PROCESS = ("llvm.", "Py", "sin", "cos", "sqrt", "ceil")
_NEEDS_THIS_MODEL = re.compile(r"<vscale x |@llvm\.(vscale|aarch64|x86)\.")


@functools.cache
def c_function(function: Callable[..., Any]) -> Any:
    """numba's `cfunc` of an entry that puts the C arguments together again and calls the function."""
    if numba.config.DISABLE_JIT:
        raise ValueError("harmonic-sketch has to compile a kernel here, with numba: unset NUMBA_DISABLE_JIT")
    signature, scope = Signature(function), {"array_at": emitters.array_at, "function": _compiled(function)}
    taken: list[Any] = []

    def take(kind: Any) -> str:
        taken.append(kind)
        return f"a{len(taken) - 1}"

    def rebuilt(annotation: Any) -> str:
        if parts := fields(annotation):
            scope[annotation.__name__] = annotation
            return f"{annotation.__name__}({', '.join(map(rebuilt, parts))})"
        if array := ARRAYS.get(annotation):
            scope[f"{array.dtype}_"] = array.dtype.type
            address, shape = take(types.voidptr), ", ".join(take(types.int64) for _ in range(array.ndim))
            return f"array_at({address}, ({shape},), {array.dtype}_)"
        return take(_NUMBERS[annotation])

    call = f"function({', '.join(map(rebuilt, signature.parameters))})"
    exec(f"def entry({', '.join(f'a{at}' for at in range(len(taken)))}): return {call}", scope)
    with _without_scalable_vectors():
        return numba.cfunc(_NUMBERS[signature.result](*taken), **_OPTIONS)(scope["entry"])


def standalone(function: Callable[..., Any]) -> Any | None:
    """The C function as a module of LLVM, or None if it needs numba's own library or this model of processor.

    numba passes on an exception from every call. Once all the functions are private, LLVM sees that there is none.
    """
    compiled = c_function(function)
    if _NEEDS_THIS_MODEL.search(text := compiled.inspect_llvm()):  # LLVM would abort on it, at a lower level.
        return None
    module = llvm.parse_assembly(text)
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.native_name:
            value.name = processor.ENTRY
        elif not value.is_declaration:
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = tuning.loop_vectorization = False
    passes = llvm.create_pass_builder(processor.machine(), tuning)
    passes.getModulePassManager().run(module, passes)
    foreign = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    return module if all(name.startswith(_IN_EVERY_PROCESS) for name in foreign) else None


@contextlib.contextmanager
def _without_scalable_vectors() -> Iterator[None]:
    """On Arm, have numba optimize for our level and not for the host, whose SVE that level lacks.

    numba's public setting would hold for the caller's own functions too. So its private target is swapped, while no
    other thread can compile. Should that stop working, `standalone` declines the result.
    """
    with global_compiler_lock:
        settings = vars(cpu_target.target_context.codegen())
        host = settings.get("_tm")
        if processor.level() == processor.GENERIC_ARM:
            settings["_tm"] = processor.machine()
        try:
            yield
        finally:
            settings["_tm"] = host


@functools.cache
def _compiled(function: Any) -> Any:
    """numba's dispatcher for a copy of the function, whose globals are what numba can call."""
    scope = function.__globals__ | {
        name: _for_numba(function.__globals__[name])
        for name in function.__code__.co_names
        if name in function.__globals__
    }
    copy = FunctionType(function.__code__, scope, function.__name__)
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **function.options)(copy)


def _for_numba(value: Any) -> Any:
    if isinstance(value, Instruction):
        return getattr(emitters, value.name)
    if isinstance(value, External):
        result = types.int64 if value.has_result else types.void
        return types.ExternalFunction(value.name, result(*value.arguments * [types.int64]))
    return _compiled(value) if isinstance(value, FunctionType) and hasattr(value, "options") else value
