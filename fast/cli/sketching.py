"""Turn a command's inputs into sketches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from fast._groups.groups import SketchGroups
from fast._reading import threads
from fast._reading.datasets.consistency import Consistency
from fast._reading.datasets.dataset import Dataset, borrow_types, check_tables
from fast._reading.datasets.tally import Tally, note_counts, warn_of_counts
from fast._reading.datasets.updates import Updates
from fast._reading.faults import InputError, listed
from fast._reading.remarks import Remarks
from fast._reading.sources import folders
from fast._reading.sources.source import STANDARD_INPUT, Source
from fast._sketches.sketch import Sketch
from fast.cli import labels, stored_sketches, terminal
from fast.cli.batching import feed_groups, feed_sketch
from fast.cli.buckets import Buckets
from fast.cli.options import Settings

if TYPE_CHECKING:
    from fast.cli.stored_sketches import Summary


class Inputs:
    """The inputs of one run, in sides: `diff` has two, and the other commands have one.

    Every side gets the parameters of the first saved sketch on any side, and the same groups. Inputs that are
    `repeatable` can be read any number of times, pipes too.
    """

    def __init__(self, sides: Sequence[Sequence[str]], settings: Settings, repeatable: bool = False) -> None:
        if sum(side.count(STANDARD_INPUT) for side in sides) > 1:
            raise InputError("standard input can be read only once.")
        self._settings = settings
        self.query = settings.query
        self.arguments = {argument for side in sides for argument in side}
        #: The key's columns, once the headers are checked, if it is a whole row of several.
        self.whole_row: list[str] = []
        self._remarks = Remarks(terminal.note, terminal.warn)
        self._buckets = Buckets(settings.buckets, settings.zone, settings.options.skip_bad_rows)
        options = settings.options_of_sides(len(sides))
        with ExitStack() as stack:
            stack.enter_context(threads.limited(settings.threads))
            self._sides = [open_sources(side, stack, self._remarks, repeatable) for side in sides]
            self.sources = [source for side in self._sides for source in side]
            self._options = {source: own for side, own in zip(self._sides, options, strict=True) for source in side}
            self._saved: dict[Source, Summary | None] = {
                source: None for source, own in self._options.items() if stored_sketches.is_saved(source, own)
            }
            self.data = [source for source in self.sources if source not in self._saved]
            self.datasets = [
                stack.enter_context(closing(Dataset([s for s in side if s not in self._saved], own, self._remarks)))
                for side, own in zip(self._sides, options, strict=True)
            ]
            check_tables(self._options)
            self.like = self._settle_parameters()
            self.query = replace(self.query, groups=self._buckets.grouping(self.query.groups))
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def grouped(self) -> bool:
        return bool(self.query.groups)

    def borrow_types(self) -> None:
        """Read text files with the column types of the first typed input, or else of a side in JSON."""
        borrow_types(self.datasets, self.query)

    def summaries(self) -> list[Summary]:
        """Read everything, and return the sum of each side."""
        consistency, tally, result = self.check_headers(), Tally(), []
        sizes = [source.size for source in self.data]
        with terminal.progress(None if None in sizes else sum(filter(None, sizes))) as advance:
            for side, dataset in enumerate(self.datasets):
                saved = self.sum_of_saved(side)
                data = self._sum_of_data(dataset, consistency, tally, advance)
                result.append(_added(saved, data) if dataset.sources else saved)
        self.report(tally)
        match result:
            case [SketchGroups() as ours, SketchGroups() as theirs]:
                return [*labels.matched(ours, theirs)]
        return result

    def report(self, tally: Tally) -> None:
        """Say what a reading met."""
        note_counts(tally, self._remarks, any_text=not all(source.is_typed for source in self.data))
        warn_of_counts(tally, self._remarks)

    def check_headers(self) -> Consistency:
        """Meet a wrong column on the second side before reading the first."""
        consistency = Consistency(self._remarks)
        for number, (reader, plan) in enumerate(filter(None, (side.first(self.query) for side in self.datasets))):
            if not number and plan.whole_rows and len(plan.keys) > 1:
                self.whole_row = [reader.names[index] for index in plan.keys]
                self._remarks.note(f"with no --key, the key is the whole row: {listed(self.whole_row)}.")
            consistency.check(reader, plan)
        return consistency

    def _settle_parameters(self) -> Sketch:
        for number, source in enumerate(self._saved):
            summary = self._saved[source] = self._loaded(source)
            if not (number or isinstance(summary, Sketch) or self.query.groups or self._settings.total):
                self.query = replace(self.query, groups=summary.by)
            if stored_sketches.has_kind(summary):
                like, self._like_from = stored_sketches.empty_sketch(summary), source.name
                stored_sketches.check_options(self._settings, like, source)
                return like
        return stored_sketches.new_sketch(self._settings)

    def _loaded(self, source: Source) -> Summary:
        summary = self._saved[source]
        return stored_sketches.load(source, self._options[source]) if summary is None else summary

    def sum_of_saved(self, side: int) -> Summary:
        """Add up one side's saved sketches. With none, the sum is empty."""
        total = self._empty()
        for source in self._sides[side]:
            if source in self._saved:
                total = self._with_saved(total, source)
                source.close()
        return total

    def _empty(self) -> Summary:
        return SketchGroups(self.query.groups, like=self.like) if self.query.groups else self.like.empty_copy()

    def _sum_of_data(
        self,
        dataset: Dataset,
        consistency: Consistency,
        tally: Tally,
        advance: Callable[[str, int, int], None],
    ) -> Summary:
        before = sum(side.position for side in self.datasets[: self.datasets.index(dataset)])

        def stream() -> Iterator[Updates]:
            for updates in dataset.updates(self.query, tally, consistency):
                if len(kept := self._buckets.of_rows(updates, self.query.groups, tally)):
                    yield kept
                advance(updates.file, before + dataset.position, tally.rows)

        if isinstance(total := self._empty(), Sketch):
            feed_sketch(total, stream(), tally)
        else:
            feed_groups(total, stream(), tally)
        return total

    def _with_saved(self, total: Summary, source: Source) -> Summary:
        summary, self._saved[source] = self._loaded(source), None
        if stored_sketches.has_kind(summary):
            self._check_fit(stored_sketches.empty_sketch(summary), source)
        elif not self.query.groups:
            return total
        if not (isinstance(summary, Sketch) or self.query.groups or self._settings.total):
            raise source.error("this file holds groups, and an earlier one does not. To add them up, give --total.")
        summary = stored_sketches.regrouped(summary, self.query.groups, source)
        if not isinstance(summary, Sketch):
            summary = self._buckets.of_groups(summary, source.name)
        try:
            return _added(total, summary)
        except ValueError as error:
            raise source.error(f"{error}.") from None

    def _check_fit(self, like: Sketch, source: Source) -> None:
        if like == self.like:
            return
        stored_sketches.check_options(self._settings, like, source)
        first = self._like_from
        contrast = f"{first} is a {self.like!r}, but {source.name} is a {like!r}"
        try:
            narrower = self.like + like
        except ValueError:
            raise InputError(f"{contrast}, so they cannot be combined.") from None
        terminal.note(f"{contrast}. Together they make a {narrower!r}.")


def _added(total: Summary, more: Summary) -> Summary:
    """Add to a sum, which is used up."""
    try:
        total += more  # type: ignore[operator]
    except ValueError:
        if isinstance(total, Sketch) or isinstance(more, Sketch):
            raise
        total, more = labels.matched(total, more)
        total += more
    return total


def open_sources(
    arguments: Sequence[str], stack: ExitStack, remarks: Remarks | None = None, repeatable: bool = False
) -> list[Source]:
    """Recognise each file that the arguments stand for. `stack` closes them."""
    sources = folders.open_sources(arguments, remarks or Remarks(terminal.note, terminal.warn), repeatable)
    return [stack.enter_context(closing(source)) for source in sources]
