"""How a problem with an input is described."""

import errno
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fast._base.passwords import hidden_in_value
from fast._rows.tables import Origin

_LONGEST_VALUE = 60


class InputError(ValueError):
    """A file cannot be read. The message names the file and the cause."""

    def __reduce__(self) -> tuple[type[ValueError], tuple[object, ...]]:
        """Callers know it only as a `ValueError`, and a pickle names no private class."""
        return ValueError, self.args


@dataclass(frozen=True)
class Fault:
    """One bad row, at a line (or a row, in Parquet) that counts from 1."""

    position: int
    reason: str
    column: str | None = None
    #: Whether the rest of the file can be read without this row.
    skippable: bool = True

    def message(self, file: str, unit: str = "line") -> str:
        column = "" if self.column is None else f", column {quoted(self.column)}"
        return f"{file}, {unit} {self.position}{column}: " + self.reason + "."


@dataclass(frozen=True)
class FileOrigin(Origin):
    """A file, and what a position in it counts."""

    unit: str = "line"

    def error(self, reason: str, position: int | None = None, column: str | None = None) -> InputError:
        if position is None:
            return InputError(
                self.name + ("" if column is None else f", column {quoted(column)}") + ": " + reason + "."
            )
        return InputError(Fault(position, reason, column).message(self.name, self.unit))

    def blamed(self, error: ValueError) -> ValueError:
        return error if isinstance(error, InputError) else self.error(str(error))


def quoted(value: object) -> str:
    """Show a value from a file in a message, cut short and with control characters escaped."""
    text = hidden_in_value(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
    return repr(text[:_LONGEST_VALUE]) + ("..." if len(text) > _LONGEST_VALUE else "")


def listed(names: Sequence[str], most: int = 100) -> str:
    """Show column names in a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: `1 row`, `2,000 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def copying() -> Iterator[None]:
    """Say which disk is full, if a temporary copy of an input does not fit."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        fault = f"{tempfile.gettempdir()} has no room for a copy of the input ({error.strerror})"
        raise OSError(error.errno, f"{fault}. Set TMPDIR to another folder.") from None
