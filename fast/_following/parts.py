"""What Delta Lake and Iceberg share: a version is a set of files that never change, each with its deleted rows."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from fast._following.followed import ScanAgain

File = TypeVar("File", bound=Hashable)


def by_sign(net: Counter[File], cost: Callable[[File], int], whole: int) -> Mapping[int, list[File]]:
    """The files to add, under +1, and those to subtract, under −1. Together they must cost no more than the `whole`."""
    files = {sign: list(counts.elements()) for sign, counts in ((+1, +net), (-1, -net)) if counts}
    if sum(cost(file) for some in files.values() for file in some) > whole:
        raise ScanAgain("its changes are larger than the table")
    return files
