"""What one column has shown of how it is written: the order of day and month, and its currency."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pyarrow as pa


class AmbiguousValueError(ValueError):
    """A value can be read in two ways. Skipping its row would not settle the others, so it stops the run."""

    def __init__(self, text: str, reason: str) -> None:
        super().__init__(reason)
        self.text = text
        self.reason = reason


@dataclass
class Conventions:
    """Lasts across the batches and files of a column, so that all of it is read in one way."""

    #: "dmy" or "mdy", if the user said which.
    date_order: str | None = None
    #: The zone of times that name none.
    zone: dt.tzinfo | None = None
    #: Reads the whole column from its start. It is used at most once, if an ambiguous date comes first.
    look_ahead: Callable[[], Iterable[pa.Array]] | None = None
    #: The order that the column has shown, and the first date that showed it.
    shown_order: tuple[str, str] | None = None
    currency: str | None = None
