"""A window must equal a fresh sketch of the periods in it."""

import copy
import pickle

import numpy as np
import pytest

import fast


def period(like, number):
    sketch = like.empty_copy()
    sketch.update(np.arange(10 * number, 10 * number + 25), number - 3)
    return sketch


@pytest.mark.parametrize("like", [fast.HarmonicSketch(64, 3), fast.SymmetricPoissonTower(4, -8, 24, 3)], ids=repr)
@pytest.mark.parametrize("length", [1, 3])
def test_the_total_is_the_sum_of_the_last_periods(like, length):
    window, periods = fast.SlidingWindow(length, like), [period(like, number) for number in range(7)]
    for end, sketch in enumerate(periods, 1):
        assert window.push(sketch) == (periods[end - length - 1] if end > length else None)
        held = periods[:end][-length:]
        assert (len(window), list(window), window.total()) == (len(held), held, sum(held))
    assert window.estimate("l2") == sum(held).estimate("l2")


def test_an_empty_window_estimates_zero():
    assert fast.SlidingWindow(5).estimate("l0").value == 0


def test_the_window_shares_no_sketch_with_its_caller():
    like = period(fast.HarmonicSketch(), 9)
    window, reused = fast.SlidingWindow(1, like), period(like, 0)
    window.push(reused)
    reused.add("later")
    window.total().add("elsewhere")
    assert window.push(period(like, 1)) == period(like, 0)
    assert window.total() == period(like, 1)


@pytest.mark.parametrize(
    "other", [fast.HarmonicSketch(64), fast.HarmonicSketch(seed=1), fast.SymmetricPoissonTower(4), [1]], ids=repr
)
def test_another_kind_of_period_is_refused(other):
    window = fast.SlidingWindow(2)
    with pytest.raises(ValueError, match="width=4096"):
        window.push(other)
    assert (len(window), window.total()) == (0, fast.HarmonicSketch())


def test_overflow_leaves_the_window_unchanged():
    window, empty, huge = fast.SlidingWindow(2), fast.HarmonicSketch(), fast.HarmonicSketch()
    huge.add("k", 2**62)
    window.push(empty)
    window.push(huge)
    with pytest.raises(ValueError, match="overflow"):
        window.push(huge)
    assert (list(window), window.total()) == ([empty, huge], huge)


@pytest.mark.parametrize("periods", [0, -1, 2.5, True, "7"])
def test_a_bad_length_is_refused(periods):
    with pytest.raises(ValueError, match="periods"):
        fast.SlidingWindow(periods)


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda window: pickle.loads(pickle.dumps(window))])
def test_a_copy_slides_on_its_own(clone):
    like = fast.HarmonicSketch(64, 3)
    window = fast.SlidingWindow(2, like)
    window.push(period(like, 0))
    window.push(period(like, 1))
    twin = clone(window)
    twin.push(period(like, 2))
    assert twin.total() == period(like, 1) + period(like, 2)
    assert list(window) == [period(like, 0), period(like, 1)]
