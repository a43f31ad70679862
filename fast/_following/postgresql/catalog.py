"""What the server's catalog says of a followed table.

The log tells of changed rows only if the server and the table are set up for it, so that is checked on every refresh.
It never tells of rows that change by DDL, so the catalog's own rows are stamped, and a new stamp means a new scan.
A stamp takes in a row's `xmin` where a change that was undone again would still matter.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fast._following.postgresql.pgoutput import Relation
from fast._reading.faults import counted, quoted
from fast._reading.formats.postgresql_sessions import Session
from fast._reading.sources.source import Source

#: What a new value of each stamp means.
STAMPS = {
    "columns": "its columns have changed",
    "types": "the type of one of its columns has changed",
    "partitions": "its partitions or child tables have changed",
    "storage": "it was truncated or rewritten",
    "publication": "its publication has changed",
}

_OLDEST_VERSION = 13
#: From this release on, stored generated columns can be published. Under a full replica identity they must be.
_GENERATED_VERSION = 18
_MOST_STATEMENTS = 10
_KINDS = {"v": "a view", "m": "a materialized view", "f": "a foreign table"}
_SERVER = "SELECT current_setting('server_version_num')::int / 10000, pg_is_in_recovery()"
_IDENTITY = """
SELECT system_identifier::text, oid::int8 FROM pg_control_system(), pg_database WHERE datname = current_database()
"""
_TREE = """
WITH RECURSIVE tree(oid, path) AS (
    SELECT {0}::oid, ARRAY[{0}::int8]
    UNION ALL SELECT inhrelid, path || inhrelid::int8 FROM pg_inherits JOIN tree ON inhparent = tree.oid)
SELECT tree.oid::int8, format('%I.%I', nspname, relname), path, relkind::text, relreplident = 'f', relpersistence = 'p',
    relfilenode::int8, coalesce(pg_relation_size(tree.oid), 0)
FROM tree JOIN pg_class AS class USING (oid) JOIN pg_namespace AS space ON space.oid = relnamespace ORDER BY path
"""
_ANCESTORS = """
SELECT class.oid::int8, format('%I.%I', nspname, relname)
FROM pg_partition_ancestors({}) JOIN pg_class AS class ON class.oid = relid
    JOIN pg_namespace AS space ON space.oid = relnamespace
"""
# Before 15.6 and 16.2, pgoutput sends null for the default of a column that is newer than the row.
_LOST_DEFAULTS = """
SELECT attname::text FROM pg_attribute, CAST(current_setting('server_version_num') AS int) AS version
WHERE attrelid = ANY ({}) AND atthasmissing AND (version BETWEEN 150000 AND 150005 OR version BETWEEN 160000 AND 160001)
"""
_COLUMNS = """
SELECT attrelid::int8, attname::text, attisdropped, attgenerated::text, atttypid::int8, atttypmod
FROM pg_attribute WHERE attrelid = ANY ({}) AND attnum > 0 ORDER BY attrelid, attnum
"""
# Each type that goes into a column, whether its text names something else, and the rows that define it.
_TYPES = """
WITH RECURSIVE used(name, oid) AS (
    SELECT attname, atttypid FROM pg_attribute WHERE attrelid = {} AND attnum > 0
    UNION SELECT name, part FROM used JOIN pg_type USING (oid), LATERAL (
        VALUES (typelem), (typbasetype)
        UNION ALL SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0
        UNION ALL SELECT rngsubtype FROM pg_range AS range
        WHERE typtype IN ('r', 'm') AND used.oid IN (rngtypid, (to_jsonb(range) ->> 'rngmultitypid')::oid)
    ) AS parts(part))
SELECT name::text, typname::text, typnamespace = 'pg_catalog'::regnamespace AND typname ~ '^(reg|aclitem)',
    ARRAY(SELECT xmin::text FROM pg_enum WHERE enumtypid = used.oid ORDER BY enumsortorder)
    || ARRAY(SELECT xmin::text FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0 ORDER BY attnum)
    || CASE typname WHEN 'money' THEN current_setting('lc_monetary') END
FROM used JOIN pg_type USING (oid) ORDER BY 1, used.oid
"""
_PUBLICATION = """
SELECT oid::int8, xmin::text, pubinsert AND pubupdate AND pubdelete, to_jsonb(own) ->> 'pubgencols' = 's'
FROM pg_publication AS own WHERE pubname = '{}'
"""
# The tables whose changes are published, and whether only for some rows or columns.
_PUBLISHED = """
SELECT format('%I.%I', schemaname, tablename),
    to_jsonb(listed) ->> 'rowfilter' IS NOT NULL OR to_jsonb(member) ->> 'prattrs' IS NOT NULL
