"""A live PostgreSQL, and a PgBouncer in front of it, which `.ci/postgres` starts."""

import datetime as dt
import os
import subprocess
import time
import traceback
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import are_identical, built, failure, run, sketch_of, whole_rows, write
from conformance.project.postgresql.helpers import database
from fast._jobs.sides import Side
from fast._reading.formats.typed import TypedReader

#: Each column's type in PostgreSQL, its type in a Parquet export, and its values as SQL and as Python has them.
COLUMNS = {
    "smallint": (pa.int16(), {"-32768": -32768, "7": 7}),
    "integer": (pa.int32(), {"0": 0, "2147483647": 2**31 - 1}),
    "bigint": (pa.int64(), {"9007199254740993": 2**53 + 1, "-1": -1}),
    "real": (pa.float32(), {"0.1": 0.1, "-Infinity": float("-inf"), "NaN": float("nan")}),
    "double precision": (pa.float64(), {"0.1": 0.1, "1e300": 1e300, "1.234": 1.234}),
    "numeric(12, 3)": (pa.decimal128(12, 3), {"19.99": Decimal("19.99"), "-1.234": Decimal("-1.234"), "5": Decimal(5)}),
    "numeric": (pa.decimal128(38, 18), {"12345678901234567890.25": Decimal("12345678901234567890.25")}),
    "boolean": (pa.bool_(), {"true": True, "false": False}),
    "text": (pa.string(), {text: text for text in ['a\tb\r\n"c", d\\e', "", "\\N", "Zoë 😀"]}),
    "varchar(9)": (pa.string(), {"007": "007", "NULL": "NULL"}),
    "char(4)": (pa.string(), {"ab": "ab  "}),
    "bytea": (pa.binary(), {"\\x00ff5c": b"\0\xff\\", "ab": b"ab", "": b""}),
    "date": (pa.date32(), {"0001-01-01": dt.date(1, 1, 1), "infinity": 2**31 - 1, "-infinity": 1 - 2**31}),
    "time": (pa.time64("us"), {"17:30:00.25": dt.time(17, 30, 0, 250000)}),
    "timestamp": (pa.timestamp("us"), {"9999-12-31 01:02": dt.datetime(9999, 12, 31, 1, 2), "infinity": 2**63 - 1}),
    "timestamptz": (
        pa.timestamp("us", "UTC"),
        {"1800-01-01 00:00Z": dt.datetime(1800, 1, 1), "2024-07-01 12:00+02": dt.datetime(2024, 7, 1, 10)},
    ),
    "uuid": (pa.uuid(), {str(uuid.UUID(int=2**127 + 5)): uuid.UUID(int=2**127 + 5).bytes}),
    "json": (pa.string(), {'{"b":1,  "a":[]}': '{"b":1,  "a":[]}'}),
    "jsonb": (pa.string(), {'{"b":1,  "a":[]}': '{"a": [], "b": 1}'}),
    "interval": (pa.string(), {"1 month 36 hours": "1 mon 36:00:00"}),
    "timetz": (pa.string(), {"10:00+01": "10:00:00+01", "10:00+05": "10:00:00+05"}),
    "inet": (pa.string(), {"192.0.2.1": "192.0.2.1"}),
    "money": (pa.string(), {"1.5": "$1.50"}),
    "integer[]": (pa.list_(pa.int32()), {"{1,NULL}": [1, None], "{}": []}),
    "date[]": (pa.list_(pa.date32()), {"{1970-01-02,infinity}": [1, 2**31 - 1]}),
    "text[]": (pa.list_(pa.string()), {'{a,"b, \\"c\\"","NULL"}': ["a", 'b, "c"', "NULL"]}),
}
ROWS = 5  # The last is all nulls.


def padded(values):
    return [*values, *[None] * (ROWS - len(values))]


@pytest.fixture(scope="module")
def server():
    with database() as uri:
        yield uri


def psql(uri, command):
    environment = os.environ | {"PGTZ": "Europe/Berlin", "PGCLIENTENCODING": "UTF8"}
    return subprocess.run(
        ["psql", "-Xq", uri, "-c", command], stdout=subprocess.PIPE, env=environment, check=True
    ).stdout


