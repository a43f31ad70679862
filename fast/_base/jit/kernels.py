"""The marks that make a function a kernel, and the object that Python calls in its place."""

import functools
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from fast._base.jit import loader, processor, store
from fast._base.jit.signatures import Signature

F = TypeVar("F", bound=Callable[..., Any])

_RELAXED = {"reassoc", "contract"}
_loading = threading.Lock()


def kernel(function: F) -> F:
    """A function that Python calls, with strict IEEE arithmetic. It may neither allocate nor raise.

    Its annotations are its one signature, and its arrays must be contiguous.
    """
    return cast(F, Kernel(inner(function)))


def float_kernel(function: F) -> F:
    """A kernel that may regroup sums and fuse multiply-adds. For estimates only, never for cells."""
    return cast(F, Kernel(float_inner(function)))


def inner(function: F) -> F:
    """A function that only kernels call. It is compiled into each, for whatever types it is given."""
    return _marked(function, fastmath=False)


def float_inner(function: F) -> F:
    """`inner`, with the arithmetic of `float_kernel`."""
    return _marked(function, fastmath=_RELAXED)


def inlined(function: F) -> F:
    """`inner`, for one that is called once a row, where passing arrays would cost more than the work."""
    return _marked(function, fastmath=False, forceinline=True)


def _marked(function: F, **options: object) -> F:
    vars(function)["options"] = options
    return function


class Kernel:
    """Finds its object code on first use, or else compiles and keeps it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._address = 0

    def __call__(self, *arguments: Any) -> Any:
        return self._call(arguments)

    def bound(self, *arguments: Any) -> Callable[[], Any]:
        """The call, ready to be made later with no Python in between."""
        return self._bind(arguments)

    @property
    def address(self) -> int:
        """Where C can call it."""
        with _loading:
            self._address = self._address or self._load()
            return self._address

    def compile(self, levels: Sequence[str]) -> list[bytes]:
        """Its object code for each level of processor. The list is empty if only numba can run it."""
        from fast._base.jit import compiler

        return processor.object_code(compiler.standalone(self.function), levels)

    @functools.cached_property
    def _call(self) -> Callable[[Sequence[Any]], Any]:
        return Signature(self.function).caller(self.address)

    @functools.cached_property
    def _bind(self) -> Callable[[Sequence[Any]], Callable[[], Any]]:
        return Signature(self.function).binder(self.address)

    def _load(self) -> int:
        loader.require_executable_memory()
        if (code := self._object_code()) and (address := loader.load(code)):
            return address
        from fast._base.jit import compiler

        return int(compiler.c_function(self.function).address)

    def _object_code(self) -> bytes | None:
        if (level := processor.level()) is None:
            return None
        name = store.name_of(self.function, level)
        if (code := store.find(name)) is None:
            _announce()
            if codes := self.compile([level]):
                store.keep(name, code := codes[0])
        return code


@functools.cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("Compiling for this machine, once. `harmonic-sketch compile` does it all ahead.", file=sys.stderr)
