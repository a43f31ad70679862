"""Arrow's C stream interface, read a chunk at a time.

pyarrow streams only record batches, and uses up any other stream in finding that out.
"""

import ctypes
import errno
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

_GET = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
_LAST_ERROR = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_void_p)
_Exported = ctypes.c_uint64 * 10  # room for an ArrowSchema or an ArrowArray
_ARRAY_RELEASE = 8  # the word that is zero once the stream has ended
_unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Callbacks(ctypes.Structure):
    _fields_ = (
        ("get_schema", _GET),
        ("get_next", _GET),
        ("get_last_error", _LAST_ERROR),
        ("release", ctypes.c_void_p),
    )


class CStream:
    """The arrays of anything that has `__arrow_c_stream__`. Those of a table are structs."""

    def __init__(self, source: Any) -> None:
        self._capsule = source.__arrow_c_stream__()  # releases the stream when it is dropped
        self._address = _unwrap(self._capsule, b"arrow_array_stream")
        self._calls = _Callbacks.from_address(self._address)
        if not self._calls.release:
            raise ValueError("this Arrow stream has been read already")
        schema = self._get(self._calls.get_schema)
        field = pa.Field._import_from_c(ctypes.addressof(schema))
        self.type, self.metadata = field.type, field.metadata

    def __iter__(self) -> Iterator[pa.Array]:
        while (array := self._get(self._calls.get_next))[_ARRAY_RELEASE]:
            yield pa.Array._import_from_c(ctypes.addressof(array), self.type)

    def _get(self, call: Any) -> Any:
        exported = _Exported()
        if code := call(self._address, exported):
            cause = (self._calls.get_last_error(self._address) or b"no cause was given").decode(errors="replace")
            raise (ValueError if code == errno.EINVAL else OSError)(f"the Arrow stream failed: {cause}")
        return exported
