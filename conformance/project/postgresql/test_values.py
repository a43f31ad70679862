"""A row that comes from the log has the keys that a scan gives it."""

import weakref

import pyarrow as pa
import pytest

import fast
from conformance.project.cli.test_postgresql import COLUMNS
from conformance.project.postgresql.helpers import Client, Follower, database
from fast._following.postgresql import slots
from fast._following.postgresql.pgoutput import ChangedRows
from fast._following.postgresql.values import parsed

_DATES = ["4713-11-24 BC", "0001-02-29 BC", "0005-02-29 BC", "1900-03-01", "2000-02-29", "10000-01-01"]
_TIMES = ["00:00", "23:59:59.999999", "01:02:03.000004", "01:02:03.04"]
_STAMPS = ["4713-11-24 00:00 BC", "1969-12-31 23:59:59.999999", "294247-01-10 04:00:54.775806", "-infinity", "infinity"]
_PLAIN = {
    "boolean": ["t", "f"],
    "smallint": ["-32768", "0"],
    "integer": ["-2147483648"],
    "bigint": ["-9223372036854775808", "9223372036854775807"],
    "real": ["1e-45", "3.4028235e38", "-0", "NaN", "Infinity", "7.038531e-26"],
    "double precision": ["5e-324", "1.7976931348623157e308", "-Infinity", "0.30000000000000004"],
    "text": ["NULL", "null", "aNULL", "", " ", "{}", '"', "\\", "a,b", "é😀", "\n"],
    "varchar(5)": ["NULL"],
    "char(3)": ["", "a"],
    "bytea": ["", "\\x0123456789abcdef"],
    "uuid": ["01234567-89ab-cdef-fedc-ba9876543210"],
    "date": [*_DATES, "5874897-12-31", "infinity", "-infinity"],
    "time": [*_TIMES, "24:00"],
    "timestamp": _STAMPS,
    "timestamptz": [*_STAMPS, "1883-11-18 12:00 America/New_York", "0044-03-15 12:00:00.5Z BC"],
}
_OTHERS = {
    "numeric": ["NaN", "0", "-0.000100", "1e37", "1e-38", "10000", "123.450"],
    "numeric(5, 2)": ["NaN", "-999.99"],
    "numeric(60, 30)": ["1e29", "1e-30"],
    "numeric[]": ["{1.50,NaN}"],
    "positive": ["1"],
    "positive[]": ["{1,2}"],
    "moment": ["2024-01-31 00:00+01"],
    "mood": ["sad"],
    "mood[]": ["{sad,NULL}"],
    "pair": ['(1,"a b")', "(,)"],
    "tstzrange": ["[2024-01-31 00:00+01,)", "empty"],
    "oid": ["4294967295"],
    "name": ["a"],
    '"char"': ["a"],
    "bit(3)": ["101"],
    "point": ["(0.1,1e300)"],
    "tsvector": ["a b"],
    "int2vector": ["1 2"],
}
_SETUP = """
CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE DOMAIN moment AS timestamptz;
CREATE TYPE mood AS ENUM ('sad'); CREATE TYPE pair AS (a int, b text)
"""


def _literals():
    """The SQL of some values for each type, and of arrays of them."""
    spelled = {kind: list(values) for kind, (_, values) in COLUMNS.items()}
    for kind, values in (_PLAIN | _OTHERS).items():
        spelled[kind] = spelled.get(kind, []) + values
    literals = {kind: [f"$${value}$$" for value in values] for kind, values in spelled.items()}
    for kind in _PLAIN:
        items = [f"{value}::{kind}" for value in literals[kind]]
        lists = [items, [*items, "NULL", *items], ["NULL"], [], items[:1]]
        literals[f"{kind}[]"] = [f"ARRAY[{', '.join(one)}]::{kind}[]" for one in lists]
    return literals


@pytest.mark.parametrize(
    "settings", ["", "DateStyle=German TimeZone=Asia/Kolkata extra_float_digits=-3 bytea_output=escape"]
)
def test_every_type_comes_and_goes_as_in_a_scan(follower, run, settings):
    literals = _literals()
    run(_SETUP)
    follower.create("id serial, " + ", ".join(f"c{at} {kind}" for at, kind in enumerate(literals)), rows=None)
    if settings:
        follower.uri += "?options=" + "%20".join(f"-c{one.replace('=', '%3D')}" for one in settings.split())
    follower.refresh()
    for row in range(max(map(len, literals.values())) + 1):
        run(f"INSERT INTO t VALUES (DEFAULT, {', '.join([*one[row:], 'NULL'][0] for one in literals.values())})")
    for change in ("SELECT", "UPDATE t SET id = -id WHERE id % 2 = 0", "DELETE FROM t WHERE id > 0"):
        run(change)
        assert follower.refresh() is None


