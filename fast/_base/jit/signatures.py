"""A kernel's annotations as the signature of a C function: an array is its address and then its lengths."""

import ctypes
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fast._base.types import Bytes, Flags, FloatRows, Floats, Hashes, HashRows, IntRows, Ints, Places


class ArrayType(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int


ARRAYS = {
    alias: ArrayType(np.dtype(element), ndim)
    for ndim, aliases in (
        (
            1,
            {Bytes: np.uint8, Flags: np.bool_, Floats: np.float64, Hashes: np.uint64, Ints: np.int64, Places: np.int32},
        ),
        (2, {FloatRows: np.float64, HashRows: np.uint64, IntRows: np.int64}),
    )
    for alias, element in aliases.items()
}
NUMBERS: dict[type, Any] = {
    bool: ctypes.c_bool,
    float: ctypes.c_double,
    int: ctypes.c_int64,
    np.uint64: ctypes.c_uint64,
}
_Start = ctypes.c_char * 0


def fields(annotation: Any) -> list[Any] | None:
    """The annotations of a named tuple's fields, or None for an array or a number."""
    return None if annotation in ARRAYS or annotation in NUMBERS else list(inspect.get_annotations(annotation).values())


class Signature:
    """`parameters` and `result` are annotations: arrays, numbers, or named tuples of them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        *self.parameters, self.result = inspect.get_annotations(function).values()
        self._name = function.__name__

    def caller(self, address: int) -> Callable[[Sequence[Any]], Any]:
        """Calls the code at an address, with the GIL released."""
        function, shapes = self._c_function(address), _shapes(self.parameters)
        return lambda arguments: function(*self._flat(shapes, arguments))

    def binder(self, address: int) -> Callable[[Sequence[Any]], Callable[[], Any]]:
        """Prepares such a call, so that making it runs no Python."""
        function, shapes = self._c_function(address), _shapes(self.parameters)

        def bind(arguments: Sequence[Any]) -> Callable[[], Any]:
            call = functools.partial(function, *self._flat(shapes, arguments))
            vars(call)["arguments"] = arguments  # The addresses alone would not keep the arrays alive.
            return call

        return bind

    def _c_function(self, address: int) -> Callable[..., Any]:
        return ctypes.CFUNCTYPE(NUMBERS.get(self.result), *_c_types(self.parameters))(address)

    def _flat(self, shapes: list[Any], arguments: Sequence[Any]) -> list[Any]:
        flat: list[Any] = []
        for shape, value in zip(shapes, arguments, strict=True):
            if type(shape) is ArrayType:
                flags = value.flags
                if (value.dtype, value.ndim) != shape or not (flags.c_contiguous and flags.aligned):
                    raise TypeError(f"{self._name} takes a contiguous {shape}, not {value!r}")
                # The first way takes a third of the time, but only an array that can be written.
                flat.append(ctypes.addressof(_Start.from_buffer(value)) if flags.writeable else value.ctypes.data)
                flat += value.shape
            elif type(shape) is list:
                flat += self._flat(shape, value)
            else:
                flat.append(shape(value))
        return flat


def _shapes(annotations: list[Any]) -> list[Any]:
    """For each, an `ArrayType`, a list for a named tuple, or the Python type of a number."""
    return [
        _shapes(parts) if (parts := fields(each)) else ARRAYS.get(each, int if each is np.uint64 else each)
        for each in annotations
    ]


def _c_types(annotations: list[Any]) -> Iterator[Any]:
    for each in annotations:
        if parts := fields(each):
            yield from _c_types(parts)
        elif each in ARRAYS:
            yield from (ctypes.c_void_p, *ARRAYS[each].ndim * [ctypes.c_int64])
        else:
            yield NUMBERS[each]
