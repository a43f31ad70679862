"""Following an endless pipe, of rows or of changes."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import fast
from conformance.project.cli.helpers import failure, run, sketch_of, write
from conformance.project.following import machine
from conformance.project.following.helpers import followed, saved
from conformance.project.following.machine import KEYS, LABELS, STEPS, crashing

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes and signals")


def event(number, before, after):
    op = "u" if before and after else "d" if before else "c"
    return json.dumps({"op": op, "before": before, "after": after, "source": {"table": "t", "lsn": number}}) + "\n"


class FeedMachine(RuleBasedStateMachine):
    """A consumer is given a topic of Debezium's events from any offset that it has passed, as after a crash."""

    command = "follow - --changes -k k -g g --width 16 -o state.parquet"

    @initialize()
    def begin(self):
        Path("state.parquet").unlink(missing_ok=True)
        self.table, self.topic, self.kept = {}, [], []
        self.upsert(1, "a")
        self.consume(0)

    @rule(key=KEYS, label=LABELS)
    def upsert(self, key, label):
        row = {"k": key + 1, "g": label}
        self.topic.append(event(len(self.topic) + 1, self.table.get(key), row))
        self.table[key] = row

    @precondition(lambda self: len(self.table) > 1)
    @rule(place=KEYS)
    def delete(self, place):
        key = list(self.table)[place % len(self.table)]
        self.topic += [event(len(self.topic) + 1, self.table.pop(key), None), "null\n"]

    @rule(back=st.integers(0, 9))
    def consume(self, back):
        start = max(0, self.kept[-1][1] - back) if self.kept else 0
        run(self.command, "".join(self.topic[start:]))
        rows = {name: [row[name] for row in self.table.values()] for name in "kg"}
        assert saved("state.parquet") == fast.build(rows, key="k", by="g", like=machine.SMALL)
        self.kept.append((Path("state.parquet").read_bytes(), len(self.topic)))

    @rule(step=st.sampled_from(STEPS), after=st.booleans())
    def crash(self, step, after):
        with crashing(step, after):
            run(self.command, "".join(self.topic[self.kept[-1][1] :]))

    @rule(place=KEYS)
    def put_back(self, place):
        self.kept.append(self.kept[place % len(self.kept)])
        Path("state.parquet").write_bytes(self.kept[-1][0])

    def teardown(self):
        if sys.exception() is None and hasattr(self, "kept"):
            self.consume(0)


@pytest.mark.parametrize("examples", [5, pytest.param(25, marks=pytest.mark.slow)])
def test_a_feed_with_positions_loses_nothing_and_counts_nothing_twice(examples):
    machine.run(FeedMachine, examples, steps=20)


def test_a_folder_of_events_is_one_feed():
    ann, bo = {"k": "ann"}, {"k": "bo"}
    write("topic/1.jsonl", event(1, None, ann) + event(2, None, bo))
    followed("topic --changes -k k")
    write("topic/2.jsonl", event(2, None, bo) + event(3, ann, None))
    assert followed("topic --changes -k k").startswith("Added 0 rows and subtracted 1.")
    assert saved("state.parquet") == sketch_of(["bo"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("ann\nbø\nann", ""),
        ('\ufeffuser;n\r\n"a\r\nb";1,5\r\nbo;2,0\r\n', "-k user -d n --delta-scale 10 --decimal-mark ,"),
        ('{"a": 1, "b": {"c": "x"}}\n\n{"b": {"c": "y"}, "a": 2}\n', ""),
        ("k,_change_type\n1,insert\n2,insert\n1,delete\n", "--changes"),
        ("k,n\n1,5\n2,x\n3,10\n", "-k k --where 'n > 9' --skip-bad-rows"),
        ("a,b,c\n1,x,\n2,x,\n", "--each-column --ignore a"),
        ("", "-k k"),
    ],
)
def test_each_run_adds_what_build_makes_of_its_rows(text, options):
    for times in (1, 2):
        run(f"follow - {options} -o state.parquet", text)
        run(f"build - {options} -o once", text)
        assert saved("state.parquet") == times * saved("once")


