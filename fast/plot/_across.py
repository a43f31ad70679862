"""Functions across groups: along a column of times or numbers if there is one, and else group by group."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fast._base.types import Array, Floats, Ints
from fast._functions import captions
from fast._functions.catalogue import Estimable
from fast._groups.groups import SketchGroups
from fast.plot._style import BAND, COLOUR, finish, roughly, start_at_zero

_COLOURS = (COLOUR, *(f"C{number}" for number in range(1, 10)))
_PERCENTAGES = ("retention", "topshare")
_OVER_TIME = {"lost": "keys lost", "new": "new keys"}
_MOST_NAMED = 40
_MOST_NUMBERED = 15
_MOST_MARKED = 60
_MOST_VECTORS = 5000
_LONGEST_NAME = 30
_FIELDS = 4  # value, standard error, low, high


def across_groups(
    groups: SketchGroups | pa.Table, *functions: Estimable, title: str | None = None, zone: dt.tzinfo | None = None
) -> Figure:
    """Draw a panel for each function, with its 95% band. Labels and the title are taken as plain text.

    In place of groups and functions, it takes a table with intervals from their `estimate` or `compare`.

    A label column of times, or else of numbers, is the horizontal axis, and the other columns tell the lines apart.
    Instants are shown on the clocks of `zone`, by default UTC.
    """
    if isinstance(groups, SketchGroups):
        return across(groups.estimate(*functions), len(groups.by), title, zone)
    names = groups.column_names if isinstance(groups, pa.Table) and not functions else []
    by = len(names)
    while by > _FIELDS and names[by - _FIELDS + 1].startswith(f"{names[by - _FIELDS]}_standard_error"):
        by -= _FIELDS
    if by == len(names):
        raise ValueError("expected groups and functions, or a table with intervals from their estimate or compare")
    return across(groups, by, title, zone)


def across(table: pa.Table, by: int, title: str | None, zone: dt.tzinfo | None, notes: Sequence[str] = ()) -> Figure:
    """The same for a table of answers, whose first `by` columns are its labels. The notes go under the axis."""
    labels, names = table.select(range(by)), table.column_names[by::_FIELDS]
    found = np.array([column.to_numpy() for column in table.columns[by:]]).reshape(len(names), _FIELDS, len(table))
    figure = Figure(figsize=(11, 1.6 + 2.8 * len(names)), layout="constrained")
    panels = list(figure.subplots(len(names), sharex=True, squeeze=False)[:, 0])
    if axis := _axis(labels):
        caption, remarks = _along(panels, found, labels, *axis, zone or dt.UTC)
    else:
        caption, remarks = _one_by_one(panels, found, labels, names), []
    panels[-1].set_xlabel("; ".join([caption, *notes, *remarks]), parse_math=False, usetex=False)
    for axes, name in zip(panels, names, strict=True):
        family = captions.family(name)
        words = _OVER_TIME.get(family) or captions.caption(name) or name
        axes.set_ylabel(f"{words}\n(with its {BAND})", parse_math=False, usetex=False)
        finish(axes)
        if family in _PERCENTAGES:
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        elif family in ("median", "quantile"):
            axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        if axes.dataLim.y0 >= 0:
            start_at_zero(axes)
    if title:
        figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def _axis(labels: pa.Table) -> tuple[int, pa.ChunkedArray] | None:
    """The first column of times, or else the last of numbers, with its place. Text that spells them counts."""
    columns = [
        (place, _typed(column)) for place, column in enumerate(labels.columns) if column.null_count < len(column)
    ]
    times = [pair for pair in columns if pa.types.is_timestamp(pair[1].type)]
    numbers = [pair for pair in columns if pa.types.is_integer(pair[1].type) or pa.types.is_floating(pair[1].type)]
    return next(iter(times + numbers[::-1]), None)


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_date(column.type):
        return column.cast(pa.timestamp("s"))
    if pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.int64()) if column.type == pa.string() else ():
        try:
            typed = column.cast(kind)
        except pa.ArrowInvalid:
            continue
        if kind != pa.int64() or typed.cast(pa.string()) == column:  # 007 is a name.
            return typed
    return column


def _along(
    panels: Sequence[Axes], found: Floats, labels: pa.Table, place: int, column: pa.ChunkedArray, zone: dt.tzinfo
) -> tuple[str, list[str]]:
    """Draw lines along one column. Return the axis's caption, and remarks on what is left out."""
    caption, remarks, x = _name([labels.column_names[place]]), [], column.to_numpy()
    placed = np.flatnonzero(np.isfinite(x))
    if len(placed) < len(x):
        remarks.append(f"not drawn: {len(x) - len(placed):,} with no place on this axis")
    others = labels.remove_column(place)
    lines = _lines(others, placed[np.argsort(x[placed], kind="stable")])
    if len(lines) > len(_COLOURS):
        remarks.append(f"the {len(_COLOURS)} largest of {len(lines):,} lines")
        lines = sorted(lines, key=lambda rows: -np.nansum(np.abs(found[0, 0, rows])))[: len(_COLOURS)]
    for axes, numbers in zip(panels, found, strict=True):
        handles = [
            _line(axes, x[rows], numbers[:, rows], colour) for rows, colour in zip(lines, _COLOURS, strict=False)
        ]
    if others.num_columns:
        names = _names(others.take([rows[0] for rows in lines]))
        legend = panels[0].legend(handles, [" "] * len(names), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # Given to `legend`, a name that starts with _ would be left out.
        legend.set_title(_name(others.column_names))
        for text in (*legend.get_texts(), legend.get_title()):
            text.set(parse_math=False, usetex=False)
    if pa.types.is_timestamp(column.type):
        clocks = zone if column.type.tz else dt.UTC
        _mark_times(panels[-1], x[placed], clocks)
        caption += f" ({clocks})" if column.type.tz else ""
    elif pa.types.is_integer(column.type):
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return caption, remarks


def _lines(others: pa.Table, rows: Ints) -> list[Ints]:
    """The rows of each label in the other columns, in their order here."""
    if not others.num_columns:
        return [rows]
    names = [str(place) for place in range(others.num_columns)]
    numbered = others.rename_columns(names).take(rows).append_column("row", pa.array(rows))
    lines = numbered.group_by(names, use_threads=False).aggregate([("row", "list")])
    return list(lines.sort_by([(name, "ascending") for name in names])["row_list"].to_numpy())


def _line(axes: Axes, x: Array, numbers: Floats, colour: str) -> Line2D:
    """Draw values and their band. Where evenly spaced groups have a gap, so does the line."""
    steps = np.diff(x).astype(np.float64)
    is_long = steps > 1.5 * steps.min(initial=np.inf)
    gaps = 1 + np.flatnonzero(is_long) if 2 * is_long.sum() <= len(steps) else np.zeros(0, np.int64)
    x, (value, _, low, high) = np.insert(x, gaps, x[gaps]), np.insert(numbers, gaps, np.nan, axis=1)
    drawn = np.pad(~np.isnan(value), 1)
    marked = drawn[1:-1] & ((len(x) <= _MOST_MARKED) | ~(drawn[:-2] | drawn[2:]))
    style: dict[str, Any] = {"color": colour, "rasterized": len(x) > _MOST_VECTORS}
    (line,) = axes.plot(x, value, linewidth=1.2, marker="o", markersize=3, markevery=marked, **style)
    axes.fill_between(x, low, high, alpha=0.25, linewidth=0, **style)
    axes.vlines(x[marked], low[marked], high[marked], alpha=0.5, linewidth=1, **style)
    return line


def _mark_times(axes: Axes, times: Array, zone: dt.tzinfo) -> None:
    day = np.timedelta64(1, "D")
    is_few_dates = (times == times.astype("datetime64[D]")).all() and np.ptp(times) < 5 * day
    if is_few_dates:  # These would be marked in hours, or one alone in years.
        axes.set_xlim(times.min() - day, times.max() + day)
    locator = (dates.DayLocator if is_few_dates else dates.AutoDateLocator)(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]


def _one_by_one(panels: Sequence[Axes], found: Floats, labels: pa.Table, answers: Sequence[str]) -> str:
    """Draw a bar for each group, or a curve by rank if they are too many to name. Return the axis's caption."""
    caption, places = _name(labels.column_names), np.arange(len(labels))
    if len(labels) > _MOST_NAMED:
        order = np.argsort(-found[0, 0], kind="stable")
        for axes, numbers in zip(panels, found, strict=True):
            _line(axes, places + 1, numbers[:, order], COLOUR)
            axes.set_xscale("log")
        return f"rank by the first panel, among {len(labels):,} groups by {caption}"
    for axes, (value, _, low, high), answer in zip(panels, found, answers, strict=True):
        axes.bar(places, value, color=COLOUR, alpha=0.6)
        axes.vlines(places, low, high, color="black", linewidth=1)
        for place in np.flatnonzero(np.isfinite(high)).tolist() if len(labels) <= _MOST_NUMBERED else ():
            is_share = captions.family(answer) in _PERCENTAGES
            text = f"{value[place]:.1%}" if is_share else roughly(value[place])
            axes.annotate(text, (place, high[place]), (0, 2), textcoords="offset points", ha="center", size="small")
    names = _names(labels)
    is_crowded = max(map(len, names), default=0) * len(names) > 100
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    panels[-1].set_xticks(places, names, parse_math=False, usetex=False, **slant)
    return caption


def _names(labels: pa.Table) -> list[str]:
    return list(map(_name, zip(*(column.to_pylist() for column in labels.columns), strict=True)))


def _name(parts: Sequence[object]) -> str:
    """One short line of characters that can be drawn."""
    spelled = (part.decode(errors="backslashreplace") if isinstance(part, bytes) else part for part in parts)
    text = ", ".join("(null)" if part is None else str(part) for part in spelled)
    text = "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
