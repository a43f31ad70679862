"""A real local Spark session must give the bytes of a local run."""

import subprocess
import sys
from datetime import UTC, date, datetime, time
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast

# fmt: off
TEXT = [
    "7", "-3", "0", "-0", "007", "+7", " 7", "7 ", "7\n", "7.0", "1e3", "７", "", "-", "é", "日本", "x" * 100, None,
    "9223372036854775807", "9223372036854775808", "-9223372036854775808", "-9223372036854775809",
]
FLOATS = [7.0, -0.0, 0.0, 2.5, 0.1, 1e-30, 2.0**53, 2.0**62, -(2.0**63), np.inf, -np.inf, np.nan, None]
SMALL_DECIMALS = ["0", "7", "-100", "2.5", "0.05", "-1.2e-8", "1e-18", "1e-7", "10.01", str(2**63), str(-(2**63))]
CLOCKS = [
    datetime(2020, 3, 8, 2, 30), datetime(2020, 11, 1, 1, 30), datetime(1969, 12, 31, 23, 59, 59, 999_999),
    datetime(1, 1, 2), datetime(1582, 10, 10), datetime(9999, 12, 30, 1, 2, 3, 4), None,
]
# fmt: on
COLUMNS = {
    "int8": pa.array([-128, 7, None], pa.int8()),
    "int32": pa.array([-3, 7, None], pa.int32()),
    "int64": pa.array([-(2**63), 2**63 - 1, 2**53 + 1, 0, None]),
    "text": pa.array(TEXT),
    "bytes": pa.array([b"7", b"07", b"\xff\xfe", b"7\xff", b"", None]),
    "float32": pa.array(FLOATS, pa.float32()),
    "float64": pa.array(FLOATS),
    "decimal": pa.array([*map(Decimal, SMALL_DECIMALS), None], pa.decimal128(38, 18)),
    "whole decimal": pa.array([0, 100, 1 - 10**38, 2**63 - 1, None], pa.decimal128(38, 0)),
    "fraction": pa.array(map(Decimal, ["0", "1e-38", "-0." + "9" * 38]), pa.decimal128(38, 38)),
    "boolean": pa.array([True, False, None]),
    "date": pa.array([date(1, 1, 1), date(1582, 10, 10), date(2024, 2, 29), None]),
    "instant": pa.array(CLOCKS, pa.timestamp("us", "UTC")),
    "local": pa.array(CLOCKS, pa.timestamp("us")),
    "time": pa.array([time(0), time(23, 59, 59, 999_999), time(12, 0, 1, 500_000), None]),
}


@pytest.fixture(scope="module")
def engine(spark):
    import fast.spark

    return fast.spark


@pytest.fixture(params=["true", "false"], ids=["ansi", "legacy"])
def either_mode(spark, request):
    spark.conf.set("spark.sql.ansi.enabled", request.param)
    yield
    spark.conf.unset("spark.sql.ansi.enabled")


def framed(spark, table):
    """The table in Spark, with zone-less times kept so."""
    from pyspark.sql.pandas.types import from_arrow_schema

    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))


def local(table, key, delta=None, **parameters):
    sketch = fast.HarmonicSketch(**parameters)
    sketch.update_table(table, key=key, delta=delta)
    return sketch


@pytest.fixture(scope="module")
def events():
    random = np.random.default_rng(0)
    rows = 20_000

    def column(values):
        return pa.array(values, mask=random.random(rows) < 0.1)

    return pa.table(
        {
            "id": column(random.integers(-3000, 3000, rows)),
            "name": column(random.choice(["7", "007", "", "é", *(f"n{i}" for i in range(500))], rows)),
            "day": column(random.integers(0, 4, rows)),
            "amount": random.integers(-(2**40), 2**40, rows),
        }
    )


@pytest.mark.parametrize("name", COLUMNS)
def test_every_key_type_alone(spark, engine, name):
    # Each row has a bit of its own, so that two wrong rows cannot make a right sum.
    table = pa.table({"key": COLUMNS[name], "delta": 2 ** np.arange(len(COLUMNS[name]))})
    expected = local(table, "key", "delta")
    assert not expected.is_empty
    assert engine.sketch(framed(spark, table), "key", "delta") == expected


