"""Opens the pickles of release 1.1.0 that name the private modules under `fast.files`. Nothing else may use it.

Such a pickle holds a result of `fast.read` with all its insides. They are loaded as plain records, from which the
inputs are opened again.
"""

import sys
from types import SimpleNamespace
from typing import Any

from fast._reading.faults import InputError as InputError
from fast._reading.reading import read
from fast._reading.result import ReadResult
from fast._reading.sources.folder_value import FolderValue as FolderValue

__path__: list[str] = []
for _name in (
    *("datasets", "datasets.dataset", "faults", "options", "reading", "remarks", "rows"),
    *("sources", "sources.partitions", "sources.source", "sources.uris"),
):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]


class _Record(SimpleNamespace):
    note = None  # A source holds this method of `Remarks`.


Dataset = Options = Query = Remarks = Server = Source = _Copy = _warn = _Record


class Rows(ReadResult):
    def __setstate__(self, state: dict[str, Any]) -> None:
        sources, types = state["dataset"].sources, state["_types"]
        keywords = vars(state["dataset"].options)
        line = keywords.pop("header_line")
        del keywords["is_table"], keywords["block_size"]
        keywords |= {"query": keywords.pop("sql"), "null": keywords.pop("nulls"), "no_header": line == 0}
        names = [one.server.uri if one.server else one._spool.path if one._spool else one.path for one in sources]
        opened = read(names, key_type=types.default_type or types.types, header_line=line or None, **keywords)
        for new, old in zip(opened.dataset.sources, sources, strict=True):
            new.folder_values = old.folder_values
        vars(self).update(vars(opened))
