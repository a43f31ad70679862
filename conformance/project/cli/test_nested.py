"""Whole rows with lists, maps and structs."""

import json
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import built, failure, run, sketch_of, whole_rows, write, write_parquet
from conformance.project.cli.test_spellings import said, same


def write_json(name, *records):
    return write(name, "".join(json.dumps(record) + "\n" for record in records))


def test_a_structs_fields_are_matched_by_name():
    for name, fields in {"xy": {"x": 1, "y": 2}, "yx": {"y": 2, "x": 1}, "swapped": {"y": 1, "x": 2}}.items():
        write_parquet(f"{name}.parquet", s=pa.array([fields], pa.struct(dict.fromkeys(fields, pa.int8()))))
    write_parquet("renamed.parquet", s=[{"a": 1, "b": 2}])
    assert same("xy.parquet yx.parquet")
    assert not same("xy.parquet swapped.parquet")
    assert "the fields of column 's' differ" in failure("diff xy.parquet renamed.parquet")
    assert "the fields of column 's' differ" in said("xy.parquet swapped.parquet --key s")
    assert built("yx.parquet --key s") == sketch_of([(2, 1)])


ROWS = [
    {"id": 1, "tags": ["a", None], "s": {"y": [0.5, 2.0], "x": {"b": True, "a": None}}, "l": [{"v": 1, "w": None}]},
    {"id": 2, "tags": [], "s": {"y": None, "x": {"b": None, "a": "7"}}, "l": [None, {"v": None, "w": "é"}]},
    {"id": 3, "tags": None, "s": None, "l": None},
]


def sparse(value):
    """Leave out the null fields and reverse the others."""
    if isinstance(value, dict):
        return {name: sparse(field) for name, field in reversed(value.items()) if field is not None}
    return list(map(sparse, value)) if isinstance(value, list) else value


def test_nested_rows_are_the_same_from_python_parquet_and_json():
    table, expected = pa.Table.from_pylist(ROWS), fast.HarmonicSketch()
    expected.update_table(table)
    pq.write_table(table, "a.parquet")
    for name in ("a.parquet", write_json("a.jsonl", *ROWS), write("b.json", json.dumps(sparse(ROWS), indent=1))):
        assert built(name) == expected, name
        assert same(f"{name} a.parquet")
        assert same(f"{name} a.jsonl")


def test_a_json_list_may_hold_anything():
    values = [
        [1, "a", None, [2.5], {"k": 1}],
        [1, "a", None, [2.5], {"k": 2}],
        ["a", 1],
        [1, "a"],
        [[]],
        [{}],
        [],
        [True],
    ]
    write_json("a.jsonl", *({"k": value} for value in values))
    assert round(built("a.jsonl").estimate("l0").value) == len(values)
    assert built("a.jsonl") == sum(built(write_json("b.jsonl", {"k": value})) for value in values)
    assert built(write_json("b.jsonl", {"k": [1, "2"]})) == sketch_of(pa.array([[1, 2]]))


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [({"a": 1}, {"b": 2}, "lack its field 'b'"), (None, {"b": 2}, "no object here"), ({"a": 1}, 5, "have an object")],
)
def test_an_object_of_another_shape_stops_the_run_until_it_is_read_as_one_value(first, last, cause):
    write_json("a.jsonl", *[{"k": first}] * 2000, {"k": last})
    message = failure("estimate a.jsonl --skip-bad-rows")
    assert cause in message
    assert "--key-type 'k=json'" in message
    as_map = [None if first is None else list(first.items())] * 2000
    rest = sketch_of([5] if last == 5 else pa.array([[("b", 2)]], pa.map_(pa.string(), pa.int8())))
    assert built("a.jsonl --key-type k=json") == sketch_of(pa.array(as_map, pa.map_(pa.string(), pa.int8()))) + rest


NESTED = """select * from (values
    ([date '2024-01-31', null], map {1: 2.50, 3: null}, {'t': ['a b', 'c,d', '', 'NULL', 'it''s', '"]'], 'u': uuid()}),
    ([], map {}, {'t': null, 'u': null})
) v(days, prices, s)"""


@pytest.mark.parametrize("name", ["b.json", "b.csv"])
def test_text_takes_the_types_inside_the_other_files_nested_columns(name):
    connection = duckdb.connect()
    connection.execute(f"create table t as {NESTED}; copy t to 'a.parquet'; copy t to '{name}'")
    assert same(f"a.parquet {name}")
    connection.execute(f"update t set days = list_reverse(days); copy t to '{name}'")
    assert not same(f"a.parquet {name}")


