"""Single updates of integers and text, taken by one call into machine code.

Checking and packing one update in Python costs four times the call to `add` itself. `_offer` does it through CPython's
stable C interface, and holds the GIL from end to end, so no other thread can come between its steps.
"""

import ctypes
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
import pyarrow as pa

from fast._base.jit import kernel
from fast._base.jit.instructions import External, array_at
from fast._base.jit.kernels import Kernel
from fast._base.steps import Step
from fast._keys import key_columns
from fast._rows.batches import Batch

ROWS = 4096  # of integers, and as many of text
TAKEN, REFUSED, FULL = range(3)
Offer = Callable[[Any, Any], int]

# The int64 words of an inbox: a header, four columns, and the text's bytes. C writes a second result to the first word.
_RESULT, _LARGEST, _INTEGERS, _TEXTS, _INT_TYPE, _STR_TYPE, _KEYS = range(7)
_KEY_DELTAS, _TEXT_DELTAS, _OFFSETS = _KEYS + ROWS, _KEYS + 2 * ROWS, _KEYS + 3 * ROWS
_TEXT = _OFFSETS + ROWS + 1
_WORDS = _TEXT + 4 * ROWS
_LONGEST_TEXT = 1024
NBYTES = 8 * _WORDS

_bytes_of = External("PyByteArray_AsString", 1)
_type_of = External("PyObject_Type", 1)
_release = External("Py_DecRef", 1, has_result=False)
_as_int64 = External("PyLong_AsLongLongAndOverflow", 2)
_as_utf8 = External("PyUnicode_AsUTF8AndSize", 2)
_clear_error = External("PyErr_Clear", 0, has_result=False)
_new_int = External("PyLong_FromSsize_t", 1)


def is_available() -> bool:
    return sys.implementation.name == "cpython" and getattr(sys, "_is_gil_enabled", lambda: True)()


def refuse(key: Any, delta: Any) -> int:
    """The `offer` of a sketch that has no inbox."""
    return REFUSED


class Inbox:
    """`offer(key, delta)` takes an int64 or a short str, with an int delta. It is closed at first."""

    __slots__ = ("_words", "offer")

    def __init__(self) -> None:
        memory = bytearray(NBYTES)
        self._words = np.frombuffer(memory, np.int64)
        self._words[[_LARGEST, _INT_TYPE, _STR_TYPE]] = -1, id(int), id(str)
        self.offer = _bound_to(memory)

    def __bool__(self) -> bool:
        return bool(self._words[_INTEGERS] or self._words[_TEXTS])

    def admitting(self, largest: int) -> Step:
        """The step after which it takes deltas up to this size."""
        return self._setting(_LARGEST, largest)

    def close(self) -> None:
        self._words[_LARGEST] = -1

    def batches(self) -> Iterator[tuple[Batch, Step]]:
        """What a closed inbox holds, each with the step that removes it."""
        words = self._words
        if rows := int(words[_INTEGERS]):
            yield Batch(key_columns(words[_KEYS:][:rows]), words[_KEY_DELTAS:][:rows]), self._setting(_INTEGERS, 0)
        if rows := int(words[_TEXTS]):
            buffers = [None, pa.py_buffer(words[_OFFSETS:_TEXT]), pa.py_buffer(words[_TEXT:])]
            texts = pa.Array.from_buffers(pa.large_string(), rows, buffers)
            yield Batch(key_columns(texts), words[_TEXT_DELTAS:][:rows]), self._setting(_TEXTS, 0)

    def _setting(self, word: int, value: int) -> Step:
        return functools.partial(self._words.__setitem__, word, value)


@kernel
def _offer(memory: int, vector: int, number: int) -> int:
    start = _bytes_of(memory)
    words, arguments = array_at(start, (_WORDS,), np.int64), array_at(vector, (number,), np.int64)
    if number != 2:
        return _new_int(REFUSED)
    key_type, delta_type = _type_of(arguments[0]), _type_of(arguments[1])
    _release(key_type)
    _release(delta_type)
    if delta_type != words[_INT_TYPE]:
        return _new_int(REFUSED)
    words[_RESULT] = 0
    delta = _as_int64(arguments[1], start)
    if words[_RESULT] or delta > words[_LARGEST] or delta < -words[_LARGEST]:
        return _new_int(REFUSED)

    if key_type == words[_INT_TYPE]:
        key, row = _as_int64(arguments[0], start), words[_INTEGERS]
        if words[_RESULT] or row == ROWS:
            return _new_int(REFUSED if words[_RESULT] else FULL)
        words[_KEYS + row], words[_KEY_DELTAS + row], words[_INTEGERS] = key, delta, row + 1
        return _new_int(TAKEN)

    if key_type != words[_STR_TYPE]:
        return _new_int(REFUSED)
    words[_RESULT] = -1
    text = _as_utf8(arguments[0], start)
    length, row = words[_RESULT], words[_TEXTS]
    if not 0 <= length <= _LONGEST_TEXT:
        _clear_error()  # that of a lone surrogate, which the slow way will explain
        return _new_int(REFUSED)
    first = 8 * _TEXT + words[_OFFSETS + row]
    if row == ROWS or first + length > 8 * _WORDS:
        return _new_int(FULL)
    source, target = array_at(text, (length,), np.uint8), array_at(start, (8 * _WORDS,), np.uint8)
    for at in range(length):
        target[first + at] = source[at]
    words[_OFFSETS + row + 1], words[_TEXT_DELTAS + row], words[_TEXTS] = words[_OFFSETS + row] + length, delta, row + 1
    return _new_int(TAKEN)


class _MethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


@functools.cache
def _definition() -> _MethodDef:
    """It is never freed, since a built-in function reads its definition until it is freed itself."""
    definition = _MethodDef(b"offer", cast(Kernel, _offer).address, 0x80, None)  # METH_FASTCALL
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(definition))
    return definition


def _bound_to(memory: bytearray) -> Offer:
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.POINTER(_MethodDef), ctypes.py_object, ctypes.c_void_p)
    offer: Offer = prototype(("PyCFunction_NewEx", ctypes.pythonapi))(_definition(), memory, None)
    return offer
