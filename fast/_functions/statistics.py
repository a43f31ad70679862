"""The questions about the counts that are not moments, and so have no algebra."""

import pkgutil
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["entropy", "mean", "gini", "quantile", "topshare"]


@dataclass(frozen=True)
class Statistic:
    """A statistic of the sizes of the non-zero counts. `share` is the Q of a quantile, or the P of a top share."""

    name: str = field(compare=False)
    kind: Kind
    share: float = 0.0

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name("fast:function"), (self.name,)
