"""`fast.build`: what the command `build` saves, from any input that Python has."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fast
from conformance.project.cli.helpers import built, failure, run, sketch_of, write, write_parquet

COLUMNS = {
    "user": ["ann", "bo", None, "ann"],
    "paid": ["1.50", "2", "3", "-0.25"],
    "at": ["2024-01-31 22:30:00Z", "2024-01-31 23:30:00Z", "2024-02-01 08:00:00Z", "2024-02-01 09:00:00Z"],
}
CSV = "user,paid,at\n" + "".join(
    f"{user or ''},{paid},{at}\n" for user, paid, at in zip(*COLUMNS.values(), strict=True)
)
INPUTS = {
    "name": lambda: "a.csv",
    "path": lambda: Path("a.csv"),
    "list": lambda: ["a.csv"],
    "read": lambda: fast.read("a.csv"),
    "dict": lambda: COLUMNS,
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "stream": lambda: pa.table(COLUMNS).to_reader(max_chunksize=1),
    "duckdb": lambda: duckdb.from_arrow(pa.table(COLUMNS)),
}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def data(in_empty_folder):
    write("a.csv", CSV)


@pytest.mark.parametrize("kind", INPUTS)
def test_every_input_gives_what_the_command_saves(kind):
    assert fast.build(INPUTS[kind]()) == built("a.csv")
    money = {"key": "user", "delta": "paid", "delta_scale": 100}
    assert fast.build(INPUTS[kind](), **money) == sketch_of(["ann", "bo"], [125, 200])
    days = fast.build(INPUTS[kind](), **money, bucket={"at": "day"}, zone="Europe/Oslo")
    assert dict(days) == {
        dt.date(2024, 1, 31): sketch_of(["ann"], 150),
        dt.date(2024, 2, 1): sketch_of(["bo", "ann"], [200, -25]),
    }
    run("build a.csv -k user -d paid --delta-scale 100 --bucket at=day --zone Europe/Oslo -o days.parquet")
    assert days == fast.SketchGroups.load("days.parquet")


def test_inputs_of_all_kinds_add_up_and_none_is_changed():
    held = sketch_of(["cy"], like=fast.HarmonicSketch(64, 7))
    held.save("held.hsk")
    total = fast.build("a.csv", held, COLUMNS, "held.hsk", fast.read("a.csv"), key="user")
    assert total == sketch_of(["ann", "bo", "cy"], [6, 3, 2], held)
    assert held == fast.load("held.hsk")
    assert fast.build(held) == held and fast.build(held) is not held


def test_groups_keep_their_labels_or_are_rolled_up():
    hours = fast.build("a.csv", key="paid", by="user", bucket={"at": "hour"})
    before = hours.copy()
    assert fast.build(hours, hours) == hours + hours
    assert fast.build(hours, by="user") == fast.build("a.csv", key="paid", by=["user"])
    in_oslo = {"bucket": {"at": "month"}, "zone": ZoneInfo("Europe/Oslo")}
    assert fast.build(hours, **in_oslo) == fast.build(COLUMNS, key="paid", by="user", **in_oslo)
    assert hours == before


def test_text_labels_of_a_file_meet_typed_ones_in_memory():
    typed = {"k": [1], "day": [dt.date(2024, 1, 31)]}
    groups = fast.build(write("b.csv", "k,day\n1,2024-01-31\n"), typed, key="k", by="day")
    assert dict(groups) == {dt.date(2024, 1, 31): sketch_of([1], 2)}


def test_like_gives_the_kind_and_not_its_counts():
    like = sketch_of(["zed"], like=fast.SymmetricPoissonTower(2, -4, 12, 5))
    assert fast.build("a.csv", key="user", like=like) == sketch_of(["ann", "bo"], [2, 1], like)


def test_an_error_names_a_keyword_in_python_and_a_flag_on_the_command_line():
    with pytest.raises(ValueError, match=r"(?s)a\.csv, line 2.* delta_scale=100.*skip_bad_rows=True") as caught:
        fast.build("a.csv", key="user", delta="paid")
    assert "--" not in str(caught.value)
    message = failure("build a.csv -k user -d paid -o out.hsk")
    assert "--delta-scale 100" in message and "--skip-bad-rows" in message and "=" not in message


def test_a_warning_names_a_keyword():
    with pytest.warns(UserWarning, match="give trim=True"):
        fast.build(write_parquet("b.parquet", k=["a ", "b"]))


@pytest.mark.parametrize(
    ("inputs", "keywords", "message"),
    [
        ((), {}, "at least one input"),
        ((5,), {}, "in input 1, expected a table"),
        (("a.csv", {"k": [1], "n": [2]}), {}, r"the columns differ: only a\.csv has .* with key="),
        (({"k": [1, 2], "n": [1, None]},), {"delta": "n"}, "row 1: in input 1, the delta is null"),
        (({"k": [1, 2], "t": ["2024-01-31", "x"]},), {"bucket": {"t": "day"}}, "row 1: in input 1, column 't': 'x'"),
        (({"k": [1], "t": [5]},), {"bucket": {"t": "day"}}, "bucket= needs dates"),
        (("a.csv",), {"bucket": {"at": "fortnight"}}, "bucket must map"),
        (("a.csv",), {"bucket": {"at": "day"}, "zone": "Oslo"}, "Did you mean Europe/Oslo"),
        (("a.csv",), {"zone": "UTC"}, "zone is the zone of bucket"),
        (("a.csv",), {"like": 64}, "like must be a sketch"),
        ((fast.HarmonicSketch(64),), {"like": fast.HarmonicSketch(128)}, "which like=.* contradicts"),
        ((fast.HarmonicSketch(seed=1), fast.HarmonicSketch()), {}, "cannot be combined"),
        ((fast.HarmonicSketch(), fast.SketchGroups("g")), {}, r"give their total\(\)"),
    ],
)
def test_refusals(inputs, keywords, message):
    with pytest.raises(ValueError, match=message):
        fast.build(*inputs, **keywords)
