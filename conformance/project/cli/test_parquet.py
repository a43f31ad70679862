"""Parquet as other programs leave it."""

import datetime as dt
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

import fast
from conformance.project.cli.helpers import (
    are_identical,
    built,
    failure,
    run,
    sketch_of,
    whole_rows,
    write,
    write_parquet,
)

FAR = [dt.datetime(1, 1, 1), dt.datetime(9999, 12, 31, 23, 59, 59, 999999), None]
SPARK = {"org.apache.spark.version": "3.5.1"}
LEGACY = SPARK | {"org.apache.spark.legacyDateTime": ""}

PLAIN_INT96 = {"use_deprecated_int96_timestamps": True, "compression": "none"}


def write_marked(metadata, int96=False, **columns):
    table = pa.table(columns)
    with pq.ParquetWriter("a.parquet", table.schema, use_deprecated_int96_timestamps=int96, store_schema=False) as out:
        out.write_table(table)
        out.add_key_value_metadata(metadata)
    return "a.parquet"


def test_int96_times_do_not_wrap():
    assert built(write_marked({}, int96=True, at=FAR)) == sketch_of(FAR)
    write_marked({}, int96=True, row=[{"at": at} for at in FAR], times=[FAR] * 3)
    assert built("a.parquet -k row.at") == sketch_of(FAR)
    assert built("a.parquet -k times") == sketch_of(pa.array([FAR] * 3))


@pytest.mark.parametrize(("year", "unit"), [(1, "us"), (1500, "ms"), (1960, "us"), (1960, "ns")])
def test_int96_with_a_negative_time_of_day_as_older_arrow_writes_it(year, unit):
    midnight, hour = dt.datetime(year, 1, 2), dt.timedelta(hours=1)
    pq.write_table(pa.table({"at": pa.array([midnight], pa.timestamp(unit))}), "a.parquet", **PLAIN_INT96)
    day = np.int32(midnight.toordinal() + 1_721_425).tobytes()
    write("a.parquet", Path("a.parquet").read_bytes().replace(bytes(8) + day, np.int64(-3600 * 10**9).tobytes() + day))
    assert built("a.parquet") == sketch_of([midnight - hour])


def test_int96_keeps_its_nanoseconds_beside_far_years():
    fine = np.array([1, -1001, 1_700_000_000_123_456_789], "datetime64[ns]")
    assert built(write_marked({}, int96=True, at=fine)) == sketch_of(fine)

    # No Arrow column holds both, so put the far day into the file's bytes.
    fine = np.abs(fine.view(np.int64)).view(fine.dtype)
    pq.write_table(pa.table({"at": fine}), "a.parquet", store_schema=False, **PLAIN_INT96)
    data = Path("a.parquet").read_bytes()
    first = np.int64(1).tobytes() + np.int32(2_440_588).tobytes()
    far_day = np.int32(5_373_484).tobytes()
    write("a.parquet", data.replace(first, bytes(8) + far_day))
    assert built("a.parquet") == sketch_of(fine[1:]) + sketch_of([dt.datetime(9999, 12, 31)])
    write("a.parquet", data.replace(first, first[:8] + far_day))
    assert "column 'at' holds INT96 times with nanoseconds" in failure("estimate a.parquet")


def test_the_int96_of_spark_is_an_instant_at_any_depth():
    instants = [at and at.replace(tzinfo=dt.UTC) for at in FAR]
    write_marked(SPARK, int96=True, at=FAR, row=[{"at": at} for at in FAR])
    assert built("a.parquet -k at") == built("a.parquet -k row.at") == sketch_of(instants)


@pytest.mark.parametrize("metadata", [LEGACY, {"org.apache.spark.version": "2.4.8"}])
def test_dates_in_sparks_old_calendar_are_the_dates_that_spark_reads(metadata):
    # Each Julian date, then the same day in today's calendar, which is what such a file stores.
    days = {
        (100, 3, 1): (100, 2, 28),
        (1500, 1, 1): (1500, 1, 10),
        (1500, 3, 1): (1500, 3, 11),
        (1582, 10, 4): (1582, 10, 14),
        (1582, 10, 15): (1582, 10, 15),
        (2024, 2, 29): (2024, 2, 29),
    }
    meant, stored = ([dt.date(*day) for day in column] for column in zip(*days.items(), strict=True))
    assert built(write_marked(metadata, day=[*stored, None])) == sketch_of(meant)
    assert built(write_marked(SPARK, day=stored)) == sketch_of(stored)


@pytest.mark.parametrize(("metadata", "int96"), [(LEGACY, False), (SPARK | {"org.apache.spark.legacyINT96": ""}, True)])
def test_old_instants_in_sparks_old_calendar_are_refused(metadata, int96):
    old, new = (dt.datetime(year, 1, 1, tzinfo=dt.UTC) for year in (1500, 1900))
    write_marked(metadata, int96, old=[old], new=[new], inside=[[old]])
    assert built("a.parquet -k new") == sketch_of([new])
    for name in ("old", "inside"):
        assert f"'{name}' holds a time before 1900 in Spark's legacy" in failure(f"estimate a.parquet -k {name}")


def test_a_footer_that_counts_no_rows_is_not_believed():
    data = Path(write_parquet("a.parquet", k=list("abcde"))).read_bytes()
    write("a.parquet", data.replace(b"\x16\x0a\x19\x1c", b"\x16\x00\x19\x1c"))  # num_rows, then the row groups
    assert pq.read_metadata("a.parquet").num_rows == 0
    assert built("a.parquet") == sketch_of(list("abcde"))


