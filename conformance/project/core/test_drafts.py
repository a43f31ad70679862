"""What a write leaves behind when it is killed or fails, and what it says."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fast
from conformance.project.core.helpers import added
from fast._storage import atomic

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these use POSIX's locks and /dev/full")

WRITER = """
import sys
from fast._storage.atomic import replacing
with replacing(sys.argv[1]) as file:
    file.write(b"whole")
    print(flush=True)
    input()
"""


def writer(path):
    """A process that is in the middle of a write, until it gets a line."""
    process = subprocess.Popen([sys.executable, "-c", WRITER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


def test_the_next_write_clears_a_dead_writers_draft_and_spares_a_live_ones(tmp_path):
    (tmp_path / ".0123456789abcdef.tmp").write_text("another program's")
    with writer(tmp_path / "live") as live, writer(tmp_path / "dead") as dead:
        assert len(list(tmp_path.iterdir())) == 3
        dead.kill()
        dead.wait()
        with atomic.replacing(tmp_path / "outer") as file:
            added(1).save(tmp_path / "inner")
            file.write(b"outer")
        live.communicate(b"\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".0123456789abcdef.tmp", "inner", "live", "outer"]
    assert (tmp_path / "live").read_bytes() == b"whole"


def test_a_file_system_with_no_locks_is_still_written(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    (unknown := tmp_path / ".harmonic-sketch-0123456789abcdef.tmp").touch()
    monkeypatch.setattr("fcntl.flock", flock)
    added(1).save(tmp_path / "a")
    assert fast.load(tmp_path / "a") == added(1) and unknown.exists()


@pytest.mark.parametrize("saved", [added(1), fast.SketchGroups("day")], ids=["sketch", "groups"])
def test_a_full_disk_is_an_error_with_the_path_and_the_old_file_stays(tmp_path, monkeypatch, saved):
    def fsync(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (old := tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fsync)
    for path in filter(Path.exists, (old, Path("/dev/full"))):
        with pytest.raises(OSError) as caught:
            saved.save(path)
        assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(path))
    assert list(tmp_path.iterdir()) == [old] and old.read_bytes() == b"old"


def test_a_file_that_windows_holds_open_is_waited_for_and_then_named(tmp_path, monkeypatch):
    refusals, replace = [], Path.replace

    def refusing(draft, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied", str(draft), None, str(target))
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))
    refusals += [True] * 2
    added(1).save(path := tmp_path / "a")
    refusals += [True] * 3
    with pytest.raises(PermissionError, match="open in a program") as caught:
        added(2).save(path)
    assert caught.value.filename == str(path) and list(tmp_path.iterdir()) == [path] and fast.load(path) == added(1)
