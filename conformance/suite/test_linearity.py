"""The laws of a linear sketch. They compare the implementation only with itself."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conformance.suite import strategies
from conformance.suite.twins import fits

# Multipliers stay below 2**26 and deltas below 2**31, so no sum here can leave the range.
layouts = strategies.one_cells | strategies.if_towers(strategies.towers(depth=30))
streams = strategies.streams(strategies.small_deltas | st.integers(-(2**30), 2**30))


@given(layout=layouts, first=streams, second=streams)
def test_the_sketch_of_a_sum_is_the_sum_of_the_sketches(implementation, layout, first, second):
    x, y = layout.filled(implementation, first), layout.filled(implementation, second)
    both = layout.filled(implementation, first)
    both.update([key for key, _ in second], [delta for _, delta in second])
    np.testing.assert_array_equal(both.cells, x.cells + y.cells)
    assert both == x + y == y + x == sum([x, y])
    assert both - y == x
    assert (x + y).to_bytes() == (y + x).to_bytes() == both.to_bytes()


@given(layout=layouts, rows=streams, factor=st.integers(-3, 3))
def test_scaled_deltas_scale_the_cells(implementation, layout, rows, factor):
    scaled = layout.filled(implementation, [(key, factor * delta) for key, delta in rows])
    np.testing.assert_array_equal(scaled.cells, factor * layout.filled(implementation, rows).cells)


@pytest.mark.needs("scaling")
@given(layout=layouts, rows=streams, factor=st.integers(-3, 3) | strategies.deltas)
def test_a_multiple_of_a_sketch_is_whole_or_refused(implementation, layout, rows, factor):
    sketch = layout.filled(implementation, rows)
    expected = [[factor * x for x in row] for row in sketch.cells.tolist()]
    if fits(expected):
        assert (factor * sketch).cells.tolist() == expected
        assert sketch * factor == factor * sketch
    else:
        with pytest.raises(ValueError):
            sketch *= factor
    with pytest.raises(ValueError):
        0.5 * sketch
    assert sketch == layout.filled(implementation, rows)


@given(layout=layouts, rows=streams, name=strategies.names | st.just("entropy"))
def test_a_stream_that_is_undone_leaves_exactly_nothing(implementation, layout, rows, name):
    sketch = layout.filled(implementation, rows)
    difference = sketch - sketch
    for key, delta in rows:
        sketch.add(key, -delta)
    for nothing in (sketch, difference):
        assert nothing.is_empty
        assert nothing.to_bytes() == layout.empty(implementation).to_bytes()
        assert nothing.estimate(name).value == 0


@given(layout=layouts, rows=streams, data=st.data())
def test_order_and_batching_do_not_matter(implementation, layout, rows, data):
    shuffled = data.draw(st.permutations(rows))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(rows)), max_size=4)))
    batched, singly = layout.empty(implementation), layout.empty(implementation)
    for start, stop in pairwise([0, *cuts, len(rows)]):
        batched.update([key for key, _ in shuffled[start:stop]], [delta for _, delta in shuffled[start:stop]])
    for key, delta in shuffled:
        singly.add(key, delta)
    assert batched == singly == layout.filled(implementation, rows)


@given(layout=strategies.towers(depth=30), rows=streams, data=st.data())
def test_a_level_does_not_depend_on_the_cuts(implementation, layout, rows, data):
    m, a, b, seed = layout.arguments
    low, high = data.draw(st.integers(a, 0)), data.draw(st.integers(m, b))
    inner = strategies.tower(m, low, high, seed).filled(implementation, rows)
    np.testing.assert_array_equal(inner.cells, layout.filled(implementation, rows).cells[:, low - a : high - a])


@given(seed=strategies.seeds, rows=streams, widths=st.tuples(*2 * [st.sampled_from([16, 32, 1024])]))
def test_two_widths_meet_at_the_smaller(implementation, seed, rows, widths):
    first, second = (strategies.one_cell(width, seed).filled(implementation, rows) for width in widths)
    assert first + second == strategies.one_cell(min(widths), seed).filled(implementation, rows + rows)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (strategies.one_cell(16, 0), strategies.one_cell(16, 1)),
        (strategies.one_cell(16, 0), strategies.tower(2, -4, 12, 0)),
        *(
            (strategies.tower(2, -4, 12, 0), strategies.tower(*other))
            for other in [(2, -4, 12, 1), (3, -4, 12, 0), (2, -5, 11, 0), (2, -4, 13, 0)]
        ),
    ],
    ids=lambda layout: str(layout.arguments),
)
def test_sketches_that_differ_do_not_combine(implementation, first, second):
    x, y = first.empty(implementation), second.empty(implementation)
    assert x != y
    with pytest.raises(ValueError):
        x + y
    with pytest.raises(ValueError):
        y -= x
