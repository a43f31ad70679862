"""What a comparison must say beside its result: why sides may differ only in spelling, and what it did not compare."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa

from fast._base.messages import option
from fast._jobs.inputs import Inputs
from fast._jobs.sides import Side, null_counts
from fast._reading.faults import counted, listed, quoted
from fast._reading.values import conversion
from fast._reading.values.key_types import key_type_of


def spelling_hints(inputs: Inputs) -> list[str]:
    """Why two sides may share almost no keys. The readers have named what they saw for themselves."""
    spelling = "the two share almost no keys, which usually means that they spell them differently. Check their "
    spelling += "types (" + option("key_type") + "), spaces (" + option("trim", True) + "), "
    spelling += "letter case (" + option("fold", True) + ") and missing values (" + option("null") + ")."
    order = (
        f"a whole row has its columns in the order of their names: {listed(inputs.whole_row)}. "
        "In Python, update_table(table, key=None) does the same. If the sketch was built from other columns, "
        "or in another order, give each with " + option("key") + "."
    )
    return [spelling, order] if inputs.whole_row and any(inputs.saved) else [spelling]


def null_difference(first: Side, second: Side) -> list[str]:
    """A line on the null keys of the two sides, if their counts differ."""
    ours, theirs = null_counts(first, second)
    if ours == theirs:
        return []
    what = "The count of the null key" if first.weighted else "Rows of nulls only"
    what = what if first.weighted or first.whole_rows else "Rows with a null key"
    return [f"{what}: {ours:,} in A, and {theirs:,} in B."]


def left_out(inputs: Inputs) -> tuple[list[str], bool]:
    """For sides whose rows match: what to say in place of "identical", if anything, and whether they differ after all.

    They do if both had lines above a header that was guessed, since those may be rows, and the lines are not the same.
    """
    lines, datasets = [], inputs.datasets
    titles = [{line for source in dataset.sources for line in source.left_out} for dataset in datasets]
    if unequal := len(titles) == 2 and all(titles) and titles[0] != titles[1]:
        example = quoted(min(titles[0] ^ titles[1]))
        lines.append(f"The rows that were read match, but the text that was left out differs: one side has {example}.")
    if bad := sum(dataset.tally.bad_rows for dataset in datasets):
        lines.append(f"The rows that were read match. Not compared: {counted(bad, 'skipped bad row')}.")
    return lines, unequal and any(dataset.options.header_line is None for dataset in datasets)


def encoding_hints(sides: Sequence[Side]) -> list[str]:
    """For sides that differ: the columns that seem to hold bytes on one side, and their base64 or hex on the other."""
    hints: list[str] = []
    for text, other in (sides, sides[::-1]) if len(sides) == 2 else ():
        for name, ours, theirs in zip(text.names, text.sample, other.sample, strict=False):
            if key_type_of(theirs.type) == "binary" and (encoding := _encoding_of(ours, theirs)):
                fault = f"column {quoted(name)} looks like {encoding} in {text.name}, and holds bytes in {other.name}. "
                hints.append(fault + "To compare them as bytes, give " + option("key_type", {name: encoding}) + ".")
    return hints


def _encoding_of(ours: pa.Array, theirs: pa.Array) -> str | None:
    """Short words have the form of base64 too, so it counts only if their values lack it, or match ours decoded."""
    if (text := _as_text(ours)) is None or (encoding := conversion.likely_encoding(text)) is None:
        return None
    other = _as_text(theirs)
    if other is None or conversion.likely_encoding(other) is None:
        return encoding
    decoded = conversion.as_keys(text, encoding, None).values.to_pylist()
    return encoding if any(set(decoded) & set(theirs.to_pylist())) else None


def _as_text(column: pa.Array) -> pa.Array | None:
    """Text that was read with the other side's type is bytes by now."""
    with suppress(pa.ArrowException):
        return column.cast(pa.string()) if key_type_of(column.type) in ("text", "binary") else None
    return None