def test_every_key_type_in_one_key(spark, engine, either_mode):
    random = np.random.default_rng(0)
    table = pa.table({name: each.take(random.integers(len(each), size=300)) for name, each in COLUMNS.items()})
    table = table.append_column("void", pa.nulls(300))
    assert engine.sketch(framed(spark, table), table.column_names) == local(table, table.column_names)


@pytest.mark.parametrize(("key", "partitions"), [("id", 1), ("name", 3), (["name", "id"], 1), (["name", "id"], 7)])
def test_bytes_equal_a_local_run_at_any_partitioning(spark, engine, events, key, partitions):
    result = engine.sketch(framed(spark, events).repartition(partitions), key=key, delta="amount")
    assert result.to_bytes() == local(events, key, "amount").to_bytes()


@pytest.mark.parametrize(("width", "seed"), [(16, 1), (2**16, 2**64 - 1)])
def test_width_and_seed(spark, engine, events, width, seed):
    result = engine.sketch(framed(spark, events), "id", width=width, seed=seed)
    assert result == local(events, "id", width=width, seed=seed)


def test_the_last_levels_are_capped(spark, engine):
    # No small search finds keys with 31 leading zeros, so this gives the hashes themselves.
    hashes = [0, 2**32 - 1, 2**32, 2**33, 2**63 - 1, -1]
    frame = framed(spark, pa.table({"hash": hashes}))
    cells = [row[0] for row in frame.select(engine._aggregation.cell(frame["hash"], 16)).collect()]
    assert [divmod(cell, 16) for cell in cells] == [(31, 0), (31, 15), (31, 0), (30, 0), (1, 15), (0, 15)]


@pytest.mark.parametrize("by", ["day", ["day", "name"]])
def test_groups_equal_a_local_run(spark, engine, events, by):
    expected = fast.SketchGroups(by, fast.HarmonicSketch(256, 5))
    expected.update_table(events, key="id", delta="amount")
    result = engine.sketch_groups(framed(spark, events).repartition(3), by, "id", "amount", width=256, seed=5)
    assert result.to_table() == expected.to_table()


def test_labels_of_other_types_and_groups_with_no_key(spark, engine):
    moment = datetime(2020, 11, 1, 8, 30, tzinfo=UTC)
    table = pa.table({"x": [np.nan, None, -0.0, 0.0, 2.5], "at": [moment] * 5, "key": [1, 2, 3, 4, None]})
    groups = engine.sketch_groups(framed(spark, table), ["x", "at"], "key", width=16, seed=3)
    parts = {None: table[:2], 0.0: table[2:4], 2.5: table[4:]}
    assert dict(groups) == {(x, moment): local(part, "key", width=16, seed=3) for x, part in parts.items()}


def test_no_rows_keep_the_width_and_seed(spark, engine):
    assert engine.sketch(spark.range(0), "id", width=64, seed=9) == fast.HarmonicSketch(64, 9)
    groups = engine.sketch_groups(spark.range(0), "id", "id", width=64, seed=9)
    assert (len(groups), groups.total()) == (0, fast.HarmonicSketch(64, 9))


@pytest.mark.parametrize("collation", ["UTF8_LCASE", "UNICODE_CI_AI_RTRIM"])
def test_a_collation_changes_neither_keys_nor_groups(spark, engine, collation):
    table = pa.table({"word": ["a", "A", "á", "a ", "7", "7 "]})
    frame = framed(spark, table).selectExpr(f"word COLLATE {collation} AS word")
    expected = fast.SketchGroups("word")
    expected.update_table(table, key="word")
    assert engine.sketch_groups(frame, "word", "word") == expected
    assert len(expected) == 6


def test_awkward_column_names(spark, engine):
    names = ["a.b", "`x`", "two words", "K", "k", "*", "cell", "amount"]
    table = pa.table([[i, 2 * i + 1, 5] for i in range(len(names))], names=names)
    frame = framed(spark, table.rename_columns(list("abcdefgh"))).toDF(*names)
    expected = fast.SketchGroups(["cell", "a.b", "K"])
    expected.update_table(table, key=names[:6], delta="`x`")
    assert engine.sketch_groups(frame, ["cell", "a.b", "K"], names[:6], "`x`") == expected


