"""Print what `info` found."""

import json
from collections.abc import Mapping, Sequence

from fast._reading.faults import listed
from fast.cli import terminal


def show(described: Sequence[Mapping[str, object]], as_json: bool) -> None:
    if as_json:
        terminal.say(json.dumps(described, indent=2))
        return
    for number, facts in enumerate(described):
        if number:
            terminal.say()
        rows = [[name.replace("_", " "), _text(name, value)] for name, value in facts.items()]
        terminal.table(rows[0], rows[1:], range(0))


def _text(name: str, value: object) -> str:
    if isinstance(value, list):
        return listed(value, most=len(value))
    if name in ("nonzero_cells", "groups", "rows", "bytes"):
        return f"{value:,}"
    return repr(value) if name == "separator" else str(value)
