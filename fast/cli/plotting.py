"""Draw the inputs into a picture, which is written last and whole."""

import importlib.util
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from fast._jobs import asking
from fast._jobs.building import build
from fast._jobs.inputs import short_name
from fast._jobs.settings import Settings
from fast._sketches.sketch import Sketch
from fast._storage.atomic import replacing
from fast.cli import estimates, running, terminal
from fast.cli.output_path import check_output

_PICTURES = ("png", "svg", "pdf")


def plot(
    arguments: Sequence[str],
    settings: Settings,
    output: str,
    functions: Sequence[str],
    title: str | None,
    *,
    rolling: asking.Along | None,
    lag: asking.Along | None,
    spectrum: bool,
) -> None:
    picture = Path(output).suffix.lower().removeprefix(".")
    if picture not in _PICTURES:
        raise click.BadParameter("the name must end in .png, .svg or .pdf.", param_hint="'-o' / '--output'")
    if importlib.util.find_spec("matplotlib") is None:
        raise click.ClickException("plot needs matplotlib. Install it with: pip install 'harmonic-sketch[plot]'")
    from fast.plot import overview, report
    from fast.plot._across import across

    wanted = estimates.parse(functions, has_pair=bool(lag))
    is_across = bool(
        wanted or settings.query.groups or settings.buckets or settings.query.each_column or rolling or lag
    )
    if spectrum and is_across:
        raise click.UsageError("--spectrum draws one sketch, so it goes with no function, groups or span.")
    with running.opened([arguments], settings if is_across else replace(settings, total=True)) as inputs:
        if wanted and not (rolling or lag) and not inputs.query.groups:
            raise click.UsageError(
                "-f draws a function across groups, and there are none. Give --group-by or --bucket."
            )
        asking.check_spans(inputs.query.groups, rolling, lag)
        check_output(output, inputs)
        (summary,) = build(inputs)
    title = terminal.plain(_names(arguments) if title is None else title)
    subject = asking.over_time(summary, rolling, lag, settings.zone)
    if subject.doubt:
        terminal.warn(subject.doubt)
    if isinstance(summary, Sketch):
        figure = (overview if spectrum else report)(summary, title=title)
    else:
        notes = [f"each point covers the {rolling[1]} up to it"] if rolling else []
        notes += [f"compared with {lag[1]} earlier"] if lag else []
        table = subject.table(wanted or ["retention" if lag else "l0"])
        figure = across(table, len(summary.by), title, settings.zone, notes)
    with replacing(output) as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(file, format=picture, dpi=150)
    if any("missing from" in str(warning.message) for warning in caught):
        terminal.note("the font lacks some letters of the title or the labels. To write another title, give --title.")


def _names(arguments: Sequence[str]) -> str:
    first = short_name(arguments[0])
    return first if len(arguments) == 1 else f"{first} and {len(arguments) - 1:,} more"
