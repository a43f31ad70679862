"""Statistics, histograms, comparisons and spans on the command line."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest

from conformance.project.cli.helpers import failure, printed, run, write

VISITS = "user,day\n" + "".join(
    f"{user},2024-01-{day:02}\n"
    for day, users in {1: "abcd", 2: "ab", 8: "abe", 9: "f", 22: "a"}.items()
    for user in users
)


def _values(command, name):
    return {
        next(iter(row["group"].values())): None
        if (value := row["estimates"][name]["value"]) is None
        else round(value, 2)
        for row in printed(command)
    }


def test_statistics_of_one_stream():
    write("n.csv", "k,n\na,1\nb,1\nc,-2\nd,5\ne,91\n")
    truth = {"median": 2, "mean": 20, "gini": 0.736, "topshare:0.01": 0.0455, "atleast:5": 2, "quantile:0.8": 5}
    command = "estimate n.csv -k k -d n " + " ".join(f"-f {name}" for name in truth)
    assert {name: found["value"] for name, found in printed(command).items()} == pytest.approx(truth, rel=1e-2)
    assert "share held by the top 1% of keys" in run(command).stdout


def test_an_undefined_answer_is_an_error_alone_and_null_in_a_table():
    write("n.csv", "g,k,n\nx,a,1\nx,a,-1\n")
    assert "median is undefined" in failure("estimate n.csv -k k -d n -f median")
    assert _values("estimate n.csv -k k -d n -g g -f median", "median") == {"x": None}
    assert "undefined" in run("estimate n.csv -k k -d n -g g -f median").stdout


def test_histogram():
    write("n.csv", "g,k,n\nx,a,1\nx,b,3\nx,c,-2\ny,d,5\n")
    rows = printed("estimate n.csv -k k -d n --histogram")
    assert [(row["start"], row["stop"], round(row["keys"])) for row in rows] == [(1, 2, 1), (2, 4, 2), (4, 8, 1)]
    assert "2 to 3" in run("estimate n.csv -k k -d n -g g --histogram").stdout
    run("estimate n.csv -k k -d n -g g --histogram -o bins.parquet")
    assert [round(keys) for keys in pq.read_table("bins.parquet")["keys"].to_pylist()] == [1, 2, 0, 0, 0, 1]
    assert "cannot be given together" in failure("estimate n.csv --histogram -f l0", status=2)


def test_diff_compares_keys():
    write("a.csv", "g,k\nx,a\nx,b\nx,c\ny,d\n")
    write("b.csv", "g,k\nx,a\nx,a\nx,e\nz,f\n")
    found = printed("diff a.csv b.csv -k k -f lost -f l0 -f new -f retention")
    assert [round(one["value"], 2) for one in found.values()] == [3, 6, 2, 0.25]
    grouped = "diff a.csv b.csv -k k -g g -f l1 -f retention"
    assert _values(grouped, "retention") == {"x": 0.33, "y": 0, "z": None}
    assert _values(grouped, "l1") == {"x": 4, "y": 1, "z": 1}
    assert "--lag" in failure("estimate a.csv -f retention", status=2)


@pytest.mark.parametrize("rows", ["v.csv -k user --bucket day=day", "v.csv -k user -g day", "days.parquet"])
def test_rolling_from_rows_or_saved_groups(rows):
    write("v.csv", VISITS)
    run("build v.csv -k user --bucket day=day -o days.parquet")
    assert list(_values(f"estimate {rows} --rolling day=7d -f l0", "l0").values()) == [4, 4, 3, 4, 1]


def test_weekly_retention():
    write("v.csv", VISITS)
    weekly = "estimate v.csv -k user --bucket day=week --lag day=1w"
    assert _values(weekly, "retention") == {"2024-01-01": None, "2024-01-08": 0.5, "2024-01-15": 0, "2024-01-22": None}
    assert list(_values(f"{weekly} -f new -f l0", "l0").values()) == [4, 4, 0, 1]
    rolled = "estimate v.csv -k user --bucket day=day --rolling day=7d --lag day=7d --zone Europe/Oslo"
    assert _values(rolled, "retention")["2024-01-09"] == 0.5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--rolling day=7d", "--bucket 'day=day'"),
        ("--bucket day=day --rolling day=7", "needs a unit"),
        ("--bucket day=day --rolling day=soon", "a span is"),
        ("--bucket day=day --lag day=3h", "holds dates"),
        ("-g user --rolling user=7", "needs dates, timestamps or integers"),
    ],
)
def test_a_bad_span_names_its_cause(flags, cause):
    write("v.csv", VISITS)
    assert cause in failure(f"estimate v.csv -k user {flags}")


def test_plots_are_labelled_in_words():
    write("v.csv", VISITS)
    for flags, words in {
        "": "share of the keys, lightest first",
        "--spectrum": "Spectrum",
        "--bucket day=day --rolling day=7d": "distinct keys",
        "--bucket day=week --lag day=1w": "share of keys retained",
    }.items():
        run(f"plot v.csv -k user {flags} -o chart.svg")
        assert words in Path("chart.svg").read_text("utf-8")


def test_a_wrong_span_is_refused_before_any_row_is_read_and_an_idle_lag_is_doubted():
    write("weeks.csv", "at,user\n2024-01-01,ann\n2024-01-08,ann\n"), write("bad.csv", "at,user\nsoon,ann\n")
    assert "not '7x'" in failure("estimate bad.csv -k user --bucket at=day --rolling at=7x")
    assert "not grouped by 'day', but by 'at'" in failure("estimate bad.csv -k user --bucket at=day --lag day=1d")
    assert "no group has another 1d before it" in run("estimate weeks.csv -k user --bucket at=week --lag at=1d").stderr
    assert not run("estimate weeks.csv -k user --bucket at=week --lag at=1w").stderr
    assert "In --where, text goes in 'single quotes'" in failure("estimate weeks.csv --where 'user = ann'")
