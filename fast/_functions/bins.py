"""The bins of a histogram of the counts, as functions."""

import functools

from fast._functions.algebra import Function
from fast._functions.catalogue import AtLeast

TOGETHER = 32  # bins that a sketch may estimate in one pass


class Bin(Function):
    """1 if edges[place] ≤ |x| < edges[place + 1]. Past the last edge there is no bound."""

    def __init__(self, edges: tuple[int, ...], place: int) -> None:
        steps = map(AtLeast, edges[place : place + 2])
        super().__init__(f"bin:{edges[place]}", zip((1.0, -1.0), steps, strict=False))
        self.edges, self.place, self._made_by = edges, place, (Bin, (edges, place))


def bins_between(edges: list[int], is_open: bool) -> list[Bin]:
    """The bins between increasing edges and, if `is_open`, one from the last edge on."""
    runs = (_run(tuple(edges[first : first + TOGETHER + 1])) for first in range(0, len(edges), TOGETHER))
    return [each for run in runs for each in run][: len(edges) - 1 + is_open]


@functools.lru_cache(maxsize=16)
def _run(edges: tuple[int, ...]) -> list[Bin]:
    return [Bin(edges, place) for place in range(min(len(edges), TOGETHER))]