def test_random_times_and_floats_are_read_as_the_driver_reads_them(uri, run):
    """The driver has them in binary, so it shares nothing with our parsers."""
    stamp = "timestamp '4700-01-01 BC' + (random() ^ 4 * 1e8)::int * interval '1 day' + random() * interval '1 day'"
    rows = (
        f"SELECT {stamp} AS stamp, (random() - 0.5) * 10 ^ (60 * random() - 30) AS wide FROM generate_series(1, 20000)"
    )
    columns = ["stamp", "stamp::date", "stamp::time", "wide", "wide::real"]
    run(f"SELECT setseed(0); CREATE SCHEMA drawn; CREATE TABLE drawn.t AS {rows}")
    query = ", ".join(f"{one} AS value{at}, concat({one}) AS text{at}" for at, one in enumerate(columns))
    table = pa.table(fast.read(uri, query=f"SELECT {query} FROM drawn.t"))
    for values, texts in zip(table.columns[::2], table.columns[1::2], strict=True):
        assert parsed(texts.combine_chunks(), values.type).equals(values.combine_chunks())


def test_a_large_value_that_an_update_leaves_alone_is_kept(follower, run):
    large = "(SELECT string_agg(md5(n::text), '') FROM generate_series(1, 2000) AS n)"
    follower.create("k int, stored text, packed text", f"(1, {large}, repeat('a', 900000)), (2, NULL, {large})")
    follower.refresh()
    run("UPDATE t SET k = k + 10; UPDATE t SET packed = NULL WHERE k = 11; DELETE FROM t WHERE k = 12")
    assert follower.refresh() is None


def test_rows_that_are_older_than_a_column_have_its_default(follower, run):
    follower.create()
    run("ALTER TABLE t DROP v, ADD w int DEFAULT 7")
    follower.refresh()
    run("UPDATE t SET k = 3 WHERE k = 1; DELETE FROM t WHERE k = 2")
    assert follower.refresh() is None


@pytest.mark.parametrize(
    ("reading", "keywords"),
    [
        ({}, {"key": "v", "delta": "k"}),
        ({}, {"key": "k", "by": "v", "bucket": {"at": "day"}, "zone": "Europe/Oslo"}),
        ({}, {"key": "k", "by": "share", "delta": "share", "delta_scale": 100}),
        ({}, {"each_column": True}),
        ({}, {"where": "k % 3 = 0 AND v <> 'A'"}),
        ({"trim": True, "fold": True, "null": "b"}, {"key": "v"}),
    ],
)
def test_the_options_of_build_hold_over_many_batches(follower, run, monkeypatch, reading, keywords):
    monkeypatch.setattr(slots, "_BATCH_BYTES", 6000)
    follower.create("k int, v text, at timestamptz, share numeric", rows=None)
    follower.reading, follower.keywords = reading, keywords
    follower.refresh()
    value, time = "(ARRAY['a', 'A', ' a', 'b', NULL])[1 + n % 5]", "timestamptz '2024-01-31' + n * interval '17 min'"
    run(f"INSERT INTO t SELECT n, {value}, {time}, trim_scale(n / 100 / 4.0) FROM generate_series(1, 300) AS n")
    run("UPDATE t SET v = 'c' WHERE k % 7 = 0; DELETE FROM t WHERE k < 100")
    assert follower.refresh() is None


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        ("int[]", "{{1},{2}}", "an array of arrays"),
        ("int[]", "[0:1]={1,2}", "subscripts do not start at 1"),
        ("timestamp", "294247-01-10 04:00:54.775807", "a time after the year 294246"),
        ("numeric", "1e50", "over 38 digits"),
    ],
)
def test_a_value_that_a_scan_refuses_stops_a_refresh_only_while_it_is_there(follower, run, kind, value, message):
    follower.create(f"k int, v {kind}", "(1, NULL)")
    follower.refresh()
    run(f"INSERT INTO t VALUES (2, '{value}')")
    assert message in follower.refusal()
    run("DELETE FROM t WHERE k = 2")
    assert "cannot be read" in follower.refresh()


def test_a_batch_is_let_go_once_it_is_read(follower, run, monkeypatch):
    follower.create()
    follower.refresh()
    run("INSERT INTO t SELECT generate_series(1, 2000)")
    alive, counts, columns = weakref.WeakSet(), [], ChangedRows.columns

    def watched(rows, wanted):
        alive.add(rows)
        counts.append(len(alive))
        return columns(rows, wanted)

    monkeypatch.setattr(slots, "_BATCH_BYTES", 4000)
    monkeypatch.setattr(ChangedRows, "columns", watched)
    assert follower.refresh() is None
    assert len(counts) > 5 and max(counts) == 1


def test_a_database_in_another_encoding(tmp_path):
    with database("ENCODING 'LATIN1' TEMPLATE template0") as uri, Client(uri) as run:
        follower = Follower(uri, run, tmp_path / "state.parquet")
        follower.create(rows="(1, chr(233))")
        follower.refresh()
        run("UPDATE t SET v = v || chr(252)")
        assert follower.refresh() is None
