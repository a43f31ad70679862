"""Why the readers keep code of their own where a library seems to do the job.

Each case has the right value, ours, and the library's. If the library has been mended, the case is skipped with a
line that says so, and our code can go once that release is the floor.
"""

import bz2
import datetime as dt
import gzip
import io
import lzma
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pyarrow import csv, json

from conformance.project.cli.helpers import read_once, write
from fast._base import arrow, offsets

REFUSED = "refused"
JULY_2050 = int(dt.datetime(2050, 7, 1, tzinfo=dt.UTC).timestamp())
CODED_RUNS = pa.RunEndEncodedArray.from_arrays([2], pa.array(["a"]).dictionary_encode())


def parquet(value):
    pq.write_table(pa.table({"k": [value]}), file := io.BytesIO())
    return file.getvalue()


def through(expanded, *codec):
    return lambda file: expanded(file, *codec).read().decode().split()


def by_arrow(read, **options):
    return lambda file: read(file, **options)["k"].to_pylist()


def typed_csv(kind):
    return by_arrow(csv.read_csv, convert_options=csv.ConvertOptions(column_types={"k": kind}))


#: A file, our options for it, its keys, and how a library reads it.
FILES = {
    "gzip padded with zeros": (
        gzip.compress(b"a\n") + bytes(9),
        {},
        ["a"],
        through(pa.CompressedInputStream, "gzip"),
    ),
    "bzip2 with a damaged second stream": (
        bz2.compress(b"a\n") + b"X" + bz2.compress(b"b\n")[1:],
        {},
        REFUSED,
        through(bz2.BZ2File),
    ),
    "xz with padding between streams": (
        lzma.compress(b"a\n") + bytes(4) + lzma.compress(b"b\n"),
        {},
        ["a", "b"],
        through(lzma.LZMAFile),
    ),
    "a quote that is never closed": (b'n,k\n1,"x\n2,y\n', {"keys": "k"}, REFUSED, by_arrow(csv.read_csv)),
    "text after a closing quote": (b'n,k\n1,"x"y\n', {"keys": "k"}, REFUSED, by_arrow(csv.read_csv)),
    "a dump's escapes": (
        b"k\nx\\ty\n",
        {"keys": "k", "escapes": "backslash"},
        ["x\ty"],
        by_arrow(csv.read_csv, parse_options=csv.ParseOptions(escape_char="\\")),
    ),
    "a hexadecimal integer": (b"k\n0x10\n", {"keys": "k", "key_type": "integer"}, REFUSED, typed_csv(pa.int64())),
    "a long integer beside a float": (
        b'{"k":9007199254740993}\n{"k":0.5}\n',
        {},
        [2**53 + 1, 0.5],
        by_arrow(json.read_json),
    ),
    "a field of two types": (b'{"k":1}\n{"k":"x"}\n', {}, [1, "x"], by_arrow(json.read_json)),
    "an array of records": (b'[{"k":1}]', {}, [1], by_arrow(json.read_json)),
    "Parquet files that were joined": (parquet(1) + parquet(2), {}, REFUSED, by_arrow(pq.read_table)),
}
#: The right value, ours, and Arrow's.
VALUES = {
    "summer time after 2037": (
        7200,
        lambda: offsets.at_instants(np.array([JULY_2050]), ZoneInfo("Europe/Oslo"))[0],
        lambda: pc.local_timestamp(pa.array([JULY_2050], pa.timestamp("s", "Europe/Oslo")))[0].value - JULY_2050,
    ),
    "runs of a dictionary": (
        ["a", "a"],
        lambda: arrow.decoded(CODED_RUNS).to_pylist(),
        lambda: pc.run_end_decode(CODED_RUNS).to_pylist(),
    ),
}


def outcome(read):
    try:
        return read()
    except (ValueError, OSError, NotImplementedError):
        return REFUSED


def compare(right, ours, theirs):
    assert outcome(ours) == right
    if outcome(theirs) == right:
        pytest.skip("the library now gets this right")


@pytest.mark.parametrize("case", FILES)
def test_a_file_that_a_library_misreads(case):
    data, options, keys, theirs = FILES[case]
    write("data", data)
    compare(keys, lambda: [key for (key,) in read_once("data", **options).rows], lambda: theirs(io.BytesIO(data)))


@pytest.mark.parametrize("case", VALUES)
def test_a_value_that_arrow_gets_wrong(case):
    compare(*VALUES[case])
