"""Saved sketches and groups among a job's inputs: recognize them, load them, and make them fit each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from fast._base import arrow
from fast._base.messages import either, option
from fast._base.query import COLUMN_LABEL
from fast._groups.groups import SketchGroups
from fast._jobs.settings import Settings
from fast._reading import arrays
from fast._reading.datasets.dataset import Dataset
from fast._reading.faults import FileOrigin, InputError, listed, quoted
from fast._reading.formats.choice import open_reader
from fast._reading.formats.reader import Selection
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.result import ReadResult
from fast._reading.sources.source import Source
from fast._reading.values import conversion, key_types, schemas
from fast._rows.whole_rows import folded
from fast._sketches import loading
from fast._sketches.one_cell import HarmonicSketch
from fast._sketches.sketch import Sketch
from fast._sketches.tower import SymmetricPoissonTower
from fast._storage.format import MAGIC
from fast._storage.group_files import COLUMN, lone_sketch

Summary: TypeAlias = Sketch | SketchGroups

_TOTAL = either("give their total()", "give --total")


class Saved:
    """One such input, in a file or in memory. It is loaded when it is needed."""

    def __init__(self, name: str, load: Callable[[], Summary]) -> None:
        self.origin = FileOrigin(name)
        self._load = load
        self._held: Summary | None = None

    def look(self) -> Summary:
        """Load it, and keep it for `take`, since a pipe gives it only once."""
        self._held = self.take()
        return self._held

    def take(self) -> Summary:
        held, self._held = self._held, None
        return self._load() if held is None else held


class Like(NamedTuple):
    """An empty sketch with the parameters of a run, and the input that they come from, if one gave them."""

    sketch: Sketch
    name: str = ""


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


def load(source: Source, options: Options, remarks: Remarks) -> Summary:
    if source.is_typed and not source.is_parquet:
        rows = ReadResult(Dataset([source], replace(options, changes=False), remarks))
        return SketchGroups.from_table(rows, [name for name in rows.column_names if name != COLUMN])
    path = source.seekable_path()
    try:
        return loading.load(path) if source.is_sketch or lone_sketch(path) else SketchGroups.load(path)
    except ValueError as error:
        raise source.error(str(error).removeprefix(f"{path}: ")) from None
    finally:
        source.close()


def has_kind(summary: Summary) -> bool:
    """Groups that never held a sketch have no width or seed to hold others to."""
    return isinstance(summary, Sketch) or summary._store.has_kind


def empty_sketch(summary: Summary) -> Sketch:
    return summary.empty_copy() if isinstance(summary, Sketch) else summary.empty_sketch()


def settled(inputs: Sequence[Saved], settings: Settings) -> tuple[tuple[str, ...], Like]:
    """The labels and the parameters of a run. The first saved input settles what the settings leave open."""
    by = settings.query.groups
    for number, one in enumerate(inputs):
        summary = one.look()
        if not (number or isinstance(summary, Sketch) or by or settings.total):
            by = tuple(name for name in summary.by if not (settings.query.each_column and name == COLUMN_LABEL))
        if has_kind(summary):
            _check_settings(settings, like := empty_sketch(summary), one)
            return by, Like(like, one.origin.name)
    if settings.like is not None:
        return by, Like(settings.like)
    seed, width = settings.seed or 0, {} if settings.width is None else {"width": settings.width}
    if settings.paper:
        return by, Like(SymmetricPoissonTower(seed=seed))
    return by, Like(HarmonicSketch(**width, seed=seed, exact_up_to=settings.exact_up_to or 0))


def check_fit(one: Saved, own: Sketch, like: Like, settings: Settings, remarks: Remarks) -> None:
    """Refuse an input whose parameters, those of `own`, cannot be combined with the run's. Say if they narrow it."""
    if own == like.sketch:
        return
    _check_settings(settings, own, one)
    contrast = f"{like.name} is a {like.sketch!r}, but {one.origin.name} is a {own!r}"
    try:
        narrower = like.sketch + own
    except ValueError:
        raise InputError(f"{contrast}, so they cannot be combined.") from None
    remarks.note(f"{contrast}. Together they make a {narrower!r}.")


