"""What a follower is asked to do, and the check that a state was made in the same way."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fast._base.messages import Message, either, option, with_flags
from fast._following import locks, state
from fast._following.followed import Json
from fast._jobs import building, saved
from fast._jobs.building import Summary
from fast._jobs.inputs import Inputs
from fast._jobs.settings import Settings
from fast._jobs.totals import RowCounts
from fast._reading.datasets.dataset import Dataset
from fast._reading.faults import counted
from fast._reading.options import Options
from fast._reading.remarks import Remarks
from fast._reading.result import ReadResult
from fast._reading.sources.source import Source
from fast._rows.conditions import SqlCondition
from fast._sketches.one_cell import HarmonicSketch
from fast._storage.atomic import open_descriptor

#: A state names each option as `build` and `read` do.
_STORED_NAMES = {"keys": "key", "groups": "by", "ignored": "ignore", "sql": "query", "nulls": "null"}
_STORED_APART = {"types", "default_type", "where", "zone", "block_size", "is_table"}
_FLAGS = {"by": "group_by"}


@dataclass(frozen=True)
class Request:
    """`arguments` name the source. `options` and `key_types` say how to read it, as in a result of `read`."""

    arguments: Sequence[str]
    output: str
    settings: Settings
    options: Options
    key_types: Mapping[str, str] = field(default_factory=dict)
    slot: str | None = None
    #: Whether the argument is a temporary file, to which `read` has copied a pipe.
    is_copy_of_pipe: bool = False

    def __post_init__(self) -> None:
        _check_output(self.output)
        where = self.settings.where
        if where is not None and (name := SqlCondition(where, self.settings.zone).unsteady()):
            raise ValueError(
                option("where") + f" uses {name}, which depends on the clock or on chance. "
                "A row that was once added might never be subtracted."
            )

    @property
    def path(self) -> Path:
        return Path(self.output)

    def opened(self, sources: Sequence[Source], remarks: Remarks) -> Inputs:
        """Some of the source's rows, as the input of `build`."""
        rows = ReadResult(Dataset(sources, self.options, remarks, self.key_types))
        return Inputs([[rows]], replace(self.settings, options=self.options), remarks)

    def nothing(self) -> tuple[Summary, RowCounts]:
        """The sum of no rows."""
        query = replace(self.settings.query, ignored=())
        with Inputs([[]], replace(self.settings, query=query, options=Options(), where=None), Remarks()) as inputs:
            return building.empty(inputs), RowCounts(inputs.query.groups)

    def counted(self, count: int) -> str:
        """A number of rows in words. Sketched column by column, a row counts once for each."""
        return counted(count, "value" if self.settings.query.each_column else "row")

    @contextmanager
    def held_state(self, remarks: Remarks) -> Iterator[state.SavedState | None]:
        """Take the lock, and give the state if there is one. One that has other options is refused."""
        with locks.locked(self.path, lambda: remarks.inform(f"waiting for another follower of {self.output}.")):
            old = state.load(self.path)
            if old and old.record.options != self.stored_options:
                raise self._refusal(old.record.options)
            yield old

    @cached_property
    def stored_options(self) -> dict[str, Json]:
        """All that can change a result. Defaults are left out, so that a new option does not outdate old states."""
        settings, query = self.settings, self.settings.query
        like = saved.settled([], settings)[1].sketch
        types = {**self.key_types, **query.types, **({"": query.default_type} if query.default_type else {})}
        others = {
            "key_type": types,
            "bucket": [list(pair) for pair in settings.buckets.items()],
            "where": settings.where,
            "zone": settings.zone and str(settings.zone),
            "read_zone": self.options.zone not in (None, settings.zone) and str(self.options.zone),
            "slot": self.slot,
            "paper": not isinstance(like, HarmonicSketch),
            "seed": like.seed and str(like.seed),
            **{name: value for name, value in like.parameters.items() if name != "seed"},
        }
        return _changed_fields(query) | _changed_fields(self.options) | {n: v for n, v in others.items() if v}

    def _refusal(self, theirs: Mapping[str, Json]) -> ValueError:
        ours = self.stored_options
        name = next(name for name in (*theirs, *ours) if theirs.get(name) != ours.get(name))
        return ValueError(
            f"{self.output}: this state was made with "
            + _worded(name, theirs)
            + ", but this run has "
            + _worded(name, ours)
            + ". Give the same options, or name another file."
        )


def _changed_fields(given: Any) -> dict[str, Json]:
    values = {one: getattr(given, one.name) for one in fields(given) if one.name not in _STORED_APART}
    return {
        _STORED_NAMES.get(one.name, one.name): list(value) if isinstance(value, tuple) else value
        for one, value in values.items()
        if value != (one.default_factory() if one.default_factory is not MISSING else one.default)
    }


def _worded(name: str, options: Mapping[str, Json]) -> str:
    if name not in options:
        return "no " + _option(name)
    if name == "header_line" and options[name] == 0:
        return option("no_header", True)
    value = dict(options[name]) if name == "bucket" else int(options[name]) if name == "seed" else options[name]
    if isinstance(value, list):
        return Message(*[part for one in value for part in (" and ", _option(name, one))][1:])
    return _option(name, value[""] if isinstance(value, dict) and list(value) == [""] else value)


def _option(name: str, value: object = ...) -> Message:
    return either(option(name, value), with_flags(option(_FLAGS.get(name, name), value)))


def _check_output(output: str) -> None:
    path = Path(output)
    if not output or output == "-" or "://" in output:
        raise ValueError("a state is a local file. Give its name.")
    if output.endswith(("/", os.sep)) or open_descriptor(path) is not None or (path.exists() and not path.is_file()):
        raise ValueError(f"{output}: a state must be a regular file.")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"{output}: the folder {path.parent} does not exist.")
    if not os.access(path.resolve().parent, os.W_OK):
        raise ValueError(f"{output}: the folder {path.parent} cannot be written to.")