@pytest.mark.parametrize(
    "deltas",
    [pa.array([100, 100], pa.int8()), pa.array([3.0, -(2.0**62)]), pa.array([Decimal("3.00"), Decimal("-10")])],
    ids=["int8", "float", "decimal"],
)
def test_whole_deltas_of_any_type(spark, engine, either_mode, deltas):
    expected = fast.HarmonicSketch()
    expected.add("k", sum(map(int, deltas.to_pylist())))
    assert engine.sketch(framed(spark, pa.table({"key": ["k", "k"], "d": deltas})), "key", "d") == expected


@pytest.mark.parametrize(
    "bad",
    [[None], [2.5, np.nan, np.inf, 2.0**63, None], [Decimal("0.5"), Decimal(2**63)]],
    ids=["null", "float", "decimal"],
)
def test_bad_deltas_are_counted_and_refused(spark, engine, either_mode, bad):
    table = pa.table({"key": ["k"] * len(bad) + [None], "d": [1, *bad]})
    with pytest.raises(ValueError, match=rf"'d' is null, fractional or past the int64 range in {len(bad)} row"):
        engine.sketch(framed(spark, table), "key", "d")


def test_sums_never_wrap(spark, engine, either_mode):
    def sketch(deltas):
        table = pa.table({"key": [1] * len(deltas), "d": deltas})
        return engine.sketch(framed(spark, table).coalesce(1), "key", "d")

    assert sketch([2**63 - 1] * 4 + [-(2**63)] * 4) == local(pa.table({"k": [1], "d": [-4]}), "k", "d")
    for deltas in ([2**62] * 4, [-(2**63)]):
        with pytest.raises(ValueError, match="overflow"):
            sketch(deltas)


def test_whole_floats_past_int64_are_refused(spark, engine):
    with pytest.raises(ValueError, match=r"'key' is a float past the int64 range.* in 2 rows"):
        engine.sketch(framed(spark, pa.table({"key": [1.0, 2.0**63, -1e300]})), "key")


@pytest.mark.parametrize(
    ("key", "delta", "message"),
    [
        ("list", None, "array<interval day>, which cannot be a key"),
        ("span", None, "interval day, which cannot be a key"),
        ("id", "text", "a delta must be a number"),
        ("ID", None, "'ID'.*'id'"),
        ("twice", None, "'twice'"),
        ([], None, "at least one"),
    ],
)
def test_bad_columns_are_refused(spark, engine, key, delta, message):
    frame = spark.sql("SELECT 1 id, '1' text, array(INTERVAL 1 DAY) list, INTERVAL 1 DAY span, 1 twice, 2 twice")
    with pytest.raises(ValueError, match=message):
        engine.sketch(frame, key, delta)


def test_other_frames_and_bad_labels_are_refused(spark, engine):
    with pytest.raises(ValueError, match="foreachBatch"):
        engine.sketch(spark.readStream.format("rate").load(), "value")
    with pytest.raises(ValueError, match="Spark DataFrame, not Table"):
        engine.sketch(pa.table({"id": [1]}), "id")
    with pytest.raises(ValueError, match="cannot label groups"):
        engine.sketch_groups(spark.sql("SELECT 1 id, map(1, 2) m"), "m", "id")


@pytest.mark.parametrize("size", [128, 4096])
def test_an_exact_sketch_has_the_bytes_of_a_local_one(spark, engine, either_mode, events, size):
    # Each pair of huge deltas all but cancels, after products that would pass 38 digits.
    extreme = pa.table({"id": [*range(200)] * 2, "amount": [2**63 - 1] * 200 + [-(2**63)] * 200})
    rest = events.select(["id", "amount"])[:3000]
    expected = local(rest, "id", "amount", seed=2**63, exact_up_to=size)
    expected.update(range(200), -1)
    frame = framed(spark, pa.concat_tables([extreme, rest])).repartition(3)
    result = engine.sketch(frame, "id", "amount", seed=2**63, exact_up_to=size)
    assert result.to_bytes() == expected.to_bytes()
    assert result.is_exact == (size == 4096)


