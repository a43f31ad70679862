"""SQLite and DuckDB files, and the URIs of databases."""

import datetime as dt
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import fast
from conformance.project.cli.helpers import are_identical, built, failure, sketch_of, whole_rows, write
from fast._jobs.sides import Side
from fast._reading.formats.duckdb import DuckdbReader
from fast._reading.formats.sqlite import SqliteReader
from fast.cli import main


def write_sqlite(script):
    with closing(sqlite3.connect("a.db")) as connection:
        connection.executescript(script)


def test_sqlite_gives_each_value_as_it_is_stored():
    late = [0.1234567891234, 2**53 + 1, "x", b"\xff"]
    write_sqlite("""
        CREATE TABLE "my ""table" (k, n INTEGER);
        WITH RECURSIVE up(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM up WHERE k < 70000)
        INSERT INTO "my ""table" SELECT k, 1 FROM up;
        INSERT INTO "my ""table" VALUES (0.1234567891234, 1), (9007199254740993, 1), ('x', 1), (x'ff', 1), (NULL, 'no');
    """)
    expected = sketch_of(range(1, 70001)) + sketch_of(late)
    assert built("a.db -k k") == built("sqlite:///a.db -k k") == built(f"sqlite://{Path.cwd()}/a.db -k k") == expected
    assert built("a.db -k k -d n --skip-bad-rows --table 'my \"table'") == expected
    assert "a.db, row 70005, column 'n'" in failure("estimate a.db -k k -d n")


def test_sqlite_takes_the_types_that_it_lacks_from_the_other_side():
    write_sqlite("CREATE TABLE t (day, ok, paid); INSERT INTO t VALUES ('2024-01-31', 1, 19.99), (NULL, 0, 5);")
    table = pa.table({"day": [dt.date(2024, 1, 31), None], "ok": [True, False], "paid": [Decimal("19.99"), Decimal(5)]})
    pq.write_table(table, "a.parquet")
    write("a.csv", "day,ok,paid\n2024-01-31,1,19.99\n,0,5.0\n")
    assert are_identical("a.db a.parquet") and are_identical("a.csv a.db")


@pytest.mark.parametrize("connect", [sqlite3.connect, duckdb.connect])
def test_a_table_or_a_query_is_chosen_and_nothing_is_written(connect):
    with closing(connect("a.db")) as connection:
        connection.execute("CREATE TABLE one AS SELECT 'a' AS k, 2 AS n")
        connection.execute("CREATE VIEW two AS SELECT 'b' AS k, 3 AS n")
        connection.commit()
    before = Path("a.db").read_bytes()
    assert "name a table with --table. The tables are 'one', 'two'." in failure("estimate a.db")
    assert "no table 'three'" in failure("estimate a.db --table three")
    assert built("a.db --table ONE -d n") == built("a.db --table main.one -d n") == sketch_of(["a"], 2)
    assert whole_rows(fast.read("a.db", query="SELECT k FROM two -- all;\n;")) == sketch_of(["b"])
    assert built("a.db --query 'SELECT * FROM one WHERE n > 9'").is_empty
    assert not are_identical("a.db a.db --table one --table two")
    assert "could not read this" in failure("estimate a.db --query 'DELETE FROM one'")
    assert "would be lost" in failure("build a.db --table one -o a.db")
    assert Path("a.db").read_bytes() == before


def test_a_duckdb_file_keeps_its_types():
    with duckdb.connect("a.duckdb") as connection:
        connection.execute("""
            CREATE TABLE t AS SELECT uuid() AS id, 1.5::DECIMAL(4, 2) AS paid, DATE '2024-01-31' AS day,
                {'inner': uuid()} AS s, [1, 2] AS l, 'a'::ENUM('a') AS e, now() AS at, '\\xFF'::BLOB AS b;
            COPY t TO 'a.parquet';
            COPY (SELECT * EXCLUDE s FROM t) TO 'a.csv';
        """)
    assert built("a.duckdb") == built("a.parquet")
    assert are_identical("a.duckdb a.csv --query 'SELECT * EXCLUDE s FROM t'")
    assert "TIME" in failure("""estimate a.duckdb --query "SELECT TIMETZ '10:00+01' AS t" """)


