"""Rolling and shifted groups, and groups compared, against the same thing done a sketch at a time."""

import datetime as dt
from dataclasses import astuple
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import fast

OSLO = ZoneInfo("Europe/Oslo")
KINDS = {
    "plain": fast.HarmonicSketch(64),
    "exact": fast.HarmonicSketch(64, exact_up_to=50),
    "tower": fast.SymmetricPoissonTower(2, -2, 4),
}


def _of(labels, by="t", like=None):
    groups = fast.SketchGroups(by, like)
    groups.update(labels, range(len(labels)))
    return groups


@pytest.mark.parametrize("like", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("span", [1, 3, 100])
def test_a_window_is_the_sum_of_its_groups(like, span):
    random = np.random.default_rng(span)
    times = [None if time == 7 else time for time in random.integers(-5, 15, 60).tolist()]
    groups = fast.SketchGroups(["t", "place"], like)
    groups.update((times, random.choice(["x", "y", None], 60)), random.integers(0, 9, 60), random.integers(-2, 3, 60))
    rolled, places = groups.rolling("t", span), {place for _, place in groups}
    assert set(rolled) == {(time, place) for time in set(times) - {None} for place in places} | set(groups)
    for (end, place), sketch in rolled.items():
        ends = [None] if end is None else range(end - span + 1, end + 1)
        assert sketch == sum((groups[time, place] for time in ends if (time, place) in groups), like)


def test_a_window_that_overflows_is_refused():
    groups = fast.SketchGroups("t")
    groups.update([1, 2, 5], ["k"] * 3, [2**62] * 3)
    assert groups.rolling("t", 1) == groups
    with pytest.raises(ValueError, match="overflow"):
        groups.rolling("t", 2)


def test_days_follow_the_clocks_and_hours_do_not():
    before = dt.datetime(2024, 3, 30, 12, tzinfo=OSLO)
    groups = _of([before])
    assert list(groups.shift("t", "1d", "Europe/Oslo")) == [before.astimezone(dt.UTC) + dt.timedelta(hours=23)]
    assert list(groups.shift("t", "24h", OSLO)) == list(groups.shift("t", "1d"))
    both = _of([before, dt.datetime(2024, 3, 31, 12, tzinfo=OSLO)])
    assert [both.rolling("t", "1d", zone).estimate("l0")["l0"][1].as_py() > 1.5 for zone in (OSLO, None)] == [
        False,
        True,
    ]


def test_months_end_where_they_end():
    assert list(_of([dt.date(2024, 1, 31), None]).shift("t", "1mo")) == [dt.date(2024, 2, 29), None]
    assert list(_of([dt.date(2024, 2, 29)]).shift("t", "-1y")) == [dt.date(2023, 2, 28)]
    with pytest.raises(ValueError, match=r"2024-01-30 and 2024-01-31 .* to one label"):
        _of([dt.date(2024, 1, 30), dt.date(2024, 1, 31)]).shift("t", "1mo")


def test_labels_of_text_stay_text():
    assert sorted(_of(["9", "10"]).shift("t", 1)) == ["10", "11"]
    assert list(_of(["2024-01-31"]).shift("t", "1d")) == ["2024-02-01"]


@pytest.mark.parametrize(
    ("labels", "span", "cause"),
    [
        ([1], "1d", "bare number"),
        ([1], 1.5, "a span is"),
        ([2**63 - 1], 1, "past what"),
        ([dt.date(9999, 1, 1)], "1y", "out of the years"),
        (["007"], 1, "needs dates"),
    ],
)
def test_a_bad_span_is_refused(labels, span, cause):
    with pytest.raises(ValueError, match=cause):
        _of(labels).shift("t", span)


def test_no_groups_and_no_span():
    assert len(fast.SketchGroups("t").rolling("t", "7d")) == len(fast.SketchGroups("t").shift("t", 1)) == 0
    with pytest.raises(ValueError, match="more than 0"):
        _of([1]).rolling("t", 0)
    with pytest.raises(ValueError, match="when"):
        _of([1]).rolling("when", 1)


def _random_groups(like, seed, labels):
    random, groups = np.random.default_rng(seed), fast.SketchGroups("g", like)
    for label, size in labels.items():
        groups.update([label] * size, random.integers(0, size, size), random.integers(-900, 900, size))
    return groups


def _alone(ask, *arguments):
    try:
        return astuple(ask(*arguments))
    except ValueError:
        return (None,) * 4


@pytest.mark.parametrize("like", KINDS.values(), ids=KINDS)
def test_a_table_has_each_sketchs_own_answers(like):
    is_slow = like is KINDS["tower"]  # Its table is a loop over its sketches, so a few answers do.
    ours = _random_groups(like, 1, {"a": 5, "b": 300, "c": 7, "d": 900})
    theirs = _random_groups(like, 2, {"a": 6, "b": 400, "e": 3})
    measures = ("cosine",) if is_slow else ("both", "lost", "new", "retention", "jaccard", "tv", "cosine")
    for other, table in (
        (theirs, ours.compare(theirs, *measures)),
        (theirs["b"], ours.compare(theirs["b"], *measures)),
    ):
        assert table["g"].to_pylist() == list("abcde" if other is theirs else "abcd")
        for label, *found in (row.values() for row in table.to_pylist()):
            pair = ours.get(label, like), theirs.get(label, like) if other is theirs else other
            assert found == pytest.approx([n for name in measures for n in _alone(pair[0].compare, pair[1], name)])
    ours += 0 * theirs
    names = ("mean",) if is_slow else ("mean", "median", "gini", "topshare:0.1", "atleast:400")
    for label, *found in (row.values() for row in ours.estimate(*names).to_pylist()):
        assert found == pytest.approx([n for name in names for n in _alone(ours[label].estimate, name)])
    bins = ours.histogram([1, 300, None])
    assert bins.drop_columns("g")[2:4].to_pylist() == [
        pytest.approx(row) for row in ours["b"].histogram([1, 300, None]).to_pylist()
    ]
