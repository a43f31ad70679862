"""One value is one key, whichever way it travelled."""

import datetime as dt
import enum
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fast
import reference.keys
from conformance.project.core.helpers import added, distinct, sketch_of
from fast._keys import hash_columns, key_columns

UTC, TOKYO = dt.UTC, dt.timezone(dt.timedelta(hours=9))
SAMPLES = {
    "integers": ([-3, 7, None, 2**53 + 1, -(2**63)], pa.int64()),
    "unsigned": ([1, 2**64 - 1, None, 2**63], pa.uint64()),
    "floats": ([0.5, -0.0, None, 7.0, 1e300, float("inf")], pa.float64()),
    "text": (["é", "日本", "", None, "7", "007", "x" * 100], pa.string()),
    "bytes": ([b"\xff\x00", b"", None, b"-12"], pa.binary()),
    "booleans": ([True, None, False], pa.bool_()),
    "decimals": ([Decimal("1.50"), Decimal("-0.05"), None, Decimal("7.00"), Decimal("0.00")], pa.decimal128(20, 2)),
    "dates": ([dt.date(1969, 12, 31), None, dt.date(2024, 2, 29)], pa.date32()),
    "local": ([dt.datetime(1969, 12, 31, 23, 59, 59, 999_999), None, dt.datetime(2024, 1, 1)], pa.timestamp("us")),
    "instants": ([dt.datetime(2024, 1, 1, 9, 0, 0, 5, TOKYO), None], pa.timestamp("us", "UTC")),
    "times": ([dt.time(0, 0), dt.time(23, 59, 59, 999_999), None], pa.time64("us")),
}


def from_duckdb(array):
    return duckdb.from_arrow(pa.table({"key": array}))


ROUTES = {
    "list": lambda array: array.to_pylist(),
    "generator": lambda array: (value for value in array.to_pylist()),
    "objects": lambda array: np.array(array.to_pylist(), dtype=object),
    "scalars": list,
    "arrow": lambda array: array,
    "chunks": lambda array: pa.chunked_array([array[:1], array[:0], array[1:]]),
    "slice": lambda array: pa.concat_arrays([array] * 5)[3 * len(array) : 4 * len(array)],
    "dictionary": lambda array: array.dictionary_encode(),
    "table": lambda array: pa.table({"key": array}),
    "stream": lambda array: pa.table({"key": array}).to_reader(max_chunksize=2),
    "pandas arrow": lambda array: pd.Series(array, dtype=pd.ArrowDtype(array.type)),
    "pandas objects": lambda array: pd.Series(array.to_pylist(), dtype=object),
    "polars": pl.from_arrow,
    "polars frame": lambda array: pl.DataFrame({"key": pl.from_arrow(array)}),
    "duckdb": from_duckdb,
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_type_gives_the_same_cells_by_every_route(route):
    for name, (values, kind) in SAMPLES.items():
        sketch = fast.HarmonicSketch()
        assert sketch.update(ROUTES[route](pa.array(values, kind))) == 1, name
        assert sketch == added(*values), name
        assert distinct(sketch) == len(values) - 1, name


@pytest.mark.parametrize("keys", [["-3", "7"], [b"-3", b"7"], [-3.0, Decimal("7.0")], ["-3", np.int16(7)]])
def test_small_integers_are_one_key_in_any_form(keys):
    for dtype in ("i1", "i4", ">i4", "i8", "f2", "f4", "f8"):
        assert sketch_of(np.array([-3, 7], dtype)) == sketch_of(keys) == sketch_of([-3, 7])


@pytest.mark.parametrize(
    "pair",
    [
        (2**53, 2**53 + 1),
        (np.int64(-1), np.uint64(2**64 - 1)),
        (7, "007"),
        (7, "7.0"),
        (7, "+7"),
        (0, "-0"),
        (1, True),
        (0.5, Decimal("0.5")),
        (0, dt.date(1970, 1, 1)),
        (dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, tzinfo=UTC)),
        (("xy", "z"), ("x", "yz")),
        ((1, 2), (2, 1)),
        ((None, "a"), ("a", None)),
        ("a", ("a", None)),
        (2**53 + 1, 0.5),  # a mixed list must not pass through floats
    ],
    ids=repr,
)
def test_different_values_are_two_keys(pair):
    assert distinct(sketch_of(list(pair))) == 2
    assert sketch_of(list(pair)) == added(*pair)


