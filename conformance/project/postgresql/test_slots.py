"""The scan meets the log exactly, and the slot never lets go of what the state lacks."""

import os
import subprocess
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import fast
from conformance.project.cli import helpers as cli
from conformance.project.postgresql.helpers import Client
from fast._following import state
from fast._following.postgresql import log, slots, table


def before(monkeypatch, owner, name, action):
    """Act once, just before the next call of a function."""
    original = getattr(owner, name)

    def patched(*arguments):
        monkeypatch.setattr(owner, name, original)
        action()
        return original(*arguments)

    monkeypatch.setattr(owner, name, patched)


def test_the_command_creates_the_slot_and_says_so(follower, run):
    follower.create()
    assert "needs --slot" in cli.failure(f"follow {follower.uri} -o {follower.path}")
    assert "a slot's name" in cli.failure(f"""follow {follower.uri} -o {follower.path} --slot "a'b" """)
    assert "no column 'typo'" in cli.failure(f"follow {follower.arguments} -k typo")
    assert follower.slot_lsn() is None
    said = cli.run(f"follow {follower.arguments}").output
    assert f"pg_drop_replication_slot('{follower.slot}')" in said
    run("DELETE FROM t WHERE k = 1")
    said += (again := cli.run(f"follow {follower.arguments}").output)
    assert "created" not in again and f"LSN {follower.slot_lsn()}" in again
    assert fast.load(follower.path) == follower.rescan()
    password = follower.uri.partition("@")[0].rpartition(":")[2]
    assert password not in said and password.encode() not in follower.path.read_bytes()


def test_transactions_around_the_scan_count_once(follower, run, uri, monkeypatch):
    follower.create()
    with Client(uri) as early, Client(uri) as late:

        def write_before_the_snapshot():
            early("BEGIN; INSERT INTO t VALUES (3, 'open'); SAVEPOINT a; UPDATE t SET v = 'open' WHERE k = 1")
            run("INSERT INTO t VALUES (4, 'seen')")
            late("BEGIN; INSERT INTO t VALUES (5, 'open over a refresh')")

        def write_during_the_scan():
            early("COMMIT")
            run("DELETE FROM t WHERE k IN (2, 4)")

        wait = log.await_writers
        monkeypatch.setattr(log, "await_writers", lambda *given: (wait(*given), write_before_the_snapshot()))
        before(monkeypatch, table._Scan, "read", write_during_the_scan)
        with pytest.warns(UserWarning, match="created the replication slot"):
            assert follower.follow() == fast.build({"k": [1, 2, 4], "v": ["a", "b", "seen"]})
        assert follower.refresh() is None
        late("COMMIT")
        assert follower.refresh() is None


def test_ids_are_compared_across_their_wrap():
    base = 3 * 2**32
    snapshot = log.ScanSnapshot(f"{base - 5}:{base + 6}:{base - 5},{base + 4}", "0/10")
    ids = np.array([-6, -5, -1, 3, 4, 5, 6, 7]) % 2**32
    assert snapshot.saw(np.full(8, 15), ids).tolist() == [True, False, True, True, False, True, False, False]
    assert not snapshot.saw(np.full(8, 16), ids).any()


def test_a_scan_waits_for_a_writer_that_is_older_than_the_publication(follower, run, uri, monkeypatch):
    """The log never tells of its row, so the scan must see it."""
    follower.create()
    run(f"ALTER PUBLICATION {follower.slot} DROP TABLE t")
    run(f"SELECT pg_create_logical_replication_slot('{follower.slot}', 'pgoutput')")
    monkeypatch.setattr(log, "_QUIET_WAIT", 0)
    with Client(uri) as writer, warnings.catch_warnings(action="always"):
        process = writer.value("SELECT pg_backend_pid()")
        writer("BEGIN; INSERT INTO t VALUES (3, 'c')")
        run(f"ALTER PUBLICATION {follower.slot} ADD TABLE t")
        # It takes the whole table before it commits, which it could not if the waiting scan held a lock.
        warnings.showwarning = lambda note, *_: f"process {process}" in str(note) and writer("LOCK t; COMMIT")
        follower.follow()
    assert follower.refresh() is None


def test_a_commit_that_is_not_yet_on_disk_is_waited_for(follower, run):
    follower.create()
    follower.refresh()
    run("BEGIN; SET LOCAL synchronous_commit = off; DELETE FROM t WHERE k = 1; COMMIT")
    assert follower.refresh() is None


def test_a_scan_whose_transaction_was_ended_is_not_saved(follower, run, monkeypatch):
    follower.create()
    ours = "datname = current_database() AND state = 'idle in transaction'"
    end = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {ours}; SELECT pg_sleep(0.1)"
    before(monkeypatch, table._Scan, "read", lambda: run(f"{end}; INSERT INTO t VALUES (3, 'c')"))
    assert "connection was lost" in follower.refusal()


