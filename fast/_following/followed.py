"""What a table must provide to be followed."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import Any, ClassVar, NamedTuple

from fast._reading.formats.choice import GIVEN_READER
from fast._reading.formats.reader import Reader
from fast._reading.sources.source import Source

#: Dicts with text keys, lists, text, numbers, booleans and `None`. It is stored in the state, so it holds no password.
Json = Any


class Part(NamedTuple):
    """Rows that came (+1) or went (−1). They are read as `build` reads them, before the next part is made."""

    sources: Sequence[Source]
    sign: int = 1
    #: Whether these rows go only because another part repeats them, so that they are no change to report.
    cancels: bool = False


Parts = Generator[Part, None, None]


class ScanAgain(Exception):
    """The changes cannot be had, or would cost more than a scan. The message completes "scanned again, because"."""


class Followed(ABC):
    """A table during one refresh, which holds the lock on the state from before this is made until it is closed.

    A refresh reads `scan` or `changes` to the end, writes the state with `position`, and then calls `saved`.
    It may fail or be killed between any two steps.
    """

    #: The name of this kind of source in a state.
    kind: ClassVar[str]
    #: Where the table is, without a password.
    place: str
    #: What tells this table from another that takes its place. If it has changed, the table is scanned again.
    identity: Json

    @abstractmethod
    def scan(self) -> Parts:
        """All the rows."""

    @abstractmethod
    def changes(self, since: Json) -> Parts:
        """What has changed after a position, in any order.

        It may raise `ScanAgain` at any point. The parts so far are then dropped, and `scan` is called. So it is
        if a part cannot be read, since a bad row may have been deleted since.
        """

    @abstractmethod
    def position(self) -> Json:
        """The position that the latest `scan` or `changes` reached."""

    @abstractmethod
    def describe(self, position: Json) -> str:
        """A position as a message names it, such as "version 12"."""

    def is_same(self, identity: Json, position: Json) -> bool:
        """Whether a state is of this table. A source may have a quicker test than to find its `identity`."""
        return bool(self.identity == identity)

    def saved(self, position: Json) -> None:
        """A state at this position is safely on disk, so the source may forget the changes before it."""
        return

    def close(self) -> None:
        return


def read_by(source: Source, reader: Callable[[Source], Reader]) -> Source:
    """A copy of a source whose rows come from this reader. The function may be called more than once."""
    other = copy.copy(source)
    other.shared = source.shared | {GIVEN_READER: lambda opened, _query, _options: reader(opened)}
    return other