def test_only_a_plain_spelling_is_an_integer():
    """Every byte, at every place of numbers of every length."""
    numbers = [b"91827364550918273645"[:length] for length in range(1, 21)]
    texts = [
        text[:at] + bytes([byte]) + text[at + 1 :] for text in numbers for at in range(len(text)) for byte in range(256)
    ]
    found, _ = hash_columns(key_columns(texts), len(texts), 0)
    assert found.tolist() == [reference.keys.key_hash(text, 0) for text in texts]


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary(), pa.binary_view()])
@pytest.mark.parametrize("columns", [1, 2])
def test_runs_of_short_and_of_other_texts_hash_as_the_reference_does(kind, columns):
    """The kernel leaves out the steps that no row of a block needs."""
    random = np.random.default_rng(0)
    short = [b"x" + random.bytes(length) for length in random.integers(0, 15, 700)]
    other = [random.bytes(length) for length in random.integers(0, 80, 600)] + [b"%d" % n for n in range(-99, 400)]
    numbers = [
        b"%d" % (sign * base + step)
        for base in (*(10**n for n in range(21)), 2**63)
        for sign in (1, -1)
        for step in (-1, 0, 1)
    ]
    near = [b"-", b"-0", b"00", b"-07", *(n[:at] + b"x" + n[at + 1 :] for n in numbers[-24:] for at in range(len(n)))]
    texts = [*short, *other, *short, None, b"", b"7", *numbers, *near, *short, b"1"]
    column = pa.array([b"skipped", *texts], kind)[1:]
    found, _ = hash_columns(key_columns(column) * columns, len(texts), 5)
    expected = [reference.keys.key_hash((text,) * columns, 5) for text in texts]
    assert [None if text is None else h for text, h in zip(texts, found.tolist(), strict=True)] == expected


@pytest.mark.parametrize("kind", [pa.binary(), pa.binary_view()])
def test_texts_of_one_length_hash_as_the_reference_does(kind):
    for length in range(100):
        texts = [bytes(range(start, start + length)) for start in range(60, 67)] + [b"7" * length] * (length % 3 == 2)
        for columns in (1, 2):
            found, _ = hash_columns(key_columns(pa.array(texts * 40, kind)) * columns, 40 * len(texts), 5)
            assert found.tolist() == [reference.keys.key_hash((text,) * columns, 5) for text in texts] * 40
    for texts in ([b"%d" % 7**n for n in range(8)], [b"-%d" % 7**n for n in range(15, 23)]):
        found, _ = hash_columns(key_columns(pa.array(texts * 32, kind)), 256, 5)
        assert found.tolist() == [reference.keys.key_hash(int(text), 5) for text in texts] * 32


def test_views_are_hashed_where_they_are_and_a_null_one_is_not_followed():
    texts = [f"{n:x>{n % 50}}" for n in range(4000)]
    column = pa.array(texts, pa.string_view())
    assert len(column.buffers()) > 3
    before = pa.total_allocated_bytes()
    held = key_columns(column)
    assert pa.total_allocated_bytes() - before < len(texts) and len(held) == 1
    views = pa.py_buffer(b"\x7f" * 16 + column.buffers()[1].to_pybytes()[16:])
    valid = pa.array([False] + [True] * 3999).buffers()[1]
    with_null = pa.Array.from_buffers(pa.string_view(), 4000, [valid, views, *column.buffers()[2:]])
    assert sketch_of(with_null) == sketch_of(pl.Series(texts)[1:]) == sketch_of(texts[1:])


def test_an_integer_past_int64_is_its_spelling():
    expected = sketch_of([str(2**70)])
    for keys in ([2**70], [2.0**70], np.array([2.0**70]), [Decimal(2**70)], pl.Series([2**70], dtype=pl.Int128)):
        assert sketch_of(keys) == expected