def test_the_slot_moves_only_after_the_state_is_saved(follower, run, monkeypatch):
    follower.create()
    follower.refresh()
    run("DELETE FROM t WHERE k = 1")
    before(monkeypatch, state, "save", lambda: int("full disk"))
    assert "full disk" in follower.refusal()
    before(monkeypatch, slots.Slot, "advance", lambda: 1 / 0)
    lsn = follower.slot_lsn()
    with pytest.raises(ZeroDivisionError):
        follower.follow()
    assert follower.slot_lsn() == lsn
    assert follower.refresh() is None
    assert follower.slot_lsn() == state.load(follower.path).record.position["lsn"]


def test_the_slot_moves_when_only_other_tables_change(follower, run):
    follower.create()
    follower.refresh()
    run("CREATE TABLE other AS SELECT 1")
    end = run.value("SELECT pg_current_wal_lsn()::text")
    assert follower.refresh() is None and log.number(follower.slot_lsn()) >= log.number(end)


def test_a_slot_that_is_gone_or_ahead_leads_to_a_scan(follower, run, monkeypatch):
    follower.create()
    follower.refresh()
    older = follower.path.read_bytes()
    run("DELETE FROM t WHERE k = 1")
    follower.refresh()
    follower.path.write_bytes(older)
    assert "moved past the state" in follower.refresh()
    run("INSERT INTO t VALUES (3, 'c')")
    advance = f"SELECT pg_replication_slot_advance('{follower.slot}', pg_current_wal_lsn())"
    before(monkeypatch, slots.Slot, "messages", lambda: run(advance))
    assert "moved past the state" in follower.refresh()
    follower.drop_slot()
    assert "is gone" in follower.refresh()
    run("INSERT INTO t VALUES (4, 'd')")
    before(monkeypatch, slots.Slot, "messages", follower.drop_slot)
    assert "was missing" in follower.refresh()
    run("INSERT INTO t VALUES (5, 'e')")
    assert follower.refresh() is None


@pytest.mark.parametrize(
    ("creation", "cause"),
    [
        ("physical_replication_slot('{}')", "physical"),
        ("logical_replication_slot('{}', 'test_decoding')", "not pgoutput"),
    ],
)
def test_a_slot_of_another_kind_is_left_alone(follower, run, creation, cause):
    follower.create()
    run(f"SELECT pg_create_{creation.format(follower.slot)}")
    try:
        assert cause in follower.refusal()
    finally:
        follower.drop_slot()


@contextmanager
def in_use(follower):
    """Have `pg_recvlogical` hold the slot. It confirms nothing."""
    options = ["-o", "proto_version=1", "-o", f"publication_names={follower.slot}", "-F", "0", "-s", "0"]
    command = ["pg_recvlogical", "-d", follower.uri, "-S", follower.slot, "--start", "-f", os.devnull, *options]
    active = f"SELECT active FROM pg_replication_slots WHERE slot_name = '{follower.slot}'"
    with subprocess.Popen(command) as reader:
        try:
            while reader.poll() is None and not follower.run.value(active):
                time.sleep(0.01)
            yield reader
        finally:
            reader.kill()
    while follower.run.value(active):
        time.sleep(0.01)


def test_a_busy_slot_is_waited_for_and_then_named(follower, run, monkeypatch):
    follower.create()
    follower.refresh()
    with in_use(follower) as reader, ThreadPoolExecutor() as pool:
        run("DELETE FROM t WHERE k = 1")
        with monkeypatch.context() as patch:
            patch.setattr(slots, "PATIENCE", 0.1)
            assert "is in use by the server's process" in follower.refusal()
            follower.path.rename(kept := follower.path.with_name("kept"))
            assert "is in use by the server's process" in follower.refusal()
            kept.rename(follower.path)
        waiting = pool.submit(follower.follow)
        time.sleep(0.5)
        reader.kill()
        assert waiting.result() == follower.rescan()


def test_through_a_pooler_nothing_outlives_a_refresh(follower, run, uri):
    follower.create()
    follower.uri = f"{os.environ['HARMONIC_SKETCH_PGBOUNCER'].rpartition('/')[0]}/{follower.slot}"
    settings = "SELECT string_agg(name || setting, ' ' ORDER BY name) || pg_backend_pid() FROM pg_settings"
    command = ["psql", "-XAtq", follower.uri, "-c", settings]
    earlier = subprocess.check_output(command)
    follower.refresh()
    run("DELETE FROM t WHERE k = 1")
    assert follower.refresh() is None
    assert subprocess.check_output(command) == earlier
    follower.uri = uri
    assert follower.refresh() is None