def test_exact_groups_and_their_bad_rows(spark, engine, events):
    expected = fast.SketchGroups("day", fast.HarmonicSketch(exact_up_to=1000))
    expected.update_table(events, key="name")
    assert engine.sketch_groups(framed(spark, events), "day", "name", exact_up_to=1000) == expected
    with pytest.raises(ValueError, match="in 1 row"):
        engine.sketch(framed(spark, pa.table({"k": [1, 2], "d": [1, None]})), "k", "d", exact_up_to=128)


NESTED = {
    "list": pa.array([[1, None, 3], [3, None, 1], [], None, list(range(99))]),
    "Deep": pa.array([[["a", "7"], []], [["a"], ["7"]], [None], None, [[None]]]),
    "map": pa.array([[("x", 1.5), ("7", None)], [("x", 2.0)], [], None, [("", np.nan)]], pa.map_(pa.string(), "f8")),
    "struct": pa.array([{"y": 1, "X": {"b": 2.5, "7": [1]}}, {"y": 2, "X": {"b": np.nan}}, {"y": 3}, None, {}]),
    "records": pa.array([[{"a": date(2024, 2, 29), "b": True}], [{"a": None}], [None], [], None]),
}


@pytest.mark.parametrize("key", [*NESTED, None])
def test_nested_keys_and_whole_rows(spark, engine, key):
    table = pa.table({**NESTED, "delta": 2 ** np.arange(5)})
    assert engine.sketch(framed(spark, table), key, "delta", seed=3) == local(table, key, "delta", seed=3)


def test_a_nested_field_is_named_with_a_dot(spark, engine):
    table = pa.table(
        {"after": [None, {"n": 2, "user": {"id": 3}}, {"n": 5, "user": {"id": 4}}], "after.n": [1, 10, 20]}
    )
    assert engine.sketch(framed(spark, table), "after.user.id", "after.n") == local(
        {"k": [3, 4], "n": [10, 20]}, "k", "n"
    )


def test_fields_that_differ_only_in_case_are_told_apart(spark, engine):
    frame = spark.sql("SELECT named_struct('K', 1, 'k', 2, 'U', named_struct('n', 3), 'u', named_struct('n', 4)) AS s")
    expected = fast.SketchGroups("s.K")
    expected.update([1], [2], [4])
    assert engine.sketch_groups(frame, "s.K", "s.k", "s.u.n") == expected


def test_the_last_value_of_a_maps_repeated_key_counts(spark, engine, tmp_path):
    maps = [
        [("a", 1), ("b", 5), ("a", 2)],
        [("a", 2), ("a", 1), ("a", 2)],
        [("a", 1), ("a", None)],
        [("a", 1)],
        [],
        None,
    ]
    table = pa.table({"m": pa.array(maps, pa.map_(pa.string(), pa.int64()))})
    pq.write_table(table, tmp_path / "maps.parquet")
    assert engine.sketch(spark.read.parquet(str(tmp_path / "maps.parquet"))) == local(table, None, None)


def test_wide_and_nested_keys_pass_through_spark_connect(spark_connect):
    """A client is a process of its own, since pyspark is either classic or remote throughout."""
    script = """if True:
        import sys, pyarrow as pa, fast, fast.spark
        from pyspark.sql import SparkSession
        session = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
        wide = {f"f{at}": at + 0.5 for at in range(60)}
        points = pa.list_(pa.struct({"x": pa.float64()}))
        nested = pa.array([[[("a", [{"x": 0.5}])]]], pa.list_(pa.map_(pa.string(), points)))
        for table in (pa.table({"s": [wide]}), pa.table({"l": [[wide]]}), pa.table({"n": nested})):
            local = fast.HarmonicSketch()
            local.update_table(table)
            assert fast.spark.sketch(session.createDataFrame(table)) == local
    """
    subprocess.run([sys.executable, "-c", script, spark_connect], check=True, timeout=300)


def test_sparks_orc_gives_the_cells_that_spark_does(spark, engine, tmp_path):
    frame = spark.sql("SELECT DATE'1500-03-01' AS day, TIMESTAMP_NTZ'2024-01-31 17:30:00' AS at")
    frame.write.orc(str(tmp_path / "rows"))
    assert local(fast.read(tmp_path / "rows"), None, None) == engine.sketch(frame)


