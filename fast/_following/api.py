"""`fast.follow`."""

import os
import signal
from typing import Any

from fast._base import passwords
from fast._base.errors import shown
from fast._base.names import public
from fast._following import following
from fast._following.following import Refresh, Request
from fast._groups.groups import SketchGroups
from fast._jobs.api import settings_of
from fast._reading.remarks import Remarks
from fast._reading.result import ReadResult
from fast._sketches.sketch import Sketch


@public
def follow(
    source: Any, path: str | os.PathLike[str], *, slot: str | None = None, **keywords: Any
) -> Sketch | SketchGroups:
    """Bring the state at `path` up to date with a table, and return what `build` would make of that table now.

    The first call scans the table, and each later one reads only what has changed. `source` is a Delta Lake or Iceberg
    table, a folder, a table in PostgreSQL or a pipe: a path, a URI or a result of `read`. The keywords are those of
    `build`, and must be the same in each call. `slot` names PostgreSQL's replication slot and publication. If the table
    must be scanned again, a `UserWarning` says why. `load` opens the state, or `SketchGroups.load` if it has labels.

    >>> import pathlib, tempfile, fast
    >>> with tempfile.TemporaryDirectory() as home:
    ...     (logs := pathlib.Path(home, "logs")).mkdir()
    ...     for day, users in (("mon", "ann\\nbo"), ("tue", "bo\\ncy")):
    ...         _ = (logs / f"{day}.txt").write_text(users)
    ...         round(fast.follow(logs, f"{home}/users.parquet").estimate("l0").value)
    2
    3
    """
    with passwords.hiding(source, path, slot, keywords):
        if slot is not None and not isinstance(slot, str):
            raise ValueError(f"slot must be a name, not {shown(slot)}")
        settings, output = settings_of(**keywords), os.fsdecode(path)
        if isinstance(source, ReadResult):
            assert source._reopen is not None
            (names,), dataset = source._reopen.args, source.dataset  # type: ignore[attr-defined]
            is_copy = any(one._spool for one in dataset.sources)
            request = Request(names, output, settings, dataset.options, dataset.key_types, slot, is_copy)
        elif isinstance(source, str | os.PathLike):
            request = Request([os.fsdecode(source)], output, settings, settings.options, slot=slot)
        else:
            raise ValueError(f"follow takes a path, a URI or a result of read, not {type(source).__name__}")
        remarks, done = Remarks(), list[Refresh]()
        caught = following.follow(request, remarks, done.append)
        if caught is not None:  # The pipe's rows are saved, so the signal may now do what it would have.
            signal.raise_signal(caught)
        if done[-1].reason:
            remarks.note(f"{output}: scanned the table again, because " + done[-1].reason + ".")
        return done[-1].summary
