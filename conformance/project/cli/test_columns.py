"""A sketch for each column, and the options that settle how two tables' columns correspond."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import built, failure, printed, run, sketch_of, whole_rows, write, write_parquet

ROWS = 3000
TABLE = {
    "id": list(range(ROWS)),
    "city": [["oslo", "rome", None][n % 3] for n in range(ROWS)],
    "size": [None if n % 7 == 0 else n % 11 - 5 for n in range(ROWS)],
    "price": [n % 13 / 4 for n in range(ROWS)],
    "day": [dt.date(2024, 1, 1 + n % 2) for n in range(ROWS)],
    "notes": pa.nulls(ROWS, pa.string()),
}


def groups(arguments):
    run(f"build {arguments} --each-column -o groups.parquet")
    return fast.SketchGroups.load("groups.parquet")


def ranking(arguments):
    found = printed(f"diff {arguments} --each-column --exact-up-to 10000 -f tv -f new")
    return [(row["group"]["column"], *(row["estimates"][name]["value"] for name in ("tv", "new"))) for row in found]


@pytest.mark.parametrize("like", [None, fast.HarmonicSketch(256, 3, exact_up_to=20), fast.SymmetricPoissonTower()])
def test_each_columns_sketch_is_that_of_the_column_as_the_key(like):
    table = pa.table(TABLE).slice(0, 200)
    pq.write_table(table, "t.parquet", row_group_size=64)
    for given in ("t.parquet", table, table.to_pandas(), table.to_pydict(), fast.read("t.parquet")):
        found = fast.build(given, each_column=True, like=like)
        assert dict(found) == {name: sketch_of(table[name], like=like) for name in TABLE}


def test_counting_the_values_first_changes_no_cell():
    chance, rows = np.random.default_rng(0), 20_000
    few, nulls = chance.integers(-60, 60, rows), chance.random(rows) < 0.1
    floats = chance.choice([0.0, -0.0, np.nan, np.inf, 1.5, 2.0], rows)
    words = pa.array(["a", "c", "7", "b"])
    kinds = [pa.int8(), pa.int32(), pa.int64(), pa.float32()]
    columns = [pa.array(few, mask=nulls).cast(kind) for kind in kinds]
    columns += [columns[1].view(pa.date32()), columns[2].view(pa.timestamp("ms", "UTC")), columns[2].view(pa.uint64())]
    columns += [
        pa.array(floats),
        pa.array(few << 50),
        pa.array(chance.integers(0, 5000, rows)),
        pa.nulls(rows, pa.int64()),
    ]
    columns += [pa.DictionaryArray.from_arrays(pa.array(few % 4, pa.int8(), mask=nulls), words), words.take(few % 4)]
    table = pa.table(columns, names=list("abcdefghijklm")).slice(3)
    pq.write_table(table, "t.parquet", row_group_size=9000)
    expected = {name: sketch_of(table[name]) for name in table.column_names}
    assert dict(fast.build(table, each_column=True)) == dict(groups("t.parquet")) == expected
    pq.write_table(table.append_column("_change_type", pa.repeat("delete", len(table))), "gone.parquet")
    assert dict(-groups("gone.parquet --changes")) == expected


def test_it_goes_with_the_other_options():
    write_parquet("t.parquet", **TABLE)
    options = "-d id --bucket day=day --where 'price > 1'"
    found = groups(f"t.parquet {options} --ignore NOTES")
    assert found.by == ("day", "column") and {name for _, name in found} == {"city", "size", "price"}
    for name in ("city", "size", "price"):
        run(f"build t.parquet -k {name} {options} -o one.parquet")
        assert dict(fast.SketchGroups.load("one.parquet")) == {day: one for (day, n), one in found.items() if n == name}
    assert dict(groups("t.parquet -k size -k city -d id")) == {
        n: sketch_of(TABLE[n], TABLE["id"]) for n in ("city", "size")
    }
    write("feed.csv", "a,b,_change_type\n1,x,insert\n2,x,insert\n1,x,delete\n")
    assert dict(groups("feed.csv --changes")) == {"a": sketch_of([2]), "b": sketch_of(["x"])}
    assert "no other label may have that name" in failure("estimate t.parquet --each-column -g Column")


def test_saved_columns_are_added_to_picked_and_rolled_up():
    write_parquet("t.parquet", **TABLE), write("more.csv", "day,CITY,fresh\n2024-01-03,bern,1\n")
    run("build t.parquet --each-column --bucket day=day -o days.parquet")
    found = groups("days.parquet more.csv --bucket day=month")
    assert found[dt.date(2024, 1, 1), "city"] == sketch_of([*TABLE["city"], "bern"])
    assert found[dt.date(2024, 1, 1), "fresh"] == sketch_of([1])
    assert groups("days.parquet --total -k id -k city") == groups("t.parquet -k id -k city")
    assert groups("days.parquet --total --ignore id") == groups("t.parquet --ignore id --ignore day")
    assert "no sketch is of a column 'town'" in failure("estimate days.parquet --each-column -k town")
    run("build t.parquet -o whole.hsk")
    assert "Build it with --each-column" in failure("estimate whole.hsk --each-column")


def test_a_column_that_cannot_be_a_key_is_left_out_with_a_note():
    table = pa.table({"id": [1, 2], "wait": [dt.timedelta(1), None]})
    pq.write_table(table, "t.parquet")
    assert (
        "left out column 'wait', since duration[us] cannot be a key" in run("estimate t.parquet --each-column").stderr
    )
    assert "cannot be a key" in failure("estimate t.parquet --each-column -k wait")
    for given in (table, table.to_pandas()):
        with pytest.warns(UserWarning, match="left out column 'wait'"):
            assert list(fast.build(given, each_column=True)) == ["id"]


def test_columns_whose_names_are_alike():
    write("t.csv", "a,A,column\n1,2,3\n"), write("twice.csv", "a,a\n1,2\n")
    assert dict(groups("t.csv")) == {"a": sketch_of([1]), "A": sketch_of([2]), "column": sketch_of([3])}
    assert list(groups("t.csv --ignore A")) == ["a", "column"]
    assert "more than one column is called 'a'" in failure("estimate twice.csv --each-column")


def test_the_terminal_has_one_line_a_column():
    write_parquet("t.parquet", **TABLE)
    run("build t.parquet --each-column --exact-up-to 100 -o saved.parquet")
    for arguments in ("t.parquet --each-column --exact-up-to 100", "saved.parquet"):
        result = run(f"estimate {arguments} -f l0 -f median")
        lines = [line.split() for line in result.stdout.splitlines()]
        assert lines[0] == ["column", "l0", "+/-", "median", "+/-"] and not result.stderr
        assert [line[0] for line in lines[1:7]] == sorted(TABLE)
        assert lines[1] == ["city", "2", "0", "1,000", "0"] and lines[4] == ["notes", "0", "0", "undefined"]


def test_diff_ranks_the_columns_from_data_or_from_sketches():
    later = TABLE | {"id": range(300, ROWS + 300), "city": ["oslo", "bern"] * (ROWS // 2)}
    write_parquet("a.parquet", **TABLE), write_parquet("b.parquet", **later)
    pyarrow.csv.write_csv(pa.table(later), "b.csv")
    for side in "ab":
        run(f"build {side}.parquet --each-column --exact-up-to 10000 -o {side}-saved.parquet")
    still = [(name, 0, 0) for name in ("day", "price", "size")]
    expected = [("city", pytest.approx(0.5), 1), ("id", pytest.approx(0.1), 300), *still, ("notes", None, 0)]
    for sides in (
        "a.parquet b.parquet",
        "a.parquet b.csv",
        "a-saved.parquet b.parquet",
        "a-saved.parquet b-saved.parquet",
    ):
        assert ranking(sides) == expected
    run("diff a.parquet b.parquet --each-column -f jaccard -o drift.parquet --exit-code", status=3)
    assert pq.read_table("drift.parquet")["column"].to_pylist()[:2] == ["city", "id"]
    run("diff a.parquet b.csv --each-column --ignore id --ignore city --exit-code")
    assert run("diff a.parquet b.csv --each-column").stdout.split()[:7:2] == ["column", "+/-", "+/-", "+/-"]
    assert [name for name, *_ in ranking("a.parquet b.parquet -g day -k size -k city")] == ["city", "size"] * 2


def test_a_column_on_one_side_alone_is_named():
    write_parquet("a.parquet", id=[1], town=["oslo"]), write_parquet("b.parquet", ID=[1], city=["oslo"])
    run("build a.parquet --each-column --exact-up-to 10000 -o saved.parquet")
    for first in ("a.parquet", "saved.parquet"):
        assert "--rename 'town=city'" in run(f"diff {first} b.parquet --each-column --exit-code", status=3).stderr
        assert ranking(f"{first} b.parquet --rename town=city") == [("city", 0, 0), ("id", 0, 0)]


def test_ignored_columns_are_no_part_of_a_whole_row():
    write("t.csv", "id,name,Loaded\n1,ann,now\n"), write("t.jsonl", '{"id": 1, "name": "ann", "loaded": [1]}\n')
    rest = whole_rows({"id": [1], "name": ["ann"]})
    assert built("t.csv --ignore loaded") == built("t.jsonl --ignore loaded") == rest
    assert fast.build({"id": [1], "name": ["ann"], "at": [dt.timedelta(1)]}, ignore="at") == rest
    assert printed("top t.csv --ignore loaded") == [{"id": "1", "name": "ann", "count": 1}]
    assert "--ignore names 'laoded', which is no column of any input" in failure("estimate t.csv --ignore laoded")
    assert "cannot be given together" in failure("estimate t.csv --ignore loaded -k id", status=2)
    with pytest.raises(ValueError, match="key= and ignore= cannot be given together"):
        fast.build("t.csv", key="id", ignore="name")


def test_where_the_columns_differ_the_error_names_the_options_that_settle_it():
    write("a.csv", "Zip,id,born\n0150,1,2001-02-03\n0151,2,2001-02-04\n")
    b = {"id": [1, 2], "born": [dt.date(2001, 2, 3), dt.date(2001, 2, 5)], "code": ["0150", "0151"], "at": [5, 6]}
    write_parquet("b.parquet", **b)
    message = failure("diff a.csv b.parquet --rows")
    assert all(option in message for option in ("--key", "--ignore", "--rename 'Zip="))
    assert "--rename" not in failure("estimate a.csv b.parquet")
    with pytest.raises(ValueError, match=r"ignore=.*rename=\{'Zip'"):
        fast.differing_rows("a.csv", b)
    changed = [
        {
            "id": 2,
            "change": "changed",
            "code_a": "0151",
            "code_b": "0151",
            "born_a": "2001-02-04",
            "born_b": "2001-02-05",
        }
    ]
    assert printed("diff a.csv b.parquet --match-on id --rename zip=code --ignore at") == changed
    run("diff a.csv b.parquet --rename zip=code -k code --where \"code > '0150'\" --exit-code")
    for a in (
        "a.csv",
        pd.DataFrame({"zip": b["code"], "id": b["id"], "born": [dt.date(2001, 2, 3), dt.date(2001, 2, 4)]}),
    ):
        found = fast.differing_rows(a, b, match_on="code", rename={"zip": "code"}, ignore=["at"])
        assert found["code"].to_pylist() == ["0151"]


def test_a_renamed_column_takes_its_type_its_fields_and_its_place_in_the_row():
    write("a.jsonl", json.dumps({"a": "2024-01-31", "z": {"x": 1}}) + "\n")
    write_parquet("b.parquet", z=[dt.date(2024, 1, 31)], a=[{"x": 1}])
    for key in ("", "-k a.x", "-k z"):
        run(f"diff a.jsonl b.parquet --rename a=z --rename z=a {key} --exit-code")
    assert "would give two columns the name 'z'" in failure("diff a.jsonl b.parquet --rename a=z")
    assert "'y', which is no column of the first side" in failure("diff a.jsonl b.parquet --rename y=x")
    assert "no column 'a'" in failure("diff b.parquet a.jsonl --rename a=y -k a")
    run("build b.parquet -o b.hsk")
    assert "a saved sketch has none" in failure("diff b.hsk b.parquet --rename a=y")


@pytest.mark.parametrize("kind", [float, Decimal, str])
def test_numbers_within_the_tolerance_count_as_equal(kind):
    old, new = ["1.0", "2", "3", "4", "5", None], ["1.1", "2.11", "2.9", None, "5.05", "0"]
    for side, values, names in (("a", old, "aaaaaa"), ("b", new, "aaaaba")):
        table = pa.table({"id": range(6), "x": [value and kind(value) for value in values], "name": list(names)})
        (pyarrow.csv.write_csv if kind is str else pq.write_table)(
            table, f"{side}.{'csv' if kind is str else 'parquet'}"
        )
    a, b = (f"{side}.{'csv' if kind is str else 'parquet'}" for side in "ab")
    for tolerance in (0.1, {"X": Decimal("0.1")}):
        found = fast.differing_rows(a, b, match_on="id", tolerance=tolerance)
        assert list(map(int, found["id"].to_pylist())) == [1, 3, 4, 5]
    said = run(f"diff {a} {b} --match-on id --tolerance 9 --tolerance x=0.1 --exit-code", status=3).stdout
    assert "4 changed" in said and "'x' changed in 3 rows" in said and "2 rows within the tolerance" in said
    close = f"diff {a} {b} --match-on id --ignore name --where 'id in (0, 2, 4)' --exit-code --tolerance"
    assert "The sides match" in run(f"{close} 1e-1").stdout
    run(f"{close} 0.0999999999999999999", status=3)


def test_a_tolerance_is_exact_and_only_for_numbers():
    a = {"id": [1, 2], "big": [2**62, 2**62], "zip": ["150", "150"], "day": [dt.date(2024, 1, 1)] * 2}
    b = a | {"big": [2**62 + 1, 2**62 + 2]}
    assert fast.differing_rows(a, b, match_on="id", tolerance=1)["id"].to_pylist() == [2]
    assert len(fast.differing_rows(a, a | {"zip": ["151", "150"]}, match_on="id", tolerance=1)) == 1
    write("a.csv", "id;zip;x\n1;0150;1,5\n2;0150;1,5\n"), write("b.csv", "id;zip;x\n1;0151;1,5\n2;0150;1,6\n")
    assert [row["id"] for row in printed("diff a.csv b.csv --match-on id --tolerance 1")] == ["1"]
    refusals = {"is for numbers": {"day": 1}, "not compared": {"id": 1}, "0 or more": -1, "finite": float("nan")}
    for cause, tolerance in refusals.items():
        with pytest.raises(ValueError, match=cause):
            fast.differing_rows(a, a | {"day": [dt.date(2024, 1, 2)] * 2}, match_on="id", tolerance=tolerance)
    with pytest.raises(ValueError, match="match_on= has paired"):
        fast.differing_rows(a, b, tolerance=1)
