"""JSON Lines, and one key a line."""

import gzip
import json
from contextlib import closing
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformance.project.cli.helpers import BLOCK_SIZES, built, read, read_once, refusal, run, sketch_of, write
from fast._reading.faults import InputError
from fast._reading.formats.choice import open_reader
from fast._reading.formats.json.reader import JsonReader
from fast._reading.formats.reader import Selection
from fast._reading.options import Options, Query
from fast._reading.sources.source import Source
from fast._reading.values.json_values import MAX_DEPTH

NAME = "data.jsonl"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_integers_are_exact_even_beside_floats():
    keys = [2**53, 2**53 + 1, 0.5, 2**63 - 1, 2**64 - 1, -(10**30), 1e30]
    write(NAME, lines(*({"k": key} for key in keys)))
    assert built(f"{NAME} --key k") == sketch_of(keys)


SCALARS = st.one_of(
    st.none(), st.booleans(), st.integers(-(2**65), 2**65), st.floats(), st.sampled_from(["", "7", "é", "true"])
)


@settings(max_examples=50)
@given(st.lists(st.tuples(SCALARS, SCALARS), min_size=1, max_size=8))
def test_fields_of_mixed_types_are_the_keys_that_python_would_give(keys):
    write(NAME, lines(*({"a": a, "b": b} for a, b in keys)))
    for size in BLOCK_SIZES:
        assert sketch_of(read_once(NAME, ["a", "b"], block_size=size).rows) == sketch_of(keys)


def test_a_missing_field_is_null_and_names_match_in_any_case():
    content = '{"User":"a","n":1}\r\n\n  {"n":2}\n{"n":"1,200","User":"b","x":[{}]}\n{"User":"c","n":-3.0}'
    assert read(content, ["user"], "N", NAME).rows == [("a", 1), ("b", 1200), ("c", -3)]


def test_a_field_may_first_show_late_but_must_show():
    write(NAME, lines(*[{"other": 1}] * 3000, {"k": "late"}))
    assert built(f"{NAME} --key k") == sketch_of(["late"])
    with pytest.raises(InputError, match=r"no column 'typo'\. The columns are 'other'"):
        read_once(NAME, ["typo"], block_size=1 << 10)
    with pytest.raises(InputError, match="line 3001, column 'k': the first records lack this field"):
        read_once(NAME, block_size=1 << 10, skip_bad_rows=True)


def nested(depth):
    return '{"k":"b","n":1,"x":' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


BAD_LINES = {
    '{"k":"b","n":1': "line 3: this line is not JSON",
    '{"k":"b","n":1}{"k":"c","n":1}': "line 3: this line is not JSON",
    "null": "line 3: this line is not a JSON object",
    '{"k":"b","n":[1]}': "line 3, column 'n': the delta '[1]' is not a whole number",
    '{"k":"\\ud800","n":1}': "line 3, column 'k': the text holds half of a surrogate pair",
    '{"k":"b"}': "line 3, column 'n': the delta is missing",
    '{"k":"b","n":2.5}': "line 3, column 'n': the delta '2.5' is not a whole number",
    '{"k":"b","n":true}': "line 3, column 'n': the delta 'true' is not a whole number",
    '{"k":"b","n":9223372036854775808}': "line 3, column 'n': the delta '9223372036854775808' is too large",
    nested(MAX_DEPTH + 1): "line 3: this line is nested more deeply than the limit",
    nested(5000): "line 3: this line is nested more deeply than the limit",
}


@pytest.mark.parametrize(("line", "message"), BAD_LINES.items(), ids=range(len(BAD_LINES)))
def test_a_bad_line_is_named_or_skipped(line, message):
    content = f'{{"k":"a","n":1}}\n\n{line}\n{{"k":"z","n":2}}\n'
    assert refusal(content, ["k"], "n", NAME).startswith(f"{NAME}, {message}")
    reading = read(content, ["k"], "n", NAME, skip_bad_rows=True)
    assert (reading.rows, reading.tally.bad_rows) == ([("a", 1), ("z", 2)], 1)


