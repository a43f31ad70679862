"""A correct port of `HarmonicSketch`, with enough to take the vectors. Any step of its Python can be broken."""

from copy import copy
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
from mpmath import mp

import reference
from conformance.suite.twins import DIGITS
from reference.keys import List, Map, Struct, TimeOfDay


class HarmonicSketch:
    def __init__(self, width, seed, *, exact_up_to=0):
        self.state = reference.HarmonicSketch(width, seed, exact_up_to=exact_up_to)

    def add(self, key, delta=1):
        self.update([key], delta)

    def update(self, keys, deltas=1):
        if isinstance(keys, pa.Array | tuple):
            columns = keys if isinstance(keys, tuple) else [keys]
            keys = [
                tuple(value for scalar in row for value in key_columns(scalar)) for row in zip(*columns, strict=True)
            ]
        changed = copy(self.state)
        changed.cells = list(map(list, changed.cells))
        changed.update(keys, deltas)
        self.take(changed)

    def take(self, state):
        if any(abs(x) >= 2**63 for row in state.cells for x in filter(None, row)):
            raise ValueError("a cell would overflow")
        self.state = state

    def estimate(self, name):
        with mp.workdps(DIGITS):
            return SimpleNamespace(value=self.state.estimate(name))

    def narrowed(self, width):
        return _holding(self.state.narrowed(width))

    def empty_copy(self):
        return 0 * self

    @property
    def cells(self):
        return np.array(self.state.cells)

    def __getattr__(self, name):
        return getattr(self.state, name)

    def __add__(self, other):
        return _holding(self.state + other.state)

    def __sub__(self, other):
        return _holding(self.state - other.state)

    def __rmul__(self, factor):
        return _holding(factor * self.state)

    def __eq__(self, other):
        return self.state == other.state


def from_bytes(data):
    return _holding(reference.from_bytes(data))


def _holding(state):
    sketch = HarmonicSketch(16, 0)
    sketch.take(state)
    return sketch


def key_columns(scalar):
    """A struct that is a column stands for its fields."""
    return list(map(value_of, scalar.values() if pa.types.is_struct(scalar.type) else [scalar]))


def value_of(scalar):
    if not scalar.is_valid:
        return None
    if pa.types.is_map(scalar.type):
        return Map([tuple(map(value_of, entry.values())) for entry in scalar.values])
    if pa.types.is_list(scalar.type):
        return List(list(map(value_of, scalar.values)))
    if pa.types.is_struct(scalar.type):
        return Struct({name: value_of(field) for name, field in scalar.items()})
    return TimeOfDay(scalar.value) if scalar.type == pa.time64("ns") else scalar.as_py()
