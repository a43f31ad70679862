"""Print how far two inputs differ."""

from collections.abc import Sequence

from fast._jobs import asking, comparing
from fast._jobs.settings import Settings
from fast.cli import estimates, running, tables, terminal
from fast.cli.output_path import check_output

_MEANINGS = {
    "l0": "keys whose counts differ",
    "l1": "sum of |difference|",
    "l2": "sum of difference^2",
    "log": "sum of ln(1 + |difference|)",
    "entropy": "bits",
    "count": "keys whose difference is {0} or -{0}",
    "atleast": "keys that differ by {0} or more",
    "mean": "mean |difference|, where they differ",
    "median": "median |difference|, where they differ",
    "quantile": "|difference| that {1} of them do not pass",
}
_ROW_MEANINGS = _MEANINGS | {
    "l0": "distinct rows that differ (an edit makes two)",
    "l1": "rows to add or remove",
}


def show(
    sides: Sequence[Sequence[str]],
    settings: Settings,
    functions: Sequence[str],
    path: str | None,
    as_json: bool,
    check: bool,
) -> bool:
    """Print the moments of the difference, and if `check` asks for it, return whether the sides differ."""
    has_groups = bool(settings.query.groups or settings.buckets or settings.query.each_column)
    with running.opened(sides, settings, check and has_groups) as inputs:
        if path is not None:
            tables.check_name(path)
            check_output(path, inputs)
        found = comparing.compare(inputs, check)
    query = inputs.query
    by_rows = any(inputs.tables) and not query.keys and query.delta is None
    subject = asking.Subject(found.difference)
    if any(map(asking.is_measure, functions)):
        subject = asking.paired(found.difference, found.first, found.second)
    if query.each_column or path is not None:
        table = estimates.as_table(subject, functions, settings.zone)
        table = subject.ranking(table, functions[0]) if query.each_column else table
        if path is None:
            estimates.show_columns(table, functions, as_json, _MEANINGS)
        else:
            tables.write(table, path)
    else:
        estimates.show(subject, functions, as_json, _ROW_MEANINGS if by_rows else _MEANINGS, settings.zone)
    if as_json or path is not None:
        for line in found.unseen:
            terminal.warn(line)
    elif found.unseen or not (found.differ or query.groups):
        for line in ["", *(found.unseen or ["The two sketches are identical."])]:
            terminal.sentence(line)
    for line in comparing.hints(inputs, found):
        terminal.warn(line)
    return found.differ