def test_a_whole_row_leaves_out_labels_and_deltas(spark, engine, events):
    expected = fast.SketchGroups("day")
    expected.update_table(events, key=["id", "name"], delta="amount")
    frame = framed(spark, events.select(["name", "amount", "day", "id"]))
    assert engine.sketch_groups(frame, "day", delta="amount") == expected
    with pytest.raises(ValueError, match="no column is left"):
        engine.sketch(spark.range(1), delta="id")
    with pytest.raises(ValueError, match="float past the int64 range"):
        engine.sketch(spark.sql("SELECT array(named_struct('x', 1e300)) AS deep"))


MONEY = ["19.99", "-0.07", "0", "1234567890123.45", "-3.5", "0.29"]


def test_scaled_deltas_of_every_type(spark, engine, either_mode):
    columns = {
        "text": [*MONEY[:-1], " +.290 "],
        "double": list(map(float, MONEY)),
        "decimal": pa.array(map(Decimal, MONEY), pa.decimal128(38, 2)),
        "fine": pa.array(map(Decimal, MONEY), pa.decimal128(38, 24)),
        "float": pa.array([19.99, -0.07, 0, 2.0**40, -3.5, 0.29], pa.float32()),
        "long": [1, -1, 0, 2**56, 5, 6],
    }
    table = pa.table({"key": range(6), **columns})
    for name in columns:
        expected = fast.HarmonicSketch()
        expected.update_table(table, "key", name, delta_scale=100)
        assert engine.sketch(framed(spark, table), "key", name, delta_scale=100) == expected, name


@pytest.mark.parametrize(
    "bad",
    [
        ["0.001", "1." + "0" * 20 + "1", "1,5", "", ".", "NaN", "9" * 17, "9" * 38],
        [0.001, 0.1 + 0.2, 1e-30, 1e17, np.nan, np.inf],
        [Decimal("1e-30"), Decimal("0.005")],
        [2**62],
    ],
    ids=["text", "double", "decimal", "long"],
)
def test_a_scaled_delta_is_never_rounded(spark, engine, either_mode, bad):
    with pytest.raises(
        ValueError, match=f"'d' times 100 is null, fractional or past the int64 range in {len(bad)} row"
    ):
        engine.sketch(framed(spark, pa.table({"k": range(len(bad)), "d": bad})), "k", "d", delta_scale=100)


def test_a_table_of_sketches_is_stored_rolled_up_and_estimated(spark, engine, events, tmp_path):
    expected = fast.SketchGroups(["day", "name"], fast.HarmonicSketch(256, 5))
    expected.update_table(events, key="id", delta="amount")
    stored = engine.sketch_table(framed(spark, events).repartition(3), expected.by, "id", "amount", width=256, seed=5)
    stored.write.partitionBy("day").parquet(str(tmp_path / "parts"))
    assert fast.SketchGroups.load(tmp_path / "parts").roll_up(expected.by) == expected

    stored = spark.read.parquet(str(tmp_path / "parts"))
    assert stored.count() == len(expected)
    days = engine.roll_up(stored, "day")
    assert days.toArrow().sort_by("day").to_pydict() == expected.roll_up("day").to_table().to_pydict()
    for functions, intervals in [(("l0", fast.Cap(3), "median", "gini"), True), ((lambda x: abs(x) ** 0.5,), False)]:
        found = engine.estimate(days, *functions, intervals=intervals).toArrow().sort_by("day")
        assert found.to_pydict() == expected.roll_up("day").estimate(*functions, intervals=intervals).to_pydict()


@pytest.mark.parametrize("size", [0, 128])
def test_a_table_keeps_labels_of_every_type(spark, engine, size):
    random = np.random.default_rng(0)
    names = ["text", "bytes", "float32", "decimal", "boolean", "local", "instant"]
    table = pa.table({f"`{name}.": COLUMNS[name].take(random.integers(len(COLUMNS[name]), size=60)) for name in names})
    table = table.append_column("key", pa.array(range(60), mask=np.arange(60) < 9))
    for by in (table.column_names[:-1], ["`float32."]):
        expected = fast.SketchGroups(by, fast.HarmonicSketch(exact_up_to=size))
        expected.update_table(table, "key")
        frame = framed(spark, table.rename_columns([*names, "key"])).toDF(*table.column_names)
        found = engine.sketch_table(frame, by, "key", exact_up_to=size).toArrow()
        assert len(found) == len(expected)
        assert fast.SketchGroups.from_table(found, by) == expected