@pytest.mark.parametrize(
    "argument",
    [
        "mysql://me:hunter2@127.0.0.1/db",
        "postgresql://me:hunter2",
        "'host=127.0.0.1 password=hunter2'",
        "postgresql://me@127.0.0.1:1/db&password=hunter2",
        "postgresql://me@127.0.0.1:1/db;pwd=hunter2",
        "postgresql://me;password=hunter2@127.0.0.1:1/db",
        "postgresql://me@127.0.0.1:1/db?sslmode=disable;password=hunter2",
        "postgresql://me@127.0.0.1:1/db?password=hunter2%zz&x",
        "sqlite://me:hunter2@/a.db",
        "sqlite:///a.db?password=hunter2",
        "x:/://:hunter2@",
        "postgresql:/me:hunter2@127.0.0.1/db",
        "me:hunter2@127.0.0.1/db",
    ],
)
def test_what_is_no_uri_of_ours_is_refused_without_its_password(argument):
    assert "hunter2" not in failure(f"estimate {argument}")


@pytest.mark.slow
@pytest.mark.parametrize("password", ["hunter2", "hunter2" * 20])
def test_a_uri_in_the_place_of_another_argument_does_not_show_its_password(password):
    uri = f"postgresql://me:{password}@127.0.0.1:1/db"
    write("a.csv", "k,d\na,1\n")
    with closing(sqlite3.connect("a.db")) as database:
        database.execute("CREATE TABLE t (k TEXT)")
    shown = {}
    for name, command in main.commands.items():
        needs = {"diff": "a.csv --rows", "build": "-o out.hsk", "merge": "-o out.hsk", "plot": "-o out.png"}
        for option in (option.opts[0] for option in command.params if getattr(option, "is_flag", None) is False):
            for file in ("a.csv", "a.db"):
                for value in (uri, f"{uri}=day", f"{uri}=text"):
                    line = f"{name} {file} {needs.get(name, '')} {option} {value}"
                    shown[line] = CliRunner().invoke(main, line.split(), catch_exceptions=False).output
    assert [line for line, text in shown.items() if "hunter2" in text] == []
    assert sum("postgresql://***@127.0.0.1" in text for text in shown.values()) > 20

    for table in ({"k": ["a"]}, fast.read("a.csv")):
        with pytest.raises(ValueError, match=r"no column 'postgresql://\*\*\*@127"):
            fast.HarmonicSketch().update_table(table, uri)


def test_a_usage_error_does_not_repeat_a_password():
    assert "hunter2" not in failure("diff a b postgresql://me:hunter2@127.0.0.1/db", status=2)
    assert "hunter2" not in failure("build - -o postgresql://me:hunter2@127.0.0.1/db", "a")


@pytest.mark.parametrize(
    "call",
    [
        fast.load,
        fast.SketchGroups.load,
        fast.HarmonicSketch().save,
        fast.SketchGroups("day").save,
        lambda uri: fast.read("a.db", encoding=uri),
        lambda uri: whole_rows(fast.read("a.db", table=uri)),
        lambda uri: whole_rows(fast.read("a.db", query=f"SELECT * FROM absent('{uri}')")),
        lambda uri: whole_rows(fast.read("a.duckdb", query=f"SELECT * FROM absent('{uri}')")),
        lambda uri: whole_rows(fast.read("a.duckdb", query=f"SELECT '{uri}', absent")),
    ],
)
def test_no_exception_in_python_holds_a_password(call):
    write_sqlite("CREATE TABLE t (k)")
    duckdb.connect("a.duckdb").close()
    with pytest.raises((ValueError, OSError)) as caught:
        call(f"postgresql://me:{'hunter2' * 20}@127.0.0.1:1/db")
    error = caught.value
    while error is not None:
        assert "ter2" not in "".join(traceback.format_exception_only(error)) + repr(error)
        error = error.__context__


@pytest.mark.parametrize("connect", [sqlite3.connect, duckdb.connect])
def test_a_query_may_end_in_semicolons_and_comments(connect):
    with closing(connect("a.db")) as connection:
        connection.execute("CREATE TABLE t (k TEXT)")
    for ending in ("; -- note", " -- it's; a note", ";\n/* a; 'note */ ;\t\r\n"):
        assert whole_rows(fast.read("a.db", query=f"SELECT '; -- ''a' AS \"b;\"{ending}")) == sketch_of(["; -- 'a"])
    assert "could not read" in failure("estimate a.db --query 'SELECT 1; SELECT 2;'")


@pytest.mark.parametrize("connect", [sqlite3.connect, duckdb.connect])
def test_a_changed_column_does_not_shift_the_values(connect, monkeypatch):
    def change(*statements):
        with closing(connect("a.db")) as connection:
            for statement in statements:
                connection.execute(statement)
            connection.commit()

    change("CREATE TABLE t AS SELECT 1 AS a, 2 AS b")
    reader = SqliteReader if connect is sqlite3.connect else DuckdbReader
    chunks = reader.chunks

    def change_and_read(*arguments):
        change("ALTER TABLE t DROP COLUMN a", "ALTER TABLE t ADD COLUMN c INTEGER")
        return chunks(*arguments)

    monkeypatch.setattr(reader, "chunks", change_and_read)
    assert "columns have changed" in failure("estimate a.db -k a")


