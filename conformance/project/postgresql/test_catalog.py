"""What the server must be set up for, and the changes of which its log says nothing."""

import uuid

import pytest

from fast._following.postgresql import table

pytestmark = pytest.mark.slow

_PARTITIONED = """
CREATE TABLE t (k int, v text) PARTITION BY RANGE (k);
CREATE TABLE low (gone int, v text, k int); ALTER TABLE low DROP gone;
ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (10);
CREATE TABLE upper PARTITION OF t FOR VALUES FROM (10) TO (30) PARTITION BY RANGE (k);
CREATE TABLE high PARTITION OF upper FOR VALUES FROM (10) TO (20);
INSERT INTO t VALUES (1, 'a'), (2, 'b'), (11, 'c');
"""
_PLAIN = "CREATE TABLE t (k int, v text); INSERT INTO t VALUES (1, 'a'), (2, 'b'), (11, 'c');"
_FULL = _PLAIN + "ALTER TABLE t REPLICA IDENTITY FULL;"
_WRITES = "INSERT INTO t VALUES (3, 'd'); UPDATE t SET k = 12 WHERE k = 1; DELETE FROM t WHERE k = 11"
_VIA_ROOT = "CREATE PUBLICATION {} FOR TABLE t WITH (publish_via_partition_root)"


def version(run):
    return run.value("SELECT current_setting('server_version_num')::int / 10000")


def needs(run, least):
    if version(run) < least:
        pytest.skip(f"needs PostgreSQL {least}")


def do_as_told(follower):
    """Run the statements that a refusal gives, and return them."""
    statements = follower.refusal().partition("cannot be followed yet. Run:")[2]
    follower.run(statements)
    return statements


@pytest.mark.parametrize(
    ("setup", "advice"),
    [
        (_PLAIN, "ALTER TABLE public.t REPLICA IDENTITY FULL;\n    CREATE PUBLICATION"),
        (_FULL + "CREATE PUBLICATION {}", "ADD TABLE ONLY public.t"),
        (_FULL + "CREATE PUBLICATION {} FOR TABLE t WITH (publish = 'insert, update')", "SET (publish = "),
        (_FULL + "CREATE PUBLICATION {} FOR TABLE t WHERE (k > 1)", "it filters rows"),
        (_FULL + "CREATE PUBLICATION {} FOR TABLE t (k)", "it filters rows or columns"),
        (_FULL + "ALTER TABLE t SET UNLOGGED; CREATE PUBLICATION {} FOR ALL TABLES", "SET LOGGED"),
        (_FULL + "CREATE PUBLICATION {} FOR TABLE t; CREATE TABLE heir () INHERITS (t)", "ADD TABLE ONLY public.heir"),
        (_PARTITIONED, "ALTER TABLE public.high REPLICA IDENTITY FULL"),
        (_PARTITIONED + "CREATE PUBLICATION {} FOR TABLE low", "ADD TABLE ONLY public.t"),
        (_PARTITIONED + _VIA_ROOT, "ALTER TABLE public.t REPLICA IDENTITY FULL"),
    ],
)
def test_what_is_missing_is_named_with_statements_that_mend_it(follower, run, setup, advice):
    needs(run, 15 if "filters" in advice else 13)
    run(setup.format(follower.slot))
    assert advice in do_as_told(follower)
    follower.refresh()
    run(_WRITES)
    assert follower.refresh() is None


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("wal_level", "replica", "ALTER SYSTEM SET wal_level = logical;  -- and restart"),
        ("server_version_num", "120022", "needs PostgreSQL 13 or later"),
        ("server_version_num", "160001", "column 'w' was added with a default"),
    ],
)
def test_a_server_that_cannot_log_all_is_refused(follower, run, setting, value, message):
    """Each would take another server, so a function that hides the server's own reports the setting."""
    follower.create()
    body = f"SELECT CASE $1 WHEN '{setting}' THEN '{value}' ELSE pg_catalog.current_setting($1) END"
    run(f"CREATE FUNCTION current_setting(text) RETURNS text LANGUAGE sql AS $${body}$$")
    run("ALTER TABLE t ADD w int DEFAULT 7")
    follower.uri += "?options=-csearch_path%3Dpublic,pg_catalog"
    assert message in follower.refusal()