def test_postgresqls_arrays_are_lists():
    write_parquet("a.parquet", n=[[[1, None], [2, 3]], []], t=[["'a'", 'b "\\', None, "NULL", ""], None])
    write("a.csv", 'n,t\n"{{1,NULL},{2,3}}","{\'a\',""b \\""\\\\"",NULL,""NULL"",""""}"\n{},\n')
    assert same("a.parquet a.csv")
    for broken in ("{{1}", "{{x}}", "{{1}} 2", "5"):
        write("a.csv", f"n,t\n{broken},\n")
        assert "line 2, column 'n'" in failure("diff a.parquet a.csv")


def test_types_that_differ_inside_a_list_are_pointed_out():
    write_parquet("a.parquet", k=[[True]])
    write_parquet("b.parquet", k=[[1]])
    assert "is list with boolean in a.parquet but list with integer in" in run("diff a.parquet b.parquet").stderr


def test_fold_and_trim_reach_the_text_inside():
    write_json("a.jsonl", {"s": None, "l": None}, {"s": {"n": "Ann "}, "l": [" BO", 5, {"K": "Cy"}]})
    write_json("b.jsonl", {"s": None, "l": None}, {"s": {"n": "ann"}, "l": ["bo", 5, {"K": "cy"}]})
    assert not same("a.jsonl b.jsonl --trim")
    assert "give --fold" in said("a.jsonl b.jsonl --trim")
    assert "give --trim" in said("a.jsonl b.jsonl --fold")
    assert same("a.jsonl b.jsonl --fold --trim")


def test_a_struct_that_is_null_throughout_a_file_still_has_its_fields():
    kind = pa.struct({"x": pa.int8(), "y": pa.int8()})
    write_parquet("a.parquet", id=[1, 2], s=pa.array([None, {"x": 1, "y": 2}], kind))
    write_json("a.jsonl", {"id": 1, "s": None}, {"id": 2, "s": {"x": 1, "y": 2}})
    write_json("json/1.jsonl", {"id": 1, "s": None})
    write_json("json/2.jsonl", {"id": 2, "s": {"x": 1, "y": 2}})
    Path("parts").mkdir()
    write_parquet("parts/1.parquet", id=[1], s=[None])
    write_parquet("parts/2.parquet", id=[2], s=[{"x": 1, "y": 2}])
    for name in ("a.jsonl", "json", "parts"):
        assert same(f"a.parquet {name}"), name
        assert built(name) == built("a.parquet"), name


def test_the_last_value_of_a_repeated_key_counts():
    def maps(*rows):
        return pa.array(rows, pa.map_(pa.string(), pa.int64()))

    repeated = maps([("a", 1), ("b", 5), ("a", 2)], None, [("a", 2), ("a", 1)], [], [("a", 3)], [("a", 1), ("a", None)])
    last = maps([("b", 5), ("a", 2)], None, [("a", 1)], [], [("a", 3)], [("a", None)])
    pq.write_table(pa.table({"m": repeated}), "a.parquet")
    assert built("a.parquet") == sketch_of(repeated) == sketch_of(last)
    assert sketch_of(repeated[2:3]) != sketch_of(maps([("a", 1), ("a", 2)]))
    assert sketch_of(pa.ListArray.from_arrays([0, 6], repeated)) == sketch_of(pa.ListArray.from_arrays([0, 6], last))


@pytest.mark.parametrize("shape", ["list", "map"])
def test_nesting_has_a_stated_limit(shape):
    wrap = {
        "list": lambda inner: pa.ListArray.from_arrays([0, 1], inner),
        "struct": lambda inner: pa.StructArray.from_arrays([inner], ["a"]),
        "map": lambda inner: pa.MapArray.from_arrays([0, 1], pa.array([1]), inner),
    }[shape]
    columns = [pa.array([1])]
    for _ in range(600):
        columns.append(wrap(columns[-1]))
    assert sketch_of(columns[100]) != sketch_of(columns[99])
    for column in (columns[101], columns[600]):
        with pytest.raises(ValueError, match="the limit of 100 levels"):
            sketch_of(column)
        with pytest.raises(ValueError, match="the limit of 100 levels"):
            whole_rows(pa.table({"k": column}))