@pytest.mark.filterwarnings("ignore:.*as the header")
def test_all_the_readings_of_a_job_see_one_version_of_sqlite_and_writers_go_on(monkeypatch):
    write_sqlite("PRAGMA journal_mode = wal; CREATE TABLE t (k); INSERT INTO t VALUES (1), (2), (3)")
    write("a.csv", "k\n1\n2\n")
    read = Side.read

    def read_and_write(side):
        yield from read(side)
        if side.name == "a.db":
            script = "import sqlite3; sqlite3.connect('a.db', timeout=0).executescript('UPDATE t SET k = k + 10')"
            subprocess.run([sys.executable, "-c", script], check=True)

    monkeypatch.setattr(Side, "read", read_and_write)
    assert fast.differing_rows(fast.read("a.db"), fast.read("a.csv")).to_pylist() == [{"k": 3, "difference": 1}]
    write_sqlite("PRAGMA journal_mode = delete")
    assert "changed between two readings" in failure("diff a.db a.csv --rows")


def test_sqlite_columns_may_be_called_true_and_false():
    write_sqlite("""CREATE TABLE t ("true", "False", column1); INSERT INTO t VALUES ('a', 'b', 'c')""")
    for rows in (fast.read("a.db"), fast.read("a.db", query="SELECT * FROM t")):
        assert pa.table(rows).to_pylist() == [{"true": "a", "False": "b", "column1": "c"}]


def test_sqlite_text_that_is_not_utf8_is_a_bad_row():
    write_sqlite("CREATE TABLE t (k, n); INSERT INTO t VALUES ('é', 1), (CAST(x'e9' AS TEXT), 2), (7, 3)")
    write("a.csv", "k,n\né,1\n")
    for command in ("estimate a.db", "estimate a.db -k k --fold", "top a.db -k k", "diff a.db a.csv --rows"):
        assert "a.db, row 2, column 'k': this text is not UTF-8" in failure(command)
    assert built("a.db -k k -d n --skip-bad-rows") == sketch_of(["é", 7], [1, 3])
    assert built("a.db -k n") == sketch_of([1, 2, 3])


def test_a_duckdb_table_is_found_under_each_of_its_names():
    with duckdb.connect("sales.duckdb") as connection:
        connection.execute("""
            CREATE SCHEMA sales; CREATE TABLE sales.sales.orders AS SELECT 1; CREATE TABLE orders AS SELECT 2;
            CREATE TABLE "sales.orders" AS SELECT 3; CREATE TABLE items AS SELECT 4; CREATE TABLE "a.b" AS SELECT 5
        """)
    keys = {"sales.orders": 1, "sales.sales.orders": 1, "orders": 2, '"sales.orders"': 3, "sales.items": 4, "a.b": 5}
    for name, key in keys.items():
        assert whole_rows(fast.read("sales.duckdb", table=name)) == sketch_of([key])


@pytest.mark.parametrize("threads", [1, 64])
def test_a_duckdb_file_that_the_caller_has_open_keeps_its_settings(threads, monkeypatch):
    with duckdb.connect("a.duckdb") as connection:
        connection.execute("CREATE TABLE t AS SELECT 1")
    monkeypatch.setattr(pa, "cpu_count", lambda: threads)
    with duckdb.connect("a.duckdb", read_only=True) as connection:
        connection.execute("SET threads = 5")
        before = connection.execute("FROM duckdb_settings()").fetchall()
        assert built("a.duckdb") == sketch_of([1])
        assert connection.execute("FROM duckdb_settings()").fetchall() == before


def test_a_duckdb_file_that_the_caller_is_writing_is_read_and_stays_theirs():
    with duckdb.connect("a.duckdb") as connection:
        connection.execute("CREATE TABLE t AS SELECT 1; CREATE SEQUENCE s; BEGIN; INSERT INTO t VALUES (2)")
        assert built("a.duckdb") == sketch_of([1])
        assert "read-only" in failure("""estimate a.duckdb --query "SELECT nextval('s')" """)
        connection.execute("COMMIT")
        assert built("a.duckdb") == sketch_of([1, 2])
        other = [sys.executable, "-c", "import duckdb; duckdb.connect('a.duckdb')"]
        assert "lock" in subprocess.run(other, capture_output=True, text=True, check=False).stderr