def test_categories_are_their_values():
    expected = sketch_of(["red", "blue"])
    for categories in (["red", "blue"], ["unused", "blue", "red"]):
        assert sketch_of(pd.Categorical(["red", "blue"], categories)) == expected
        assert sketch_of(pd.Series(pd.Categorical(["red", "blue"], categories))) == expected
        assert sketch_of(pl.Series(["red", "blue"], dtype=pl.Enum(categories))) == expected
    assert sketch_of(pl.Series(["red", "blue"], dtype=pl.Categorical)) == expected
    mixed = pd.Categorical([1, "a", 2.5])
    assert sketch_of(mixed) == sketch_of(pd.Series(mixed)) == added(1, "a", 2.5)


def test_the_two_zeros_cancel():
    assert sketch_of([0.0, -0.0], [1, -1]).is_empty
    assert sketch_of(np.array([0.0, -0.0]), [1, -1]).is_empty


@pytest.mark.parametrize(
    "keys",
    [
        pd.Series(["", None, "q"]),
        pd.Series(["", pd.NA, "q"], dtype="string[python]"),
        pd.Index(["", None, "q"]),
        ["", float("nan"), "q"],
        ["", pd.NaT, "q"],
        np.ma.array(["", "hidden", "q"], mask=[0, 1, 0]),
    ],
    ids=lambda keys: type(keys).__name__,
)
def test_a_null_key_is_skipped_and_counted(keys):
    sketch = fast.HarmonicSketch()
    assert sketch.update(keys, [1, 50, 1]) == 1
    assert sketch == added("", "q")


def test_nullable_integers_keep_every_digit():
    for keys in (pd.Series([2**53 + 1, None], dtype="Int64"), np.ma.array([2**53 + 1, 5], mask=[0, 1])):
        assert sketch_of(keys) == added(2**53 + 1)


def test_one_instant_is_one_key_in_any_unit_and_zone():
    moment = dt.datetime(2024, 5, 1, 12, tzinfo=UTC)
    for unit in ("s", "ms", "us", "ns"):
        for zone in ("UTC", "Asia/Tokyo"):
            assert sketch_of(pa.array([moment], pa.timestamp(unit, zone))) == added(moment.astimezone(TOKYO))
            assert sketch_of(pd.Series([moment]).dt.tz_convert(zone).dt.as_unit(unit)) == added(moment)
        assert sketch_of(np.array(["2024-05-01T12"], f"datetime64[{unit}]")) == added(moment.replace(tzinfo=None))


def test_nanoseconds_count():
    stamps = pd.Series(pd.to_datetime([1, 2], unit="ns"))
    assert sketch_of(stamps) == sketch_of(list(stamps)) == sketch_of(list(pa.array(stamps)))
    assert distinct(sketch_of(stamps)) == 2


@pytest.mark.parametrize("kind", [pa.time64("ns"), pa.timestamp("ns", "Asia/Tokyo"), pa.timestamp("s"), pa.date64()])
def test_an_arrow_scalar_is_the_key_that_its_column_holds(kind):
    column = pa.array([86_400_000 * 10**5 + (kind != pa.date64())], pa.int64()).view(kind)
    assert added(column[0]) == added(column.dictionary_encode()[0]) == sketch_of(column)


def test_far_times_never_wrap():
    far = np.array(["20000-01-01"], "datetime64[s]")
    assert added(pd.Timestamp(far[0])) == sketch_of(far)
    for unit in ("h", "W", "Y", "10ns"):
        with pytest.raises(ValueError, match="overflows"):
            added(np.datetime64(2**62, unit))


def test_text_is_the_same_in_every_container():
    words = ["é", "日本", "ab"]
    arrays = [np.array(words, dtype) for dtype in ("U2", "U20", np.dtypes.StringDType())]
    arrays += [pa.array(words, kind) for kind in (pa.large_string(), pa.string_view())]
    for keys in [*arrays, [word.encode() for word in words], set(words), dict.fromkeys(words).keys()]:
        assert sketch_of(keys) == added(*words)


def test_a_uuid_is_the_same_from_python_arrow_and_duckdb():
    value = uuid.UUID(int=2**100 + 5)
    assert sketch_of(pa.array([value.bytes, None], pa.uuid())) == added(value) != added(str(value))
    assert sketch_of(duckdb.sql(f"select * from (values ('{value}'::uuid), (null))")) == added(value)


