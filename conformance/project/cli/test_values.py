"""Deltas and typed keys, read from text."""

import datetime as dt
import math
import uuid
from contextlib import closing
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from conformance.project.cli.helpers import built, failure, read, refusal, sketch_of, write, write_parquet
from fast._reading.formats.parquet import ParquetReader
from fast._reading.formats.reader import Selection
from fast._reading.sources.source import Source

DELTAS = {
    "+3": 3,
    "3.0": 3,
    "3.000": 3,
    " 007 ": 7,
    "-0": 0,
    "1,200": 1200,
    "-1,234,567.00": -1234567,
    "12,34,567": 1234567,
    "1\u202f200": 1200,
    "1'200": 1200,
    "1.2e3": 1200,
    "−4": -4,
    "(4)": -4,
    "4-": -4,
    "１２": 12,
    "9007199254740993.0": 2**53 + 1,
    "9223372036854775807": 2**63 - 1,
}
NOT_DELTAS = ["2.5", "0x10", "1,20", "0,200", "1_000", "NaN", "inf", "1e999", "--1", "(-1)", "10²", "5 kg", "."]
NOT_DELTAS += ["9223372036854775808", "-9223372036854775808", "1.0000000000000000001"]


def table(values, separator=","):
    return f"k{separator}n\n" + "".join(f'a{separator}"{value}"\n' for value in values)


def deltas(values, separator=",", **options):
    return [delta for _, delta in read(table(values, separator), ["k"], "n", **options).rows]


def test_deltas_as_people_type_them():
    assert deltas(DELTAS) == list(DELTAS.values())


def test_no_other_text_passes_as_a_delta():
    assert deltas([*NOT_DELTAS, "1"], skip_bad_rows=True) == [1]


def test_with_semicolons_either_mark_will_do_where_only_one_makes_sense():
    assert deltas(["3,0", "3.0", "1.200,00", "1,200.00", "1.200.000"], ";") == [3, 3, 1200, 1200, 1200000]


@pytest.mark.parametrize(("value", "point", "comma"), [("1,000", 1000, 1), ("2.000", 2, 2000)])
def test_an_ambiguous_number_is_never_guessed_or_skipped(value, point, comma):
    message = refusal(table(["1", value], ";"), ["k"], "n", skip_bad_rows=True)
    assert "line 3, column 'n'" in message
    assert "decimal_mark=" in message
    assert deltas([value], ";", decimal_mark=".") == [point]
    assert deltas([value], ";", decimal_mark=",") == [comma]


def test_the_other_mark_is_suggested_only_where_it_would_help():
    assert "decimal_mark=','" in refusal(table(["3,0"]), ["k"], "n")
    assert "decimal_mark" not in refusal(table(["2.5"]), ["k"], "n")


@pytest.mark.parametrize("kind", [pa.int8(), pa.uint64(), pa.float32(), pa.decimal128(9, 2), pa.large_string()])
def test_typed_deltas(kind):
    write_parquet("a.parquet", k=["a", "a", "b"], n=pa.array([100, 100, 3], pa.int8()).cast(kind))
    assert built("a.parquet --key k --delta n") == sketch_of(["a", "b"], [200, 3])


@pytest.mark.parametrize(
    "column",
    [[1, None], [1, 2.5], [1, math.nan], [1, 1e19], [Decimal("1.0"), Decimal("0.5")], np.array([1, 2**63], np.uint64)],
)
def test_a_bad_delta_in_parquet_is_named_by_row(column):
    write_parquet("a.parquet", k=["a", "b"], n=column)
    assert "a.parquet, row 2, column 'n': the delta " in failure("estimate a.parquet --key k --delta n")
    assert built("a.parquet --key k --delta n --skip-bad-rows") == sketch_of(["a"])