@pytest.fixture(scope="module")
def every_type(server):
    rows = zip(*(padded(values) for _, values in COLUMNS.values()), strict=True)
    spelled = [", ".join("NULL" if value is None else f"$${value}$$" for value in row) for row in rows]
    columns = ", ".join(f'"{kind}" {kind}' for kind in COLUMNS)
    psql(server, f"CREATE TABLE every_type ({columns}); INSERT INTO every_type VALUES ({'), ('.join(spelled)})")
    psql(server, "CREATE SEQUENCE numbers")
    return f"{server} --table every_type"


def test_postgresql_is_identical_to_its_copy(server, every_type):
    write("a.csv", psql(server, "COPY every_type TO STDOUT (FORMAT csv, HEADER)"))
    write("a.tsv", psql(server, "COPY every_type TO STDOUT (HEADER)"))
    assert are_identical(f"a.csv {every_type}")
    assert are_identical(f"a.tsv {every_type} --escapes backslash")
    assert are_identical(f"- {every_type} --escapes backslash --no-header", psql(server, "COPY every_type TO STDOUT"))
    write("octal.csv", psql(server, "SET bytea_output = escape; COPY every_type TO STDOUT (FORMAT csv, HEADER)"))
    assert are_identical(f"octal.csv {every_type}")
    write("b.csv", Path("a.csv").read_bytes().replace(b"10:00:00+05", b"10:00:00+01"))
    assert "2 rows differ" in run(f"diff b.csv {every_type} --rows").output


@pytest.mark.filterwarnings("ignore:spaces or invisible")
def test_postgresql_is_identical_to_its_parquet_export(every_type):
    columns = {name: pa.array(padded(values.values()), kind) for name, (kind, values) in COLUMNS.items()}
    pq.write_table(pa.table(columns), "a.parquet")
    assert built(every_type) == built("a.parquet")
    pq.write_table(pa.table(fast.read(every_type.split()[0], table="every_type")), "b.parquet")
    assert are_identical(f"b.parquet {every_type}")


def test_postgresql_is_streamed(server):
    query = "SELECT n, repeat('x', 200) AS filler FROM generate_series(1, 100000) AS n"
    sizes = [batch.nbytes for batch in pa.RecordBatchReader.from_stream(fast.read(server, query=query))]
    assert sum(sizes) > 20_000_000 and max(sizes) < 5_000_000


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT ARRAY[[1], [2]] AS a", "column 'a' holds an array of arrays"),
        ("SELECT '[0:1]={1,2}'::int[] AS a", "column 'a' holds an array whose subscripts do not start at 1"),
        ("SELECT now() AS a, timestamp '294276-01-01' AS b", "column 'b' holds a time after the year 294246"),
        ("SELECT timestamptz '294247-01-10 04:00:54.775807Z' AS a", "column 'a' holds a time after"),
        ("SELECT ARRAY[NULL, timestamp '294276-01-01'] AS a", "column 'a' holds a time after"),
        ("SELECT 1e50 AS a", "column 'a' holds a number that is infinite, or has over 38 digits"),
        ("SELECT 1 / (90000 - n) FROM generate_series(1, 100000) AS n", "division by zero"),
        ("SELECT nextval('numbers')", "read-only transaction"),
    ],
)
@pytest.mark.usefixtures("every_type")
def test_what_postgresql_cannot_give_is_refused(server, query, message):
    assert message in failure(f'estimate {server} --query "{query}"')


def test_a_password_is_never_shown(server):
    parts = urlsplit(server)
    place = f"{parts.hostname}:{parts.port}{parts.path}"
    user, password = f"user_{uuid.uuid4().hex}", "hun/ter@2%zz:x"
    psql(server, f"CREATE ROLE {user} LOGIN PASSWORD '{password}'")
    try:
        for uri in (f"postgres://{user}:{password}@{place}", f"postgresql://{place}?password={password}&user={user}"):
            assert built(f"{uri} --query 'SELECT 7'") == sketch_of([7])
            shown = [
                run(f"info {uri} --query 'SELECT 7'").output,
                repr(fast.read(uri)),
                failure(f"estimate {uri} --table absent"),
                failure(f"estimate {uri.replace('ter', 'terr')}"),
                failure(f"estimate {uri}{'&' if '?' in uri else '?'}unknown=%"),
            ]
            assert all(parts.hostname in text and "hun" not in text and "ter@" not in text for text in shown), shown
    finally:
        psql(server, f"DROP ROLE {user}")