def _check_settings(settings: Settings, sketch: Sketch, one: Saved) -> None:
    clashes = {
        "like": settings.like is not None and settings.like != sketch,
        "paper": settings.paper and not isinstance(sketch, SymmetricPoissonTower),
        "width": settings.width not in (None, sketch.parameters.get("width")),
        "seed": settings.seed not in (None, sketch.seed),
        "exact_up_to": not _has_size(sketch, settings.exact_up_to),
    }
    for name, clash in clashes.items():
        if clash:
            given = option(name, getattr(settings, name))
            raise one.origin.error(f"this is a {sketch!r}, which " + given + " contradicts. Leave the option out")


def _has_size(sketch: Sketch, exact_up_to: int | None) -> bool:
    own = sketch.exact_up_to if isinstance(sketch, HarmonicSketch) else 0
    return exact_up_to is None or own == HarmonicSketch(exact_up_to=exact_up_to).exact_up_to


def regrouped(summary: Summary, by: tuple[str, ...], one: Saved, settings: Settings) -> Summary:
    """Roll saved groups up to the columns `by`, or to one sketch if there are none."""
    each_column, may_total = settings.query.each_column, settings.total
    if each_column and (isinstance(summary, Sketch) or COLUMN_LABEL not in summary.by):
        raise one.origin.error("this has no sketch for each column. Build it with " + option("each_column", True))
    if isinstance(summary, Sketch):
        if by:
            raise one.origin.error(f"this is one sketch, with no groups by {listed(by)}. To add up groups, " + _TOTAL)
        return summary
    if not (by or may_total):
        raise one.origin.error("this file holds groups, and an earlier one does not. To add them up, " + _TOTAL)
    if not by:
        return summary.total()
    if summary.by == by:
        return summary
    own = {folded(name): place for place, name in enumerate(summary.by)}
    for name in by:
        if folded(name) not in own:
            raise one.origin.error(f"these groups are by {listed(summary.by)}, and not by {quoted(name)}")
    rolled = summary.roll_up([summary.by[own[folded(name)]] for name in by])
    if rolled.by == by:
        return rolled
    table = rolled.to_table()
    return SketchGroups.from_table(table.rename_columns([*by, *table.column_names[len(by) :]]), by)


def added(total: Summary, more: Summary) -> Summary:
    """Add to a sum, which is used up."""
    try:
        total += more  # type: ignore[operator]
    except ValueError:
        if isinstance(total, Sketch) or isinstance(more, Sketch):
            raise
        total, more = matched(total, more)
        total += more
    return total


def matched(first: SketchGroups, second: SketchGroups) -> tuple[SketchGroups, SketchGroups]:
    """Read the text labels of each as the type that the other has, so that `2024-01-31` is one day in both."""
    if _first_kinds(first) == _first_kinds(second):
        return first, second
    ours, theirs = (schemas.key_types(groups.to_table().schema) for groups in (first, second))
    return _retyped(first, theirs), _retyped(second, ours)


def _first_kinds(groups: SketchGroups) -> list[type]:
    label = next(iter(groups), None)
    return list(map(type, label if isinstance(label, tuple) else [label]))


def _retyped(groups: SketchGroups, types: Mapping[str, str]) -> SketchGroups:
    table = given = groups.to_table()
    for place, name in enumerate(groups.by):
        key_type = types.get(folded(name), "text")
        # Whole numbers and their spellings meet as text, which keeps `007` apart from `7`.
        is_text = key_types.is_text(table[place].type) and key_type not in ("text", "integer")
        if is_text or (table[place].type == pa.binary() and key_type == "uuid"):  # Polars writes a UUID as its bytes.
            converted = conversion.as_keys(arrays.single(table[place]), key_type, ".")
            if converted.bad.any():
                reason = converted.reason(int(converted.bad.argmax()))
                raise ValueError(f"{quoted(name)} is {key_type} in some groups and not in others, where " + reason)
            table = table.set_column(place, name, pa.chunked_array([converted.values]))
    return groups if table is given else SketchGroups.from_table(table, groups.by)
