"""`diff --rows`, `--match-on`, `--top` and `--exit-code`, and `top`."""

import csv
import itertools
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import failure, printed, run, sketch_of, write, write_parquet
from fast._jobs import differences

EXPORT = "price,id,name\n2.5,1,x\n3.5,2,y\n4,4,w\n"


@pytest.fixture(autouse=True)
def sides(in_empty_folder):
    pq.write_table(pa.table({"id": [1, 2, 3], "name": ["x", "y", "z"], "price": [2.5, 3.0, None]}), "a.parquet")
    write("b.csv", EXPORT)


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("diff a.parquet b.csv --rows", lambda: fast.differing_rows("a.parquet", "b.csv")),
        ("diff b.csv a.parquet --rows -k name -d id", lambda: fast.differing_rows("b.csv", "a.parquet", "name", "id")),
        ("diff a.parquet b.csv --match-on id", lambda: fast.differing_rows("a.parquet", "b.csv", match_on="id")),
        (
            "top b.csv -k name -d price --delta-scale 10 -n 2",
            lambda: fast.top_keys("b.csv", "name", "price", k=2, delta_scale=10),
        ),
    ],
)
def test_the_file_is_the_table_that_python_gives(command, call):
    run(f"{command} -o out.parquet")
    assert pq.read_table("out.parquet") == call()
    assert printed(command) == call().to_pylist() != []


def test_rows_are_shown_with_their_side():
    lines = run("diff a.parquet - --format csv --rows", EXPORT).stdout.splitlines()
    assert [line.split() for line in lines[:5]] == [
        ["id", "name", "price", "difference"],
        ["2", "y", "3.0", "1"],
        ["2", "y", "3.5", "-1"],
        ["3", "z", "(null)", "1"],
        ["4", "w", "4.0", "-1"],
    ]
    assert lines[-1] == "4 rows differ. Listed: 2 more often in A, and 2 more often in B."


def test_pairs_are_counted_by_change_and_by_column():
    assert run("diff a.parquet b.csv --rows --match-on ID").stdout.splitlines()[-2:] == [
        "From A to B: 1 added, 1 removed, 1 changed.",
        "Column 'price' changed in 1 row.",
    ]
    write("c.csv", EXPORT + "4,4,w\n")
    result = run("diff b.csv c.csv --match-on id")
    assert "1 repeated" in result.stdout and "more than once" in result.stderr


def test_an_id_makes_tables_of_text_with_no_suffix():
    write("old", EXPORT)
    write("new", EXPORT + "9,9,q\n")
    expected = [{"id": "9", "change": "added", "price_a": None, "price_b": "9", "name_a": None, "name_b": "q"}]
    assert printed("diff old new --match-on id") == expected
    assert fast.differing_rows("old", "new", match_on="id").to_pylist() == expected


@pytest.mark.parametrize("options", ["", "--json", "--rows", "--match-on id", "--top 1", "-g name", "--paper"])
def test_the_exit_code(options):
    run(f"diff a.parquet b.csv {options}")
    run(f"diff a.parquet b.csv {options} --exit-code", status=3)
    run(f"diff b.csv - --format csv {options} --exit-code", EXPORT)
    run(f"diff a.parquet missing.csv {options} --exit-code", status=1)


@pytest.mark.parametrize("options", ["", "-k id", "-k id -d price", "--rows", "--match-on id", "--top 1"])
@pytest.mark.parametrize("other", ["d.csv", "d.parquet"])
def test_a_row_of_nulls_is_a_difference(options, other):
    write("c.csv", "id,price\n1,5\n")
    write("d.csv", "id,price\n1,5\n" + (",3\n" if "-d" in options else ",\n"))
    write_parquet("d.parquet", id=[1, None], price=[5, 3 if "-d" in options else None])
    assert "identical" not in run(f"diff c.csv {other} {options} --exit-code", status=3).output
    assert "identical" in run(f"diff d.csv d.parquet {options} --exit-code").stdout


@pytest.mark.parametrize("options", ["", "--rows", "--top 1"])
def test_a_blank_line_in_one_column_is_a_null_if_the_other_side_has_one(options):
    write("c.csv", "k\nx\n\ny\n")
    for nulls, status in ((0, 0), (1, 0), (2, 3)):
        write_parquet("c.parquet", k=["x", "y"] + [None] * nulls)
        run(f"diff c.csv c.parquet {options} --exit-code", status=status)
    assert printed("diff c.parquet c.csv --rows") == [{"k": None, "difference": 1}]


def test_keys_that_cancel_in_the_cells_are_a_difference():
    narrow = fast.HarmonicSketch(16)
    one, other = next(
        pair
        for pair in itertools.combinations(range(100), 2)
        if sketch_of(pair[:1], like=narrow) == sketch_of(pair[1:], like=narrow)
    )
    write("c.csv", f"g,k\n0,{one}\n")
    write("d.csv", f"g,k\n0,{other}\n")
    shown = run("diff c.csv d.csv -k k --width 16 --exit-code", status=3).stdout
    assert "The sides differ" in shown and "identical" not in shown
    run("diff c.csv d.csv -k k -g g --width 16 --exit-code", status=3)