NOON = dt.datetime(2024, 1, 31, 12, 30)
UUID = uuid.UUID(int=0xABCDEF << 90)
KEYS = {
    "integer": {"007": 7, "7.0": 7, "1,200": 1200, "18446744073709551615": 2**64 - 1, "-0": 0},
    "float": {"2.50": 2.5, "1e-3": 0.001, " 7 ": 7, "-inf": -math.inf, "1,200.5": 1200.5, "NaN": None},
    "float32": {"0.1": np.float32(0.1)},
    "decimal": {"2.50": Decimal("2.5"), "7.00": 7, "1E-20": Decimal("1e-20"), "9" * 38: 10**38 - 1},
    "boolean": {"True": True, "f": False, "1": True},
    "date": {
        "2024-01-31": NOON.date(),
        "2024/01/31": NOON.date(),
        "31.01.2024": NOON.date(),
        "2024-01-31T00:00:00.000": NOON.date(),
        " 9999-12-31": dt.date.max,
    },
    "datetime": {
        "2024-01-31T12:30": NOON,
        "31.01.2024 12:30": NOON,
        "2024-01-31 12:30:00.000000000": NOON,
        "2024-01-31": dt.datetime(2024, 1, 31),
        "9999-12-31 23:59:59.999999": dt.datetime.max,
        "2024-01-31 12:30:00.000000001": np.datetime64("2024-01-31T12:30:00.000000001"),
    },
    "instant": dict.fromkeys(
        [
            "2024-01-31 12:30:00Z",
            "2024-01-31T13:30:00.0+0100",
            "2024-01-31 07:30:00 -05",
            "2024-01-31 12:30 UTC",
            "2024-01-31 12:30:00.000 Z",
            "2024-01-31 13:23:28+00:53:28",
            "2024-01-31 11:36:32.0-00:53:28",
        ],
        NOON.replace(tzinfo=dt.UTC),
    ),
    "time": {"12:30": NOON.time(), "00:00:01.5": dt.time(0, 0, 1, 500_000)},
    "uuid": {str(UUID).upper(): UUID, UUID.hex: UUID},
}


@pytest.mark.parametrize("key_type", KEYS)
def test_text_is_read_as_the_typed_key(key_type):
    write("a.csv", table([*KEYS[key_type], "", "nonsense"]))
    expected = sketch_of(list(KEYS[key_type].values()))
    assert built(f"a.csv --key n --key-type {key_type} --skip-bad-rows") == expected
    line = len(KEYS[key_type]) + 3
    assert f"line {line}, column 'n': 'nonsense' is not " in failure(f"estimate a.csv -k n --key-type n={key_type}")


@pytest.mark.parametrize(
    ("key_type", "value", "message"),
    [
        ("date", "2024-02-30", "is not a date like 2024-01-31"),
        ("date", "2024-01-31 00:00:01", "is not a date like 2024-01-31"),
        ("date", "2024-02-30", "is not a date like 2024-01-31"),
        ("instant", "2024-01-31 12:30:00", "with an offset"),
        ("datetime", "2024-01-31 12:30:00Z", "with no zone"),
        ("integer", "NA", "give null='NA'"),
    ],
)
def test_a_doubtful_key_is_refused(key_type, value, message):
    assert message in refusal(table([value]), ["n"], key_type=key_type)


def test_json_numbers_keep_their_digits_as_decimals():
    write("a.jsonl", '{"k":0.10000000000000000001}\n{"k":3}\n{"k":"2.5"}\n')
    assert built("a.jsonl --key-type decimal") == sketch_of([Decimal("0.10000000000000000001"), 3, Decimal("2.5")])


def test_a_key_type_must_fit_its_column():
    write_parquet("a.parquet", k=[2.5], n=[1])
    assert "is of type float, and cannot be read as date" in failure("estimate a.parquet -k k --key-type date")
    assert "not a key or a group" in failure("estimate a.parquet -k k --key-type n=integer")
    assert "'day' is not one of text, " in failure("estimate a.parquet --key-type k=day", status=2)


def test_wide_parquet_rows_come_in_small_batches():
    keys = [f"{number:010000}" for number in range(4000)]
    with closing(Source(write_parquet("a.parquet", k=keys), print)) as source:
        columns = [chunk.columns[0] for chunk in ParquetReader(source).chunks(Selection([0], frozenset(), False))]
    assert max(column.nbytes for column in columns) <= 16 << 20
    assert pa.concat_arrays(columns).to_pylist() == keys
