"""Following a PostgreSQL table: against a rescan, against `pg_recvlogical`, and while being killed.

It needs the server of `.ci/postgres`, in which it makes a database and drops it again.
"""

from __future__ import annotations

import multiprocessing
import os
import random
import subprocess
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

import fast
from conformance.benchmarks.measure import Result, python_process, results
from conformance.benchmarks.report import Settings, Table, number, size

_CREATE = """
CREATE TABLE orders WITH (autovacuum_enabled = off) AS
SELECT id, 'user-' || id * 2654435761 % 1000003 AS customer, (id % 99991 / 100.0)::numeric(12, 2) AS amount,
    timestamptz '2024-01-01' + id * interval '1 second' AS placed, md5(id::text) AS reference
FROM generate_series(1::bigint, {rows}) AS id;
ALTER TABLE orders ADD PRIMARY KEY (id), REPLICA IDENTITY FULL;
CREATE PUBLICATION {name} FOR TABLE orders
"""
_UPDATE = """
DO $$BEGIN FOR low IN {first} .. {last} BY {step} LOOP
    UPDATE orders SET amount = amount + 1 WHERE id >= low AND id < low + {step}; COMMIT;
END LOOP; END$$
"""
_PGBENCH = """
\\set id random(1, 2 * :rows)
\\set gone random(1, 2 * :rows)
BEGIN;
INSERT INTO orders VALUES (:id, 'user-' || :gone, 1, now(), '')
ON CONFLICT (id) DO UPDATE SET amount = orders.amount + 1;
DELETE FROM orders WHERE id = (SELECT id FROM orders WHERE id = :gone FOR UPDATE SKIP LOCKED);
COMMIT;
"""
_CHECKPOINTER = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'"
_WRITES_A_SECOND = 100
_SECONDS_A_KILL = 5


class _Orders:
    """A table in a database of its own, and a state that follows its whole rows. The slot has the database's name."""

    def __init__(self, uri: str, rows: int, state: Path) -> None:
        self.uri, self.rows, self.state, self.name = uri, rows, state, uri.rpartition("/")[2]
        self._kept, self._updated = b"", 0

    def sql(self, command: str) -> str:
        return _psql(self.uri, command)

    def rescan(self) -> Any:
        return fast.build(fast.read(self.uri, table="orders"))

    def follow(self, may_scan: bool = False) -> Any:
        with warnings.catch_warnings(action="ignore" if may_scan else "error", category=UserWarning):
            return fast.follow(fast.read(self.uri, table="orders"), self.state, slot=self.name)

    def update(self, rows: int, step: int) -> None:
        """Change some rows, `step` in each transaction, and keep the state and the slot as they were before."""
        for _ in range(2):  # Decoding starts at the checkpoint before last, which would leave older changes to read.
            self.sql("CHECKPOINT")
            self.follow()
        self._kept = self.state.read_bytes()
        self._copy_slot(self.name, f"{self.name}_kept")
        first = self._updated if self._updated + rows <= self.rows else 0
        self.sql(_UPDATE.format(first=first + 1, last=first + rows, step=step))
        self._updated = first + rows

    def rewind(self) -> None:
        self.state.write_bytes(self._kept)
        self._copy_slot(f"{self.name}_kept", self.name)

    def drain(self) -> None:
        """Have `pg_recvlogical` read the same messages, and throw them away."""
        options = ["-o", "proto_version=1", "-o", f"publication_names={self.name}", "--fsync-interval", "0"]
        end = ["--endpos", self.sql("SELECT pg_current_wal_flush_lsn()")]
        command = ["pg_recvlogical", "-d", self.uri, "-S", self.name, "--start", "-f", os.devnull, *options, *end]
        subprocess.run(command, check=True, timeout=600)

    def timed(self, tasks: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, tuple[float, float]]:
        """Each task's least seconds, and least CPU seconds of client and server together. Their sketches must agree."""
        server = psutil.Process(int(self.sql(_CHECKPOINTER))).parent()
        times: dict[str, list[tuple[float, float]]] = {name: [] for name in tasks}
        sketches = []
        for name in [*tasks] * rounds:
            self.rewind()
            cpu, start = _cpu_seconds(server), time.perf_counter()
            sketches.append(tasks[name]())
            times[name].append((time.perf_counter() - start, _cpu_seconds(server) - cpu))
        if any(sketch is not None and sketch != sketches[-1] for sketch in sketches):
            raise RuntimeError("a refresh differs from a rescan")
        return {name: (min(one for one, _ in runs), min(one for _, one in runs)) for name, runs in times.items()}

    def _copy_slot(self, old: str, new: str) -> None:
        self.sql(f"SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = '{new}'")
        self.sql(f"SELECT pg_copy_logical_replication_slot('{old}', '{new}')")


def _psql(uri: str, command: str) -> str:
    return subprocess.check_output(["psql", "-XAtq", uri, "-c", command], text=True).strip()


def _cpu_seconds(server: psutil.Process) -> float:
    """That of this process and its children, and of the server's sessions that have ended."""
    time.sleep(0.1)
    return float(sum(os.times()[:4]) + sum(server.cpu_times()[2:4]))