def test_a_sketch_as_a_side():
    run("build a.parquet --exact-up-to 100 -o a.hsk")
    shown = run("diff a.hsk b.csv --key-type price=float --rows --exit-code", status=3).stdout
    assert "4 rows differ. Listed: 0 more often in A, and 2 more often in B.\nNot listed: 2 that only A has" in shown
    assert "identical" in run("diff a.parquet a.hsk --rows --exit-code").stdout
    write("c.csv", "id,name,price\n1,x,2.5\n")
    run("diff c.csv a.hsk --key-type price=float --rows --exit-code", status=3)
    run("build a.parquet -o plain.hsk")
    assert "--exact-up-to 128" in failure("diff plain.hsk b.csv --rows")


def test_rows_of_nulls_cannot_be_compared_with_a_sketch():
    run("build b.csv --exact-up-to 100 -o b.hsk")
    write("c.csv", EXPORT + ",,\n")
    for options in ("", "--rows"):
        said = run(f"diff c.csv b.hsk {options}").output
        assert "could not be compared" in said and "identical" not in said


def test_sides_that_share_no_row_get_a_hint():
    write("c.csv", EXPORT.upper())
    assert "share almost no keys" in run("diff b.csv c.csv --rows").stderr
    assert "share almost no keys" not in run("diff a.parquet b.csv --rows").stderr


def test_the_hint_cannot_overflow_a_difference_that_fits():
    write("c.csv", f"k,n\nx,{2**63 - 1}\n")
    write("d.csv", f"k,n\nx,{2**63 - 3}\n")
    run("diff c.csv d.csv -k k -d n --exit-code", status=3)
    assert printed("diff c.csv d.csv -k k -d n --rows") == [{"k": "x", "difference": 2}]


def test_columns_of_one_name_are_all_listed():
    write("c.csv", "k,k,k_\n1,2,3\n")
    write("d.csv", "k,k,k_\n")
    assert printed("diff c.csv d.csv --rows") == [{"k": "1", "k__": "2", "k_": "3", "difference": 1}]


def test_an_empty_file_has_no_rows():
    write("empty.csv", "")
    assert [row["difference"] for row in printed("diff empty.csv b.csv --rows")] == [-1] * 3
    assert [row["change"] for row in printed("diff b.csv empty.csv --match-on id")] == ["removed"] * 3
    assert printed("diff empty.csv empty.csv --match-on id") == printed("top empty.csv") == []


def test_a_file_that_changes_between_readings(monkeypatch):
    table = differences.KeyTable.of

    def edit_and_go_on(hashes):
        write("b.csv", EXPORT.replace("x", "q"))
        return table(hashes)

    monkeypatch.setattr(differences.KeyTable, "of", edit_and_go_on)
    assert "changed" in failure("diff a.parquet b.csv --rows -o out.csv")
    assert not Path("out.csv").exists()


def test_the_biggest_movers():
    assert printed("diff a.parquet b.csv -k name -d id --top 5") == [
        {"name": "w", "difference": -4},
        {"name": "z", "difference": 3},
    ]


def test_top_says_when_no_key_stands_out():
    assert run("top -", "\n".join(map(str, range(2000)))).stdout.startswith("No key stands out.")


def test_keys_stay_text():
    write("c.csv", 'k\n=1+1\n=1+1\n"\x1b[2Jx"\n')
    assert "\x1b" not in run("top c.csv").stdout
    assert list(csv.reader(run("top c.csv -o -").stdout.splitlines()))[1:] == [["'=1+1", "2"], ["\x1b[2Jx", "1"]]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("top a.hsk", 1, "the data itself is needed"),
        ("top groups.parquet", 1, "the data itself is needed"),
        ("diff b.csv a.hsk --top 3", 1, "the data itself is needed"),
        ("diff b.csv groups.parquet --rows", 1, "saved groups hold no rows"),
        ("diff a.hsk a.hsk --rows", 1, "One side must be the data"),
        ("diff a.parquet b.csv --rows -o b.csv", 1, "one of the inputs"),
        ("diff a.parquet b.csv --rows -o out.xlsx", 2, ".csv or .parquet"),
        ("diff a.parquet b.csv --tolerance 1", 2, "--match-on has paired"),
        ("diff a.parquet b.csv --rows --top 3", 2, "cannot be given together"),
        ("diff a.parquet b.csv --rows -g name", 2, "cannot be given together"),
    ],
)
def test_refusals(command, status, message):
    run("build b.csv -o a.hsk")
    run("build b.csv -g name -o groups.parquet")
    assert message in failure(command, status=status)


@pytest.mark.parametrize("options", ["", "--seed 5", "--key-type who=text --where \"who > 'a'\"", "--skip-bad-rows"])
def test_repeated_ids_are_found_from_their_column_alone(options):
    ids = [{"y": 1, "x": 2}, {"y": 1, "x": 2}, {"y": 3, "x": 4}, None, None]
    write_parquet("first.parquet", id=ids, who=["ann ", "bo", "cy", "di", "eve"])
    write_parquet("second.parquet", id=ids, who=["ann ", "bob", "cyd", "dina", "eve"])
    result = run(f"diff first.parquet second.parquet --match-on id {options}")
    assert "1 changed, 4 repeated" in result.stdout and "ends of 2 values" in result.stderr


def test_repeated_ids_in_text_with_a_title_and_rows_of_nothing():
    (
        write("first.csv", "Stock\n\nid,who\n1,ann\n,bo\n,\n\n2,cy\n"),
        write("second.csv", "id,who\n1,anne\n,bob\n,\n2,cy\n"),
    )
    assert "1 changed, 2 repeated" in run("diff first.csv second.csv --match-on id").stdout