@pytest.fixture
def pooler(server):
    """The same database, through a pool of one connection that changes hands after each transaction."""
    return f"{os.environ['HARMONIC_SKETCH_PGBOUNCER'].rpartition('/')[0]}/{server.rpartition('/')[2]}"


def test_nothing_outlives_a_read_through_a_pooler(pooler):
    state = "COPY (SELECT name, setting FROM pg_settings ORDER BY 1) TO STDOUT"
    psql(pooler, "CREATE TABLE pooled AS SELECT 1 AS k; CREATE TABLE pooled_too AS SELECT 2 AS k")
    before = psql(pooler, state), psql(pooler, "SELECT pg_backend_pid()")
    assert built(f"{pooler} --table pooled") == sketch_of([1])
    assert "2 rows differ" in run(f"diff {pooler} {pooler} --table pooled --table pooled_too --rows").output
    built(f"""{pooler} --query "SELECT set_config('work_mem', '77MB', false)" """)
    assert (psql(pooler, state), psql(pooler, "SELECT pg_backend_pid()")) == before
    failure(f"estimate {pooler} --query 'SELECT 1 / (k - 1) FROM pooled'")
    rows = fast.read(pooler, table="pooled")
    assert rows.column_names == ["k"]
    psql(pooler, "INSERT INTO pooled VALUES (3)")
    assert whole_rows(rows) == sketch_of([1, 3]) and psql(pooler, state) == before[0]


def test_settings_that_shape_text_change_no_key(server):
    psql(
        server,
        """
        CREATE TYPE mixed AS (day date, at timestamptz, data bytea, share float8);
        CREATE TABLE shaped AS SELECT interval '-1 month 36 hours' AS span, point(0.1::float8 + 0.2, 1) AS spot,
            tstzrange('2024-01-31 00:00Z', NULL) AS period, 'pg_class'::regclass AS class, 12.5::money AS paid,
            ('2024-01-31', '2024-07-01 00:00Z', 'a', 0.1::float8 + 0.2)::mixed AS mixed
        """,
    )
    settings = "IntervalStyle=iso_8601 TimeZone=Asia/Tokyo DateStyle=German extra_float_digits=-5 bytea_output=escape"
    other = f"{server}?options=" + "%20".join(f"-c{one}" for one in f"{settings} quote_all_identifiers=on".split())
    other = other.replace("=", "%3D").replace("options%3D", "options=")
    assert built(f"{other} --table shaped") == built(f"{server} --table shaped")
    assert built(f"{other} --query 'TABLE shaped; -- all'") == built(f"{server} --table shaped")
    assert built(f"{server} --table shaped -k class -d paid --delta-scale 100") == sketch_of(["pg_class"], 1250)

    day_first = run(f"""top {other} --query "SELECT date '01.02.2024' AS day" """)
    assert "2024-02-01" in day_first.stdout and "AT TIME ZONE 'Asia/Tokyo'" in day_first.stderr

    write("a.csv", psql(other, "COPY shaped TO STDOUT (FORMAT csv, HEADER)"))
    advice = run(f"diff a.csv {other} --table shaped").stderr.partition("Make a dump after: ")[2].splitlines()[0]
    write("a.csv", psql(other, f"{advice} COPY shaped TO STDOUT (FORMAT csv, HEADER)"))
    assert are_identical(f"a.csv {other} --table shaped")


def test_what_copy_leaves_out_is_named(server):
    psql(server, "CREATE TABLE made (k int, twice int GENERATED ALWAYS AS (2 * k) STORED); INSERT INTO made VALUES (1)")
    psql(server, "CREATE TABLE elder (k int); CREATE TABLE heir () INHERITS (elder); INSERT INTO heir VALUES (1)")
    for table, cause, status in [("made", "generated columns, here 'twice'", 1), ("elder", "from it, here 'heir'", 0)]:
        write("a.csv", psql(server, f"COPY {table} TO STDOUT (FORMAT csv, HEADER)"))
        assert cause in run(f"diff a.csv {server} --table {table}", status=status).stderr
        assert "COPY" not in run(f"estimate {server} --table {table}").stderr
        write("a.csv", psql(server, f"COPY (SELECT * FROM {table}) TO STDOUT (FORMAT csv, HEADER)"))
        assert are_identical(f"a.csv {server} --table {table}")