@contextmanager
def _orders(server: str, rows: int) -> Iterator[_Orders]:
    name = f"orders_{uuid.uuid4().hex}"
    _psql(server, f"CREATE DATABASE {name}")
    try:
        with TemporaryDirectory() as folder:
            orders = _Orders(f"{server.rpartition('/')[0]}/{name}", rows, Path(folder, "state.parquet"))
            orders.sql(_CREATE.format(rows=rows, name=name))
            orders.follow(may_scan=True)
            yield orders
    finally:
        _psql(server, f"DROP DATABASE {name} WITH (FORCE)")


def _compared(case: str, ours: tuple[float, float], theirs: tuple[float, float]) -> list[str]:
    return [case, number(ours[0]), number(theirs[0]), *(number(a / b, 2) for a, b in zip(ours, theirs, strict=True))]


def against_rescan(orders: _Orders, count: int, rounds: int) -> list[str]:
    """After every row has changed, the follower chooses to scan."""
    orders.update(count, count)
    found = orders.timed({"follow": lambda: orders.follow(count == orders.rows), "rescan": orders.rescan}, rounds)
    return _compared(f"{count:,} of {orders.rows:,}", found["follow"], found["rescan"])


def against_draining(orders: _Orders, count: int, step: int, rounds: int) -> list[str]:
    orders.update(count, step)
    command = ["-m", "fast", "follow", orders.uri, "--table=orders", "--slot", orders.name, "-o", orders.state]
    peak = python_process(*command).peak_bytes
    found = orders.timed({"drain": orders.drain, "follow": orders.follow}, rounds)
    case = f"{count:,}, " + ("in one transaction" if step == count else f"{step} a transaction")
    return [*_compared(case, found["follow"], found["drain"]), size(peak)]


def _keep_following(orders: _Orders) -> None:
    """A scan would mend any fault, so it ends the process with an error."""
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        orders.follow()


def under_kills(orders: _Orders, kills: int) -> list[Result]:
    """Each follower is a fork of this warm process, so that it is killed at work and not while it starts."""
    (script := orders.state.with_name("writes.sql")).write_text(_PGBENCH)
    each = _WRITES_A_SECOND * _SECONDS_A_KILL * kills // 4
    load = ["--client=4", f"--rate={_WRITES_A_SECOND}", f"--transactions={each}", f"--define=rows={orders.rows}"]
    orders.update(10, 10)
    refresh = orders.timed({"follow": orders.follow}, 2)["follow"][0]
    first, saves, chance = int(orders.sql("SELECT pg_current_xact_id()")), 0, random.Random(0)
    with subprocess.Popen(["pgbench", "-n", "-f", script, *load, orders.uri], stdout=subprocess.DEVNULL) as writer:
        try:
            for _ in range(kills):
                before = orders.state.read_bytes()
                follower = multiprocessing.get_context("fork").Process(target=_keep_following, args=(orders,))
                follower.start()
                follower.join(chance.uniform(0, 3 * refresh))
                if follower.exitcode is not None or writer.poll() is not None:
                    raise RuntimeError("the follower or pgbench has stopped by itself")
                follower.kill()
                follower.join()
                saves += orders.state.read_bytes() != before
        finally:
            writer.kill()
    orders.sql("BEGIN; LOCK orders; COMMIT")  # The writers' last transactions have then ended.
    written = int(orders.sql("SELECT pg_current_xact_id()")) - first
    difference = orders.follow() - orders.rescan()
    return [
        Result("Followers killed", kills, ""),
        Result("Those that had saved a state by then", saves, ""),
        Result("Transactions written meanwhile", written, ""),
        Result("Cells that differ from a rescan's at the end", int((difference.cells != 0).sum()), ""),
    ]


def tables(rescans: list[list[str]], drains: list[list[str]], kills: list[Result]) -> Iterator[Table]:
    ours, ratios = ["Rows updated", "Refresh, seconds"], ["Ratio", "Ratio of CPU time"]
    title = "Refreshing the sketch of a PostgreSQL table's whole rows"
    yield Table("replication-rescans", title, [*ours, "Rescan, seconds", *ratios], rescans)
    title = "A refresh, beside pg_recvlogical reading the same changes"
    yield Table("replication-draining", title, [*ours, "pg_recvlogical, seconds", *ratios, "Peak memory"], drains)
    yield results("replication-kills", "Killing a follower at random moments while pgbench writes", kills)


def run(settings: Settings) -> Iterator[Table]:
    if (server := os.environ.get("HARMONIC_SKETCH_POSTGRES")) is None:
        for table in tables([], [], []):
            yield Table(table.name, table.title, ["Result"], [["Not run: it needs .ci/postgres"]])
        return
    rows, rounds, kills = (5_000, 1, 2) if settings.quick else (5_000_000, 2, 200)
    with _orders(server, rows // 10) as orders:
        rescans = [against_rescan(orders, rows // 100, rounds)]
        killed = under_kills(orders, kills)
    with _orders(server, rows) as orders:
        rescans.append(against_rescan(orders, rows // 100, rounds))
        cases = [(count, step) for count in (rows // 50, rows // 5) for step in (100, count)]
        drains = [against_draining(orders, *case, rounds) for case in cases[-1 if settings.quick else 0 :]]
        if orders.follow() != orders.rescan():
            raise RuntimeError("a refresh differs from a rescan")
        rescans.append(against_rescan(orders, rows, 1))
    yield from tables(rescans, drains, killed)
