"""Run a follower, and say what each refresh did."""

from fast._following import following
from fast._following.following import Refresh, Request
from fast._jobs.settings import Settings
from fast._reading.faults import counted
from fast._sketches.sketch import Sketch
from fast.cli import running, terminal


def follow(source: str, settings: Settings, output: str, slot: str | None, every: float | None) -> None:
    is_first = True

    def report(done: Refresh) -> None:
        """A follower that stays is silent while nothing changes."""
        nonlocal is_first
        if is_first or done.is_saved:
            terminal.sentence(_told(done, request))
        is_first = False

    request = Request([source], output, settings, settings.options_of_side(0), slot=slot)
    following.follow(request, running.remarks(), report, every)


def _told(done: Refresh, request: Request) -> str:
    if done.is_scan:
        what = f"Scanned {request.counted(done.came)}" + (" again, because " + done.reason if done.reason else "")
    elif done.came or done.went:
        what = f"Added {request.counted(done.came)}" + (f" and subtracted {done.went:,}" if done.went else "")
    else:
        what = "No rows have changed"
    held = "a sketch" if isinstance(done.summary, Sketch) else counted(len(done.summary), "group")
    return what + f". {request.output} holds {held}, at {done.position}."