def test_depth_is_allowed_up_to_the_limit_and_brackets_in_text_do_not_count():
    content = nested(MAX_DEPTH) + "\n" + lines({"k": '"[' * 500})
    assert read(content, ["k"], name=NAME).rows == [("b",), ('"[' * 500,)]


RECORDS = [{"k": 'a"],{\\', "n": 1}, {"k": "é\n", "n": -2, "x": [{"y": [1, 2]}]}, {"k": "\\\\", "n": 3}]


@pytest.mark.parametrize("indent", [None, 2, "\t"])
def test_an_array_is_its_records(indent, monkeypatch):
    monkeypatch.setattr("fast._reading.formats.text.HEAD_SIZE", 100)
    monkeypatch.delattr(JsonReader, "_by_record")
    content = "\r\n" + json.dumps(RECORDS * 9, indent=indent) + "\n"
    for name in ("data.json", "data"):
        assert read(content * 2, ["k"], "n", name).rows == [(record["k"], record["n"]) for record in RECORDS] * 18


def test_an_array_on_one_line_may_pass_the_limit_of_a_line(monkeypatch):
    monkeypatch.setattr("fast._reading.formats.text.HEAD_SIZE", 100)
    monkeypatch.setattr("fast._reading.formats.text.MAX_LINE", 200)
    assert built("- --key k", json.dumps([{"k": k} for k in range(500)])) == sketch_of(range(500))
    assert built(write("none.json", " [ ]\n")).is_empty


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"k":1},\n\n{"k":2 3}]', "a.json, record 2: this record is not JSON"),
        ('[{"k":1}, 5]', "record 2: this record is not a JSON object"),
        ('[{"k":1} {"k":2}]', "record 1: this record is not JSON"),
        ('[{"k":1},{"k":"a\nb"}]', "record 2: this record is not JSON"),
        ('[{"k":1},{"k":2}', "cut short"),
        ('[{"k":1}]]', "closes nothing"),
    ],
)
def test_a_broken_array_is_refused(content, message):
    assert message in refusal(content, ["k"], name="a.json")


LONG = ["12345678901234567890.25", "12345678901234567890.75", "0.10000000000000000001", "1.00000000000000000001e2"]
FLOATS = ["0.1", "0.30000000000000004", "0.00012345678901234567", "2.5000000000000000000000", f"{0.1:.18e}", "1e300"]


def test_a_number_keeps_the_digits_that_a_float_would_lose():
    for spelled, kind in [*((number, Decimal) for number in LONG), *((number, float) for number in FLOATS)]:
        assert read(f'{{"k": 0.5}}\n{{"k": {spelled}}}\n', name=NAME).rows == [(0.5,), (kind(spelled),)]
    assert built(write(NAME, f'{{"k": [{LONG[0]}]}}')) == sketch_of(pa.array([[Decimal(LONG[0])]]))
    for spelled in ("1e400", "1e-400", "0." + "123456789" * 5):
        assert "fits neither a float nor 38 digits" in refusal(f'{{"k": {spelled}}}', name=NAME)
    assert "is not a whole number" in refusal('{"k":1, "n":1.00000000000000000001}', ["k"], "n", NAME)


def test_a_csv_beside_json_has_numbers_of_every_sort_though_the_first_are_whole():
    numbers = [*map(str, range(2001)), "2.5", str(2**53 + 1), str(10**40), *LONG, *FLOATS]
    write(NAME, "".join(f'{{"k":{number}}}\n' for number in numbers))
    write("a.csv", "\n".join(["k", *numbers]))
    assert "are identical" in run(f"diff {NAME} a.csv").stdout
    write("a.csv", "\n".join(["k", *numbers]).replace(".75", ".76"))
    assert "are identical" not in run(f"diff {NAME} a.csv").stdout


