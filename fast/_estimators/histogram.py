"""The bins of a histogram of the counts, as functions, and their estimates as a table."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from fast._base.errors import shown, whole
from fast._base.types import Floats
from fast._functions.algebra import Function
from fast._functions.bins import bins_between
from fast._functions.catalogue import LARGEST_KNOT

Edges = Iterable[int | float | None]
COLUMNS = ("start", "stop", "keys", "keys_standard_error", "keys_low", "keys_high")


class Bins:
    """Bin i holds the keys with edges[i] ≤ |count| < edges[i + 1]. A last edge of `None` is no bound."""

    def __init__(self, given: Edges | None, largest_count: Callable[[], int]) -> None:
        if given is None:
            given = [2**bit if 2**bit <= LARGEST_KNOT else None for bit in range(largest_count().bit_length() + 1)]
            given = given if len(given) > 1 else [1, 2]
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise ValueError(f"edges must be a list of whole numbers, such as [1, 10, 100], not {shown(given)}")
        edges = list(given)
        is_open = bool(edges) and (edges[-1] is None or (isinstance(edges[-1], float) and float(edges[-1]) == math.inf))
        sizes = [whole("an edge", edge, 1, LARGEST_KNOT) for edge in edges[: len(edges) - is_open]]
        if len(edges) < 2 or any(start >= stop for start, stop in itertools.pairwise(sizes)):
            raise ValueError(f"edges must be two or more numbers in increasing order, not {shown(edges)}")
        self._edges: list[int | None] = [*sizes, *[None] * is_open]
        self.functions: list[Function] = [*bins_between(sizes, is_open)]

    def table(self, found: Floats) -> pa.Table:
        """From `found[bin, field, sketch]`: a row for each bin of the first sketch, then of the second, and so on."""
        rows = np.tile(np.arange(len(self.functions)), found.shape[2])
        edges = pa.array(self._edges, pa.int64())
        numbers = np.maximum(found, 0).transpose(1, 2, 0).reshape(found.shape[1], -1)
        return pa.table([edges.take(rows), edges.take(rows + 1), *numbers], names=COLUMNS[: 2 + len(numbers)])