@given(st.lists(st.integers(-(10**30), 10**30), min_size=1), st.integers(-5, 35))
def test_a_decimal_column_is_its_values(unscaled, scale):
    values = [Decimal(f"{number}e{-scale}") for number in unscaled]
    assert sketch_of(pa.array(values, pa.decimal256(50, scale))) == added(*values)


def test_a_key_of_several_columns_is_the_same_by_every_route():
    columns = {"name": ["a", None, "7", None], "number": [1, 2, None, None]}
    expected = added(("a", 1), (None, 2), (7, None))
    table = pa.table(columns)
    for keys in (
        list(zip(*columns.values(), strict=True)),
        tuple(columns.values()),
        table,
        table.to_struct_array(),
        pd.DataFrame(columns),
        pd.MultiIndex.from_frame(pd.DataFrame(columns)),
        pl.DataFrame(columns),
        duckdb.from_arrow(table),
    ):
        sketch = fast.HarmonicSketch()
        assert sketch.update(keys) == 1
        assert sketch == expected, type(keys)
    assert sketch_of(np.array([[1, 2], [3, 4]])) == added((1, 2), (3, 4))


def test_update_table_reads_named_columns():
    columns = {"other": [0.5, 1.5], "user": ["a", "b"], "item": [1, 2], "amount": [3, -4]}
    table = pa.table(columns)
    for source in (
        columns,
        table,
        table.to_reader(1),
        pd.DataFrame(columns),
        pl.DataFrame(columns),
        duckdb.from_arrow(table),
    ):
        sketch = fast.HarmonicSketch()
        sketch.update_table(source, ["user", "item"], "amount")
        assert sketch == sketch_of([("a", 1), ("b", 2)], [3, -4]), type(source)
    with pytest.raises(ValueError, match="no column 'usr'; the columns are 'other', 'user', 'item', 'amount'"):
        sketch.update_table(table, "usr")


def test_views_work_and_the_callers_data_is_never_written_to():
    keys, deltas = np.arange(20_000.0), np.arange(20_000)
    keys.flags.writeable = deltas.flags.writeable = False
    assert sketch_of(keys[::-1], deltas[::-1]) == sketch_of(keys, deltas) == sketch_of(range(20_000), iter(deltas))
    masked = np.ma.array([1.5, 2.5], mask=[0, 1])
    sketch_of(masked)
    assert masked.data.tolist() == [1.5, 2.5]


def test_a_key_that_changes_after_add_is_taken_as_it_was():
    sketch, key = fast.HarmonicSketch(), bytearray(b"ab")
    sketch.add(key)
    key[0] = 0
    assert sketch == added("ab")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("alice", "use add"),
        (b"alice", "use add"),
        (7, "use add"),
        ({"a": 1}, "no mapping"),
        (["a", object()], "row 1: .* type object is not supported"),
        ([[1, 2]], "one flat tuple"),
        (["\ud800"], "lone surrogate"),
        ([10**5000], "4,000 characters"),
        (np.array([1j]), "complex128 cannot be a key"),
        (pa.array([[dt.timedelta(1)]]), "duration.* cannot be a key"),
        (pd.Series(pd.to_timedelta([1], "s")), "cannot be a key"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_what_is_no_batch_of_keys_is_refused(keys, cause, make):
    sketch = make()
    with pytest.raises(ValueError, match=cause):
        sketch.update(keys)
    assert sketch.is_empty


def test_an_enum_member_is_its_value_or_refused():
    for kind, value in ((enum.IntEnum, 3), (enum.IntFlag, 4), (enum.StrEnum, "red")):
        member = kind("Kind", {"A": value}).A
        assert added(member) == sketch_of([member]) == added(value)
    with pytest.raises(ValueError, match="type Kind is not supported"):
        added(enum.Enum("Kind", "A").A)


def test_add_points_a_batch_to_update():
    with pytest.raises(ValueError, match="use update"):
        fast.HarmonicSketch().add(["a", "b"])


@pytest.mark.parametrize(
    "keys", [[], (), iter([]), np.array([]), pa.array([], pa.string()), pd.Series([]), pl.Series([])]
)
def test_an_empty_batch_changes_nothing(keys, make):
    sketch = make()
    assert sketch.update(keys, []) == 0
    assert sketch.is_empty
