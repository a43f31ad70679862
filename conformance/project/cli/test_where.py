"""`--where` and `where=`: one filter, whatever holds the rows."""

import datetime as dt
import json

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import built, failure, run, sketch_of, write
from fast._rows.conditions import SqlCondition

ROWS = pa.table(
    {
        "user": ["ann", "bo", "cy", "di", "ed"],
        "country": ["NO", "SE", "NO", None, "NO"],
        "amount": [10, 9, -3, 100, None],
        "price": [0.1, 2.5, 3.0, 1e-9, 7.0],
        "zip": ["0150", "7010", "0150", "9000", "150"],
        "code": ["12", "13", "21", "22", "31"],
        "paid": [True, False, True, True, False],
        "day": [dt.date(2024, 1, day) for day in (9, 10, 11, 30, 31)],
        "seen": [dt.datetime(2024, 1, 31, hour, 30, tzinfo=dt.UTC) for hour in (1, 12, 22, 23, 23)],
    }
)
CONDITIONS = {
    "country = 'NO' AND amount > 0": "ann",
    "amount > '9'": "ann di",
    "AMOUNT // 2 = 4 OR amount IS NULL": "bo ed",
    "price = 0.1 OR price < 1e-6": "ann di",
    "zip = '0150'": "ann cy",
    "code LIKE '1%'": "ann bo",
    "NOT paid": "bo ed",
    "day BETWEEN '2024-01-10' AND DATE '2024-01-30'": "bo cy di",
    "seen >= '2024-01-31 23:00:00'": "di ed",
    "\"user\" <> 'ann' AND country <> 'SE' -- a remark": "cy ed",
    "day < current_date AND false": "",
    "true": "ann bo cy di ed",
}


def _held_in(kind):
    if kind == "csv":
        pyarrow.csv.write_csv(ROWS, "rows.csv")
    elif kind == "parquet":
        pq.write_table(ROWS, "rows.parquet")
    elif kind == "jsonl":
        write("rows.jsonl", "".join(json.dumps(row, default=str) + "\n" for row in ROWS.to_pylist()))
    return {"arrow": ROWS, "pandas": ROWS.to_pandas(types_mapper=pd.ArrowDtype), "dict": ROWS.to_pydict()}.get(
        kind, f"rows.{kind}"
    )


@pytest.mark.parametrize("kind", ["csv", "parquet", "jsonl", "arrow", "pandas", "dict"])
def test_the_same_rows_pass_in_every_form(kind):
    rows = _held_in(kind)
    for condition, users in CONDITIONS.items():
        assert fast.build(rows, key="user", where=condition) == sketch_of(users.split()), condition


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_times_are_in_the_zone(kind):
    for zone in ("Europe/Oslo", "+01:00"):
        found = built(f"{_held_in(kind)} -k user --zone {zone} --where \"seen::DATE = '2024-02-01'\"")
        assert found == sketch_of(["di", "ed"])


def test_a_tested_column_stays_in_a_whole_row():
    table = pa.table({"a": ["x", "y"], "b": ["p", "q"]})
    pyarrow.csv.write_csv(table, "rows.csv")
    assert fast.build(table, where="b = 'q'") == built("rows.csv --where \"b = 'q'\"") == fast.build(table[1:])


def test_groups_deltas_and_fields():
    table = pa.table({"k": [1, 2, 3], "g": ["a", "b", "b"], "n": [5, 6, 7], "after": [{"id": n} for n in (1, 2, 3)]})
    asked = {"key": "k", "by": "g", "delta": "n"}
    pq.write_table(table, "rows.parquet")
    for rows in (table, "rows.parquet"):
        assert fast.build(rows, where="n > 5 AND after.id < 3", **asked) == fast.build(table[1:2], **asked)


def test_a_row_that_fails_the_condition_is_not_a_bad_row():
    write("rows.csv", "k,kind,n\na,sale,2\nb,note,see below\n")
    assert built("rows.csv -k k -d n --where \"kind = 'sale'\"") == sketch_of(["a"], [2])


def test_a_value_of_another_type_names_its_line():
    write("rows.csv", "k,n\na,1\nb,2\nc,n/a\nd,10\n")
    message = failure("estimate rows.csv -k k --where \"n > '1'\"")
    assert "line 4" in message and "'n/a'" in message and "--key-type" in message
    assert built("rows.csv -k k --where 'n > 1' --null n/a") == sketch_of(["b", "d"])
    assert built("rows.csv -k k --where 'n > 1' --skip-bad-rows") == sketch_of(["b", "d"])
    assert built("rows.csv -k k --where \"n = 'n/a'\" --key-type n=text") == sketch_of(["c"])


def test_a_column_keeps_its_type_from_file_to_file():
    for name, values in {"a": "1", "b": "", "c": "2.5", "d": "x"}.items():
        write(f"{name}.csv", f"k,n\n{name},{values}\n")
    assert built("b.csv a.csv c.csv -k k --where 'n >= 1'") == sketch_of(["a", "c"])
    assert "d.csv" in failure("estimate a.csv d.csv -k k --where 'n >= 1'")
    assert "c.csv" in failure("estimate a.csv c.csv -k k --where 'n // 2 = 1'")


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("amount >", "syntax error"),
        ("amuont > 0", "no column 'amuont'"),
        ("amount", "not true or false"),
        ("country > 0", "VARCHAR"),
        ("sum(amount) > 0", "aggregate"),
        ("true; SELECT 1", "one condition"),
        ("true FROM batch", "one condition"),
        ("amount > 0, paid", "one condition"),
        ("amount IN (SELECT 1 FROM 'rows.csv')", "subquery"),
        ("no_such(amount)", "no_such"),
        ("country::INTEGER = 1", "'NO'"),
    ],
)
def test_a_bad_condition_names_its_cause(condition, cause):
    assert cause in failure(f'estimate {_held_in("csv")} -k user --where "{condition}"')


def test_a_sketch_has_no_rows_to_filter():
    run(f"build {_held_in('csv')} -k user -o all.sketch")
    assert "is a sketch" in failure("estimate all.sketch --where true")
    assert "taken whole" in run("diff all.sketch rows.csv -k user --where paid").stderr


def test_listings_are_filtered_too():
    write("a.csv", "k,n\na,1\nb,2\nc,3\n")
    write("b.csv", "k,n\na,0\nb,2\nc,4\n")
    rows = json.loads(run("diff a.csv b.csv --rows --where 'n > 1' --json").stdout)
    assert sorted(row["n"] for row in rows) == ["3", "4"]
    assert json.loads(run("top a.csv -k k -d n --where 'n < 3' --json").stdout)[0] == {"k": "b", "count": 2}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("seen > now() - INTERVAL 1 DAY", "now"),
        ("day = CURRENT_DATE", "current_date"),
        ("day = today()", "today"),
        ("seen < current_localtimestamp()", "current_localtimestamp"),
        ("random() < 0.5", "random"),
        ("age(seen) > INTERVAL 1 DAY", "age"),
        ("age(seen, born) > INTERVAL 1 DAY AND age > 3 AND nullif(lower(name), 'x') = 'ann'", None),
    ],
)
def test_a_condition_knows_whether_it_depends_on_the_clock_or_on_chance(text, name):
    assert SqlCondition(text, None).unsteady() == name