FROM pg_publication_tables AS listed JOIN pg_namespace AS space ON nspname = schemaname
    JOIN pg_class AS class ON (relname, relnamespace) = (tablename, space.oid)
    LEFT JOIN pg_publication_rel AS member ON (prpubid, prrelid) = ({1}, class.oid)
WHERE pubname = '{0}'
"""
_PARENTS = "SELECT inhrelid::int8, inhparent::int8, xmin::text FROM pg_inherits WHERE inhrelid = ANY ({}) ORDER BY 1, 2"
# What puts these tables into a publication: their own entries, or those of their schemas.
_MEMBERSHIP = """
WITH placed AS (
    SELECT objid, refobjid, xmin FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND objid = ANY ({1}) AND refclassid = 'pg_namespace'::regclass)
SELECT entry.objid::int8, placed.xmin::text
FROM pg_depend AS entry JOIN pg_depend AS member USING (classid, objid)
    LEFT JOIN placed ON member.refclassid = 'pg_namespace'::regclass AND placed.refobjid = member.refobjid
WHERE entry.refclassid = 'pg_publication'::regclass AND entry.refobjid = {0}
    AND (member.refclassid = 'pg_class'::regclass AND member.refobjid = ANY ({1}) OR placed.objid IS NOT NULL)
ORDER BY 1, 2
"""


class _Table(NamedTuple):
    """The followed table, or one whose rows are read with it."""

    oid: int
    name: str
    #: The OIDs from the followed table down to this one.
    path: list[int]
    kind: str
    is_full: bool
    is_logged: bool
    file: int
    size: int


class _Column(NamedTuple):
    table: int
    name: str
    is_dropped: bool
    #: "s" if it is generated and stored, "v" if it is virtual, and otherwise empty.
    generated: str
    type: int
    modifier: int


class _Publication(NamedTuple):
    oid: int
    version: str
    has_all_changes: bool
    has_generated: bool | None


@dataclass(frozen=True)
class Catalog:
    """A table that can be followed, as one snapshot has it."""

    names: list[str]
    relations: dict[int, Relation]
    stamps: dict[str, str]
    #: Why the log cannot keep a column current, by the column's name.
    unfit: dict[str, str]
    #: The bytes that a scan reads.
    size: int


def server_identity(session: Session, source: Source) -> list[object]:
    """Tell this database from any other. A server on which nothing can be followed is refused."""
    ((version, is_standby),) = session.rows(_SERVER)
    if version < _OLDEST_VERSION:
        raise source.error(f"following needs PostgreSQL {_OLDEST_VERSION} or later.")
    if is_standby:
        raise source.error("this server is a standby. Follow the table on the primary.")
    return list(session.rows(_IDENTITY)[0])


def read(session: Session, source: Source, oid: int, publication: str) -> Catalog:
    """Describe a table that the session has locked, or say all that must be done before it can be followed."""
    session.run("SET LOCAL jit = off")  # Recursive queries look costly enough to compile, which takes far longer.
    tree = [_Table(*row) for row in session.rows(_TREE.format(oid))]
    oids = [table.oid for table in tree]
    columns = [_Column(*row) for row in session.rows(_COLUMNS.format(_array(oids)))]
    live = [column for column in columns if not column.is_dropped]
    sends_generated = any(column.generated for column in live) and session.rows(_SERVER)[0][0] >= _GENERATED_VERSION
    found = next((_Publication(*row) for row in session.rows(_PUBLICATION.format(publication))), None)
    _check_kinds(session, source, tree, live)
    if statements := list(_statements(session, tree, publication, found, sends_generated)):
        more = len(statements) - _MOST_STATEMENTS
        lines = [*statements[:_MOST_STATEMENTS], *([f"-- and {counted(more, 'more statement')}"] if more > 0 else [])]
        raise source.error("\n    ".join([f"{tree[0].name} cannot be followed yet. Run:", *lines]))
    assert found is not None

    names = [column.name for column in live if column.table == oid]
    places, sent = {name: place for place, name in enumerate(names)}, {one: list[int]() for one in oids}
    types = session.rows(_TYPES.format(oid))
    unfit = {name: f"holds {kind}, whose text changes with a renaming" for name, kind, is_name, _ in types if is_name}
    for (name,) in session.rows(_LOST_DEFAULTS.format(_array(oids))):
        unfit[name] = "was added with a default, which PostgreSQL before 15.6 and 16.2 logs as null"
    for column in live:
        if column.generated and not sends_generated:
            unfit[column.name] = f"is generated, which PostgreSQL before {_GENERATED_VERSION} leaves out of its log"
        else:
            sent[column.table].append(places.get(column.name, -1))

    with_ancestors = _array([*oids, *(one for one, _ in session.rows(_ANCESTORS.format(oid)))])
    rows = {
        "columns": [column for column in columns if column.table == oid],
        "types": types,
        "partitions": [session.rows(_PARENTS.format(with_ancestors)), columns],
        "storage": [table.file for table in tree],
        "publication": [found, session.rows(_MEMBERSHIP.format(found.oid, with_ancestors))],
    }
    stamps = {name: hashlib.sha256(json.dumps(rows[name]).encode()).hexdigest()[:16] for name in STAMPS}
    relations = {table.oid: Relation(sent[table.oid], table.kind == "p") for table in tree}
    return Catalog(names, relations, stamps, unfit, sum(table.size for table in tree))


def _check_kinds(session: Session, source: Source, tree: list[_Table], columns: list[_Column]) -> None:
    for table in tree:
        if table.kind in _KINDS:
            raise source.error(f"{table.name} is {_KINDS[table.kind]}, whose changes are not logged. Follow a table.")
    for column in columns:
        if column.generated == "v":
            raise source.error(
                f"{tree[0].name} cannot be followed, since {quoted(column.name)} is a virtual generated column. "
                "With a publication and REPLICA IDENTITY FULL, the server would refuse its updates and deletes."
            )
    if session.rows(f"SELECT row_security_active({tree[0].oid})")[0][0]:
        raise source.error(
            f"row-level security hides rows of {tree[0].name} from this role's scans, but not from the log. "
            "Follow it as a role that has BYPASSRLS."
        )


def _statements(
    session: Session, tree: list[_Table], publication: str, found: _Publication | None, sends_generated: bool
) -> Iterator[str]:
    """Yield the SQL that would make the log complete, in an order in which no step makes the server refuse writes."""
    ((level, name),) = session.rows(f"SELECT current_setting('wal_level'), quote_ident('{publication}')")
    if level != "logical":
        yield "ALTER SYSTEM SET wal_level = logical;  -- and restart the server"
    alter, generated = f"ALTER PUBLICATION {name}", "(publish_generated_columns = stored)"
    if found and sends_generated and not found.has_generated:
        yield f"{alter} SET {generated};"
    is_filtered = dict(session.rows(_PUBLISHED.format(publication, found.oid))) if found else {}
    published = [table for table in tree if table.name in is_filtered]
    filtered = [table for table in published if is_filtered[table.name]]
    yield from (f"{alter} DROP TABLE ONLY {table.name};  -- it filters rows or columns" for table in filtered)
    for table in tree:
        if not table.is_logged and table.kind == "r":
            yield f"ALTER TABLE {table.name} SET LOGGED;"
        if not table.is_full and (table.kind == "r" or table.name in is_filtered):
            yield f"ALTER TABLE {table.name} REPLICA IDENTITY FULL;"
    if not found:
        yield f"CREATE PUBLICATION {name} FOR TABLE {tree[0].name}{f' WITH {generated}' if sends_generated else ''};"
        return
    if not found.has_all_changes:
        yield f"{alter} SET (publish = 'insert, update, delete, truncate');"
    # A partition is covered by a partitioned table above it, but a child table is not covered by its parent.
    covers = {table.oid for table in published if table.kind == "p"}
    absent = [one for one in tree if one.kind == "r" and one.name not in is_filtered and covers.isdisjoint(one.path)]
    yield from (f"{alter} ADD TABLE ONLY {table.name};" for table in filtered)
    for table in tree[:1] if absent and tree[0].kind == "p" else absent:
        if any(ancestor in is_filtered for _, ancestor in session.rows(_ANCESTORS.format(table.oid))):
            yield f"{alter} SET (publish_via_partition_root = false);"
        elif table.is_logged:
            yield f"{alter} ADD TABLE ONLY {table.name};"


def _array(oids: Iterable[int]) -> str:
    return f"'{{{','.join(map(str, oids))}}}'::oid[]"
