"""Lists, maps and structs in Arrow columns are the keys that the spec defines."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from conformance.suite.columns import column
from reference.keys import List, Map, Struct

pytestmark = pytest.mark.needs("arrow")

NAMES = st.sampled_from(["a", "A", "7", "é", ""])
LEAVES = [st.integers(-3, 3), st.floats(), NAMES, st.booleans(), st.dates(), st.datetimes()]


def lists(items):
    return st.lists(st.none() | items, max_size=3).map(List)


def maps(items):
    return st.lists(st.tuples(NAMES, st.none() | items), max_size=3).map(Map)


def structs(fields):
    return st.fixed_dictionaries({name: st.none() | field for name, field in fields.items()}).map(Struct)


#: Each example is itself a strategy, of values of one type.
SHAPES = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: inner.map(lists) | inner.map(maps) | st.dictionaries(NAMES, inner, min_size=1).map(structs),
    max_leaves=3,
)
COLUMNS = (SHAPES.map(lists) | SHAPES.map(maps)).flatmap(lambda shape: st.lists(st.none() | shape, min_size=2))


@given(COLUMNS, st.integers(0, 2**64 - 1))
def test_a_slice_of_a_nested_column_gives_the_cells_of_the_reference(implementation, values, seed):
    sketch, expected = implementation.HarmonicSketch(16, seed), reference.HarmonicSketch(16, seed)
    sketch.update(column(values)[1:])
    expected.update(values[1:])
    assert sketch.cells.tolist() == [list(row) for row in expected.cells]
