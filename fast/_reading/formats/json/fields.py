"""What the first records of a JSON file tell of its fields, and the finding of a field in a record."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from fast._reading.values.json_values import Fraction
from fast._reading.values.key_types import KeyType
from fast._reading.values.mixed import MixedType, is_mixed
from fast._rows.whole_rows import name_order

_NAMES = {str: "text", bool: "boolean", int: "integer", Fraction: "float", list: "list"}


@dataclass
class Field:
    """The names that lead to a field, the types of its values but for null, and the fields of its objects."""

    path: tuple[str, ...]
    kinds: set[type] = field(default_factory=set)
    inner: dict[str, "Field"] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def learn(self, value: Any) -> None:
        if value is not None:
            self.kinds.add(type(value))
        for name, item in value.items() if isinstance(value, dict) else ():
            if name not in self.inner:
                self.inner[name] = Field((*self.path, name))
            self.inner[name].learn(item)

    def descendants(self) -> Iterable["Field"]:
        """Yield the fields at all depths, each level before the next."""
        level = list(self.inner.values())
        while level:
            yield from level
            level = [inner for outer in level for inner in outer.inner.values()]

    def inner_names(self) -> list[str]:
        """JSON's objects have no order, so their fields always go by name."""
        names = [name for name in self.inner if name.encode(errors="replace").decode() == name]
        return [names[at] for at in name_order(names)]

    def key_type(self) -> KeyType | None:
        """Return the type of the values, unless it varies."""
        if self.kinds == {dict}:
            return KeyType("struct", pa.struct([(name, pa.null()) for name in self.inner_names()]))
        kinds = {Fraction} if self.kinds == {int, Fraction} else self.kinds
        return KeyType(_NAMES[next(iter(kinds))]) if len(kinds) == 1 else None

    def mixed_type(self) -> MixedType | None:
        kinds = {_NAMES.get(kind, "struct") for kind in self.kinds}
        return MixedType(kinds, ".,") if is_mixed(kinds) else None  # JSON's numbers are text already.

    def value_in(self, record: dict[str, Any]) -> Any:
        """Return the value, or `None`. A top-level field whose name has dots in it comes before a nested one."""
        if len(self.path) == 1:
            return record.get(self.path[0])
        value: Any = record
        for name in (self.name,) if self.name in record else self.path:
            value = value.get(name) if isinstance(value, dict) else None
        return value
