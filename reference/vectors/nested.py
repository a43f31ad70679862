"""Vectors of nested keys, and the JSON form of a list, map or struct."""

from itertools import chain
from typing import Any

from reference.keys import List, Map, Struct, key_hash
from reference.vectors import keys
from reference.vectors.keys import Vector

Value = dict[str, Any]


def _written(value: str | Value) -> Value:
    return keys.written(value)[0] if isinstance(value, str) else value


def _list(*items: str | Value) -> Value:
    return {"type": "list", "value": list(map(_written, items))}


def _map(*entries: tuple[str, str | Value]) -> Value:
    return {"type": "map", "value": [list(map(_written, entry)) for entry in entries]}


def _struct(**fields: str | Value) -> Value:
    return {"type": "struct", "value": {name: _written(field) for name, field in fields.items()}}


_A, _B = ("text a", "integer 1"), ("text b", "integer 2")
_VALID: dict[str, list[list[str | Value]]] = {
    "Empty is not null": [[_list()], [_map()], [_list("null")], [_list(_list())], [_map(("text a", "null"))]],
    "Items are keys, whatever type carries them": [[_list(item)] for item in ("integer 7", "float 7.0", "text 7")],
    "A list keeps its order": [[_list("integer 1", "integer 2")], [_list("integer 2", "integer 1")]],
    "A null item keeps its place": [[_list("null", "text a")], [_list("text a", "null")], [_list("text a")]],
    "Lists keep their bounds": [
        [_list("text x"), _list("text y", "text z")],
        [_list("text x", "text y"), _list("text z")],
        [_list(_list("text x"), _list("text y", "text z"))],
    ],
    "A list is not the map from its places": [[_list("text a")], [_map(("integer 0", "text a"))]],
    "A map has no order": [[_map(_A, _B)], [_map(_B, _A)]],
    "A repeated entry counts each time": [[_map(_A)], [_map(_A, _A)]],
    "An inner struct is the map of its fields that are not null": [
        [_list(_map(_A, _B))],
        [_list(_struct(a="integer 1", b="integer 2"))],
        [_list(_struct(b="integer 2", c="null", d="float NaN", a="integer 1"))],
    ],
    "Beside other columns": [["text a", _list("instant 2024-03-01T12:00:00.25Z"), "null"]],
}
_MORE_VALID: dict[str, list[list[str | Value]]] = {
    "A struct that is a column stands for its fields": [
        [_struct(a="integer 1", b="text x")],
        ["integer 1", "text x"],
        [_struct(a="integer 1", b="null"), "text x"],
    ],
    "A struct inside such a struct is a map, and is not flattened": [
        [_struct(a="text x", b=_struct(a="integer 1", b="integer 2"))],
        ["text x", _map(_A, _B)],
        ["text x", "integer 1", "integer 2"],
    ],
    "A key's last value replaces its other ones": [
        [_map(("text a", "integer 2"), _A)],
        [_map(_A, ("text a", "integer 2"))],
        [_map(("text 7", "integer 1"), _B, ("text 7", "null"))],
    ],
}


def parsed(value: Value) -> object:
    """The value of one column, item or field in JSON form."""
    content = value["value"]
    match value["type"]:
        case "list":
            return List(list(map(parsed, content)))
        case "map":
            return Map([(parsed(name), parsed(entry)) for name, entry in content])
        case "struct":
            return Struct({name: parsed(field) for name, field in content.items()})
    return keys.parsed([value])


def vectors() -> list[Vector]:
    """Each rule under seed 0, and one key under another seed."""
    cases = [(comment, key, 0) for comment, found in _VALID.items() for key in found]
    cases.append(("Entries are hashed with the seed too", [_map(_A, _B)], 2**63))
    cases += [(comment, key, 0) for comment, found in _MORE_VALID.items() for key in found]
    return [_hashed(*case) for case in cases]


def _hashed(comment: str, key: list[str | Value], seed: int) -> Vector:
    columns = list(map(_written, key))
    values = (value.fields.values() if isinstance(value, Struct) else [value] for value in map(parsed, columns))
    h = key_hash(tuple(chain.from_iterable(values)), seed)
    return {"comment": comment, "result": "valid", "seed": str(seed), "columns": columns, "hash": f"{h:016x}"}
