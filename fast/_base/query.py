"""What a table is asked for. This module is light enough for `--help` to import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

#: With `each_column`, the last label: the name of the column whose values a group counts.
COLUMN_LABEL = "column"


class Condition(Protocol):
    """A test of rows, on the `columns` that it names."""

    text: str
    columns: tuple[str, ...]

    def accepts(self, kinds: Sequence[Any]) -> bool:
        """Whether it makes sense for columns of these Arrow types."""

    def kept(self, columns: Sequence[Any], rows: int) -> Any:
        """Which rows pass, as a NumPy mask."""


@dataclass(frozen=True)
class Query:
    """The columns to read. With no `keys`, the key is every column that has no other role."""

    keys: tuple[str, ...] = ()
    delta: str | None = None
    groups: tuple[str, ...] = ()
    #: Types by column name, and the type of each key column that has no entry.
    types: Mapping[str, str] = field(default_factory=dict)
    default_type: str | None = None
    #: What each delta is multiplied by. A table in memory may hold its deltas as text only if this is given.
    delta_scale: int | None = None
    where: Condition | None = None
    #: The columns to leave out where no `keys` are named. A table need not have them.
    ignored: tuple[str, ...] = ()
    #: Whether each key column is a stream of its own. A job then has `COLUMN_LABEL` as the last of the `groups`.
    each_column: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        """The groups that are columns of the table."""
        return tuple(name for name in self.groups if not (self.each_column and name == COLUMN_LABEL))

    @property
    def roles(self) -> tuple[str, ...]:
        """The keys, the groups and the delta."""
        return (*self.keys, *self.labels, *(() if self.delta is None else (self.delta,)))

    @property
    def tested(self) -> tuple[str, ...]:
        """The columns that the condition names. They stay part of a whole row."""
        return self.where.columns if self.where else ()

    @property
    def named(self) -> tuple[str, ...]:
        """Every column that is asked for by name."""
        return (*self.roles, *self.tested)
