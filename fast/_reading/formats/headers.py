"""What text files and sheets both say about a header that is in doubt."""

from collections.abc import Collection

from fast._base.messages import option

NO_HEADER = option("no_header", True)


def are_places(wanted: Collection[str], width: int) -> bool:
    """Tell whether the names asked for are all ones that `--no-header` would give."""
    return bool(wanted) and set(wanted) <= set(map(str, range(1, width + 1)))


def header_or_data(line: int) -> str:
    """End the message about a row of numbers that match the names that were asked for."""
    doubt = " may be the header, or a row of data. To name columns by their numbers, give "
    return doubt + NO_HEADER + ". If it is the header, give " + option("header_line", line)
