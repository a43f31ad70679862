"""Describe inputs without sketching them."""

import json
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from fast._reading.faults import listed
from fast._reading.formats.choice import open_reader
from fast._reading.sources.source import Source
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch
from fast.cli import stored_sketches, terminal
from fast.cli.options import Settings
from fast.cli.sketching import open_sources


def show(arguments: Sequence[str], settings: Settings, as_json: bool) -> None:
    with ExitStack() as stack:
        described = [_describe(source, settings) for source in open_sources(arguments, stack)]
    if as_json:
        terminal.say(json.dumps(described, indent=2))
        return
    for number, facts in enumerate(described):
        if number:
            terminal.say()
        rows = [[name.replace("_", " "), _text(name, value)] for name, value in facts.items()]
        terminal.table(rows[0], rows[1:], range(0))


def _describe(source: Source, settings: Settings) -> dict[str, object]:
    facts: dict[str, object] = {"file": source.name}
    (options,) = settings.options_of_sides(1)
    if stored_sketches.is_saved(source, options):
        summary = stored_sketches.load(source, options)
        like = stored_sketches.empty_sketch(summary)
        facts |= {"kind": type(like).__name__, **like.parameters}
        if isinstance(summary, Sketch):
            facts["nonzero_cells"] = int(np.count_nonzero(summary.cells))
            if isinstance(summary, HarmonicSketch) and summary.exact_up_to:
                facts["is_exact"] = summary.is_exact
        else:
            facts |= {"group_by": list(summary.by), "groups": len(summary)}
    else:
        reader = open_reader(source, settings.query, options)
        facts |= {**reader.describe(), "columns": reader.names}
    if source.compression:
        facts["compression"] = source.compression
    if source.size is not None:
        facts["bytes"] = source.size
    source.close()
    return facts


def _text(name: str, value: object) -> str:
    if isinstance(value, list):
        return listed(value, most=len(value))
    if name in ("nonzero_cells", "groups", "rows", "bytes"):
        return f"{value:,}"
    return repr(value) if name == "separator" else str(value)