def test_a_type_with_the_name_of_a_built_in_one_is_read_as_text(server):
    psql(server, "CREATE SCHEMA own; CREATE TYPE own.date AS (day int)")
    rows = fast.read(server, query="SELECT '(1)'::own.date AS one, '{(2)}'::own.date[] AS many")
    assert pa.table(rows).to_pylist() == [{"one": "(1)", "many": "{(2)}"}]


def test_quotes_keep_a_dot_in_a_tables_name(server):
    psql(server, """CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1; CREATE TABLE "s.t" AS SELECT 2""")
    for name, key in {"s.t": 1, '"s"."t"': 1, "S.T": 1, '"s.t"': 2, 'public."s.t"': 2}.items():
        assert whole_rows(fast.read(server, table=name)) == sketch_of([key])


def before_the_rows(monkeypatch, action):
    """Act when the column names have been read, and the rows have not."""
    read = TypedReader.chunks
    monkeypatch.setattr(TypedReader, "chunks", lambda *arguments: (action(), read(*arguments))[1])


def test_a_dropped_column_does_not_shift_the_values(server, monkeypatch):
    psql(server, "CREATE TABLE narrowed AS SELECT 1 AS a, 2 AS b")
    rows = fast.read(server, table="narrowed")
    assert pa.table(rows).to_pylist() == [{"a": 1, "b": 2}]
    psql(server, "ALTER TABLE narrowed DROP a, ADD c int DEFAULT 3")
    assert pa.table(rows).to_pylist() == [{"b": 2, "c": 3}]
    before_the_rows(monkeypatch, lambda: psql(server, "ALTER TABLE narrowed DROP b, ADD d int DEFAULT 4"))
    assert "columns have changed" in failure(f"estimate {server} --table narrowed -k b")


@pytest.mark.filterwarnings("ignore:.*as the header")
def test_all_the_readings_of_a_job_see_one_version(server, monkeypatch):
    psql(server, "CREATE TABLE busy AS SELECT generate_series(1, 3) AS k")
    write("a.csv", "k\n1\n2\n")
    read = Side.read

    def read_and_write(side):
        yield from read(side)
        if side.name.startswith("postgresql"):
            psql(server, "UPDATE busy SET k = k + 10")

    monkeypatch.setattr(Side, "read", read_and_write)
    assert fast.differing_rows(fast.read(server, table="busy"), fast.read("a.csv")).to_pylist() == [
        {"k": 3, "difference": 1}
    ]
    assert "5 rows differ" in run(f"diff {server} a.csv --table busy --rows").output
    psql(server, "SET lock_timeout = '5s'; DROP TABLE busy")


def test_a_table_that_is_reloaded_as_the_read_begins_does_not_look_empty(server, monkeypatch):
    psql(server, "CREATE TABLE reloaded AS SELECT 1 AS k")
    locks = "SELECT 1 FROM pg_locks WHERE relation = 'reloaded'::regclass AND "
    reload = f"""
        TRUNCATE reloaded; INSERT INTO reloaded VALUES (2); SET statement_timeout = '60s';
        DO $$BEGIN WHILE NOT EXISTS ({locks} NOT granted) LOOP PERFORM pg_sleep(0.01); END LOOP; END$$
    """  # It commits once the reader is waiting for the table.

    def start_reload():
        loader = pool.submit(psql, server, reload)
        while not (loader.done() or psql(server, f"COPY ({locks} mode = 'AccessExclusiveLock') TO STDOUT")):
            time.sleep(0.01)

    with ThreadPoolExecutor() as pool:
        before_the_rows(monkeypatch, start_reload)
        assert built(f"{server} --table reloaded") == sketch_of([2])


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM absent('postgresql://me:{}@127.0.0.1:1/db')",
        'SELECT "postgresql://me:{}@127.0.0.1:1/db"',
        "SELECT 'host=127.0.0.1 password={}'::int",
    ],
)
def test_a_password_inside_a_query_is_not_shown(server, query):
    with pytest.raises(ValueError) as caught:
        whole_rows(fast.read(server, query=query.format("hunter2" * 20)))
    assert "hunter" not in "".join(traceback.format_exception_only(caught.value)) + str(caught.value.__context__)