@pytest.mark.parametrize("kind", [pa.null(), pa.int32(), pa.string()])
def test_a_part_of_nulls_only_lends_no_type(kind):
    Path("parts").mkdir()
    write_parquet("parts/0.parquet", k=[1], day=pa.nulls(1, kind))
    write_parquet("parts/1.parquet", k=[2], day=[dt.date(2024, 1, 31)])
    write("a.csv", "k,day\n1,\n2,2024-01-31\n")
    assert are_identical("parts a.csv")


def test_legacy_dates_are_corrected_at_any_depth():
    def table(day):
        pairs = pa.array([[(day, day)], None], pa.map_(pa.date32(), pa.date32()))
        return {"days": [[day, None], None], "row": [{"day": day, "n": 1}, None], "pairs": pairs}

    assert built(write_marked(LEGACY, **table(dt.date(1500, 1, 10)))) == whole_rows(
        pa.table(table(dt.date(1500, 1, 1)))
    )


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_int96_from_arrow_keeps_its_zone(unit):
    kind = pa.timestamp(unit, "Asia/Tokyo")
    late = dt.datetime(2024, 1, 31, 23, tzinfo=dt.UTC)
    table = pa.table({"at": pa.array([late], kind), "all": pa.array([[late]], pa.list_(kind)), "local": FAR[2:]})
    pq.write_table(table, "a.parquet", flavor="spark")
    assert built("a.parquet") == whole_rows(table)
    assert "2024-02-01" in run("estimate a.parquet -k all --bucket at=day --zone Asia/Tokyo").stdout


def test_int96_that_spark_wrapped_is_refused_and_other_far_years_are_read():
    far = pa.array([12 * 10**17], pa.timestamp("us", "UTC"))
    assert built(write_marked(SPARK, int96=True, at=far)) == sketch_of(far)
    pq.write_table(pa.table({"at": pa.array([0], pa.timestamp("us"))}), "a.parquet", store_schema=False, **PLAIN_INT96)
    # Spark adds the Julian epoch in 64 bits, which overflows.
    days, rest = divmod(2**64 - 91 * 10**17 - 2_440_588 * 86_400 * 10**6, 86_400 * 10**6)
    wrapped = np.int64(-rest * 1000).tobytes() + np.int32(-days).tobytes()
    write("a.parquet", Path("a.parquet").read_bytes().replace(bytes(8) + np.int32(2_440_588).tobytes(), wrapped))
    assert "column 'at' holds an INT96 time before 4713 BC or after" in failure("estimate a.parquet")


def test_an_enum_is_text():
    write_marked({}, k=["Red", "NA", "red"], all=[["Red"], [], None])
    # In the footer's Thrift, turn the converted type UTF8 and the logical type STRING into ENUM.
    write("a.parquet", Path("a.parquet").read_bytes().replace(b"\x25\x00\x4c\x1c", b"\x25\x08\x4c\x4c"))
    assert [column.converted_type for column in pq.read_metadata("a.parquet").schema] == ["ENUM"] * 2
    assert built("a.parquet -k k --fold --null NA") == sketch_of(["red", "red"])
    assert built("a.parquet -k all --fold") == sketch_of(pa.array([["red"], []]))


def test_an_interval_is_refused_as_durations_are():
    duckdb.sql("SELECT INTERVAL 1 DAY AS i, [INTERVAL 1 DAY] AS l, {'i': i, 'n': 7} AS s").write_parquet("a.parquet")
    for name in ("i", "l", "s", "s.i"):
        assert f"column '{name}' holds an INTERVAL, a duration, which" in failure(f"estimate a.parquet -k {name}")
    assert built("a.parquet -k s.n") == sketch_of([7])


def test_a_map_with_optional_keys_is_not_called_damaged():
    write_marked({}, m=pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int64())))
    write("a.parquet", Path("a.parquet").read_bytes().replace(b"\x25\x00\x18\x03key", b"\x25\x02\x18\x03key"))
    message = failure("estimate a.parquet")
    assert "a map whose keys may be null" in message and "damaged" not in message


@pytest.mark.parametrize("form", ["plain", "list", "category", "rare", "prefixes", "feather"])
def test_long_text_that_repeats_is_decoded_a_little_at_a_time(form):
    rows, entries = 20_000, pa.array(["m" * 5000, *(f"{'az'[n % 2]}{n}" for n in range(500 * (form == "rare")))])
    codes = np.maximum(len(entries) - 1 - np.arange(rows), 0)
    coded = pa.DictionaryArray.from_arrays(codes, entries)
    table = pa.table(
        {"n": codes, "text": pa.ListArray.from_arrays(range(rows + 1), coded) if form == "list" else coded}
    )
    if form == "feather":
        feather.write_feather(table, "a")
    elif form == "prefixes":
        table = pa.table({"text": pa.chunked_array([entries.take([0] * 1000)] * 20)})
        pq.write_table(table, "a", use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")
    else:
        pq.write_table(table, "a", store_schema=form == "category")
    sizes = [len(batch) for batch in pa.RecordBatchReader.from_stream(fast.read("a"))]
    assert sum(sizes) == rows and max(sizes) * 5000 < 40 << 20


def test_saved_groups_in_the_legacy_calendar_have_the_labels_that_spark_reads():
    sketches = [sketch_of([1]).to_bytes()]
    write_marked(LEGACY, day=[dt.date(1500, 1, 10)], sketch=sketches)
    assert list(fast.SketchGroups.load("a.parquet")) == [dt.date(1500, 1, 1)]
    write_marked(LEGACY, int96=True, at=[dt.datetime(1500, 1, 10)], sketch=sketches)
    assert "'at' holds a time before 1900 in Spark's legacy" in failure("estimate a.parquet")
