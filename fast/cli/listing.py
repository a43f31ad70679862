"""Print the rows that differ, or the heaviest keys."""

import json
from collections.abc import Callable, Sequence

from fast._jobs.inputs import Inputs
from fast._jobs.listing import Found
from fast._jobs.settings import Settings
from fast.cli import running, tables, terminal
from fast.cli.output_path import STANDARD_OUTPUT, check_output


def show(
    job: Callable[[Inputs], Found],
    unit: str,
    sides: Sequence[Sequence[str]],
    settings: Settings,
    path: str | None,
    as_json: bool,
) -> bool:
    """Run a job, and return whether its sides differ. The summary keeps out of what a program will parse."""
    with running.opened(sides, settings, repeatable=True) as inputs:
        if path is not None:
            tables.check_name(path)
            check_output(path, inputs)
        found = job(inputs)
    if path is not None:
        tables.write(found.table, path, unit)
    if as_json and path != STANDARD_OUTPUT:
        terminal.say(json.dumps(tables.records(found.table), indent=2))
    is_parsed, summary = as_json or path == STANDARD_OUTPUT, found.summary
    if path is None and not is_parsed and len(found.table):
        tables.show(found.table if found.shown is None else found.shown, unit)
        summary = ["", *summary] if summary else []
    for line in summary:
        (terminal.note if is_parsed else terminal.sentence)(line)
    for line in found.doubts:
        terminal.warn(line)
    return found.differ
