"""The vectors catch the mistakes that a port is likely to make. Each is planted in a small, correct port."""

import json
from datetime import timezone
from pathlib import Path

import pyarrow as pa
import pytest
import zstandard
from mpmath import mp

import reference
from conformance.project.suite import small_port
from conformance.suite import vectors
from reference import _arguments, exact, keys, one_cell, storage
from reference.vectors import GROUPS

FOLDER = Path(__file__).parents[3] / "spec" / "vectors"
Port, Sketch = small_port.HarmonicSketch, reference.HarmonicSketch


def replacing(owner, name, wrong):
    """A fault that puts `wrong(right, ...)` in the place of a function."""

    def plant(monkeypatch):
        right = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments, **options: wrong(right, *arguments, **options))

    return plant


def merging_any_seeds(right, self, other):
    other = 1 * other
    other.state.seed = self.state.seed
    return right(self, other)


def folding_neighbours(right, self, width):
    result, step = right(self, width), self.width // width
    result.cells = [[sum(row[c * step : (c + 1) * step]) for c in range(width)] for row in self.cells]
    return result


def answering_from_the_cells(right, self, name):
    """`l0` stays exact, as the one answer that every exact vector checks."""
    plain = self + Port(self.width, self.seed)
    return right(self if name == "l0" else plain, name)


def keeping_the_size_as_given(right, self, width, seed, exact_up_to=0):
    right(self, width, seed, exact_up_to=exact_up_to)
    self.state.exact_up_to = 128 if 0 < exact_up_to < 128 else 2 ** exact_up_to.bit_length() // 2


def ignoring_the_seed(right, data):
    sketch = right(data)
    sketch.state.seed = 0
    return sketch


def reducing_the_middle_sum(right, records, slots):
    return right([(gap, n, a, b % exact.P, c) for gap, n, a, b, c in records], slots)


def with_a_small_window(right, payload, n, form):
    if n and payload.startswith(zstandard.FRAME_HEADER) and zstandard.get_frame_parameters(payload).window_size > 2**20:
        raise ValueError("the window is too large")
    return right(payload, n, form)


def below_p(right, *slot):
    key = right(*slot)
    return key if key and key[0] < exact.P else None


def flattening(right, scalar):
    if pa.types.is_struct(scalar.type):
        return [value for field in scalar.values() for value in small_port.key_columns(field)]
    return right(scalar)


def in_surrogate_pairs(right, text):
    """Java's modified UTF-8, and CESU-8."""
    units = text.encode("utf-16-be") if right(text) else b""
    halves = "".join(chr(int.from_bytes(units[i : i + 2])) for i in range(0, len(units), 2))
    return halves.encode("utf-8", "surrogatepass")


def with_an_unsigned_offset(right, value):
    return right(value if value.tzinfo is None else value.replace(tzinfo=timezone(abs(value.utcoffset()))))


def in_microseconds(right, scalar):
    value = right(scalar)
    return keys.TimeOfDay(value.nanoseconds // 1000 * 1000) if isinstance(value, keys.TimeOfDay) else value


def wrapping_below(right, n):
    return right((n + 2**63) % 2**64 - 2**63 if n < 0 else n)


def changing_the_table_first(right, self, state):
    self.state.table = state.table
    right(self, state)


def with_a_rounded_product(right, gamma, x):
    """`gold` stays right, since its frequency is no binary64 number."""
    return right(float(gamma) * x, 1) if gamma == float(gamma) else right(gamma, x)


def without_the_sum(_, sums, width):
    first = next((j for j, s in enumerate(sums) if s < width / 2), 31)
    return 2**first * mp.fsum(sums[first:]) or pytest.fail("Newton's method starts from 0")


def at_most_level_20(right, h, width):
    level, *rest = right(h, width)
    return min(level, 20), *rest


FAULTS = {  # The group that must catch it, part of the comment of the vector that does, and the fault.
    "subtracting by adding": ("algebra", "A difference", replacing(Port, "__sub__", lambda _, x, y: x + y)),
    "merging two seeds": ("algebra", "Two seeds", replacing(Port, "__add__", merging_any_seeds)),
    "folding the wrong columns": ("algebra", "Column c", replacing(Sketch, "narrowed", folding_neighbours)),
    "never answering exactly": ("exact", "true values", replacing(Port, "estimate", answering_from_the_cells)),
    "not rounding exact_up_to up": ("exact", "129", replacing(Port, "__init__", keeping_the_size_as_given)),
    "ignoring a file's seed": ("files", "a seed", replacing(small_port, "from_bytes", ignoring_the_seed)),
    "ignoring it in version 2": ("exact-files", "A seed", replacing(small_port, "from_bytes", ignoring_the_seed)),
    "taking b ≥ p": ("exact-files", "middle sum", replacing(storage, "_from_slot_records", reducing_the_middle_sum)),
    "a small Zstandard window": ("files", "8 MiB", replacing(storage, "_expanded", with_a_small_window)),
    "capping the level at 20": ("cells", "every level", replacing(one_cell, "place", at_most_level_20)),
    "12 bits for the column": (
        "cells",
        "Every bit",
        replacing(one_cell, "place", lambda right, h, width: right(h, min(width, 4096))),
    ),
    "never recovering a hash ≥ p": ("exact", "The hash p", replacing(exact, "lone_key", below_p)),
    "flattening an inner struct": ("nested", "not flattened", replacing(small_port, "key_columns", flattening)),
    "surrogate pairs in UTF-8": ("keys", "U+FFFF", replacing(keys, "_utf8", in_surrogate_pairs)),
    "replacing a lone surrogate": ("keys", "lone", replacing(keys, "_utf8", lambda _, s: s.encode(errors="replace"))),
    "dropping an offset's sign": ("keys", "west", replacing(keys, "_datetime", with_an_unsigned_offset)),
    "a time of day in microseconds": ("keys", "Nanoseconds", replacing(small_port, "value_of", in_microseconds)),
    "wrapping below -2^63": ("keys", "below int64", replacing(keys, "_integer", wrapping_below)),
    "taking any delta": ("cells", "A delta of", replacing(_arguments, "checked_delta", lambda _, delta: delta)),
    "a table that a refusal changes": ("exact", "takes its cell", replacing(Port, "take", changing_the_table_first)),
    "a phase in binary64": ("estimates", "wrong phase", replacing(one_cell, "versine", with_a_rounded_product)),
    "a start of 0": ("estimates", "half full", replacing(one_cell, "first_guess", without_the_sum)),
    "no bound on F": ("estimates", "Saturated", lambda monkeypatch: monkeypatch.setattr(one_cell, "SATURATED", 2**33)),
}


def stored(group):
    found = json.loads((FOLDER / f"{group}.json").read_text(encoding="ascii"))["vectors"]
    return [vector for vector in found if "tower" not in vectors.needs(group, vector)]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_vector_catches_the_fault(fault, monkeypatch):
    """The same vector passes without the fault, and a crash does not count."""
    group, comment, plant = FAULTS[fault]
    vector = next(vector for vector in stored(group) if comment in vector["comment"])
    vectors.check(small_port, group, vector)
    plant(monkeypatch)
    with pytest.raises((AssertionError, ValueError, pytest.fail.Exception)) as caught:
        vectors.check(small_port, group, vector)
    assert caught.type is not ValueError or "window" in fault


@pytest.mark.slow
@pytest.mark.parametrize("group", sorted(set(GROUPS) - {"oracle", "statistics", "comparisons"}))
def test_the_small_port_passes_every_vector(group):
    for vector in stored(group):
        vectors.check(small_port, group, vector)
