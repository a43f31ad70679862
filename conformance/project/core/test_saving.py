"""What `save` keeps of the place that it writes to."""

import os
import subprocess
import sys

import pytest

import fast
from conformance.project.core.helpers import added

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no /dev/stdout and no owners by number")


@pytest.mark.parametrize("name", ["/dev/fd/{}", "{link}"])
def test_an_open_stream_is_written_to_and_not_replaced(tmp_path, name):
    (log := tmp_path / "log").write_bytes(b"before")
    with log.open("ab") as stream:
        (tmp_path / "link").symlink_to(f"/dev/fd/{stream.fileno()}")
        added(1).save(name.format(stream.fileno(), link=tmp_path / "link"))
        stream.write(b"after")
    assert log.read_bytes() == b"before" + added(1).to_bytes() + b"after"


def test_the_command_appends_to_a_log_through_dev_stdout(tmp_path):
    (log := tmp_path / "log").write_bytes(b"before")
    with log.open("ab") as stream:
        command = [sys.executable, "-m", "fast", "build", "-", "-o", "/dev/stdout"]
        subprocess.run(command, input=b"a\n", stdout=stream, check=True)
    assert log.read_bytes() == b"before" + added("a").to_bytes()


def test_a_file_keeps_its_owner_and_group(tmp_path):
    (path := tmp_path / "a.hsk").touch(0o640)
    others = set(os.getgroups()) - {path.stat().st_gid}
    if os.geteuid() and not others:
        pytest.skip("this user can give a file no other owner or group")
    owner, group = (os.geteuid(), min(others)) if os.geteuid() else (1234, 5678)
    os.chown(path, owner, group)
    added(1).save(path)
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (owner, group, 0o640)


def test_a_file_that_cannot_be_given_away_is_still_saved_with_its_group(tmp_path, monkeypatch):
    given = []

    def chown(path, owner, group):
        if owner != -1:
            raise PermissionError
        given.append(group)

    (path := tmp_path / "a.hsk").touch()
    monkeypatch.setattr(os, "chown", chown)
    added(1).save(path)
    assert (fast.load(path), given) == (added(1), [path.stat().st_gid])


@pytest.mark.parametrize("load", [fast.load, fast.SketchGroups.load])
@pytest.mark.parametrize("uri", ["postgresql://ann:hunter2@host/db", "postgresql://ann@host/db&password=hunter2"])
def test_a_uri_in_place_of_a_path_shows_no_password(load, uri):
    with pytest.raises(FileNotFoundError) as caught:
        load(uri)
    assert "hunter2" not in f"{caught.value} {caught.value!r} {caught.value.filename}"
