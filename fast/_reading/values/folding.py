"""Text that differs only in case or in Unicode form: making it one key, and noticing it."""

import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow
from fast._reading import arrays
from fast._reading.values import inner_text

#: How much of each file is searched for two spellings.
_ROWS, _VALUES = 2000, 20_000
#: How many spellings are remembered in all, and of what length.
_REMEMBERED, _LONGEST = 100_000, 100


def fold(text: str) -> str:
    """Unicode's compatibility caseless form, composed."""
    once = unicodedata.normalize("NFKD", unicodedata.normalize("NFD", text).casefold())
    return unicodedata.normalize("NFKC", once.casefold())


def fold_column(column: pa.Array) -> pa.Array:
    return inner_text.changed(column, _fold_text)


def _fold_text(column: pa.Array) -> pa.Array:
    lower = pc.ascii_lower(column)
    return arrays.respelled(
        lower, arrays.to_mask(pc.invert(pc.string_is_ascii(lower))), lambda text: fold(text).encode()
    )


class Spellings:
    """Looks for two spellings of one text in the same column, over the first rows of any number of files."""

    def __init__(self) -> None:
        self.pair: tuple[str, str] | None = None
        self._first: dict[tuple[int, int, str], str] = {}

    def look(self, columns: Sequence[pa.Array], rows_before: int) -> None:
        """Take in the columns that follow `rows_before` rows of a file."""
        rows = min(_ROWS, 1 + _VALUES // len(columns)) - rows_before
        if rows <= 0 or self.pair:
            return
        for place, column in enumerate(columns):
            for part, head in enumerate(inner_text.texts(arrow.decoded(column[:rows]))):
                for data in head[:rows].drop_null().unique().cast(pa.large_binary()).to_pylist():
                    text = data.decode(errors="surrogateescape")  # Not every writer checks that its text is UTF-8.
                    self._meet((place, part, text.lower() if text.isascii() else fold(text)), text)

    def __add__(self, other: "Spellings") -> "Spellings":
        if not (self._first or self.pair):
            return other
        total = Spellings()
        total.pair, total._first = self.pair or other.pair, dict(self._first)
        for key, text in other._first.items():
            total._meet(key, text)
        return total

    def _meet(self, key: tuple[int, int, str], text: str) -> None:
        if (first := self._first.get(key, text)) != text:
            self.pair = self.pair or (first, text)
        elif len(self._first) < _REMEMBERED and len(text) <= _LONGEST:
            self._first[key] = text