def test_a_group_that_spans_batches_is_one_row(engine, events, monkeypatch):
    monkeypatch.setattr(engine._batches, "_GATHERED_BYTES", 1)
    groups = fast.SketchGroups(["day", "name"])
    groups.update_table(events, "id")
    batches = groups.to_table().drop_columns("name").to_batches(167)
    found = pa.Table.from_batches(engine._batches.sums(1, batches))
    assert found.rename_columns(["day", "sketch"]) == groups.roll_up("day").to_table()


def test_tables_are_lazy_and_their_errors_name_the_cause(spark, engine):
    from pyspark.errors import PythonException

    stored = engine.sketch_table(spark.sql("SELECT 1 day, 1 id, 0.5 d"), "day", "id", "d")
    answers = engine.estimate(engine.roll_up(stored.withColumn("l0", stored["day"]), "l0"), "l0", intervals=False)
    assert answers.columns == ["l0", "l0_"]
    with pytest.raises(PythonException, match="'d' is null, fractional"):
        answers.collect()
    with pytest.raises(PythonException, match="not a saved sketch"):
        engine.estimate(spark.sql("SELECT X'00' sketch"), "l0").collect()
    with pytest.raises(ValueError, match="no function 'l9'"):
        engine.estimate(stored, "l9")
    with pytest.raises(ValueError, match="stored sketches are binary"):
        engine.roll_up(spark.sql("SELECT 1 day, 'text' sketch"), "day")
    with pytest.raises(ValueError, match="no column 'week'"):
        engine.roll_up(stored, "week")


def test_a_null_sketch_is_empty_and_no_rows_give_none(spark, engine):
    joined = spark.sql("SELECT 1 day, CAST(NULL AS BINARY) sketch")
    assert [tuple(row) for row in engine.estimate(engine.roll_up(joined, "day"), "l0").collect()] == [(1, 0, 0, 0, 0)]
    assert engine.estimate(engine.sketch_table(spark.range(0), "id", "id"), "l0").collect() == []


def test_no_row_passes_through_python(spark, engine, monkeypatch):
    frame, plans = spark.range(100_000), []
    collect = type(frame).toArrow

    def recording(self):
        table = collect(self)
        plans.append((self._jdf.queryExecution().executedPlan().toString(), len(table)))
        return table

    monkeypatch.setattr(type(frame), "toArrow", recording)
    engine.sketch(frame, "id", width=16)
    ((plan, rows),) = plans
    assert "xxhash64" in plan
    assert "Python" not in plan
    assert rows <= 32 * 16


def test_a_retried_task_counts_once(spark, engine, tmp_path):
    marker = tmp_path / "failed"

    def fail_once(index, rows):
        yield from rows
        if index == 1 and not marker.exists():
            marker.touch()
            raise RuntimeError("lost after all its rows were read")

    rows = spark.sparkContext.parallelize([(i,) for i in range(30_000)], 3).mapPartitionsWithIndex(fail_once)
    result = engine.sketch(spark.createDataFrame(rows, "id long"), "id")
    assert marker.exists()
    assert result == local(pa.table({"id": np.arange(30_000)}), "id")


@pytest.mark.parametrize(("by", "exact_up_to"), [((), 0), ("shop", 16)])
def test_each_column_equals_a_local_run(spark, engine, by, exact_up_to):
    rows = pa.table(
        {"shop": [1, 2, 1] * 9, "column": ["a", None, "b"] * 9, "n": range(27), "x": [{"b": 1, "a": 2}] * 27}
    )
    frame = spark.createDataFrame(rows.append_column("wait", pa.array(range(27), pa.duration("us"))))
    with pytest.warns(UserWarning, match="left out column 'wait'"):
        table = engine.sketch_table(frame, by, delta="n", each_column=True, exact_up_to=exact_up_to)
    like = fast.HarmonicSketch(exact_up_to=exact_up_to)
    expected = fast.build(rows, by=by, delta="n", each_column=True, like=like)
    assert fast.SketchGroups.from_table(table.toArrow(), expected.by) == expected
