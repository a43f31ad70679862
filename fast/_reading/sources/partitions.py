"""Columns whose values are kept in the names of folders, as in `day=2024-01-31`."""

from collections.abc import Sequence

import pyarrow as pa

from fast._base import folders, objects
from fast._base.messages import option
from fast._base.objects import Location
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.remarks import Remarks
from fast._reading.sources.folder_value import FolderValue
from fast._reading.sources.source import Source


def give_values(found: Sequence[tuple[Source, Location]], remarks: Remarks) -> None:
    """Set the `folder_values` of each source, which comes with the argument that led to it."""
    files = [(source, source.path, argument) for source, argument in found if source.path and not source.is_sketch]
    inner = [folders.values_in(path.parts[len(argument.parts) : -1]) for _, path, argument in files]
    around = {argument: folders.values_in(_partitions_around(argument)) for argument in {one for *_, one in files}}
    outer = [around[argument] for _, _, argument in files]
    texts = [above | below for above, below in zip(outer, inner, strict=True)]
    inside = {name for values in inner for name in values}
    columns = {}
    for name in dict.fromkeys(name for values in texts for name in values):
        spellings = [values.get(name) for values in texts]
        text = arrays.from_texts([None if one is None else one.encode() for one in spellings])
        typed, count = _typed(text), len(set(spellings))
        columns[name] = text, typed, name in inside or count > 1
        if len(typed.unique()) < count:
            remarks.warn(
                f"the folders of {quoted(name)} spell one number in two ways, like 7 and 007. "
                "To keep them apart, give " + option("key_type", {name: "text"}) + "."
            )
    for place, (source, _, _) in enumerate(files):
        source.folder_values = {
            name: FolderValue(text.slice(place, 1), typed.slice(place, 1), in_whole_row)
            for name, (text, typed, in_whole_row) in columns.items()
        }


def _partitions_around(argument: Location) -> list[str]:
    """Return the unbroken run of such folders that ends at a folder, or holds a file."""
    path = objects.absolute(argument)
    parts = path.parts if path.is_dir() else path.parts[:-1]
    return list(parts[max(place for place, part in enumerate(parts) if "=" not in part) + 1 :])


def _typed(text: pa.Array) -> pa.Array:
    try:
        return text.cast(pa.int32()) if text.null_count < len(text) else text
    except pa.ArrowInvalid:
        return text