def test_what_is_no_table_is_refused(follower, run):
    follower.create()
    run("CREATE VIEW seen AS TABLE t")
    follower.table = "seen"
    assert "public.seen is a view" in follower.refusal()
    follower.table, follower.reading = None, {"query": "TABLE t"}
    assert "a query cannot be followed" in follower.refusal()


def test_a_role_needs_the_right_to_replicate_and_to_see_every_row(follower, run, uri):
    follower.create()
    role = f"role_{uuid.uuid4().hex}"
    run(f"CREATE ROLE {role} LOGIN PASSWORD 'hunter2'; GRANT USAGE ON SCHEMA public TO {role}")
    run(f"GRANT SELECT ON t TO {role}")
    follower.uri = f"postgresql://{role}:hunter2@{uri.partition('@')[2]}"
    try:
        run(follower.refusal().partition("its name: ")[2].replace("name", role))
        follower.refresh()
        run(_WRITES)
        assert follower.refresh() is None
        assert b"hunter2" not in follower.path.read_bytes()
        run("ALTER TABLE t ENABLE ROW LEVEL SECURITY")
        assert "row-level security" in follower.refusal()
    finally:
        run(f"DROP OWNED BY {role}; DROP ROLE {role}")


@pytest.mark.parametrize("kind", ["int GENERATED ALWAYS AS (2 * k) STORED", "regclass[] DEFAULT '{t}'"])
def test_a_column_that_the_log_cannot_keep_is_refused_only_if_it_is_read(follower, run, kind):
    follower.create(f"k int, odd {kind}, v text", "(1, DEFAULT, 'a')")
    if "GENERATED" in kind and version(run) >= 18:
        assert "publish_generated_columns" in do_as_told(follower)
    else:
        assert f"column 'odd' {'is generated' if 'GENERATED' in kind else 'holds regclass'}" in follower.refusal()
        follower.keywords = {"ignore": "odd"}
    follower.refresh()
    run("UPDATE t SET k = 2, v = 'b'")
    assert follower.refresh() is None


def test_the_statements_never_stop_a_generated_columns_table_from_being_updated(follower, run):
    """From release 18 on, a full replica identity must have all its columns published."""
    run("CREATE TABLE t (k int, twice int GENERATED ALWAYS AS (2 * k) STORED); INSERT INTO t VALUES (1)")
    do_as_told(follower)
    run("UPDATE t SET k = 2")
    if version(run) >= 18:
        run("ALTER TABLE t ADD thrice int GENERATED ALWAYS AS (3 * k) VIRTUAL")
        assert "'thrice' is a virtual generated column" in follower.refusal()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("TRUNCATE t; INSERT INTO t VALUES (5)", "truncated"),
        ("ALTER TABLE t ALTER k TYPE int USING k + 1", "rewritten"),
        ("ALTER TABLE t ADD w int DEFAULT 3", "columns"),
        ("ALTER TABLE t ADD w int; UPDATE t SET k = 7; ALTER TABLE t DROP w", "columns"),
        ("ALTER TABLE t RENAME k TO z", "columns"),
        ("ALTER TYPE mood RENAME VALUE 'sad' TO 'glum'", "type"),
        ("ALTER TYPE pair ADD ATTRIBUTE c int", "type"),
        ("ALTER TABLE t REPLICA IDENTITY USING INDEX ids; DELETE FROM t; ALTER TABLE t REPLICA IDENTITY FULL", "FULL"),
        ("ALTER PUBLICATION {0} DROP TABLE t; DELETE FROM t; ALTER PUBLICATION {0} ADD TABLE t", "publication"),
        ("DROP PUBLICATION {0}; DELETE FROM t; CREATE PUBLICATION {0} FOR TABLE t", "publication"),
        (
            "ALTER PUBLICATION {0} SET (publish = 'insert'); DELETE FROM t; "
            "ALTER PUBLICATION {0} SET (publish = 'insert, update, delete, truncate')",
            "publication",
        ),
        (
            "DROP TABLE t; CREATE TABLE t (k) AS SELECT 5; ALTER TABLE t REPLICA IDENTITY FULL; "
            "ALTER PUBLICATION {0} ADD TABLE t",
            "another table",
        ),
        ("CREATE INDEX ON t (k); ALTER TABLE t ALTER k SET DEFAULT 1; GRANT SELECT ON t TO PUBLIC; ANALYZE t", None),
        ("CREATE TABLE u (k int); ALTER PUBLICATION {0} ADD TABLE u; INSERT INTO u VALUES (1); TRUNCATE u", None),
    ],
)
def test_a_change_that_is_not_logged_as_rows_leads_to_a_scan(follower, run, change, reason):
    run("CREATE TYPE mood AS ENUM ('sad'); CREATE TYPE pair AS (a int, b mood[])")
    follower.create("k int NOT NULL, v pair", "(1, '(1,{sad})')")
    run("CREATE UNIQUE INDEX ids ON t (k)")
    follower.refresh()
    for statement in change.format(follower.slot).split("; "):
        run(statement)
    found = follower.refresh()
    assert reason in found if reason else found is None
    run("INSERT INTO t VALUES (9)")
    assert follower.refresh() is None


