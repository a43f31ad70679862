"""Random writes of every kind, refreshes, failures, an older state put back, and two followers at once."""

import warnings

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from conformance.project.following import machine
from conformance.project.following.machine import KEYS, LABELS, ROWS, FollowMachine, crashing, loaded
from conformance.project.postgresql.helpers import Client
from fast._following.postgresql import log, pgoutput, slots

_TABLE = """
CREATE TABLE t (k bigint, g text, n bigint, at timestamptz) PARTITION BY LIST (g);
CREATE TABLE a (at timestamptz, n bigint, g text, k bigint); ALTER TABLE t ATTACH PARTITION a FOR VALUES IN ('a');
CREATE TABLE rest PARTITION OF t DEFAULT;
ALTER TABLE a REPLICA IDENTITY FULL; ALTER TABLE rest REPLICA IDENTITY FULL;
CREATE TABLE other (k bigint); CREATE PUBLICATION {} FOR TABLE t, other
"""
_STEPS = [
    (slots.Slot, "prepare"),
    (slots.Slot, "check_reaches"),
    (slots.Slot, "advance"),
    (log.ScanSnapshot, "of"),
    (pgoutput.ChangedRows, "columns"),
]


def _insert(rows):
    values = (
        ", ".join("NULL" if row[name] is None else f"'{row[name]}'" for name in ("k", "g", "n", "at")) for row in rows
    )
    return f"INSERT INTO t VALUES ({'), ('.join(values)})"


class PostgresqlMachine(FollowMachine):
    def __init__(self, follower, other):
        super().__init__()
        self.follower, self.run, self.other = follower, follower.run, other
        #: The rows of the transaction that `other` has open. Nothing that would wait for it is done meanwhile.
        self.pending = None
        #: Whether something has happened that the log cannot tell of.
        self.may_scan = True

    def source(self):
        return self.follower.rows()

    def create(self):
        self.follower.clear()
        self.run(_TABLE.format(self.follower.slot))
        self.insert(machine.ballast(5))

    def follow(self):
        self.follower.path, self.follower.keywords = self.path, self.options
        return self.follower.follow()

    @rule()
    def refresh(self):
        """A scan would hide a fault in reading the log, so there must be none without cause."""
        with warnings.catch_warnings(record=True, action="always") as said:
            super().refresh()
        assert self.may_scan or not any("scanned the table again" in str(note.message) for note in said)
        self.may_scan = False

    @precondition(lambda self: self.pending is None)
    @rule(data=st.data())
    def put_back(self, data):
        super().put_back(data)
        self.may_scan = True

    @rule(step=st.sampled_from(_STEPS), after=st.booleans(), call=st.sampled_from([1, 2]))
    def crash_at_the_server(self, step, after, call):
        before = self.path.read_bytes()
        with crashing(step, after, call):
            self.follow()
        assert self.path.read_bytes() == before or loaded(self.path, self.options) == self.expected()

    @rule(rows=ROWS)
    def insert(self, rows):
        self.run(_insert(rows))
        self.rows += rows

    @rule(key=KEYS, label=LABELS)
    def update(self, key, label):
        """It may move rows to another partition."""
        self.run(f"UPDATE t SET g = '{label}', n = -n WHERE k >= {key}")
        self.rows = [row | {"g": label, "n": -row["n"]} if _from(row, key) else row for row in self.rows]

    @rule(key=KEYS)
    def delete(self, key):
        self.run(f"DELETE FROM t WHERE k >= {key} AND k % 2 = {key % 2}; INSERT INTO other VALUES ({key})")
        self.rows = [row for row in self.rows if not (_from(row, key) and row["k"] % 2 == key % 2)]

    @rule(undone=ROWS, kept=ROWS, ending=st.sampled_from(["COMMIT", "ROLLBACK", "PREPARE"]))
    def transact(self, undone, kept, ending):
        self.run(f"BEGIN; SET LOCAL synchronous_commit = off; SAVEPOINT a; {_insert(undone)}; DELETE FROM t")
        self.run(f"ROLLBACK TO a; SAVEPOINT b; {_insert(kept)}")
        if ending == "PREPARE":
            self.run(f"PREPARE TRANSACTION '{self.follower.slot}'")
        self.run(f"COMMIT PREPARED '{self.follower.slot}'" if ending == "PREPARE" else ending)
        self.rows += [] if ending == "ROLLBACK" else kept

    @precondition(lambda self: self.pending is None and not self.may_scan)
    @rule(rows=ROWS)
    def leave_open(self, rows):
        self.other(f"BEGIN; {_insert(rows)}")
        self.pending = rows

    @precondition(lambda self: self.pending is not None)
    @rule()
    def commit(self):
        self.other("COMMIT")
        self.rows, self.pending = self.rows + self.pending, None

    @precondition(lambda self: self.pending is None)
    @rule(event=st.sampled_from(["truncate", "rewrite", "column", "slot"]))
    def upset(self, event):
        self.may_scan = True
        if event == "truncate":
            self.run("TRUNCATE a")
            self.rows = [row for row in self.rows if row["g"] != "a"]
        elif event == "rewrite":
            self.run("ALTER TABLE t ALTER n TYPE bigint USING n + 1")
            self.rows = [row | {"n": row["n"] + 1} for row in self.rows]
        elif event == "column":
            self.run("ALTER TABLE t ADD brief int; UPDATE t SET brief = 1; ALTER TABLE t DROP brief")
        else:
            self.follower.drop_slot()

    def teardown(self):
        if self.pending is not None:
            self.commit()
        super().teardown()


def _from(row, key):
    return row["k"] is not None and row["k"] >= key


@pytest.mark.slow
def test_each_refresh_equals_a_rescan(follower, uri):
    with Client(uri) as other:
        machine.run(lambda: PostgresqlMachine(follower, other), examples=6, steps=22)
