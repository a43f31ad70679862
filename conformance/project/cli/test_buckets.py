"""--bucket and --zone, against Python's own calendar."""

import datetime as dt
from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

import fast
from conformance.project.cli.helpers import failure, printed, run, sketch_of, write, write_parquet
from fast._jobs.settings import UNITS

# Clocks change by an hour, by half of one, at midnight, and after 2037; and Samoa skipped a whole day.
CHANGES = {
    "Europe/Oslo": ["2024-03-31T01:00", "2024-10-27T01:00", "2040-10-28T01:00", "1969-12-31T23:00"],
    "Australia/Lord_Howe": ["2024-04-06T15:00", "2024-10-05T15:30"],
    "America/Sao_Paulo": ["2017-10-15T03:00", "2018-02-18T02:00"],
    "Asia/Kathmandu": ["2023-12-31T18:15"],
    "Pacific/Apia": ["2011-12-30T10:00"],
}
NIGHT = "at,k\n2024-10-27 00:30:00Z,a\n2024-10-27T02:30:00+01:00,b\n,c\n2024-10-27 23:30:00.5Z,a\n"


def period(moment, unit, zone):
    clock = moment.astimezone(zone)
    past = dt.timedelta(seconds=clock.second, microseconds=clock.microsecond)
    return {
        "minute": moment - past,
        "hour": moment - past - dt.timedelta(minutes=clock.minute),
        "day": clock.date(),
        "week": clock.date() - dt.timedelta(clock.weekday()),
        "month": clock.date().replace(day=1),
        "year": clock.date().replace(month=1, day=1),
    }[unit]


def groups_of(arguments):
    run(f"build {arguments} -o out.parquet")
    return fast.SketchGroups.load("out.parquet")


def labels(command):
    return [tuple(item["group"].values()) for item in printed(f"{command} -f l2")]


@pytest.mark.parametrize("zone", CHANGES)
def test_periods_follow_the_zones_clocks_from_text_and_from_types(zone):
    steps = [dt.timedelta(seconds=seconds) for seconds in (-1e-6, 0, *range(-100_000, 100_000, 2999))]
    moments = [dt.datetime.fromisoformat(f"{change}Z") + step for change in CHANGES[zone] for step in steps]
    write_parquet("a.parquet", at=pa.array(moments, pa.timestamp("ns", "Asia/Tokyo")), k=range(len(moments)))
    write("a.csv", "at,k\n" + "".join(f"{at.astimezone(ZoneInfo(zone))},{k}\n" for k, at in enumerate(moments)))
    run("build a.parquet -k k --bucket at=minute -o minutes.parquet")
    for unit in UNITS:
        keys = defaultdict(list)
        for key, moment in enumerate(moments):
            keys[period(moment, unit, ZoneInfo(zone))].append(key)
        expected = {label: sketch_of(members) for label, members in keys.items()}
        for source in ("a.parquet -k k", "a.csv -k k -g at", "minutes.parquet"):
            assert dict(groups_of(f"{source} --bucket at={unit} --zone {zone}")) == expected


def test_the_hour_that_autumn_repeats_is_shown_twice():
    write("a.csv", NIGHT)
    hours = ["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00", "2024-10-28 00:00:00+01:00", None]
    assert labels("estimate a.csv --bucket AT=hour --zone Europe/Oslo") == [(hour,) for hour in hours]
    assert labels("estimate a.csv --bucket at=day") == [("2024-10-27",), (None,)]
    assert labels("estimate a.csv --bucket at=day --zone -03:00") == [("2024-10-26",), ("2024-10-27",), (None,)]


def test_times_with_no_zone_and_dates_are_not_moved():
    write("a.csv", "at,k\n2024-03-31 02:30,a\n2024-03-31 23:59:59,b\n")
    write_parquet("a.parquet", at=[dt.date(2024, 3, 31)], k=["c"])
    assert labels("estimate a.csv --bucket at=hour") == [("2024-03-31 02:00:00",), ("2024-03-31 23:00:00",)]
    assert labels("estimate a.csv a.parquet --bucket at=week --zone Asia/Tokyo") == [("2024-03-25",)]
    assert "taken to be in Asia/Tokyo" in run("estimate a.csv --bucket at=day --zone Asia/Tokyo -f l2").stderr


def test_saved_groups_keep_their_other_columns_and_their_seed():
    write("a.csv", "day,shop,k\n2024-01-30,x,a\n2024-01-31,x,b\n2024-01-31,y,a\n2024-02-01,x,a\n")
    run("build a.csv -g day -g shop --seed 5 -o days.parquet")
    months = groups_of("days.parquet --bucket day=month")
    assert months == groups_of("a.csv -g day -g shop --bucket day=month --seed 5")
    assert labels("estimate days.parquet -g shop --bucket day=year") == [("x", "2024-01-01"), ("y", "2024-01-01")]


@pytest.mark.parametrize(
    ("first", "then", "warns"),
    [
        ("week", "month", True),
        ("month", "week", True),
        ("hour", "day --zone Asia/Kolkata", True),
        ("hour", "day --zone Europe/Oslo", False),
        ("day", "month", False),
        ("month", "year", False),
    ],
)
def test_saved_periods_that_do_not_nest_earn_a_warning(first, then, warns):
    hours = np.arange("2024-01-20", "2024-03-10", dtype="datetime64[h]").astype("datetime64[s]")
    write_parquet("a.parquet", at=pa.array(hours, pa.timestamp("s", "UTC")), k=range(len(hours)))
    run(f"build a.parquet --bucket at={first} -o saved.parquet")
    assert (f"a group for each {first}" in run(f"merge saved.parquet --bucket at={then} -o b.parquet").stderr) == warns


@pytest.mark.parametrize("bad", ["31/31/2024", "2024-02-30", "1700000000", "0000-01-01"])
def test_a_bad_time_is_named_or_skipped(bad):
    write("a.csv", f"at,k,n\n2024-01-31,a,1\n{bad},b,2\n2024-01-31,c,3\n")
    assert f"a.csv, line 3, column 'at': '{bad}' is not a time" in failure("estimate a.csv --bucket at=day")
    assert "skipped 1 bad row" in run("estimate a.csv --bucket at=day --skip-bad-rows -f l2").stderr
    groups = groups_of("a.csv -k k -d n --bucket at=day --skip-bad-rows")
    assert dict(groups) == {dt.date(2024, 1, 31): sketch_of(["a", "c"], [1, 3])}


@pytest.mark.parametrize(
    ("arguments", "message", "status"),
    [
        ("--bucket day=hour", "holds dates, which have no hour", 1),
        ("--bucket k=day", "holds int64, but --bucket needs dates or timestamps", 1),
        ("--bucket mixed=day", "Say which zone that is with --zone", 1),
        ("--bucket mixed=hour --zone UTC", "Give them all an offset", 1),
        ("--bucket when=day", "'when'", 1),
        ("--bucket day=fortnight", "is not COL=UNIT", 2),
        ("--bucket day=day --zone oslo", "Did you mean Europe/Oslo?", 2),
        ("--bucket day=day --zone Europe", "is not a time zone", 2),
        ("--zone UTC", "--bucket", 2),
    ],
)
def test_what_has_no_periods_is_refused(arguments, message, status):
    write_parquet(
        "a.parquet", day=[dt.date(2024, 1, 31)] * 2, k=[1, 2], mixed=["2024-01-31 10:00", "2024-01-31 10:00Z"]
    )
    assert message in failure(f"estimate a.parquet -k k {arguments}", status=status)