def test_a_group_goes_with_its_last_row_unless_the_feed_began_late():
    feed = "k,g,_change_type\n1,a,insert\n1,a,delete\n2,b,insert\n3,b,delete\n4,c,insert\n"
    run("follow - --changes -k k -g g -o state.parquet", feed)
    assert dict(saved("state.parquet")) == {"b": sketch_of(["2", "3"], [1, -1]), "c": sketch_of(["4"])}


def test_a_run_that_fails_before_a_save_changes_nothing():
    assert "line 3" in failure("follow - -k k -d n -o state.parquet", "k,n\n1,1\n2,x\n")
    assert "plain text" in failure("follow - -o state.parquet", b"\x1f\x8b\x08\0")
    assert list(Path().iterdir()) == []


def test_a_pipe_and_a_table_do_not_share_a_state():
    write("logs/a.txt", "ann\n")
    run("follow - -o piped.parquet", "ann\n")
    run("follow logs -o state.parquet")
    assert "follows a pipe, not" in failure("follow logs -o piped.parquet")
    assert "not a pipe" in failure("follow - -o state.parquet", "ann\n")


def wait_until_saved(expected):
    deadline = time.monotonic() + 60
    while not (Path("state.parquet").exists() and saved("state.parquet") == expected):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def following(name, every, **keywords):
    """Yield the end to write to of a named pipe, which a thread follows."""
    from fast._following import following
    from fast._jobs.api import settings_of
    from fast._reading.remarks import Remarks

    os.mkfifo(name)
    settings = settings_of(**keywords)
    request = following.Request([name], "state.parquet", settings, settings.options)
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(following.follow, request, Remarks(), lambda _: None, every)
        with Path(name).open("wb", buffering=0) as pipe:
            yield pipe
        done.result()


@posix
def test_whole_records_are_saved_while_the_pipe_is_idle():
    with following("pipe", 0.01, key="user") as pipe:
        pipe.write(b'user,n\nann,1\n"b')
        wait_until_saved(sketch_of(["ann"]))
        pipe.write(b'\no",2\ncy,3\n\xc3')
        wait_until_saved(sketch_of(["ann", "b\no", "cy"]))
        pipe.write(b"\xb8,4")
    assert saved("state.parquet") == sketch_of(["ann", "b\no", "cy", "ø"])


@posix
def test_two_pipes_add_to_one_state():
    with following("one", 0.01) as one, following("two", 0.01) as two:
        for count in range(1, 4):
            one.write(b"ann\n"), two.write(b"bo\n")
            wait_until_saved(sketch_of(["ann", "bo"], count))


@posix
def test_an_error_says_how_far_the_state_reaches():
    fault = pytest.raises(ValueError, match=r"(?s)line 3.*has the first 1 row of this run")
    with fault, following("pipe", 0.01, key="k", delta="n") as pipe:
        pipe.write(b"k,n\nann,2\n")
        wait_until_saved(sketch_of(["ann"], 2))
        pipe.write(b"bo,x\n")
    assert saved("state.parquet") == sketch_of(["ann"], 2)


@posix
def test_python_follows_a_pipe_that_read_has_copied():
    os.mkfifo("pipe")
    for times in (1, 2):
        threading.Thread(target=write, args=("pipe", "k,_change_type\nann,delete\n")).start()
        assert fast.follow(fast.read("pipe", changes=True), "state.parquet") == sketch_of(["ann"], -times)


@posix
@pytest.mark.parametrize("number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_a_signal_saves_the_rows_since_the_last_tick(number):
    command = [sys.executable, "-m", "fast", "follow", "-", "-o", "state.parquet"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        # This is more than a pipe holds, so the follower is reading by the time that it has been written.
        with suppress(BrokenPipeError):
            process.stdin.write(b"ann\n" * 100_000 + b"\n" * 200_000 + b"b")
        process.send_signal(number)
        assert process.wait(60) == 0
        assert process.stdout.read().startswith(b"Added 100,000 rows.")
    assert saved("state.parquet") == sketch_of(["ann"], 100_000)
