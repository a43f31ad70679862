"""A column of labels that changes its type between one batch and the next."""

import json
import sqlite3
from contextlib import closing

import pytest

import fast
from conformance.project.cli.helpers import failure, printed, sketch_of, write
from conformance.project.cli.test_formats import write_workbook

ROWS = [(1, 0), (2.5, 1), ("1", 2), (None, 3), ("a", 4), (7.0, 5), (2.5, 6)]
KEYS = {"1": [0, 2], "2.5": [1, 6], "7": [5], "a": [4], None: [3]}


@pytest.mark.parametrize("like", [fast.HarmonicSketch(), fast.HarmonicSketch(exact_up_to=8)], ids=["plain", "exact"])
@pytest.mark.parametrize("name", ["a.db", "a.xlsx", "a.jsonl"])
def test_labels_of_several_types_in_one_file_are_text(name, like):
    with closing(sqlite3.connect("a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (g, k)").executemany("INSERT INTO t VALUES (?, ?)", ROWS)
    write_workbook("a.xlsx", one=[["g", "k"], *ROWS])
    write("a.jsonl", "".join(json.dumps({"g": label, "k": key}) + "\n" for label, key in ROWS))
    groups = fast.SketchGroups("g", like)
    groups.update_table(fast.read(name), "k")
    assert dict(groups) == {label: sketch_of(keys, like=like) for label, keys in KEYS.items()}
    assert fast.build(name, key="k", by="g", like=like) == groups
    assert [row["group"]["g"] for row in printed(f"estimate {name} -k k -g g -f l0")] == list(KEYS)


def test_two_files_must_still_agree():
    write("a.jsonl", '{"g": 2.5, "k": 1}\n')
    write("b.jsonl", '{"g": "a", "k": 1}\n')
    assert "--key-type" in failure("estimate a.jsonl b.jsonl -k k -g g")
