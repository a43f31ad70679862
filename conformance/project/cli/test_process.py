"""The command as a process of its own: pipes, terminals, closed streams and interrupts."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.project.cli.helpers import write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")

COMMAND = [sys.executable, "-m", "fast"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [("info - <&-", 1, "Error: standard input: it is closed.\n"), ("info a.txt >&-", 0, "")],
)
def test_a_closed_stream_shows_no_traceback(arguments, status, message):
    write("a.txt", "a\n")
    result = subprocess.run(["sh", "-c", f'"$@" {arguments}', "sh", *COMMAND], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (status, message)


def test_a_pipe_with_no_reader_ends_the_run_quietly():
    read_end, write_end = os.pipe()
    os.close(read_end)
    result = subprocess.run([*COMMAND, "info", write("a.txt", "a\n")], stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert (result.returncode, result.stderr) == (1, b"")


def test_a_pipe_with_no_room_for_its_copy_names_the_folder(tmp_path):
    command = ["sh", "-c", 'ulimit -f 8; "$@" top -', "sh", *COMMAND]
    # Under that limit Python would leave its bytecode files cut short, and later imports would fail.
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    result = subprocess.run(command, input="key\n" * 10_000, capture_output=True, text=True, env=environment)
    assert result.returncode == 1
    assert f"{tmp_path} has no room for a copy of the input" in result.stderr


def test_an_interrupt_leaves_the_old_output():
    with subprocess.Popen(
        [*COMMAND, "build", "-", "-o", write("old.hsk", "old")],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        process.stdin.write(b"key\n" * (4 << 20))  # This returns only once the run is well under way.
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert (process.returncode, errors.strip()) == (1, b"Aborted!")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old.hsk": "old"}


def test_a_terminal_gets_a_progress_bar_and_a_table_that_fits():
    write("a.csv", "k,n\na,1000000\n")
    ours, theirs = os.openpty()
    environment = os.environ | {"COLUMNS": "80", "TERM": "xterm"}
    command = [*COMMAND, "estimate", "a.csv", "-k", "k", "-d", "n", "-f", "l2"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # Linux reports the end of a terminal as an error.
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    bar, _, table = shown.decode().partition("Function")
    assert "100%" in bar
    assert "1,000,000,000,000" in table
    assert table.splitlines()[-1] == "l2: sum of count^2"
