"""The least that the suite asks of a port: `fast`, with every optional part hidden."""

import pyarrow as pa

import fast
from fast import function  # noqa: F401
from reference.vectors.estimates import NAMES

_FAMILIES = {name.partition(":")[0] for name in [*NAMES, "harmonic", "entropy"]}
_PLAIN = {"add", "cells", "is_empty", "harmonic", "to_bytes", "save"}


class HarmonicSketch:
    def __init__(self, width, seed):
        self._state = fast.HarmonicSketch(width, seed)

    def __getattr__(self, name):
        if name not in _PLAIN:
            raise AttributeError(name)
        return getattr(self._state, name)

    def update(self, keys, deltas=1):
        if isinstance(keys, pa.Array):
            raise TypeError("this port has no Arrow")
        self._state.update(keys, deltas)

    def estimate(self, f):
        if not (isinstance(f, fast.Function) or (isinstance(f, str) and f.partition(":")[0] in _FAMILIES)):
            raise ValueError(f"this port does not know {f}")
        return self._state.estimate(f)

    def copy(self):
        return _holding(self._state.copy())

    __copy__ = copy

    def empty_copy(self):
        return _holding(self._state.empty_copy())

    def narrowed(self, width):
        return _holding(self._state.narrowed(width))

    def __add__(self, other):
        return _holding(self._state + other._state)

    def __radd__(self, zero):
        return _holding(zero + self._state)

    def __sub__(self, other):
        return _holding(self._state - other._state)

    def __eq__(self, other):
        return self._state == other._state


def from_bytes(data):
    return _holding(fast.from_bytes(data))


def load(path):
    return _holding(fast.load(path))


def _holding(state):
    if not isinstance(state, fast.HarmonicSketch) or state.exact_up_to:
        raise ValueError("this port reads only one-cell towers of version 1")
    sketch = HarmonicSketch(16, 0)
    sketch._state = state
    return sketch
