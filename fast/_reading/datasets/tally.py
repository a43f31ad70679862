"""What a reading meets on its way, and what is said of it afterwards."""

from dataclasses import dataclass, field, fields
from typing import Any
from unicodedata import normalize

from fast._base.messages import option
from fast._reading.faults import InputError, counted, quoted
from fast._reading.remarks import Remarks
from fast._reading.values import folding


@dataclass
class Tally:
    """What was met on the way, over any number of files."""

    rows: int = 0
    null_keys: int = 0
    padded_keys: int = 0
    empty_texts: int = 0
    blank_lines: int = 0
    bad_rows: int = 0
    first_bad_row: str | None = None
    spellings: folding.Spellings = field(default_factory=folding.Spellings)

    def __add__(self, other: "Tally") -> "Tally":
        """Add up the counts, and take the first of anything else."""
        pairs = ((getattr(self, one.name), getattr(other, one.name)) for one in fields(self))
        sums: list[Any] = [ours or theirs if isinstance(ours, str | None) else ours + theirs for ours, theirs in pairs]
        return Tally(*sums)

    def reject(self, count: int, message: str, skip: bool) -> None:
        """Count some bad rows if they are to be skipped, or else stop. `message` blames the first."""
        if not skip:
            advice = "\nTo leave out such rows and count them, give " + option("skip_bad_rows", True) + "."
            raise InputError(message + advice)
        self.bad_rows += count
        self.first_bad_row = self.first_bad_row or message


def note_counts(tally: Tally, remarks: Remarks, any_text: bool) -> None:
    """Say what is usual in data, yet may explain a result."""
    if tally.null_keys:
        remarks.inform(f"skipped {counted(tally.null_keys, 'row')} with a null key.")
    if tally.empty_texts and any_text:  # Writers of text differ on how they spell these two.
        remarks.inform(
            f"empty text, as in {counted(tally.empty_texts, 'value')} here, is not the same as null. "
            "To read it as null, give " + option("null", "") + "."
        )


def warn_of_counts(tally: Tally, remarks: Remarks) -> None:
    """Say what may well have made a result wrong."""
    if tally.padded_keys:
        remarks.warn(
            f"spaces or invisible characters at the ends of {counted(tally.padded_keys, 'value')} were kept. "
            "To take them off, give " + option("trim", True) + "."
        )
    if pair := tally.spellings.pair:
        # Two forms of one letter look alike on a screen.
        first, second = map(ascii if normalize("NFC", pair[0]) == normalize("NFC", pair[1]) else quoted, pair)
        remarks.warn(
            f"{first} and {second} differ only in case or Unicode form, and were kept apart. "
            "To make such text one key, give " + option("fold", True) + "."
        )
    if tally.bad_rows:
        remarks.warn(f"skipped {counted(tally.bad_rows, 'bad row')}. The first: " + str(tally.first_bad_row))
