"""Two ways in: the readers alone, which give exact rows, and the whole command, run in this process."""

import json
import shlex
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import fast
from fast._reading.datasets.plan import make_plan
from fast._reading.datasets.tally import Tally
from fast._reading.datasets.updates import UpdateReader
from fast._reading.faults import InputError
from fast._reading.formats.choice import open_reader
from fast._reading.options import Options, Query
from fast._reading.sources.source import Source
from fast.cli import main

#: From a line or less at a time to the whole file.
BLOCK_SIZES = (1, 7, 64, 1 << 20)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def write_parquet(name, **columns):
    pq.write_table(pa.table(columns), name)
    return name


@dataclass
class Reading:
    #: Each row is its key's columns, then its delta if there is one.
    rows: list
    tally: Tally
    notes: list


def read_once(name, keys=(), delta=None, key_type=None, **options):
    query, options = Query(tuple(keys), delta, default_type=key_type), Options(**options)
    result, placed = Reading([], Tally(), []), []
    with closing(Source(name, result.notes.append)) as source:
        reader = open_reader(source, query, options)
        for updates in UpdateReader(reader, make_plan(reader, query, {}), options, result.tally):
            columns = [*updates.keys, *([] if delta is None else [updates.deltas])]
            rows = zip(*(column.to_pylist() for column in columns), strict=True)
            placed += [(updates.position(number), row) for number, row in enumerate(rows)]
    # A key that is all null may be dropped by the reader or left for the sketch to skip.
    width = None if delta is None else -1
    placed = [(line, row) for line, row in placed if any(value is not None for value in row[:width])]
    result.rows = [row for _, row in sorted(placed, key=lambda pair: pair[0])]
    return result


def read(content, keys=(), delta=None, name="data.csv", **options):
    """Read at every block size, and check that none shows in the rows or in the count of bad ones."""
    write(name, content)
    first, *others = (read_once(name, keys, delta, block_size=size, **options) for size in BLOCK_SIZES)
    for other in others:
        assert other.rows == first.rows
        assert other.tally.bad_rows == first.tally.bad_rows
    return first


def refusal(content, keys=(), delta=None, name="data.csv", **options):
    """Return the message with which a file is refused, having checked that it is the same at every block size."""
    write(name, content)
    messages = set()
    for size in BLOCK_SIZES:
        with pytest.raises(InputError) as caught:
            read_once(name, keys, delta, block_size=size, **options)
        messages.add(str(caught.value))
    (message,) = messages
    return message


def run(command, stdin=None, status=0):
    """Run a command line. An exception that a user would see as a traceback fails the test."""
    result = CliRunner().invoke(main, shlex.split(command), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def failure(command, stdin=None, status=1):
    result = run(command, stdin, status)
    assert result.stdout == ""
    return result.stderr


def built(arguments, stdin=None):
    return fast.from_bytes(run(f"build {arguments} -o -", stdin).stdout_bytes)


def printed(command, stdin=None):
    return json.loads(run(f"{command} --json", stdin).stdout)


def sketch_of(keys, deltas=1, like=None):
    sketch = fast.HarmonicSketch() if like is None else like.empty_copy()
    sketch.update(keys, deltas)
    return sketch


def whole_rows(table):
    """Sketch a table in memory as the command line sketches a file with no --key."""
    sketch = fast.HarmonicSketch()
    sketch.update_table(table)
    return sketch


def are_identical(arguments, stdin=None):
    return "identical" in run(f"diff {arguments} -f l2", stdin).stdout
