"""What a table is asked for. This module is light enough for `--help` to import."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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

    @property
    def named(self) -> tuple[str, ...]:
        """Every column that is asked for by name."""
        return (*self.keys, *self.groups, *(() if self.delta is None else (self.delta,)))
