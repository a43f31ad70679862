"""The conventions of a folder of part files, be they of rows or of sketches."""

from collections.abc import Sequence
from urllib.parse import unquote

import pyarrow as pa

from fast._base.objects import Location


def is_marker(name: str) -> bool:
    """Writers keep their own notes under names that begin with . or _, though a column's name may begin with _ too.

    In an object store, Hadoop marks a folder with an empty object beside it.
    """
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")


def entries(folder: Location) -> list[Location]:
    """List a folder but for its markers."""
    return sorted(entry for entry in folder.iterdir() if not is_marker(entry.name))


def values_in(folders: Sequence[str]) -> dict[str, str | None]:
    """Return the columns that names like `day=2024-01-31` give, as text."""
    named = [folder for folder in folders if folder.find("=") > 0]
    if not named:
        return {}
    from pyarrow import dataset

    names = dict.fromkeys(unquote(folder.partition("=")[0]) for folder in named)
    partitioning = dataset.HivePartitioning(pa.schema([(name, pa.string()) for name in names]))
    values = dataset.get_partition_keys(partitioning.parse("/".join(named) + "/"))
    return {name: values.get(name) for name in names}
