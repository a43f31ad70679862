"""What the stateful tests of all sources share: refreshes, failures, an older state put back, and two followers.

A subclass adds the rules that write. It keeps the table's rows in `rows`, a list of dicts, so that each refresh is held
to a sketch of those as well as to a rescan.
"""

import datetime as dt
import shutil
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pyarrow as pa
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

import fast
from fast._following import state
from fast._jobs import building
from fast._storage import atomic

SCHEMA = pa.schema({"k": pa.int64(), "g": pa.string(), "n": pa.int64(), "at": pa.timestamp("us", "UTC")})
KEYS, LABELS = st.integers(0, 12), st.sampled_from(["a", "b", "c"])
ROW = st.fixed_dictionaries(
    {
        "k": KEYS | st.none(),
        "g": LABELS | st.none(),
        "n": st.integers(-3, 3),
        "at": st.integers(0, 70).map(lambda hours: dt.datetime(2024, 3, 30, tzinfo=dt.UTC) + dt.timedelta(hours=hours)),
    }
)
ROWS = st.lists(ROW, min_size=1, max_size=5)
SMALL = fast.HarmonicSketch(width=16)
OPTIONS = [
    {"key": "k", "by": "g", "like": SMALL},
    {"like": fast.HarmonicSketch(width=16, exact_up_to=64, seed=2**63 + 5)},
    {"key": "k", "delta": "n", "by": "g", "bucket": {"at": "day"}, "zone": "Europe/Oslo", "like": SMALL},
    {"each_column": True, "ignore": "at", "like": SMALL},
    {"key": "k", "by": "n", "where": "n <> 0 AND g <> 'b'", "like": fast.HarmonicSketch(width=16, exact_up_to=8)},
]
#: Each step of a refresh, as a function that it calls.
STEPS = [(state, "load"), (building, "build"), (state, "save"), (atomic, "_rename"), (state, "flush_folder")]


class Crash(BaseException):
    """Stands for the death of the process."""


@contextmanager
def crashing(step, after, call=1):
    """Fail before or after the given call of one of the `STEPS`, if the block gets that far."""
    real, calls = getattr(*step), []

    def fail(*arguments, **keywords):
        calls.append(None)
        if len(calls) == call and not after:
            raise Crash
        result = real(*arguments, **keywords)
        if len(calls) == call:
            raise Crash
        return result

    with mock.patch.object(*step, fail):
        try:
            yield
        except Crash:
            return


def loaded(path, options):
    has_labels = options.keys() & {"by", "bucket", "each_column"}
    return fast.SketchGroups.load(path) if has_labels else fast.load(path)


def run(machine, examples, steps=14):
    checks = list(HealthCheck)
    chosen = settings(max_examples=examples, stateful_step_count=steps, deadline=None, suppress_health_check=checks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run_state_machine_as_test(machine, settings=settings(chosen, derandomize=True, database=None))


class FollowMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.path, self.kept = self.home / "state.parquet", []
        self.rows, self.schema, self.options = [], SCHEMA, None

    def source(self):
        raise NotImplementedError

    def create(self):
        """Make the table, with enough rows that a small change costs less than a scan."""
        raise NotImplementedError

    def follow(self):
        return fast.follow(self.source(), self.path, **self.options)

    def table(self, rows):
        return pa.Table.from_pylist(rows, self.schema)

    def expected(self):
        rescan = fast.build(self.source(), **self.options)
        assert rescan == fast.build(self.table(self.rows), **self.options)
        return rescan

    @initialize(options=st.sampled_from(OPTIONS))
    def begin(self, options):
        self.options = options
        self.create()
        self.refresh()

    @rule()
    def refresh(self):
        assert self.follow() == self.expected() == loaded(self.path, self.options)
        self.kept.append(self.path.read_bytes())

    @rule(step=st.sampled_from(STEPS), after=st.booleans(), call=st.sampled_from([1, 1, 2]))
    def crash(self, step, after, call):
        before = self.path.read_bytes()
        with crashing(step, after, call):
            self.follow()
        assert self.path.read_bytes() == before or loaded(self.path, self.options) == self.expected()

    @precondition(lambda self: self.kept)
    @rule(data=st.data())
    def put_back(self, data):
        self.path.write_bytes(self.kept[data.draw(st.integers(0, len(self.kept) - 1))])

    @rule()
    def two_at_once(self):
        with ThreadPoolExecutor(2) as pool:
            first, second = (pool.submit(self.follow) for _ in range(2))
            assert first.result() == second.result() == self.expected() == loaded(self.path, self.options)

    def teardown(self):
        try:
            if self.options is not None and sys.exception() is None:
                self.refresh()
        finally:
            shutil.rmtree(self.home)


def ballast(count=3000):
    """Rows that the rules seldom touch."""
    at = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)
    return [{"k": 1000 + number * 7919 % 100_003, "g": "z", "n": 1, "at": at} for number in range(count)]
