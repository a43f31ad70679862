"""Kernels: Python functions that run as machine code, serially and without the GIL.

numba compiles each one to object code, once, and from then on llvmlite loads that code with no import of numba.
Where that code cannot be made or linked, the kernel runs as numba itself compiled it, in each process.

| Module | Job |
|---|---|
| `kernels` | Marks functions, and calls them |
| `signatures` | Passes arrays and numbers as a C function takes them |
| `instructions` | What a kernel can use that Python lacks |
| `store` | Names, keeps and finds object code |
| `processor` | Tells which machine this is, and makes object code for it |
| `loader` | Links object code into the process |
| `ahead` | Compiles every kernel at once |
| `compiler`, `emitters` | The only modules that import numba |
"""

from fast._base.jit.kernels import float_inner, float_kernel, inlined, inner, kernel

__all__ = ["float_inner", "float_kernel", "inlined", "inner", "kernel"]