def test_a_table_that_left_its_published_schema_for_a_while(follower, run):
    needs(run, 15)
    run(f"{_FULL} CREATE PUBLICATION {follower.slot} FOR TABLES IN SCHEMA public; CREATE SCHEMA away")
    follower.refresh()
    run(_WRITES)
    assert follower.refresh() is None
    run("ALTER TABLE t SET SCHEMA away; DELETE FROM away.t; ALTER TABLE away.t SET SCHEMA public")
    assert "publication" in follower.refresh()


@pytest.mark.parametrize("via_root", [False, True])
def test_partitions_that_come_and_go(follower, run, via_root):
    run(_PARTITIONED + (_VIA_ROOT.format(follower.slot) if via_root else ""))
    do_as_told(follower)
    follower.refresh()
    run("ALTER TABLE t DETACH PARTITION low; DELETE FROM low WHERE k = 1")
    run("ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (10)")
    assert "partitions" in follower.refresh()
    run("TRUNCATE high")
    assert "truncated" in follower.refresh()
    run("CREATE TABLE brief PARTITION OF t DEFAULT; ALTER TABLE brief REPLICA IDENTITY FULL")
    run("UPDATE t SET k = 99; DROP TABLE brief")
    run("INSERT INTO t VALUES (4, 'e')")
    assert follower.refresh() == ("its partitions have changed." if via_root else None)
    run("ALTER TABLE low ADD PRIMARY KEY (k), REPLICA IDENTITY DEFAULT; DELETE FROM t")
    run("ALTER TABLE low REPLICA IDENTITY FULL")
    assert "FULL" in follower.refresh()


def test_one_partition_alone(follower, run):
    run(_PARTITIONED + _VIA_ROOT.format(follower.slot) + "; ALTER TABLE high REPLICA IDENTITY FULL")
    follower.table = "low"
    assert "publish_via_partition_root = false" in do_as_told(follower)
    follower.refresh()
    run(_WRITES)
    assert follower.refresh() is None


def test_the_rows_of_a_child_table_count_without_its_own_columns(follower, run):
    run(_PLAIN + "CREATE TABLE heir (own int, v text, k int); ALTER TABLE heir INHERIT t")
    do_as_told(follower)
    follower.refresh()
    run("INSERT INTO heir VALUES (5, 'x', 1), (6, 'y', 6); " + _WRITES)
    assert follower.refresh() is None


def test_a_log_that_is_larger_than_the_table_is_not_decoded(follower, run, monkeypatch):
    follower.create()
    follower.refresh()
    monkeypatch.setattr(table, "SHORT_LOG", 0)
    run("INSERT INTO t SELECT generate_series(1, 1000)")
    with pytest.warns(UserWarning, match="larger than the table"), pytest.warns(UserWarning, match="created the"):
        assert follower.follow() == follower.rescan()
    monkeypatch.undo()
    run("DELETE FROM t WHERE k = 1")
    assert follower.refresh() is None
