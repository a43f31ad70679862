"""The job of `info`: describe inputs without sketching them."""

from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np

from fast._jobs import saved
from fast._reading.formats.choice import open_reader
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.sources.folders import open_sources
from fast._reading.sources.source import Source
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch


def describe(arguments: Sequence[str], options: Options, remarks: Remarks) -> list[dict[str, object]]:
    """The facts of each file that the arguments stand for."""
    with ExitStack() as stack:
        sources = [stack.enter_context(closing(source)) for source in open_sources(arguments, remarks)]
        return [_facts(source, options, remarks) for source in sources]


def _facts(source: Source, options: Options, remarks: Remarks) -> dict[str, object]:
    facts: dict[str, object] = {"file": source.name}
    if saved.is_saved(source, options):
        summary = saved.load(source, options, remarks)
        like = saved.empty_sketch(summary)
        facts |= {"kind": type(like).__name__, **like.parameters}
        if isinstance(summary, Sketch):
            facts["nonzero_cells"] = int(np.count_nonzero(summary.cells))
            if isinstance(summary, HarmonicSketch) and summary.exact_up_to:
                facts["is_exact"] = summary.is_exact
        else:
            facts |= {"group_by": list(summary.by), "groups": len(summary)}
    else:
        reader = open_reader(source, Query(), options)
        facts |= {**reader.describe(), "columns": reader.names}
    if source.compression:
        facts["compression"] = source.compression
    if source.size is not None:
        facts["bytes"] = source.size
    source.close()
    return facts
