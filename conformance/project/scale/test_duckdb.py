"""SQL on stored sketches must give what Python gives."""

import warnings
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pytest

import fast

duckdb = pytest.importorskip("duckdb")
engine = pytest.importorskip("fast.duckdb")


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        engine.register(connection)
        yield connection


def filled(like, keys):
    like.update(keys, 3)
    return like


def one(connection, expression, *parameters):
    return connection.execute(f"SELECT {expression}", parameters).fetchall()[0][0]


def test_saved_groups_roll_up_and_are_estimated_as_in_python(connection, tmp_path):
    random = np.random.default_rng(0)
    days = fast.SketchGroups("day", fast.HarmonicSketch(256, 5))
    days.update(random.integers(0, 5000, 40_000), random.integers(0, 99, 40_000), random.integers(-5, 5, 40_000))
    days.save(tmp_path / "days.parquet")
    pairs = days.roll_up("pair", lambda day: day // 2)  # more than DuckDB's vector of 2,048 rows
    query = "SELECT day // 2 AS pair, sketch_sum(list(sketch)) AS sketch FROM read_parquet(?) GROUP BY 1"
    connection.execute(f"CREATE TABLE pairs AS {query}", [str(tmp_path / "days.parquet")])
    assert fast.SketchGroups.from_table(connection.table("pairs"), "pair") == pairs
    found = connection.sql("SELECT pair, unnest(sketch_estimate(sketch, 'l1')) FROM pairs ORDER BY pair").fetchall()
    assert found == [tuple(row.values()) for row in pairs.estimate("l1").to_pylist()]


def test_a_row_does_not_depend_on_the_kinds_of_its_neighbours(connection):
    kinds = [fast.HarmonicSketch, lambda: fast.HarmonicSketch(16), lambda: fast.HarmonicSketch(exact_up_to=128)]
    pairs = [(left(), right()) for left in kinds for right in kinds]
    pairs += [(fast.HarmonicSketch(seed=1), fast.HarmonicSketch(seed=1))]
    pairs += [(fast.SymmetricPoissonTower(4, -8, 40), fast.SymmetricPoissonTower(4, -8, 40))]
    rows = [
        (filled(left, range(100)), filled(right, range(at, 60)), ["l0", "cap:2"][at % 2])
        for at, (left, right) in enumerate(pairs)
    ]
    connection.register(
        "rows", pa.Table.from_pylist([{"a": a.to_bytes(), "b": b.to_bytes(), "f": f} for a, b, f in rows])
    )
    found = connection.sql("SELECT sketch_sum([a, b]), sketch_subtract(a, b), sketch_estimate(a, f) FROM rows")
    assert found.fetchall() == [((a + b).to_bytes(), (a - b).to_bytes(), asdict(a.estimate(f))) for a, b, f in rows]


def test_a_null_gives_null_and_a_sum_skips_it(connection):
    data = filled(fast.HarmonicSketch(), ["a"]).to_bytes()
    query = """
        SELECT sketch_sum([s, NULL]), sketch_sum(CASE WHEN s IS NOT NULL THEN [] END), sketch_subtract(s, $1),
            sketch_subtract($1, s), sketch_estimate(s, 'l2').value, sketch_estimate($1, f).value
        FROM (VALUES (NULL, NULL), ($1, 'l2')) AS rows(s, f)
    """
    empty = fast.HarmonicSketch().to_bytes()
    assert connection.execute(query, [data]).fetchall() == [(None,) * 6, (data, None, empty, empty, 9, 9)]
    for call in ("sketch_sum(NULL)", "sketch_subtract(NULL, NULL)", "sketch_estimate(NULL, 'l0')"):
        assert one(connection, call) is None


@pytest.mark.parametrize(
    "call", ["sketch_sum([$1, $2])", "sketch_subtract($1, $2)", "sketch_estimate([$1, $2][2], 'l0')"]
)
def test_damage_is_an_error_that_says_so(connection, call):
    good = filled(fast.HarmonicSketch(), range(9)).to_bytes()
    flipped = good[:45] + bytes([good[45] ^ 1]) + good[46:]
    for bad, message in [(flipped, "the sketch is damaged"), (good[:-1], "is truncated"), (b"", "not a saved sketch")]:
        with pytest.raises(duckdb.Error, match=message):
            one(connection, call, good, bad)


def test_bad_arguments_name_their_cause(connection):
    first, second = (fast.HarmonicSketch(seed=seed).to_bytes() for seed in (0, 1))
    for call in ("sketch_sum([?, ?])", "sketch_subtract(?, ?)"):
        with pytest.raises(duckdb.Error, match="seeds differ"):
            one(connection, call, first, second)
    with pytest.raises(duckdb.Error, match="there is no function 'l9'"):
        one(connection, "sketch_estimate(?, 'l9')", first)
    with pytest.raises(ValueError, match="DuckDB connection"):
        engine.register("file.db")


def test_registering_again_is_harmless(connection):
    engine.register(connection)
    with connection.cursor() as cursor:
        engine.register(cursor)
    assert one(connection, "sketch_estimate(?, 'l2').value", filled(fast.HarmonicSketch(), ["a"]).to_bytes()) == 9


@pytest.mark.parametrize(
    "steps",
    [
        "begin register rollback register",
        "begin register rollback begin register",
        "begin register register",
        "begin register rollback register begin rollback register",
    ],
)
def test_registering_works_in_and_after_a_transaction(steps):
    with duckdb.connect() as connection:
        for step in steps.split():
            engine.register(connection) if step == "register" else getattr(connection, step)()
        data = filled(fast.HarmonicSketch(), ["a"]).to_bytes()
        assert one(connection, "sketch_estimate(sketch_subtract(sketch_sum([$1, $1]), $1), 'l2').value", data) == 9


@pytest.mark.parametrize(
    "settings",
    [
        "arrow_output_version = '1.5'",
        "arrow_output_version = '1.5'; SET produce_arrow_string_view = true; SET arrow_output_list_view = true",
        "arrow_large_buffer_size = true; SET arrow_lossless_conversion = true",
    ],
)
def test_the_form_of_duckdbs_arrow_changes_nothing(connection, settings):
    if "version" in settings and not one(
        connection, "count(*) FROM duckdb_settings() WHERE name = 'arrow_output_version'"
    ):
        pytest.skip("this DuckDB has only one version of Arrow")
    rows = """
        SELECT 'a key too long to be inline ' || n AS k, [md5(n::TEXT)::UUID] AS l, md5(n::TEXT)::UUID AS u, 'ab'::BLOB
        FROM range(3) AS t(n)
    """
    before, after = fast.HarmonicSketch(), fast.HarmonicSketch()
    before.update_table(connection.sql(rows))
    connection.execute(f"SET {settings}")
    after.update_table(connection.sql(rows))
    assert after == before
    query = """
        SELECT sketch_estimate(sketch_subtract(sketch_sum([s, s, NULL]), s), f).value
        FROM (VALUES ($1, 'l2'), (NULL, 'l2'), ($1, NULL), ($1, 'l0')) AS rows(s, f)
    """
    expected = [(before.estimate("l2").value,), (None,), (None,), (before.estimate("l0").value,)]
    assert connection.execute(query, [before.to_bytes()]).fetchall() == expected


def test_a_cursor_is_read_in_silence_and_stays_usable(connection):
    sketch = fast.HarmonicSketch()
    with warnings.catch_warnings(action="error"), connection.cursor() as cursor:
        sketch.update_table(cursor.execute("SELECT 'a' AS k"), "k", None)
        sketch.update(cursor.execute("SELECT 'a'"), 2)
        assert cursor.sql("SELECT 1").fetchall() == [(1,)]
    assert sketch == filled(fast.HarmonicSketch(), ["a"])


@pytest.mark.parametrize("name", ["median", "quantile:0.9", "mean", "gini", "topshare:0.01"])
def test_a_statistic_is_as_in_python_and_null_for_an_empty_sketch(connection, name):
    sketch = fast.HarmonicSketch()
    assert one(connection, "sketch_estimate(?, ?)", sketch.to_bytes(), name) is None
    sketch.update(range(3000), np.arange(3000) % 50)
    assert one(connection, "sketch_estimate(?, ?)", sketch.to_bytes(), name) == asdict(sketch.estimate(name))
