"""Saved sketches: recognise them, load them, and hold the options and each other to their parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from fast._base import arrow
from fast._groups.groups import SketchGroups
from fast._reading.datasets.dataset import Dataset
from fast._reading.faults import listed, quoted
from fast._reading.formats.choice import open_reader
from fast._reading.formats.reader import Selection
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.rows import Rows
from fast._reading.sources.source import Source
from fast._rows.whole_rows import folded
from fast._sketches import loading
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch
from fast._sketches.tower import SymmetricPoissonTower
from fast._storage.format import MAGIC
from fast._storage.group_files import COLUMN
from fast.cli import terminal
from fast.cli.options import Settings

if TYPE_CHECKING:
    Summary: TypeAlias = Sketch | SketchGroups


def is_saved(source: Source, options: Options) -> bool:
    """Tell a sketch, or a table or a folder of groups, from data."""
    if source.is_parquet:
        return SketchGroups.is_saved(source.seekable_path())
    return source.kind in ("sketch", "groups") or (source.is_typed and _has_sketches(source, options))


def _has_sketches(source: Source, options: Options) -> bool:
    reader = open_reader(source, Query(), options)
    if reader.names.count(COLUMN) != 1 or reader.key_types().get(COLUMN) != "binary":
        return False
    for chunk in reader.chunks(Selection([reader.names.index(COLUMN)], frozenset(), whole_rows=False)):
        if len(present := arrow.decoded(chunk.columns[0]).drop_null()):
            return bool(present[0].as_py().startswith(MAGIC))
    return False


def load(source: Source, options: Options) -> Summary:
    if source.is_typed and not source.is_parquet:
        rows = Rows(Dataset([source], options, Remarks(terminal.note, terminal.warn)), Query())
        return SketchGroups.from_table(rows, [name for name in rows.column_names if name != COLUMN])
    path = source.seekable_path()
    try:
        return loading.load(path) if source.is_sketch else SketchGroups.load(path)
    except ValueError as error:
        raise source.error(str(error).removeprefix(f"{path}: ")) from None


def has_kind(summary: Summary) -> bool:
    """Groups that never held a sketch have no width or seed to hold others to."""
    return isinstance(summary, Sketch) or not summary._lacks_kind()


def empty_sketch(summary: Summary) -> Sketch:
    return summary.empty_copy() if isinstance(summary, Sketch) else summary.empty_sketch()


def new_sketch(settings: Settings) -> Sketch:
    seed = settings.seed or 0
    if settings.paper:
        return SymmetricPoissonTower(seed=seed)
    width = {} if settings.width is None else {"width": settings.width}
    return HarmonicSketch(**width, seed=seed, exact_up_to=settings.exact_up_to or 0)


def check_options(settings: Settings, sketch: Sketch, source: Source) -> None:
    """Refuse an option that a saved sketch contradicts."""
    clashes = {
        "--paper": settings.paper and not isinstance(sketch, SymmetricPoissonTower),
        f"--width {settings.width}": settings.width not in (None, sketch.parameters.get("width")),
        f"--seed {settings.seed}": settings.seed not in (None, sketch.seed),
        f"--exact-up-to {settings.exact_up_to}": not _has_size(sketch, settings.exact_up_to),
    }
    for option, clash in clashes.items():
        if clash:
            raise source.error(f"this is a {sketch!r}, which {option} contradicts. Leave the option out.")


def _has_size(sketch: Sketch, exact_up_to: int | None) -> bool:
    own = sketch.exact_up_to if isinstance(sketch, HarmonicSketch) else 0
    return exact_up_to is None or own == HarmonicSketch(exact_up_to=exact_up_to).exact_up_to


def regrouped(summary: Summary, by: tuple[str, ...], source: Source) -> Summary:
    """Roll saved groups up to the columns `by`, or to one sketch if there are none."""
    if isinstance(summary, Sketch):
        if by:
            reason = f"this is one sketch, with no groups by {listed(by)}. To add up groups, give --total."
            raise source.error(reason)
        return summary
    if not by:
        return summary.total()
    if summary.by == by:
        return summary
    own = {folded(name): place for place, name in enumerate(summary.by)}
    for name in by:
        if folded(name) not in own:
            raise source.error(f"these groups are by {listed(summary.by)}, and not by {quoted(name)}.")
    rolled = summary.roll_up([summary.by[own[folded(name)]] for name in by])
    if rolled.by == by:
        return rolled
    table = rolled.to_table()
    return SketchGroups.from_table(table.rename_columns([*by, *table.column_names[len(by) :]]), by)
