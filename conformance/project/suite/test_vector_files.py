"""The JSON vectors in the spec are current, fit their schema, and mean what they say."""

import hashlib
import json
import sys
from pathlib import Path

import jsonschema
import pytest

from reference import storage
from reference.keys import key_hash
from reference.vectors import GROUPS, document
from reference.vectors.__main__ import main
from reference.vectors.keys import parsed

FOLDER = Path(__file__).parents[3] / "spec" / "vectors"


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="ascii"))


def invalid(group):
    return [vector for vector in stored(group)["vectors"] if vector["result"] == "invalid"]


@pytest.mark.slow
def test_the_vectors_are_not_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["vectors", str(tmp_path)])
    main()
    fresh = {path.name: path.read_text() for path in tmp_path.iterdir()}
    kept = {path.name: path.read_text() for path in FOLDER.glob("*.json") if path.stem != "schema"}
    assert kept == fresh, "run `python -m reference.vectors spec/vectors`, and check that the format still holds"


RELEASED = {
    "keys": (96, "1d1adbe5a1a83347"),
    "nested": (27, "8e1c31618ce81b6d"),
    "oracle": (6, "2d6f420bd8b8baa1"),
    "cells": (12, "1eee142a1541a44f"),
    "estimates": (6, "e658c035b9faa035"),
    "files": (40, "f70aaacff66011b1"),
    "exact": (13, "212106381e63fa21"),
    "exact-files": (28, "5fa4ae0aa0dda0d7"),
}
"""How many vectors each group had in release 1.1.0, and the start of their digest."""


@pytest.mark.parametrize("group", RELEASED)
def test_released_vectors_never_change(group):
    number, digest = RELEASED[group]
    assert hashlib.sha256(json.dumps(stored(group)["vectors"][:number]).encode()).hexdigest().startswith(digest)


@pytest.mark.parametrize("group", ["files", "exact-files"])
def test_the_file_vectors_need_no_compressor(monkeypatch, group):
    monkeypatch.delattr(storage.pa, "compress")
    assert [vector["file"] for vector in GROUPS[group]()] == [v["file"] for v in document(group)["vectors"]]


@pytest.mark.parametrize("group", GROUPS)
def test_the_schema_takes_each_group_and_misses_no_field(group):
    validator, content = jsonschema.Draft202012Validator(stored("schema")), stored(group)
    validator.check_schema(validator.schema)
    validator.validate(content)
    first = content["vectors"][0]
    for field in first:
        lacking = {name: value for name, value in first.items() if name != field}
        assert not validator.is_valid(content | {"vectors": [lacking]}), field


REASONS = {
    1: "magic|version",
    2: "kind|width must|exact_up_to must|unused parameters|a tower needs",
    3: "impossible sizes",
    4: "cut short|should have",
    5: "checksum",
    6: "does not expand",
    7: "invalid record",
}


@pytest.mark.parametrize(("group", "first_rule"), [("files", 1), ("exact-files", 2)])
def test_each_invalid_file_breaks_the_rule_that_it_names(group, first_rule):
    for vector in invalid(group):
        with pytest.raises(ValueError, match=REASONS[vector["rule"]]):
            storage.decode(bytes.fromhex(vector["file"]))
    assert {vector["rule"] for vector in invalid(group)} == {rule for rule in REASONS if rule >= first_rule}


def test_the_reference_refuses_each_invalid_key():
    for key in [parsed(vector["key"]) for vector in invalid("keys")]:
        with pytest.raises(ValueError, match="key"):
            key_hash(key, 0)