def test_a_name_with_dots_finds_a_nested_field(monkeypatch):
    changes = [
        {"before": None, "after": {"id": 3, "n": {"v": 2}}},
        {"after": None},
        {"after": {"id": 4, "n": {"v": 5}}},
    ]
    assert read(lines(*changes, {"after": 7}), ["After.ID"], "after.n.v", NAME).rows == [(3, 2), (4, 5)]
    assert read(lines({"after.id": 1, "after": {"id": 3}}), ["after.id"], name=NAME).rows == [(1,)]
    assert "The columns are 'before', 'after', 'after.id', " in refusal(lines(*changes), ["after.di"], name=NAME)
    monkeypatch.delattr(JsonReader, "_by_record")
    write(NAME, lines(*changes[:1] * 2001, {"before": {"id": "late"}}))
    assert built(f"{NAME} --key before.id") == sketch_of(["late"])


def test_ordinary_records_never_reach_the_python_parser(monkeypatch):
    monkeypatch.delattr(JsonReader, "_by_record")
    content = lines({"k": "é", "n": 1, "x": {"y": [1]}}, {"n": -2, "k": "b"})
    assert read(content, ["k"], "n", NAME).rows == [("é", 1), ("b", -2)]


def test_each_line_is_a_key_as_it_stands():
    content = 'key\r\n\n"a", b\r  \n007\n{x}\ty\nlast'
    assert read(content, name="keys.txt").rows == [("key",), ('"a", b',), ("007",), ("{x}\ty",), ("last",)]


def test_a_bad_line_of_keys_is_named():
    assert "keys.txt, line 4: " in refusal("é\n\nb\n".encode() + b"\xff\n", name="keys.txt")
    assert "line 3, column 'line': 'x' is not a whole" in refusal("1\n\nx\n", name="keys", key_type="integer")


def test_joined_files_lose_their_byte_order_marks():
    assert read("\ufeffa\n\ufeffa\r\ufeffb\ufeffc\n", name="keys.txt").rows == [("a",), ("a",), ("b\ufeffc",)]
    assert read('\ufeff{"k":"a"}\n' * 2, name=NAME).rows == [("a",), ("a",)]
    assert read('\ufeff"a",1\n' * 2, header_line=0).rows == [("a", "1"), ("a", "1")]


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 0)], ids=["plain", "gzip"])
@pytest.mark.parametrize(("name", "row"), [("a.csv", '"%s"\n'), ("a.jsonl", '{"k":"%s"}\n'), ("a.txt", "%s\n")])
def test_reading_never_runs_far_ahead_of_the_rows_handed_on(name, row, pack):
    row = (row % ("x" * 1000)).encode()
    write(name, pack(row * 12_000))
    with closing(Source(name, print)) as source:
        reader = open_reader(source, Query(), Options(block_size=1 << 16))
        done = 0
        for chunk in reader.chunks(Selection([0], frozenset(), False)):
            done += len(chunk.columns[0]) * len(row)
            assert source.position - done < 3 << 20  # The head and Arrow's buffer are 1 MiB each at most.
    assert done >= 11_999 * len(row)


@pytest.mark.parametrize("name", ["data.json", "data.jsonl", "data"])
@pytest.mark.parametrize(
    ("indent", "gap"), [(2, "\n"), (0, "\r\n\r\n"), ("\t", ""), (2, ",\n"), (None, ""), (None, " ")]
)
def test_pretty_printed_objects_one_after_another(name, indent, gap):
    records = [{"k": 'a}"\\', "in": {"x": [1, {}]}, "n": 1}, {}, {"k": "b ,{", "n": -2}]
    content = gap.join(json.dumps(record, indent=indent) for record in records)
    assert read(content, ["k"], "n", name=name).rows == [('a}"\\', 1), ("b ,{", -2)]
    assert "cut short" in refusal(content[:-3], ["k"], name=name)
    assert ", record 3, column 'n'" in refusal(content.replace("-2", "0.5"), ["k"], "n", name=name)
